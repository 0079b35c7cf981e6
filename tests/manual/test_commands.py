"""The manual's `sh` and `python` blocks are run. A command in a `bash` block needs a reason why it is not."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.rscript import has_r_package
from tests.live import expect, small_request, small_table
from tests.manual.files import write_files
from tests.manual.pages import DOCS, PAGES, ROOT, blocks

SHOWN = {
    "README.md": ["Verdict:", '"status": "succeeded"', "bmi,penalized"],
    "analyze.md": ["matrix-status", "matrix-status-2"],
    "api.md": ["bmi,penalized", '"TP53"', "beta[bmi]", '"predictive"', '"tau0": 0.000355'],
    "batches.md": ["Erlotinib", "Lapatinib", "g0,succeeded", "g1,succeeded"],
    "priors.md": ['"q95"', '"better": null'],
    "tutorial.md": ["Verdict: ok", "GENE0500", "The predictors help", "GENE0777 is associated"],
    "validation.md": ['"difference"'],
}
PRINTED = {
    "README.md": "bmi",
    "batches.md": "bmi",
    "comparing.md": "We compared 3 fits",
    "predictions.md": "predictive_q95",
    "python.md": "verdict ok",
    "storage.md": "stored_bytes",
}
NOT_RUN_HERE = {
    r"python3 -m venv|source sparsefit-env|pip |sparsefit --version": "test_install.py runs it",
    r"make ": "installs every dependency from a registry",
    r"(\w+=\S+ )*sparsefit (serve|worker)|export SPARSEFIT_": "runs until it is stopped; tests/cli starts its own",
    r"python -m (benchmarks|checks)\.": "takes minutes or hours, and most need the public data sets",
    r"docker |\(umask 077": "needs Docker",
    r"rq info|tar -C /var/lib/sparsefit": "acts on a deployed service",
    r"cd examples|snakemake ": "needs Snakemake; tests/cli/test_pipelines.py runs the rule where it is installed",
    r"micromamba |CMDSTAN=|python -m sparsefit.engines.stan": "needs CmdStan and a compiler",
}
# The shared service stands in for the private one that each `sparsefit fit` would start.
PRELUDE = """set -euo pipefail
curl() { command curl --fail-with-body --noproxy "*" "$@"; }
sparsefit() { command sparsefit "$@" --url "$URL" --seed 1 $(more_flags "$@"); }
"""
AS_WRITTEN = "more_flags() { :; }\n"
IN_BRIEF = """more_flags() {
  if [[ $1 = fit ]]; then echo --chains 2 --warmup 300 --draws 500; fi
  if [[ $1 = analyze || "$*" =~ --select|kfold ]]; then echo --folds 2; fi
}
"""


def pages_with(language, but=""):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language) and page.name != but]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    write_files(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def placeholders(service):
    fit = service.fit(small_request(data=small_table() | {"patient": list(range(12)) * 5}, exclude=["patient"]))
    a, b = (service.fit({"fit": fit["id"], "refit": False}, "/v1/validations")["id"] for _ in range(2))
    chosen = service.fit({"fit": fit["id"], "validate_search": False}, "/v1/selections")["id"]
    return {"fit_…": fit["id"], "sel_…": chosen, "val_A": a, "val_B": b, "http://127.0.0.1:8000": service.url}


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq"))), reason="needs bash, curl and jq")
@pytest.mark.parametrize("brief", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["in brief", "as written"])
@pytest.mark.parametrize("page", pages_with("sh"))
def test_the_pages_commands_run(page, brief, service, folder, placeholders):
    # The tutorial quotes what its commands print, so it is never shortened.
    script = (IN_BRIEF if brief and page.name != "tutorial.md" else AS_WRITTEN) + "".join(blocks(page, "sh"))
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


@pytest.mark.parametrize("page", pages_with("python", but="draws.md"))
def test_the_pages_python_runs(page, service, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    exec("".join(blocks(page, "python")).replace("http://127.0.0.1:8000", service.url), {})
    assert PRINTED.get(page.name, "") in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("language", ["python", "r"])
def test_exported_draws_open_as_the_manual_shows(language, service, small_fit, tmp_path):
    if language == "r" and not has_r_package("posterior"):
        pytest.skip("needs R with posterior")
    for name, kind in (("draws.csv", "csv"), ("draws.nc", "netcdf")):
        answer = service.client.get(f"/v1/fits/{small_fit['id']}/draws", params={"format": kind})
        (tmp_path / name).write_bytes(answer.content)
    program = [sys.executable, "-c"] if language == "python" else ["Rscript", "-e"]
    run = subprocess.run([*program, *blocks(DOCS / "draws.md", language)], cwd=tmp_path, capture_output=True, text=True)
    assert "beta[x1]" in run.stdout, run.stderr


def test_a_command_that_is_not_run_has_a_reason():
    scripts = (script.replace("\\\n", "") for page in PAGES for script in blocks(page, "bash"))
    commands = [line for script in scripts for line in script.splitlines() if line and not line.startswith("#")]
    assert [line for line in commands if not any(re.match(start, line) for start in NOT_RUN_HERE)] == []
