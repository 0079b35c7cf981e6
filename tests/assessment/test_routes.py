"""Validations and selections through the real service, whose one worker must also run all of their parts."""

import csv
import io
import time

import numpy as np
import psutil
import pytest

from tests.live import expect, small_request, small_table

VALIDATIONS, SELECTIONS = "/v1/validations", "/v1/selections"
QUICK = {"chains": 2, "warmup": 150, "draws": 300}


@pytest.fixture(scope="module")
def grouped_fit(service):
    data = small_table() | {"patient": [f"p{row // 3}" for row in range(60)], "site": ["a"] * 59 + [None]}
    data["x6"][0] = None
    return service.fit(small_request(data=data, exclude=["patient", "site"], missing="drop_rows"))


@pytest.fixture(scope="module")
def loo(service, small_fit):
    return service.fit({"fit": small_fit["id"]}, VALIDATIONS)


def test_loo_recovers_the_noise_level_and_lists_its_rows(service, loo):
    result = loo["result"]
    assert result["rmse"] == pytest.approx(0.5, abs=0.15)
    assert (result["skill"], result["n"], result["auc"]) == (True, 60, None)
    rows = expect(service.client.get(loo["links"]["pointwise"]), 200)["rows"]
    assert [row["y"] for row in rows] == small_table()["y"]
    assert sum(row["elpd"] for row in rows) == pytest.approx(result["elpd"])
    assert max(row["pareto_k"] for row in rows) == result["pareto_k"]["max"]
    text = service.client.get(loo["links"]["pointwise"], params={"format": "csv"}).text
    assert [float(row["elpd"]) for row in csv.DictReader(io.StringIO(text))] == [row["elpd"] for row in rows]


def test_kfold_keeps_patients_together_and_its_spec_repeats_it(service, grouped_fit):
    job = service.fit({"fit": grouped_fit["id"], "method": "kfold", "folds": 3, "groups": "patient"}, VALIDATIONS)
    rows = expect(service.client.get(job["links"]["pointwise"]), 200)["rows"]
    assert [row["row"] for row in rows] == list(range(2, 61))
    assert len({((row["row"] - 1) // 3, row["fold"]) for row in rows}) == 20
    assert job["result"]["refits"]["count"] == 3
    assert service.fit(job["spec"], VALIDATIONS)["result"] == job["result"]


def test_comparison_prefers_the_fit_that_has_the_true_predictors(service, loo, grouped_fit):
    poorer = service.fit({"fit": service.fit(small_request(exclude=["x2"]))["id"]}, VALIDATIONS)
    compared = expect(service.client.get(poorer["links"]["comparison"], params={"against": loo["id"]}), 200)
    assert compared["better"] == loo["id"]
    assert compared["difference"]["elpd"] == pytest.approx(poorer["result"]["elpd"] - loo["result"]["elpd"])
    fewer_rows = service.fit({"fit": grouped_fit["id"], "refit": False}, VALIDATIONS)
    for other in (fewer_rows["id"], "val_unknown"):
        problem = expect(service.client.get(loo["links"]["comparison"], params={"against": other}), 422)
        assert problem["field"] == "against"


def test_selection_finds_the_two_true_predictors(service, small_fit):
    job = service.fit({"fit": small_fit["id"], "folds": 3, "sampler": QUICK}, SELECTIONS)
    result = job["result"]
    assert (result["order"][:2], result["suggested_size"], job["spec"]["max_size"]) == (["x1", "x2"], 2, 6)
    np.testing.assert_allclose([row["mean"] for row in result["model"]["coefficients"]], [2, -1.5], atol=0.25)
    assert result["frequencies"] == [{"name": "x1", "frequency": 1}, {"name": "x2", "frequency": 1}]
    listed = expect(service.client.get(SELECTIONS, params={"fit": small_fit["id"]}), 200)["items"]
    assert job["id"] in [each["id"] for each in listed]

    def predict(status, **body):
        return expect(service.client.post(job["links"]["predictions"], json=body), status)

    both = predict(200, data={"x1": [0, 1, 0], "x2": [0, 0, 1]})
    at_zero, *others = (row["mean"] for row in both["predictions"])
    np.testing.assert_allclose(np.subtract(others, at_zero), [row["mean"] for row in result["model"]["coefficients"]])
    assert (both["size"], predict(200, data={"x1": [1]}, size=1)["predictors"]) == (2, ["x1"])
    assert predict(422, data={"x1": [1]})["column"] == "x2"
    assert predict(422, data={"x1": [1]}, size=7)["field"] == "size"


@pytest.mark.parametrize(
    ("route", "fields", "field"),
    [
        (VALIDATIONS, {"fit": "fit_unknown"}, "fit"),
        (VALIDATIONS, {"folds": 5}, "folds"),
        (VALIDATIONS, {"method": "kfold", "refit": False}, "refit"),
        (VALIDATIONS, {"refit": False, "sampler": {}}, "sampler"),
        (VALIDATIONS, {"method": "kfold", "folds": 21, "groups": "patient"}, "folds"),
        (VALIDATIONS, {"method": "kfold", "groups": "patinet"}, "groups"),
        (VALIDATIONS, {"method": "kfold", "groups": "site"}, "groups"),
        (SELECTIONS, {"size": 7}, "size"),
        (SELECTIONS, {"tolerance": 1}, "tolerance"),
        (SELECTIONS, {"validate_search": False, "groups": "patient"}, "groups"),
        (SELECTIONS, {"sampler": {"target_ess": 50}}, "sampler.target_ess"),
    ],
)
def test_a_request_that_cannot_work_is_refused_before_it_is_queued(service, grouped_fit, route, fields, field):
    assert expect(service.client.post(route, json={"fit": grouped_fit["id"]} | fields), 422)["field"] == field


def test_cancelling_stops_all_refits_and_frees_the_worker(service, small_fit):
    long = {"chains": 1, "warmup": 1_000_000}
    job = service.submit({"fit": small_fit["id"], "method": "kfold", "folds": 60, "sampler": long}, VALIDATIONS)
    waiting = service.submit(small_request(sampler=long))
    assert expect(service.client.get(job["links"]["pointwise"]), 409)
    assert expect(service.client.post(SELECTIONS, json={"fit": waiting["id"]}), 409)
    for each in (waiting, job):
        assert expect(service.client.post(each["links"]["cancel"]), 200)["status"] == "cancelled"
    service.fit(small_request())


@pytest.mark.slow
def test_a_killed_refit_is_run_again_with_the_same_result(start_service):
    live = start_service(workers=1)
    request = {
        "fit": live.fit(small_request())["id"],
        "method": "kfold",
        "folds": 3,
        "sampler": QUICK | {"warmup": 4000},
    }
    expected = live.fit(request, VALIDATIONS)["result"]
    supervisor = psutil.Process(live.process.pid)
    idle = {process.pid for process in supervisor.children(recursive=True)}
    job = live.submit(request, VALIDATIONS)
    while expect(live.client.get(job["links"]["self"]), 200)["progress"]["fraction"] < 0.3:
        time.sleep(0.02)
    while not (steps := [each for each in supervisor.children(recursive=True) if each.pid not in idle]):
        assert not expect(live.client.get(job["links"]["self"]), 200)["done"]
    steps[0].kill()
    assert live.wait(job)["result"] == expected
