"""One sweep of all moves, and the compiled entry point that repeats it.

A move writes its acceptance ratio as a product named `ratio` or a sum named `log_ratio`. That is how
`checks.geweke` finds each term, to show that its test fails without it.
"""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.baselines import apply_baseline, update_baseline
from sparsefit.engines.gibbs.blocks import update_all_factors, update_blocks
from sparsefit.engines.gibbs.chains import CHAIN
from sparsefit.engines.gibbs.classes import condition, of_class, softmax_log_lik, update_common_shifts
from sparsefit.engines.gibbs.collapsed import update_collapsed
from sparsefit.engines.gibbs.compiler import apart, entry_point, inlined
from sparsefit.engines.gibbs.families import derivatives_at, eta_log_lik_apart, normalizer, pseudo_variance
from sparsefit.engines.gibbs.global_scales import update_global_scales
from sparsefit.engines.gibbs.levels import VALUE, update_levels
from sparsefit.engines.gibbs.local_scales import update_factors
from sparsefit.engines.gibbs.marginal import update_marginal
from sparsefit.engines.gibbs.paired import add_delete_pair
from sparsefit.engines.gibbs.priors import reported_beta, update_inclusion, variance
from sparsefit.engines.gibbs.refresh import refresh
from sparsefit.engines.gibbs.state import RECORDED, Arrays, Chain, Records
from sparsefit.engines.gibbs.streams import uniform
from sparsefit.engines.gibbs.vectors import add_scaled, set_scaled
from sparsefit.engines.gibbs.working_set import add_delete, draw_working_set, interweave, swap

OBSERVE_EVERY = 4  # sweeps, where the general moves are seldom made
RECOMPUTE_EVERY = 32  # refreshes; η is updated by differences, whose rounding errors would add up


@apart
def _recompute(chain: Chain, arrays: Arrays) -> None:
    apply_baseline(chain, arrays)
    set_scaled(arrays.eta, 1.0, arrays.offset)
    for j in range(arrays.beta.size):
        add_scaled(arrays.eta, arrays.beta[j], arrays.x[j])
    chain.eta_log_lik = eta_log_lik_apart(chain, arrays, 0.0, arrays.eta)


@apart
def _observe(chain: Chain, arrays: Arrays) -> None:
    """Add to the sums from which the moves are tuned, and leave the rows' scores in `per_row[0]`."""
    derivatives_at(chain, arrays, 0.0, arrays.eta, arrays.per_row[0], arrays.per_row[1])
    add_scaled(arrays.curvature_sum, 1.0, arrays.per_row[1])
    chain.observed += 1
    chain.working_sum += chain.working_size
    chain.unshrunk_sum += chain.unshrunk
    for j in range(arrays.beta_sum.size):
        arrays.beta_sum[j] += arrays.beta[j]
    add_scaled(arrays.score_sum, 1.0, arrays.per_row[0][: arrays.score_sum.size])
    for j in range(chain.d):
        fourth = (arrays.beta[j] * arrays.root_info[j] / 2.5) ** 4
        arrays.large_count[j] += 1 - 1 / (1 + fourth)


@apart
def _record(record: Records, whole: Arrays, beta: Array, unpenalized: Array, numbers: Array, weight: int) -> None:
    """A column's coefficients of all classes go side by side. `numbers` ends with the auxiliaries, sds and levels."""
    chain, classes = record[0], record.size
    d, tau, c, m_eff = chain.d, chain.tau, chain.c, 0.0
    for k in range(classes):
        arrays, variance_of_row = of_class(whole, k, classes), pseudo_variance(record[k])
        for j in range(d):
            beta[j * classes + k] = reported_beta(chain, arrays.beta[j], arrays.local[j])
            kappa = variance_of_row / (variance_of_row + arrays.sum_squares[j] * variance(tau, c, arrays.local[j]))
            arrays.shrinkage_sum[j] += weight * kappa
            m_eff += 1 - kappa
        for j in range(chain.unpenalized):
            unpenalized[j * classes + k] = arrays.beta[d + j]
    numbers[0], numbers[1], numbers[2], numbers[3], numbers[4] = tau, c, chain.dispersion, chain.nu, m_eff
    numbers[5] = chain.eta_log_lik + normalizer(chain, whole.rows) + chain.log_lik_constant
    if classes > 1:
        numbers[5] = softmax_log_lik(whole, classes, 0.0)
    numbers[6] = chain.pi
    rest, groups = numbers[len(RECORDED) + chain.auxiliaries :], whole.groups.shape[0]
    for k in range(chain.auxiliaries):
        numbers[len(RECORDED) + k] = chain.auxiliary[k]
    for k in range(rest.size):
        rest[k] = chain.level_sd[k] if k < groups else whole.levels[VALUE, k - groups]


