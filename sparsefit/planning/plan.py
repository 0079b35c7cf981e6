"""From a table and what its owner said to the requests of a fit, its validation and its selection."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from sparsefit.assessment.selection import steps as selection_steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation import steps as validation_steps
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.complaints import validate
from sparsefit.data import Table
from sparsefit.errors import InputError
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec
from sparsefit.planning.choices import Ambiguous, Choice, Json, Question, as_given
from sparsefit.planning.counts import choose_preprocessing
from sparsefit.planning.family import choose_family
from sparsefit.planning.repeats import choose_groups, choose_intercepts

Prepare = Callable[[Table, FitSpec], Model]


@dataclass
class Plan:
    """`fit`, `validation` and `selection` have what was given and what was chosen, and no defaults.

    With a `question`, there are only the `choices` that came before it.
    """

    fit: Json
    validation: Json | None = None
    selection: Json | None = None
    choices: list[Choice] = field(default_factory=list)
    question: Question | None = None
    model: Model | None = None
    settled: dict[str, ValidationSpec | SelectionSpec] = field(default_factory=dict)  # by the kind of job

    def take(self, choice: Choice) -> bool:
        """Whether it changes the fit."""
        self.choices.append(choice)
        if choice.given or not choice.value:
            return False
        self.fit[choice.field] = choice.value
        return True


def make_plan(
    table: Table, fit: Mapping, validation: Mapping | None, selection: Mapping | None, prepare: Prepare = prepare
) -> Plan:
    """The mappings have the fields that the user gave, and None leaves a step out. Raises InputError."""
    sampler = {"engine": "auto", **fit.get("sampler", {})}
    plan = Plan({"target": fit.get("target"), "family": "auto", **fit, "sampler": sampler})
    try:
        model = _plan_fit(plan, table, fit, prepare)
    except Ambiguous as ambiguous:
        plan.question = ambiguous.question
        return plan
    plan.model = model
    engine = _engine(model, sampler)
    plan.fit["sampler"] = sampler | {"engine": engine.value}
    plan.choices += [engine, *_sparsity(model, fit.get("prior", {}))]
    _plan_assessments(plan, model, validation, selection)
    return plan


def _plan_fit(plan: Plan, table: Table, given: Mapping, prepare: Prepare) -> Model:
    plan.take(choose_family(table, validate(plan.fit, FitSpec)))
    model, changed = prepare(table, validate(plan.fit, FitSpec)), False
    for name, choose in (("preprocess", choose_preprocessing), ("random_intercepts", choose_intercepts)):
        changed |= plan.take(as_given(name, given[name]) if name in given else choose(model))
    if not changed:
        return model
    del model  # a large table's copies
    return prepare(table, validate(plan.fit, FitSpec))


def _engine(model: Model, sampler: Mapping) -> Choice:
    engine, (n, d) = model.spec.sampler.engine, model.design.x.shape
    if sampler["engine"] != "auto":
        return as_given("sampler.engine", engine)
    if len(model.spec.engines) == 1:
        reason = "No other engine can fit this model."
    elif engine == "stan":
        reason = "You gave a setting that only Stan has."
    elif d > n:
        reason = f"With {d:,} predictors and only {n:,} samples, Gibbs converges where Stan often does not."
    else:
        reason = f"With {n:,} samples and {d:,} predictors either engine would do, and Gibbs is the quicker."
    return Choice(field="sampler.engine", value=engine, reason=reason)


def _sparsity(model: Model, prior: Mapping) -> Iterator[Choice]:
    if prior.get("p0") is not None:
        yield as_given("prior.p0", prior["p0"])
    elif (p0 := model.spec.prior.p0) is not None:
        reason = f"A guess of how many of the {len(model.design.names):,} predictors matter. Yours may be better."
        yield Choice(field="prior.p0", value=int(p0) if p0.is_integer() else p0, reason=reason)


def _plan_assessments(plan: Plan, model: Model, validation: Mapping | None, selection: Mapping | None) -> None:
    """What is said of the validation's folds holds for the selection's too."""
    said = validation if validation is not None and "groups" in validation else selection or {}
    given = "groups" in said and (said["groups"] is not None or not model.design.group_names)
    groups = as_given("validation.groups", said["groups"]) if given else choose_groups(model)
    folding = {"groups": groups.value} if groups.value else {}
    if validation is not None:
        folding |= {name: value for name, value in validation.items() if name == "folds"}
        plan.choices.append(method := _method(validation))
        plan.validation = {"method": method.value, **validation, **(folding if method.value == "kfold" else {})}
        with _within("validation"):
            plan.settled["validation"] = validation_steps.settle(model, validate(plan.validation, ValidationSpec))
    if selection is not None:
        plan.selection = {**(folding if selection.get("validate_search", True) else {}), **selection}
        with _within("selection"):
            plan.settled["selection"] = selection_steps.settle(model, validate(plan.selection, SelectionSpec))
    if any(spec.folds for spec in plan.settled.values()):
        plan.choices.append(groups)


def _method(validation: Mapping) -> Choice:
    if "method" in validation or validation.get("refit") is not None:
        return as_given("validation.method", validation.get("method", "loo"))
    reason = "Each fold is predicted by a model that has learned nothing from it."
    return Choice(field="validation.method", value="kfold", reason=reason)


@contextmanager
def _within(part: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.field = f"{part}.{error.field}" if error.field else part
        raise
