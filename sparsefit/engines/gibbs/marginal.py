"""Moves on the scales of a normal linear model, with all its coefficients integrated out.

For t = Zβ + ε with ε ~ N(0, σ²I) and β ~ N(0, V), t is N(0, σ²M) with M = I + ZVZᵀ/σ². M has a row for each of Z's, so
with few rows this is cheap however many columns there are (Johndrow, Orenstein & Bhattacharya 2020). Every step is
picked at random and the whole reads the same backwards, so it is reversible, as blocks.py needs.

`arrays.dense` has the vectors named below, then N rows of Z, then N rows for M and its factor. N is a multiple of
WIDTH, and a row of zeros changes nothing.
"""

import math

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.compiler import apart, inlined
from sparsefit.engines.gibbs.families import eta_log_lik_apart, normalizer
from sparsefit.engines.gibbs.lanes import WIDTH, load, store
from sparsefit.engines.gibbs.local_scales import density_ratio, walk_size
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.priors import follow_dispersion, log_hyperprior, variance
from sparsefit.engines.gibbs.proposals import importance_ratio, proposal_log_range, propose_local
from sparsefit.engines.gibbs.state import THRESHOLD_FACTOR, Arrays, Chain
from sparsefit.engines.gibbs.streams import exponential, normal, uniform
from sparsefit.engines.gibbs.vectors import add_scaled, clear, dot, four_dots, set_scaled

# The vectors. The first has a number for each row, the next three for each column, and the rest is scratch space.
TARGET, VARIANCE, SQUARES, DRAWN, OLD_LOCAL, _SCALED, _COLUMN, _WHITE, _SUM, VECTORS = range(10)
LARGEST_TRACE = 1e11  # of M, whose factor then still has five digits. No step leads from or to a larger one
TRIES = 3  # on one λ, for one product with the factor
SLAB_STEP, TAU_STEP, CENTRED_STEP, SIGMA_STEP = range(4)


def dense_shape(rows: int, columns: int) -> tuple[int, int]:
    """Of `arrays.dense`, for a model of up to so many rows and columns, both padded."""
    return VECTORS + 2 * rows, max(2 * rows, columns) + WIDTH


@apart
def eliminate(rows: Array, stop: int) -> float:
    """Turn [A B] into [Lᵀ L⁻¹B], where A = LLᵀ is square and B ends at `stop`. Returns log |L|, or NaN.

    Only the upper triangle of A is read, and only that of Lᵀ is right.
    """
    log_determinant = 0.0
    for i in range(rows.shape[0]):
        start = i // WIDTH * WIDTH
        row = rows[i][start:stop]
        for k in range(i):
            add_scaled(row, -rows[k, i], rows[k][start:stop])
        if not rows[i, i] > 0:
            return math.nan
        log_determinant += math.log(rows[i, i]) / 2
        set_scaled(row, 1 / math.sqrt(rows[i, i]), row)
    return log_determinant


@apart
def _products(rows: Array, start: int, vector: Array, out: Array) -> None:
    """out = rows[:, start:] · vector, over the length of `vector`."""
    for i in range(0, rows.shape[0], 4):
        four = rows[i][start:], rows[i + 1][start:], rows[i + 2][start:], rows[i + 3][start:]
        out[i], out[i + 1], out[i + 2], out[i + 3] = four_dots(vector, four)


@inlined
def _precision(chain: Chain) -> float:
    return 1 / (chain.dispersion * chain.dispersion) if chain.quadratic else 1.0


