"""The files of repositories and instruments are known by their content, and read as their makers mean them."""

import pandas as pd
import pytest

from sparsefit.data import Limits, read_table, table_from_columns
from sparsefit.errors import LimitError
from sparsefit.model.spec import FitSpec
from tests.tables.field_files import FILES, GENES, GROUP, IDS, MATRIX
from tests.tables.files import assert_holds, extract, noted, read, refusal, xlsx_of

TURNED = {"orientation": "samples_in_columns"}
GEO, GCT, MAXQUANT, OLINK, PLINK = (
    FILES[name].text for name in ("GEO series", "GCT 1.2", "MaxQuant", "Olink long", "PLINK")
)


@pytest.mark.parametrize("name", FILES)
def test_a_format_needs_no_option(name):
    table = read(FILES[name].text)
    assert_holds(table, FILES[name].expected)
    assert table.on_request == FILES[name].on_request
    assert not noted(table, "looks")


@pytest.mark.parametrize("name", [name for name in FILES if name != "MaxQuant"])
def test_a_format_accepts_its_own_orientation(name):
    file = FILES[name]
    orientation = "samples_in_columns" if "sample" in file.expected else "samples_in_rows"
    assert read(file.text, orientation=orientation).digest() == read(file.text).digest()


def test_the_other_orientation_reads_a_plain_table_with_a_warning():
    table = read(GCT, orientation="samples_in_rows")
    assert table.column("Name") == list(GENES)
    assert noted(table, "Warning", "Remove `orientation`")


@pytest.mark.parametrize("name", FILES)
def test_the_limit_on_cells_holds(name):
    expected = FILES[name].expected
    with pytest.raises(LimitError):
        read_table(FILES[name].text.encode(), limits=Limits(max_cells=len(expected) * len(IDS) - 1))


def test_characteristics_are_predictors_only_when_named():
    assert extract(read(GEO), FitSpec(target="group", family="binomial")).names == tuple(GENES)


def test_characteristics_follow_the_accessions_and_not_the_order():
    table = read(GEO.replace("ID_REF\tS1\tS2", "ID_REF\tS2\tS1"))
    assert table.column("age")[:2] == [47, 61.5]


def test_characteristics_may_share_a_cell_repeat_a_key_or_have_none():
    lines = '!Sample_characteristics_ch1\t"sex: F; dose: 2"\t"sex: M; dose: 3"\t"liver"\t"sex: F; time: 1:30"\n'
    table = read("!Sample_characteristics_ch1\tsex: x\n!Sample_characteristics_ch2\tsex: pool\n" + lines + GEO)
    assert table.column("sex") == ["x", "M", None, "F"]
    assert table.column("sex.1")[0] == "F"
    assert table.column("sex_ch2")[0] == "pool"
    assert table.column("dose") == [2, 3, None, None]
    assert table.column("time")[3] == "1:30"
    assert table.column("characteristics")[2] == "liver"


def test_a_series_without_values_says_so_and_can_be_a_sample_sheet():
    empty = "".join(line for line in GEO.splitlines(True) if not line.startswith(tuple(GENES)))
    detail = refusal(empty, **TURNED).detail
    assert "no values" in detail
    assert "curl" not in detail
    assert read(empty, orientation="samples_in_rows").column("group") == GROUP


@pytest.mark.parametrize(("opening", "words"), [("^SAMPLE = GSM1", "one sample"), ("^PLATFORM = GPL1", "an array")])
def test_geo_files_without_a_matrix_are_named(opening, words):
    assert words in refusal(f"{opening}\n!sample_table_begin\nID_REF\tVALUE\na\t1\n").detail


@pytest.mark.parametrize(("text", "line"), [(GEO[: GEO.index("KRAS")], 8), (GCT[: GCT.index("KRAS")], 3)])
def test_a_file_cut_at_a_line_end_is_refused_unless_the_user_insists(text, line):
    assert f"set `header_row` to {line}" in refusal(text).detail
    table = read(text, header_row=line)
    assert table.column("EGFR") == GENES["EGFR"]
    assert noted(table, "Warning")


def test_a_gct_files_counts_decide_which_columns_are_samples():
    table = read("#1.2\n2\t3\nName\tDescription\t7\tLength\t3\n1\tna\t5\t6\t7\n2\tna\t8\t9\t1\n")
    assert_holds(table, {"sample": ["7", "Length", "3"], "1": [5, 6, 7], "2": [8, 9, 1]})


