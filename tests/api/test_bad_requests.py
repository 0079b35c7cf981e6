import json

import pytest

from tests.live import expect, small_request, small_table

TABLE = small_table()


def with_cell(column, row, value):
    return TABLE | {column: [value if k == row - 1 else cell for k, cell in enumerate(TABLE[column])]}


def stored(service):
    return [service.client.get(f"/v1/{route}?limit=1").json()["items"][:1] for route in ("fits", "datasets")]


@pytest.mark.parametrize(
    ("fields", "where", "words"),
    [
        ({"target": "yy"}, {"field": "target"}, '"y"'),
        ({"family": "poisson"}, {"column": "y"}, "poisson"),
        ({"family": "normal"}, {"field": "family"}, "gaussian"),
        ({"data": TABLE | {"y": [1.0] * 60}}, {"column": "y"}, "y"),
        ({"data": with_cell("x3", 17, "4o")}, {"column": "x3", "row": 17}, "number"),
        ({"data": with_cell("x3", 9, None)}, {"column": "x3", "row": 9}, "drop_rows"),
        ({"data": with_cell("x3", 9, [1])}, {"column": "x3"}, "x3"),
        ({"data": TABLE | {"x3": [1, 2]}}, {"field": "data"}, "x3"),
        ({"data": {"y": 1}}, {"field": "data"}, "columns"),
        ({"data": {}}, {"field": "data"}, ""),
        ({"data": None}, {}, "`dataset`"),
        ({"data": TABLE, "dataset": "ds_1"}, {}, "Keep one"),
        ({"dataset": "ds_" + "0" * 32}, {"field": "dataset"}, "Upload"),
        ({"prior": {"p0": 0}}, {"field": "prior.p0"}, "above 0"),
        ({"prior": {"p0": 6}}, {"field": "prior.p0"}, "6"),
        ({"prior": {"p0": 1, "global_scale": 0.1}}, {"field": "prior.global_scale"}, "Keep one"),
        ({"prior": {"slab_scael": 1}}, {"field": "prior.slab_scael"}, "`prior.slab_scale`"),
        ({"p0": 2}, {"field": "p0"}, "`prior.p0`"),
        ({"standardise": False}, {"field": "standardise"}, "`standardize`"),
        ({"prior": []}, {"field": "prior"}, "JSON object"),
        ({"sampler": {"chains": 0}}, {"field": "sampler.chains"}, "greater than or equal to 1"),
        ({"labels": {"a:b": "c"}}, {"field": "labels"}, "colon"),
    ],
)
def test_a_bad_fit_is_refused_with_its_place_and_its_mend_and_nothing_is_stored(service, fields, where, words):
    before = [[item["id"] for item in items] for items in stored(service)]
    response = service.client.post("/v1/fits", json=small_request(**fields))
    problem = expect(response, 422)
    assert response.headers["content-type"] == "application/problem+json"
    assert {name: problem.get(name) for name in where} == where
    assert words in problem["detail"]
    assert str(TABLE["x1"][0])[:8] not in response.text
    assert [[item["id"] for item in items] for items in stored(service)] == before


def test_a_misspelt_required_field_is_told_as_a_misspelling(service):
    request = small_request()
    request["traget"] = request.pop("target")
    problem = expect(service.client.post("/v1/fits", json=request), 422)
    assert problem["field"] == "traget"
    assert problem["detail"].startswith("Unknown field `traget`. Did you mean `target`?")


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "not JSON"),
        (b'{"target": "y",\n}', 400, "line 2"),
        (b"\xff\xfe{}", 400, "UTF-8"),
        (b'{"target": "\\ud800"}', 400, "escape"),
        (b'{"target": ' + b"1" * 5000 + b"}", 400, "integer"),
        (b"[]", 422, "JSON object"),
        (json.dumps(small_request(prior={"p0": float("nan")})).encode(), 422, "null"),
        (json.dumps(small_request(prior={"p0": 7})).replace('"p0": 7', '"p0": 1e999').encode(), 422, "finite"),
        (b'{"data": {"g1": [1], "g1": [2]}}', 422, "twice"),
        (b"[" * 100_000, 422, "SPARSEFIT_MAX_JSON_DEPTH"),
        (b'"' + b'\\"' * 200_000, 400, "not JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_json_that_cannot_be_trusted_is_refused(service, body, status, words):
    assert words in expect(service.client.post("/v1/fits", content=body), status)["detail"]


def test_brackets_inside_strings_are_not_nesting(service):
    assert service.fit(small_request(labels={"note": '\\"' + "[" * 100}))


@pytest.mark.parametrize(
    ("query", "field"),
    [("wait=61", "wait"), ("wait=nan", "wait"), ("wait=-1", "wait"), ("wiat=5", "wiat"), ("wait=1&wait=2", "wait")],
)
def test_a_bad_query_parameter_is_named(service, small_fit, query, field):
    assert expect(service.client.get(f"{small_fit['links']['self']}?{query}"), 422)["field"] == field


def test_unknown_routes_and_methods_are_problems_too(service):
    for response, status in ((service.client.get("/v2/fits"), 404), (service.client.put("/v1/fits"), 405)):
        assert expect(response, status)["status"] == status
        assert response.headers["content-type"] == "application/problem+json"
    assert response.headers["allow"] == "GET, POST"