@inlined
def _visit_all_columns(chain: Chain, arrays: Arrays, due: bool) -> None:
    for _ in range(chain.pair_tries):
        add_delete_pair(chain, arrays)
    for _ in range(chain.refreshes if due else 0):
        refresh(chain, arrays)


@inlined
def _times(chain: Chain, mean: float) -> int:
    return int(mean + uniform(chain))


@inlined
def _visit_working_set(chain: Chain, arrays: Arrays, first_round: bool) -> None:
    """An unusually large set has many predictors that hardly matter, so the dear moves are then made less often.

    That is allowed, since the set is an auxiliary variable which none of the moves changes.
    """
    draw_working_set(chain, arrays)
    effort = min(chain.usual_size / max(chain.working_size, 1), 1.0) ** 2
    for _ in range(chain.add_deletes):
        add_delete(chain, arrays)
    for _ in range(_times(chain, effort * chain.interweavings * chain.interweave_share)):
        interweave(chain, arrays)
    if chain.swaps:
        swap(chain, arrays, effort * chain.swaps)
    update_factors(chain, arrays)
    for _ in range(_times(chain, effort * chain.collapsed_updates * (1 if first_round else chain.short_pass_share))):
        update_collapsed(chain, arrays, first_round)
    for _ in range(chain.level_updates):
        update_levels(chain, arrays)


@inlined
def _turn_to(record: Records, whole: Arrays, k: int) -> Arrays:
    if record.size > 1:
        condition(record, whole, k)
    return of_class(whole, k, record.size)


@apart
def _sweep(record: Records, whole: Arrays) -> None:
    """Tall tables and spectra have a quick move of their own, and make the general ones only now and then."""
    chain, classes = record[0], record.size
    general = chain.sweeps % chain.general_every == 0
    for k in range(classes if general else 0):
        _visit_all_columns(record[k], _turn_to(record, whole, k), chain.sweeps % chain.refresh_every == 0)
    for _ in range(chain.marginal_updates):
        update_marginal(chain, whole)
    if chain.blocks:
        update_blocks(chain, whole)
    for turn in range(chain.rounds if general else 1):
        for k in range(classes):
            if general:
                _visit_working_set(record[k], _turn_to(record, whole, k), turn == 0)
            elif chain.plus:
                update_all_factors(record[k], of_class(whole, k, classes))
        update_global_scales(record, whole, chain.scale_steps[:] if general else chain.short_scale_steps[:])
        update_baseline(chain, whole)
        for _ in range(chain.inclusion_updates):
            update_inclusion(record, whole.local)
    for _ in range(chain.shift_updates):
        update_common_shifts(record, whole)
    for k in range(classes if general or chain.sweeps % OBSERVE_EVERY == 0 else 0):
        _observe(record[k], _turn_to(record, whole, k))


@entry_point
def advance(record: Records, whole: Arrays, gaps: Index, beta: Array, unpenalized: Array, numbers: Array) -> None:
    """Make gaps[i] sweeps and write draw i to the rows of the last three arrays, for each i.

    `record` has a CHAIN for each class. Draws beyond the end of those arrays are not written.
    """
    chain, classes = record[0], record.size
    for draw in range(gaps.size):
        for _ in range(gaps[draw]):
            if chain.stopped:
                return
            if chain.sweeps % (RECOMPUTE_EVERY * chain.refresh_every) == 0:
                for k in range(classes):
                    _recompute(record[k], of_class(whole, k, classes))
            _sweep(record, whole)
            chain.sweeps += 1
        if draw < numbers.shape[0]:
            _record(record, whole, beta[draw], unpenalized[draw], numbers[draw], gaps[draw])


def idle_arguments() -> tuple[Records, Arrays, Index, Array, Array, Array]:
    """Arguments of the right types, with which `advance` does nothing."""
    vector, matrix, index = np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=np.intp)
    matrices, indices = (
        ("x", "rows", "more_rows", "levels", "per_row", "odds", "per_column", "basis", "gram", "dense"),
        ("working_set", "indices", "moved", "pairs"),
    )
    arrays = Arrays._make(
        matrix if name in matrices else index if name in indices else vector for name in Arrays._fields
    )
    arrays = arrays._replace(groups=np.zeros((0, 0), dtype=np.intp), single_x=np.zeros((0, 0), dtype=np.float32))
    return np.zeros(1, CHAIN), arrays, index, matrix, matrix, matrix
