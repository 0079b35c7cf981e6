"""The JSON bodies that clients send."""

import unicodedata
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StringConstraints,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)

from sparsefit.data import JoinOptions, ReadOptions
from sparsefit.data.samples import MAX_SHEETS
from sparsefit.errors import InputError
from sparsefit.model.spec import FitSpec
from sparsefit.model.spec.base import Spec
from sparsefit.results.prediction_spec import Times
from sparsefit_service.schemas import examples
from sparsefit_service.schemas.common import with_example

_CELL = {"type": ["number", "string", "boolean", "null"]}
_COLUMNS = {"type": "object", "additionalProperties": {"type": "array", "items": _CELL}}
_RECORDS = {"type": "array", "items": {"type": "object", "additionalProperties": _CELL}}


def _columns_or_records(data: Any) -> Any:
    """Checks the outer shape alone: the table's reader checks the cells, and names the row of a bad one."""
    as_columns = isinstance(data, dict) and all(isinstance(column, list) for column in data.values())
    as_records = isinstance(data, list) and all(isinstance(record, dict) for record in data)
    if not (data is None or as_columns or as_records):
        raise InputError('`data` must be columns, as in {"y": [1, 2]}, or records, as in [{"y": 1}, {"y": 2}].')
    return data


def _checked_labels(labels: dict[str, str]) -> dict[str, str]:
    if not all(0 < len(name) <= 64 and ":" not in name for name in labels):
        raise InputError("The name of a label must have 1 to 64 characters, and no colon. Rename it.")
    return dict(sorted(labels.items()))


def _checked_name(name: str) -> str:
    if not name.strip() or any(unicodedata.category(each) in ("Cc", "Zl", "Zp") for each in name):
        raise InputError("`name` must be one line of text, and not blank. Change it, or leave it out.")
    return name.strip()


InlineData = Annotated[Any, AfterValidator(_columns_or_records), WithJsonSchema({"anyOf": [_COLUMNS, _RECORDS]})]
Labels = Annotated[
    dict[str, Annotated[str, StringConstraints(max_length=256)]],
    Field(max_length=32, description="Your own tags, by which jobs can be listed."),
    AfterValidator(_checked_labels),
]


Name = Annotated[
    Annotated[str, StringConstraints(min_length=1, max_length=200), AfterValidator(_checked_name)] | None,
    Field(description="What you call it. It need not be unique, it can be changed, and listings filter by it."),
]
KeepDraws = Annotated[
    StrictBool,
    Field(description="With `false`, the coefficients' draws are never stored. The summary, signals and report are."),
]


class Renaming(Spec):
    """A new name, or null for none."""

    model_config = with_example({"name": "Pilot, second try"})

    name: Name


class UploadOptions(ReadOptions):
    name: Name = None

    def reading(self) -> ReadOptions:
        given = {field: getattr(self, field) for field in ReadOptions.model_fields}
        return ReadOptions.model_construct(self.model_fields_set - {"name"}, **given)


class TableReference(Spec):
    """A table, given in one of two ways."""

    dataset: str | None = Field(default=None, description="The id of an uploaded data set.")
    data: InlineData = Field(default=None, description="Instead of `dataset`: the table, as columns or as records.")

    @model_validator(mode="before")
    @classmethod
    def _refuse_read_options(cls, given: Any) -> Any:
        for name in ReadOptions.model_fields if isinstance(given, dict) else ():
            if name in given and name not in cls.model_fields:
                raise InputError(
                    f"`{name}` says how to read a file, so it belongs to the upload and not to this request. "
                    f"Send the file to POST /v1/datasets?{name}=…, and give the new id as `dataset`.",
                    field=name,
                )
        return given

    @model_validator(mode="after")
    def _check_one_is_given(self) -> Self:
        if self.dataset is None and self.data is None:
            raise InputError("There is no table. Give an uploaded one's id as `dataset`, or its columns as `data`.")
        if self.dataset is not None and self.data is not None:
            raise InputError("Both `dataset` and `data` are given. Keep one of them.")
        return self


class SampleSheet(JoinOptions, TableReference):
    """A table of outcomes and covariates, which is joined to the data by sample id."""


_ONE_SHEET = TypeAdapter(SampleSheet)
_SHEETS = TypeAdapter(list[SampleSheet])


def _one_or_several(given: Any) -> Any:
    """Settles which form is meant, so that a mistake is not told once for each form."""
    if not isinstance(given, list):
        return None if given is None else _ONE_SHEET.validate_python(given)
    if not 0 < len(given) <= MAX_SHEETS:
        raise InputError(f"`sample_sheet` lists {len(given):,} sheets. Give 1 to {MAX_SHEETS}, or leave it out.")
    return _SHEETS.validate_python(given)


class DataSource(TableReference):
    """A table, perhaps with sample sheets."""

    sample_sheet: Annotated[SampleSheet | list[SampleSheet] | None, BeforeValidator(_one_or_several)] = Field(
        default=None,
        description="More columns, joined by sample id. In a list, a sheet may also be joined by a column of another, "
        "as one of patients is.",
    )

    @property
    def sheets(self) -> list[SampleSheet]:
        return [self.sample_sheet] if isinstance(self.sample_sheet, SampleSheet) else self.sample_sheet or []


class FitRequest(FitSpec, DataSource):
    """The data, the model and the sampler. Give `dataset` or `data`, the `target` and the `family`."""

    model_config = with_example(examples.FIT_REQUEST)

    labels: Labels = Field(default_factory=dict)
    name: Name = None
    keep_draws: KeepDraws = True

    def fit_spec(self) -> FitSpec:
        return FitSpec.model_construct(**{name: getattr(self, name) for name in FitSpec.model_fields})


class PredictionRequest(DataSource):
    """New rows, with columns named as in the fit. Where the target is given, so is its log density."""

    model_config = with_example(examples.PREDICTION_REQUEST)

    times: Times = None
