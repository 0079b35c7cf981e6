"""The paper's experiments at a tiny size, with small simulated tables in place of the microarray sets."""

import gzip
import re

import numpy as np
import pytest

from benchmarks.rscript import has_r_package
from checks.paper.__main__ import EXPERIMENTS, main
from checks.paper.lab import as_csv
from checks.paper.microarrays import SETS
from sparsefit.client.connection import Connection


@pytest.fixture
def run(service, tmp_path):
    rng = np.random.default_rng(1)
    for name in SETS:
        y = np.tile([0.0, 1.0], 25)
        x = rng.normal(size=(50, 12))
        x[:, 6] += 2 * y
        (tmp_path / f"{name}.csv.gz").write_bytes(gzip.compress(as_csv(x, y)))

    def run(name):
        main(["--size", "tiny", "--only", name, "--url", service.url, "--data", str(tmp_path), "--work", str(tmp_path)])
        return (tmp_path / "tiny.md").read_text(encoding="utf-8")

    return run


def cell(page, row, column):
    """The first number in that column of the first table row that starts so."""
    line = next(line for line in page.splitlines() if line.startswith(f"| {row} |"))
    return float(re.search(r"-?[\d.]+", line.split("|")[column]).group())


# Orderings so plain that the tiny size shows them.
FINDINGS = {
    "prior": lambda page: cell(page, "1,000 | τ ~ C⁺(0, 1)", 3) > 500 > cell(page, "1,000 | τ = τ₀", 3),
    "toy": lambda page: cell(page, "τ = p0/(D − p0) | 0.1", 4) > cell(page, "τ = p0/(D − p0) · σ | 0.1", 4),
    "separable": lambda page: cell(page, "hierarchical, ν = 3", 5) > cell(page, "regularized, c = 2", 5),
    "ovarian": lambda page: page.count("(g7)") == 4,
    "splits": lambda page: all(cell(page, "Colon", column) > np.log(0.5) for column in range(2, 7)),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "splits")) for name in EXPERIMENTS]
)
def test_an_experiment_writes_its_table_and_plot(name, run, tmp_path):
    if name == "splits" and not has_r_package("glmnet"):
        pytest.skip("needs R with glmnet")
    page = run(name)
    assert FINDINGS[name](page), page
    assert (tmp_path / "images" / f"paper-{name}.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_run_resumes_without_fitting_again(run, service, monkeypatch):
    wait, seen = Connection.wait, []

    def interrupt_the_third(client, job):
        seen.append(job["id"])
        if len(seen) == 3:
            raise KeyboardInterrupt
        return wait(client, job)

    monkeypatch.setattr(Connection, "wait", interrupt_the_third)
    with pytest.raises(KeyboardInterrupt):
        run("ovarian")
    assert run("ovarian").count("(g7)") == 4
    assert (len(seen), len(set(seen))) == (5, 4)
