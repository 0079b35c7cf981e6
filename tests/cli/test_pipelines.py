"""The steps in examples/, each run as it is shipped."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.cli.commands import DIABETES, ROOT, environment, write_table

EXAMPLES = ROOT / "examples"


def need(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


@pytest.fixture(params=["shell", "python", "R"])
def step(request, service, tmp_path):
    command = [sys.executable, EXAMPLES / "step.py"]
    if request.param == "shell":
        need("bash", "curl", "jq")
        command = [EXAMPLES / "step.sh"]
    elif request.param == "R":
        need("Rscript")
        if subprocess.run(["Rscript", "-e", "q(status = !nzchar(system.file(package = 'httr')))"]).returncode:
            pytest.skip("R's httr is not installed")
        command = ["Rscript", EXAMPLES / "step.R"]
    variables = environment(SPARSEFIT_URL=service.url, no_proxy="127.0.0.1")
    return lambda table: subprocess.run(
        [*command, table, tmp_path / "summary.csv"], env=variables, capture_output=True, text=True, timeout=400
    )


def assert_near_least_squares(summary):
    """The effect of bmi is so plain that the prior leaves it within a standard error (0.7) of least squares."""
    data = np.loadtxt(DIABETES, delimiter=",", skiprows=1)
    least_squares = np.linalg.lstsq(np.c_[data[:, :10], np.ones(len(data))], data[:, 10])[0]
    with summary.open(encoding="utf-8-sig") as file:
        means = {row["name"]: float(row["mean"]) for row in csv.DictReader(file)}
    assert means["bmi"] == pytest.approx(least_squares[2], abs=0.7)


def test_a_step_writes_the_summary_or_stops_with_the_cause(step, tmp_path):
    refused = step(write_table(tmp_path / "bad.csv", {"yy": [1, 2, 4], "x": [3, 1, 2]}))
    assert refused.returncode == 1
    assert "yy" in refused.stderr
    assert not (tmp_path / "summary.csv").exists()

    done = step(DIABETES)
    assert done.returncode == 0, done.stderr
    assert_near_least_squares(tmp_path / "summary.csv")


def test_the_snakemake_rule_makes_its_outputs(service, tmp_path):
    need("snakemake")
    shutil.copy(DIABETES, tmp_path)
    variables = environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    command = ["snakemake", "-s", EXAMPLES / "Snakefile", "--cores", "1", "--config", f"url={service.url}"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    assert_near_least_squares(tmp_path / "results" / "diabetes.summary.csv")
    assert (tmp_path / "results" / "diabetes.html").exists()
