"""In a matrix with genes in rows, what is a name, what is a gene, and what is a sample."""

import io
import random
import string

import pytest

from sparsefit.data import load_table, table_from_columns, write_table
from sparsefit.data.formats.orientation import orientation_advice
from sparsefit.errors import InputError
from sparsefit.model.spec import FitSpec
from tests.tables.files import assert_holds, extract, noted, read, refusal, text_of

TURNED = {"orientation": "samples_in_columns"}
SPEC = FitSpec(target="y", family="gaussian")
Y = [0.5, 2.5, 1.5, 9.5, 3.5, 0.25, 7.5, 4.5]
COUNTS = [12, 40, 7, 95, 3, 61, 28, 19]


def matrix(rows):
    header = ["gene", *(f"S{k}" for k in range(8))]
    return text_of([header, *([name, *map(str, cells)] for name, cells in {"y": Y, **rows}.items())])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *((name, COUNTS) for name in ("DOB", "DATE", "ID", "Sid-id", "INDEX", "patient")),
        ("TIME", [30_000 + 100 * n for n in COUNTS]),
        ("MYC", range(3, 11)),
        ("MYC", [20240101 + n % 28 for n in COUNTS]),
    ],
)
def test_a_gene_that_looks_like_bookkeeping_is_a_predictor_also_once_stored(name, cells):
    table = read(matrix({name: cells}), **TURNED)
    assert noted(table, name, "`exclude`")
    file = io.BytesIO()
    write_table(table, file)
    assert extract(load_table(io.BytesIO(file.getvalue())), SPEC).names == (name,)
    upright = table_from_columns({column: table.column(column) for column in table.names})
    assert upright.digest() != table.digest()
    with pytest.raises(InputError, match="No column is left"):
        extract(upright, SPEC)


@pytest.mark.parametrize("name", ["HLA-DOB", "HLA.DOB", "RT1-DOb"])
def test_hla_dob_is_a_gene_in_either_orientation(name):
    turned = read(matrix({name: COUNTS}), **TURNED)
    upright = table_from_columns({"y": Y, name: COUNTS, "patient_dob": COUNTS})
    assert extract(turned, SPEC).names == extract(upright, SPEC).names == (name,)


def test_a_stray_word_in_a_gene_named_like_an_id_is_an_error_at_its_cell():
    with pytest.raises(InputError, match='"4o" is not a number'):
        extract(read(matrix({"ID": [*COUNTS[:7], "4o"], "MYC": COUNTS}), **TURNED), SPEC)


def test_a_row_of_written_dates_is_still_left_out():
    table = read(matrix({"date": [f"2024-01-1{k}" for k in range(8)], "MYC": COUNTS}), **TURNED)
    assert extract(table, SPEC).names == ("MYC",)


def test_a_last_row_is_a_total_by_its_values_and_not_by_its_name():
    sums = [y + n for y, n in zip(Y, COUNTS, strict=True)]
    assert read(matrix({"MYC": COUNTS, "SUM": sums}), **TURNED).names == ("sample", "y", "MYC")
    assert read(matrix({"MYC": COUNTS, "SUM": Y}), **TURNED).names == ("sample", "y", "MYC", "SUM")


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("", ["1", "2", "3"]),
        ("no", ["1", "2", "3"]),
        ("ID", ["7157", "672", "4609"]),
        ("", ["400.5", "401.0", "401.5"]),
        ("x", ["1800.25", "1799.10", "1797.90"]),
        ("m/z", ["301.14", "88.04", "512.30"]),
    ],
)
def test_numbers_may_name_the_rows(heading, names):
    table = read(f"{heading},A,B\n{names[0]},1.5,2\n{names[1]},3,4\n{names[2]},9,6\n", **TURNED)
    assert table.names == ("sample", *names)


def test_counts_without_gene_names_do_not_lose_their_first_sample():
    assert refusal("S1,S2,S3\n12,40,7\n78,281,65\n16,291,354\n", **TURNED).field == "name_column"


