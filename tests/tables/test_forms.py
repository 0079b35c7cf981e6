"""Each form that a file can take gives the clean table, whole."""

import codecs
import datetime
import gzip
import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sparsefit.data import spreadsheet_text, table_from_columns
from tests.tables.files import CLEAN, assert_holds, csv_of, noted, read, rows_of, text_of, typed_rows, xlsx_of, zip_of

ROWS = rows_of(CLEAN)
CSV = text_of(ROWS)
HEADER, BODY = CSV.split("\n", 1)
RECORDS = [dict(zip(CLEAN, row, strict=True)) for row in zip(*CLEAN.values(), strict=True)]


def numbers_as(style, delimiter):
    return text_of(rows_of(CLEAN, number=style), delimiter)


def swapped(value):
    return f"{value:,}".removesuffix(".0").translate(str.maketrans(",.", ".,"))


def parquet_of(columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


def with_index(first, start, delimiter=","):
    return text_of([[*first, *ROWS[0]], *([str(i), *row] for i, row in enumerate(ROWS[1:], start))], delimiter)


# name -> the file, and a word of the note that must report the guess
FORMS = {
    "tabs": (text_of(ROWS, "\t"), "tabs"),
    "semicolons": (text_of(ROWS, ";"), "semicolons"),
    "pipes": (text_of(ROWS, "|"), "pipes"),
    "runs of spaces": ("".join("".join(f"{cell:>12}" for cell in row) + "\n" for row in ROWS), "spaces"),
    "declared delimiter": ("sep=;\n" + text_of(ROWS, ";"), None),
    "gzip": (gzip.compress(CSV.encode()), None),
    "gzip in two members": (gzip.compress(CSV[:50].encode()) + gzip.compress(CSV[50:].encode()), None),
    "zip": (zip_of({"table.xlsx": CSV}), None),
    "zip from macOS": (zip_of({"d/": "", "d/t.csv": CSV, "__MACOSX/d/._t.csv": "x", "d/.DS_Store": "x"}), None),
    "zipped xlsx": (zip_of({"t": xlsx_of(typed_rows(CLEAN))}), None),
    "xlsx": (xlsx_of(typed_rows(CLEAN)), None),
    "xlsx with numbers as text": (xlsx_of(ROWS), None),
    "xlsx off the corner": (xlsx_of([["Study 7"], [], *typed_rows(CLEAN)], corner=(2, 1)), "header_row"),
    "xlsx after an empty sheet": (xlsx_of([], typed_rows(CLEAN)), "Sheet2"),
    "xlsx after a cover page": (xlsx_of([["Export"], ["2024"]], typed_rows(CLEAN)), "Sheet2"),
    "parquet": (parquet_of(CLEAN), None),
    "JSON columns": (json.dumps(CLEAN), None),
    "JSON records": (json.dumps(RECORDS, indent=2), None),
    "JSON records under a key": (json.dumps({"data": RECORDS}), None),
    "JSON lines": ("\n".join(map(json.dumps, RECORDS)), None),
    "JSON from pandas": (pd.DataFrame(CLEAN).to_json(), "counts the rows"),
    "JSON in UTF-16": (json.dumps(CLEAN).encode("utf-16"), None),
    "UTF-8 mark": (CSV.encode("utf-8-sig"), None),
    "UTF-16": (CSV.encode("utf-16"), None),
    "UTF-16 big-endian": (codecs.BOM_UTF16_BE + CSV.encode("utf-16-be"), None),
    "UTF-16 without a mark": (CSV.encode("utf-16-le"), "UTF-16"),
    "UTF-32": (CSV.encode("utf-32"), None),
    "CRLF": (text_of(ROWS, end="\r\n"), None),
    "CR": (text_of(ROWS, end="\r"), None),
    "doubled line ends": (text_of(ROWS, end="\r\r\n"), None),
    "no last line end": (CSV.rstrip(), None),
    "decimal commas": (numbers_as(lambda v: repr(v).replace(".", ","), ";"), "decimal"),
    "quoted decimal commas": (numbers_as(lambda v: repr(v).replace(".", ","), ","), "decimal"),
    "thousands commas": (numbers_as(lambda v: f"{v:,}".removesuffix(".0"), ","), "thousands"),
    "thousands points": (numbers_as(swapped, ";"), "thousands"),
    "thousands spaces": (numbers_as(lambda v: swapped(v).replace(".", "\u202f"), ";"), "thousands"),
    "thousands apostrophes": (numbers_as(lambda v: f"{v:,}".replace(",", "'"), ";"), "thousands"),
    "exponents and signs": (numbers_as(lambda v: f"{v:+.10E}".replace("-", "−"), ","), None),
    "spaces around cells": (text_of([[f" {cell}\u00a0 " for cell in row] for row in ROWS]), None),
    "all quoted": ("".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS), None),
    "quoted after spaces": ("".join(", ".join(f'"{cell}"' for cell in row) + "\n" for row in ROWS), None),
    "title": ("Ovarian study, second batch\n\n" + CSV, "header_row"),
    "padded title": ("Ovarian study,,,,\nExported:,2024-01-31,,,\n,,,,\n" + CSV, "header_row"),
    "title as wide as the table": ("Ann, Bo, Cy, Di, Ed\n\n" + CSV, "header_row"),
    "comments": (f'# made by,"a tool\n!Series\n{HEADER}\n# a, b\n{BODY}!series_matrix_table_end\n', "comment"),
    "closing comment": (CSV + "!series_matrix_table_end\n", "comment"),
    "header behind #": ("# " + text_of(ROWS, " "), "less its #"),
    "empty rows": (f"\n\n{HEADER}\n\n" + BODY.replace("\n", "\n,,,,\n  \n", 2) + ",,,,\n\n", None),
    "empty trailing columns": (CSV.replace("\n", ",,,\n"), None),
    "delimiter after each row of data": (HEADER + "\n" + BODY.replace("\n", ",\n"), None),
    "delimiter after the header": (HEADER + ",\n" + BODY, None),
    "index from pandas": (with_index([""], 0), "counts the rows"),
    "index from R": (with_index([""], 1), "counts the rows"),
    "index saved twice": (pd.read_csv(io.StringIO(with_index([""], 0))).to_csv(), "counts the rows"),
    "R's short header": (with_index([], 1, " "), "one cell short"),
    "R's short header over ids": (text_of([ROWS[0][1:], *ROWS[1:]], "\t"), "one cell short"),
    "unnamed ids": (CSV.removeprefix("sample"), "unnamed first column"),
    "row of totals": (CSV + "Total,,323,14.1,1261390.75\n", "footer_rows"),
    "labels in two cases": (CSV.replace("S3,tumor", "S3,Tumor ").replace("S4,normal", "S4,NOR MAL"), "merge_labels"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_table_and_reports_its_guess(form):
    data, word = FORMS[form]
    table = read(data)
    assert_holds(table)
    assert table.digest() == read(CSV).digest()
    assert noted(table, word) if word else table.notes == ()


@pytest.mark.parametrize("marker", ["NA", "NaN", "#N/A", "NULL", "", " ", "N/A"])
def test_missing_markers_are_missing_in_any_column(marker):
    columns = {name: [None if i == j else v for i, v in enumerate(CLEAN[name])] for j, name in enumerate(CLEAN)}
    assert_holds(read(text_of(rows_of(columns, missing=marker))), columns)


def test_a_row_of_missing_values_stays_a_row():
    assert_holds(read("y,x\n1,2\nNA,NA\n,\n3,4\n"), {"y": [1, None, 3], "x": [2, None, 4]})


@pytest.mark.parametrize("write", [csv_of, lambda columns: xlsx_of(typed_rows(columns))])
def test_missing_values_replaces_the_usual_markers(write):
    table = read(write({"region": ["NA", "EU", "."], "x": [1.0, -999.0, 3.0]}), missing_values=[".", "-999"])
    assert_holds(table, {"region": ["NA", "EU", None], "x": [1, None, 3]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_names_in_any_script_come_back_as_typed(encoding):
    names = ["возраст", "年齢", "β-catenin", "عمر", "Größe (µm)", "e\u0301", "a, b", 'say "x"', "two\nlines", "=A1"]
    columns = {name: [1.0, 2.5] for name in names}
    assert_holds(read(csv_of(columns).decode().encode(encoding)), columns)


def test_windows_1252_is_read_with_a_note_that_shows_the_result():
    columns = {"Größe": [1.0, 2.5], "µg": [3.0, 4.0], "état": ["créée", "‘x’"]}
    table = read(csv_of(columns).decode().encode("cp1252"))
    assert_holds(table, columns)
    assert noted(table, "Größe", "encoding")


def test_repeated_names_are_made_unique_without_taking_a_name_of_the_file():
    expected = {"TP53": [1], "TP53.2": [2], "TP53.1": [3], "TP53.3": [4]}
    for data in ("TP53,TP53,TP53.1,TP53\n1,2,3,4\n", '{"TP53": [1], "TP53": [2], "TP53.1": [3], "TP53": [4]}'):
        table = read(data)
        assert_holds(table, expected)
        assert noted(table, "TP53.2", "unique")


@pytest.mark.parametrize("sheet", ["Sheet2", "sheet2", "2"])
def test_a_worksheet_is_chosen_by_name_or_number(sheet):
    assert_holds(read(xlsx_of([["a", "b"], [1, 2]], typed_rows(CLEAN)), sheet=sheet))


def test_booleans_and_dates_are_the_same_text_in_every_format():
    expected = {"ok": ["TRUE", "FALSE"], "day": ["2024-01-31", "2024-02-01"], "x": [1, None]}
    typed = {
        "ok": [True, False],
        "day": [datetime.datetime(2024, 1, 31), datetime.datetime(2024, 2, 1)],
        "x": [1, None],
    }
    for data in (xlsx_of(rows_of(typed)), parquet_of(typed), pd.DataFrame(typed).to_csv(index=False)):
        assert_holds(read(data), expected)
    assert_holds(table_from_columns(typed), expected)


def test_parquet_from_pandas_has_its_index_first_and_its_categories_as_text():
    frame = pd.DataFrame(CLEAN).astype({"class": "category", "age": "int32"}).set_index("sample").rename_axis(None)
    assert_holds(read(frame.to_parquet()))


def test_columns_in_memory_may_be_arrays_or_records():
    assert_holds(table_from_columns({name: np.array(column) for name, column in CLEAN.items()}))
    assert_holds(table_from_columns(RECORDS))


def test_decimal_commas_in_a_worksheets_text_leave_its_true_numbers_alone():
    assert_holds(
        read(xlsx_of([["a", "b"], [1.234, "2,5"], [5.678, "1.000,5"]])), {"a": [1.234, 5.678], "b": [2.5, 1000.5]}
    )


def test_ids_that_look_like_numbers_stay_as_typed_among_others():
    assert read("well,x\n007,1\n1E5,2\nA7,3\n1.10,4\n").column("well") == ["007", "1E5", "A7", "1.10"]


def test_genotypes_and_ids_are_not_merged_by_case():
    columns = {"snp": ["AA", "Aa", "aa", "AA"], "tube": ["a1", "A1", "b2", "c3"], "allele": ["A", "a", "A", "a"]}
    assert_holds(read(csv_of(columns)), columns)


def test_a_table_of_text_alone_keeps_its_first_row_as_the_header():
    columns = {"Sample ID": ["Sample 1", "Sample 2", "Sample 3"], "class": ["tumor", "normal", "normal"]}
    for text in (text_of(rows_of(columns), "\t"), "Samples\n" + text_of(rows_of(columns))):
        assert_holds(read(text), columns)


def test_one_column_with_decimal_commas_is_not_two_columns():
    assert_holds(read("x\n1,5\n2,25\n"), {"x": [1.5, 2.25]})


def test_a_last_class_called_average_is_not_a_row_of_totals():
    columns = {"grade": ["Good", "Poor", "Good", "Average"], "x": [1.0, 2.0, 3.0, 4.0]}
    assert_holds(read(csv_of(columns)), columns)


def test_numbers_may_be_names():
    assert_holds(read("y,400.5,401\n1,0.2,0.3\n0,0.4,0.5\n"), {"y": [1, 0], "400.5": [0.2, 0.4], "401": [0.3, 0.5]})


def test_a_decimal_comma_far_down_a_long_file_governs_the_rows_above():
    n = 450_000  # more than one of Arrow's blocks
    table = read("a;b\n" + "1.234;5,678\n" * n + "7;0,5\n")
    assert np.array_equal(table.values, [[1234, 5.678]] * n + [[7, 0.5]])


def test_ids_stay_as_typed_when_their_only_word_is_in_a_later_block():
    n = 300_000
    ids = read("tube,x\n" + "007,1.000000001\n" * n + "A7,2\n").column("tube")
    assert ids == ["007"] * n + ["A7"]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a;b,c\n1;2,3\n", {"delimiter": "comma"}, {"a;b": ["1;2"], "c": [3]}),
        ("a\tb\n1.234\t2\n", {"decimal": "comma"}, {"a": [1234], "b": [2]}),
        ('a,b\n"1,234",0.5\n', {"thousands": False}, {"a": ["1,234"], "b": [0.5]}),
        ("p,q\na,b\n1,2\n", {"header_row": 2}, {"a": [1], "b": [2]}),
        ("a,b\n1,2\n3,4\nSource: us\n", {"footer_rows": 1}, {"a": [1, 3], "b": [2, 4]}),
        ("a,b\nx,1\ny,2\nSum,3\n", {"footer_rows": 0}, {"a": ["x", "y", "Sum"], "b": [1, 2, 3]}),
        (",a\n1,5\n2,6\n", {"index_column": "keep"}, {"sample": [1, 2], "a": [5, 6]}),
        (",a\nS1,5\nS2,6\n", {"index_column": "drop"}, {"a": [5, 6]}),
        ("a,b\nx,1\nX,2\nx,3\ny,4\n", {"merge_labels": False}, {"a": ["x", "X", "x", "y"], "b": [1, 2, 3, 4]}),
    ],
)
def test_an_option_overrides_its_guess(text, options, expected):
    assert_holds(read(text, **options), expected)


def test_a_name_that_a_spreadsheet_would_run_is_exported_as_text():
    names = ["=A1", "+x", "-x", "@x", "a-b"]
    assert [spreadsheet_text(name) for name in names] == ["'=A1", "'+x", "'-x", "'@x", "a-b"]
