"""Predictions for new rows: the mean response, a new observation, any classes or survival, and a target's density."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp, ndtri

from sparsefit.arrays import Array
from sparsefit.blas import one_blas_thread
from sparsefit.data import Table
from sparsefit.data.sources import row_labels
from sparsefit.data.variables import Encoding, Variables, encode
from sparsefit.data.variables.new_rows import ids_of
from sparsefit.data.words import number_text
from sparsefit.model.draws import Draws
from sparsefit.model.families.base import Family
from sparsefit.model.opinions import opinions_at
from sparsefit.model.scaling import Scaling
from sparsefit.results.fitted_model import FittedModel
from sparsefit.results.summary import Row, finite

if TYPE_CHECKING:
    import pandas as pd

BLOCK_CELLS = 1 << 20
CACHED_CELLS = 1 << 16  # few enough to stay in the processor's cache while they are sorted and summed


def spread(draws: Array, *, whole: bool = False) -> dict[str, list[float | None]]:
    """Mean, sd and quantiles of each column of (draws, rows), over the draws that are not NaN.

    With `whole`, quantiles are values that were drawn, so that those of counts are counts.
    """
    step = max(1, CACHED_CELLS // len(draws))
    parts = [_spread(draws[:, start : start + step], whole) for start in range(0, max(1, draws.shape[1]), step)]
    return {name: [finite(value) for part in parts for value in part[name].tolist()] for name in parts[0]}


def _spread(draws: Array, whole: bool) -> dict[str, Array]:
    ordered = np.array(draws.T, dtype=float, order="C")
    ordered.sort(axis=1)  # NaN sorts last
    gaps = np.isnan(ordered) if np.isnan(ordered[:, -1]).any() else None
    count = np.full(len(ordered), len(draws)) - (0 if gaps is None else gaps.sum(axis=1))
    rows, last, quantiles = np.arange(len(ordered)), np.maximum(count - 1, 0), {}
    with np.errstate(all="ignore"):  # a column with no draw left gives NaN, which is the answer
        for name, p in (("q5", 0.05), ("q50", 0.5), ("q95", 0.95)):
            position = np.round(p * last) if whole else p * last
            low, high = (ordered[rows, to(position).astype(np.intp)] for to in (np.floor, np.ceil))
            quantiles[name] = low + position % 1 * (high - low)
        if gaps is not None:
            ordered[gaps] = 0
        mean = ordered.sum(axis=1) / count
        ordered -= mean[:, None]
        if gaps is not None:
            ordered[gaps] = 0
        return {"mean": mean, "sd": np.sqrt(np.square(ordered, out=ordered).sum(axis=1) / last), **quantiles}


def predict(fit: FittedModel, table: Table, times: Sequence[float] | None = None) -> dict[str, Any]:
    """`predictions` has a row for each of the table's, and `notes` each guess about it. Raises InputError."""
    encoding, scaling = _without_unused_columns(fit)
    family = fit.family if times is None else fit.family.at_times(times)
    variables = encode(table, encoding, family)
    rows = predict_rows(family, fit.posterior, scaling, variables, fit.spec.sampler.seed)
    notes = [
        *table.notes,
        *variables.notes,
        *family.prediction_notes(fit.spec.standardize),
        *tail_notes(rows, variables),
    ]
    return {"predictions": with_ids(rows, table, fit.encoding), "notes": notes}


def tail_notes(rows: list[Row], variables: Variables) -> list[str]:
    if not any(_ruled_by_tail(rows[i]) for i in np.flatnonzero((variables.groups < 0).any(axis=1))):
        return []
    return ["For a new level, a few very large intercepts rule some means. Read `q50` and the interval instead."]


def _ruled_by_tail(row: Row) -> bool:
    found = row.get("hazard_ratio", row)
    return None in (found["mean"], found["q95"]) or found["mean"] > max(found["q95"], 1)


def with_ids(rows: list[Row], table: Table, encoding: Encoding) -> list[Row]:
    return [row | {"id": label} for row, label in zip(rows, ids_of(table, encoding), strict=True)]


