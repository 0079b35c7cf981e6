"""Whole ids that differ only in how they are written."""

import re
from collections import defaultdict
from collections.abc import Callable

from sparsefit.data.words import count, fold, quote

Ids = list[str | None]
Rows = dict[int, int]  # a row of the data → its row of the sheet


def r_name(label: str) -> str:
    """What R's make.names turns a column's name into: `1-A` becomes `X1.A`."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", label) else "X"
    return prefix + re.sub(r"[^\w.]", ".", label)


def plain(label: str) -> str:
    return (label.lstrip("0") or "0") if label.isdecimal() else fold(label)


def plain_r_name(label: str) -> str:
    return plain(re.sub(r"^X(?=\d)", "", r_name(label)))


_BY_R = "as R rewrites names"
# Ways to match that are tried in turn, on the ids that are still unmatched.
_RESPELLINGS: tuple[tuple[str, Callable[[str], str]], ...] = (
    (_BY_R, r_name),
    ("apart from letter case, spaces or leading zeros", plain),
    (_BY_R, plain_r_name),
)


def match_whole(ids: Ids, listed: Ids) -> tuple[Rows, list[str]]:
    """The rows that match, and a note for each way in which their ids differ."""
    position = {label: k for k, label in enumerate(listed) if label is not None}
    rows = {i: position[label] for i, label in enumerate(ids) if label in position}
    notes = []
    for how, key in _RESPELLINGS:
        if len(rows) == len(ids):
            break
        # Grouping all ids, matched or not, means that a key which two of them share never matches.
        ours, theirs = _groups(ids, key), _groups(listed, key)
        pairs = [(found[0], theirs[k][0]) for k, found in ours.items() if len(found) == 1 == len(theirs.get(k, ()))]
        if how == _BY_R:  # one of the two must be R's work: "CD4+" and "CD4-" only share their rewriting
            pairs = [(i, k) for i, k in pairs if any(r_name(label or "") == label for label in (ids[i], listed[k]))]
        used = set(rows.values())
        if pairs := [(i, k) for i, k in pairs if i not in rows and k not in used]:
            i, k = pairs[0]
            notes.append(
                f"Matched {count(len(pairs), 'id')} {how}, such as {quote(ids[i] or '')} to {quote(listed[k] or '')}."
            )
            rows.update(pairs)
    return rows, notes


def _groups(ids: Ids, key: Callable[[str], str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for row, label in enumerate(ids):
        if label is not None:
            groups[key(label)].append(row)
    return groups
