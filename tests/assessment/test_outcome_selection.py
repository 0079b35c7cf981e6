"""Selections of survival, grades, classes and repeated samples, from the table to the small model's predictions."""

import io

import numpy as np
import pandas as pd
import pytest

import sparsefit
from checks.planted_outcomes import PLANTED, REQUESTS, simulate
from tests.assessment.test_panels import QUICK, printed
from tests.live import expect
from tests.report.test_page import text_of

pytestmark = pytest.mark.xdist_group("assessment-outcome_selection")

SCORES = {"survival": "concordance", "grades": "accuracy", "classes": "accuracy", "repeated": "r2"}
FIELDS = {"folds": 2, "max_size": 3, "size": 3, "clusters": 3, "sampler": QUICK}


@pytest.fixture(
    scope="module",
    params=["classes", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("survival", "grades", "repeated"))],
)
def selected(request):
    table = simulate(request.param, seed=0, genes=15)
    fit = sparsefit.fit(table, target="y", sampler=QUICK, **REQUESTS[request.param])
    return request.param, table, fit, fit.select(**FIELDS)


def test_the_planted_genes_are_signals_and_come_first_and_size_0_is_the_baseline(selected):
    kind, _, fit, selection = selected
    result, score = selection.result, SCORES[kind]
    assert {each["predictors"][0]["name"] for each in fit.result["signals"]} == set(result["order"]) == set(PLANTED)
    assert selection.spec["groups"] == ("patient" if kind == "repeated" else None)
    empty, full = result["sizes"][0], result["sizes"][3]
    assert abs(empty["elpd"] - result["baseline"]["elpd"]) < 0.1 * result["difference"]["elpd"]
    assert empty[score] + 0.15 < full[score] == pytest.approx(result["reference"][score], abs=0.06)


def test_a_saved_selection_predicts_from_its_own_columns_much_as_the_fit_does(selected, tmp_path):
    _, table, fit, selection = selected
    rows = table.drop(columns=[name for name in table if name.startswith("g") and name not in PLANTED])[:30]
    small = sparsefit.load(fit.save(tmp_path)).selection.predict(rows)
    pd.testing.assert_frame_equal(small, selection.predict(rows))
    whole = fit.predict(table[:30])
    assert list(small) == list(whole)
    assert np.corrcoef(small["log_density"], whole["log_density"])[0, 1] > 0.9
    assert selection.predict(rows.drop(columns=list(PLANTED)), size=0)["log_density"].sum() < small["log_density"].sum()


def test_the_command_and_the_report_show_the_familys_score_and_each_effect(selected, tmp_path):
    kind, _, fit, selection = selected
    section = text_of(fit.report(tmp_path / "report.html").read_text(encoding="utf-8"), "selection")
    for text in (printed(selection), section):
        assert SCORES[kind].replace("r2", "r²") in text.lower() and all(name in text for name in PLANTED)
    assert section.count(" to ") >= len(selection.result["model"]["coefficients"]) == (12 if kind == "classes" else 3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", REQUESTS)
def test_the_service_selects_and_predicts_as_the_library_does(service, kind):
    table = simulate(kind, seed=0, genes=15)
    fields = {"target": "y", "sampler": QUICK, **REQUESTS[kind]}
    job = service.fit({"data": table.to_dict("list"), **fields})
    remote = service.fit({"fit": job["id"], **FIELDS}, "/v1/selections")
    fit = sparsefit.fit(table, **fields)
    local, times = fit.select(**FIELDS), {"times": [0.5, 2.0]} if kind == "survival" else {}
    assert (remote["result"]["order"], remote["spec"]["groups"]) == (local.result["order"], local.spec["groups"])
    request = {"data": table[:4].to_dict("list"), "size": 2, **times}
    rows = expect(service.client.post(remote["links"]["predictions"], json=request), 200)["predictions"]
    expected = local.predict(table[:4], size=2, **times)
    assert [row["log_density"] for row in rows] == pytest.approx(expected["log_density"].tolist())
    assert [point["time"] for point in rows[0].get("survival", ())] == times.get("times", [])
    signals = pd.read_csv(io.StringIO(service.client.get(job["links"]["signals"], params={"format": "csv"}).text))
    pd.testing.assert_frame_equal(signals, fit.signals().table(), check_dtype=False)
