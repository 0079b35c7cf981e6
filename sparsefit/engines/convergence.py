"""R-hat, effective sample sizes and Monte Carlo error, for many quantities at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), *Rank-normalization, folding,
and localization: an improved R-hat for assessing convergence of MCMC*. Every function takes `series` of shape
(quantities, chains, draws) and returns (quantities,), with NaN for a quantity that never changes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import ndtri

from sparsefit.arrays import Array, Index

# Chains that mix well need few lags, and so few dot products are cheaper than a Fourier transform.
DIRECT_LAGS = (10, 48)
BLOCK_CELLS = 1 << 19  # a dozen copies of a block exist at once


@dataclass(frozen=True)
class Convergence:
    rhat: Array
    ess_bulk: Array
    ess_tail: Array
    ess_mean: Array
    quantiles: Array  # (3, quantities): 5%, 50% and 95%, which fall out of the same sort


def convergence(series: Array) -> Convergence:
    """Rank-normalized split R-hat (the larger of bulk and folded), and the bulk, tail and mean's ESS."""
    count, step = series.shape[0], max(1, BLOCK_CELLS // series[0].size)
    if count > step:
        parts = [vars(convergence(series[start : start + step])) for start in range(0, count, step)]
        return Convergence(**{name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]})
    halves = _split(series)
    flat = halves.reshape(count, -1)
    ordered, positions = _sort(flat)
    bulk = _normal_scores(ordered, positions).reshape(halves.shape)
    folded = _normal_scores(*_sort(np.abs(flat - _quantile(ordered, 0.5)[:, None]))).reshape(halves.shape)
    whole = ordered if halves.size == series.size else np.sort(series.reshape(count, -1), axis=1)
    quantiles = np.stack([_quantile(whole, p) for p in (0.05, 0.5, 0.95)])
    tails = [_ess((halves <= q[:, None, None]).astype(float)) for q in quantiles[::2]]
    varies = np.where(ordered[:, 0] < ordered[:, -1], 1.0, np.nan)
    return Convergence(
        rhat=np.fmax(_rhat(bulk), _rhat(folded)) * varies,
        ess_bulk=_ess(bulk) * varies,
        ess_tail=np.fmin(*tails) * varies,
        ess_mean=_ess(halves) * varies,
        quantiles=quantiles,
    )


def ess_mean(series: Array) -> Array:
    """The effective sample size for estimating the mean."""
    return _ess(_split(series))


