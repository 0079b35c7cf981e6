"""Columns that are text only because of words in rows that are left out."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsefit.arrays import Array, Index
from sparsefit.data.formats.notation import number_pattern, separator_pattern
from sparsefit.data.table import Table
from sparsefit.data.words import count, is_id_name, listing, looks_like_number


def retyped(table: Table, rows: Index, columns: Iterable[str], notes: list[str]) -> Table:
    """The table with those of `columns` as numbers whose cells in `rows` all are. Their other cells become missing."""
    found = {}
    for j in (table.positions[name] for name in columns):
        ids = is_id_name(table.names[j]) and table.names[j] not in table.measured
        if j in table.levels and not ids and (codes := _number_codes(table, j, rows)).size:
            found[j] = codes
    numbers = _read([table.levels[j][code] for j, codes in found.items() for code in codes])
    if numbers is None:
        return table
    values, start = np.array(table.values, order="F"), 0
    for j, codes in found.items():
        by_code = np.full(len(table.levels[j]) + 1, np.nan)
        by_code[codes] = numbers[start : start + codes.size]
        values[:, j] = by_code[np.nan_to_num(values[:, j], nan=-1).astype(np.intp)]
        start += codes.size
    names = [table.names[j] for j in found]
    notes.append(f"Read {count(len(names), 'column')} as numbers, which all rows that remain hold: {listing(names)}.")
    return replace(table, values=values, levels={j: labels for j, labels in table.levels.items() if j not in found})


def _number_codes(table: Table, j: int, rows: Index) -> Index:
    """The labels that `rows` have, if they are numbers and a word was left out. Otherwise none."""
    labels, cells = table.levels[j], table.values[rows, j]
    codes = np.unique(cells[~np.isnan(cells)]).astype(np.intp)
    # A join takes the labels of the rows that it drops along, so there the word cannot be seen any more.
    lost_a_word = bool(table.on_request) or not all(map(looks_like_number, labels))
    return codes if lost_a_word and all(looks_like_number(labels[code]) for code in codes) else codes[:0]


def _read(cells: list[str]) -> Array | None:
    """None if they leave the decimal mark open, as "1,234" does, or disagree on it. A table has lost its file's."""
    if not cells:
        return None
    text, readings = pa.array(cells, pa.string()), []
    for mark in ".,":
        if pc.all(pc.match_substring_regex(text, number_pattern(mark, thousands=True))).as_py():
            plain = pc.replace_substring_regex(text, separator_pattern(mark), "")
            plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "−", "-")
            readings.append(np.array(plain.to_pylist(), dtype=np.float64))
    return readings[0] if readings and np.array_equal(readings[0], readings[-1]) else None
