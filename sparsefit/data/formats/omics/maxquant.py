"""MaxQuant's proteinGroups.txt."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sparsefit.data.formats.annotations import guess_annotations, has_prefix, sample_columns
from sparsefit.data.formats.body import Body, Draft, read_body
from sparsefit.data.formats.cells import NUMBER
from sparsefit.data.formats.grid import Block, Grid
from sparsefit.data.formats.orientation import add_short_ids, name_column, transpose
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, fold, listing, quote

_IDS = ("protein ids", "majority protein ids")
# From the best for comparing samples to the worst.
_QUANTITIES = ("LFQ intensity", "Reporter intensity corrected", "Reporter intensity", "Intensity", "iBAQ")
_FLAGS = ("reverse", "potential contaminant", "contaminant", "only identified by site")
_AS_SPACES = str.maketrans("._\u00a0", "   ")
_NO_SAMPLE = re.compile(r"ibaq peptides|reporter intensity count .*")


def is_protein_groups(grid: Grid) -> bool:
    return any(_plain(name) in _IDS for name in grid.names[:4] + grid.names[-4:]) and any(
        _plain(name).startswith(_plain(quantity) + " ") for name in grid.names for quantity in _QUANTITIES
    )


def read(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    guided = options.annotation_columns is not None or options.sample_prefix is not None
    prefixes = _prefixes(grid.names)
    prefix = options.sample_prefix or prefixes[0]
    wanted = _samples(grid.names, prefix)
    narrow = grid if options.annotation_columns is not None or not wanted else _without_counts(grid, wanted, options)
    markers = options.missing_values and (*options.missing_values, "NaN")
    body = read_body(narrow, options.transposed().model_copy(update={"missing_values": markers}), limits, notes)
    first = next(j for j, name in body.columns.items() if _plain(name) in _IDS)
    body = _without_false_hits(body, first, notes)
    by_name = first if options.name_column is None else name_column(body, options)

    if options.annotation_columns is not None or not wanted:
        samples = sample_columns(body, by_name, options, notes)
    else:
        samples = [j for j, name in body.columns.items() if name in wanted]
        others = f" The file also has {listing(prefixes[1:])}: choose with `sample_prefix`." if prefixes[1:] else ""
        notes.append(
            f"Took the {count(len(samples), 'column')} of {quote(prefix)} as the samples.{'' if guided else others}"
        )
    _handle_zeros(body, samples, options, notes)
    names = [name or ids for name, ids in zip(body.labels(by_name), body.labels(first), strict=True)]
    draft = transpose(body, options, limits, notes, samples, names)
    rest = [j for j in body.columns if j != by_name and j not in samples]
    if not guided and (len(narrow.names) < len(grid.names) or set(rest) - guess_annotations(body, rest)):
        add_short_ids(draft, [body.columns[j] for j in samples], prefix, notes)
    return draft


def _plain(name: str) -> str:
    """R writes "LFQ.intensity.A" for "LFQ intensity A"."""
    return name.lower().translate(_AS_SPACES)


def _prefixes(names: list[str]) -> list[str]:
    """The quantities that the file has for each sample, as it spells them."""
    found: dict[str, str] = {}
    for name in names:
        quantity = next((q for q in _QUANTITIES if _plain(name).startswith(_plain(q) + " ")), None)
        if quantity:
            found.setdefault(quantity, name[: len(quantity)])
    return [found[quantity] for quantity in _QUANTITIES if quantity in found]


def _samples(names: list[str], prefix: str) -> set[str]:
    """Without the sums over experiments, such as "Intensity H" beside "Intensity H A" and "Intensity H B"."""
    longer = [q.lower() for q in _QUANTITIES if len(q) > len(prefix.strip()) and q.lower().startswith(_plain(prefix))]
    found = [name for name in names if has_prefix(name, prefix) and not _NO_SAMPLE.fullmatch(_plain(name))]
    found = [name for name in found if not _plain(name).startswith(tuple(longer))] or found
    parts = {name: _plain(name[len(prefix) :]).split() for name in found}
    channel = r"\d+" if _plain(prefix).startswith("reporter") else "[lmh]"
    split = {words[0] for words in parts.values() if len(words) > 1 and re.fullmatch(channel, words[0])}
    return {name for name, words in parts.items() if len(words) != 1 or words[0] not in split}


def _without_counts(grid: Grid, samples: set[str], options: ReadOptions) -> Grid:
    """Most columns are counts and lists, whose "1,234" or "1.Feb" must not decide how numbers are read."""
    named = fold(options.name_column or "")
    keep = [
        j
        for j, name in enumerate(grid.names)
        if name in samples or _plain(name) in _IDS + _FLAGS or (named and fold(name) == named)
    ]

    def blocks() -> Iterator[Block]:
        for block in grid.blocks():
            n = block.n_rows
            numbers = None if block.numbers is None else block.numbers.reshape(len(grid.names), n)[keep].ravel()
            yield Block(n, pa.concat_arrays([block.text.slice(j * n, n) for j in keep]), numbers)

    return replace(grid, names=[grid.names[j] for j in keep], blocks=blocks)


def _without_false_hits(body: Body, ids: int, notes: list[str]) -> Body:
    flags = {_plain(name): j for j, name in body.columns.items() if _plain(name) in _FLAGS}
    proteins = body.labels(ids)

    def marked(prefix: str | None, *columns: str) -> np.ndarray:
        named = np.array([prefix is not None and protein.startswith(prefix) for protein in proteins])
        return np.any([named, *(body.cells.holds(flags[name], {"+"}) for name in columns if name in flags)], axis=0)

    kinds = {
        "contaminants": marked("CON__", "potential contaminant", "contaminant"),
        "reverse hits": marked("REV__", "reverse"),
        "only identified by site": marked(None, "only identified by site"),
    }
    drop = np.any(list(kinds.values()), axis=0)
    if drop.any():
        told = ", ".join(f"{kind} ({rows.sum():,})" for kind, rows in kinds.items() if rows.any())
        notes.append(f"Left out {count(int(drop.sum()), 'protein group')}: {told}.")
    return body.without_rows(drop)


def _handle_zeros(body: Body, samples: list[int], options: ReadOptions, notes: list[str]) -> None:
    """A request with `orientation` has always fitted the zeros, and one that needed no `missing` must not start to."""
    cells = body.cells
    zeros = {j: (cells.kinds[j] == NUMBER) & (cells.values[j] == 0) for j in samples}
    if not (total := sum(int(rows.sum()) for rows in zeros.values())):
        return
    if options.missing_values is None and options.orientation is None:
        for j, rows in zeros.items():
            cells.blank(j, rows)
        notes.append(
            f"Read {count(total, 'zero')} as missing, since MaxQuant writes 0 for a protein that it did not measure. "
            "Set `missing_values` to `NaN` to keep the zeros."
        )
    elif options.missing_values is None:
        notes.append(
            f"Warning: kept {count(total, 'zero')} as values, though MaxQuant writes 0 for a protein that it did not "
            "measure. Set `missing_values` to `0` to read them as missing."
        )
