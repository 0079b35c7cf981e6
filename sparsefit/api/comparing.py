"""`sparsefit.compare`."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from sparsefit.assessment.refits.folds import read_groups
from sparsefit.assessment.validation.pointwise import Pointwise
from sparsefit.comparison.answer import compare_entries
from sparsefit.comparison.entries import Entry, Validated, check_count
from sparsefit.comparison.value import Comparison
from sparsefit.complaints import validate
from sparsefit.errors import InputError
from sparsefit.results.assessments import Validation
from sparsefit.results.files import Json
from sparsefit.results.fit import Fit
from sparsefit.results.signals.spec import SignalsSpec


@runtime_checkable
class ComparesFits(Protocol):
    """A `Runner` whose service knows validations that its fit here does not."""

    def compare(self, fits: Sequence[Fit], fields: Json) -> Json | None:
        """None unless they are all that service's."""


def compare(*fits: Fit | Sequence[Fit] | Mapping[str, Fit], **fields: Any) -> Comparison:
    """Does the answer depend on the prior? Give fits of the same rows, a list of them, or a dict that names them.

    `fields` are those of `Fit.signals`, such as `level`. Validate the fits first to compare how well they predict.
    """
    given, names = unpack(fits)
    if other := [each for each in given if not isinstance(each, Fit)]:
        raise InputError(
            f"`compare` takes fits, not {type(other[0]).__name__}. Open a folder with `sparsefit.load`, and give a "
            "service's ids to `Client.compare`.",
            field="fits",
        )
    check_count(given)
    spec = validate(fields, SignalsSpec)
    runner = given[0].runner
    if isinstance(runner, ComparesFits) and (answer := runner.compare(given, spec.model_dump(exclude_none=True))):
        return named(answer, names)
    entries = [
        Entry(fit, fit.id, name, [_validated(fit, each) for each in fit.validations])
        for fit, name in zip(given, names, strict=True)
    ]
    return Comparison(compare_entries(entries, spec))


def unpack(arguments: Sequence[Any]) -> tuple[list[Any], list[str | None]]:
    """The fits, and the name that each was given."""
    if len(arguments) == 1 and isinstance(arguments[0], Mapping):
        return list(arguments[0].values()), list(map(str, arguments[0]))
    given = list(arguments[0] if len(arguments) == 1 and isinstance(arguments[0], list | tuple) else arguments)
    return given, [None] * len(given)


def named(answer: Json, names: Sequence[str | None]) -> Comparison:
    fits = [fit | {"name": name or fit["name"]} for fit, name in zip(answer["fits"], names, strict=True)]
    return Comparison(answer | {"fits": fits})


def _validated(fit: Fit, validation: Validation) -> Validated:
    n, spec, encoding = len(validation.rows), validation.spec, fit.encoding
    weights, trials, groups = np.ones(n), np.ones(n), np.arange(n)
    if encoding.weights or encoding.trials or spec.get("groups"):
        try:
            model = fit.model
        except InputError:
            return Validated(validation.id, spec, validation.result, None)
        weights, trials, groups = (
            model.variables.weights,
            model.variables.trials,
            read_groups(model, spec.get("groups")),
        )
    rows = Pointwise.from_records(validation.rows, fit.family.discrete, weights, trials, groups)
    return Validated(validation.id, spec, validation.result, rows)
