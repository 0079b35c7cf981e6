"""GEO's series matrices and data sets (GDS), with what they say of each sample."""

import re
from collections import Counter

from sparsefit.data.formats.body import Body, Draft, read_body
from sparsefit.data.formats.cells import NoRows, read_cells
from sparsefit.data.formats.grid import Grid, Record, blocks_from_rows
from sparsefit.data.formats.layout import comments_note
from sparsefit.data.formats.orientation import transpose
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, heading_key, listing
from sparsefit.errors import InputError

_CHARACTERISTIC = re.compile(r"!Sample_characteristics(?:_ch(\d))?", re.IGNORECASE)
_DESCRIPTIONS = {"sampletitle": "title", "samplesourcenamech1": "source_name"}
_PAIR = re.compile(r"([^:]{1,100}):(.*)", re.DOTALL)
_END = re.compile(rb"!(?:series_matrix|dataset)_table_end", re.IGNORECASE)

# For each column, the cells that it has, by the sample's id.
Traits = dict[str, dict[str, str]]


def is_geo(grid: Grid) -> bool:
    return grid.preamble is not None and grid.preamble.format in ("geo_series", "geo_dataset")


def require_end(grid: Grid, data: bytes, options: ReadOptions, notes: list[str]) -> None:
    if grid.preamble is None or not is_geo(grid) or _END.search(data, max(0, len(data) - 2**22)):
        return
    problem = "The GEO file lacks the line that closes its table, so it may have been cut short."
    if options.header_row is None:
        raise InputError(
            f"{problem} Download it again, or set `header_row` to {grid.preamble.header_line} to read it as it is.",
            field="header_row",
        )
    notes.append(f"Warning: {problem}")


def read(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    try:
        body = read_body(grid, options.transposed(), limits, notes)
    except NoRows:
        raise InputError(
            "This GEO file describes its samples but has no values, as is usual for sequencing. The counts are among "
            "the series' supplementary files. This file can be their sample sheet, if it is read with `orientation` "
            "set to `samples_in_rows`."
        ) from None
    draft = transpose(body, options, limits, notes)
    ids = draft.text.get(0) or [str(int(number)) for number in draft.values[0]]
    if traits := _traits(grid):
        limits.check_shape(len(ids), len(draft.names) + len(traits))
        draft.add(_typed(traits, ids, options, limits), on_request=True)
        notes.append(
            f"Made {count(len(traits), 'column')} of what the file says of each sample: {listing(list(traits), 20)}. "
            "They are used only where a fit names them."
        )
    _forget_closing_line(notes)
    return draft


def _forget_closing_line(notes: list[str]) -> None:
    if (closing := comments_note(1)) in notes:
        notes.remove(closing)


def read_sheet(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft | None:
    """A file without values, as a sample sheet. None if it has values."""
    if any(block.n_rows for block in grid.blocks()):
        return None
    ids = [name for name in grid.names[1:] if name]
    traits = {"sample": {sample: sample for sample in ids}} | _traits(grid)
    limits.check_shape(len(ids), len(traits))
    _forget_closing_line(notes)
    notes.append("This GEO file has no values, so it was read as a sample sheet.")
    return _typed(traits, ids, options, limits)


def _typed(traits: Traits, ids: list[str] | list[str | None], options: ReadOptions, limits: Limits) -> Draft:
    rows = [[cells.get(sample or "", "") for cells in traits.values()] for sample in ids]
    grid = Grid(list(traits), lambda: blocks_from_rows(rows, len(traits)), laid_out=False)
    # A spreadsheet that writes decimal commas leaves "age: 55.5" alone, since it is text.
    rules = ReadOptions(decimal="point", thousands=False, missing_values=options.missing_values)
    return Body(grid, read_cells(grid, rules, limits, []), dict(enumerate(traits))).upright()


def _traits(grid: Grid) -> Traits:
    rows = grid.preamble.rows if grid.preamble else []
    found = _subsets(rows) or _characteristics(rows, grid.names[1:])
    return {f"{name}.1" if name == "sample" else name: cells for name, cells in found.items()}


def _characteristics(rows: list[Record], ids: list[str]) -> Traits:
    """A row need not hold one characteristic: where a sample lacks one, its later ones move up."""
    listed = next((row.texts()[1:] for row in rows if heading_key(row.words[0]) == "samplegeoaccession"), [])
    ids = listed if set(listed) >= set(ids) - {""} else ids
    traits: Traits = {}
    times: Counter[tuple[str, str]] = Counter()
    for row in rows:
        if not (match := _CHARACTERISTIC.fullmatch(row.words[0])):
            continue
        channel = "" if match[1] in (None, "1") else f"_ch{match[1]}"
        for sample, cell in zip(ids, _sample_cells(row, ids), strict=False):
            for key, value in _pairs(cell):
                name = key + channel
                repeat, times[name, sample] = times[name, sample], times[name, sample] + 1
                traits.setdefault(f"{name}.{repeat}" if repeat else name, {})[sample] = value
    for row in rows if traits else ():
        if heading := _DESCRIPTIONS.get(heading_key(row.words[0])):
            traits.setdefault(heading, dict(zip(ids, _sample_cells(row, ids), strict=False)))
    return traits


def _sample_cells(row: Record, ids: list[str]) -> list[str]:
    if row.extent - 1 > len(ids):
        raise InputError(
            f"Line {row.line} describes {row.extent - 1:,} samples, but the table has {len(ids):,}, so the two cannot "
            "be matched. Use the file as GEO gives it."
        )
    return row.texts()[1:]


def _pairs(cell: str) -> list[tuple[str, str]]:
    """Older series put several in a cell: "age: 50; sex: F"."""
    pairs = [_PAIR.fullmatch(part.strip()) for part in cell.rstrip(";").split(";")]
    if not all(pairs):
        pairs = [_PAIR.fullmatch(cell)]
    found = [(pair[1].strip(), pair[2].strip()) for pair in pairs if pair]
    return found or ([("characteristics", cell)] if cell else [])


def _subsets(rows: list[Record]) -> Traits:
    """A data set lists groups of samples, each with a type such as "disease state" and a label."""
    subsets: list[dict[str, str]] = []
    for row in rows:
        key, _, value = (part.strip() for part in " ".join(row.texts()).partition("="))
        if key == "^SUBSET":
            subsets.append({})
        elif subsets and key.startswith("!subset_"):
            subsets[-1][key.removeprefix("!subset_")] = value
    traits: Traits = {}
    for subset in subsets:
        samples = subset.get("sample_id", "").replace(",", " ").split()
        traits.setdefault(subset.get("type") or "subset", {}).update(
            dict.fromkeys(samples, subset.get("description", ""))
        )
    return traits
