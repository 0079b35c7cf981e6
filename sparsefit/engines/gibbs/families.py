"""All that the engine knows of the families. No other file of the engine branches on the family.

To add a family, give it a code and an entry in `FAMILIES`, and a branch in each kernel that ends in NaN. Constants of
its own go in `FIELDS`. Its first dispersion parameter, if any, is `chain.dispersion`, and its second is `chain.nu`.
Its auxiliary parameters are `chain.auxiliary`, which baselines.py moves. Survival is Poisson given those, and each
class of a multinomial is binomial given the others.

The log-likelihood is `eta_log_lik_at`, which has all that depends on η, plus `normalizer`, which has the rest that
depends on the dispersion, plus a constant.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from sparsefit.arrays import Array
from sparsefit.data.variables.classes import MOST_CLASSES
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.cuts import beyond_cuts, lesser_odds, ordinal_derivatives, ordinal_log_lik
from sparsefit.engines.gibbs.lanes import WIDTH, absolute, load, product, repeat, store, total, where_less
from sparsefit.engines.gibbs.positive import positive_terms
from sparsefit.engines.gibbs.state import Arrays, Chain, fields
from sparsefit.engines.gibbs.vectors import begin_exp, below_decay, exp, finish_exp, log1p, set_scaled
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design
from sparsefit.model.families.cox import MOST_INTERVALS, Cox
from sparsefit.model.families.dispersion import DISPERSION_DF, NU_RATE, NU_SHAPE
from sparsefit.model.families.ordinal import GAP_SCALE
from sparsefit.model.priors.base import Prior

GAUSSIAN, BINOMIAL, POISSON, NEGATIVE_BINOMIAL, STUDENT_T, ORDINAL, GAMMA, INVERSE_GAUSSIAN = range(8)

# The families' part of a chain's record. `dispersions` counts those parameters. A `sigma_scale` of 0 is Jeffreys'.
FIELDS = [
    *fields(np.int64, "family dispersions quadratic separable single_trials inverse_link"),
    *fields(np.float64, "log_y_sum"),
    *fields(
        np.float64, "sigma_scale fixed_variance mean_y total_weight residual_squares max_eta_log_lik log_lik_constant"
    ),
    *fields(np.int64, "auxiliaries"),
    # `totals` is the weight of each class, or of each interval's events.
    *fields((np.float64, max(MOST_CLASSES, MOST_INTERVALS)), "auxiliary totals"),
]

SMALL_BLOCK_SIZE = 24  # enough where the data are too weak for the likelihood to be nearly normal
_FACTORS = 1000  # so many factors of at most 2 cannot overflow
_ROUNDING = 1e-9  # more than their product's logarithm can be off by


@dataclass(frozen=True)
class Rows:
    """The data as the kernels read them: two numbers a row. A row of two zeros, as in the padding, must add nothing."""

    first: Array
    second: Array
    log_lik_constant: float
    max_eta_log_lik: float  # an upper bound, by which hopeless proposals are rejected early; it may be infinite
    single_trials: bool = False
    more: Sequence[Array] = ()
    totals: Sequence[float] = ()
    log_y_sum: float = 0.0


def _gaussian_rows(design: Design) -> Rows:
    return Rows(design.y, design.weights, -design.weights.sum() * math.log(2 * math.pi) / 2, 0.0)


def _student_t_rows(design: Design) -> Rows:
    return Rows(design.y, design.weights, -design.weights.sum() * math.log(math.pi) / 2, 0.0)


def _binomial_rows(design: Design) -> Rows:
    y, weights, trials = design.y, design.weights, design.trials
    constant = float(weights @ (gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)))
    return Rows(weights * y, weights * (trials - y), constant, 0.0, single_trials=bool(np.all(weights * trials == 1)))


def _poisson_rows(design: Design) -> Rows:
    y, weights = design.y, design.weights
    return Rows(weights * y, weights, float(-weights @ gammaln(y + 1)), float(weights @ (xlogy(y, y) - y)))


def _negative_binomial_rows(design: Design) -> Rows:
    y, weights = design.y, design.weights
    return Rows(weights * y, weights, float(-weights @ gammaln(y + 1)), 0.0)


def _gamma_rows(design: Design) -> Rows:
    log_y_sum = float(design.weights @ np.log(design.y))
    return Rows(design.y, design.weights, -log_y_sum, math.inf, log_y_sum=log_y_sum)


def _inverse_gaussian_rows(design: Design) -> Rows:
    constant = float(-design.weights @ np.log(2 * math.pi * design.y**3) / 2)
    return Rows(design.y, design.weights / design.y, constant, 0.0)


def _cox_rows(design: Design) -> Rows:
    """`more` has each interval's weighted exposure, of which the shares make the second number."""
    family, events = design.family, design.weights * design.y
    assert isinstance(family, Cox)
    exposure = family.exposure(design.times).T * design.weights
    totals = np.bincount(family.interval(design.times), events, len(exposure))
    constant = float(totals @ np.log(family.unit_hazards))
    return Rows(events, exposure.mean(axis=0), constant, math.inf, more=list(exposure), totals=totals.tolist())


