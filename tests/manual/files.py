"""A small file for each name that the manual invents."""

import gzip

import numpy as np
import pandas as pd

from tests.tables.writers import h5ad_of


def write_files(folder):
    rng = np.random.default_rng(1)
    genes = pd.DataFrame(rng.normal(size=(40, 8)), [f"S{i}" for i in range(40)], [f"g{j}" for j in range(8)]).round(4)
    sick = genes.g0 + rng.normal(size=40) > 0
    genes.assign(y=sick.astype(int)).to_csv(folder / "table.csv", index=False)
    semicolons = genes.assign(y=genes.g0 + rng.normal(size=40)).to_csv(sep=";", decimal=",", index=False)
    (folder / "study.csv").write_text(f"A study\n\n{semicolons}")
    genes.T.rename_axis("gene").to_csv(folder / "matrix.tsv", sep="\t")
    sheet = {
        "status": sick.map({True: "tumor", False: "normal"}),
        "age": rng.integers(30, 80, 40),
        "batch": [1, 2] * 20,
    }
    pd.DataFrame(sheet, genes.index).rename_axis("sample").to_excel(folder / "sheet.xlsx")
    drugs = {
        "tissue": ["lung", "skin"] * 20,
        "Erlotinib": genes.g0 + rng.normal(size=40),
        "Lapatinib": genes.g1 + rng.normal(size=40),
    }
    pd.DataFrame(drugs, genes.index).rename_axis("sample").to_csv(folder / "drugs.csv")

    status = pd.Series(sheet["status"])
    write_omics_files(folder, genes, status)
    genes.assign(status=status).join(pd.DataFrame(rng.normal(size=(40, 22)), genes.index).add_prefix("h")).to_csv(
        folder / "expression.csv", index=False
    )
    counts = rng.poisson(np.exp(4 + genes / 2).mul(rng.uniform(1, 3, 40), axis=0))
    pd.DataFrame(counts, genes.index, genes.columns).T.rename_axis("gene").to_csv(folder / "counts.tsv", sep="\t")
    three = status.where(np.arange(40) > 3, "metastasis")
    pd.DataFrame({"status": three, "treatment": status}).rename_axis("sample").to_csv(folder / "sheet.csv")
    obs = {"condition": status.tolist(), "age": sheet["age"].tolist()}
    (folder / "cells.h5ad").write_bytes(h5ad_of(genes.to_numpy(), list(genes.index), list(genes.columns), obs))


def write_omics_files(folder, genes, status):
    def tsv(table, name):
        return table.rename_axis(name).to_csv(sep="\t")

    geo = [
        "!Series_title\tA study",
        "\t".join(["!Sample_geo_accession", *genes.index]),
        "\t".join(["!Sample_characteristics_ch1", *("disease state: " + status)]),
        "!series_matrix_table_begin",
        tsv(genes.T, "ID_REF") + "!series_matrix_table_end\n",
    ]
    (folder / "GSE1000_series_matrix.txt.gz").write_bytes(gzip.compress("\n".join(geo).encode()))

    described = pd.concat([pd.Series("a gene", genes.columns, name="Description"), genes.T], axis=1)
    (folder / "study.gct").write_text(f"#1.2\n8\t40\n{tsv(described, 'Name')}")
    (folder / "study.cls").write_text(f"40 2 1\n# {' '.join(status.unique())}\n{' '.join(status)}\n")

    npx = genes.rename_axis(index="SampleID", columns="Assay").stack().rename("NPX").reset_index()
    npx.assign(OlinkID="OID" + npx.Assay).to_csv(folder / "npx.csv", index=False)

    (folder / "data_mrna.txt").write_text(tsv(genes.T, "Hugo_Symbol"))
    patients = pd.DataFrame({"PATIENT_ID": [f"P{i % 39}" for i in range(40)]}, genes.index)
    (folder / "data_clinical_sample.txt").write_text(tsv(patients, "SAMPLE_ID"))
    vital = status.map({"tumor": "1:DECEASED", "normal": "0:LIVING"}).set_axis(patients.PATIENT_ID).iloc[:39]
    (folder / "data_clinical_patient.txt").write_text(tsv(vital.rename("OS_STATUS"), "PATIENT_ID"))