@one_blas_thread()
def predict_rows(family: Family, draws: Draws, scaling: Scaling, variables: Variables, seed: int | None) -> list[Row]:
    """`scaling` takes `variables` to the scale and the columns of `draws`."""
    rows: list[Row] = []
    rng = np.random.default_rng(seed)
    # Evenly spread quantiles add less noise than random ones, and give equal rows equal intervals.
    new_level = np.random.default_rng(0).permutation(ndtri((np.arange(draws.size) + 0.5) / draws.size))[:, None]
    step = max(1, BLOCK_CELLS // (draws.size * max(1, family.profile_size)))
    for start in range(0, variables.y.size, step):
        block = variables.take(np.arange(start, min(start + step, variables.y.size)))
        rows += _predict_block(family, draws, scaling, scaling.apply(block), rng, new_level)
    return rows


def as_frame(answer: dict[str, Any], new_rows: Any) -> "pd.DataFrame":
    """The predictions with the index of `new_rows`, if it has one, and the answer's other fields as `attrs`."""
    import pandas as pd

    frame = pd.json_normalize([_flat(row) for row in answer["predictions"]], sep="_")
    frame = frame.astype(dict.fromkeys(frame.columns.difference(["row", "id", "predicted_class"]), float))
    if "id" in frame and frame["id"].isna().all():
        del frame["id"]
    if (labels := row_labels(new_rows)) is not None and len(labels) == len(frame):  # a join may have dropped rows
        frame.index = labels
    frame.attrs = {name: value for name, value in answer.items() if name != "predictions"}
    return frame


def _flat(row: Row) -> Row:
    """With a column such as `survival[5]` for each mean of a profile, and then `survival[5]_q5` and so on."""
    points = {f"probability[{label}]": each for label, each in row.get("probabilities", {}).items()}
    points |= {f"survival[{number_text(each['time'])}]": each for each in row.get("survival", ())}
    flat = {name: value for name, value in row.items() if name not in ("probabilities", "survival")}
    flat |= {name: each["mean"] for name, each in points.items()}
    return flat | {name + "_" + key: each[key] for name, each in points.items() for key in ("sd", "q5", "q50", "q95")}


def _without_unused_columns(fit: FittedModel) -> tuple[Encoding, Scaling]:
    """New rows need not have a column that was left out for being constant. An indicator never is."""
    encoding, scaling = fit.encoding, fit.scaling
    used = {*fit.names, *fit.unpenalized_names}
    penalized, unpenalized = (
        tuple(each for each in columns if each in encoding.levels or fit.family.coefficient_names([each])[0] in used)
        for columns in (encoding.penalized, encoding.unpenalized)
    )
    x, u = (replace(columns, kept=np.arange(columns.kept.size)) for columns in (scaling.x, scaling.u))
    return replace(encoding, penalized=penalized, unpenalized=unpenalized), replace(scaling, x=x, u=u)


def _predict_block(
    family: Family, draws: Draws, scaling: Scaling, rows: Variables, rng: np.random.Generator, new_level: Array
) -> Iterator[Row]:
    """`new_level` (draws, 1) is the intercept of an unseen level in each draw, in sds."""
    known, given, unseen = draws.eta(rows), draws.given(family, rows), draws.unseen_spread(rows)
    eta = known if unseen is None else known + unseen * new_level
    with np.errstate(all="ignore"):
        exact = opinions_at(family, known, unseen, given, rows.y, rows.trials)
        log_density = rows.y  # NaN, if no row has its target
        if not np.isnan(rows.y).all():
            log_density = logsumexp(exact.log_lik, axis=0) - np.log(len(eta) * scaling.y_scale)
        mean = exact.response if unseen is None else family.response(eta, given)
        profile = exact.profile if unseen is None else family.profile(eta, given)
        undefined = np.isnan(mean) & family.is_glm  # an inverse link has no mean where η ≤ 0
        if undefined.any():
            simulated = np.where(
                undefined, np.nan, family.forecast(rng, np.where(undefined, 1.0, eta), given, rows.trials)
            )
        else:
            simulated = family.forecast(rng, eta, given, rows.trials)
        ratios = _by_column(spread(np.exp(mean))) if rows.times.size else []
    response = spread(scaling.target(mean))
    predictive = _by_column(spread(scaling.target(simulated), whole=family.discrete))
    profiles = spread(profile.reshape(len(eta), -1))
    if unseen is not None:  # the intervals rest on a drawn intercept, but a mean can have the integral itself
        response["mean"] = spread(scaling.target(exact.response))["mean"]
        profiles["mean"] = exact.profile.mean(axis=0).ravel().tolist()
    undefined_fraction = undefined.mean(axis=0).tolist()
    points, size, classes = _by_column(profiles), family.profile_size, rows.encoding.classes
    for i, (position, own) in enumerate(zip(rows.rows.tolist(), _by_column(response), strict=True)):
        row = {"row": position + 1, **own, "predictive": predictive[i], "log_density": finite(log_density[i])}
        row["undefined_fraction"], curve = undefined_fraction[i], points[i * size : (i + 1) * size]
        if classes:
            row["predicted_class"] = classes[int(np.argmax([each["mean"] for each in curve]))]
            row["probabilities"] = dict(zip(classes, curve, strict=True))
        if ratios:
            row["hazard_ratio"] = ratios[i]
            row["survival"] = [{"time": time, **each} for time, each in zip(family.profile_times, curve, strict=True)]
        yield row


def _by_column(spreads: dict[str, list[float | None]]) -> list[Row]:
    return [dict(zip(spreads, values, strict=True)) for values in zip(*spreads.values(), strict=True)]