def _ordinal_rows(design: Design) -> Rows:
    y, weights, none = design.y, design.weights, np.zeros(design.y.size)
    totals = np.bincount(y.astype(np.intp), weights, len(design.family.auxiliary) + 2).tolist()
    return Rows(weights, none, 0.0, 0.0, bool(np.all(weights == 1)), more=[y, none, none], totals=totals)


@dataclass(frozen=True)
class Traits:
    code: int
    link: str
    rows: Callable[[Design], Rows]
    quadratic: bool = False  # the curvature does not depend on η
    separable: bool = False  # the curvature can vanish as η grows; a row's two numbers add up to its trials
    inverse_link: str | None = None  # a second link, which sets `chain.inverse_link`


FAMILIES = {
    "gaussian": Traits(GAUSSIAN, "identity", _gaussian_rows, quadratic=True),
    "binomial": Traits(BINOMIAL, "logit", _binomial_rows, separable=True),
    "poisson": Traits(POISSON, "log", _poisson_rows),
    "negative_binomial": Traits(NEGATIVE_BINOMIAL, "log", _negative_binomial_rows),
    "student_t": Traits(STUDENT_T, "identity", _student_t_rows),
    "gamma": Traits(GAMMA, "log", _gamma_rows, inverse_link="inverse"),
    "inverse_gaussian": Traits(INVERSE_GAUSSIAN, "log", _inverse_gaussian_rows, inverse_link="inverse_squared"),
    "cox": Traits(POISSON, "log", _cox_rows),
    "ordinal": Traits(ORDINAL, "logit", _ordinal_rows, separable=True),
}


def _traits(design: Design) -> Traits:
    name, link = design.family.name, design.family.link
    if name not in FAMILIES:
        raise SamplingError(
            f'The Gibbs engine has no family `{name}`. It covers {", ".join(FAMILIES)}. Use `sampler.engine: "stan"`.'
        )
    if link not in (FAMILIES[name].link, FAMILIES[name].inverse_link):
        raise SamplingError(
            f"The Gibbs engine fits `{name}` with the link `{FAMILIES[name].link}`, but not `{link}`. "
            'Use `sampler.engine: "stan"`.'
        )
    return FAMILIES[name]


def describe_family(chain: Chain, design: Design, prior: Prior) -> None:
    """Write the family and its dispersion's prior to the record, or refuse a family that the kernels do not know."""
    traits, dispersion = _traits(design), design.family.dispersion
    chain["family"], chain["quadratic"], chain["separable"] = traits.code, traits.quadratic, traits.separable
    chain["inverse_link"] = design.family.link == traits.inverse_link
    chain["dispersions"], chain["mean_y"] = len(dispersion), prior.mean_y
    chain["fixed_variance"] = design.family.pseudo_variance(prior.mean_y, dict.fromkeys(dispersion, 1.0))
    chain["auxiliaries"] = len(design.family.auxiliary)
    chain["sigma_scale"] = ("sigma" in dispersion and prior.sigma_scale) or 0.0


