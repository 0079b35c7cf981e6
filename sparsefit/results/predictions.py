"""Predictions for new rows: the mean response, a new observation, and the log density of a given target."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

from sparsefit.arrays import Array
from sparsefit.data import Table
from sparsefit.data.sources import row_labels
from sparsefit.data.variables import Encoding, Variables, encode
from sparsefit.data.variables.new_rows import ids_of
from sparsefit.model.draws import Draws
from sparsefit.model.families.base import Family
from sparsefit.model.scaling import Scaling
from sparsefit.results.fitted_model import FittedModel
from sparsefit.results.summary import Row, finite

if TYPE_CHECKING:
    import pandas as pd

BLOCK_CELLS = 1 << 20


def spread(draws: Array, *, whole: bool = False) -> dict[str, list[float | None]]:
    """Mean, sd and quantiles of each column of (draws, rows), over the draws that are not NaN.

    With `whole`, quantiles are values that were drawn, so that those of counts are counts.
    """
    ordered = np.sort(np.ascontiguousarray(draws.T), axis=1)  # NaN sorts last
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)
    rows = np.arange(len(ordered))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # a column with no draw left gives NaN, which is the answer
        columns = {"mean": np.nanmean(ordered, axis=1), "sd": np.nanstd(ordered, axis=1, ddof=1)}
        for name, p in (("q5", 0.05), ("q50", 0.5), ("q95", 0.95)):
            position = np.round(p * last) if whole else p * last
            low, high = (ordered[rows, to(position).astype(np.intp)] for to in (np.floor, np.ceil))
            columns[name] = low + position % 1 * (high - low)
    return {name: [finite(value) for value in column.tolist()] for name, column in columns.items()}


def predict(fit: FittedModel, table: Table) -> dict[str, Any]:
    """`predictions` has a row for each of the table's, and `notes` each guess about it. Raises InputError."""
    encoding, scaling = _without_unused_columns(fit)
    variables = encode(table, encoding, fit.family)
    rows = predict_rows(fit.family, fit.posterior, scaling, variables, fit.spec.sampler.seed)
    return {"predictions": with_ids(rows, table, fit.encoding), "notes": [*table.notes, *variables.notes]}


def with_ids(rows: list[Row], table: Table, encoding: Encoding) -> list[Row]:
    return [row | {"id": label} for row, label in zip(rows, ids_of(table, encoding), strict=True)]


def predict_rows(family: Family, draws: Draws, scaling: Scaling, variables: Variables, seed: int | None) -> list[Row]:
    """`scaling` takes `variables` to the scale and the columns of `draws`."""
    rows: list[Row] = []
    rng = np.random.default_rng(seed)
    step = max(1, BLOCK_CELLS // draws.size)
    for start in range(0, variables.y.size, step):
        block = variables.take(np.arange(start, min(start + step, variables.y.size)))
        rows += _predict_block(family, draws, scaling, scaling.apply(block), rng)
    return rows


def as_frame(answer: dict[str, Any], new_rows: Any) -> "pd.DataFrame":
    """The predictions with the index of `new_rows`, if it has one, and the answer's other fields as `attrs`."""
    import pandas as pd

    frame = pd.json_normalize(answer["predictions"], sep="_")
    frame = frame.astype(dict.fromkeys(frame.columns.difference(["row", "id"]), float))
    if "id" in frame and frame["id"].isna().all():
        del frame["id"]
    if (labels := row_labels(new_rows)) is not None:
        frame.index = labels
    frame.attrs = {name: value for name, value in answer.items() if name != "predictions"}
    return frame


def _without_unused_columns(fit: FittedModel) -> tuple[Encoding, Scaling]:
    """New rows need not have a column that was left out for being constant. An indicator never is."""
    encoding, scaling = fit.encoding, fit.scaling
    used = {*fit.names, *fit.unpenalized_names, *encoding.levels}
    penalized = tuple(column for column in encoding.penalized if column in used)
    unpenalized = tuple(column for column in encoding.unpenalized if column in used)
    x, u = (replace(columns, kept=np.arange(columns.kept.size)) for columns in (scaling.x, scaling.u))
    return replace(encoding, penalized=penalized, unpenalized=unpenalized), replace(scaling, x=x, u=u)


def _predict_block(
    family: Family, draws: Draws, scaling: Scaling, rows: Variables, rng: np.random.Generator
) -> Iterator[Row]:
    eta = draws.eta(rows)
    dispersion = draws.dispersion(family)
    mean = family.mean(eta)
    undefined = np.isnan(mean)  # an inverse link has no mean where η ≤ 0
    with np.errstate(all="ignore"):
        simulated = family.simulate(rng, np.where(undefined, 1.0, eta), dispersion, rows.trials)
        log_likelihood = family.log_likelihood(rows.y, eta, dispersion, rows.trials)
        log_density = logsumexp(log_likelihood, axis=0) - np.log(len(eta) * scaling.y_scale)
    response = spread(scaling.target(mean))
    predictive = spread(scaling.target(np.where(undefined, np.nan, simulated)), whole=family.discrete)
    for i, position in enumerate(rows.rows.tolist()):
        row: dict[str, Any] = {"row": position + 1, **{name: values[i] for name, values in response.items()}}
        yield row | {
            "predictive": {name: values[i] for name, values in predictive.items()},
            "log_density": finite(log_density[i]),
            "undefined_fraction": float(undefined[:, i].mean()),
        }
