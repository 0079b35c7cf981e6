"""Genes in rows, and the outcome in a sample sheet."""

import shutil
import subprocess

import pytest

from sparsefit.data import JoinOptions, join_samples, table_from_columns
from sparsefit.data.samples.spelling import r_name
from sparsefit.errors import InputError
from sparsefit.model.spec import FitSpec
from tests.tables.files import assert_holds, extract, noted, read, refusal, xlsx_of

TURNED = {"orientation": "samples_in_columns"}
MATRIX = "gene\tA\tB\tC\nTP53\t1.5\t2\t3\nBRCA1\t4\t5\t6\nMYC\t7\t8\t0\n"
GENES = {"sample": ["A", "B", "C"], "TP53": [1.5, 2, 3], "BRCA1": [4, 5, 6], "MYC": [7, 8, 0]}
MATRICES = {
    "plain": MATRIX,
    "R": MATRIX.removeprefix("gene\t"),
    "pandas": MATRIX.removeprefix("gene"),
    "GEO": '!Series_title\t"A, b"\n!Sample_id\t"A"\t"B"\t"C"\n!series_matrix_table_begin\n'
    + MATRIX.replace("gene", '"ID_REF"')
    + "!series_matrix_table_end\n",
    "GCT": "#1.2\n3\t3\nName\tDescription\tA\tB\tC\nTP53\tna\t1.5\t2\t3\nBRCA1\tna\t4\t5\t6\nMYC\tna\t7\t8\t0\n",
    "featureCounts": '# Program:featureCounts; Command:"featureCounts" "-a"\n'
    "Geneid\tChr\tStart\tStrand\tLength\tA\tB\tC\n"
    "TP53\t17\t11;90\t-\t2512\t1.5\t2\t3\nBRCA1\t17\t430\t-\t7088\t4\t5\t6\nMYC\tX\t127\t+\t4515\t7\t8\t0\n",
    "xlsx": xlsx_of([["gene", "A", "B", "C"], ["TP53", 1.5, 2, 3], ["BRCA1", 4, 5, 6], ["MYC", 7, 8, 0]]),
}


def join(ids, listed, **options):
    table = table_from_columns({"sample": ids, "g": [10 * k for k in range(len(ids))]})
    sheet = table_from_columns({"tube": listed, "y": [k + 0.5 for k in range(len(listed))]})
    return join_samples(table, sheet, JoinOptions(**options))


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_with_genes_in_rows_gives_the_clean_table(form):
    table = read(MATRICES[form], **TURNED)
    assert_holds(table, GENES)
    assert table.digest() == table_from_columns(GENES).digest()


def test_annotation_columns_are_named_in_a_note_and_can_be_chosen():
    assert noted(read(MATRICES["featureCounts"], **TURNED), "4 annotation columns", '"Length"')
    table = read(
        "probe,symbol,score,A\np1,TP53,9,1\np2,MYC,8,2\n",
        name_column="symbol",
        annotation_columns=["probe", "score"],
        **TURNED,
    )
    assert_holds(table, {"sample": ["A"], "TP53": [1], "MYC": [2]})


def test_gene_names_stay_as_typed_and_repeats_are_made_unique():
    table = read("probe,A,B\n007,1,2\nNA,3,4\nMYC,5,6\nMYC,7,8\n", **TURNED)
    assert table.names == ("sample", "007", "NA", "MYC", "MYC.1")


def test_genes_that_excel_made_dates_are_pointed_out():
    assert noted(read(MATRIX + "2-Sep\t1\t2\t3\n", **TURNED), "2-Sep", "dates")


def test_a_stray_word_does_not_make_a_sample_an_annotation():
    table = read(MATRIX.replace("\t5\t", "\t5x\t"), **TURNED)
    with pytest.raises(InputError, match='Column "BRCA1", row 2: "5x" is not a number'):
        extract(table, FitSpec(target="MYC", family="gaussian"))


def test_a_matrix_without_gene_names_does_not_lose_its_first_sample():
    assert refusal("A,B\n1.5,2\n2.5,3\n", **TURNED).field == "name_column"


def test_a_file_that_looks_transposed_gets_a_hint_wherever_it_fails():
    table = read(MATRIX)
    assert noted(table, "samples_in_columns")
    with pytest.raises(InputError, match="samples_in_columns"):
        extract(table, FitSpec(target="class", family="binomial"))
    with pytest.raises(InputError, match="samples_in_columns"):
        join_samples(table, read("id,y\nA,0\nB,1\nC,1\n"))


def test_a_tall_table_of_samples_or_a_stated_orientation_gets_no_hint():
    assert read("tube,y,x\n" + "".join(f"T{i},{i % 2},0.{i}\n" for i in range(500))).notes == ()
    assert not noted(read(MATRIX, orientation="samples_in_rows"), "transposed")


