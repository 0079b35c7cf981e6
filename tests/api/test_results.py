import csv
import io
import json

import numpy as np
import pytest

from tests.live import expect, small_request, small_table


def get(service, job, name, **query):
    return expect(service.client.get(job["links"][name], params=query), 200)


@pytest.mark.parametrize("name", [pytest.param("diabetes", marks=pytest.mark.slow), "birthwt"])
def test_a_fit_over_http_agrees_with_rstanarm(service, reference_data, name):
    reference = json.loads((reference_data / f"{name}.json").read_text())
    request = {"target": "y", "family": reference["family"], "prior": {"p0": reference["p0"]}, "sampler": {"seed": 1}}
    job = service.fit(request | {"dataset": service.upload(reference_data / f"{name}.csv")["id"]})
    summary = get(service, job, "summary")
    rows = summary["parameters"] | {row["name"]: row for row in summary["coefficients"]}
    assert len(reference["coefficients"]) >= len(summary["coefficients"])
    for expected in reference["coefficients"]:
        row = rows[expected["name"]]
        assert abs(row["mean"] - expected["mean"]) < 4.5 * np.hypot(row["mcse_mean"], expected["mcse_mean"]), row
        assert row["sd"] == pytest.approx(expected["sd"], rel=0.25), row
    assert job["result"]["verdict"] == "ok"


def test_top_keeps_the_largest_coefficients_largest_first(service, small_fit):
    assert [row["name"] for row in get(service, small_fit, "summary")["coefficients"]] == list(small_table())[1:]
    top = get(service, small_fit, "summary", top=2)
    assert [row["name"] for row in top["coefficients"]] == ["x1", "x2"]
    assert [row["mean"] for row in top["coefficients"]] == pytest.approx([2, -1.5], abs=0.25)
    assert {"intercept", "tau", "c", "sigma", "m_eff"} <= set(top["parameters"])


def test_the_csv_summary_has_the_same_numbers_and_keeps_names_as_text(service):
    names = ["y", "=SUM(A1)", "-x", "+x", "@x", 'γονίδιο, "α"', "tau"]
    job = service.fit(small_request(data=dict(zip(names, small_table().values(), strict=True))))
    coefficients = get(service, job, "summary")["coefficients"]
    assert [row["name"] for row in coefficients] == names[1:]
    response = service.client.get(job["links"]["summary"], params={"format": "csv"})
    assert response.headers["content-type"].startswith("text/csv")
    rows = list(csv.DictReader(io.StringIO(response.text)))
    assert [row["name"] for row in rows[:6]] == ["'=SUM(A1)", "'-x", "'+x", "'@x", 'γονίδιο, "α"', "tau"]
    assert [float(row["mean"]) for row in rows[:6]] == [row["mean"] for row in coefficients]
    assert [row["kind"] for row in rows if row["name"] == "tau"] == ["penalized", "parameter"]


def test_the_m_eff_summary_is_that_of_its_draws(service, small_fit):
    m_eff = get(service, small_fit, "m_eff")
    assert np.shape(m_eff["draws"]) == (2, 200)
    assert m_eff["summary"]["mean"] == pytest.approx(np.mean(m_eff["draws"]))
    assert m_eff["summary"] == small_fit["result"]["m_eff"]
    assert m_eff["prior"]["summary"]["mean"] == pytest.approx(np.mean(m_eff["prior"]["draws"]))


def test_a_fit_that_is_too_short_succeeds_and_is_called_unreliable(service):
    job = service.fit(small_request(sampler={"chains": 2, "warmup": 30, "draws": 10, "seed": 1}))
    diagnostics = get(service, job, "diagnostics")
    assert diagnostics["verdict"] == job["result"]["verdict"] == "unreliable"
    assert diagnostics["advice"]
    assert sum(diagnostics["divergences"]["per_chain"]) == job["result"]["divergences"]


def test_predictions_match_columns_by_name_and_are_linear_in_the_coefficients(service, small_fit):
    new = dict(reversed(small_table(seed=9).items()))
    path = small_fit["links"]["predictions"]
    rows = expect(service.client.post(path, json={"data": new}), 200)["predictions"]
    summary = get(service, small_fit, "summary")
    expected = sum(row["mean"] * np.array(new[row["name"]]) for row in summary["coefficients"])
    assert [row["mean"] for row in rows] == pytest.approx(expected + summary["parameters"]["intercept"]["mean"])
    assert all(row["predictive"]["sd"] > row["sd"] and row["log_density"] < 0 for row in rows)
    uploaded = service.upload(json.dumps(new).encode())
    assert service.client.post(path, json={"dataset": uploaded["id"]}).json()["predictions"] == rows


def test_many_rows_are_predicted_like_few(service, small_fit):
    few = {name: column[:3] for name, column in small_table(seed=9).items() if name != "y"}
    many = {name: column * 2000 for name, column in few.items()}
    path = small_fit["links"]["predictions"]
    short, long = (expect(service.client.post(path, json={"data": data}), 200)["predictions"] for data in (few, many))
    assert [row["mean"] for row in long] == pytest.approx([row["mean"] for row in short] * 2000)
    assert short[0]["log_density"] is None


def test_a_column_missing_from_new_rows_is_named(service, small_fit):
    new = {name: column for name, column in small_table().items() if name != "x4"}
    assert expect(service.client.post(small_fit["links"]["predictions"], json={"data": new}), 422)["column"] == "x4"