def describe_rows(chain: Chain, design: Design, blocks: list[Array]) -> tuple[list[Array], list[Array]]:
    """Write the likelihood's constants to the record. `blocks` are the design's columns, (columns, n) each.

    Returns the columns, and the rows' two numbers, offset and any more. They may have fewer rows than the design.
    """
    rows, size = _traits(design).rows(design), sum(len(block) for block in blocks)
    chain["total_weight"], chain["single_trials"] = design.weights.sum(), rows.single_trials
    chain["log_lik_constant"], chain["max_eta_log_lik"] = rows.log_lik_constant, rows.max_eta_log_lik
    chain["totals"][: len(rows.totals)], chain["log_y_sum"] = rows.totals, rows.log_y_sum
    if chain["family"] == GAUSSIAN and design.y.size > 2 * size and not design.group_names:
        # The triangle of a QR decomposition has the same sum of squares at any β, in fewer rows.
        weighted = np.vstack([*blocks, design.y - design.offset]) * np.sqrt(design.weights)
        triangle = np.asarray(np.linalg.qr(weighted.T, mode="r"))
        chain["residual_squares"] = triangle[size, size] ** 2
        return [triangle[:size, :size].T], [triangle[:size, size], np.ones(size), np.zeros(size)]
    return blocks, [rows.first, rows.second, design.offset, *rows.more]


def start_dispersion(chain: Chain, design: Design, jitter: Array) -> None:
    """Start the dispersion parameters at typical values, times the two factors in `jitter`."""
    chain["dispersion"] = jitter[0] * design.sd_y if "sigma" in design.family.dispersion else jitter[0]
    chain["nu"] = 10 * jitter[1]
    chain["dispersion"] = 1.0 if chain["family"] == ORDINAL else chain["dispersion"]
    typical = design.family.guess_dispersion(design.mean_y, 1.0)
    if "shape" in design.family.dispersion:
        chain["dispersion"] *= design.family.guess_dispersion(design.mean_y, design.sd_y)["shape"]
    chain["auxiliary"][: chain["auxiliaries"]] = [typical[name] for name in design.family.auxiliary]


def typical_curvature(chain: Chain, rows: Array, mean_curvature: Array) -> Array:
    """The rows' curvature for tuning. Separated classes can have none at all, and yet bound the coefficients."""
    return np.maximum(mean_curvature, 0.002 * rows.sum(axis=0)) if chain["separable"] else mean_curvature


def expected_curvature(chain: Chain, mean_curvature: Array) -> Array:
    """The rows' Fisher information, which for `student_t` is less than the stand-in of `derivatives_at`."""
    return mean_curvature * ((chain["nu"] + 1) / (chain["nu"] + 3) if chain["family"] == STUDENT_T else 1)


def useful_block_size(chain: Chain, curvature: Array, most: int) -> int:
    """How many coefficients, up to `most`, are worth collapsing over at this typical curvature."""
    return min(most, SMALL_BLOCK_SIZE) if chain["separable"] and curvature.sum() < SMALL_BLOCK_SIZE else most


@inlined
def scale_with_eta(chain: Chain, growth: float) -> None:
    """An ordinal's cuts have the units of η, so they go along when all of it is scaled."""
    if chain.family == ORDINAL:
        chain.dispersion *= growth


@inlined
def _as_logistic(chain: Chain) -> tuple[float, float]:
    """The negative binomial is a binomial with log-odds η − log φ and φ failures: this shift, and this factor."""
    return (math.log(chain.dispersion), chain.dispersion) if chain.family == NEGATIVE_BINOMIAL else (0.0, 1.0)


@inlined
def _find_odds(eta: Array, scratch: Array, step: float, direction: Array, shift: float) -> None:
    """Put into `scratch[0]` each row's odds of its less likely outcome, at log-odds η + step · direction − shift."""
    odds, powers = scratch[0], scratch[1]
    for i in range(0, eta.size, WIDTH):
        remainder, power = begin_exp(0.0 - absolute(load(eta, i) + step * load(direction, i) - shift))
        store(odds, i, remainder)
        store(powers, i, power)
    for i in range(0, eta.size, WIDTH):
        store(odds, i, finish_exp(load(odds, i), load(powers, i)))