def _split(series: Array) -> Array:
    """Each chain as two, less the middle draw of an odd number."""
    count, chains, draws = series.shape
    if draws % 2:
        series = np.delete(series, draws // 2, axis=2)
    return np.ascontiguousarray(series, dtype=float).reshape(count, 2 * chains, draws // 2)


def _sort(rows: Array) -> tuple[Array, Index]:
    """Each row sorted, and the flat position that each value came from.

    Sorting is several times faster than `argsort`, so each value carries its position in its lowest bits. The rare
    row whose order those bits decide is sorted again in the ordinary way.
    """
    count, size = rows.shape
    low_bits = (1 << size.bit_length()) - 1
    keys = rows.view(np.int64) & ~low_bits
    keys |= np.arange(size)
    keys.view(float).sort(axis=1)
    keys &= low_bits
    keys += size * np.arange(count)[:, None]
    ordered = rows.take(keys, mode="wrap")
    for row in np.flatnonzero(~(ordered[:, :-1] <= ordered[:, 1:]).all(axis=1)):
        again = np.argsort(ordered[row], kind="stable")
        ordered[row], keys[row] = ordered[row, again], keys[row, again]
    return ordered, keys


def _quantile(ordered: Array, p: float) -> Array:
    below, fraction = divmod(p * (ordered.shape[1] - 1), 1)
    low, high = ordered[:, int(below)], ordered[:, int(below) + 1]
    return low + fraction * (high - low)


@lru_cache(maxsize=4)
def scores_of_half_ranks(size: int) -> Array:
    """Normal scores of the ranks 1, 1½, 2, … `size`."""
    return ndtri((1 + np.arange(2 * size - 1) / 2 - 3 / 8) / (size + 1 / 4))


def _normal_scores(ordered: Array, positions: Index) -> Array:
    """The normal score of each value of the sorted rows, put back at its flat position. Ties share their mean rank."""
    size = ordered.shape[1]
    table = scores_of_half_ranks(size)
    scores = np.empty(ordered.size)
    scores[positions.ravel()] = np.tile(table[::2], len(ordered))  # flat indexing is NumPy's fast path
    same_as_next = np.zeros(ordered.shape, dtype=bool)
    np.equal(ordered[:, :-1], ordered[:, 1:], out=same_as_next[:, :-1])
    tied = np.flatnonzero(same_as_next)
    if tied.size:
        starts = np.flatnonzero(np.diff(tied, prepend=-2) > 1)
        lengths = np.diff(starts, append=tied.size)
        shared = np.repeat(table[2 * (tied[starts] % size) + lengths], lengths)
        scores[positions.take(tied)] = scores[positions.take(tied + 1)] = shared
    return scores


def _rhat(scores: Array) -> Array:
    n = scores.shape[2]
    means = scores.mean(axis=2)
    # Normal scores are of order 1, so nothing is lost in this difference.
    within = (np.einsum("qcn,qcn->qc", scores, scores) - n * means**2).mean(axis=1) / (n - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt((n - 1) / n + means.var(axis=1, ddof=1) / np.maximum(within, 1e-12))


def _ess(halves: Array) -> Array:
    count, chains, n = halves.shape
    means = halves.mean(axis=2)
    between = means.var(axis=1, ddof=1)
    gap = min(DIRECT_LAGS[-1], n)
    # With zeros between the chains, one dot product gives a lag's sum over all of them.
    padded = np.empty((count, chains, n + gap))
    padded[:, :, n:] = 0
    np.subtract(halves, means[:, :, None], out=padded[:, :, :n])
    time, waiting = np.empty(count), np.arange(count)
    for lags in (*DIRECT_LAGS, None):
        if lags is None:
            covariance = _all_autocovariances(padded[:, :, :n])
        else:
            shifted = sliding_window_view(padded.reshape(len(padded), -1), chains * (n + gap) - gap, axis=1)
            covariance = np.vecdot(shifted[:, : min(lags, n)], shifted[:, :1]) / (chains * n)
        time[waiting], settled = _autocorrelation_time(covariance, between[waiting], n)
        if settled.all():
            break
        padded, waiting = padded[~settled], waiting[~settled]
    return chains * n / np.maximum(time, 1 / np.log10(chains * n))


def _all_autocovariances(centred: Array) -> Array:
    n = centred.shape[2]
    length = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(centred, length)
    return fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :n] / n


def _autocorrelation_time(covariance: Array, between: Array, n: int) -> tuple[Array, np.ndarray]:
    """Geyer's initial monotone sequence for chains of n draws, and whether it ended within the lags given."""
    count, lags = covariance.shape
    variance = covariance[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = 1 - (variance * n / (n - 1) - covariance) / (variance + between[:, None])
    rho[:, 0] = 1
    all_pairs = (n - 1) // 2
    known = min(lags // 2, all_pairs)
    pairs = rho[:, 0 : 2 * known : 2] + rho[:, 1 : 2 * known : 2]
    ended = ~(pairs > 0)
    ended[:, -1] |= known == all_pairs
    end, rows = ended.argmax(axis=1), np.arange(count)
    total = np.where(np.arange(known) < end[:, None], np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1)
    last = np.where(pairs[rows, end] >= 0, rho[rows, 2 * end], np.maximum(rho[rows, 2 * end], 0))
    return 2 * total - 1 + last, ended[rows, end]
