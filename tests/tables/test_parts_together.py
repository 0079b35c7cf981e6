"""Where readers, joins, `where` and preprocessing meet."""

import json
import re

import pandas as pd
import pytest

from sparsefit import FitSpec, InputError, read_table
from sparsefit.data import JoinOptions, join_samples
from tests.tables.field_files import FILES, GENES, IDS, MATRIX
from tests.tables.files import assert_holds, extract, noted, read, refusal, text_of, xlsx_of

SAMPLES = [f"S{k}" for k in range(8)]
Y = [0.5, 2.5, 1.5, 9.5, 3.5, 0.25, 7.5, 4.5]
COUNTS = [12, 40, 7, 95, 3, 61, 28, 19]
SHEET = {"sample": SAMPLES, "y": Y}


def variables(table, **fields):
    return extract(
        read_table(table) if isinstance(table, dict) else table, FitSpec(target="y", family="gaussian", **fields)
    )


def matrix(rows, samples=SAMPLES):
    text = text_of([["gene", *samples], *([name, *map(str, cells)] for name, cells in rows.items())])
    return read(text, orientation="samples_in_columns")


@pytest.mark.parametrize(
    ("columns", "fields", "cause"),
    [
        ({"y": [1.5], "a": [None]}, {}, "The table has"),
        ({"a": [1.5], "b": [2]}, {}, "The table has"),
        ({"y": [1, 2], "a": [None, 2], "arm": ["u", "v"]}, {"where": {"arm": ["u"]}}, "`where` leaves"),
        ({"y": [1, 2], "a": [None, 2]}, {"missing": "drop_rows"}, "`drop_rows` leaves"),
    ],
)
def test_a_single_sample_is_the_first_complaint(columns, fields, cause):
    with pytest.raises(InputError, match=f"{cause} only one sample"):
        variables(columns, **fields)


@pytest.mark.parametrize(
    ("name", "cells"), [("MYC", [*range(1, 9), 40]), ("MYC", [*range(1, 9), "n.d."]), ("ID", [*COUNTS, 0.5])]
)
def test_a_gene_stays_a_gene_when_a_join_drops_a_sample(name, cells):
    table = matrix({"KRAS": [*COUNTS, 5], name: cells}, [*SAMPLES, "S8"])
    assert variables(join_samples(table, read_table(SHEET), JoinOptions(unmatched="drop"))).names == ("KRAS", name)


def test_a_counter_of_an_upright_table_is_still_found_after_a_join():
    table = read_table({"sample": [*SAMPLES, "blank"], "KRAS": [*COUNTS, 5], "order": [*range(1, 9), 99]})
    assert variables(join_samples(table, read_table(SHEET), JoinOptions(unmatched="drop"))).names == ("KRAS",)


def test_a_row_of_patients_numbers_is_no_gene_and_keeps_the_tables_id():
    rows = {"patient_id": [101, 101, 102, 102, 105, 105, 109, 109], "y": Y, "KRAS": COUNTS}
    assert variables(matrix(rows)).names == ("KRAS",)
    assert matrix(rows).digest() == read_table({"sample": SAMPLES, **rows}).digest()


@pytest.mark.parametrize(
    "cells",
    [
        pytest.param(["u", "v"] * 4 + [f"site {k}" for k in range(24)], id="few levels in the kept rows"),
        pytest.param(list("abcdefgh") * 4, id="ids in the kept rows"),
    ],
)
def test_where_gives_the_variables_of_a_table_without_the_other_rows(cells):
    columns = {"y": Y * 4, "a": COUNTS * 4, "origin": cells, "arm": ["kept"] * 8 + ["other"] * 24}
    alone = variables({name: column[:8] for name, column in columns.items()})
    chosen = variables(columns, where={"arm": ["kept"]})
    assert (chosen.names, chosen.x.tolist()) == (alone.names, alone.x.tolist())


def test_words_in_rows_that_where_drops_do_not_make_a_typing_mistake_a_level():
    cells = [*COUNTS[:4] * 2][:7] + ["4o"] + list("abcdefgh") * 3
    with pytest.raises(InputError, match='row 8: "4o" is not a number'):
        variables({"y": Y * 4, "a": cells, "arm": ["kept"] * 8 + ["other"] * 24}, where={"arm": ["kept"]})