@inlined
def eta_log_lik_bound(chain: Chain, arrays: Arrays, step: float, direction: Array) -> float:
    """A quick upper bound on `eta_log_lik_at`, by which a proposal can be rejected early. It may be infinite."""
    first, second, eta = arrays.rows[0], arrays.rows[1], arrays.eta
    if not (chain.family == BINOMIAL and chain.single_trials and eta.size <= _FACTORS):
        return math.inf
    loss, factors = repeat(0.0), repeat(1.0)
    for i in range(0, eta.size, WIDTH):
        at = load(eta, i) + step * load(direction, i)
        size = absolute(at)
        loss += where_less(at, 0.0, load(first, i), load(second, i)) * size
        factors *= 1.0 + (load(first, i) + load(second, i)) * below_decay(size)
    return _ROUNDING - total(loss) - math.log(product(factors))


@apart
def row_log_liks(chain: Chain, arrays: Arrays, step: float, direction: Array, out: Array) -> None:
    """Each row's part of `eta_log_lik_at`."""
    if chain.family in (GAMMA, INVERSE_GAUSSIAN):
        positive_terms(chain, arrays, chain.family == GAMMA, step, direction, out, arrays.odds[0], False)
        return
    shift, factor = _as_logistic(chain)
    for i in range(0, out.size, WIDTH):
        first, second = load(arrays.rows[0], i), load(arrays.rows[1], i)
        at, loss = load(arrays.eta, i) + step * load(direction, i) - shift, repeat(math.nan)
        square = (first - at) * (first - at) / (chain.dispersion * chain.dispersion)
        if chain.family == GAUSSIAN:
            loss = second * square / 2.0
        elif chain.family == STUDENT_T:
            loss = second * log1p(square / chain.nu) * ((chain.nu + 1) / 2)
        elif chain.family == POISSON:
            loss = second * exp(at) - first * at
        elif chain.family in (BINOMIAL, NEGATIVE_BINOMIAL):
            failures = factor * second
            loss = where_less(at, 0.0, first, failures) * absolute(at) + (first + failures) * log1p(lesser_odds(at))
        elif chain.family == ORDINAL:
            below, above = beyond_cuts(chain, arrays.more_rows, arrays.eta, i, step, direction)
            linear = where_less(below, 0.0, 0.0, below) + where_less(above, 0.0, 0.0, above)
            loss = first * (linear + log1p(lesser_odds(below)) + log1p(lesser_odds(above)))
        store(out, i, 0.0 - loss)


@apart
def _log_lik_by_logarithms(
    chain: Chain, rows: Array, eta: Array, scratch: Array, step: float, direction: Array
) -> float:
    """Of the families that need a logarithm for each row."""
    first, second, odds, n, loss = rows[0], rows[1], scratch[0], eta.size, repeat(0.0)
    if chain.family == STUDENT_T:
        precision = 1 / (chain.nu * chain.dispersion * chain.dispersion)
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            loss += load(second, i) * log1p(precision * residual * residual)
        return -total(loss) * (chain.nu + 1) / 2
    if chain.family in (BINOMIAL, NEGATIVE_BINOMIAL):
        shift, factor = _as_logistic(chain)
        _find_odds(eta, scratch, step, direction, shift)
        for i in range(0, n, WIDTH):
            at = load(eta, i) + step * load(direction, i) - shift
            size, successes, failures = absolute(at), load(first, i), factor * load(second, i)
            loss += where_less(at, 0.0, successes, failures) * size + (successes + failures) * log1p(load(odds, i))
        return -total(loss)
    return math.nan


