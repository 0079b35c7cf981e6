"""Summary rows of a posterior, in the user's units."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.variables import Encoding
from sparsefit.engines.convergence import convergence
from sparsefit.engines.posterior import Posterior
from sparsefit.model.design import Design
from sparsefit.model.families.base import Family
from sparsefit.model.scaling import Scaling, level_labels, level_name

Row = dict[str, Any]

TOP = 10
PARAMETER_ORDER = ("tau", "pi", "c", "sigma", "shape", "phi", "nu", "m_eff", "log_lik")
IN_UNITS = ("mean", "sd", "q5", "q50", "q95", "mcse_mean")
RATIO_FIELDS = {"": "mean", "_q5": "q5", "_q95": "q95"}  # what follows a family's `ratio`, and its logarithm
BLOCK_CELLS = 1 << 17  # small enough for a block and its temporaries to stay in the processor's cache


def finite(value: Any) -> float | None:
    """The value as JSON can hold it."""
    return float(value) if math.isfinite(value) else None


def _block_statistics(draws: Array) -> dict[str, Array]:
    series = np.ascontiguousarray(draws.transpose(2, 0, 1))
    flat = series.reshape(series.shape[0], -1)
    measured = convergence(series)
    fixed = np.isnan(measured.rhat)
    mean = np.where(fixed, flat[:, 0], flat.mean(axis=1))
    deviation = flat - mean[:, None]
    sd = np.sqrt(np.einsum("qs,qs->q", deviation, deviation) / (flat.shape[1] - 1))
    return {
        "mean": mean,
        "sd": sd,
        **dict(zip(("q5", "q50", "q95"), measured.quantiles, strict=True)),
        "mcse_mean": np.where(fixed, 0, sd / np.sqrt(measured.ess_mean)),
        "rhat": measured.rhat,
        "ess_bulk": measured.ess_bulk,
        "ess_tail": measured.ess_tail,
        "p_positive": np.count_nonzero(flat > 0, axis=1) / flat.shape[1],
    }


def statistics(draws: Array, cores: int = 1) -> dict[str, Array]:
    """The columns of a summary, each (quantities,), for `draws` of shape (chains, draws, quantities)."""
    width = max(1, BLOCK_CELLS // (draws.shape[0] * draws.shape[1]))
    # Freeing one large array makes glibc keep smaller ones for reuse, instead of asking the kernel for each anew.
    np.empty(16 * BLOCK_CELLS)
    blocks = [draws[:, :, start : start + width] for start in range(0, draws.shape[2], width)]
    if cores > 1 and len(blocks) > 1:
        with ThreadPoolExecutor(cores) as pool:
            parts = list(pool.map(_block_statistics, blocks))
    else:
        parts = [_block_statistics(block) for block in blocks]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _rows(names: Sequence[str], columns: Mapping[str, Array]) -> list[Row]:
    lists = [[finite(value) for value in column.tolist()] for column in columns.values()]
    return [dict(zip(("name", *columns), values, strict=True)) for values in zip(names, *lists, strict=True)]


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


def coefficient_rows(posterior: Posterior, design: Design, cores: int = 1, exact_zeros: bool = False) -> list[Row]:
    """The unpenalized coefficients and then the penalized ones, each in the table's order."""
    rows: list[Row] = []
    for penalized, names, draws, scaling in (
        (False, design.unpenalized_names, posterior.gamma, design.scaling.u),
        (True, design.names, posterior.beta, design.scaling.x),
    ):
        if names:
            columns = statistics(draws, cores)
            if exact_zeros:
                nonzero = np.sum([np.count_nonzero(chain, axis=0) for chain in draws], axis=0)
                columns["inclusion_probability"] = nonzero / posterior.size
            shrinkage = posterior.shrinkage if penalized else np.full(len(names), np.nan)
            found = rows_in_units(names, columns, design.scaling.units(scaling), design.family, shrinkage=shrinkage)
            rows += [row | {"penalized": penalized} for row in found]
    return rows


def rows_in_units(
    names: Sequence[str], scaled: Mapping[str, Array], units: Array, family: Family, **others: Array
) -> list[Row]:
    """Effects in the user's units, from their `statistics` on the prior's scale."""
    columns = {**scaled, "mean_std": scaled["mean"], **others, **{name: scaled[name] * units for name in IN_UNITS}}
    if ratio := family.ratio:
        with np.errstate(over="ignore"):
            columns |= {ratio + end: np.exp(columns[of]) for end, of in RATIO_FIELDS.items()}
    return _rows(names, columns)


def level_rows(posterior: Posterior, encoding: Encoding, scaling: Scaling) -> list[Row]:
    """The random intercepts, in the units of η."""
    if posterior.levels is None:
        return []
    levels = level_labels(encoding, scaling)
    rows = _rows([level_name(*each) for each in levels], statistics(posterior.levels * scaling.eta_scale))
    return [row | {"column": column, "level": level} for row, (column, level) in zip(rows, levels, strict=True)]


def with_p_active(rows: Sequence[Row], p_active: Array | None) -> list[Row]:
    """`p_active` has a share for each penalized row, in their order. An unpenalized one is always in the model."""
    shares = iter([] if p_active is None else p_active.tolist())
    return [row | {"p_active": next(shares, None) if row["penalized"] else None} for row in rows]


def largest(rows: Sequence[Row], count: int = TOP) -> list[Row]:
    """The coefficients with the largest |`mean_std`|, largest first."""
    return sorted(rows, key=lambda row: -abs(row["mean_std"] or 0))[:count]
