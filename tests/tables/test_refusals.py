"""Ambiguous, damaged and oversized files get an error that names the cause and the mend."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tracemalloc
import zipfile

import pytest

from sparsefit.data import Limits, read_table
from sparsefit.errors import LimitError
from tests.tables.files import CLEAN, assert_holds, csv_of, read, refusal, typed_rows, xlsx_of, zip_of
from tests.tables.test_forms import parquet_of

pytestmark = pytest.mark.usefixtures("forking")

CSV = csv_of(CLEAN)


@pytest.mark.parametrize(
    ("data", "option", "value", "expected"),
    [
        ('a,b\n"1,234",7\n', "decimal", "point", {"a": [1234], "b": [7]}),
        ("a;b\n1,234;7\n", "decimal", "comma", {"a": [1.234], "b": [7]}),
        ("a;b\n1.234;7\n", "decimal", "comma", {"a": [1234], "b": [7]}),
        (
            "a\tb\n" + "7.125\tx\n" * 11 + "8.125\t1,2\n",
            "decimal",
            "point",
            {"a": [7.125] * 11 + [8.125], "b": ["x"] * 11 + ["1,2"]},
        ),
        ("id,y\nS1,7,0\nS2,8,1\n", "index_column", "keep", {"sample": ["S1", "S2"], "id": [7, 8], "y": [0, 1]}),
        ("a,b\n1,2\n#3,4\n", "comments", True, {"a": [1], "b": [2]}),
        ("a,b\n#1,2\n#3,4\n", "comments", False, {"a": ["#1", "#3"], "b": [2, 4]}),
        ("0,1.5\n1,2.5\n", "header_row", 1, {"0": [1], "1.5": [2.5]}),
        ("a,b,\nS1,1,2\nS2,3,4\n", "index_column", "keep", {"sample": ["S1", "S2"], "a": [1, 3], "b": [2, 4]}),
        ("y,возраст\n1,2\n".encode("cp1251"), "encoding", "cp1251", {"y": [1], "возраст": [2]}),
        ("y,年齢\n1,2\n".encode("shift_jis"), "encoding", "shift_jis", {"y": [1], "年齢": [2]}),
        ("y,płeć\n1,2\n".encode("cp1250"), "encoding", "cp1250", {"y": [1], "płeć": [2]}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(data, option, value, expected):
    error = refusal(data)
    assert error.field == option
    assert f"`{option}`" in error.detail
    assert_holds(read(data, **{option: value}), expected)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"a,b\n", "no rows"),
        (CSV[:-8], "Line 7 (row 6) has 4 cells, but the header has 5"),
        (CSV.replace(b"0.001", b"0,001"), "Line 5 (row 4) has 6 cells"),
        (b"y,x\n0,1,5\n1,2,5\n0,3,5\n", "Line 2 (row 1) has 3 cells"),
        (b'a,b\n1,"x\n2,y\n3,z\n', "line 2 is not closed"),
        (b'a,b\n1,x\n2,"y', "line 3 is not closed"),
        (b'a,b\n1,"x\n2,y\n3,"z\n4,w\n', "line 2 is not closed"),
        (b"a,b\n" + b"1,x\n" * 200 + b'2,"y', "line 202 is not closed"),
        (b"a,b\n" + b"1,x\n" * 200 + b"2\n", "Line 202"),
        (CSV[:40] + bytes(30) + CSV[70:], "zero bytes"),
        (gzip.compress(CSV)[:-5], "gzip file is damaged"),
        (zip_of({"t.csv": CSV})[:-30], "damaged"),
        (zip_of({"a.csv": CSV, "b.csv": CSV}), "2 files"),
        (xlsx_of(typed_rows(CLEAN))[:-200], "damaged"),
        (zip_of({"xl/workbook.xml": "<a"}), "xlsx file is damaged"),
        (parquet_of(CLEAN)[:-20], "Parquet file is damaged"),
        (parquet_of({"a": [[1], [2]]}), "lists or records"),
        (CSV.decode().encode("utf-16")[:-1], "not valid utf-16"),
        (json.dumps(CLEAN)[:-9], "JSON is not valid at line 1"),
        ('{"a": [1, 2], "b": [1]}', 'Column "b" has 1 value'),
        ('{"a": [1, [2]]}', 'Column "a", row 2'),
        ('{"a": 1}', "not a list"),
        ("[[1, 2], [3, 4]]", "not a record"),
        ('{"a": ["\\ud800"]}', "surrogate"),
        ("{}", "no columns"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls file is damaged"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "has a password"),
        (b"$FL2@(#) SPSS DATA FILE" + bytes(60), "SPSS file is damaged"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(60), "SAS file is damaged"),
        (gzip.compress(b"RDX3\nX\n" + bytes(9), mtime=0), "R workspace"),
        (b"MATLAB 5.0 MAT-file" + bytes(9), "MATLAB"),
        (pickle.dumps(CLEAN), "pickle"),
        (zip_of({"xl/workbook.bin": "", "[Content_Types].xml": ""}), ".xlsb"),
        (bz2.compress(CSV)[:-5], "bzip2 file is damaged"),
        (lzma.compress(CSV, preset=0)[:-5], "xz file is damaged"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_damage_is_named(data, words):
    assert words in refusal(data).detail


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (CSV, {"sheet": "1"}),
        (CSV, {"name_column": "sample"}),
        (CSV, {"index_column": "drop"}),
        (CSV, {"header_row": 99}),
        (CSV, {"encoding": "zlib"}),
        (xlsx_of(typed_rows(CLEAN)), {"delimiter": "tab"}),
        (xlsx_of(typed_rows(CLEAN)), {"sheet": "Results"}),
        (json.dumps(CLEAN), {"header_row": 1}),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_an_option_that_cannot_apply_is_refused(data, options):
    assert [refusal(data, **options).field] == list(options)


@pytest.mark.parametrize(
    ("data", "limits"),
    [
        (gzip.compress(b"a,b\n" + b"1,2\n" * 9999), {"max_table_bytes": 5000}),
        (zip_of({"t": b"a,b\n" + b"1,2\n" * 9999}), {"max_table_bytes": 5000}),
        (bz2.compress(b"a,b\n" + b"1,2\n" * 9999), {"max_table_bytes": 5000}),
        (lzma.compress(b"a,b\n" + b"1,2\n" * 9999, preset=0), {"max_table_bytes": 5000}),
        (xlsx_of([["a"], *[[1]] * 2000]), {"max_table_bytes": 50_000}),
        (parquet_of({"a": ["x" * 1000] * 1000}), {"max_table_bytes": 50_000}),
        (CSV, {"max_cells": 29}),
        (parquet_of(CLEAN), {"max_cells": 29}),
        (json.dumps(CLEAN).encode(), {"max_cells": 29}),
        (json.dumps([{f"k{i}": 1} for i in range(100)]).encode(), {"max_cells": 5000}),
        (xlsx_of([["a"]], corner=(1_000_000, 16_000)), {"max_cells": 10**8}),
        (b"[" * 100_000, {"max_json_depth": 16}),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_a_limit_names_its_setting(data, limits):
    with pytest.raises(LimitError) as caught:
        read_table(data, limits=Limits(**limits))
    assert [caught.value.setting] == list(limits)


def zipped(data, method):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("table", data)
    return file.getvalue()


def test_every_method_of_zip_is_read():
    assert_holds(read(zipped(CSV, zipfile.ZIP_BZIP2)))
    assert_holds(read(zipped(CSV, zipfile.ZIP_LZMA)))


def test_bzip2_inside_a_zip_is_stopped_before_it_is_unpacked_whole():
    size = 20 << 20
    data = zipped(bytes(size), zipfile.ZIP_BZIP2)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError):
            read_table(data, limits=Limits(max_table_bytes=5000))
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


def test_a_table_exactly_at_the_limits_is_read():
    assert_holds(read_table(CSV, limits=Limits(max_table_bytes=len(CSV), max_cells=30)))


def test_brackets_inside_json_strings_are_not_nesting():
    assert read(json.dumps({"a": ['\\"' + "[" * 99]})).n_rows == 1
