"""The same reader, met through HTTP and the command line."""

import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from tests.tables.files import CLEAN, csv_of, text_of, typed_rows, xlsx_of
from tests.tables.test_forms import FORMS, parquet_of

CSV = csv_of(CLEAN)
DAMAGED = {
    "cut gzip": gzip.compress(CSV)[:-9],
    "short last row": CSV[:-8],
    "open quote": CSV + b'"S7,tumor',
    "cut xlsx": xlsx_of(typed_rows(CLEAN))[:-99],
    "cut Parquet": parquet_of(CLEAN)[:-99],
    "cut JSON": json.dumps(CLEAN).encode()[:-9],
    "deep JSON": b"[" * 50_000,
    "noise": np.random.default_rng(1).bytes(2000),
    "nothing": b"",
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_damage_gets_a_4xx_problem(service, damage):
    response = service.client.post("/v1/datasets", content=DAMAGED[damage])
    assert 400 <= response.status_code < 500
    assert response.headers["content-type"].startswith("application/problem+json")
    assert "tumor" not in response.text


@pytest.mark.slow
def test_every_form_is_the_same_data_set(service):
    ids = {service.upload(data.encode() if isinstance(data, str) else data)["id"] for data, _ in FORMS.values()}
    assert ids == {service.upload(CSV)["id"]}


def test_an_upload_takes_the_option_that_its_refusal_names(service):
    ambiguous = b"a;b\n1,234;7\n5,678;8\n"
    assert service.client.post("/v1/datasets", content=ambiguous).json()["field"] == "decimal"
    assert service.upload(ambiguous, decimal="comma")["id"] == service.upload(b"a,b\n1.234,7\n5.678,8\n")["id"]


def test_names_that_a_spreadsheet_would_run_stay_text_in_the_summary(service):
    rng = np.random.default_rng(2)
    names = ["=A1", "+x", "-x", "@x"]
    data = {name: rng.normal(size=20).tolist() for name in ["y", *names]}
    sampler = {"chains": 1, "warmup": 20, "draws": 20, "seed": 1}
    job = service.fit({"data": data, "target": "y", "family": "gaussian", "sampler": sampler})
    exported = service.client.get(f"/v1/fits/{job['id']}/summary", params={"format": "csv"}).text
    assert all(f"'{name}," in exported.replace('"', "") for name in names)


@pytest.mark.slow
def test_ovarian_with_genes_in_rows_and_a_shuffled_sheet_gives_the_clean_files_posterior(
    service, reference_data, tmp_path
):
    clean = reference_data / "ovarian.csv.gz"
    header, *rows = (line.split(",") for line in gzip.decompress(clean.read_bytes()).decode().splitlines())
    genes = list(zip(header, *rows, strict=True))[1:]
    matrix = [["gene", "description", *(f"X{i}.A" for i in range(len(rows)))]]
    matrix += [[name, "a gene", *values] for name, *values in genes]
    (tmp_path / "matrix.tsv").write_text(text_of(matrix, "\t"))
    order = np.random.default_rng(3).permutation(len(rows)).tolist()
    sheet = [["tube", "age", "Class"], *([f"{i}-A", 40 + i % 7, ["normal", "tumor"][int(rows[i][0])]] for i in order)]
    (tmp_path / "samples.xlsx").write_bytes(xlsx_of(sheet))

    def fit(name, *arguments):
        command = [
            sys.executable,
            "-m",
            "service",
            "fit",
            *arguments,
            "--family",
            "binomial",
            "--p0",
            "3",
            "--seed",
            "1",
        ]
        command += ["--chains", "1", "--warmup", "20", "--draws", "20", "--max-treedepth", "5", "--adapt-delta", "0.8"]
        command += ["--url", service.url, "--json", "--save-draws", tmp_path / name]
        done = subprocess.run(command, capture_output=True, text=True, timeout=500, check=False)
        assert done.returncode in (0, 4), done.stderr  # chains this short are unreliable
        return json.loads(done.stdout), (tmp_path / name).read_text()

    _, expected = fit("clean.csv", clean, "--target", "y")
    layout = ["--orientation", "samples_in_columns", "--samples", tmp_path / "samples.xlsx", "--target", "class"]
    job, draws = fit("joined.csv", tmp_path / "matrix.tsv", *layout)
    assert len(set(expected.splitlines()[1:])) == 20
    assert draws.splitlines() == expected.splitlines()
    assert any("R rewrites" in note for note in job["notes"])
