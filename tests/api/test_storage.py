"""Dropping draws, and a key's limit on stored bytes."""

import json
import shutil

import pytest

import sparsefit
from tests.jobs.stored_sample import SAMPLES
from tests.live import LiveService, expect, small_request, small_table

STAYING = ("summary", "summary?format=csv", "signals", "m_eff", "diagnostics", "report", "draws?vars=tau")
LONG = {"unpenalized": ["x6"], "sampler": {"chains": 2, "warmup": 200, "draws": 1500, "seed": 1}}  # traces are thinned
LIMIT = 1_000_000


def answers(service, fit_id):
    found = {route: service.client.get(f"/v1/fits/{fit_id}/{route}") for route in STAYING}
    assert {answer.status_code for answer in found.values()} == {200}
    return {route: answer.content for route, answer in found.items()}


@pytest.fixture(scope="module")
def dropped(service):
    """A fit whose draws were dropped, with its job and its answers from before."""
    job = service.fit(small_request(**LONG))
    before = answers(service, job["id"])
    assert service.client.delete(job["links"]["draws"]).status_code == 204
    return job, before


def test_dropping_the_draws_changes_no_answer_that_stays(service, dropped):
    job, before = dropped
    assert service.client.delete(job["links"]["draws"]).status_code == 204
    assert answers(service, job["id"]) == before
    assert "beta[x6]" in expect(service.client.get(job["links"]["draws"], params={"vars": "beta[x6]"}), 200)["draws"]
    now = expect(service.client.get(job["links"]["self"]), 200)
    files = list((service.data_dir / "store" / "jobs" / job["id"] / "files").glob("*/*"))
    assert "beta.npy" not in [file.name for file in files]
    assert now == job | {"draws_dropped": True, "size_bytes": sum(file.stat().st_size for file in files)}
    assert now["size_bytes"] < job["size_bytes"]


def test_what_needs_dropped_draws_says_so(service, dropped):
    client, links, fit = service.client, dropped[0]["links"], {"fit": dropped[0]["id"]}
    refused = [
        *(client.get(links["draws"], params={"format": form}) for form in ("json", "csv", "parquet", "netcdf")),
        client.get(links["signals"], params={"level": 0.5}),
        client.get(f"{links['self']}/files/beta.npy"),
        client.post(links["predictions"], json={"data": small_table()}),
        client.post("/v1/validations", json=fit),
        client.post("/v1/selections", json=fit),
    ]
    assert {expect(answer, 409)["code"] for answer in refused} == {"draws_dropped"}
    service.fit(fit | {"method": "kfold", "folds": 2, "sampler": small_request()["sampler"]}, "/v1/validations")


def test_a_fit_that_never_stored_its_draws_answers_like_one_that_did(service, dropped):
    job = service.fit(small_request(**LONG, keep_draws=False))
    assert (job["draws_dropped"], job["spec"]["keep_draws"]) == (True, False)
    ours = answers(service, job["id"])
    assert [route for route in STAYING if ours[route] != dropped[1][route]] == ["diagnostics", "report"]  # with times

    with sparsefit.Client(service.url) as client:
        assert client.compare(job["id"], dropped[0]["id"]).result["signals"]
        fit = client.load(job["id"])
        assert fit.signals().result == json.loads(ours["signals"])
        with pytest.raises(sparsefit.InputError, match="have been dropped"):
            fit.to_arviz()


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """A service on a store of the first release, with a limit and no worker."""
    folder = tmp_path_factory.mktemp("limited")
    shutil.copytree(SAMPLES / "v1" / "store", folder / "data" / "store")
    keys = {name: {"Authorization": f"Bearer {name * 8}"} for name in ("local", "other")}
    live = LiveService(folder, workers=0, max_stored_bytes=LIMIT, api_keys=f"local:{'local' * 8},other:{'other' * 8}")
    live.keys = keys
    live.client.headers.update(keys["local"])
    yield live
    live.stop()


def test_a_fit_of_the_first_release_keeps_the_signals_that_took_its_table_and_draws(limited):
    fit = json.loads((SAMPLES / "v1" / "record.json").read_text())["fit"]
    before, links = answers(limited, fit["id"]), limited.client.get(f"/v1/fits/{fit['id']}").json()["links"]
    assert json.loads(before["signals"])["signals"]
    validation = limited.submit({"fit": fit["id"]}, "/v1/validations")
    assert validation["id"] in expect(limited.client.delete(links["draws"]), 409)["detail"]
    limited.client.delete(validation["links"]["self"])

    assert limited.client.delete(links["draws"]).status_code == 204
    assert answers(limited, fit["id"]) == before
    assert expect(limited.client.get(links["signals"], params={"level": 0.5}), 409)["code"] == "draws_dropped"
    with sparsefit.Client(limited.url, "local" * 8) as client:
        assert client.load(fit["id"]).summary == json.loads(before["summary"])


def test_a_key_is_refused_what_would_pass_its_limit_and_others_are_not(limited):
    def post(route, status, **options):
        return expect(limited.client.post(f"/v1/{route}", headers=limited.keys["other"], **options), status)

    def usage():
        return expect(limited.client.get("/v1/usage", headers=limited.keys["other"]), 200)

    table = b"a,b\n" + b"1,2\n3,5\n" * 20_000  # 640 kB as doubles
    first = post("datasets", 201, content=table)
    assert usage() == {"stored_bytes": first["size_bytes"], "dataset_bytes": first["size_bytes"]} | {
        "reserved_bytes": 0,
        "limit_bytes": LIMIT,
    }
    assert post("datasets", 201, content=table)["id"] == first["id"]
    problem = post("datasets", 422, content=table + b"4,4\n")
    assert (problem["code"], problem["setting"]) == ("limit_exceeded", "SPARSEFIT_MAX_STORED_BYTES")
    assert "may store 1.0 MB. It has 640." in problem["detail"]
    limited.upload(table + b"4,4\n")

    before, batch = usage(), small_request(targets=["y", "x1"])
    del batch["target"]
    assert "`keep_draws`" in post("batches", 422, json=batch)["detail"]
    assert usage() == before
    waiting = post("fits", 202, json=small_request())
    assert "set aside" in post("fits", 422, json=small_request())["detail"]
    limited.client.post(waiting["links"]["cancel"], headers=limited.keys["other"])
    assert usage()["reserved_bytes"] == 0
    limited.client.delete(f"/v1/datasets/{first['id']}", headers=limited.keys["other"])
    post("batches", 202, json=batch)
    assert usage()["reserved_bytes"] > 2 * 8 * 400 * 5
