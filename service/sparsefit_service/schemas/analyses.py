"""The shapes of `/v1/plans` and `/v1/analyses`."""

from typing import Any, Self

from pydantic import BaseModel, Field, model_validator

from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.data import ReadOptions
from sparsefit.errors import InputError
from sparsefit.model.families import FamilyChoice, all_families
from sparsefit.model.spec.base import Spec
from sparsefit.planning.choices import Choice, Question
from sparsefit.planning.outline import TableOutline
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import Problem, with_example
from sparsefit_service.schemas.requests import FitRequest
from sparsefit_service.schemas.results import Fit
from sparsefit_service.schemas.selections import Selection
from sparsefit_service.schemas.validations import Validation
from sparsefit_workers.store.records import Status

_AS_GIVEN = "What was given and what was chosen, without defaults."
# For a form: the kind of target that each is for, and the fields that only some families take.
_FAMILIES: Any = {family.name: {"suits": family.suits, "fields": sorted(family.fields)} for family in all_families()}


class UploadedFile(Spec):
    """The file that a data set came from. A data set does not record it."""

    name: str = Field(max_length=255)
    read: ReadOptions = Field(default=ReadOptions(), description="The options with which it was uploaded.")


class AnalysisRequest(FitRequest):
    """A fit's request. The family, engine, preprocessing and groups are chosen where it leaves them out."""

    model_config = with_example({name: examples.FIT_REQUEST[name] for name in ("data", "target")})

    family: FamilyChoice = Field(
        default="auto",
        description="The distribution of the target. Default: told from the target.",
        json_schema_extra={"x-families": _FAMILIES},
    )
    validation: ValidationSpec | None = Field(
        default_factory=ValidationSpec,
        description="Null leaves it out. Its `method` is `kfold` unless you give another.",
    )
    selection: SelectionSpec | None = Field(
        default_factory=SelectionSpec, description="Null leaves it out. It takes the validation's `folds` and `groups`."
    )
    files: list[UploadedFile] = Field(default=[], description="That of the data, and then that of each sample sheet.")

    @model_validator(mode="before")
    @classmethod
    def _leave_the_engine_open(cls, given: Any) -> Any:
        """So that a setting of either engine is accepted, and chooses that engine."""
        if isinstance(given, dict) and isinstance(given.get("sampler"), dict):
            return given | {"sampler": {"engine": "auto"} | given["sampler"]}
        return given

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if self.files and len(self.files) != 1 + len(self.sheets):
            raise InputError("`files` must have one entry for the data, and one for each sample sheet.", field="files")
        return self


class PlanRequest(AnalysisRequest):
    """An analysis's request. Without `target`, the answer describes the table."""

    target: str | None = Field(default=None, description="The column to explain. For survival, the time.")  # type: ignore[assignment]


class Plan(BaseModel):
    """With `read_again` or a `question`, it has only the choices that came before."""

    read_again: dict[str, Any] | None = Field(
        description="Upload the data's file again with these options, and ask again with the new data set."
    )
    question: Question | None
    choices: list[Choice]
    notes: list[str] = Field(description="Each guess of the join and of the model, and all that was left out.")
    table: TableOutline | None = Field(description="If the request has no `target`.")
    fit: dict[str, Any] | None = Field(description=f"The fit's request, less its tables. {_AS_GIVEN}")
    validation: dict[str, Any] | None
    selection: dict[str, Any] | None


class Requests(BaseModel):
    fit: dict[str, Any]
    validation: dict[str, Any] | None
    selection: dict[str, Any] | None


class Analysis(BaseModel):
    """A fit, with its validation and its selection."""

    id: str = Field(description="That of the fit.")
    name: str | None
    status: Status = Field(description="`succeeded` once all its jobs have.")
    done: bool
    error: Problem | None = Field(description="The first failure.")
    files: list[UploadedFile]
    choices: list[Choice]
    given: dict[str, Any] = Field(description="The request as it was posted, less its tables.")
    requests: Requests = Field(description=f"{_AS_GIVEN} The fit's has its seed.")
    fit: Fit
    validation: Validation | None = Field(description="Null until the fit has succeeded, and if it was left out.")
    selection: Selection | None
    links: dict[str, str]
