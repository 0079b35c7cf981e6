"""One small study, written as each of the field's programs would write it."""

from dataclasses import dataclass, field

IDS = ["S1", "S2", "S3", "S4"]
GROUP = ["case", "control", "control", "case"]
GENES = {"MYC": [1.5, 2.25, 3.5, 4.75], "EGFR": [12.5, 9.5, 0.25, 7.5], "KRAS": [6.5, 8.5, 5.25, 30.5]}
COUNTS = {"MYC": [15, 0, 35, 47], "EGFR": [125, 95, 2, 75], "KRAS": [65, 85, 52, 305]}
MATRIX = {"sample": IDS, **GENES}


@dataclass
class File:
    rows: list
    expected: dict
    on_request: set = field(default_factory=set)
    delimiter: str = "\t"

    @property
    def text(self):
        return "".join(self.delimiter.join(map(str, row)) + "\n" for row in self.rows)


def genes(*annotations, values=GENES):
    return [[name, *annotations, *cells] for name, cells in values.items()]


FILES = {
    "GEO series": File(
        [
            ["!Series_title", "A study, of four"],
            [],
            ["!Sample_title", "one a", "two a", "three b", "four b"],
            ["!Sample_geo_accession", *IDS],
            ["!Sample_characteristics_ch1", "age: 61.5", "age: 47", "group: control", "age: NA"],
            ["!Sample_characteristics_ch1", "group: case", "group: control", "", "group: case"],
            ["!series_matrix_table_begin"],
            ["ID_REF", *IDS],
            *genes(),
            ["!series_matrix_table_end"],
        ],
        {**MATRIX, "age": [61.5, 47, None, None], "group": GROUP, "title": ["one a", "two a", "three b", "four b"]},
        {"age", "group", "title"},
    ),
    "GEO data set": File(
        [
            ["^DATASET = GDS1"],
            ["^SUBSET = GDS1_1"],
            ["!subset_description = case"],
            ["!subset_sample_id = S4,S1"],
            ["!subset_type = disease state"],
            ["^SUBSET = GDS1_2"],
            ["!subset_description = control"],
            ["!subset_sample_id = S2,S3"],
            ["!subset_type = disease state"],
            ["#ID_REF = the probe"],
            ["!dataset_table_begin"],
            ["ID_REF", "IDENTIFIER", *IDS],
            *genes("x"),
            ["!dataset_table_end"],
        ],
        {**MATRIX, "disease state": GROUP},
        {"disease state"},
    ),
    "GCT 1.2": File([["#1.2"], [3, 4], ["Name", "Description", *IDS], *genes(7)], MATRIX),
    "GCT 1.3": File(
        [
            ["#1.3"],
            [3, 4, 2, 2],
            ["id", "symbol", "score", *IDS],
            ["group", "na", "na", *GROUP],
            ["dose", "na", "na", 0.5, -666, "na", 2],
            *genes("x", 58),
        ],
        {"sample": IDS, "group": GROUP, "dose": [0.5, None, None, 2], **GENES},
        {"group", "dose"},
    ),
    "CLS": File(
        [[4, 2, 1], ["#", "case", "control"], GROUP], {"cls_position": [1, 2, 3, 4], "class": GROUP}, set(), " "
    ),
    "QIIME table": File(
        [["# Constructed from biom file"], ["#OTU ID", *IDS, "taxonomy"], *([*row, "k__B; p__F"] for row in genes())],
        MATRIX,
    ),
    "QIIME metadata": File(
        [
            ["#SampleID", "group", "site"],
            ["#q2:types", "categorical", "categorical"],
            *zip(IDS, GROUP, ["gut", "skin", "gut", "gut"], strict=True),
        ],
        {"SampleID": IDS, "group": GROUP, "site": ["gut", "skin", "gut", "gut"]},
    ),
    "HTSeq": File(
        [["gene", *IDS], *genes(values=COUNTS), ["__no_feature", 9, 8, 7, 6], ["__too_low_aQual", 0, 0, 0, 0]],
        {"sample": IDS, **COUNTS},
    ),
    "STAR": File(
        [["gene", *IDS], ["N_unmapped", 9, 8, 7, 6], ["N_noFeature", 5, 1, 2, 1], *genes(values=COUNTS)],
        {"sample": IDS, **COUNTS},
    ),
    "featureCounts": File(
        [
            ["# Program:featureCounts v2"],
            ["Geneid", "Chr", "Start", "End", "Strand", "Length", *IDS],
            *genes("1;1", "11;90", "50;120", "+;+", 71, values=COUNTS),
        ],
        {"sample": IDS, **COUNTS},
    ),
    "MaxQuant": File(
        [
            [
                *("Protein IDs", "Gene names", "Score", "Intensity"),
                *(f"{quantity} {sample}" for quantity in ("Intensity", "LFQ intensity") for sample in IDS),
                *("Only identified by site", "Reverse", "Potential contaminant", "id"),
            ],
            ["P1;P2", "MYC", 7.5, 10, 1, 2, 3, 4, 15, 0, 35, 47, "", "", "", 0],
            ["P3", "", 8.5, 26, 5, 6, 7, 8, 125, 95, 2, 75, "", "", "", 1],
            ["P4", "A", 1.5, 4, 1, 1, 1, 1, 1, 1, 1, 1, "+", "", "", 2],
            ["REV__P5", "", 1.5, 4, 1, 1, 1, 1, 1, 1, 1, 1, "", "+", "", 3],
            ["P6;CON__P6", "B", 1.5, 4, 1, 1, 1, 1, 1, 1, 1, 1, "", "", "+", 4],
        ],
        {
            "sample": [f"LFQ intensity {sample}" for sample in IDS],
            "P1;P2": [15, None, 35, 47],
            "P3": [125, 95, 2, 75],
            "short_id": IDS,
        },
        {"short_id"},
    ),
    "Olink long": File(
        [
            ["SampleID", "PlateID", "OlinkID", "Assay", "LOD", "NPX", "group"],
            *(
                [sample, "P1", f"OID{k}", gene, k + 0.5, cells[i], GROUP[i]]
                for k, (gene, cells) in enumerate(GENES.items())
                for i, sample in enumerate(IDS)
            ),
            *[["CONTROL_SAMPLE_AS 1", "P1", "OID0", "MYC", 0.5, 3.5, ""]] * 2,
        ],
        {"SampleID": IDS, "PlateID": ["P1"] * 4, "group": GROUP, **GENES},
        {"PlateID"},
        ";",
    ),
    "Olink wide": File(
        [
            ["A study", "NPX Manager", "", "", ""],
            ["NPX data", "", "", "", ""],
            ["Panel", *["Olink Onco"] * 4],
            ["Assay", *GENES, "QC Warning"],
            ["Uniprot ID", "P1", "P2", "P3", ""],
            ["OlinkID", "OID1", "OID2", "OID3", ""],
            [],
            *zip(IDS, *GENES.values(), ["Pass"] * 4, strict=True),
            [],
            ["LOD", 0.5, 0.25, 1.5, ""],
            ["Missing Data freq.", "2%", "0%", "5%", ""],
        ],
        {"SampleID": IDS, **GENES, "QC Warning": ["Pass"] * 4},
        {"QC Warning"},
    ),
    "PLINK": File(
        [
            ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE", "rs1_A", "rs2_T"],
            ["F1", "S1", 0, 0, 1, 29.5, 0, 2],
            ["F1", "S2", 0, 0, 2, -9, 1, "NA"],
            ["F1", "S3", "S1", "S2", 2, 0, 2, 1],
            ["F2", "S4", 0, 0, 1, 21.5, 1, 0],
        ],
        {
            "FID": ["F1", "F1", "F1", "F2"],
            "IID": IDS,
            "PAT": ["0", "0", "S1", "0"],
            "MAT": ["0", "0", "S2", "0"],
            "SEX": [1, 2, 2, 1],
            "PHENOTYPE": [29.5, None, 0, 21.5],
            "rs1_A": [0, 1, 2, 1],
            "rs2_T": [2, None, 1, 0],
        },
        {"FID", "PAT", "MAT"},
        " ",
    ),
    "cBioPortal matrix": File(
        [["Hugo_Symbol", "Entrez_Gene_Id", *IDS], ["MYC", 4609, *GENES["MYC"]], ["", 1956, *GENES["EGFR"]]],
        {"sample": IDS, "MYC": GENES["MYC"], "1956": GENES["EGFR"]},
    ),
    "cBioPortal clinical": File(
        [
            ["#Patient Identifier", "Group", "Months"],
            ["#STRING", "STRING", "NUMBER"],
            ["#1", 1, 1],
            ["PATIENT_ID", "GROUP", "OS_MONTHS"],
            *zip(IDS, GROUP, [3.5, "[Not Available]", 12, 40.25], strict=True),
        ],
        {"PATIENT_ID": IDS, "GROUP": GROUP, "OS_MONTHS": [3.5, None, 12, 40.25]},
    ),
}
