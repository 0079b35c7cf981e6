"""Olink's NPX files: the long table, and the wide one with the assays' names above it."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from sparsefit.data.formats.body import Body, Coded, Draft, read_body
from sparsefit.data.formats.cells import WORD
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.long import Layout, chosen_columns, pivot
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, heading_key, listing

# The columns that Olink's software writes. Any other was added by the user, and is a column like any table's.
_OWN = re.compile(
    r"index|sampletype|wellid|plateid|dataanalysisrefid|olinkid|uniprot|assay(?:type|qc|warning)?|missingfreq|block"
    r"|panel(?:version|lotnr)?|qcwarning|sampleqc|normalization|count|.*npx|.*lod|.*version|qcdeviation.*"
)
_CONTROL_SAMPLE = re.compile(r"CONTROL_SAMPLE.*|(?:NEG(?:ATIVE)?|PLATE|SAMPLE)_(?:CTRL|CONTROL).*|IPC(?:[\W_].*)?")
_CONTROL_ASSAY = re.compile(
    r"(?i)(?:inc(?:ubation)?|ext(?:ension)?|amp(?:lification)?|det(?:ection)?) (?:ctrl|control).*"
)
_CONTROL_KIND = re.compile(r"CONTROL|(?:SAMPLE|PLATE|NEGATIVE)_CONTROL|(?:ext|inc|amp|det)_ctrl")
_FOOTERS = re.compile(
    r"(?:max|plate)?lod|missingdatafreq|normalization|assaywarning|[lu]loq|unit|(?:plate)?lql|lowestquantifiablelevel"
)


def is_long(grid: Grid) -> bool:
    keys = set(map(heading_key, grid.names)) if len(grid.names) < 1000 else set()
    return {"sampleid", "npx"} <= keys and bool({"assay", "olinkid"} & keys)


def is_wide(grid: Grid) -> bool:
    if heading_key(grid.names[0]) != "assay":
        return False
    first = next((block.text[0].as_py() for block in grid.blocks() if block.n_rows), None)
    return heading_key(first or "") == "olinkid"


def read_long(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    body = read_body(grid, options, limits, notes)
    at = {heading_key(name): j for j, name in reversed(body.columns.items())}
    repeats = len(body.coded(at["sampleid"]).labels) < body.cells.rows.size
    assay = at["assay"] if "assay" in at else at["olinkid"]
    # With one assay, the rows of a sample are its visits or replicates.
    several = len(body.coded(at.get("olinkid", assay)).labels) > 1 or len(body.coded(assay).labels) > 1
    if options.pivot is False or not ((repeats and several) or options.wants_pivot):
        return body.upright()
    notes.append("Read this as Olink's long table. Set `pivot` to `false` to keep its rows.")
    usual = {"ids_from": at["sampleid"], "names_from": assay, "values_from": at["npx"]}
    layout = Layout(*(usual | chosen_columns(body, options)).values())
    _blank_no_data(body, options, notes)

    body = _without_controls(body, "sample", at["sampleid"], at.get("sampletype"), _CONTROL_SAMPLE, notes)
    body = _without_controls(body, "assay", assay, at.get("assaytype"), _CONTROL_ASSAY, notes)
    _note_warnings(body, at["sampleid"], notes)
    genes = body.coded(layout.names)
    if layout.names == assay and "olinkid" in at:
        keys = body.coded(at["olinkid"])
        pairs, codes = np.unique(genes.codes * len(keys.labels) + keys.codes, return_inverse=True)
        which, key = np.divmod(pairs, len(keys.labels))
        genes = Coded.of(codes, _distinct([genes.labels[k] for k in which], [keys.labels[k] for k in key], notes))
    own = [j for j, name in body.columns.items() if _OWN.fullmatch(heading_key(name))]
    return pivot(body, layout, limits, notes, genes, own)


def read_wide(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    notes.append("Read this as Olink's wide table.")
    body = read_body(grid, options, limits, notes)
    _blank_no_data(body, options, notes)
    cells = body.cells
    with_ids = np.flatnonzero(cells.kinds[:, 0] == WORD).tolist()
    ids = {j: cells.words[int(cells.values[j, 0])] for j in with_ids}
    body = replace(body, columns=body.columns | {0: "SampleID"}).without_rows(np.arange(cells.rows.size) == 0)
    labels = body.labels(0)
    footers = np.array([_FOOTERS.fullmatch(heading_key(label)) is not None for label in labels])
    if footers.any():
        named = list(dict.fromkeys(labels[i] for i in np.flatnonzero(footers)))
        notes.append(f"Left out {count(int(footers.sum()), 'row')} about the assays: {listing(named)}.")
    body = _without_controls(body.without_rows(footers), "sample", 0, None, _CONTROL_SAMPLE, notes)
    _note_warnings(body, 0, notes)

    assays = [j for j, name in body.columns.items() if j and ids.get(j) and not _CONTROL_ASSAY.fullmatch(name)]
    names = _distinct([body.columns[j] for j in assays], [ids[j] for j in assays], notes)
    draft = replace(body, columns=body.columns | dict(zip(assays, names, strict=True))).upright()
    measured = set(assays)
    draft.measured = [k for k, j in enumerate(body.columns) if j in measured]
    draft.on_request = {k for k, j in enumerate(body.columns) if j and j not in measured}
    if others := list(dict.fromkeys(draft.names[k] for k in sorted(draft.on_request))):
        notes.append(f"The columns that are not assays are used only where a fit names them: {listing(others)}.")
    return draft


def _blank_no_data(body: Body, options: ReadOptions, notes: list[str]) -> None:
    if options.missing_values is None and body.cells.blank_words({"No Data"}):
        notes.append('Read "No Data" as missing. Set `missing_values` if that is wrong.')


def _without_controls(
    body: Body, what: str, j: int, kind: int | None, pattern: re.Pattern[str], notes: list[str]
) -> Body:
    """`kind` is the column that says "SAMPLE" or "assay" of all but the controls. Older files only name them."""
    column = body.coded(j)
    if kind is None:
        drop = np.array([pattern.fullmatch(label) is not None for label in column.labels])[column.codes]
    else:
        drop = body.cells.holds(kind, {word for word in body.cells.words if _CONTROL_KIND.fullmatch(word)})
    if drop.any():
        named = column.at(drop)
        notes.append(f"Left out {count(len(named), f'control {what}')}: {listing(named)}.")
    return body.without_rows(drop)


def _note_warnings(body: Body, ids: int, notes: list[str]) -> None:
    columns = [j for j, name in body.columns.items() if heading_key(name) in ("qcwarning", "sampleqc")]
    words = {word for word in body.cells.words if word.lower() in ("warn", "warning", "fail")}
    if columns and (rows := np.any([body.cells.holds(j, words) for j in columns], axis=0)).any():
        named = body.coded(ids).at(rows)
        notes.append(
            f"Warning: kept {count(len(named), 'sample')} that Olink's quality control flags: {listing(named)}."
        )


def _distinct(assays: list[str], ids: list[str], notes: list[str]) -> list[str]:
    """A protein that is on several panels is measured on each, under a different OlinkID."""
    panels = Counter(assays)
    if repeated := [assay for assay, times in panels.items() if times > 1]:
        notes.append(f"Added the OlinkID to the names of assays that are on several panels: {listing(repeated)}.")
    return [f"{assay}_{key}" if panels[assay] > 1 else assay for assay, key in zip(assays, ids, strict=True)]