@apart
def _factor(chain: Chain, arrays: Arrays, columns: Index, n: int, inverse: bool) -> float:
    """The log density of t, but for σ's normalizer, or NaN. Leaves [Lᵀ L⁻¹t/σ] for M = LLᵀ, and L⁻¹ if asked to."""
    dense, precision, width = arrays.dense, _precision(chain), -(-columns.size // WIDTH) * WIDTH
    z, rows, variances = dense[VECTORS : VECTORS + n], dense[VECTORS + n : VECTORS + 2 * n], dense[VARIANCE][:width]
    clear(variances)
    for slot in range(columns.size):
        j = columns[slot]
        variances[slot] = (
            variance(chain.tau, chain.c, arrays.local[j]) if j < chain.d else arrays.unpenalized_variance[j - chain.d]
        )
    if not precision * dot(variances, dense[SQUARES]) < LARGEST_TRACE:
        return math.nan
    scaled, stop = dense[_SCALED][:width], n + WIDTH + n * inverse
    for i in range(n):
        for k in range(0, width, WIDTH):
            store(scaled, k, precision * load(variances, k) * load(z[i], k))
        clear(rows[i][:stop])
        _products(z[i // 4 * 4 :], 0, scaled, rows[i][i // 4 * 4 :])
        rows[i, i] += 1.0
        rows[i, n], rows[i, n + WIDTH + i] = dense[TARGET, i] * math.sqrt(precision), 1.0
    density = -eliminate(rows, stop)
    for i in range(n):
        density -= rows[i, n] * rows[i, n] / 2
    return density


@apart
def _update_shared(chain: Chain, arrays: Arrays, columns: Index, n: int) -> None:
    """Random-walk steps on log c, log τ and log σ. The centred one on τ holds each τλ, and so needs no likelihood."""
    present, local = _factor(chain, arrays, columns, n, False), arrays.local
    for _ in range(chain.marginal_steps):
        kind = int(uniform(chain) * (3 + chain.quadratic))
        if not chain.marginal_kinds[kind]:
            continue
        tau, c, dispersion = chain.tau, chain.c, chain.dispersion
        old_hyperprior, old_normalizer = log_hyperprior(chain), normalizer(chain, arrays.rows) if chain.quadratic else 0
        growth = math.exp(chain.marginal_sizes[kind] * normal(chain))
        chain.c *= growth if kind == SLAB_STEP else 1.0
        chain.tau *= growth if kind in (TAU_STEP, CENTRED_STEP) else 1.0
        if kind == SIGMA_STEP:
            chain.dispersion *= growth
            follow_dispersion(chain)
        local_priors = 0.0
        for j in range(chain.d if kind == CENTRED_STEP else 0):
            new = local[j] / growth
            local_priors += math.log(density_ratio(chain, new, local[j], arrays.factor[j]) * in_range(new))
        proposed = present if kind == CENTRED_STEP else _factor(chain, arrays, columns, n, False)
        likelihood, hyperprior = proposed - present, log_hyperprior(chain) - old_hyperprior
        normalizers = normalizer(chain, arrays.rows) - old_normalizer if chain.quadratic else 0.0
        log_ratio = likelihood + normalizers + hyperprior + local_priors
        possible = in_range(chain.tau) and in_range(chain.dispersion) and (chain.c == c or in_range(chain.c))
        accepted = possible and -exponential(chain) < log_ratio < math.inf
        if accepted:
            present = proposed
            for j in range(chain.d if kind == CENTRED_STEP else 0):
                local[j] /= growth
        else:
            chain.tau, chain.c, chain.dispersion = tau, c, dispersion
        if chain.adapting:
            adapted = chain.marginal_sizes[kind] * math.exp(0.05 * (accepted - 0.4))
            chain.marginal_sizes[kind] = min(max(adapted, 1e-4), 10.0)


@apart
def _whiten(chain: Chain, dense: Array, n: int, slot: int, white: Array) -> tuple[float, float]:
    """Write u = Fz/σ for one column z, where FᵀF = M⁻¹. Returns uᵀu, and uᵀFt/σ: its information and its score."""
    rows, column, root, score = (
        dense[VECTORS + n : VECTORS + 2 * n],
        dense[_COLUMN][:n],
        math.sqrt(_precision(chain)),
        0.0,
    )
    for i in range(n):
        column[i] = root * dense[VECTORS + i, slot]
    _products(rows, n + WIDTH, column, white)
    for i in range(n):
        score += white[i] * rows[i, n]
    return dot(white, white), score


@inlined
def _gain(change: float, information: float, score: float) -> float:
    """By how much the log density of t rises when one column's variance does by `change`."""
    spread = 1 + change * information
    return (change * score * score / spread - math.log(spread)) / 2 if spread > 0 else math.nan


@apart
def _adopt(dense: Array, n: int, slot: int, change: float, white: Array) -> None:
    """Bring F up to date with that change, by Potter's square-root update."""
    rows, sums = dense[VECTORS + n : VECTORS + 2 * n], dense[_SUM][: n + WIDTH]
    root = math.sqrt(1 + change * dot(white, white))
    dense[VARIANCE, slot] += change
    clear(sums)
    for i in range(n):
        add_scaled(sums, white[i], rows[i][n : 2 * n + WIDTH])
    for i in range(n):
        add_scaled(rows[i][n:], -change / (root * (1 + root)) * white[i], sums)


@apart
def _update_locals(chain: Chain, arrays: Arrays, columns: Index, n: int) -> None:
    """Visit columns at random. Each try on a λ is an add-delete proposal or a random-walk step."""
    dense, tau, c, precision = arrays.dense, chain.tau, chain.c, _precision(chain)
    if math.isnan(_factor(chain, arrays, columns, n, True)):
        return
    chain.threshold = THRESHOLD_FACTOR / tau  # shapes the proposal; there is no working set here
    log_range, white = proposal_log_range(chain), dense[_WHITE][:n]
    upper, width = chain.threshold * math.exp(log_range), -(-columns.size // WIDTH) * WIDTH
    trace = precision * dot(dense[VARIANCE][:width], dense[SQUARES])
    for _ in range(chain.marginal_visits * columns.size):
        slot = int(uniform(chain) * columns.size)
        j = columns[slot]
        if j >= chain.d:
            continue
        information, score = _whiten(chain, dense, n, slot, white)
        local, root_info, factor = arrays.local[j], arrays.root_info[j], arrays.factor[j]
        first, change, present = variance(tau, c, local), 0.0, 0.0
        for _ in range(TRIES):
            if uniform(chain) < 0.6:
                new = propose_local(chain, log_range, root_info, factor)
                prior_ratio = importance_ratio(chain, log_range, upper, new, local, root_info, factor)
            else:
                new = local * math.exp(walk_size(chain) * normal(chain))
                prior_ratio = density_ratio(chain, new, local, factor)
            proposed_change = variance(tau, c, new) - first
            proposed = _gain(proposed_change, information, score)
            likelihood_ratio = math.exp(proposed - present)
            ratio = prior_ratio * likelihood_ratio
            possible = in_range(new) and trace + precision * proposed_change * dense[SQUARES, slot] < LARGEST_TRACE
            if possible and uniform(chain) < ratio:
                local, change, present = new, proposed_change, proposed
        arrays.local[j] = local
        if abs(change) * information > 1e-16:
            trace += precision * change * dense[SQUARES, slot]
            _adopt(dense, n, slot, change, white)


@apart
def _draw_coefficients(chain: Chain, arrays: Arrays, columns: Index, n: int) -> bool:
    """Correct a draw from the prior by its residuals (Bhattacharya, Chakraborty & Mallick 2016)."""
    dense, width, root = arrays.dense, -(-columns.size // WIDTH) * WIDTH, math.sqrt(_precision(chain))
    if math.isnan(_factor(chain, arrays, columns, n, True)):
        return False
    z, rows = dense[VECTORS : VECTORS + n], dense[VECTORS + n : VECTORS + 2 * n]
    drawn, residuals, white, solved = dense[DRAWN][:width], dense[_COLUMN][:n], dense[_WHITE], dense[_SUM][:n]
    for slot in range(width):
        drawn[slot] = normal(chain) * math.sqrt(dense[VARIANCE, slot])
    _products(z, 0, drawn, residuals)
    for i in range(n):
        residuals[i] = root * (dense[TARGET, i] - residuals[i]) + normal(chain)
    _products(rows, n + WIDTH, residuals, white)
    pull = dense[_SCALED][:width]
    clear(solved)
    clear(pull)
    for i in range(n):
        add_scaled(solved, white[i], rows[i][n + WIDTH : 2 * n + WIDTH])
    for i in range(n):
        add_scaled(pull, root * solved[i], z[i][:width])
    for slot in range(columns.size):
        drawn[slot] += dense[VARIANCE, slot] * pull[slot]
    return True


@apart
def move_marginally(chain: Chain, arrays: Arrays, columns: Index, n: int, shared: bool) -> bool:
    """Move these columns' λ, and with `shared` also τ, c and σ, which needs all columns. Then draw β into DRAWN.

    Returns False, with nothing moved, if M is too large to be factored.
    """
    dense, width = arrays.dense, -(-columns.size // WIDTH) * WIDTH
    clear(dense[SQUARES][:width])
    for i in range(n):
        for k in range(0, width, WIDTH):
            part = load(dense[VECTORS + i], k)
            store(dense[SQUARES], k, load(dense[SQUARES], k) + part * part)
    if shared:
        _update_shared(chain, arrays, columns, n)
    _update_locals(chain, arrays, columns, n)
    if shared:
        _update_shared(chain, arrays, columns, n)
    return _draw_coefficients(chain, arrays, columns, n)


@apart
def update_marginal(chain: Chain, arrays: Arrays) -> None:
    """The move for `gaussian`, which is such a model as it stands."""
    dense, n, columns = arrays.dense, arrays.eta.size, arrays.indices[: arrays.beta.size]
    for i in range(n):
        root_weight = math.sqrt(arrays.rows[1, i])
        dense[TARGET, i] = root_weight * (arrays.rows[0, i] - arrays.offset[i])
        clear(dense[VECTORS + i])
        for j in range(columns.size):
            columns[j], dense[VECTORS + i, j] = j, root_weight * arrays.x[j, i]
    if move_marginally(chain, arrays, columns, n, True):
        set_scaled(arrays.eta, 1.0, arrays.offset)
        for j in range(columns.size):
            arrays.beta[j] = dense[DRAWN, j]
            add_scaled(arrays.eta, arrays.beta[j], arrays.x[j])
        chain.eta_log_lik = eta_log_lik_apart(chain, arrays, 0.0, arrays.eta)
