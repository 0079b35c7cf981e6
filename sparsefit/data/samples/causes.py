"""Why a join fails, in words that name the true cause and its mend."""

import json
import re
from collections import Counter
from collections.abc import Sequence

from sparsefit.data.samples.spelling import Ids
from sparsefit.data.samples.stems import shared_start
from sparsefit.data.table import Table
from sparsefit.data.words import fold, listing, quote
from sparsefit.errors import InputError

_ANNOTATION = re.compile(
    r"(?<![a-z])(?:score|weight|mass|kda|gc|pct|percent|length|coverage|peptides?|p[\W_]?val(?:ue)?|q[\W_]?val(?:ue)?"
    r"|padj|fdr|log2?fc|fold[\W_]?change|basemean|m/z|mz|rt|retention|entrez|taxonomy)(?![a-z])",
    re.IGNORECASE,
)
_MOST_NAMED = 30


def _may_be_transposed(table: Table) -> bool:
    """A table does not record how it was read, but transposing always names its first column so."""
    return table.names[0] == "sample"


def turn_advice(table: Table) -> str:
    if _may_be_transposed(table):
        return (
            "If `orientation` is `samples_in_columns`, remove `orientation`. "
            "Otherwise set `orientation` to `samples_in_columns`."
        )
    return "Set `orientation` to `samples_in_columns`."


def turned(table: Table) -> InputError:
    return InputError(
        f"The sample sheet's ids are names of the data's columns, so the table looks transposed. {turn_advice(table)}",
        field="orientation",
    )


def no_ids(field: str) -> InputError:
    side, whose = ("data", "") if field == "data_id" else ("sample sheet", "the sample sheet's ")
    return InputError(
        f"Found no column of sample ids in the {side}, and samples are never matched by position. Add one, "
        f"or name it with `{field}`. If it is an unnamed first column, set {whose}`index_column` to `keep`.",
        field=field,
    )


def no_match(table: Table, ids: Ids, listed: Ids, doubt: str) -> InputError:
    ours, theirs = (next(filter(None, side), "") for side in (ids, listed))
    mend = doubt or "Correct the ids, or name their columns with `data_id` and `sheet_id`."
    if _may_be_transposed(table) and (prefixes := _prefixes(ids, listed)):
        mend = (
            f"The data has the sheet's ids after {listing(prefixes)}. "
            f"For the columns of the first kind, set `sample_prefix` to `{_as_json(prefixes[0].rstrip())}`."
        )
    return InputError(
        f"No sample id matches: the data has ids like {quote(ours)}, and the sample sheet like {quote(theirs)}. {mend}",
        field="sheet_id",
    )


def two_ways(*ways: tuple[str, str]) -> InputError:
    first, second = (f"{quote(data_id)} with {quote(sheet_id)}" for data_id, sheet_id in ways)
    data_id, sheet_id = map(_as_json, ways[0])
    return InputError(
        f"The samples can be matched in two ways: {first}, or {second}. "
        f"For the first, set `data_id` to `{data_id}` and `sheet_id` to `{sheet_id}`.",
        field="sheet_id",
    )


def annotation_advice(table: Table, strays: Sequence[str], samples: Sequence[str]) -> str:
    """What to do if some of the unmatched ids, `strays`, look like headings of annotations. Otherwise nothing."""
    numbered = bool(samples) and all(re.search(r"\d", label) for label in samples)
    named_so = not any(map(_ANNOTATION.search, samples))
    suspects = [
        label
        for label in dict.fromkeys(strays)
        if (named_so and _ANNOTATION.search(label)) or (numbered and not re.search(r"\d", label))
    ]
    if not (suspects and _may_be_transposed(table)):
        return ""
    earlier = _left_out(table)
    if earlier is None or len(columns := [*earlier, *suspects]) > _MOST_NAMED:
        mend = "Name all columns that are not samples in `annotation_columns`"
    else:
        mend = f"Set `annotation_columns` to `{_as_json(columns)}`"
    prefix = re.match(r".*[ _.:]", shared_start(list(samples)))
    if prefix and not any(fold(label).startswith(fold(prefix[0])) for label in strays):
        mend += f", or set `sample_prefix` to `{_as_json(prefix[0].rstrip())}`"
    else:
        mend += ", or give the start of the samples' headings as `sample_prefix`"
    return (
        f"{listing(suspects)} may be {'an annotation column' if len(suspects) == 1 else 'annotation columns'} of the "
        f"matrix. {mend}."
    )


def _left_out(table: Table) -> list[str] | None:
    """The annotation columns that the reader guessed, which `annotation_columns` replaces. None if some are unknown."""
    for note in table.notes:
        if found := re.match(r"Left out ([\d,]+) annotation columns?: (.*)", note):
            names = re.findall(r'"([^"…]*)"(?=[,.] )', found[2])
            return names if str(len(names)) == found[1] else None
    return []


def _prefixes(ids: Ids, listed: Ids) -> list[str]:
    """What stands before the sheet's ids in the data's, as "LFQ intensity " does. The commonest comes first."""
    known = set(listed)
    found = Counter(
        label[: mark.end()]
        for label in filter(None, ids)
        for mark in re.finditer(r"[ _.:]", label[:100])
        if label[mark.end() :] in known
    )
    prefixes = [prefix for prefix, times in found.most_common() if times > 1]
    return sorted(prefixes, key=lambda prefix: "intensity" not in prefix.lower())


def _as_json(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("`", "\\u0060")
