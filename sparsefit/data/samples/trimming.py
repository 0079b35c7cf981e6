"""Matching ids through their stems, where only one partner is possible."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from sparsefit.data.samples.spelling import Ids, Rows, plain, plain_r_name, r_name
from sparsefit.data.samples.stems import Cut, sample_type, stems
from sparsefit.data.words import count, listing, quote

Pair = tuple[int, int]
_Index = dict[str, list[tuple[int, str, int]]]  # a key → the row, its stem and how deep that was cut
_MOST_PARTNERS = 3  # two already rule a match out


@dataclass(frozen=True)
class IdColumn:
    """A column's ids, indexed once for all the columns that it is tried against."""

    labels: Ids

    @cached_property
    def whole(self) -> _Index:
        index: _Index = defaultdict(list)
        for row, label in enumerate(self.labels):
            if label is not None:
                index[plain_r_name(label)].append((row, label, 0))
        return index

    @cached_property
    def trimmed(self) -> _Index:
        index: _Index = defaultdict(list)
        for row, stem, cut in sorted(stems(self.labels), key=lambda found: found[2]):
            index[plain_r_name(stem)].append((row, stem, cut))
        return index

    def is_by_r(self, row: int) -> bool:
        return r_name(self.labels[row] or "") == self.labels[row]


def match_trimmed(data: IdColumn, sheet: IdColumn, whole: Rows) -> tuple[Rows, list[str], str]:
    """The rows that match beyond `whole`, the notes, and why others that could have matched do not."""
    pairs = _possible_pairs(data, sheet, both_cut=not whole)
    rows: Rows = {}
    for depth in Cut:
        within = [pair for pair, cut in pairs.items() if cut <= depth]
        ours, theirs = Counter(i for i, _ in within), Counter(k for _, k in within)
        used = {*whole.values(), *rows.values()}
        rows |= {i: k for i, k in within if ours[i] == 1 == theirs[k] and i not in whole and k not in used}
    # S1.bam is closer to S1 than S1.sorted.bam is, but is no more likely to be the one that was meant.
    matched, used = {*whole, *rows}, {*whole.values(), *rows.values()}
    close = [pair for pair, cut in pairs.items() if cut <= Cut.STEPS]
    contested, torn = {k for i, k in close if i not in matched}, {i for i, k in close if k not in used}
    rows = {i: k for i, k in sorted(rows.items()) if k not in contested and i not in torn}
    return rows, _notes(data.labels, sheet.labels, rows), _doubt(data.labels, sheet.labels, pairs, whole | rows)


def _possible_pairs(data: IdColumn, sheet: IdColumn, both_cut: bool) -> dict[Pair, int]:
    """With the least cut that makes each. Only file names are cut on both sides: barcodes …-01 and …-11 differ."""
    sides = [(data.whole, sheet.whole), (data.trimmed, sheet.whole), (data.whole, sheet.trimmed)]
    pairs: dict[Pair, int] = {}
    for ours, theirs in sides + [(data.trimmed, sheet.trimmed)] * both_cut:
        for key in ours.keys() & theirs.keys():
            for place, (i, stem, cut) in enumerate(ours[key]):
                for k, other, other_cut in theirs[key][: None if place < _MOST_PARTNERS else _MOST_PARTNERS]:
                    depth = max(cut, other_cut)
                    alike = plain(stem) == plain(other) or _rewritten(data, i, stem, other)
                    if (alike or _rewritten(sheet, k, other, stem)) and not (cut and other_cut and depth == Cut.PART):
                        pairs[i, k] = min(depth, pairs.get((i, k), depth))
    return pairs


def _rewritten(column: IdColumn, row: int, stem: str, other: str) -> bool:
    """Whether `stem` may be R's spelling of `other`. R puts an X only before the whole name."""
    return column.is_by_r(row) and plain(stem) in (plain(r_name(other)), plain_r_name(other))


def _notes(ids: Ids, listed: Ids, rows: Rows) -> list[str]:
    if not rows:
        return []
    i, k = next(iter(rows.items()))
    notes = [
        f"Matched {count(len(rows), 'id')} without a path, prefix or suffix, such as {quote(ids[i] or '', 80)} to "
        f"{quote(listed[k] or '', 80)}. Set `trim_ids` to `false` if that is wrong."
    ]
    types = Counter(sample_type(ids[i] or "") for i, k in rows.items() if not sample_type(listed[k] or ""))
    found = sorted((code, times) for code, times in types.items() if code)
    if len(found) > 1:
        notes.append(
            "The samples that were matched to patients are of several types, by their barcodes: "
            f"{', '.join(f'{times:,} of type {code}' for code, times in found)}. "
            "Types 01 to 09 are tumours, and 10 to 19 are normal tissue."
        )
    return notes


def _doubt(ids: Ids, listed: Ids, pairs: dict[Pair, int], rows: Rows) -> str:
    for i, k in sorted(pair for pair, cut in pairs.items() if cut and pair[0] not in rows):
        ours = sorted(ids[row] or "" for row, other in pairs if other == k)
        if len(ours) > 1:
            return (
                f"The samples {listing(ours)} all fit the sheet's {quote(listed[k] or '')}, and none is chosen by a "
                "guess. If they are samples of one patient, keep one, or add a sheet that gives each sample's patient."
            )
        theirs = sorted(listed[other] or "" for row, other in pairs if row == i)
        if len(theirs) > 1:
            return (
                f"The sample {quote(ids[i] or '', 80)} fits each of {listing(theirs)}, and none is chosen by a guess."
            )
    return ""
