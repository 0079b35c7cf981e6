"""From the arguments of `fit`, here or on a client, to a table and a spec."""

from typing import Any

from sparsefit.complaints import parse
from sparsefit.data import Table
from sparsefit.data.samples.given import each_sheet, with_sheets
from sparsefit.data.sources import as_table, reference_levels
from sparsefit.data.words import fold
from sparsefit.model.spec import FitSpec


def table_and_spec(
    source: Any, spec: Any, sample_sheet: Any, join: Any, fields: dict[str, Any]
) -> tuple[Table, FitSpec]:
    """The table has the notes of reading all sources, and of joining them."""
    parsed = parse(FitSpec, spec, fields, "spec")
    table = with_sheets(as_table(source, "table"), sample_sheet, join)
    declared = {name: x for each in (*each_sheet(sample_sheet), source) for name, x in reference_levels(each).items()}
    return table, _with_categories(parsed, table, declared)


def _with_categories(spec: FitSpec, table: Table, declared: dict[str, str]) -> FitSpec:
    """A predictor that a data frame declares as categories is one, even if they are numbers."""
    if not declared:
        return spec
    free = (
        [name for name in table.names if name not in table.on_request] if spec.predictors is None else spec.predictors
    )
    other_roles = (spec.target, spec.weights, spec.offset, spec.trials, *spec.exclude, *spec.categorical)
    open_predictors = set(map(fold, (*free, *spec.unpenalized))) - set(map(fold, filter(None, other_roles)))
    found = {name: level for name, level in declared.items() if fold(name) in open_predictors}
    return spec.model_copy(update={"categorical": found | spec.categorical})
