"""The family, as `family: "auto"` would choose it, unless the target can be read in two ways."""

from sparsefit.data import Table
from sparsefit.data.words import quote
from sparsefit.model.choice import likely_events, look_at_target, strongest_claim
from sparsefit.model.families import DEFAULT_FAMILY, all_families, get_family
from sparsefit.model.spec import FitSpec
from sparsefit.planning.choices import Ambiguous, Choice, as_given


def choose_family(table: Table, spec: FitSpec) -> Choice:
    if spec.family != "auto":
        return as_given("family", spec.family)
    target = look_at_target(table, spec)
    claim, name = strongest_claim(spec, target)
    family = get_family(name)
    if target.counts.size > 2 and (events := likely_events(table, spec, target)) and not spec.trials:
        raise Ambiguous(
            "event",
            f"Is {quote(spec.target)} a time to an event, such as death or relapse?",
            *((f"Yes, and {quote(event)} says whether it happened", {"event": event}) for event in events[:5]),
            (f"No, use {family.title}", {"family": name}),
        )
    if "classes" in family.fields and spec.classes is None and target.numbers is not None:
        readings = [each for each in all_families() if "classes" in each.fields or each.name == DEFAULT_FAMILY]
        raise Ambiguous(
            "family",
            f"{quote(spec.target)} has only {target.counts.size} different whole numbers. What do they stand for?",
            *((each.suits[0].upper() + each.suits[1:], {"family": each.name}) for each in readings),
        )
    reason = f"{claim.reason[0].upper()}{claim.reason[1:]}, so the model is {family.title}."
    return Choice(field="family", value=name, reason=reason)
