"""Summary rows of a posterior, in the user's units."""

import heapq
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.data.variables import Encoding
from sparsefit.engines.convergence import convergence
from sparsefit.engines.posterior import Posterior
from sparsefit.model.design import Design
from sparsefit.model.draws import CACHED_CELLS, draws_last
from sparsefit.model.families.base import Family
from sparsefit.model.scaling import Scaling, level_labels, level_name
from sparsefit.results.threads import ONE_CORE

Row = dict[str, Any]

TOP = 10
PARAMETER_ORDER = ("tau", "pi", "c", "sigma", "shape", "phi", "nu", "m_eff", "log_lik")
IN_UNITS = ("mean", "sd", "q5", "q50", "q95", "mcse_mean")
RATIO_FIELDS = {"": "mean", "_q5": "q5", "_q95": "q95"}  # what follows a family's `ratio`, and its logarithm
BLOCK_CELLS = 1 << 17  # small enough for a block and its temporaries to stay in the processor's cache
MOST_UNCOMPILED = 1 << 19  # draws × quantities, up to which NumPy is about as quick as loading the kernel


def finite(value: Any) -> float | None:
    """The value as JSON can hold it."""
    return float(value) if math.isfinite(value) else None


def _by_numpy(series: Array) -> dict[str, Array]:
    flat = series.reshape(series.shape[0], -1)
    measured = convergence(series)
    mean = np.where(np.isnan(measured.rhat), flat[:, 0], flat.mean(axis=1))
    deviation = flat - mean[:, None]
    return {
        "mean": mean,
        "sd": np.sqrt(np.einsum("qs,qs->q", deviation, deviation) / (flat.shape[1] - 1)),
        **dict(zip(("q5", "q50", "q95"), measured.quantiles, strict=True)),
        "rhat": measured.rhat,
        "ess_bulk": measured.ess_bulk,
        "ess_tail": measured.ess_tail,
        "ess_mean": measured.ess_mean,
        "p_positive": np.count_nonzero(flat > 0, axis=1) / flat.shape[1],
    }


def _by_kernel(series: Array) -> dict[str, Array]:
    from sparsefit.engines.gibbs.summaries import measure

    found = measure(series)
    left = np.flatnonzero(np.isnan(found["ess_bulk"] + found["ess_tail"] + found["ess_mean"]) & (found["sd"] != 0))
    if left.size:
        for name, values in _by_numpy(series[left]).items():
            found[name][left] = values
    return found


def _block_statistics(draws: Array, compiled: bool, positions: Index) -> dict[str, Array]:
    return (_by_kernel if compiled else _by_numpy)(draws_last(draws, positions))


def has_kernel(posterior: Posterior) -> bool:
    """The kernel is compiled with Gibbs, which a fit by Stan must not wait for.

    The two ways round differently, so the choice must not depend on what happens to be compiled.
    """
    return posterior.nuts is None


