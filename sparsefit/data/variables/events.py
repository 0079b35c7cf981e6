"""A survival target: which labels of the column `event` are events, and which are censored times."""

import json
import re

from sparsefit.arrays import Index
from sparsefit.data.table import Table
from sparsefit.data.variables.matrix import levels_in
from sparsefit.data.variables.names import find_level
from sparsefit.data.words import count, fold, listing, quote
from sparsefit.errors import InputError

_ANSWERS = dict.fromkeys(("1", "true", "t", "yes", "y"), True) | dict.fromkeys(("0", "false", "f", "no", "n"), False)
_EVENT = re.compile(
    r"dead|death|died|deceased|expired|event|fail(?:ed|ure)|relapsed?|recurr(?:ed|ence)|progress(?:ed|ion)"
    r"|recurredprogressed|metastasis|d(?:ea|ie)d(?:of|from|with)(?:disease|cancer|tumou?r)|dod"
)
_CENSORED = re.compile(
    r"(?:alive|living|censor|surviv).*|(?:disease|event|progression|relapse|recurrence)free|lost(?:tofollowup)?|ned|awd"
)
# Under these names, studies use 1 for either.
_BACKWARDS = re.compile(r"(?i).*(?:cens|cnsr|alive|living|surviv(?:ed|or)|free$).*")


def meaning(label: str) -> bool | None:
    """True for a usual word for an event, False for one for a censored time, and None for any other."""
    if coded := re.fullmatch(r"([01]):.+", fold(label)):  # cBioPortal's "1:DECEASED"
        return coded[1] == "1"
    if fold(label) in _ANSWERS:
        return _ANSWERS[fold(label)]
    word = re.sub(r"[\W_]", "", fold(label))
    if _EVENT.fullmatch(word):
        return True
    negated = re.fullmatch(r"(?:not|non|no)(.+)", word)
    return False if _CENSORED.fullmatch(word) or (negated and _EVENT.fullmatch(negated[1])) else None


def read_events(table: Table, column: str, chosen: str | None, rows: Index, notes: list[str]) -> dict[str, bool]:
    """Whether each label is an event. `chosen` is the one that the user calls so, and the others are then censored."""
    labels, counts = levels_in(table, table.positions[column], rows)
    if chosen is None:
        found = _usual(labels, column)
    elif (k := find_level(chosen, labels)) is not None:
        found = {label: label == labels[k] for label in labels}
    else:
        raise InputError(
            f"`positive_class` is {quote(chosen)}, but the labels in {quote(column)} are {listing(labels)}, so no row "
            "has an event. Give one of them.",
            field="positive_class",
            column=column,
        )
    events, censored = ([label for label in labels if found[label] == kind] for kind in (True, False))
    if not events:
        raise InputError(
            f"Column {quote(column)} has no event: from row {rows[0] + 1} on, every row is censored "
            f"({listing(labels)}), so there is nothing to fit. If that label marks an event, give it as "
            "`positive_class`.",
            field="event",
            column=column,
            row=int(rows[0]) + 1,
        )
    total = sum(times for label, times in zip(labels, counts.tolist(), strict=True) if found[label])
    rest = f"and {listing(censored)} as censored ({rows.size - total:,})" if censored else "and no row is censored"
    notes.append(
        f"In {quote(column)}, {listing(events)} counts as an event ({count(total, 'row')}), {rest}."
        + ("" if chosen else " Set `positive_class` if that is wrong.")
    )
    return found


def _usual(labels: list[str], column: str) -> dict[str, bool]:
    found = {label: meaning(label) for label in labels}
    doubtful = _BACKWARDS.fullmatch(column) and any(fold(label) in _ANSWERS for label in labels)
    if None in found.values() or doubtful:
        example = next((label for label in labels if found[label]), labels[-1]) if len(labels) != 2 else labels[-1]
        why = ", and under that name 1 may mean either" if doubtful else ""
        raise InputError(
            f"Column {quote(column)} has the labels {listing(labels)}{why}. Which marks an event? Say so with "
            f"`positive_class`, as in `positive_class: {json.dumps(example[:40], ensure_ascii=False)}`. "
            "All others then count as censored.",
            field="event",
            column=column,
        )
    return {label: bool(kind) for label, kind in found.items()}
