"""Long tables, with a row for each sample and gene."""

import pytest

from sparsefit.data import Limits, read_table, table_from_columns
from sparsefit.errors import LimitError
from tests.tables.field_files import GENES, GROUP, IDS
from tests.tables.files import assert_holds, noted, read, refusal, text_of

ROWS = [[sample, gene, str(cells[i]), GROUP[i]] for i, sample in enumerate(IDS) for gene, cells in GENES.items()]
HEADER = ["sample", "gene", "value", "group"]
LONG = text_of([HEADER, *ROWS])


@pytest.mark.parametrize("header", [HEADER, ["PatientID", "what", "x", "group"], ["tube", "Analyte", "x", "group"]])
def test_a_long_table_gets_a_warning_whose_advice_gives_the_wide_table(header):
    text = text_of([header, *ROWS])
    table = read(text)
    assert table.n_rows == len(ROWS)
    assert noted(table, "Warning", f'"{header[0]}" repeats', "Set `pivot` to `true`", "`names_from`")
    wide = table_from_columns({header[0]: IDS, "group": GROUP, **GENES})
    assert read(text, pivot=True).digest() == wide.digest()
    assert read(text, pivot=False).notes == ()


@pytest.mark.parametrize(
    "text",
    [
        text_of([["patient", "visit", "y", "group"], *ROWS]),
        text_of([["patient", "arm", "y", "x"], *([*row[:3], str(k * k)] for k, row in enumerate(ROWS))]),
        text_of([HEADER, *([f"S{k}", *row[1:]] for k, row in enumerate(ROWS))]),
    ],
)
def test_repeated_visits_and_plain_factors_get_no_warning(text):
    assert read(text).notes == ()


def test_the_columns_can_be_named_and_names_stay_as_typed():
    text = "a,b,c,d\n2,007,5,1.5\n1,1.10,6,2.5\n1,007,7,3.5\n"
    table = read(text, ids_from="a", names_from="b", values_from="D")
    assert_holds(table, {"a": [2, 1], "007": [1.5, 3.5], "1.10": [None, 2.5]})
    assert noted(table, "several values", '"c"')
    assert noted(table, "no row for 1 value")


def test_a_column_filled_in_once_for_each_sample_stays():
    rows = [[*row[:3], row[3] if row[1] == "EGFR" else ""] for row in ROWS]
    assert read(text_of([HEADER, *rows]), pivot=True).column("group") == GROUP


def test_names_that_differ_only_in_case_stay_apart_with_a_warning():
    assert noted(read(LONG.replace("S2,MYC", "S2,Myc"), pivot=True), "Warning", '"MYC", "Myc"')


def test_a_gene_named_like_a_date_is_measured():
    assert read(LONG.replace("MYC", "DATE"), pivot=True).measured == {"DATE"}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LONG + "S2,MYC,1,control\n", {"pivot": True}, 'Row 13 is a second value of "MYC" for "S2"'),
        (LONG + "S5,,1,control\n", {"pivot": True}, "row 13 is empty"),
        ("a,b\n1,2\n3,4\n", {"pivot": True}, "`ids_from`"),
        (LONG, {"names_from": "gene", "ids_from": "gene"}, "different"),
        (LONG, {"names_from": "protein"}, "the file's columns are"),
        (LONG, {"names_from": "gene", "pivot": False}, "does not apply"),
        (LONG, {"pivot": True, "orientation": "samples_in_columns"}, "does not apply"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_pivot_that_cannot_be_done_says_why(text, options, words):
    assert words in refusal(text, **options).detail


def test_a_small_file_cannot_be_turned_into_a_table_beyond_the_limit():
    text = "a,b,c\n" + "".join(f"s{k},g{k},1\n" for k in range(2000))
    with pytest.raises(LimitError):
        read_table(text.encode(), ids_from="a", names_from="b", values_from="c", limits=Limits(max_cells=10_000))
