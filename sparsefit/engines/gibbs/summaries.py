"""The statistics of engines/convergence.py, compiled, for fits with very many coefficients.

Each quantity is sorted once, and all else is worked out while its draws are in the processor's cache. It serves any
engine's draws, and is in this package to be compiled and loaded with the sampler.
"""

import math
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array, Index
from sparsefit.engines.convergence import scores_of_half_ranks
from sparsefit.engines.gibbs.compiler import KERNEL_OPTIONS, Function, apart, entry_point

MEASURES = ("mean", "sd", "q5", "q50", "q95", "rhat", "ess_bulk", "ess_tail", "ess_mean", "p_positive")
DIGIT, DIGITS = 11, 1 << 11  # the sort's two passes take so many bits each, which have so many values
MAGNITUDE, POSITION = (1 << 63) - 1, (1 << 32) - 1
# Beyond these, NumPy's sort and Fourier transform are faster, so the kernel leaves the quantity to them.
MOST_MOVES, MOST_LAGS = 32, 400  # for each draw, to finish the sort; of the autocorrelation

Bits = NDArray[np.int64]


def measure(series: Array) -> dict[str, Array]:
    """The MEASURES of `series`, (quantities, chains, draws). One that is constant, or left to NumPy, has a NaN ESS."""
    arguments = _arguments(series)
    measure_rows(*arguments)
    return dict(zip(MEASURES, arguments[0].T, strict=True))


def idle_arguments() -> tuple[Any, ...]:
    """Arguments of the right types, with which `measure_rows` does nothing."""
    return _arguments(np.empty((0, 1, 8)))