def statistics(draws: Array, pool: Executor | None = None, kernel: bool = True) -> dict[str, Array]:
    """The columns of a summary, each (quantities,), for `draws` of shape (chains, draws, quantities).

    A fit gives its `pool`, and many draws then go to a compiled kernel, if `kernel` allows it. Other callers, such as
    the API, never load it.
    """
    compiled, count = kernel and pool is not None and draws.size > MOST_UNCOMPILED, draws.shape[2]
    width = max(1, (CACHED_CELLS if compiled else BLOCK_CELLS) // (draws.shape[0] * draws.shape[1]))
    # Freeing one large array makes glibc keep smaller ones for reuse, instead of asking the kernel for each anew.
    np.empty(16 * BLOCK_CELLS)
    blocks = np.split(np.arange(count), range(width, count, width))
    parts = list((pool or ONE_CORE).map(partial(_block_statistics, draws, compiled), blocks))
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    found["mcse_mean"] = np.where(np.isnan(found["rhat"]), 0, found["sd"] / np.sqrt(found["ess_mean"]))
    return {name: found[name] for name in (*IN_UNITS, "rhat", "ess_bulk", "ess_tail", "p_positive")}


def _rows(names: Sequence[str], columns: Mapping[str, Array]) -> list[Row]:
    keys, lists = ("name", *columns), [np.where(np.isfinite(each), each, None).tolist() for each in columns.values()]  # type: ignore[call-overload]
    return [dict(zip(keys, values, strict=True)) for values in zip(names, *lists, strict=True)]


def summarize(draws: Mapping[str, Array]) -> dict[str, Row]:
    """A row for each named (chains, draws) array."""
    columns = statistics(np.stack(list(draws.values()), axis=-1))
    del columns["p_positive"]
    return {row["name"]: row for row in _rows(list(draws), columns)}


def effect_rows(draws: Mapping[str, Array]) -> list[Row]:
    """As `summarize`, with `p_positive`."""
    return _rows(list(draws), statistics(np.stack(list(draws.values()), axis=-1)))


def user_parameters(posterior: Posterior, family: Family, scaling: Scaling, rows: float) -> dict[str, Array]:
    """The scalar parameters' draws in the user's units, for `rows` weighted rows. τ and c keep the prior's scale."""
    sampled = posterior.parameters
    draws = {
        name: scaling.user_intercept(sampled[name], posterior.beta, posterior.gamma, k)
        for k, name in enumerate(family.intercepts)
        if name in sampled
    }
    draws |= {name: sampled[name] * scaling.eta_scale for name in posterior.named("sd")}
    draws |= {name: sampled[name] for name in PARAMETER_ORDER if name in sampled}
    for name in family.dispersion:
        draws[name] = scaling.user_dispersion(family, name, draws[name])
    draws["log_lik"] = draws["log_lik"] - rows * np.log(scaling.y_scale)
    return family.user_parameters(draws, sampled)


def coefficient_rows(
    posterior: Posterior, design: Design, pool: Executor = ONE_CORE, exact_zeros: bool = False
) -> list[Row]:
    """The unpenalized coefficients and then the penalized ones, each in the table's order."""
    rows: list[Row] = []
    for penalized, names, draws, scaling in (
        (False, design.unpenalized_names, posterior.gamma, design.scaling.u),
        (True, design.names, posterior.beta, design.scaling.x),
    ):
        if names:
            columns = statistics(draws, pool, has_kernel(posterior))
            if exact_zeros:
                nonzero = _nonzero(draws)
                columns["inclusion_probability"] = nonzero / posterior.size
            shrinkage = posterior.shrinkage if penalized else np.full(len(names), np.nan)
            found = rows_in_units(names, columns, design.scaling.units(scaling), design.family, shrinkage=shrinkage)
            rows += [row | {"penalized": penalized} for row in found]
    return rows


def _nonzero(draws: Array) -> Index:
    """How many draws of each quantity are not zero. Only a block of them is compared at a time."""
    step = max(1, CACHED_CELLS // draws.shape[2])
    blocks = (chain[at : at + step] for chain in draws for at in range(0, len(chain), step))
    return sum((np.count_nonzero(block, axis=0) for block in blocks), np.zeros(draws.shape[2], np.intp))


def rows_in_units(
    names: Sequence[str], scaled: Mapping[str, Array], units: Array, family: Family, **others: Array
) -> list[Row]:
    """Effects in the user's units, from their `statistics` on the prior's scale."""
    columns = {**scaled, "mean_std": scaled["mean"], **others, **{name: scaled[name] * units for name in IN_UNITS}}
    if ratio := family.ratio:
        with np.errstate(over="ignore"):
            columns |= {ratio + end: np.exp(columns[of]) for end, of in RATIO_FIELDS.items()}
    return _rows(names, columns)


def level_rows(posterior: Posterior, encoding: Encoding, scaling: Scaling, pool: Executor = ONE_CORE) -> list[Row]:
    """The random intercepts, in the units of η."""
    if posterior.levels is None:
        return []
    levels = level_labels(encoding, scaling)
    columns = statistics(posterior.levels * scaling.eta_scale, pool, has_kernel(posterior))
    rows = _rows([level_name(*each) for each in levels], columns)
    return [row | {"column": column, "level": level} for row, (column, level) in zip(rows, levels, strict=True)]


def with_p_active(rows: Sequence[Row], p_active: Array | None) -> list[Row]:
    """`p_active` has a share for each penalized row, in their order. An unpenalized one is always in the model."""
    shares = iter([] if p_active is None else p_active.tolist())
    return [row | {"p_active": next(shares, None) if row["penalized"] else None} for row in rows]


def largest(rows: Sequence[Row], count: int = TOP) -> list[Row]:
    """The coefficients with the largest |`mean_std`|, largest first."""
    return heapq.nlargest(count, rows, key=lambda row: abs(row["mean_std"] or 0))
