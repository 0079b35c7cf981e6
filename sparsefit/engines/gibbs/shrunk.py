"""Sums over the shrunk columns, with which a step of global_scales.py costs the same however many there are."""

import math

from sparsefit.engines.gibbs.compiler import apart
from sparsefit.engines.gibbs.lanes import WIDTH, load, product, repeat, total, where_less
from sparsefit.engines.gibbs.state import Arrays, Chain
from sparsefit.engines.gibbs.vectors import clear, log1p
from sparsefit.engines.gibbs.working_set import list_unshrunk

SERIES_ERROR = 1e-9  # in a log density
NEGLIGIBLE = 1e-40  # added to each u, whose powers could otherwise be slow subnormal numbers


@apart
def sum_up_shrunk(chain: Chain, arrays: Arrays) -> None:
    """List the unshrunk columns in `indices`, and put the others' λ² into `per_column[2]`.

    The record gets their Σβ², and the sums of the first five powers of their u = (τλ/c)².
    """
    local, beta, squares, d = arrays.local, arrays.beta, arrays.per_column[2], chain.d
    whole, factor = d // WIDTH * WIDTH, (chain.tau / chain.c) ** 2
    chain.unshrunk, chain.summed_factor = list_unshrunk(chain, arrays, arrays.indices, 1.0), factor
    clear(squares[whole:])
    for j in range(d):
        squares[j] = local[j] * local[j]
    for slot in range(chain.unshrunk):
        squares[arrays.indices[slot]] = 0.0
    betas = first = second = third = fourth = fifth = repeat(0.0)
    for i in range(0, d, WIDTH):
        u = factor * load(squares, i) + NEGLIGIBLE
        square = u * u
        first, second, third, fourth = first + u, second + square, third + square * u, fourth + square * square
        fifth += square * square * u
        if i < whole:
            betas += where_less(0.0, load(squares, i), load(beta, i) * load(beta, i), 0.0)
    chain.shrunk_sum, sums = total(betas), chain.power_sums
    for j in range(whole, d):
        chain.shrunk_sum += beta[j] * beta[j] if squares[j] > 0 else 0.0
    sums[0], sums[1], sums[2], sums[3], sums[4] = total(first), total(second), total(third), total(fourth), total(fifth)


@apart
def slab_term(chain: Chain, arrays: Arrays) -> float:
    """Σ log(1 + τ²λ²/c²). For any u ≥ 0, Taylor's series of log(1 + u) is off by less than its next term."""
    squares, sums, factor = arrays.per_column[2], chain.power_sums, (chain.tau / chain.c) ** 2
    if factor == 0:
        return 0.0
    r = factor / chain.summed_factor
    if r * r * r * r * r * sums[4] / 5 < SERIES_ERROR and r < 1e6:
        return r * (sums[0] - r * (sums[1] / 2 - r * (sums[2] / 3 - r * sums[3] / 4)))
    even = odd = repeat(1.0)
    for i in range(0, squares.size, 2 * WIDTH):
        even, odd = even * (1.0 + factor * load(squares, i)), odd * (1.0 + factor * load(squares, i + WIDTH))
    if product(even * odd) < 1e300:
        return math.log(product(even * odd))
    logs = repeat(0.0)
    for i in range(0, squares.size, WIDTH):
        logs += log1p(factor * load(squares, i))
    return total(logs)


@apart
def scale_shrunk(chain: Chain, arrays: Arrays, growth: float) -> None:
    beta, squares = arrays.beta, arrays.per_column[2]
    for j in range(chain.d):
        beta[j] *= growth if squares[j] > 0 else 1.0