@pytest.mark.parametrize("genes", [("GENEA", "GENEB", "GENEC"), ("A1BG", "CDK4", "MYC"), ("g1", "g2", "g3"), (7, 9, 4)])
def test_counts_without_a_header_do_not_lose_their_first_gene(genes):
    text = "{}\t12\t40\t7\n{}\t78\t281\t65\n{}\t162\t291\t354\n".format(*genes)
    assert refusal(text, **TURNED).field == "header_row"


def test_whole_numbers_under_a_heading_are_sample_ids_with_a_note():
    table = read("Taxon\t12\t40\t7\nBlautia\t78\t281\t65\nDorea\t162\t291\t354\n", **TURNED)
    assert table.column("sample") == [12, 40, 7]
    assert noted(table, '"12"', "sample ids")


@pytest.mark.parametrize(
    "header",
    ["Sample/nm;901.5;905.4;909.3", "oil;1800,5;1798,6;1796,7", "oil;1;2;3", "oil;7157;672;4609", "Wavenumber;3.5;4;9"],
)
def test_numbers_in_a_header_are_names_when_they_are_unlike_the_values(header):
    table = read(f"{header}\nmix a;6.25;6.75;6.05\nmix b;4.85;5.15;4.55\nmix c;5.5;4.85;6.45\n")
    assert table.names == tuple(header.split(";"))
    assert noted(table, "as names")


@pytest.mark.parametrize("first", ["oil;4.1;5.2;6.4", "mix z;1.5;2.5;3.5", "oil;901.5;12.5;909.3"])
def test_a_first_row_of_values_that_happen_to_rise_is_no_header(first):
    assert refusal(f"{first}\nmix a;6.25;6.75;6.05\nmix b;3.85;5.15;4.55\nmix c;5.5;4.85;6.45\n").field == "header_row"


@pytest.mark.parametrize("second", ["Detection Pval", "{}.Detection.Pval", "flag"])
def test_a_second_quantity_beside_each_sample_is_no_sample(second):
    header = ",".join(f"{sample},{second.format(sample)}" for sample in "ABC")
    table = read(f"probe,{header}\np1,0.5,0,0.25,0,0.75,0\np2,1,0,2,0,3,1\n", **TURNED)
    assert_holds(table, {"sample": ["A", "B", "C"], "p1": [0.5, 0.25, 0.75], "p2": [1, 2, 3]})


def test_an_odd_column_among_numbered_samples_is_pointed_out_and_a_prefix_settles_it():
    text = "gene,weight,Area: S1,Area: S2,Area: S3\nMYC,9,1,2,3\nEGFR,8,4,5,6\n"
    assert noted(read(text, **TURNED), '"weight"', "`annotation_columns`", "`sample_prefix`")
    ids = ["S1", "S2", "S3"]
    expected = {"sample": [f"Area: {s}" for s in ids], "MYC": [1, 2, 3], "EGFR": [4, 5, 6], "short_id": ids}
    assert_holds(read(text, sample_prefix="area"), expected)
    assert refusal(text, sample_prefix="Height").field == "sample_prefix"
    assert refusal(text, sample_prefix="Area", orientation="samples_in_rows").field == "sample_prefix"


def test_a_sample_that_is_mostly_words_is_no_annotation():
    assert read("drug,S1,S2,S3\na,1,>8,3\nb,4,>8,6\n", **TURNED).column("sample") == ["S1", "S2", "S3"]


@pytest.mark.parametrize(("heading", "hinted"), [("ID", False), ("sample", False), ("", True)])
def test_many_unpatterned_ids_are_no_sign_of_genes_under_the_heading_of_an_id(heading, hinted):
    rng = random.Random(1)
    rows = "".join(f"{''.join(rng.choices(string.ascii_uppercase, k=6))},{k}.5,2,3\n" for k in range(250))
    assert noted(read(f"{heading},a,b,c\n{rows}"), "looks transposed") == hinted


def test_a_table_that_was_turned_by_mistake_is_told_to_drop_the_option():
    text = "ID,y,a\nS1,1,2\nS2,3,4\nS3,5,7\n"
    with pytest.raises(InputError, match="Remove `orientation`"):
        extract(read(text, **TURNED), SPEC)
    assert "`samples_in_columns`" in orientation_advice(read(text))
