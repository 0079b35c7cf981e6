"""What the API computes itself, with no job: the prior of m_eff, and predictions. Each answer is bytes already."""

import io
from typing import Any

from sparsefit.complaints import validate
from sparsefit.data import Table
from sparsefit.errors import InputError
from sparsefit.results import prior_m_eff
from sparsefit.results.fit import Fit
from sparsefit.results.predictions import predict
from sparsefit_service.actions import sources
from sparsefit_service.actions.admission import prepare_model, refuse_above_limit
from sparsefit_service.actions.assessments import read_submodels
from sparsefit_service.http.offload import Work
from sparsefit_service.http.responses import to_json
from sparsefit_service.http.strict_json import read_json, read_request
from sparsefit_service.schemas.priors import PriorForShape, PriorForTable, PriorQuery
from sparsefit_service.schemas.requests import PredictionRequest
from sparsefit_service.schemas.selections import SubmodelPredictionRequest
from sparsefit_workers.store.records import Job

_LIGHT_PRIOR_DRAWS = 30_000_000  # of λ, over all predictors
_MOST_PRIOR_DRAWS = 300_000_000
_LIGHT_COEFFICIENT_DRAWS = 10_000_000  # of β, over all predictors
_LIGHT_PREDICTION_DRAWS = 2_000_000  # of η, over all rows
_ESTIMATE_BYTES = 700  # of a mean with its sd and quantiles, as objects and as JSON
_NEW_LEVEL_COST = 50  # about how many values of η it takes to integrate an intercept out


def prior_of_m_eff(work: Work) -> bytes:
    given = read_json(work)
    if isinstance(given, dict) and given.keys() & {"dataset", "data", "target"}:
        return to_json(_prior_for_table(work, validate(given, PriorForTable)))
    return to_json(_prior_for_shape(work, validate(given, PriorForShape)))


def _prior_for_shape(work: Work, request: PriorForShape) -> dict[str, Any]:
    family = request.shaped_family()
    _weigh_draws(work, request, request.d * family.width)
    found = prior_m_eff.for_shape(
        request.n,
        request.d,
        family,
        request.prior,
        mean_y=request.mean_y,
        dispersion=request.dispersion(),
        draws=request.draws,
        seed=request.seed,
    )
    # A fit's whole `prior` may be pasted here, so these are noted and not refused.
    idle = [name for name in ("intercept_scale", "unpenalized_scale", "sigma") if getattr(request.prior, name)]
    notes = [f"`prior.{name}` has no effect on m_eff at a given dispersion." for name in idle]
    return found | {"notes": [*found["notes"], *notes]}


def _prior_for_table(work: Work, request: PriorForTable) -> dict[str, Any]:
    table = sources.load(work, request).table
    model = prepare_model(work, table, request, to_sample=False)
    _weigh_draws(work, request, len(model.design.names))
    found = prior_m_eff.for_model(model, dispersion=request.dispersion(), draws=request.draws, seed=request.seed)
    return found | {"notes": [*table.notes, *found["notes"]]}


def _weigh_draws(work: Work, request: PriorQuery, d: int) -> None:
    if request.draws * d > _MOST_PRIOR_DRAWS:
        raise InputError(
            f"{request.draws:,} draws of {d:,} predictors would take too long. "
            f"Set `draws` to {_MOST_PRIOR_DRAWS // d:,} or fewer.",
            field="draws",
        )
    work.heavy_if(request.draws * d > _LIGHT_PRIOR_DRAWS)


def predictions(work: Work, fit: Job) -> bytes:
    saved = Fit.from_files(work.jobs.files(fit))
    chains, draws = saved.shape
    work.heavy_if(len(saved.names) * chains * draws > _LIGHT_COEFFICIENT_DRAWS)
    request = read_request(work, PredictionRequest)
    table = sources.load(work, request).table
    points = len(request.times or ()) or saved.family.profile_size
    _weigh_rows(
        work,
        table,
        len(saved.names) + len(saved.unpenalized_names),
        points,
        chains * draws,
        bool(saved.encoding.groups),
    )
    return to_json(predict(saved, table, request.times))


def _weigh_rows(work: Work, table: Table, columns: int, points: int, draws: int, has_levels: bool) -> None:
    """Each row is encoded as `columns` numbers, and its answer has a class's or a time's estimate `points` times."""
    needed = table.n_rows * (16 * columns + _ESTIMATE_BYTES * (3 + points))
    refuse_above_limit(needed, work.settings, f"Predicting {table.n_rows:,} rows", "Send fewer rows at a time.")
    cost = (1 + points) * (_NEW_LEVEL_COST if has_levels else 1) * draws
    work.heavy_if(table.n_rows * max(cost, columns) > _LIGHT_PREDICTION_DRAWS)


def submodel_predictions(work: Work, selection: Job) -> bytes:
    request = read_request(work, SubmodelPredictionRequest)
    submodels = read_submodels(work, selection)
    table = sources.load(work, request).table
    points = len(request.times or ()) or submodels.family.profile_size
    columns = len(submodels.head["order"]) + len(submodels.head["unpenalized_names"])
    _weigh_rows(work, table, columns, points, submodels.draws, submodels.has_levels)
    reported = (selection.result or {})["model"]["size"]
    return to_json(submodels.predict(table, reported if request.size is None else request.size, request.times))


def submodels_file(work: Work, selection: Job) -> bytes:
    read_submodels(work, selection).write(file := io.BytesIO())
    return file.getvalue()
