"""From the arguments of `fit`, here or on a client, to a table and a spec."""

from typing import Any

from sparsefit.complaints import parse
from sparsefit.data import Table
from sparsefit.data.samples.given import each_sheet, with_sheets
from sparsefit.data.sources import as_table, ordered_levels, reference_levels
from sparsefit.data.words import fold
from sparsefit.model.families import get_family
from sparsefit.model.spec import FitSpec
from sparsefit.model.spec.batch import BatchSpec
from sparsefit.model.targets import find_targets


def table_and_spec(
    source: Any, spec: Any, sample_sheet: Any, join: Any, fields: dict[str, Any]
) -> tuple[Table, FitSpec]:
    """The table has the notes of reading all sources, and of joining them."""
    parsed = parse(FitSpec, spec, fields, "spec")
    table = with_sheets(as_table(source, "table"), sample_sheet, join)
    declared = {name: x for each in (*each_sheet(sample_sheet), source) for name, x in reference_levels(each).items()}
    for each in (*each_sheet(sample_sheet), source):
        parsed = _with_order(parsed, ordered_levels(each, parsed.target))
    return table, _with_categories(parsed, table, declared)


def likely_engine(spec: Any, fields: dict[str, Any], default: str) -> str:
    """The engine that will run, as far as can be told before the table is read."""
    parsed = parse(FitSpec, spec, fields, "spec")
    if parsed.family != "auto":
        return parsed.with_engine(default).sampler.engine
    return "stan" if (default if parsed.sampler.left_open else parsed.sampler.engine) == "stan" else "gibbs"


def table_and_batch(
    source: Any, spec: Any, sample_sheet: Any, join: Any, fields: dict[str, Any]
) -> tuple[Table, FitSpec]:
    """The same for a batch. The order of classes is taken from a data frame if all the targets share one."""
    parsed = parse(BatchSpec, spec, fields, "spec")
    table = with_sheets(as_table(source, "table"), sample_sheet, join)
    targets, sources = find_targets(table, parsed, []), (*each_sheet(sample_sheet), source)
    declared = {name: x for each in sources for name, x in reference_levels(each).items() if name not in targets}
    orders = {max((ordered_levels(each, target) for each in sources), key=len) for target in targets}
    ordered = _with_order(parsed, orders.pop()) if len(orders) == 1 else parsed
    return table, _with_categories(ordered, table, declared)


def _with_order(spec: FitSpec, order: tuple[str, ...]) -> FitSpec:
    """A target that a data frame declares as ordered categories needs no `classes`."""
    takes = len(order) > 2 if spec.family == "auto" else "classes" in get_family(spec.family).fields
    return spec.model_copy(update={"classes": order}) if order and takes and spec.classes is None else spec


def _with_categories(spec: FitSpec, table: Table, declared: dict[str, str]) -> FitSpec:
    """A predictor that a data frame declares as categories is one, even if they are numbers."""
    if not declared:
        return spec
    free = (
        [name for name in table.names if name not in table.on_request] if spec.predictors is None else spec.predictors
    )
    other_roles: tuple[str | None, ...] = (spec.target, spec.weights, spec.offset, spec.trials, spec.event, spec.entry)
    other_roles += (*spec.exclude, *spec.categorical, *spec.random_intercepts)
    open_predictors = set(map(fold, (*free, *spec.unpenalized))) - set(map(fold, filter(None, other_roles)))
    found = {name: level for name, level in declared.items() if fold(name) in open_predictors}
    return spec.model_copy(update={"categorical": found | spec.categorical})
