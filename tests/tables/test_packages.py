"""The files of SPSS, Stata, SAS and R."""

import bz2
import datetime
import gzip
import lzma
import struct
import sys

import numpy as np
import pytest

from sparsefit.data import Limits, read_table
from sparsefit.errors import LimitError
from tests.tables.files import CLEAN, assert_holds, csv_of, noted, read, refusal
from tests.tables.writers import r_sequence, r_vector, rds_of, readstat_of, written_by_r

pytestmark = pytest.mark.usefixtures("forking")

STUDY = CLEAN | {"dose": [0.0, None, -0.1, 1e-30, 3e20, 2.0]}
WRITERS = {
    "sav": lambda: readstat_of("sav", STUDY),
    "zsav": lambda: readstat_of("sav", STUDY, compress=True),
    "dta": lambda: readstat_of("dta", STUDY),
    "old dta": lambda: readstat_of("dta", STUDY, version=10),
    "xpt 5": lambda: readstat_of("xport", STUDY, file_format_version=5),
    "xpt 8": lambda: readstat_of("xport", STUDY, file_format_version=8),
    "rds, gzip": lambda: gzip.compress(rds_of(STUDY)),
    "rds, bzip2": lambda: bz2.compress(rds_of(STUDY)),
    "rds, xz": lambda: lzma.compress(rds_of(STUDY), preset=0),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_it_is_the_table_of_its_csv_and_has_the_same_limit(kind):
    data = WRITERS[kind]()
    assert read_table(data, limits=Limits(max_cells=36)).digest() == read(csv_of(STUDY)).digest()
    with pytest.raises(LimitError):
        read_table(data, limits=Limits(max_cells=35))


def test_labels_replace_codes_only_where_every_value_has_one():
    columns = {"sex": [1.0, 2.0, 9.0, 1.0], "age": [34.0, 99.0, 51.0, -8.0], "arm": [1.0, 2.0, 3.0, 3.0]}
    labels = {"sex": {1: "male", 2: "female", 9: "unknown"}, "age": {99: "refused"}, "arm": {1: "A", 2: "A", 3: "B"}}
    missing = {"sex": [9], "age": [{"lo": -9, "hi": -1}]}
    data = readstat_of("sav", columns, variable_value_labels=labels, missing_ranges=missing)
    table = read(data)
    expected = {"sex": ["male", "female", None, "male"], "age": [34, 99, 51, None], "arm": ["A (1)", "A (2)", "B", "B"]}
    assert_holds(table, expected)
    assert noted(table, "2 cells as missing", '"sex", "age"')
    assert noted(table, '"male" for 1')
    assert noted(table, '"refused" for 99', "`missing_values`")
    again = read(data, missing_values=("99", "2"))
    assert (again.column("age"), again.column("sex")) == ([34, None, 51, None], ["male", None, None, "male"])


def test_statas_special_missing_values_are_missing():
    table = read(readstat_of("dta", {"x": [1.5, "a", 2.5]}, missing_user_values={"x": ["a"]}))
    assert_holds(table, {"x": [1.5, None, 2.5]})
    assert noted(table, "1 cell as missing")


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_dates_and_times_are_as_a_csv_has_them(kind):
    columns = {
        "day": [datetime.date(2024, 2, 29), datetime.date(1959, 12, 31)],
        "moment": [datetime.datetime(2024, 2, 29, 13, 5, 9), datetime.datetime(1931, 1, 2, 3, 4, 5)],
        "clock": [datetime.time(0, 0, 1), datetime.time(23, 59, 0)],
    }
    assert_holds(read(readstat_of(kind, columns)), {name: list(map(str, cells)) for name, cells in columns.items()})


def test_statas_months_and_quarters_are_their_first_days():
    data = readstat_of("dta", {"m": [0.0, 769.0], "q": [-1.0, 257.0]}, variable_format={"m": "%tm", "q": "%tq"})
    assert_holds(read(data), {"m": ["1960-01-01", "2024-02-01"], "q": ["1959-10-01", "2024-04-01"]})


def test_an_impossible_date_does_not_cost_the_table():
    table = read(readstat_of("dta", {"day": [1.0, 1e9]}, variable_format={"day": "%td"}))
    assert_holds(table, {"day": ["1960-01-02", "1000000000"]})
    assert noted(table, "outside the years", '"day"')


def test_a_declared_row_count_is_checked_before_room_is_made_for_it():
    data = readstat_of("dta", CLEAN, version=10)
    with pytest.raises(LimitError):
        read(data[:6] + struct.pack("<i", 2**31 - 1) + data[10:])


def test_an_spss_file_without_a_row_count_is_read_to_its_end():
    data = readstat_of("sav", CLEAN, row_compress=True)
    assert_holds(read(data[:80] + struct.pack("<i", -1) + data[84:]))


def test_the_encoding_that_the_error_names_reads_the_file():
    data = readstat_of("dta", {"site": ["Kxln", "Bonn"]}).replace(b"Kxln", "Köln".encode("cp1252"))
    assert "Set `encoding` to `cp1252`" in refusal(data).detail
    assert_holds(read(data, encoding="cp1252"), {"site": ["Köln", "Bonn"]})


def test_sheet_chooses_among_the_data_sets_of_a_transport_file():
    first, second = (
        readstat_of("xport", {"x": [value]}, table_name=name) for name, value in (("DM", 1.5), ("LB", 7.0))
    )
    data = first + second[240:]
    assert noted(read(data), '"DM"', '"LB"')
    assert (read(data).column("x"), read(data, sheet="lb").column("x")) == ([1.5], [7])


def test_without_the_extra_the_error_names_it(monkeypatch):
    data = readstat_of("sav", CLEAN)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert 'pip install ".[readstat]"' in refusal(data).detail


def test_a_compact_sequence_is_measured_before_it_is_written_out():
    assert_holds(read(rds_of({"n": r_sequence(3)}, n_rows=3)), {"n": [1, 2, 3]})
    with pytest.raises(LimitError):
        read(rds_of({"n": r_sequence(2 * 10**9)}, n_rows=2 * 10**9))
    assert "damaged" in refusal(rds_of({"n": r_sequence(2 * 10**9)}, n_rows=3)).detail


def test_a_factor_says_what_a_fit_will_not_keep_of_it():
    def factor(*levels):
        return r_vector([1, 2, 3], {"levels": r_vector(levels), "class": r_vector(["factor"])})

    table = read(rds_of({"dose": factor("low", "mid", "high"), "cluster": factor("0", "5", "7")}, n_rows=3))
    assert_holds(table, {"dose": ["low", "mid", "high"], "cluster": [0, 5, 7]})
    assert noted(table, '"dose"', "reference")
    assert noted(table, '"cluster"', "as numbers")


@pytest.fixture(scope="module")
def from_r():
    script = r"""
    d <- data.frame(
      n = 1:3, f = factor(c("b", NA, "a")), x = c(0.5, NA, -2), i = c(7L, NA, 9L), l = c(TRUE, NA, FALSE),
      s = c("x y", NA, "z"), day = as.Date("2024-02-28") + c(0, 1, NA), digits = as.character(11:13),
      t = as.POSIXct("2024-07-01 00:30:00", tz = "Europe/Berlin") + 0:2, sorted = sort(c(3, 1.5, 2)),
      row.names = c("S1", "S2", "S3"))
    d$z <- scale(c(1, 2, 3))
    write.csv(d, "csv"); saveRDS(d, "gzip"); saveRDS(d, "ascii", ascii = TRUE); saveRDS(d, "old", version = 2)
    saveRDS(structure(list(
      g = structure(c(1, 2, 9), labels = c(no = 1, yes = 2), na_values = 9, class = "haven_labelled_spss"),
      w = iconv(c("\u00e9", "a", "b"), "UTF-8", "latin1")),
      class = c("tbl_df", "tbl", "data.frame"), row.names = c(NA, -3L)), "tibble")
    saveRDS(matrix(1:4, 2, dimnames = list(c("TP53", "MYC"), c("S1", "S2"))), "matrix")
    saveRDS(lm(x ~ n, d), "model"); saveRDS(list(counts = d), "list"); save(d, file = "workspace")
    d$many <- list(1, 2, 3); saveRDS(d, "nested")
    """
    return written_by_r(script) or pytest.skip("R is not installed")


@pytest.mark.parametrize("name", ["gzip", "ascii", "old"])
def test_a_data_frame_is_the_table_that_write_csv_gives(from_r, name):
    assert read(from_r[name]).digest() == read(from_r["csv"]).digest()


def test_a_tibble_has_its_labels_and_its_marked_encoding(from_r):
    assert_holds(read(from_r["tibble"]), {"g": ["no", "yes", None], "w": ["é", "a", "b"]})


def test_a_named_matrix_can_have_its_samples_in_columns(from_r):
    table = read(from_r["matrix"], orientation="samples_in_columns")
    assert_holds(table, {"sample": ["S1", "S2"], "TP53": [1, 3], "MYC": [2, 4]})


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("model", 'class "lm"'),
        ("list", 'a list of "counts"'),
        ("workspace", "saveRDS"),
        ("nested", '"many" holds a list'),
    ],
)
def test_what_is_no_table_is_named(from_r, name, words):
    assert words in refusal(from_r[name]).detail


