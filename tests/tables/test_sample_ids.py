"""Ids that match through paths and suffixes, and those that must not."""

import pytest

from sparsefit.data import JoinOptions, join_samples, table_from_columns
from sparsefit.data.samples.spelling import r_name
from sparsefit.errors import InputError
from tests.tables.files import noted, read

TURNED = {"orientation": "samples_in_columns"}
TUMOUR, NORMAL, OTHER = "TCGA-ZZ-0000-01", "TCGA-ZZ-0000-11", "TCGA-ZZ-0001-01"
PATIENTS = ["TCGA-ZZ-0000", "TCGA-ZZ-0001"]
PARTNERS = [
    {"bams/S1.sorted.bam": "S1", "bams/S10.sorted.bam": "S10", "bams/S1_2.sorted.bam": "S1_2"},
    {"/data/run1/S1.bam": "S1", "/data/run2/S2.bam": "S2"},
    {"C:\\runs\\WT-1.raw": "WT-1", "C:\\runs\\WT-2.raw": "WT-2"},
    {"bams/1.bam": "001", "bams/2.bam": "2", "bams/blank.bam": "Blank"},
    {"GSM1_x.CEL.gz": "GSM1", "GSM12_1_y.cel.gz": "GSM12", "GSM3.CEL": "GSM3"},
    {"out/a.1_Aligned.sortedByCoord.out.bam": "a.1", "out/a.2Aligned.sortedByCoord.out.bam": "a.2"},
    {"S1_S2_L001_R1_001.fastq.gz": "S1", "S2_S9_L001_R1_001.fastq.gz": "S2"},
    {TUMOUR: "TCGA-ZZ-0000", "TCGA-ZZ-0001-06A-11R-A00Z-07": "TCGA-ZZ-0001"},
    {f"{TUMOUR}A-11R": TUMOUR, f"{NORMAL}B-21R": NORMAL},
    {"AAACCTGAGC-1": "AAACCTGAGC", "AAACCTGAGT-2": "AAACCTGAGT"},
    {"S1_count": "S1", "S2_count": "S2"},
    {"LFQ intensity S1": "S1", "LFQ intensity S2": "S2"},
    {"S1": "S1", "late/S2.bam": "S2"},
]


def partners(ids, listed, **options):
    """Each kept id of the data with the sheet's id that it got, and the joined table."""
    table = table_from_columns({"sample": ids, "g": [0.5] * len(ids)})
    sheet = table_from_columns({"tube": listed, "place": [k + 0.5 for k in range(len(listed))]})
    joined = join_samples(table, sheet, JoinOptions(**options))
    return dict(zip(joined.column("sample"), (listed[int(k)] for k in joined.column("place")), strict=True)), joined


@pytest.mark.parametrize("rewrite", [str, r_name])
@pytest.mark.parametrize("expected", PARTNERS, ids=lambda expected: next(iter(expected)))
def test_ids_match_without_paths_and_suffixes_also_after_r(expected, rewrite):
    expected = {rewrite(ours): theirs for ours, theirs in expected.items()}
    found, joined = partners(list(expected), list(expected.values())[::-1])
    assert found == expected
    assert noted(joined, "without a path")


@pytest.mark.parametrize(
    "expected",
    [
        {"S1": "fastq/S1.fastq.gz", "S2": "fastq/S2.fastq.gz"},
        {"bams/S1.bam": "fastq/S1.fastq.gz", "bams/S2.bam": "fastq/S2.fastq.gz"},
        {"salmon/S1/quant.sf": "S1", "salmon/S2/quant.sf": "S2"},
    ],
)
def test_the_sheet_or_a_folder_may_have_the_name(expected):
    assert partners(list(expected), list(expected.values())[::-1])[0] == expected


