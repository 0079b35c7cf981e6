"""The column that says which sample a row is, and the one that says whom the sample came from."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Index
from sparsefit.data.table import Table
from sparsefit.data.variables.identifiers import text_kind
from sparsefit.data.words import is_id_name

_NUMBERED = r"[\W_]*(?:id|identifier|no\.?|nr\.?|num|number|name|code|barcode|#)?"
_SAMPLE = re.compile(rf"#?(?:sample|specimen){_NUMBERED}|iid|id", re.IGNORECASE)
_SUBJECT = re.compile(
    rf"#?(?:patient|subject|participant|donor|individual|person|animal|mouse){_NUMBERED}"
    r"|(?:case|pat|pt|subj)[\W_]*id|usubjid|mrn",
    re.IGNORECASE,
)
_LONGEST_ID = 200
MOST_REPEATS = 0.05  # the share of rows that may repeat a subject: so few narrow an interval by 5% at most


def id_column(table: Table, used: Collection[str]) -> str | None:
    """Among the columns that the model has not `used`: the one that tells most rows apart, by a name such as `sample`.

    Without such a name, only text that differs in every row will do.
    """
    best, best_rank = None, (0, False, False)
    for j, name in enumerate(table.names):
        if name in used or max(map(len, table.levels.get(j, ("",)))) > _LONGEST_ID:
            continue
        of_samples = _SAMPLE.fullmatch(name) is not None
        named = of_samples or (is_id_name(name) and not name.startswith("unnamed_")) or bool(_SUBJECT.fullmatch(name))
        if not (named or j in table.levels):
            continue
        cells = table.values[:, j]
        distinct = np.unique(cells[~np.isnan(cells)]).size
        if named and j not in table.levels and (cells % 1 > 0).any():
            continue
        if not named and (distinct < table.n_rows or (j > 0 and text_kind(table, j) != "ids or free text")):
            continue
        if (rank := (distinct, of_samples, named)) > best_rank and distinct:
            best, best_rank = name, rank
    return best


def sample_ids(table: Table | None, column: str | None, rows: Index) -> list[str | None]:
    if table is None or column is None:
        return [None] * len(rows)
    labels = table.labels(table.positions[column])
    return [labels[row] for row in rows.tolist()]


@dataclass(frozen=True)
class Subjects:
    column: str
    groups: Index  # a number 0, 1, … for each row. A row with no subject is one of its own

    @property
    def count(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def repeats(self) -> int:
        """The rows beyond each subject's first."""
        return self.groups.size - self.count


def subjects(table: Table, rows: Index, measured: Collection[str]) -> Subjects | None:
    """By the column of patients, animals or samples that repeats most in `rows`. It is none of those `measured`."""
    found = []
    for j, name in enumerate(table.names):
        if name in measured or not (_SUBJECT.fullmatch(name) or _SAMPLE.fullmatch(name)):
            continue
        cells = table.values[rows, j]
        given = np.unique(cells[~np.isnan(cells)])
        labels = [table.levels[j][int(code)] for code in given] if j in table.levels else None
        # "specimen" may hold kinds, such as blood and urine, and "patient" may hold yes and no.
        worded = labels is not None and not all(re.search(r"\d", label) for label in labels)
        if given.size >= (6 if worded else 3) and not (given % 1).any():
            found.append(Subjects(name, np.unique(cells, return_inverse=True, equal_nan=False)[1]))
    return max(found, key=lambda each: each.repeats, default=None)