@pytest.mark.parametrize(
    ("name", "fields"), [("Age (years)", {}), ("run", {"where": {"run": COUNTS}})], ids=["by name", "by where"]
)
@pytest.mark.parametrize("step", ["log_cpm", "clr"])
def test_a_covariate_that_is_added_to_the_counts_gets_a_warning_whose_advice_ends_it(name, fields, step):
    columns, fields = {"y": Y, name: COUNTS, "MYC": COUNTS[::-1], "KRAS": COUNTS}, fields | {"preprocess": [step]}
    (warning,) = (note for note in variables(columns, **fields).notes if "Warning" in note)
    advised = json.loads(re.search("`unpenalized: (.*?)`", warning)[1])
    assert advised == [name]
    assert not noted(variables(columns, unpenalized=advised, **fields), "Warning")


def test_genes_that_the_steps_miss_and_sheet_columns_that_they_reach_get_a_warning():
    genes = {f"G{k}": COUNTS for k in range(12)}
    table = join_samples(matrix(genes), read_table(SHEET | {"purity": COUNTS[::-1]}))

    def warned(*words, **fields):
        return noted(variables(table, preprocess=["log_cpm"], **fields), "Warning", *words)

    assert not warned(unpenalized=["purity"])
    assert warned('"G3" entered the model raw', unpenalized=["G3"])
    assert warned('"purity" for counts', predictors=[*genes, "purity"])
    assert warned("the 2 columns", "all 12", predictors=["G0", "G1"])


def test_plinks_people_are_joined_by_ids_that_are_numbers():
    raw = "FID IID PAT MAT SEX PHENOTYPE rs1_A\n1 11 0 0 1 -9 0\n1 12 0 0 2 -9 1\n2 13 0 0 1 -9 2\n"
    joined = join_samples(read(raw), read_table({"IID": [13, 11, 12], "y": [3.5, 1.5, 2.5]}))
    assert joined.column("y") == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(
    "start",
    [
        {"Hugo_Symbol": list(GENES), "Entrez_Gene_Id": [4609, 1956, 3845]},
        {"Geneid": list(GENES), "Chr": [8, 7, 12], "Start": [5, 9, 2], "End": [8, 19, 7], "Strand": list("++-")}
        | {"Length": [3, 10, 5]},
    ],
    ids=["cBioPortal", "featureCounts"],
)
def test_facts_about_genes_stay_in_rows_behind_a_formats_first_columns(start):
    columns = start | {"y": Y[:3], "half life": COUNTS[:3]}
    assert_holds(read_table(columns), columns)
    assert read_table(columns, orientation="samples_in_columns").column("sample") == ["y", "half life"]


def test_repeated_measurements_of_one_olink_assay_stay_in_rows():
    columns = {"SampleID": ["A", "B", "A", "B"], "Assay": ["IL6"] * 4, "NPX": Y[:4], "week": [0, 0, 6, 6]}
    assert_holds(read_table(columns), columns)


@pytest.mark.parametrize("index", [None, "sample", ["sample", "gene"]])
def test_a_long_data_frame_is_turned(index):
    rows = [(sample, gene, cells[k]) for k, sample in enumerate(IDS) for gene, cells in GENES.items()]
    frame = pd.DataFrame(rows, columns=["sample", "gene", "value"])
    assert_holds(read_table(frame.set_index(index) if index else frame, pivot=True), MATRIX)


def test_a_sheets_column_overrides_a_geo_characteristic():
    ages = [20, 30, 40, 50]
    joined = join_samples(read(FILES["GEO series"].text), read_table({"sample": IDS, "age": ages}))
    assert (joined.column("age"), joined.column("age_data")) == (ages, [61.5, 47, None, None])
    assert {"age", "age_data"} <= joined.on_request


def test_a_series_without_values_is_a_sheet_with_no_word_of_its_closing_line():
    text = "".join(line for line in FILES["GEO series"].text.splitlines(True) if not line.startswith(tuple(GENES)))
    assert "`orientation` set to `samples_in_rows`" in refusal(text).detail
    assert not noted(read(text, orientation="samples_in_rows"), "comment")


def test_a_gct_file_saved_as_a_workbook_keeps_its_counts():
    rows = [["#1.3"], [3, 4, 1, 0], ["id", "score", *IDS], *([gene, 0.5, *cells] for gene, cells in GENES.items())]
    assert_holds(read(xlsx_of(rows)), MATRIX)
