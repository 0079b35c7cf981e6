import json
import re

import httpx
import pytest
from pydantic import ValidationError

from sparsefit.errors import InputError
from sparsefit_service.http.access import check_binding, check_host_and_origin
from sparsefit_service.http.problems import Problem
from sparsefit_service.settings import Settings
from tests.live import expect, small_request, small_table

KEY = "0123456789abcdef"


def operations(service):
    for path, methods in service.client.get("/openapi.json").json()["paths"].items():
        for method in methods:
            yield method, path


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer " + "a" * 16}, {"Authorization": "Basic YQ=="}])
def test_with_keys_every_route_but_the_probes_needs_one(guarded, headers):
    with httpx.Client(base_url=guarded.url, headers=headers, trust_env=False) as stranger:
        answers = {(method, path): stranger.request(method, path) for method, path in operations(guarded)}
    assert {path for (_, path), answer in answers.items() if answer.status_code != 401} == {"/healthz", "/readyz"}
    assert answers["post", "/v1/fits"].headers["www-authenticate"] == "Bearer"


def test_a_key_sees_only_its_own_data_sets_and_jobs(guarded):
    client, ben = guarded.client, guarded.keys["ben"]
    job = expect(client.post("/v1/fits", json=small_request(), headers={"Idempotency-Key": "shared"}), 202)
    dataset = job["spec"]["dataset"]
    for method, path in operations(guarded):
        if path.startswith(("/v1/fits/{id}", "/v1/datasets/{id}")):
            url = path.format(id=job["id"] if "fits" in path else dataset, name="model.json")
            assert client.request(method, url, headers=ben).status_code == 404, (method, path)
    for route in ("fits", "datasets"):
        assert client.get(f"/v1/{route}", headers=ben).json()["items"] == []
    assert expect(client.post("/v1/fits", json=small_request(dataset=dataset), headers=ben), 422)["field"] == "dataset"
    bens = expect(client.post("/v1/fits", json=small_request(), headers=ben | {"Idempotency-Key": "shared"}), 202)
    assert bens["id"] != job["id"]
    for path in ("/v1/comparison", "/v1/comparison/report"):
        refusal = expect(client.get(path, params={"fits": [bens["id"], job["id"]]}, headers=ben), 422)
        assert "Item 2 of `fits` is not the id of one of your fits" in refusal["detail"]
    assert bens["spec"]["dataset"] != dataset
    assert client.delete(bens["links"]["self"], headers=ben).status_code == 204
    assert client.delete(job["links"]["self"], headers=guarded.keys["ana again"]).status_code == 204


def test_no_key_name_or_cell_reaches_the_log(guarded):
    client = guarded.client
    data = small_table() | {"patient_weight": ["secretword"] + [987654.321] * 59}
    expect(client.post("/v1/fits", json=small_request(data=data)), 422)
    client.get("/v1/fits?label=patient_weight:987654")
    client.get("/v1/fits/secretword")
    client.get("/secretword", headers={"Authorization": "Bearer secretword"})
    client.get("/v1/fits", headers={"X-Request-Id": "last-one"})
    client.get("/healthz")
    log = guarded.log()
    assert "last-one" in log
    assert not re.search("secretword|patient_weight|987654|a{16}|b{16}", log)
    assert all(json.loads(line) for line in log.splitlines() if "request" in line)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "rebound.example"}, 403),
        ({"Host": "localhost.example:80"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 201),
        ({"Host": "[::1]:8000"}, 201),
    ],
)
def test_without_keys_another_sites_page_cannot_drive_the_service(service, headers, status):
    response = service.client.post("/v1/datasets", content=b"y,x\n1,2\n3,5\n", headers=headers)
    assert response.status_code == status
    assert "access-control-allow-origin" not in response.headers


def test_with_keys_any_host_name_is_served(guarded):
    expect(guarded.client.get("/v1/fits", headers={"Host": "fits.lab.example"}), 200)


def test_a_listed_host_name_is_served_without_keys():
    settings = Settings(allowed_hosts="api, Fits.Lab.Example")
    check_host_and_origin({"host": "fits.lab.example:8000"}, settings)
    with pytest.raises(Problem):
        check_host_and_origin({"host": "lab.example"}, settings)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "lab.example"])
def test_listening_beyond_loopback_needs_keys_or_an_explicit_setting(host):
    with pytest.raises(InputError, match="SPARSEFIT_API_KEYS"):
        check_binding(host, Settings())
    check_binding(host, Settings(api_keys=KEY))
    check_binding(host, Settings(allow_no_keys=True))


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_loopback_needs_no_keys(host):
    check_binding(host, Settings())


@pytest.mark.parametrize("keys", ["ana:0123456789", " ", f"{KEY},", f"ana:{KEY},ben:{KEY}"])
def test_weak_blank_or_shared_keys_are_refused_without_being_shown(monkeypatch, keys):
    monkeypatch.setenv("SPARSEFIT_API_KEYS", keys)
    with pytest.raises(ValidationError, match="SPARSEFIT_API_KEYS") as caught:
        Settings()
    assert KEY[:10] not in str(caught.value)
