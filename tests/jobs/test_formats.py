import json
import shutil

import pytest

from sparsefit.errors import FormatError
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.store.sweep import sweep
from tests.jobs.rig import OWNER
from tests.jobs.stored_sample import SAMPLES
from tests.live import expect


def assert_contains(answer, recorded, where=""):
    """Later releases may add fields, but may not drop or change one."""
    if isinstance(recorded, dict):
        for name, value in recorded.items():
            assert name in answer, f"{where}.{name}"
            assert_contains(answer[name], value, f"{where}.{name}")
    elif isinstance(recorded, list):
        for index, (item, value) in enumerate(zip(answer, recorded, strict=True)):
            assert_contains(item, value, f"{where}[{index}]")
    else:
        assert answer == (pytest.approx(recorded, rel=1e-9) if isinstance(recorded, float) else recorded), where


@pytest.mark.parametrize("version", ["v1"])
def test_a_store_of_an_earlier_release_is_served_and_worked_on(start_service, tmp_path, version):
    shutil.copytree(SAMPLES / version / "store", tmp_path / "store")
    record = json.loads((SAMPLES / version / "record.json").read_text())
    service, fit = start_service(data_dir=tmp_path), record["fit"]

    for path, recorded in record["answers"].items():
        assert_contains(expect(service.client.get(path), 200), recorded, path)
    files = (SAMPLES / version / "store" / "jobs" / fit["id"] / "files").glob("*/*")
    shown = expect(service.client.get(f"/v1/fits/{fit['id']}"), 200)
    assert (shown["name"], shown["size_bytes"]) == (None, sum(file.stat().st_size for file in files))
    datasets = expect(service.client.get("/v1/datasets"), 200)["items"]
    tables = (SAMPLES / version / "store" / "tables").glob("*/*")
    assert sum(each["size_bytes"] for each in datasets) == sum(file.stat().st_size for file in tables)
    predictions = service.client.post(f"/v1/fits/{fit['id']}/predictions", json=record["new_rows"])
    assert_contains(expect(predictions, 200), record["predictions"])
    assert service.client.get(f"/v1/fits/{fit['id']}/report").status_code == 200

    again = service.client.post("/v1/fits", json=fit["request"], headers={"Idempotency-Key": fit["key"]})
    assert expect(again, 202)["id"] == fit["id"]
    assert len(expect(service.client.get("/v1/fits", params={"label": "study:sample"}), 200)["items"]) == 4
    assert service.wait(expect(service.client.get(f"/v1/fits/{record['queued']}"), 200))["status"] == "succeeded"
    service.fit({"fit": fit["id"], "refit": False}, "/v1/validations")

    # A selection that was stored without its submodels predicts for as long as its table is kept.
    (selection,) = (answer for path, answer in record["answers"].items() if path.startswith("/v1/selections"))
    path, body = f"/v1/selections/{selection['id']}/predictions", {"data": {"x1": [0.5], "x2": [-1], "batch": ["b"]}}
    model = selection["result"]["model"]
    terms = (value * row["mean"] for value, row in zip([1, 0, 0.5, -1], model["coefficients"], strict=True))
    (predicted,) = expect(service.client.post(path, json=body), 200)["predictions"]
    assert predicted["mean"] == pytest.approx(model["parameters"]["intercept"]["mean"] + sum(terms))
    assert service.client.delete(f"/v1/datasets/{fit['request']['dataset']}").status_code == 204
    assert "Upload the same table again" in expect(service.client.post(path, json=body), 409)["detail"]


def make_newer(path):
    path.write_text(json.dumps({"format_version": 2, "laid out": "otherwise"}))


def test_a_newer_store_is_refused_by_the_api_and_by_a_worker(rig):
    make_newer(rig.store / "store.json")
    with pytest.raises(FormatError, match=r"version 2.*Upgrade"):
        Jobs(rig.settings).check_store()
    assert rig.start_worker().wait(120) != 0
    assert "Upgrade sparsefit" in rig.log()


@pytest.mark.parametrize("name", ["request.json", "states/2.json"])
def test_a_newer_job_is_refused_and_left_alone_while_the_others_go_on(rig, monkeypatch, name):
    newer, waiting = rig.finished(), rig.submit()
    make_newer(rig.store / "jobs" / newer.id / name)
    make_newer(next((rig.store / "datasets").glob("*/*.json")))
    before = rig.files()
    rig.redis.flushall()
    rig.recovery.run_once()
    monkeypatch.setattr("sparsefit_workers.store.sweep.ABANDONED_AFTER_SECONDS", -1)
    sweep(rig.lifecycle.ledger, [newer.id])
    for call in (lambda: rig.get(newer), lambda: rig.jobs.datasets.get(OWNER, rig.dataset.id)):
        with pytest.raises(FormatError, match=r"version 2.*Upgrade"):
            call()
    assert rig.files() == before
    assert rig.claim_next().unit.job == waiting.id


def test_a_damaged_record_is_called_damaged(rig):
    (next((rig.store / "datasets").glob("*/*.json"))).write_text('{"format_version": 1, "id": ')
    with pytest.raises(FormatError, match="damaged"):
        rig.jobs.datasets.get(OWNER, rig.dataset.id)
