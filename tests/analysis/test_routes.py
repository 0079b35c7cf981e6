import pytest

from tests.analysis.studies import QUICK, as_matrix, expression, sheet
from tests.cli.commands import ENDLESS, eventually
from tests.live import expect, small_table

SMALL = {"data": small_table(), "target": "y", "sampler": QUICK, "validation": {"folds": 2}}


def listed(service, kind, fit):
    return service.client.get(f"/v1/{kind}s", params={"fit": fit}).json()["items"]


def test_an_analysis_goes_on_when_nobody_asks_for_it(service):
    key = {"Idempotency-Key": "unwatched"}
    posted = expect(service.client.post("/v1/analyses", json=SMALL, headers=key), 202)
    eventually(lambda: listed(service, "selection", posted["id"]))
    done = service.wait(posted)
    assert [done[kind]["status"] for kind in ("fit", "validation", "selection")] == ["succeeded"] * 3
    assert done["selection"]["spec"]["folds"] == 2
    assert expect(service.client.post("/v1/analyses", json=SMALL, headers=key), 202)["id"] == done["id"]
    assert len(listed(service, "validation", done["id"])) == 1
    # Here an empty list is not the default, which is to choose.
    expect(service.client.post("/v1/analyses", json=SMALL | {"preprocess": []}, headers=key), 422)
    header, *rows = service.client.get(done["selection"]["links"]["sizes"], params={"format": "csv"}).text.splitlines()
    assert header.startswith("size,predictor,") and "r2" in header and "auc" not in header
    assert [row.split(",")[1] for row in rows[:3]] == ["", "x1", "x2"]


def test_a_cancelled_analysis_starts_nothing_more(service):
    endless = {"warmup": int(ENDLESS[1]), "chains": 64, "draws": 10}
    posted = service.submit(SMALL | {"sampler": endless}, "/v1/analyses")
    stopped = expect(service.client.post(posted["links"]["cancel"]), 200)
    assert (stopped["status"], stopped["done"], stopped["validation"]) == ("cancelled", True, None)


def test_any_fit_can_be_read_as_an_analysis(service, small_fit):
    found = expect(service.client.get(f"/v1/analyses/{small_fit['id']}"), 200)
    assert (found["choices"], found["requests"]["fit"]["family"]) == ([], "gaussian")


def test_what_the_plan_leaves_open_is_refused(service):
    matrix, samples = (service.upload(file)["id"] for file in (as_matrix(expression()), sheet()))
    turned = {"dataset": matrix, "sample_sheet": {"dataset": samples}, "target": "status"}
    grades = {"data": small_table() | {"y": [1, 2, 3] * 20}, "target": "y"}
    for request, field in ((turned, "orientation"), (grades, "family"), (SMALL | {"prior": {"p0": 99}}, "prior.p0")):
        assert expect(service.client.post("/v1/analyses", json=request), 422)["field"] == field
    plan = expect(service.client.post("/v1/plans", json=turned), 200)
    assert (plan["read_again"], plan["fit"]) == ({"orientation": "samples_in_columns"}, None)


@pytest.mark.slow
def test_an_analysis_goes_on_after_a_restart(start_service):
    first = start_service(workers=0)
    posted = first.submit(SMALL, "/v1/analyses")
    first.stop()
    second = start_service(data_dir=first.data_dir)
    assert eventually(lambda: listed(second, "selection", posted["id"]))
