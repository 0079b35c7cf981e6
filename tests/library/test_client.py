"""A fit through a service."""

import io
import json
import socket

import numpy as np
import pandas as pd
import pytest

import sparsefit
from sparsefit.data import write_table
from tests.jobs.test_formats import assert_contains
from tests.library.conftest import REQUEST, study
from tests.live import expect

pytestmark = pytest.mark.xdist_group("library-client")


@pytest.fixture(scope="module")
def client(service):
    with sparsefit.Client(service.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def remote(client):
    fit = client.fit(study(), labels={"test": "client"}, **REQUEST)
    fit.validate(method="kfold", folds=np.int64(3), groups="patient")
    fit.select(folds=2, max_size=4)
    return fit


def test_a_seed_gives_the_same_numbers_here_and_on_a_service(assessed, remote):
    for name in ("summary", "m_eff", "fitted", "notes", "spec"):
        assert getattr(remote, name) == getattr(assessed, name)
    assert remote.result["provenance"]["data_hash"] == assessed.result["provenance"]["data_hash"]
    np.testing.assert_array_equal(remote.posterior.beta, assessed.posterior.beta)
    assert remote.to_arviz()["posterior"].identical(assessed.to_arviz()["posterior"])
    pd.testing.assert_frame_equal(remote.predict(study(1)), assessed.predict(study(1)), rtol=1e-10)
    for there, here in ((remote.validations[0], assessed.validations[0]), (remote.selection, assessed.selection)):
        assert there.spec == here.spec
        assert_contains(there.result, here.result)
    assert_contains(remote.validations[0].rows, assessed.validations[0].rows)
    there, here = (fit.selection.predict(study(1)[["a", "b"]], size=2) for fit in (remote, assessed))
    pd.testing.assert_frame_equal(there, here, rtol=1e-8)


def test_results_are_the_routes_json(service, remote):
    for kind, value in (("fits", remote), ("validations", remote.validations[0]), ("selections", remote.selection)):
        assert value.result == expect(service.client.get(f"/v1/{kind}/{value.id}"), 200)["result"]


def test_a_services_fit_is_reported_saved_and_opened_again(client, remote, tmp_path):
    assert remote.selection.id in remote.report(tmp_path / "report.html").read_text(encoding="utf-8")
    opened = sparsefit.load(remote.save(tmp_path / "fit"))
    assert opened.summary == client.load(remote.id).summary == remote.summary
    assert opened.validate(refit=False).result["n"] == 60
    assert "grouped by" in opened.report(tmp_path / "again.html").read_text(encoding="utf-8")


def test_results_can_be_read_after_the_client_is_closed(service, remote):
    with sparsefit.Client(service.url) as client:
        fit = client.load(remote.id)
    assert fit.coefficients().loc["a", "q5"] > 1.5
    with pytest.raises(sparsefit.InputError, match="closed"):
        fit.predict(study())


def test_a_mistake_that_the_service_finds_is_an_input_error_with_its_place(client, remote):
    frame = study()
    frame.loc["S2", "b"] = np.inf
    for call in (lambda: client.fit(frame, **REQUEST), lambda: remote.predict(frame)):
        with pytest.raises(sparsefit.InputError, match="infinite") as raised:
            call()
        assert (raised.value.column, raised.value.row) == ("b", 3)
    with pytest.raises(sparsefit.InputError, match="no fit"):
        client.load("fit_" + "0" * 24)


@pytest.mark.parametrize("arguments", [{"url": "localhost"}, {"key": "k\n"}, {"timeout": "1"}, {"retry_seconds": -1}])
def test_a_wrong_argument_of_the_client_is_named(arguments):
    with pytest.raises(sparsefit.InputError, match=next(iter(arguments))):
        sparsefit.Client(**{"url": "http://127.0.0.1:8000"} | arguments)


def test_a_service_that_is_away_is_a_service_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        client = sparsefit.Client(f"http://127.0.0.1:{unused.getsockname()[1]}", retry_seconds=0)
        with client, pytest.raises(sparsefit.ServiceError, match="cannot be reached"):
            client.fit(study(), **REQUEST)


def test_only_a_fits_own_files_are_served(service, remote):
    assert expect(service.client.get(f"/v1/fits/{remote.id}/files/request.json"), 422)["field"] == "name"


@pytest.mark.parametrize(
    "change",
    [
        {"n_rows": 3},
        {"n_rows": -2},
        {"n_rows": "2"},
        {"version": 2},
        {"names": ["x", "x"]},
        {"names": ["x", 1]},
        {"levels": [[1, ["a"]]]},
        {"levels": [[5, ["a", "b"]]]},
        {"notes": [1]},
        {"on_request": ["z"]},
    ],
    ids=str,
)
def test_an_uploaded_table_in_the_clients_form_is_checked(service, change):
    write_table(sparsefit.read_table({"x": [1.5, 2], "group": ["a", "b"]}), file := io.BytesIO())
    head, _, cells = file.getvalue().partition(b"\n")
    assert service.upload(file.getvalue())["columns"] == ["x", "group"]
    damaged = json.dumps(json.loads(head) | change).encode() + b"\n" + cells
    assert expect(service.client.post("/v1/datasets", content=damaged), 422)["code"] == "invalid_input"
