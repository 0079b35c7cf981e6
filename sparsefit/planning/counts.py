"""The preprocessing that raw counts need. They are known as the check `raw_counts` knows them."""

import re

from sparsefit.data.variables.mixtures import sample_descriptions
from sparsefit.data.words import listing
from sparsefit.model.preparation import Model
from sparsefit.planning.choices import Ambiguous, Choice
from sparsefit.results.checks.raw_counts import find_counts

_TAXON = re.compile(r"z?(?:otu|asv)[\W_]?\d+$|.*\b[dkpcofgs]__\w", re.IGNORECASE)
_MOST_NAMED = 50


def choose_preprocessing(model: Model) -> Choice:
    """`model` has no steps yet."""
    counts = find_counts(model)
    if counts is None:
        return Choice(field="preprocess", value=[], reason="The predictors do not look like raw counts.")
    if counts.allowance:
        return Choice(field="preprocess", value=[], reason=f"{counts.found}{counts.allowance}")
    assert model.table is not None
    numbers = model.raw.encoding.numbers
    if others := list(dict.fromkeys([*counts.others, *sample_descriptions(model.table, numbers, model.spec.columns)])):
        raise _mixed(model, others)
    if sum(bool(_TAXON.match(name)) for name in numbers) > len(numbers) / 2:
        step, reason = "clr", "They are named like taxa, so rare ones are dropped and the rest become log ratios."
    else:
        step, reason = "log_cpm", "Rare ones are dropped, and the rest become log counts per million."
    return Choice(field="preprocess", value=[{"step": "filter"}, {"step": step}], reason=f"{counts.found}. {reason}")


def _mixed(model: Model, others: list[str]) -> Ambiguous:
    """Normalizing would add these columns to each sample's total."""
    spec = model.spec
    answers = [("Leave them out", {"exclude": [*spec.exclude, *others]})] if spec.predictors is None else []
    if len(others) <= _MOST_NAMED:
        answers.insert(0, ("Keep them as covariates", {"unpenalized": [*spec.unpenalized, *others]}))
    return Ambiguous(
        "preprocess",
        f"The predictors look like raw counts, which need normalizing, except for {listing(others)}. "
        "What should become of those?",
        *answers,
        ("Normalize nothing", {"preprocess": []}),
    )