def test_a_sas_data_set_is_the_table_of_its_csv():
    script = """if (requireNamespace("haven")) {
      d <- data.frame(x = c(0.1, NA, 0), s = c("a", "b", "c"), day = as.Date("2024-02-28") + 0:2)
      write.csv(d, "csv", row.names = FALSE); suppressWarnings(haven::write_sas(d, "sas"))
    }"""
    files = written_by_r(script) or pytest.skip("R with haven is not installed")
    assert read(files["sas"]).digest() == read(files["csv"]).digest()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_random_numbers_come_back_to_the_last_bit(kind):
    rng = np.random.default_rng(1)
    columns = {f"g{j}": (rng.normal(size=3000) * 10.0 ** rng.integers(-30, 30, 3000)).tolist() for j in range(300)}
    assert_holds(read(readstat_of(kind, columns)), columns)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_a_labelled_scale_can_be_read_as_its_codes(kind):
    data = readstat_of(kind, {"pain": [1.0, 3.0, 2.0]}, variable_value_labels={"pain": {1: "no", 2: "some", 3: "bad"}})
    assert noted(read(data), "Set `value_labels` to `false`")
    assert_holds(read(data, value_labels=False), {"pain": [1, 3, 2]})
    assert refusal("pain\n1\n3\n", value_labels=False).field == "value_labels"
