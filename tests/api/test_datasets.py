import gzip
import io

import numpy as np
import openpyxl
import pytest

from tests.live import expect, small_request, small_table

CSV = b"y,a,b\n1,2,3\n4,5,6.5\n7,9,8\n"


def workbook():
    book = openpyxl.Workbook()
    for row in (["y", "a", "b"], [1, 2, 3], [4, 5, 6.5], [7, 9, 8]):
        book.active.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_an_upload_is_described_at_its_location(service):
    response = service.client.post("/v1/datasets", content=CSV)
    dataset = expect(response, 201)
    assert (dataset["n_rows"], dataset["n_columns"], dataset["columns"]) == (3, 3, ["y", "a", "b"])
    assert service.client.get(response.headers["location"]).json()["columns"] == ["y", "a", "b"]


@pytest.mark.parametrize(
    "body",
    [
        {"files": {"file": ("../../table.bin", CSV)}},
        {"files": {"file": (None, CSV)}},
        {"content": gzip.compress(CSV)},
        {"content": iter([CSV[:7], CSV[7:]])},
        {"json": {"y": [1, 4, 7], "a": [2, 5, 9], "b": [3, 6.5, 8]}},
        {"content": workbook()},
    ],
    ids=["multipart", "form field", "gzip", "chunked", "json", "xlsx"],
)
def test_the_same_table_has_the_same_id_however_it_is_sent(service, body):
    assert expect(service.client.post("/v1/datasets", **body), 201)["id"] == service.upload(CSV)["id"]


def test_each_upload_is_told_the_guesses_made_for_its_own_file(service):
    clean, commas = service.upload(CSV), service.upload(b"y;a;b\n1;2;3\n4;5;6,5\n7;9;8\n")
    assert commas["id"] == clean["id"]
    assert any("comma" in note for note in commas["notes"])
    assert not any("comma" in note for note in clean["notes"])


def test_reading_options_are_query_parameters(service):
    matrix = b"gene,s1,s2,s3\ng1,1,-,3\ng2,4,5,?\n"
    dataset = service.upload(matrix, orientation="samples_in_columns", missing_values=["-", "?"])
    assert (dataset["n_rows"], dataset["columns"][1:]) == (3, ["g1", "g2"])


def test_a_misspelt_option_is_refused_with_the_nearest_one(service):
    problem = expect(service.client.post("/v1/datasets?delimeter=tab", content=CSV), 422)
    assert problem["field"] == "delimeter"
    assert "`delimiter`" in problem["detail"]


def test_options_in_a_multipart_form_are_not_silently_ignored(service):
    response = service.client.post("/v1/datasets", files={"file": CSV}, data={"delimiter": "tab"})
    assert "query parameters" in expect(response, 422)["detail"]


@pytest.mark.parametrize("content_type", ["multipart/form-data; boundary=B", "multipart/form-data"])
def test_a_multipart_body_that_is_cut_short_is_not_read_as_a_shorter_table(service, content_type):
    body = b'--B\r\nContent-Disposition: form-data; name="file"\r\n\r\n' + CSV
    expect(service.client.post("/v1/datasets", content=body, headers={"content-type": content_type}), 400)


@pytest.mark.parametrize(
    "body",
    [b"", gzip.compress(CSV * 50)[:-12], b"\x00\x01\x02\xff" * 50, b"y,a\n1,2\n3,4\n5"],
    ids=["empty", "cut gzip", "binary", "short row"],
)
def test_a_damaged_file_is_a_problem_of_the_client(service, body):
    assert expect(service.client.post("/v1/datasets", content=body), 422)["code"] == "invalid_input"


def test_a_large_multipart_upload_is_read_whole_and_its_errors_come_back(service):
    values = np.random.default_rng(1).integers(10**8, size=(40_000, 8))
    text = "\n".join(["a,b,c,d,e,f,g,h", *(",".join(map(str, row)) for row in values.tolist())]).encode()
    assert len(text) > 2 * 2**20
    dataset = expect(service.client.post("/v1/datasets", files={"file": text}), 201)
    assert (dataset["n_rows"], dataset["n_columns"]) == (40_000, 8)
    problem = expect(service.client.post("/v1/fits", json={"dataset": dataset["id"]}), 422)
    assert problem["field"] == "target"
    problem = expect(service.client.post("/v1/datasets?sheet=2", content=text), 422)
    assert problem["field"] == "sheet"


def test_listing_pages_through_every_data_set_once(service):
    ours = {service.upload(f"y,x\n{k},1\n2,3\n".encode())["id"] for k in range(10, 15)}
    seen, query = [], {"limit": 2}
    while query.get("cursor", "first") is not None:
        page = expect(service.client.get("/v1/datasets", params=query), 200)
        seen += [item["id"] for item in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert len(seen) == len(set(seen))
    assert ours <= set(seen)


def test_a_deleted_data_set_is_gone(service):
    path = "/v1/datasets/" + service.upload(b"y,doomed\n1,2\n3,5\n")["id"]
    assert service.client.delete(path).status_code == 204
    assert service.client.get(path).status_code == service.client.delete(path).status_code == 404


def test_validating_a_fit_whose_data_set_is_gone_says_how_to_restore_it(service):
    fit = service.fit(small_request(data=small_table(seed=404)))
    assert service.client.delete(fit["links"]["dataset"]).is_success
    assert (
        "Upload the same table"
        in expect(service.client.post("/v1/validations", json={"fit": fit["id"]}), 409)["detail"]
    )
