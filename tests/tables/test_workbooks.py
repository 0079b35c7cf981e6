""".xls and .ods, and what any workbook may unpack to."""

import datetime
import gzip
import io
import zipfile

import pytest

from sparsefit.data import Limits, read_table
from sparsefit.data.formats.reading import is_light
from sparsefit.errors import LimitError
from tests.tables.files import CLEAN, assert_holds, csv_of, noted, read, refusal, typed_rows, xlsx_of, zip_of
from tests.tables.writers import arff_of, ods_cell, ods_of, ods_row, rds_of, xls_of

pytestmark = pytest.mark.usefixtures("forking")


@pytest.mark.parametrize("write", [xls_of, ods_of])
def test_it_is_laid_out_and_chosen_as_an_xlsx_is(write):
    visits = [["day", "n"], [datetime.date(2024, 2, 29), 1.0], [None, 2.0]]
    data = write([["Cover"]], [["Table S1"], [None], *typed_rows(CLEAN)], visits)
    table = read(data)
    assert table.digest() == read(csv_of(CLEAN)).digest()
    assert noted(table, '"Sheet2"', "`sheet`")
    assert noted(table, "line 3")
    assert_holds(read(data, sheet="3"), {"day": ["2024-02-29", None], "n": [1, 2]})


def test_repeats_are_written_out_and_the_empty_ones_at_the_edges_do_not_count():
    rows = [["a", "b"], ods_row(ods_cell(1.5, 2) + ods_cell(None, 16_382), 3), ods_row(ods_cell(None, 16_384), 10**6)]
    assert_holds(read_table(ods_of(rows), limits=Limits(max_cells=6)), {"a": [1.5] * 3, "b": [1.5] * 3})


@pytest.mark.parametrize(
    ("data", "setting"),
    [
        (ods_of([ods_row(ods_cell(1.5, 1000), 2000)]), "max_cells"),
        (ods_of([["a"], ods_row(ods_cell(None), 10**6), ods_row(ods_cell(None, 9) + ods_cell(1.5))]), "max_cells"),
        (ods_of([ods_row(ods_cell("x" * 5000, 100), 100)]), "max_table_bytes"),
        (ods_of([ods_row(ods_cell("x").replace(">x<", '><text:s text:c="2000000000"/><'))]), "max_table_bytes"),
        (xls_of([["a"], *[[]] * 5000, [None] * 255 + [1.5]]), "max_cells"),
        (xls_of([["x" * 30_000] * 10] * 4), "max_table_bytes"),
    ],
    ids=lambda value: "",
)
def test_what_a_small_workbook_unpacks_to_is_limited(data, setting):
    with pytest.raises(LimitError) as caught:
        read_table(data, limits=Limits(max_cells=10**6, max_table_bytes=10**6))
    assert caught.value.setting == setting


def xlsx_with(rows):
    with zipfile.ZipFile(io.BytesIO(xlsx_of([["x" * 30_000]]))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return zip_of(files | {"xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>"})


def test_an_xlsx_is_limited_where_its_cells_share_text_or_do_not_say_their_place():
    number = "<c><v>1.5</v></c>"
    assert read(xlsx_with(f'<row><c t="s"><v>0</v></c></row><row>{number}</row>')).values.tolist() == [[1.5]]
    far = f'<row>{number * 16_000}</row><row r="1000000">{number}</row>'
    shared = "".join(f'<row><c r="A{i}" t="s"><v>0</v></c></row>' for i in range(1, 100))
    for rows, setting in ((far, "max_cells"), (shared, "max_table_bytes")):
        with pytest.raises(LimitError) as caught:
            read_table(xlsx_with(rows), limits=Limits(max_table_bytes=10**6))
        assert caught.value.setting == setting


def test_columns_that_the_reader_would_drop_are_an_error():
    assert "16,384 columns" in refusal(ods_of([ods_row(ods_cell(1.5, 16_385), 2)])).detail


def test_only_text_that_stays_small_is_read_in_the_services_own_process():
    light = [csv_of(CLEAN), gzip.compress(csv_of(CLEAN)), arff_of(CLEAN), b"%PDF"]
    sparse = arff_of(CLEAN, sparse=True)
    heavy = [xls_of([["a"]]), ods_of([["a"]]), b"\x89HDF", gzip.compress(rds_of(CLEAN)), gzip.compress(b"1,2\n" * 9999)]
    assert all(is_light(data, 10_000) for data in light)
    assert not any(is_light(data, 10_000) for data in [*heavy, sparse, sparse.decode().encode("utf-16")])


@pytest.mark.slow
def test_an_uploaded_xls_is_the_data_set_of_its_csv(service):
    assert service.upload(xls_of(typed_rows(CLEAN)))["id"] == service.upload(csv_of(CLEAN))["id"]
