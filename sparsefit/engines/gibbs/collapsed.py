"""Partially collapsed updates: one coefficient and its scale move, and a block of others makes up for the change.

The columns are taken in turn: the unpenalized ones, then the working set in random order. Each is made orthogonal to
the earlier ones in the block, by Gram-Schmidt in the typical curvature plus their prior precisions. That gives a
conjugate direction, along which the posterior changes least. With a Gaussian likelihood, a move in that direction
updates λ with this coefficient and the whole block integrated out, as in a partially collapsed Gibbs sampler (van Dyk
& Park 2008). Collapsing by conjugate directions, which stays exact for other likelihoods, is our own variation.

A direction depends on the scales of earlier columns only, which the move along it does not change. So it is the same
for the reverse move, and rounding in it costs efficiency but not exactness.
"""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.families import derivatives_at, eta_log_lik_at
from sparsefit.engines.gibbs.lanes import WIDTH, load, repeat, store, total
from sparsefit.engines.gibbs.levels import close_block, follow_with_levels, open_block
from sparsefit.engines.gibbs.local_scales import density_ratio
from sparsefit.engines.gibbs.metropolis import in_range
from sparsefit.engines.gibbs.priors import variance
from sparsefit.engines.gibbs.proposals import importance_ratio, proposal_log_range, propose_local, visit_probability_at
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.streams import exponential, normal, shuffle
from sparsefit.engines.gibbs.vectors import Four, add_four, add_scaled, clear, dot, four_dots, set_scaled

ADD_DELETE, RANDOM_WALK, KEEP_SCALE = range(3)
FULL_PASS_LIMIT, SHORT_PASS_LIMIT = 1.0, 2.0  # the least τλ√I of a column in the block


@inlined
def _directional_derivatives(direction: Array, score: Array, curvature: Array) -> tuple[float, float]:
    """The log-likelihood's derivative along the direction, and minus its second derivative."""
    gradient, information = repeat(0.0), repeat(0.0)
    for i in range(0, direction.size, WIDTH):
        part = load(direction, i)
        gradient += part * load(score, i)
        information += part * part * load(curvature, i)
    return total(gradient), total(information)


@inlined
def _four_rows(basis: Array, k: int, start: int, stop: int) -> Four:
    return basis[k][start:stop], basis[k + 1][start:stop], basis[k + 2][start:stop], basis[k + 3][start:stop]


