import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.live import expect, small_request, small_table

ENDLESS = {"chains": 1, "warmup": 1_000_000, "draws": 10, "adapt_delta": 0.99}


def test_a_posted_fit_is_accepted_and_found_at_its_location(service):
    response = service.client.post("/v1/fits", json=small_request())
    job = expect(response, 202)
    assert (job["status"], job["done"], job["result"]) == ("queued", False, None)
    finished = expect(service.client.get(response.headers["location"], params={"wait": 60}), 200)
    assert (finished["id"], finished["status"], finished["progress"]["fraction"]) == (job["id"], "succeeded", 1)
    assert finished["created_at"] <= finished["started_at"] <= finished["finished_at"]


def test_posting_a_jobs_spec_again_repeats_the_fit(service):
    first = service.fit(small_request(prior={}, sampler={"chains": 1, "warmup": 100, "draws": 50}))
    assert first["spec"]["prior"]["p0"] == 3
    assert first["spec"]["sampler"]["adapt_delta"] is None
    assert any("p0" in note for note in first["notes"])
    second = service.fit(first["spec"])
    assert second["spec"] == first["spec"]
    assert second["result"]["top"] == first["result"]["top"]


def test_records_give_the_same_fit_as_columns(service, small_fit):
    table = small_table()
    records = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    job = service.fit(small_request(data=records))
    assert job["spec"]["dataset"] == small_fit["spec"]["dataset"]
    assert job["result"]["top"] == small_fit["result"]["top"]


def test_a_shuffled_sample_sheet_is_joined_by_id(service, small_fit):
    table = small_table()
    ids = [f"s{k}" for k in range(60)]
    sheet = {"id": ids[::-1], "y": table.pop("y")[::-1]}
    data = {"sample": ids} | table
    job = service.fit(small_request(data=data, sample_sheet={"data": sheet, "sheet_id": "id"}))
    assert job["result"]["top"] == small_fit["result"]["top"]
    assert service.fit(job["spec"])["result"]["top"] == small_fit["result"]["top"]
    problem = expect(
        service.client.post("/v1/fits", json=small_request(data=data, sample_sheet={"data": sheet, "sheet_id": "no"})),
        422,
    )
    assert problem["field"] == "sample_sheet.sheet_id"


def test_concurrent_posts_with_one_idempotency_key_make_one_job(service):
    request = small_request(labels={"test": "idempotent"})

    def post(body):
        return service.client.post("/v1/fits", content=body, headers={"Idempotency-Key": "friday-17"})

    bodies = [json.dumps(request), json.dumps(dict(reversed(request.items())), indent=1)] * 4
    with ThreadPoolExecutor(8) as pool:
        ids = {expect(response, 202)["id"] for response in pool.map(post, bodies)}
    listed = service.client.get("/v1/fits", params={"label": "test:idempotent"}).json()["items"]
    assert [job["id"] for job in listed] == list(ids)
    assert expect(post(json.dumps(request | {"prior": {"p0": 1}})), 422)["code"] == "idempotency_key_reused"


def test_listing_filters_by_label_and_status_and_pages_newest_first(service):
    ids = [service.fit(small_request(labels={"batch": "a:1"}))["id"] for _ in range(3)]

    def page(**query):
        return expect(service.client.get("/v1/fits", params={"label": "batch:a:1"} | query), 200)

    first = page(limit=2, status="succeeded")
    second = page(limit=2, status="succeeded", cursor=first["next_cursor"])
    assert [job["id"] for job in first["items"] + second["items"]] == ids[::-1]
    assert second["next_cursor"] is None
    assert page(status="failed")["items"] == []


def test_a_running_fit_has_no_result_holds_its_data_and_can_be_cancelled(service):
    job = service.submit(small_request(data=small_table(seed=5), sampler=ENDLESS))
    links = job["links"]
    try:
        began = time.monotonic()
        assert not service.client.get(links["self"], params={"wait": 0.3}).json()["done"]
        assert time.monotonic() - began >= 0.3
        for name in ("summary", "m_eff", "diagnostics"):
            assert expect(service.client.get(links[name]), 409)["code"] == "no_result"
        expect(service.client.post(links["predictions"], json={"data": small_table()}), 409)
        assert job["id"] in expect(service.client.delete(links["dataset"]), 409)["detail"]
    finally:
        cancelled = expect(service.client.post(links["cancel"]), 200)
    assert (cancelled["status"], cancelled["done"]) == ("cancelled", True)
    assert service.client.get(links["self"]).json()["status"] == "cancelled"
    assert service.client.delete(links["dataset"]).status_code == 204


def test_cancelling_a_finished_fit_changes_nothing(service, small_fit):
    assert service.client.post(small_fit["links"]["cancel"]).json() == small_fit


def test_a_deleted_fit_is_gone_with_its_results(service):
    links = service.fit(small_request())["links"]
    assert service.client.delete(links["self"]).status_code == 204
    assert [service.client.get(links[name]).status_code for name in ("self", "summary")] == [404, 404]


@pytest.mark.parametrize("name", ["fit_" + "0" * 24, "..%2F..%2Fetc", "%00", "val_" + "0" * 24])
def test_an_unknown_id_is_not_found(service, name):
    for route in ("fits", "datasets"):
        assert expect(service.client.get(f"/v1/{route}/{name}"), 404)["code"] == "not_found"


def test_a_failed_job_tells_why_as_a_problem(start_service):
    live = start_service(job_timeout_seconds=0.5)
    job = live.wait(live.submit(small_request(sampler=ENDLESS)))
    error = job["error"]
    assert (job["status"], job["result"]) == ("failed", None)
    assert (error["status"], error["code"], error["setting"]) == (500, "timeout", "SPARSEFIT_JOB_TIMEOUT_SECONDS")
    expect(live.client.get(job["links"]["summary"]), 409)


def test_the_order_of_categorical_columns_does_not_change_a_request(service):
    data = small_table() | {"batch": [1, 2] * 30, "site": [1, 2, 3] * 20}
    requests = [
        small_request(data=data, categorical=levels) for levels in ({"batch": 1, "site": 1}, {"site": 1, "batch": 1})
    ]
    answers = [service.client.post("/v1/fits", json=body, headers={"Idempotency-Key": "levels"}) for body in requests]
    assert expect(answers[0], 202)["id"] == expect(answers[1], 202)["id"]