def _arguments(series: Array) -> tuple[Any, ...]:
    count, chains, draws = series.shape
    rows = series.reshape(count, chains * draws)
    if draws % 2:  # a chain's middle draw counts in the moments and quantiles alone, so those go last
        rows = rows[:, np.argsort(np.arange(chains * draws) % draws == draws // 2, kind="stable")]
    rows = np.require(rows, float, ["C", "W"])
    found, work = np.full((count, len(MEASURES)), np.nan), np.empty((3, chains * draws))
    scores, whole = scores_of_half_ranks(chains * (draws - draws % 2)), np.empty((2, chains * draws), np.int64)
    counts = np.empty(2 * DIGITS, np.int32)
    return found, rows, rows.view(np.int64), 2 * chains, scores, work, work.view(np.int64), whole, counts


def summing(function: Function) -> Function:
    """A kernel whose sums may be taken in any order, and so several terms at a time."""
    options = KERNEL_OPTIONS | {"fastmath": {"reassoc", "contract"}}
    return cast(Function, numba.njit(**options)(function))


@apart
def _sort(values: Array, bits: Bits, ordered: Array, order: Index, spare: Index, counts: NDArray[np.int32]) -> bool:
    """A radix sort by the leading bits in which the values differ, finished by insertion. False if that takes long."""
    size, least, most = values.size, MAGNITUDE, 0
    for i in range(size):
        magnitude = bits[i] & MAGNITUDE
        least, most = magnitude if magnitude < least else least, magnitude if magnitude > most else most
    shift = 0
    while (most - least) >> shift >= DIGITS * DIGITS // 2:
        shift += 1
    for i in range(size):
        key = (((bits[i] & MAGNITUDE) - least) >> shift ^ bits[i] >> 63) + DIGITS * DIGITS // 2
        order[i] = key << 32 | i
    for digit in range(2 * DIGITS):
        counts[digit] = 0
    for i in range(size):
        counts[order[i] >> 32 & DIGITS - 1] += 1
        counts[DIGITS + (order[i] >> 32 + DIGIT & DIGITS - 1)] += 1
    low = high = 0
    for digit in range(DIGITS):
        counts[digit], low = low, low + counts[digit]
        counts[DIGITS + digit], high = high, high + counts[DIGITS + digit]
    for i in range(size):
        digit = order[i] >> 32 & DIGITS - 1
        spare[np.uint32(counts[digit])], counts[digit] = order[i], counts[digit] + 1
    for i in range(size):
        digit = DIGITS + (spare[i] >> 32 + DIGIT & DIGITS - 1)
        order[np.uint32(counts[digit])], counts[digit] = spare[i] & POSITION, counts[digit] + 1
    moves, highest = 0, -math.inf
    for i in range(size):
        position = order[i]
        ordered[i] = value = values[position & POSITION]
        if value >= highest:
            highest = value
            continue
        at = i
        while at > 0 and ordered[at - 1] > value:
            ordered[at], order[at] = ordered[at - 1], order[at - 1]
            at -= 1
        ordered[at], order[at] = value, position
        moves += i - at
        if moves > MOST_MOVES * size:
            return False
    return True


@apart
def _quantile(ordered: Array, position: float) -> float:
    below = int(position)
    return ordered[below] + (position - below) * (ordered[below + 1] - ordered[below])


@apart
def _score(ordered: Array, order: Index, size: int, scores: Array, series: Array) -> None:
    """Put each value's normal score at its position in `series`. Ties share their mean rank."""
    first = 0
    for i in range(size):
        if i + 1 == size or ordered[i] != ordered[i + 1]:
            series[order[i] & POSITION] = score = scores[first + i & POSITION]
            while first < i:
                series[order[first] & POSITION] = score
                first += 1
            first = i + 1


@apart
def _fold(distance: Bits, order: Index, size: int, merged: Bits, merged_order: Index) -> None:
    """The distances from the median fall and then rise, so merging sorts them. As whole numbers they compare faster,
    and a merge from both ends at once keeps the processor busy.
    """
    left, first = size // 2 - 1, 0
    for i in range(size // 2):
        # All ones or all zeros: a comparison would become a branch, which the processor guesses wrongly half the time.
        rightward = distance[left + i + 1 & POSITION] - distance[left & POSITION] >> 63
        merged_order[i] = left + (i + 1 & rightward)
        left -= 1 + rightward
        leftmost = distance[first + size - 1 - i & POSITION] - distance[first & POSITION] >> 63
        merged_order[size - 1 - i & POSITION] = first + (size - 1 - i & ~leftmost)
        first -= leftmost
    for i in range(size):
        at = merged_order[i] & POSITION
        merged[i], merged_order[i] = distance[at], order[at]


@summing
def _moments(values: Array, centred: Array, start: int, size: int) -> tuple[float, float]:
    """The mean of a stretch of values, and the sum of the squares of what is left of them, which goes to `centred`."""
    total = squares = 0.0
    for i in range(size):
        total += values[np.uint64(start + i)]
    mean = total / size
    for i in range(size):
        centred[np.uint64(start + i)] = rest = values[np.uint64(start + i)] - mean
        squares += rest * rest
    return mean, squares


@apart
def _centre(values: Array, centred: Array, chains: int, n: int) -> tuple[float, float]:
    """The variance within the chains (denominator n) and that of their means."""
    within = between = centre = 0.0
    for chain in range(chains):
        mean, squares = _moments(values, centred, chain * n, n)
        step = mean - centre
        centre += step / (chain + 1)
        within, between = within + squares, between + step * (mean - centre)
    return within / (chains * n), between / (chains - 1)


@summing
def _products(centred: Array, start: int, count: int, lag: int) -> tuple[float, float]:
    """Of so many values with those that follow them by `lag`, and by one more."""
    even = odd = 0.0
    for i in range(count):
        even += centred[np.uint64(start + i)] * centred[np.uint64(start + i + lag)]
        odd += centred[np.uint64(start + i)] * centred[np.uint64(start + i + lag + 1)]
    return even, odd


@apart
def _ess(centred: Array, chains: int, n: int, within: float, between: float) -> float:
    """By Geyer's initial monotone sequence."""
    size, total, smallest = chains * n, 0.0, math.inf
    for lag in range(0, MOST_LAGS, 2):
        # One long sum is faster than one for each chain, even with the products across their ends taken out again.
        even, odd = _products(centred, 0, size - lag - 1, lag)
        even += centred[size - lag - 1] * centred[size - 1]
        for chain in range(1, chains):
            start = chain * n - lag
            across_even, across_odd = _products(centred, start, lag, lag)
            even, odd = even - across_even, odd - across_odd - centred[start - 1] * centred[start + lag]
        even = 1 - (within * n / (n - 1) - even / size) / (within + between) if lag else 1.0
        pair = even + 1 - (within * n / (n - 1) - odd / size) / (within + between)
        if not pair > 0 or lag // 2 + 1 == (n - 1) // 2:
            time, least = 2 * total - 1 + (even if pair >= 0 or even > 0 else 0.0), 1 / math.log10(size)
            return size / (time if time > least else least)
        smallest = pair if pair < smallest else smallest
        total += smallest
    return math.nan


@entry_point
def measure_rows(
    found: Array,
    rows: Array,
    bits: Bits,
    chains: int,
    scores: Array,
    work: Array,
    work_bits: Bits,
    whole: Index,
    counts: NDArray[np.int32],
) -> None:
    """`chains` counts the halves, which are the first `size` of each row's draws."""
    draws, size = rows.shape[1], (scores.size + 1) // 2
    n, ordered, series, centred, order, spare = size // chains, work[0], work[1], work[2], whole[0], whole[1]
    for row in range(rows.shape[0]):
        values, out = rows[row], found[row]
        if not _sort(values, bits[row], ordered, order, spare, counts):
            continue
        out[0], squares = _moments(values, series, draws - draws, draws)  # a literal 0 would compile it a second time
        out[1], positive = math.sqrt(squares / (draws - 1)), 0
        for k in range(3):
            out[2 + k] = _quantile(ordered, (0.05 if k == 0 else 0.5 if k == 1 else 0.95) * (draws - 1))
        for i in range(draws):
            positive += values[i] > 0
        out[9] = positive / draws
        if size < draws:
            kept = 0
            for i in range(draws):
                ordered[kept], order[kept] = ordered[i], order[i]
                kept += order[i] < size
        if not ordered[0] < ordered[size - 1]:
            if size == draws:
                out[0], out[1] = values[0], 0.0
            continue

        _score(ordered, order, size, scores, series)
        within, between = _centre(series, centred, chains, n)
        out[6], bulk = _ess(centred, chains, n, within, between), between / max(within * n / (n - 1), 1e-12)
        median = _quantile(ordered, 0.5 * (size - 1))
        for i in range(size):
            ordered[i] = abs(ordered[i] - median)
        _fold(work_bits[0], order, size, work_bits[2], spare)  # from `ordered` to `centred`
        _score(centred, spare, size, scores, series)
        within, between = _centre(series, centred, chains, n)
        out[5] = math.sqrt((n - 1) / n + max(bulk, between / max(within * n / (n - 1), 1e-12)))

        for k in range(2):
            quantile = out[2 + 2 * k]
            for i in range(size):
                series[i] = values[i] <= quantile
            within, between = _centre(series, centred, chains, n)
            ess = _ess(centred, chains, n, within, between)
            out[7] = ess if k == 0 or ess < out[7] or ess != ess else out[7]
        within, between = _centre(values, centred, chains, n)
        out[8] = _ess(centred, chains, n, within, between)
