"""Weka's ARFF."""

import gzip

import pytest

from sparsefit.data import Limits, read_table
from sparsefit.errors import LimitError
from tests.tables.files import CLEAN, assert_holds, csv_of, noted, read, refusal
from tests.tables.writers import arff_of

HEAD = "@RELATION demo\n@ATTRIBUTE x REAL\n@ATTRIBUTE class {a,b}\n@DATA\n"
ARFF = arff_of(CLEAN).decode()


@pytest.mark.parametrize(
    "data",
    [
        ARFF,
        arff_of(CLEAN, sparse=True),
        ARFF.replace("'", ""),
        ARFF.replace("'", '"').replace(",", " , "),
        ARFF.replace(",", "\t"),
        ARFF.replace("\n", "\r"),
        ARFF.replace("\n", " % a note\r\n\r\n% it's a comment\r\n"),
        ARFF.encode("utf-16"),
        "Supplementary table 1\n" + ARFF,
        gzip.compress(ARFF.encode()),
    ],
    ids=lambda data: "",
)
def test_however_it_is_saved_it_is_the_table_of_its_csv(data):
    assert read(data).digest() == read(csv_of(CLEAN)).digest()


def test_quotes_keep_commas_and_signs_and_a_bare_question_mark_is_missing():
    table = read(
        "@relation r\n@attribute 'dose (mg)' integer\n@attribute site{'a, b',\n\"it's\",'?'}\n@attribute note string\n"
        "@attribute day date 'yyyy-MM-dd'\n@data\n"
        "1,'a, b','5% {x}',2024-01-31\n?,'it\\'s',?,?\n3,'?','a\\\\b','2024-02-01'\n"
    )
    assert_holds(
        table,
        {
            "dose (mg)": [1, None, 3],
            "site": ["a, b", "it's", "?"],
            "note": ["5% {x}", None, "a\\b"],
            "day": ["2024-01-31", None, "2024-02-01"],
        },
    )


def test_what_a_sparse_row_omits_is_zero_or_the_first_declared_value():
    table = read(HEAD.replace("a,b", "no,maybe") + "{0 2.5}\n{}\n{0 ?, 1 maybe}\n{1 maybe}, {1}\n")
    assert_holds(table, {"x": [2.5, 0, None, 0], "class": ["no", "no", "maybe", "maybe"]})


def test_classes_that_are_numbers_get_a_note():
    assert noted(read(HEAD.replace("a,b", "1,2,3") + "0.5,1\n0.7,3\n"), '"class"', "`categorical`")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (HEAD + "1,a\n2,5,a\n", "Line 6 has 3 values, but the header has 2"),
        (HEAD + "1;a\n", "Line 5 has 1 value"),
        (HEAD + "1,c\n", 'Line 5 has "c" for "class"'),
        (HEAD + "1,'a\n", "quote on line 5"),
        (HEAD + "{0 1, 2 a}\n", "Line 5 is not a sparse row"),
        (HEAD + "{0 1, 0 2}\n", "Line 5 is not a sparse row"),
        (HEAD + "{0 1, 1 a\n", "Line 5 is not a sparse row"),
        (HEAD + "1,a,{5}\n", "weight"),
        (HEAD, "no rows"),
        (HEAD[:-6], "no @data"),
        (HEAD.replace("x REAL", "body mass REAL"), "quote a name that has spaces"),
        (HEAD.replace("REAL", "relational"), "relational"),
    ],
    ids=lambda value: "",
)
def test_a_fault_is_named(data, words):
    assert words in refusal(data).detail


def test_sparse_rows_count_in_full_against_the_limits():
    header = "@relation r\n" + "".join(f"@attribute g{j} real\n" for j in range(1000)) + "@data\n"
    with pytest.raises(LimitError):
        read_table((header + "{}\n" * 1001).encode(), limits=Limits(max_cells=10**6))


def test_a_csv_whose_cells_start_with_an_at_sign_is_no_arff():
    assert_holds(read("user,n\n@data,1\n@relation,2\n"), {"user": ["@data", "@relation"], "n": [1, 2]})
