"""The service against `openapi.yaml`."""

import subprocess
import sys
from pathlib import Path

import pytest
import schemathesis

from service.openapi import openapi_yaml
from tests.live import expect, small_request

DOCUMENT = Path(__file__).resolve().parents[2] / "openapi.yaml"
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)


def test_openapi_yaml_is_current():
    current = DOCUMENT.read_text(encoding="utf-8") == openapi_yaml()
    assert current, "openapi.yaml is stale: run `python -m service.openapi`"


def test_the_examples_work_and_every_answer_to_them_fits_its_schema(service):
    schema = schemathesis.openapi.from_path(DOCUMENT)

    def example(name):
        return schema.raw_schema["components"]["schemas"][name]["examples"][0]

    def call(method, path, status=200, id=None, **options):
        response = service.client.request(method, path.format(id=id), **options)
        content = expect(response, status)
        schema[path][method].validate_response(response)
        return content

    call("GET", "/readyz")
    for name in ("PriorForShape", "PriorForTable"):
        call("POST", "/v1/priors/m_eff", json=example(name))
    job = service.wait(call("POST", "/v1/fits", 202, json=example("FitRequest")))
    call("GET", "/v1/datasets/{id}", id=job["spec"]["dataset"])
    batch = service.wait(call("POST", "/v1/batches", 202, json=example("BatchRequest")))
    for path in ("/v1/batches", "/v1/batches/{id}", "/v1/batches/{id}/summary", "/v1/usage"):
        call("GET", path, id=batch["id"])
    call("POST", "/v1/fits/{id}/predictions", id=job["id"], json=example("PredictionRequest"))
    # Here every member that can be null is: the Gibbs engine has no divergences, a fixed τ no R-hat, a covariate no κ.
    prior, sampler = {"p0": 2, "global_dist": "fixed"}, {"engine": "gibbs", "seed": 1}
    sparse = service.fit(small_request(prior=prior, sampler=sampler, unpenalized=["x1"]))
    for fit in (job, sparse):
        for result in ("", "/summary", "/m_eff", "/diagnostics", "/draws"):
            call("GET", "/v1/fits/{id}" + result, id=fit["id"])


@pytest.mark.parametrize(
    ("phases", "cases"),
    [("examples,fuzzing", 3), pytest.param("examples,coverage,fuzzing,stateful", 50, marks=pytest.mark.slow)],
)
@pytest.mark.timeout(3600)
def test_schemathesis_finds_no_server_error_and_no_answer_off_its_schema(start_service, tmp_path, phases, cases):
    live = start_service()
    fit = live.fit(small_request())
    ids = {
        "datasets": fit["spec"]["dataset"],
        "fits": fit["id"],
        "analyses": fit["id"],
        "batches": live.fit(
            {key: value for key, value in small_request(targets=["y"]).items() if key != "target"}, "/v1/batches"
        )["id"],
        "validations": live.fit({"fit": fit["id"], "refit": False}, "/v1/validations")["id"],
        "selections": live.fit({"fit": fit["id"], "validate_search": False}, "/v1/selections")["id"],
    }
    compared = [fit["id"], live.fit(small_request(prior={"p0": 1}))["id"]]
    live.stop()
    # With no worker, the generated jobs are accepted and never run. /readyz then rightly answers 503.
    live = start_service(data_dir=live.data_dir, workers=0, max_queue_length=10**6)
    (tmp_path / "schemathesis.toml").write_text(
        "".join(
            f'[[operations]]\ninclude-path-regex = "^/v1/{route}/"\n'
            f'parameters = {{ "path.id" = "{id}", "query.against" = "{ids["validations"]}" }}\n'
            for route, id in ids.items()
        )
        + f'[[operations]]\ninclude-path-regex = "^/v1/comparison"\nparameters = {{ "query.fits" = {compared} }}\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", DOCUMENT, "--url", live.url, "--seed", "1"]
    command += ["--checks", CHECKS, "--phases", phases, "--max-examples", str(cases), "--exclude-path", "/readyz"]
    command += ["--request-timeout", "300", "--suppress-health-check", "all", "--generation-database", "none"]
    # Deleting comes last, because Schemathesis finds the finished jobs in the listings and would remove them.
    # A fit takes its draws, validations and selections with it, so it goes after them.
    whole = "delete_(fit|batch|dataset)"
    rounds = (
        ["--exclude-method", "DELETE"],
        ["--include-method", "DELETE", "--exclude-operation-id-regex", whole],
        ["--include-operation-id-regex", whole],
    )
    for chosen in rounds:
        assert subprocess.run([*command, *chosen], cwd=tmp_path).returncode == 0