def test_a_gct_files_genes_can_take_their_names_from_another_column():
    assert read(FILES["GCT 1.3"].text, name_column="symbol", **TURNED).names[:5] == (
        "sample",
        "group",
        "dose",
        "x",
        "x.1",
    )


@pytest.mark.parametrize(
    ("text", "classes", "warned"),
    [
        ("3 2 1\n# b a\n0 1 0\n", ["b", "a", "b"], False),
        ("3 2 1\n#b a\n1 1 2\n", ["b", "b", "a"], False),
        ("3 2 1\n# b a\na b b\n", ["a", "b", "b"], False),
        ("3 2 1\n# b a\nx y x\n", ["b", "a", "b"], False),
        ("3 2 1\n# b a\n1 0 0\n", ["a", "b", "b"], True),
        ("3\t2\t1\n#\tnot ill\till\n0\t1\t1\n", ["not ill", "ill", "ill"], False),
        ("#numeric\n#dose\n0.5 2 8\n", [0.5, 2, 8], False),
    ],
)
def test_cls_labels_become_class_names(text, classes, warned):
    table = read(text)
    assert_holds(table, {"cls_position": [1, 2, 3], "class": classes})
    assert noted(table, "Warning", "GSEA") == warned


@pytest.mark.parametrize("text", ["4 2 1\n# a b\na b a\n", "3 2 1\n# a b\na b c\n", "3 2 1\n# a b\n"])
def test_a_cls_file_that_contradicts_itself_is_refused(text):
    assert "CLS" in refusal(text).detail


@pytest.mark.parametrize("header", ["a,b,c", "a b c", "y.1 x.1 x.2", "a,b,c,d"])
def test_a_table_with_a_comment_below_its_first_row_is_no_cls(header):
    gap = "," if "," in header else " "
    row = gap.join(["3", "2", "1", ""][: len(header.split(gap))])
    assert read(f"{header}\n{row}\n# checked\n{row}\n", comments=True).n_rows == 2


def test_qiime_types_are_skipped_with_a_note_under_any_heading():
    table = read("sample-id\tplot\n#q2:types\tcategorical\nS1\t1\nS2\t2\n")
    assert_holds(table, {"sample-id": ["S1", "S2"], "plot": [1, 2]})
    assert noted(table, "#q2:types", '"plot"', "`categorical`")


def test_summary_rows_are_named_in_a_note_in_old_and_new_spelling():
    assert noted(read(FILES["HTSeq"].text), "2 summary rows", "__no_feature")
    assert read("gene,A,B\nMYC,1,2\nno_feature,3,4\nambiguous,5,6\n").names == ("sample", "MYC")
    assert read("gene,A,B\nMYC,1,2\nambiguous,5,6\n", **TURNED).names == ("sample", "MYC", "ambiguous")


def test_summaries_of_a_table_that_is_already_turned_are_no_predictors():
    table = read("y,MYC,X__no_feature\n0.5,1,70\n1.5,2,90\n2,7,80\n")
    assert extract(table, FitSpec(target="y", family="gaussian")).names == ("MYC",)


def test_stars_file_of_one_sample_is_named():
    assert "one sample" in refusal("N_unmapped\t5\t5\t5\nN_noFeature\t1\t8\t2\nMYC\t9\t0\t9\n", **TURNED).detail


def test_maxquant_tells_what_it_chose_and_each_choice_can_be_changed():
    table = read(MAXQUANT)
    assert noted(table, "3 protein groups", "contaminants (1)", "reverse hits (1)", "by site (1)")
    assert noted(table, 'also has "Intensity"', "`sample_prefix`")
    assert noted(table, "Set `missing_values` to `NaN`")
    assert read(MAXQUANT, missing_values=["NaN"]).column("P1;P2") == [15, 0, 35, 47]
    assert read(MAXQUANT, sample_prefix="Intensity").column("P3") == [5, 6, 7, 8]
    assert read(MAXQUANT, name_column="Gene names", **TURNED).names[1:3] == ("MYC", "P3")


def test_maxquant_with_an_orientation_keeps_its_zeros_and_warns():
    table = read(MAXQUANT, **TURNED)
    assert table.column("P1;P2") == [15, 0, 35, 47]
    assert noted(table, "Warning", "Set `missing_values` to `0`")
    assert read(MAXQUANT, missing_values=["0"], **TURNED).digest() == read(MAXQUANT).digest()


