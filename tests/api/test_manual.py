"""docs/api.md against the service."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq"))), reason="needs bash, curl and jq")
def test_the_shell_examples_run(service):
    script = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL))
    strict = 'set -euo pipefail\ncurl() { command curl --fail-with-body --noproxy "*" "$@"; }\n'
    environment = os.environ | {"URL": service.url}
    run = subprocess.run(["bash", "-c", strict + script], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    for shown in ("bmi,penalized", '"TP53"', "beta[bmi]", '"predictive"', '"tau0": 0.000355'):
        assert shown in run.stdout


def test_every_path_and_every_field_of_a_fit_is_on_the_page(service):
    document = service.client.get("/openapi.json").json()
    like_fits = re.compile(r"/v1/(validations|selections)/\{id\}(/cancel)?")
    assert [path for path in document["paths"] if f" {path}`" not in PAGE and not like_fits.fullmatch(path)] == []
    assert [
        name for name in document["components"]["schemas"]["FitRequest"]["properties"] if f"`{name}`" not in PAGE
    ] == []