@pytest.mark.parametrize(
    ("ids", "listed"),
    [
        (["S10.bam"], ["S1"]),
        (["S1.bam"], ["S10"]),
        (["S1_2.bam"], ["S1"]),
        (["S1.1"], ["S1"]),
        (["CD4+.bam"], ["CD4-"]),
        (["12/2019"], ["2019"]),
        ([NORMAL], [TUMOUR]),
        (["AAACCTGAGC-2"], ["AAACCTGAGC-1"]),
        (["a/S1.bam", "b/S1.bam"], ["S1"]),
        (["S1.bam", "S1.sorted.bam"], ["S1"]),
        (["S1_L001.bam", "S1_L002.bam"], ["S1"]),
        (["S1_a_x.bam"], ["S1", "S1_a"]),
        (["S1"], ["S1.bam", "S1.cram"]),
    ],
)
def test_an_id_in_doubt_is_not_matched(ids, listed):
    assert partners([*ids, "ok.bam"], [*listed, "ok"], unmatched="drop")[0] == {"ok.bam": "ok"}


def test_a_trimmed_id_never_takes_the_row_of_a_whole_one():
    assert partners(["S1", "S1.bam"], ["S1"], unmatched="drop", trim_ids=True)[0] == {"S1": "S1"}


def test_a_tumour_and_a_normal_of_one_patient_are_both_named_and_neither_is_chosen():
    with pytest.raises(InputError, match=f'"{TUMOUR}", "{NORMAL}" all fit.*each sample\'s patient'):
        partners([TUMOUR, NORMAL, OTHER], PATIENTS)
    found, joined = partners([TUMOUR, NORMAL, OTHER], PATIENTS, unmatched="drop")
    assert found == {OTHER: PATIENTS[1]}
    assert noted(joined, "Dropped 2", "one patient")


def test_a_normal_among_the_tumours_is_pointed_out():
    assert noted(partners([NORMAL, OTHER], PATIENTS)[1], "1 of type 01, 1 of type 11")


def test_a_tumour_does_not_get_the_row_of_its_patients_normal():
    table = table_from_columns({"sample": [f"{TUMOUR}A", f"{OTHER}A"]})
    sheet = table_from_columns({"patient": PATIENTS, "barcode": [NORMAL, OTHER], "y": [0, 1]})
    with pytest.raises(InputError, match=f'lacks: "{TUMOUR}A"'):
        join_samples(table, sheet)


def test_a_join_that_drops_keeps_the_rows_that_match_whole_until_trimming_is_asked_for():
    ids, listed = ["S1", "S2.bam", "S3"], ["S1", "S2"]
    found, joined = partners(ids, listed, unmatched="drop")
    assert found == {"S1": "S1"}
    assert noted(joined, "1 more id", "`trim_ids` to `true`")
    assert partners(ids, listed, unmatched="drop", trim_ids=True)[0] == {"S1": "S1", "S2.bam": "S2"}


def test_trimming_can_be_refused():
    with pytest.raises(InputError, match="No sample id matches"):
        partners(["S1.bam", "S2.bam"], ["S1", "S2"], trim_ids=False)


def test_file_names_as_the_datas_columns_get_the_hint_to_transpose():
    with pytest.raises(InputError, match="Set `orientation` to `samples_in_columns`"):
        join_samples(read("gene,x/A.bam,x/B.bam\ng1,1,2\ng2,3,4\n"), read("id,y\nA,0\nB,1\n"))


def test_annotations_are_blamed_only_for_headings_that_look_like_them():
    sheet = read("id,y\nS1,0\nS2,1\n")
    with pytest.raises(InputError, match=r'`annotation_columns` to `\["Length", "Score"\]`.*`sample_prefix`'):
        join_samples(read("gene,Length,Score,S1,S2\ng1,9,5,1,2\ng2,8,6,3,4\n", **TURNED), sheet)
    with pytest.raises(InputError, match='lacks: "S3"') as refusal:
        join_samples(read("gene,S1,S2,S3\ng1,5,1,2\ng2,6,3,4\n", **TURNED), sheet)
    assert "annotation" not in refusal.value.detail