def test_a_sheet_is_joined_by_id_in_the_datas_order():
    joined = join_samples(
        read(MATRIX, **TURNED), read("class,name,age\ntumor,C,30\nother,D,1\nnormal,A,50\ntumor,B,40\n")
    )
    assert_holds(joined, {**GENES, "class": ["normal", "tumor", "tumor"], "age": [50, 40, 30]})
    assert noted(joined, "lacks 1 sample", '"D"')
    variables = extract(joined, FitSpec(target="class", family="binomial"))
    assert (variables.names, variables.y.tolist()) == (("TP53", "BRCA1", "MYC"), [0, 1, 1])
    assert extract(joined, FitSpec(target="class", family="binomial", unpenalized=["age"])).u.tolist() == [
        [50],
        [40],
        [30],
    ]


@pytest.mark.parametrize(
    ("ids", "listed", "word"),
    [
        (["X1.A", "X2.B", "c.d"], ["c d", "2-B", "1-A"], "R rewrites"),
        (["1-A", "2-B", "c d"], ["c.d", "X2.B", "X1.A"], "R rewrites"),
        (["s1", "s2", "S 3"], ["S3", "S2", "S1"], "letter case"),
        (["001", "002", "a"], ["a", "2", "1"], "leading zeros"),
    ],
)
def test_rewritten_ids_match_with_a_note(ids, listed, word):
    joined = join(ids, listed)
    assert joined.column("y") == [2.5, 1.5, 0.5]
    assert noted(joined, word)


@pytest.mark.parametrize("header", ["gene,101,7", "gene,X101,X7", "gene,0101,007", "gene,X0101,X007"])
def test_numbers_as_ids_match(header):
    joined = join_samples(read(f"{header}\ng1,1,2\ng2,3,4\n", **TURNED), read("sample_id,y\n7,0\n101,1\n"))
    assert joined.column("y") == [1, 0]


def test_a_rewritten_id_that_fits_two_samples_matches_neither():
    with pytest.raises(InputError, match=r'lacks: "X1\.A".*"1-A", "1 A"'):
        join(["X1.A", "b"], ["1-A", "1 A", "b"])


@pytest.mark.parametrize(("ours", "theirs"), [("CD4+", "CD4-"), ("X1.10", "1-1"), ("1.10", "1.1")])
def test_ids_that_only_resemble_each_other_do_not_match(ours, theirs):
    with pytest.raises(InputError, match="lacks"):
        join([ours, "b"], [theirs, "b"])


def test_unmatched_samples_are_named_and_can_be_dropped():
    with pytest.raises(InputError, match=r'1 sample .* "b".*`unmatched`'):
        join(["a", "b", "c"], ["c", "a"])
    joined = join(["a", "b", "c"], ["c", "a"], unmatched="drop")
    assert_holds(joined, {"sample": ["a", "c"], "g": [0, 20], "y": [1.5, 0.5]})
    assert noted(joined, "Dropped", '"b"')


@pytest.mark.parametrize(("ids", "listed"), [(["a", "b", "a"], ["a", "b"]), (["a", "b"], ["a", "b", "a"])])
def test_a_repeated_id_is_an_error(ids, listed):
    with pytest.raises(InputError, match='"a" more than once'):
        join(ids, listed)


@pytest.mark.parametrize("first", ["", "row", "n"])
def test_samples_are_never_matched_by_position(first):
    with pytest.raises(InputError, match="never matched by position"):
        join_samples(read(f"{first},g\n1,5\n2,6\n"), read(f"{first},y\n1,0\n2,1\n"))


def test_two_columns_that_match_differently_need_a_choice():
    table, sheet = read("id,g\na,1\nb,2\n"), read("tube,twin,y\na,b,0\nb,a,1\n")
    with pytest.raises(InputError, match="two ways"):
        join_samples(table, sheet)
    assert join_samples(table, sheet, JoinOptions(sheet_id="twin")).column("y") == [1, 0]


def test_a_column_in_both_tables_must_agree():
    table = read("id,y,g\na,0,1\nb,1,2\n")
    assert join_samples(table, read("id,y\nb,1\na,0\n")).names == ("id", "y", "g")
    with pytest.raises(InputError, match='both have a column "y"'):
        join_samples(table, read("id,y\nb,0\na,1\n"))


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_what_r_writes_is_read_and_its_names_are_understood(tmp_path):
    ids = ["1-A", "b c", "_x", ".5a", "TCGA-02/x"]
    script = """
        ids <- commandArgs(TRUE); m <- matrix(c(1:9 / 4, NA), 2, dimnames = list(c("g1", "g2"), ids))
        write.table(m, "a"); write.csv(m, "b"); write.csv2(m, "c"); write.table(m, "d", sep = "\\t", quote = FALSE)
        cat(make.names(ids), sep = "\\n")
    """
    (tmp_path / "write.R").write_text(script)
    done = subprocess.run(["Rscript", "write.R", *ids], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [r_name(label) for label in ids] == done.stdout.split()
    expected = {"sample": ids, "g1": [0.25, 0.75, 1.25, 1.75, 2.25], "g2": [0.5, 1, 1.5, 2, None]}
    for name in "abcd":
        assert_holds(read((tmp_path / name).read_bytes(), **TURNED), expected)
