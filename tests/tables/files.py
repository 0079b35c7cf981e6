"""Writes tables as other programs do, and compares what is read with what was written."""

import io
import zipfile

import pytest
import xlsxwriter

from sparsefit.data import ReadOptions, read_table, variables
from sparsefit.errors import InputError
from sparsefit.model.families import get_family

CLEAN = {
    "sample": ["S1", "S2", "S3", "S4", "S5", "S6"],
    "class": ["tumor", "normal", "tumor", "normal", "tumor", "normal"],
    "age": [61.0, 47.0, 55.0, 70.0, 38.0, 52.0],
    "TP53": [0.25, -1.5, 3.125, 0.001, 12.75, -0.5],
    "reads": [1234567.5, 987.0, 20500.25, 1000.0, 15.0, 4321.0],
}


def rows_of(columns, number=lambda value: repr(value).removesuffix(".0"), missing=""):
    def cell(value):
        return missing if value is None else number(value) if isinstance(value, float) else value

    return [list(columns), *([cell(value) for value in row] for row in zip(*columns.values(), strict=True))]


def text_of(rows, delimiter=",", end="\n"):
    def cell(text):
        return '"' + text.replace('"', '""') + '"' if any(c in text for c in (delimiter, '"', "\n")) else text

    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


def csv_of(columns):
    return text_of(rows_of(columns)).encode()


def typed_rows(columns):
    return rows_of(columns, number=float, missing=None)


def xlsx_of(*sheets, corner=(0, 0)):
    """Each sheet is a list of rows; they are named Sheet1, Sheet2, …"""
    file = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "default_date_format": "dd/mm/yyyy"}
    with xlsxwriter.Workbook(file, options) as workbook:
        for rows in sheets:
            sheet = workbook.add_worksheet()
            for i, row in enumerate(rows):
                sheet.write_row(corner[0] + i, corner[1], row)
    return file.getvalue()


def zip_of(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def read(data, **options):
    return read_table(data.encode() if isinstance(data, str) else data, ReadOptions(**options))


def cells(table):
    """Every name and cell, in order."""
    return [(name, table.column(name)) for name in table.names]


def assert_holds(table, columns=CLEAN):
    assert cells(table) == list(columns.items())


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        read(data, **options)
    return caught.value


def noted(holder, *words):
    return any(all(word in note for word in words) for note in holder.notes)


def extract(table, spec):
    return variables.extract(table, spec.columns, get_family(spec.family))


def encode(table, encoding):
    return variables.encode(table, encoding, get_family(encoding.family))
