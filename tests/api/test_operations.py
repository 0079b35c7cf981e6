import errno
import json
import re
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from sparsefit_service.http.problems import problem_from
from tests.live import expect, small_request


def test_the_service_is_ready_only_with_a_worker(service, guarded):
    assert expect(service.client.get("/readyz"), 200) == {"status": "ok", "queue": True, "store": True, "workers": 1}
    expect(guarded.client.get("/healthz"), 200)
    response = guarded.client.get("/readyz")
    problem = expect(response, 503)
    assert (problem["queue"], problem["store"], problem["workers"]) == (True, True, 0)
    assert "retry-after" in response.headers


def test_metrics_count_jobs_and_requests_by_route(service, small_fit):
    def counts():
        families = text_string_to_metric_families(service.client.get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}

    polls = ("sparsefit_http_request_seconds_count", "GET", "/v1/fits/{id}", "200")
    before = counts()
    service.client.get(small_fit["links"]["self"])
    assert counts()[polls] == before[polls] + 1
    assert before["sparsefit_jobs_total", "fit", "succeeded"] >= 1


def test_a_requests_id_is_in_its_answer_and_in_the_log_beside_its_jobs(service):
    response = service.client.post("/v1/fits", json=small_request(), headers={"X-Request-Id": "step-7"})
    assert response.headers["x-request-id"] == "step-7"
    job = service.wait(response.json())
    lines = [json.loads(line) for line in service.log().splitlines() if "step-7" in line]
    assert any(line.get("job_id") == job["id"] for line in lines)
    assert any((line.get("route"), line.get("status")) == ("/v1/fits", 202) for line in lines)
    refused = service.client.get("/v1/fits/none", headers={"X-Request-Id": 'not "safe"'})
    assert re.fullmatch("[0-9a-f]{16}", refused.headers["x-request-id"])
    assert refused.json()["request_id"] == refused.headers["x-request-id"]


def test_the_docs_page_loads_all_it_needs_from_the_service(service):
    page = service.client.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and service.client.get(asset).status_code == 200 for asset in assets)


def test_the_api_process_loads_no_engine(service, small_fit):
    for name in ("summary", "m_eff", "diagnostics", "draws", "report"):
        assert service.client.get(small_fit["links"][name]).status_code == 200
    process = service.api_process()
    if not hasattr(process, "memory_maps"):
        pytest.skip("this system does not list a process's libraries")
    libraries = " ".join(mapped.path for mapped in process.memory_maps())
    assert "numpy" in libraries
    assert not re.search("stanli|numba|llvmlite", libraries)


def test_the_app_imports_no_engine():
    script = "import sys, sparsefit_service.app; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "sparsefit_service.routers.fits" in modules
    assert not re.search(r"sparsefit\.engines\.(stan|gibbs)|cmdstanpy|stanli|numba", modules)


def test_a_full_disk_is_a_503_with_a_time_to_retry():
    response = problem_from(OSError(errno.ENOSPC, "No space left on device")).response()
    assert (response.status_code, "retry-after" in response.headers) == (503, True)


def test_an_unforeseen_error_does_not_show_its_message():
    problem = problem_from(KeyError("a cell of the table"))
    assert problem.status == 500
    assert "cell" not in json.dumps(problem.document())
