"""Finding the column, or the level, that a user means."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property

from sparsefit.data.formats.orientation import TRANSPOSE_ADVICE, looks_transposed, orientation_advice, was_transposed
from sparsefit.data.table import Table
from sparsefit.data.words import fold, label_key, listing, quote
from sparsefit.errors import InputError


class Names:
    """Looks up a table's columns: by the exact name, or in another letter case where only one column matches."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.respelled: dict[str, str] = {}

    @cached_property
    def _folded(self) -> dict[str, list[str]]:
        groups = defaultdict(list)
        for name in self.table.names:
            groups[fold(name)].append(name)
        return groups

    def find(self, name: str, field: str | None = None) -> str | None:
        if name in self.table.positions:
            return name
        matches = self._folded.get(fold(name), [])
        if len(matches) > 1:
            raise InputError(
                f"{quote(name)} could mean any of the columns {listing(matches)}. Spell it exactly.",
                field=field,
                column=name,
            )
        if not matches:
            return None
        self.respelled[name] = matches[0]
        return matches[0]

    def require(self, name: str, field: str) -> str:
        found = self.find(name, field)
        if found is None:
            raise InputError(
                f"`{field}` names {quote(name)}, but the table has no such column. {self.advice(name)}",
                field=field,
                column=name,
            )
        return found

    def advice(self, name: str) -> str:
        """What to try, for a name that the table lacks."""
        table = self.table
        if name in table.levels.get(0, ()) and len(table.levels[0]) > table.n_rows / 2:
            return f"It has a row of that name. {orientation_advice(table)}"
        nearest = get_close_matches(fold(name[:100]), list(self._folded), n=1)
        advice = (
            f"Did you mean {quote(self._folded[nearest[0]][0])}?"
            if nearest
            else f"Its columns are {listing(table.names)}."
        )
        return f"{advice} {TRANSPOSE_ADVICE}" if not was_transposed(table) and looks_transposed(table) else advice

    def notes(self) -> list[str]:
        if not self.respelled:
            return []
        typed, found = listing(list(self.respelled)), listing(list(self.respelled.values()))
        return [f"Took {typed} to mean the table's {found}: only letter case or spaces differ."]


def find_level(label: str, levels: Sequence[str]) -> int | None:
    """The position of `label` among `levels`, allowing another case, spacing or way to write the same number."""
    if label in levels:
        return levels.index(label)
    key = label_key(label)
    matches = [k for k, level in enumerate(levels) if label_key(level) == key]
    return matches[0] if len(matches) == 1 else None
