"""Warnings for preprocessing that reaches columns it was not meant for, or misses some that it was."""

import json
import re
from collections.abc import Iterable, Iterator

from sparsefit.data.preprocessing.pipeline import STEPS
from sparsefit.data.preprocessing.wording import unit
from sparsefit.data.table import Table
from sparsefit.data.variables.request import Request
from sparsefit.data.variables.variables import Encoding
from sparsefit.data.words import count, fold, listing

_COVARIATE = re.compile(
    r"(?i)(?:age|sex|gender|bmi|batch|weight|height|dose|stage|grade|visit|smoking|smoker|rin)(?:[ _(].*)?"
)


def mixture_warnings(table: Table, encoding: Encoding, spec: Request) -> Iterator[str]:
    if not spec.preprocess:
        return
    added = encoding.numbers
    foreign = sample_descriptions(table, added, spec)
    step = next((step.step for step in spec.preprocess if STEPS[step.step].across_columns), None)
    if step == "components" and 0 < len(foreign) < len(added):
        yield (
            f'Warning: the step "components" mixed {listing(foreign)} with the other columns. '
            f"If they describe the samples, {keep_as_covariates(foreign)}."
        )
    if not unit(spec.preprocess):
        return
    # With the target in a sheet, the table's own numbers are all of one kind.
    own = encoding.unpenalized if encoding.target in table.on_request else ()
    described = sample_descriptions(table, own, spec)
    if raw := [name for name in own if name not in encoding.levels and name not in described]:
        yield (
            f"Warning: the steps leave unpenalized columns as they are, so {listing(raw)} entered the model raw, and "
            f"not as {unit(spec.preprocess)}. To adjust for a gene, put its normalized values in the sample sheet."
        )
    if step in (None, "components"):
        return
    if 0 < len(foreign) < len(added):
        yield (
            f'Warning: the step "{step}" took {listing(foreign)} for counts, and added them to each sample\'s others. '
            f"If they describe the samples, {keep_as_covariates(foreign)}."
        )
    if spec.predictors is not None:
        numbers = (name for j, name in enumerate(table.names) if j not in table.levels and name not in table.on_request)
        if (total := sum(1 for _ in numbers)) > 2 * len(added) + 5:
            yield (
                f'Warning: the step "{step}" compares each value only with the {count(len(added), "column")} of '
                f"numbers in `predictors`, and not with all {total:,} of the table. For a whole sample's total, "
                "remove `predictors`."
            )


def sample_descriptions(table: Table, columns: Iterable[str], spec: Request) -> list[str]:
    """Those of `columns` that describe a sample, as its age does, and were not measured in it."""
    chosen_by = set(map(fold, spec.where))
    return [
        name for name in columns if name in table.on_request or fold(name) in chosen_by or _COVARIATE.fullmatch(name)
    ]


def keep_as_covariates(names: list[str]) -> str:
    if len(names) > 10:
        return "name them in `unpenalized`"
    return f"add `unpenalized: {json.dumps(names, ensure_ascii=False)}`"
