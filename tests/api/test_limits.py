import gzip

import pytest

from sparsefit.model.preparation import fit_memory
from sparsefit.model.spec import FitSpec
from sparsefit_service.settings import Settings
from tests.live import expect, small_request

ROWS = b"y,x\n" + b"1,2\n" * 30_000


@pytest.mark.parametrize(
    ("route", "body", "status", "setting"),
    [
        ("datasets", {"content": ROWS}, 413, "MAX_BODY_BYTES"),
        ("datasets", {"content": iter([ROWS[:60_000], ROWS[60_000:]])}, 413, "MAX_BODY_BYTES"),
        ("fits", {"content": b" " * 100_001}, 413, "MAX_BODY_BYTES"),
        ("datasets", {"content": gzip.compress(ROWS * 2)}, 413, "MAX_TABLE_BYTES"),
        ("datasets", {"content": gzip.compress(ROWS * 200)}, 413, "MAX_TABLE_BYTES"),
        ("datasets", {"content": ROWS[:20_004]}, 422, "MAX_CELLS"),
        ("fits", {"json": small_request(data={"y": [1, 2] * 1500, "x": [1, 3] * 1500})}, 422, "MAX_CELLS"),
        ("datasets", {"content": b"[" * 2000 + b"]" * 2000}, 422, "MAX_JSON_DEPTH"),
        ("fits", {"json": small_request(sampler={"draws": 1_000_000})}, 422, "MAX_FIT_MEMORY"),
    ],
)
def test_a_request_past_a_limit_is_refused_with_the_settings_name(guarded, route, body, status, setting):
    problem = expect(guarded.client.post(f"/v1/{route}", **body), status)
    assert (problem["code"], problem["setting"]) == ("limit_exceeded", f"SPARSEFIT_{setting}")
    assert problem["setting"] in problem["detail"]


def test_a_full_queue_refuses_new_jobs_but_still_answers_a_repeat(guarded):
    def post(key):
        return guarded.client.post("/v1/fits", json=small_request(), headers={"Idempotency-Key": key})

    jobs = [expect(post(key), 202) for key in ("one", "two")]
    refused = post("three")
    assert expect(refused, 429)["setting"] == "SPARSEFIT_MAX_QUEUE_LENGTH"
    assert int(refused.headers["retry-after"]) > 0
    assert expect(post("one"), 202)["id"] == jobs[0]["id"]
    assert "sparsefit_queue_depth 2.0" in guarded.client.get("/metrics").text
    guarded.client.post(jobs[0]["links"]["cancel"])
    jobs.append(expect(post("three"), 202))
    for job in jobs:
        guarded.client.delete(job["links"]["self"])


@pytest.mark.parametrize(("rows", "columns"), [(500, 60_000), (200_000, 100)])
def test_the_default_limits_admit_what_labs_bring(rows, columns):
    settings, cells = Settings(), rows * (columns + 1)
    assert cells <= settings.max_cells
    assert cells * len("-1.2345678901234567e-05,") <= min(settings.max_body_bytes, settings.max_table_bytes)
    assert fit_memory(rows, columns, FitSpec(target="y", family="gaussian")) <= settings.max_fit_memory
