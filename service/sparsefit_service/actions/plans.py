"""Plans an analysis for stored tables, and admits one."""

import hashlib
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import orjson

from sparsefit.complaints import validate
from sparsefit.data import ReadOptions
from sparsefit.errors import InputError
from sparsefit.model.spec import FitSpec
from sparsefit.planning.choices import Ambiguous, Choice, Json, Question
from sparsefit.planning.orientation import IN_ROWS, choose_orientation
from sparsefit.planning.outline import outline
from sparsefit.planning.plan import Plan, make_plan
from sparsefit_service.actions import sources, storage
from sparsefit_service.actions.admission import check_assessment_memory, check_memory, prepare_model
from sparsefit_service.http.offload import Work
from sparsefit_service.http.responses import to_json
from sparsefit_service.http.strict_json import read_json
from sparsefit_service.schemas.analyses import AnalysisRequest, PlanRequest
from sparsefit_service.schemas.requests import DataSource
from sparsefit_workers.jobs.facade import Idempotency
from sparsefit_workers.store.records import Job

_NOTED = ("family", "preprocess", "random_intercepts")  # the choices that change the model, which its report must tell


@dataclass
class _Planned:
    """As far as planning came."""

    choices: list[Choice] = field(default_factory=list)
    read_again: Json | None = None
    question: Question | None = None
    loaded: sources.Loaded | None = None
    plan: Plan | None = None

    @property
    def notes(self) -> list[str]:
        model = self.plan and self.plan.model
        return [*(self.loaded.table.notes if self.loaded else ()), *(model.notes if model else ())]


def answer_plan(work: Work) -> bytes:
    given = read_json(work)
    found = _plan(work, given, validate(given, PlanRequest))
    plan = found.plan if found.question is None else None
    return to_json(
        {
            "read_again": found.read_again,
            "question": found.question and found.question.model_dump(),
            "choices": [choice.model_dump() for choice in found.choices],
            "notes": found.notes,
            "table": outline(found.loaded.table).model_dump() if found.loaded and not found.plan else None,
            **{kind: plan and getattr(plan, kind) for kind in ("fit", "validation", "selection")},
        }
    )


def admit_analysis(work: Work, key: str | None) -> Job:
    given = read_json(work)
    request = validate(given, AnalysisRequest)
    # Not the parsed request: here a default that is written out overrides a choice.
    fingerprint = hashlib.sha256(b"analysis" + orjson.dumps(given, option=orjson.OPT_SORT_KEYS)).hexdigest()
    idempotency = Idempotency(key, fingerprint) if key else None
    if idempotency and (job := work.jobs.replay(work.owner, "fit", idempotency)):
        return job
    work.jobs.check_room(work.owner)
    found = _plan(work, given, request)
    _require_settled(found)
    assert found.loaded and found.plan and found.plan.model
    plan, spec = found.plan, found.plan.model.spec
    if not request.keep_draws and any(getattr(each, "method", None) != "kfold" for each in plan.settled.values()):
        raise InputError(
            "A selection and leave-one-out need the draws. Set `keep_draws` to `true`, and drop them afterwards.",
            field="keep_draws",
        )
    expected = storage.fit_bytes(found.plan.model, request.keep_draws)
    storage.check_storage(work, expected + found.loaded.new_bytes(work))
    chosen = [each.reason for each in found.choices if each.field in _NOTED and each.value and not each.given]
    record = {
        "given": {name: value for name, value in given.items() if name not in (*DataSource.model_fields, "files")},
        "files": [{"name": file.name, "read": _options(file.read)} for file in request.files],
        "choices": [choice.model_dump() for choice in found.choices],
        "requests": {
            "fit": plan.fit | {"sampler": plan.fit["sampler"] | {"seed": spec.sampler.seed}},
            "validation": plan.validation,
            "selection": plan.selection,
        },
        "then": {kind: settled.model_dump(mode="json") for kind, settled in plan.settled.items()},
    }
    return work.jobs.submit(
        work.owner,
        "fit",
        spec.model_dump(mode="json"),
        source=found.loaded.store(work),
        labels=request.labels,
        name=request.name,
        keep_draws=request.keep_draws,
        expected_bytes=expected,
        notes=[*found.notes, *chosen],
        idempotency=idempotency,
        analysis=record,
    )


def _plan(work: Work, given: Json, request: AnalysisRequest) -> _Planned:
    data, sheets = sources.load_parts(work, request)
    read = request.files[0].read if request.files else ReadOptions()
    joins = [(sheet.table, join) for sheet, join in zip(sheets, request.sheets, strict=True)]
    try:
        # Inline data has no file to read again.
        how = read if request.dataset else ReadOptions(orientation=IN_ROWS)
        orientation, again = choose_orientation(data.table, joins, how, request.target)
    except Ambiguous as ambiguous:
        return _Planned(question=ambiguous.question)
    if again:
        return _Planned([orientation], read_again=_options(read) | {"orientation": orientation.value})
    loaded = sources.joined(request, data, sheets)
    if request.target is None:
        return _Planned([orientation], loaded=loaded)
    fit = {name: value for name, value in given.items() if name in FitSpec.model_fields}
    validation, selection = given.get("validation", {}), given.get("selection", {})
    plan = make_plan(loaded.table, fit, validation, selection, partial(prepare_model, work))
    if plan.model:
        check_memory(plan.model, plan.model.spec, work.settings)
        for settled in plan.settled.values():
            check_assessment_memory(plan.model, settled, work.settings)
    return _Planned([orientation, *plan.choices], None, plan.question, loaded, plan)


def _require_settled(found: _Planned) -> None:
    if found.read_again:
        mend = "Upload its file again with `orientation` set to `samples_in_columns`."
        raise InputError(f"{found.choices[0].reason} {mend}", field="orientation")
    if found.question:
        raise InputError(f"{found.question.question} POST /v1/plans offers the answers.", field=found.question.field)


def _options(read: ReadOptions) -> dict[str, Any]:
    return read.model_dump(mode="json", exclude_defaults=True)
