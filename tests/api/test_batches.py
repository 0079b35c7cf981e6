import csv
import io

import numpy as np
import pytest

from sparsefit.data import table_from_columns
from sparsefit.model.batch import plan_batch
from sparsefit.model.preparation import prepare
from sparsefit.model.spec.batch import BatchSpec
from tests.live import expect, small_request, small_table

pytestmark = pytest.mark.xdist_group("api-batches")

SAMPLER = small_request()["sampler"]


def screen():
    """Six genes of 60 cell lines, and a sheet in another order. Gene 1 raises one drug and gene 4 lowers another."""
    rng = np.random.default_rng(1)
    genes, ids = rng.normal(size=(6, 60)), [f"line{i}" for i in range(60)]
    first, second = (effect * genes[j] + rng.normal(scale=0.5, size=60) for j, effect in ((0, 2), (3, -2)))
    sheet = {
        "line": ids,
        "Erlotinib": first.tolist(),
        "Flat": [None] * 20 + [8.0] * 40,
        "Lapatinib": [None] * 10 + second[10:].tolist(),
        "age": rng.normal(60, 5, size=60).tolist(),
    }
    matrix = {"line": ids} | {f"g{j + 1}": gene.tolist() for j, gene in enumerate(genes)}
    return {"data": matrix, "sample_sheet": {"data": {name: cells[::-1] for name, cells in sheet.items()}}}


@pytest.fixture(scope="module")
def batch(service):
    request = screen() | {"targets": ["*"], "unpenalized": ["age"], "family": "gaussian", "sampler": SAMPLER}
    return service.fit(request | {"name": "Screen", "labels": {"plate": "7"}}, "/v1/batches")


def test_each_drug_gets_its_own_signals_from_its_own_rows(service, batch):
    assert list(batch["fits"]) == ["Erlotinib", "Flat", "Lapatinib"]
    assert batch["result"]["statuses"] == {"succeeded": 2, "failed": 1, "cancelled": 0, "deleted": 0}
    summary = expect(service.client.get(batch["links"]["summary"]), 200)
    first, flat, second = summary["targets"]
    assert summary["notes"][0].startswith("Joined the sample sheet")
    assert (first["notes"], [note[:15] for note in second["notes"]]) == ([], ["Dropped 10 rows"])
    assert [(row["n_rows"], row["signals"][0]["predictors"][0]["name"]) for row in (first, second)] == [
        (60, "g1"),
        (50, "g4"),
    ]
    assert (flat["status"], flat["error"]["column"], flat["signals"]) == ("failed", "Flat", None)

    rows = list(
        csv.DictReader(io.StringIO(service.client.get(batch["links"]["summary"], params={"format": "csv"}).text))
    )
    assert [(row["target"], row["signals"], row["signal_effects"].partition(" ")[0]) for row in rows] == [
        ("Erlotinib", "g1", "up"),
        ("Flat", "", ""),
        ("Lapatinib", "g4", "down"),
    ]
    assert (rows[0]["verdict"], rows[1]["error"]) == (first["verdict"], flat["error"]["detail"])


def test_a_fit_of_a_batch_is_the_fit_that_a_request_of_its_own_gives(service, batch):
    own = {"target": "Lapatinib", "unpenalized": ["age"], "family": "gaussian", "missing": "drop_rows"}
    alone = service.fit(screen() | own | {"sampler": SAMPLER})
    member = expect(service.client.get(f"/v1/fits/{batch['fits']['Lapatinib']}"), 200)
    assert member["spec"] == alone["spec"] | {"labels": {"plate": "7"}}
    assert sorted(member["notes"]) == sorted(alone["notes"])
    assert service.client.get(member["links"]["draws"]).content == service.client.get(alone["links"]["draws"]).content
    assert (member["name"], member["links"]["batch"]) == ("Lapatinib", batch["links"]["self"])


def test_a_batch_and_its_fits_are_listed(service, batch):
    assert batch["id"] in [each["id"] for each in service.client.get("/v1/batches?name=screen").json()["items"]]
    fits = expect(service.client.get("/v1/fits", params={"batch": batch["id"], "status": "succeeded"}), 200)["items"]
    assert [fit["name"] for fit in fits] == ["Lapatinib", "Erlotinib"]
    assert batch["size_bytes"] == sum(fit["size_bytes"] for fit in fits)


def test_the_spec_of_a_batch_can_be_posted_again_and_cancelled(guarded):
    first = guarded.submit({"data": small_table(), "targets": ["y"], "family": "auto"}, "/v1/batches")
    assert guarded.client.get(first["links"]["self"], headers=guarded.keys["ben"]).status_code == 404
    assert guarded.client.get(first["links"]["summary"], headers=guarded.keys["ben"]).status_code == 404
    fit = guarded.client.get(f"/v1/fits/{first['fits']['y']}").json()
    guarded.client.delete(first["links"]["self"])
    again = guarded.submit(first["spec"], "/v1/batches")
    assert guarded.client.get(f"/v1/fits/{again['fits']['y']}").json()["spec"] == fit["spec"]
    assert expect(guarded.client.post(again["links"]["cancel"]), 200)["status"] == "cancelled"
    assert guarded.client.get(again["links"]["summary"]).json()["targets"][0]["status"] == "cancelled"
    assert guarded.client.delete(again["links"]["self"]).status_code == 204


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"targets": ["y", "x7"]}, "targets", "no such column"),
        ({"targets": ["z*"]}, "targets", "matches no column"),
        ({"targets": []}, "targets", "at least 1"),
        ({"targets": ["y"], "target": "y"}, "target", "in place of"),
        ({"targets": ["y", "x1"], "predictors": ["x1", "x2"]}, "targets", "no other use"),
        ({"targets": ["y", "x1"], "unpenalized": ["X1"]}, "targets", "no other use"),
        ({"targets": ["*"]}, "predictors", "No column is left"),
        ({"targets": ["y", "x1"], "prior": {"p0": 9}}, "prior.p0", "p0"),
    ],
)
def test_a_fault_of_the_whole_request_is_refused(service, fields, field, words):
    problem = expect(
        service.client.post("/v1/batches", json={"data": small_table(), "family": "gaussian"} | fields), 422
    )
    assert problem["field"] == field
    assert words in problem["detail"]


def planned(columns, **fields):
    table, prepared = table_from_columns(columns), []

    def admit(spec):
        prepared.append(spec.target)
        return prepare(table, spec)

    return table, plan_batch(table, BatchSpec(**fields), admit, "stan", lambda model: 0), prepared


def test_no_target_is_a_predictor_and_the_matrix_is_prepared_once():
    columns = small_table()
    columns["x1"][0] = None
    table, plan, prepared = planned(columns, targets=["X1", "y", "x2"], family="gaussian")
    assert prepared == ["y"]
    assert {prepare(table, fit.spec).design.names for fit in plan.fits.values()} == {("x3", "x4", "x5", "x6")}


def test_each_target_gets_its_own_family_and_labels():
    columns = small_table()
    columns |= {
        "d[1]": ["yes" if x > 0 else "no" for x in columns["x1"]],
        "d[2]": ["case" if x > 0 else "control" for x in columns["x2"]],
        "d[3]": [None] * 60,
    }
    table, plan, _ = planned(columns, targets=["d[?]", "y"], family="auto")
    assert "missing in every row" in plan.fits.pop("d[3]").error.detail
    models = [prepare(table, fit.spec) for fit in plan.fits.values()]
    assert [(model.spec.family, model.spec.positive_class) for model in models] == [
        ("binomial", "yes"),
        ("binomial", "case"),
        ("gaussian", None),
    ]