@kernel
def _conjugate_direction(basis: Array, column: Array, count: int, levels: int) -> None:
    """Fill row `count` of the basis.

    A row has three parts: the change in η per unit step, that change times the typical curvature and divided by the
    direction's precision, and the change in each of so many `levels` and of the block's coefficients.
    """
    n = column.size
    basis_row = basis[count]
    direction, loadings = basis_row[:n], basis_row[2 * n :]
    set_scaled(direction, 1.0, column)
    clear(loadings[: levels + count // WIDTH * WIDTH + WIDTH])
    whole = count - count % 4
    for k in range(0, whole, 4):
        first, second, third, fourth = four_dots(column, _four_rows(basis, k, n, 2 * n))
        factors = -first, -second, -third, -fourth
        add_four(direction, factors, _four_rows(basis, k, 0, n))
        add_four(loadings, factors, _four_rows(basis, k, 2 * n, 2 * n + levels + k // WIDTH * WIDTH + WIDTH))
    for k in range(whole, count):
        earlier = basis[k]
        overlap = dot(column, earlier[n : 2 * n])
        add_scaled(direction, -overlap, earlier[:n])
        add_scaled(loadings, -overlap, earlier[2 * n : 2 * n + levels + k // WIDTH * WIDTH + WIDTH])


@inlined
def _iwls_step(
    chain: Chain,
    arrays: Arrays,
    direction: Array,
    coefficient: tuple[float, float, float],
    prior_gradient: float,
    prior_precision: float,
    scale_ratio: float,
) -> tuple[float, float]:
    """Propose β for the new variance by one step of iteratively weighted least squares, plus noise (Gamerman 1997).

    Returns the step, or NaN if it is rejected, and the new β. `coefficient` is β with its old and new prior variance.
    The block's log prior changes by prior_gradient · step − prior_precision · step²/2, and `scale_ratio` is λ's part of
    the ratio.
    """
    (beta, old_variance, new_variance), derivatives = coefficient, arrays.per_row
    gradient, information = _directional_derivatives(direction, derivatives[0], derivatives[1])
    precision = information + prior_precision + 1 / new_variance
    noise = normal(chain)
    mean = (gradient + prior_gradient + (information + prior_precision) * beta) / precision
    new_beta = mean + noise / math.sqrt(precision)
    step = new_beta - beta
    eta_log_lik = eta_log_lik_at(chain, arrays, step, direction)

    likelihood = eta_log_lik - chain.eta_log_lik
    block_prior = step * (prior_gradient - prior_precision * step / 2)
    own_prior = (beta * beta / old_variance - new_beta * new_beta / new_variance) / 2
    forward = noise * noise / 2
    needed = -exponential(chain)

    derivatives_at(chain, arrays, step, direction, derivatives[2], derivatives[3], True)
    gradient, information = _directional_derivatives(direction, derivatives[2], derivatives[3])
    backward_precision = information + prior_precision + 1 / old_variance
    backward_gradient = gradient + prior_gradient - prior_precision * step
    deviation = beta - (backward_gradient + (information + prior_precision) * new_beta) / backward_precision
    backward = -deviation * deviation * backward_precision / 2
    normalizers = math.log(old_variance * backward_precision / (new_variance * precision)) / 2
    scale = 0.0 if scale_ratio == 1 else math.log(scale_ratio)
    log_ratio = likelihood + block_prior + own_prior + forward + backward + normalizers + scale
    if not log_ratio > needed:
        return math.nan, beta
    chain.eta_log_lik = eta_log_lik
    add_scaled(arrays.eta, step, direction)
    set_scaled(derivatives[0], 1.0, derivatives[2])
    set_scaled(derivatives[1], 1.0, derivatives[3])
    # The sum would lose all digits of a coefficient that has been deleted.
    return step, beta + step if abs(new_beta) > 1e-10 * abs(beta) else new_beta


@inlined
def _propose_scale(
    chain: Chain, arrays: Arrays, j: int, kind: int, log_range: float, upper: float, lower: float
) -> tuple[float, float]:
    """A new λ and its part of the ratio, which is 0 if the step is skipped. Each rule for skipping is symmetric."""
    old, root_info, factor = arrays.local[j], arrays.root_info[j], arrays.factor[j]
    if kind == ADD_DELETE:
        new = propose_local(chain, log_range, root_info, factor)
        if max(old, new) * root_info <= chain.threshold or not in_range(new):
            return old, 0.0
        weight_ratio = importance_ratio(chain, log_range, upper, new, old, root_info, factor)
        visit_ratio = visit_probability_at(chain, arrays, j, new) / visit_probability_at(chain, arrays, j, old)
        ratio = weight_ratio * visit_ratio
        return new, ratio
    if old * root_info <= lower:
        return old, 0.0
    if kind == KEEP_SCALE:
        return old, 1.0
    new = old * math.exp(1.5 * normal(chain))
    if new * root_info <= lower or not in_range(new):
        return old, 0.0
    ratio = density_ratio(chain, new, old, factor)
    return new, ratio


@inlined
def _block_prior(loadings: Array, values: Array, precisions: Array) -> tuple[float, float]:
    """The derivative of the block's log prior along a direction, and minus its second derivative."""
    prior_gradient, prior_precision = repeat(0.0), repeat(0.0)
    for i in range(0, loadings.size, WIDTH):
        weighted = load(loadings, i) * load(precisions, i)
        prior_gradient -= weighted * load(values, i)
        prior_precision += weighted * load(loadings, i)
    return total(prior_gradient), total(prior_precision)


@apart
def update_collapsed(chain: Chain, arrays: Arrays, full_pass: bool) -> None:
    """Move the unpenalized coefficients and the largest unshrunk ones, each along its conjugate direction.

    A full pass also takes in smaller ones, and moves λ with β: by an add-delete proposal for each column of the working
    set, and by a random walk.
    """
    n, d, unpenalized = arrays.eta.size, chain.d, chain.unpenalized
    basis, derivatives, block = arrays.basis, arrays.per_row, arrays.indices
    values, precisions = arrays.per_column[0], arrays.per_column[1]  # the block's β and 1/v
    levels = arrays.levels.shape[1]  # the random intercepts, which stand before those
    clear(values[: levels + basis.shape[0]])
    clear(precisions[: levels + basis.shape[0]])
    derivatives_at(chain, arrays, 0.0, arrays.eta, derivatives[0], derivatives[1])
    metric = derivatives[1] if chain.quadratic else arrays.typical_curvature  # neither depends on β
    if levels:
        open_block(chain, arrays, metric, values, precisions)
    shuffle(chain, arrays.working_set, chain.working_size)
    log_range = proposal_log_range(chain)
    upper = chain.threshold * math.exp(log_range)
    lower = max(chain.threshold, (FULL_PASS_LIMIT if full_pass else SHORT_PASS_LIMIT) / chain.tau)
    count = 0
    for slot in range(-unpenalized, chain.working_size):
        j = d - 1 - slot if slot < 0 else arrays.working_set[slot]
        basis_row = basis[count]
        direction, loadings = basis_row[:n], basis_row[2 * n : 2 * n + levels + count // WIDTH * WIDTH + WIDTH]
        found, prior_precision, prior_variance = False, 0.0, 0.0
        for kind in range(ADD_DELETE if full_pass and slot >= 0 else KEEP_SCALE, KEEP_SCALE + 1):
            if slot < 0:
                local, scale_ratio = 0.0, 1.0
                prior_variance = new_variance = arrays.unpenalized_variance[j - d]
            else:
                local, scale_ratio = _propose_scale(chain, arrays, j, kind, log_range, upper, lower)
                if scale_ratio == 0:
                    continue
                prior_variance = variance(chain.tau, chain.c, arrays.local[j])
                new_variance = variance(chain.tau, chain.c, local)
            if not found:
                _conjugate_direction(basis, arrays.x[j], count, levels)
                if levels:
                    follow_with_levels(chain, arrays, metric, direction, loadings)
                found = True
            prior_gradient, prior_precision = _block_prior(loadings, values, precisions)
            coefficient = arrays.beta[j], prior_variance, new_variance
            step, arrays.beta[j] = _iwls_step(
                chain,
                arrays,
                direction,
                coefficient,
                prior_gradient,
                prior_precision,
                scale_ratio,
            )
            if not math.isnan(step):
                add_scaled(values, step, loadings)
                if slot >= 0:
                    arrays.local[j] = local

        # A column joins the block by its final λ alone. If so, KEEP_SCALE was tried, and left its direction and
        # variance.
        if slot >= 0 and arrays.local[j] * arrays.root_info[j] <= lower:
            continue
        if count == unpenalized + chain.max_block_size:  # no room: begin again with the unpenalized ones
            for k in range(unpenalized, count):
                arrays.beta[block[k]] = values[levels + k]
            count = unpenalized
            continue
        weighted = basis_row[n : 2 * n]
        for i in range(0, n, WIDTH):
            store(weighted, i, load(direction, i) * load(metric, i))
        set_scaled(weighted, 1 / (dot(direction, weighted) + prior_precision + 1 / prior_variance), weighted)
        loadings[levels + count] = 1.0
        block[count], values[levels + count], precisions[levels + count] = j, arrays.beta[j], 1 / prior_variance
        count += 1
    for k in range(count):
        arrays.beta[block[k]] = values[levels + k]
    if levels:
        close_block(chain, arrays, values)