@inlined
def eta_log_lik_at(chain: Chain, arrays: Arrays, step: float, direction: Array) -> float:
    """The part of the log-likelihood that depends on η, at η + step · direction."""
    first, second, eta, odds, n = arrays.rows[0], arrays.rows[1], arrays.eta, arrays.odds[0], arrays.eta.size
    loss = repeat(0.0)
    if chain.family == BINOMIAL and chain.single_trials:
        # Σ log(1 + e) is the logarithm of a product: one logarithm instead of n.
        _find_odds(eta, arrays.odds, step, direction, 0.0)
        logs = 0.0
        for start in range(0, n, _FACTORS):
            factors = repeat(1.0)
            for i in range(start, min(start + _FACTORS, n), WIDTH):
                at = load(eta, i) + step * load(direction, i)
                size = absolute(at)
                loss += where_less(at, 0.0, load(first, i), load(second, i)) * size
                factors *= 1.0 + (load(first, i) + load(second, i)) * load(odds, i)
            logs += math.log(product(factors))
        return -total(loss) - logs
    if chain.family == GAUSSIAN:
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            loss += load(second, i) * residual * residual
        return -total(loss) / (2 * chain.dispersion * chain.dispersion)
    if chain.family == POISSON:
        for i in range(0, n, WIDTH):
            at = load(eta, i) + step * load(direction, i)
            loss += load(second, i) * exp(at) - load(first, i) * at
        return -total(loss)
    if chain.family == ORDINAL:
        return ordinal_log_lik(chain, first, arrays.more_rows, eta, arrays.odds, step, direction)
    if chain.family in (GAMMA, INVERSE_GAUSSIAN):
        return positive_terms(chain, arrays, chain.family == GAMMA, step, direction, odds, odds, False)
    return _log_lik_by_logarithms(chain, arrays.rows, eta, arrays.odds, step, direction)


@apart
def eta_log_lik_apart(chain: Chain, arrays: Arrays, step: float, direction: Array) -> float:
    """`eta_log_lik_at`, for the moves that seldom need it."""
    return eta_log_lik_at(chain, arrays, step, direction)


@inlined
def derivatives_at(
    chain: Chain, arrays: Arrays, step: float, direction: Array, score: Array, curvature: Array, again: bool = False
) -> None:
    """Each row's first derivative at η + step · direction, and a positive stand-in for minus its second.

    They shape proposals only, so the posterior does not depend on them. `again` says that `eta_log_lik_at` has just
    been called at the same point, whose work is then used.
    """
    first, second, eta, n = arrays.rows[0], arrays.rows[1], arrays.eta, arrays.eta.size
    if chain.family in (BINOMIAL, NEGATIVE_BINOMIAL):
        shift, factor = _as_logistic(chain)
        if not again:
            _find_odds(eta, arrays.odds, step, direction, shift)
        for i in range(0, n, WIDTH):
            at = load(eta, i) + step * load(direction, i) - shift
            odds = load(arrays.odds[0], i)
            likelier = 1.0 / (1.0 + odds)
            trials = load(first, i) + factor * load(second, i)
            store(score, i, load(first, i) - trials * where_less(at, 0.0, odds * likelier, likelier))
            store(curvature, i, trials * odds * likelier * likelier)
    elif chain.family == POISSON:
        for i in range(0, n, WIDTH):
            expected = load(second, i) * exp(load(eta, i) + step * load(direction, i))
            store(score, i, load(first, i) - expected)
            store(curvature, i, expected)
    elif chain.family == GAUSSIAN:
        precision = 1 / (chain.dispersion * chain.dispersion)
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            weight = load(second, i) * precision
            store(score, i, weight * residual)
            store(curvature, i, weight)
    elif chain.family == STUDENT_T:
        variance = chain.dispersion * chain.dispersion
        for i in range(0, n, WIDTH):
            residual = load(first, i) - load(eta, i) - step * load(direction, i)
            weight = load(second, i) * (chain.nu + 1) / (chain.nu * variance + residual * residual)
            store(score, i, weight * residual)
            store(curvature, i, weight)
    elif chain.family == ORDINAL:
        ordinal_derivatives(chain, first, arrays.more_rows, eta, arrays.odds, step, direction, score, curvature, again)
    elif chain.family in (GAMMA, INVERSE_GAUSSIAN):
        positive_terms(chain, arrays, chain.family == GAMMA, step, direction, score, curvature, True)
    else:
        set_scaled(score, math.nan, eta)
        set_scaled(curvature, math.nan, eta)


