"""Every `sh` block of the manual is run. A `bash` block needs what a test cannot have, such as Docker or hours."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.live import expect, small_request, small_table

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHOWN = {
    "README.md": ["Verdict:", '"status": "succeeded"', "bmi,penalized"],
    "api.md": ["bmi,penalized", '"TP53"', "beta[bmi]", '"predictive"', '"tau0": 0.000355'],
    "batches.md": ["Erlotinib", "Lapatinib", "g0,succeeded", "g1,succeeded"],
    "priors.md": ['"q95"', '"better": null'],
    "tutorial.md": ["Verdict: ok", "GENE0500", "The predictors help", "GENE0777 is associated"],
    "validation.md": ['"difference"'],
}
# The shared service stands in for the private one that each `sparsefit fit` would start.
PRELUDE = """set -euo pipefail
curl() { command curl --fail-with-body --noproxy "*" "$@"; }
sparsefit() { command sparsefit "$@" --url "$URL" --seed 1; }
"""


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))


@pytest.fixture
def folder(tmp_path):
    """The examples, and a small file for each name that the pages invent."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    rng = np.random.default_rng(1)
    genes = pd.DataFrame(rng.normal(size=(40, 8)), [f"S{i}" for i in range(40)], [f"g{j}" for j in range(8)]).round(4)
    sick = genes.g0 + rng.normal(size=40) > 0
    genes.assign(y=sick.astype(int)).to_csv(tmp_path / "table.csv", index=False)
    semicolons = genes.assign(y=genes.g0 + rng.normal(size=40)).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "study.csv").write_text(f"A study\n\n{semicolons}")
    genes.T.rename_axis("gene").to_csv(tmp_path / "matrix.tsv", sep="\t")
    sheet = {
        "status": sick.map({True: "tumor", False: "normal"}),
        "age": rng.integers(30, 80, 40),
        "batch": [1, 2] * 20,
    }
    pd.DataFrame(sheet, genes.index).rename_axis("sample").to_excel(tmp_path / "sheet.xlsx")
    drugs = {
        "tissue": ["lung", "skin"] * 20,
        "Erlotinib": genes.g0 + rng.normal(size=40),
        "Lapatinib": genes.g1 + rng.normal(size=40),
    }
    pd.DataFrame(drugs, genes.index).rename_axis("sample").to_csv(tmp_path / "drugs.csv")
    return tmp_path


@pytest.fixture(scope="module")
def placeholders(service):
    fit = service.fit(small_request(data=small_table() | {"patient": list(range(12)) * 5}, exclude=["patient"]))
    a, b = (service.fit({"fit": fit["id"], "refit": False}, "/v1/validations")["id"] for _ in range(2))
    chosen = service.fit({"fit": fit["id"], "validate_search": False}, "/v1/selections")["id"]
    return {"fit_…": fit["id"], "sel_…": chosen, "val_A": a, "val_B": b, "http://127.0.0.1:8000": service.url}


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq"))), reason="needs bash, curl and jq")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_pages_commands_run(page, service, folder, placeholders):
    script = blocks(page, "sh")
    for placeholder, value in placeholders.items():
        script = script.replace(placeholder, value)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"URL": service.url, "FIT": placeholders["fit_…"], "PATH": path}
    run = subprocess.run(["bash", "-c", PRELUDE + script], cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    for shown in SHOWN.get(page.name, []):
        assert shown in run.stdout
    for kind, job in re.findall(r'"self":"/v1/(\w+)/(\w+)"', run.stdout):
        assert service.wait(expect(service.client.get(f"/v1/{kind}/{job}"), 200))["status"] == "succeeded"


@pytest.mark.parametrize(
    ("page", "shown"),
    [("python.md", "verdict ok"), ("estimators.md", ""), ("storage.md", "stored_bytes"), ("batches.md", "bmi")],
)
def test_the_pages_python_runs(page, shown, service, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    exec(blocks(ROOT / "docs" / page, "python").replace("http://127.0.0.1:8000", service.url), {})
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