@pytest.mark.parametrize(
    ("columns", "samples"),
    [
        ("iBAQ,iBAQ peptides,iBAQ A,iBAQ B", ["iBAQ A", "iBAQ B"]),
        ("Intensity L,Intensity H,Intensity L A,Intensity H A", ["Intensity L A", "Intensity H A"]),
        (
            "Reporter intensity 1,Reporter intensity count 1,Reporter intensity 2,id",
            ["Reporter intensity 1", "Reporter intensity 2"],
        ),
        ("Score,LFQ.intensity.A,LFQ.intensity.B,id", ["LFQ.intensity.A", "LFQ.intensity.B"]),
    ],
)
def test_maxquants_sums_and_counts_are_not_samples(columns, samples):
    assert read(f"Protein IDs,{columns}\nP1,1,2,3,4\nP2,5,6,7,8\n").column("sample") == samples


def test_olinks_long_table_is_turned_from_any_container():
    file = FILES["Olink long"]
    frame = pd.DataFrame(file.rows[1:], columns=file.rows[0])
    for data in (xlsx_of(file.rows), frame.to_parquet()):
        assert_holds(read(data), file.expected)
    assert read(OLINK, pivot=False).n_rows == len(frame)


def test_olinks_wide_table_is_read_from_a_worksheet():
    assert_holds(read(xlsx_of(FILES["Olink wide"].rows)), FILES["Olink wide"].expected)


def test_olinks_controls_go_and_a_protein_on_two_panels_stays_twice():
    rows = [
        f"{sample},{kind},{key},{assay},{role},{qc},{i}.{k}5"
        for i, (sample, kind, qc) in enumerate(
            [("A", "SAMPLE", "PASS"), ("B", "SAMPLE", "WARN"), ("C", "PLATE_CONTROL", "PASS")]
        )
        for k, (key, assay, role) in enumerate(
            [("OID1", "IL6", "assay"), ("OID2", "IL6", "assay"), ("OID3", "E", "ext_ctrl")]
        )
    ]
    table = read("\n".join(["SampleID,SampleType,OlinkID,Assay,AssayType,SampleQC,NPX", *rows]))
    used = {name: table.column(name) for name in table.names if name not in table.on_request}
    assert used == {"SampleID": ["A", "B"], "IL6_OID1": [0.05, 1.05], "IL6_OID2": [0.15, 1.15]}
    assert noted(table, "quality control", '"B"')


def test_plinks_family_columns_are_no_predictors():
    spec = FitSpec(target="PHENOTYPE", family="gaussian", exclude=["rs2_T"], missing="drop_rows")
    variables = extract(read(PLINK), spec)
    assert (variables.names, variables.y.tolist()) == (("SEX", "rs1_A"), [29.5, 0, 21.5])


def test_zero_is_missing_among_plinks_cases_and_controls_unless_the_user_lists_the_markers():
    text = PLINK.replace("29.5", "2").replace("21.5", "1")
    assert read(text).column("PHENOTYPE") == [2, None, None, 1]
    assert read(text, missing_values=["NA"]).column("PHENOTYPE") == [2, -9, 0, 1]


@pytest.mark.parametrize("name", ["PLINK", "featureCounts", "cBioPortal matrix", "MaxQuant", "Olink long"])
def test_a_format_is_known_by_its_header_in_any_letter_case(name):
    lines = FILES[name].text.removeprefix("# Program:featureCounts v2\n").splitlines(True)
    table, expected = read(lines[0].swapcase() + "".join(lines[1:])), FILES[name].expected
    assert table.values.shape == (len(IDS), len(expected))
    assert len(table.on_request) == len(FILES[name].on_request)


def test_a_title_between_a_gct_files_counts_and_its_header_is_skipped():
    assert_holds(read(GCT.replace("Name", "Tumours\t\tNormals\nName")), MATRIX)


def test_a_file_with_nothing_to_correct_has_the_id_of_the_plain_table():
    assert read(GCT).digest() == table_from_columns(MATRIX).digest()
    plink = read("FID IID PAT MAT SEX PHENOTYPE r_A\na a 0 0 1 1 0\nb b 0 0 2 2 1\nc c 0 0 1 2 2\n")
    assert plink.on_request == plink.measured == set()


def test_a_table_of_facts_about_genes_is_not_turned():
    assert read("Hugo_Symbol,x1,x2,y\nMYC,1,2,3\nEGFR,4,5,6\n").n_rows == 2
