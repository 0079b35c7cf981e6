"""The shapes of `/v1/batches`."""

from typing import Literal

from pydantic import BaseModel, Field

from sparsefit.model.spec.batch import BatchSpec
from sparsefit.results.verdict import Verdict
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import Job, Problem, with_example
from sparsefit_service.schemas.requests import DataSource, KeepDraws, Labels, Name
from sparsefit_service.schemas.results import SignalSet, StoredSampleSheet
from sparsefit_workers.store.records import Status

_EXAMPLE = {name: value for name, value in examples.FIT_REQUEST.items() if name != "target"} | {
    "data": examples.FIT_REQUEST["data"] | {"y2": [0.4, -1.7, 1.2, 2.0, None, 1.6, -2.9, 0.1]},
    "targets": ["y*"],
}


class BatchRequest(BatchSpec, DataSource):
    """A fit's request, with `targets` in place of `target`."""

    model_config = with_example(_EXAMPLE)

    labels: Labels = Field(default_factory=dict)
    name: Name = None
    keep_draws: KeepDraws = True


class StoredBatchRequest(BatchSpec):
    """A batch's request with its seed. The defaults that depend on a target are in the `spec` of its fit."""

    dataset: str
    sample_sheet: StoredSampleSheet | list[StoredSampleSheet] | None = None
    labels: Labels
    keep_draws: KeepDraws = True


class BatchResult(BaseModel):
    """How the fits stood when the last one ended."""

    n_targets: int
    statuses: dict[str, int] = Field(description="How many `succeeded`, `failed`, were `cancelled` or `deleted`.")
    verdicts: dict[str, int] = Field(description="Of those that succeeded: `ok`, `warning` and `unreliable`.")


class Batch(Job):
    """It succeeds once all of its fits have ended, if at least one of them has succeeded."""

    size_bytes: int = Field(description="The room that its fits' files take in the store.")
    spec: StoredBatchRequest
    fits: dict[str, str] = Field(description="Each target, and the id of its fit.")
    result: BatchResult | None


class TargetRow(BaseModel):
    """One target. What only a result can tell is null until its fit has succeeded."""

    target: str
    fit: str
    status: Status | Literal["deleted"]
    family: str | None
    n_rows: int | None
    verdict: Verdict | None
    failed_checks: list[str] | None
    m_eff: float | None = Field(description="The posterior mean of the effective number of nonzero coefficients.")
    n_signals: int | None
    signals: list[SignalSet] | None = Field(description="All of them, largest effect first.")
    expected_false: float | None = Field(description="How many of them are expected to hold no active predictor.")
    notes: list[str] = Field(description="Its fit's notes, less those of the whole summary.")
    error: Problem | None


class BatchSummary(BaseModel):
    done: bool = Field(description="Whether the batch has ended. Until then, rows can still change.")
    targets: list[TargetRow]
    notes: list[str] = Field(description="The notes that all fits which have succeeded share.")
    n_signals: int = Field(description="Over all targets.")
    expected_false: float = Field(description="Over all targets, if the model and its prior suit each of them.")