@kernel
def _log_rising_factorial(start: float, count: float) -> float:
    """log Γ(start + count) − log Γ(start); by Stirling's series where the difference would be lost in rounding."""
    end = start + count
    if start < 1e4:
        return math.lgamma(end) - math.lgamma(start)
    return (start - 0.5) * math.log1p(count / start) + count * (math.log(end) - 1) + (1 / end - 1 / start) / 12


@apart
def normalizer(chain: Chain, rows: Array) -> float:
    """The part of the log-likelihood that depends on the dispersion but not on η."""
    dispersion, nu = chain.dispersion, chain.nu
    if chain.family in (BINOMIAL, POISSON):
        value = 0.0
        for k in range(chain.auxiliaries):  # the shares of a baseline hazard
            value += chain.totals[k] * math.log(chain.auxiliary[k])
        return value
    if chain.family == ORDINAL:
        value = 0.0
        for k in range(chain.auxiliaries):
            value += chain.totals[k + 1] * math.log(-math.expm1(-dispersion * chain.auxiliary[k]))
        return value
    if chain.family == GAUSSIAN:
        return -chain.total_weight * math.log(dispersion) - chain.residual_squares / (2 * dispersion * dispersion)
    if chain.family == STUDENT_T:
        return chain.total_weight * (_log_rising_factorial(nu / 2, 0.5) - math.log(dispersion * math.sqrt(nu)))
    if chain.family == GAMMA:
        return (
            chain.total_weight * (dispersion * math.log(dispersion) - math.lgamma(dispersion))
            + dispersion * chain.log_y_sum
        )
    if chain.family == INVERSE_GAUSSIAN:
        return chain.total_weight * math.log(dispersion) / 2
    if chain.family == NEGATIVE_BINOMIAL:
        value = 0.0
        for i in range(rows.shape[1]):
            if rows[0, i] > 0:
                value += rows[1, i] * _log_rising_factorial(dispersion, rows[0, i] / rows[1, i])
        return value
    return math.nan


@kernel
def pseudo_variance(chain: Chain) -> float:
    """σ̃², the inverse Fisher information about η of one row at μ = ȳ (Piironen & Vehtari 2017, §3.5)."""
    if chain.family == GAUSSIAN:
        return chain.dispersion * chain.dispersion
    if chain.family == BINOMIAL:
        return 1 / (chain.mean_y * (1 - chain.mean_y))
    if chain.family == POISSON:
        return 1 / chain.mean_y
    if chain.family == ORDINAL:
        return chain.fixed_variance
    if chain.family in (GAMMA, INVERSE_GAUSSIAN):
        return chain.fixed_variance / chain.dispersion
    if chain.family == NEGATIVE_BINOMIAL:
        return 1 / chain.mean_y + 1 / chain.dispersion
    if chain.family == STUDENT_T:
        return chain.dispersion * chain.dispersion * (chain.nu + 3) / (chain.nu + 1)
    return math.nan


@kernel
def log_half_t(t: float, df: float) -> float:
    """The log density of log t for a half-t variable, up to a constant."""
    return math.log(t) - (df + 1) / 2 * math.log1p(t * t / df)


@inlined
def add_dispersion_prior(chain: Chain, density: float) -> float:
    """`density` plus the log prior of the dispersion parameters' logarithms, up to a constant."""
    if chain.family in (BINOMIAL, POISSON):
        return density
    if chain.family == ORDINAL:
        for k in range(chain.auxiliaries):
            density += log_half_t(chain.dispersion * chain.auxiliary[k] / GAP_SCALE, DISPERSION_DF)
        return density
    if chain.family in (NEGATIVE_BINOMIAL, GAMMA, INVERSE_GAUSSIAN):
        density += log_half_t(1 / math.sqrt(chain.dispersion), DISPERSION_DF)
        return density
    if chain.family in (GAUSSIAN, STUDENT_T):
        if chain.sigma_scale > 0:
            density += log_half_t(chain.dispersion / chain.sigma_scale, DISPERSION_DF)
        if chain.family == STUDENT_T:
            density += NU_SHAPE * math.log(chain.nu) - NU_RATE * chain.nu if chain.nu > 1 else -math.inf
        return density
    return math.nan
