import secrets

import pytest

from tests.live import expect, small_request


def listed(service, route, **query):
    return [item["name"] for item in expect(service.client.get(f"/v1/{route}", params=query), 200)["items"]]


def test_a_job_is_found_by_its_name_and_then_by_its_new_one(service, small_fit):
    word = secrets.token_hex(4)
    job = service.fit(small_request(name=f" Pilot [{word}] "))
    assert job["name"] == f"Pilot [{word}]"
    assert listed(service, "fits", name=f"pilot [{word}]", status="succeeded") == [job["name"]]
    assert listed(service, "fits", name=f"*{word}*", status="failed") == []
    assert listed(service, "fits", name=word) == []

    renamed = expect(service.client.patch(job["links"]["self"], json={"name": f"Final {word}"}), 200)
    assert renamed == job | {"name": f"Final {word}"}
    assert listed(service, "fits", name=f"*{word}*") == [f"Final {word}"]
    assert expect(service.client.patch(job["links"]["self"], json={"name": None}), 200)["name"] is None
    assert listed(service, "fits", name=f"*{word}*") == []

    validation = service.submit({"fit": job["id"], "refit": False, "name": word}, "/v1/validations")
    assert listed(service, "validations", name=word, fit=job["id"]) == [word]
    assert listed(service, "validations", name=word, fit=small_fit["id"]) == []
    assert "name" not in validation["spec"]
    service.client.delete(job["links"]["self"])
    assert listed(service, "validations", name=word) == []


def test_a_data_set_keeps_its_name_until_it_is_given_another(service):
    word = secrets.token_hex(4)
    table = f"y,x{word}\n1,2\n3,5\n".encode()
    first = service.upload(table, name=f"a {word}")
    assert service.upload(table)["name"] == f"a {word}"
    assert service.upload(table, name=f"b {word}") == first | {"name": f"b {word}"}
    other = service.upload(table + b"4,4\n")
    assert expect(service.client.patch(f"/v1/datasets/{other['id']}", json={"name": f"c {word}"}), 200)["n_rows"] == 3

    page = expect(service.client.get("/v1/datasets", params={"name": f"? {word}", "limit": 1}), 200)
    assert [item["name"] for item in page["items"]] == [f"c {word}"]
    assert listed(service, "datasets", name=f"? {word}", cursor=page["next_cursor"]) == [f"b {word}"]


@pytest.mark.parametrize("body", [{"name": " "}, {"name": "a\nb"}, {"name": "a" * 201}, {"name": 3}, {}])
def test_a_bad_name_is_refused(service, small_fit, body):
    assert expect(service.client.patch(small_fit["links"]["self"], json=body), 422)["field"] == "name"


def test_sizes_are_those_of_the_files_in_the_store(service, small_fit):
    store = service.data_dir / "store"
    files = (store / "jobs" / small_fit["id"] / "files").glob("*/*")
    assert small_fit["size_bytes"] == sum(file.stat().st_size for file in files) > 6 * 400 * 8
    dataset = expect(service.client.get(small_fit["links"]["dataset"]), 200)
    assert 60 * 7 * 8 < dataset["size_bytes"] < 60 * 7 * 8 + 1000
