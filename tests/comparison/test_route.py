"""The comparison over HTTP, from the client and from the command."""

import io
import json
import shutil

import pandas as pd
import pytest

import sparsefit
from sparsefit_service.cli import main
from tests.jobs.stored_sample import SAMPLES
from tests.live import expect, small_request, small_table
from tests.report.test_page import text_of

pytestmark = pytest.mark.xdist_group("comparison")


@pytest.fixture(scope="module")
def client(service):
    with sparsefit.Client(service.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def fits(client):
    """The second has a slab so narrow that it cannot reach the true effects."""
    request = {name: value for name, value in small_request().items() if name != "data"}
    priors = {"p0": 2}, {"p0": 2, "slab_scale": 0.02, "slab_df": None}
    made = [client.fit(small_table(), **request | {"prior": prior}) for prior in priors]
    for each in made:
        each.validate()  # with so few draws, a row may need its refit
    return made


def test_the_route_python_and_the_command_give_one_answer(service, client, fits, tmp_path, capsys):
    ids = [fit.id for fit in fits]
    found = expect(service.client.get("/v1/comparison", params={"fits": ",".join(ids)}), 200)
    first, second = (fit.validations[0] for fit in fits)
    gaps = second.pointwise()["elpd"] - first.pointwise()["elpd"]
    assert found["fits"][1]["difference"] == pytest.approx({"elpd": gaps.sum(), "se": 60**0.5 * gaps.std()})
    assert [fit["standing"] for fit in found["fits"]] == ["reference", "worse"]
    assert found["fits"][1]["description"] == "regularized horseshoe, slab_scale = 0.02, slab_df = none"
    assert [(each["name"], each["agreement"]) for each in found["signals"]] == [("x1", "some"), ("x2", "some")]
    assert client.compare(ids).result == sparsefit.compare([client.load(id) for id in ids]).result == found

    folders = [str(fit.save(tmp_path / name)) for fit, name in zip(fits, "ab", strict=True)]
    assert main(["compare", *folders, "--json"]) == 0
    local = json.loads(capsys.readouterr().out)
    assert (local["sentences"], local["signals"]) == (found["sentences"], found["signals"])

    table, page = tmp_path / "table.csv", tmp_path / "page.html"
    assert main(["compare", *ids, "--url", service.url, "--save-table", str(table), "--report", str(page)]) == 0
    assert "clearly worse" in capsys.readouterr().out
    assert page.read_text() == service.client.get("/v1/comparison/report", params={"fits": ids}).text
    assert "Clearly worse than the best: B" in text_of(page.read_text(), "overview")
    csv = service.client.get("/v1/comparison", params={"fits": ids, "format": "csv"}).content
    assert table.read_bytes() == csv
    rows = pd.read_csv(io.BytesIO(csv))
    assert rows["elpd_difference"].tolist() == pytest.approx([0, gaps.sum()])
    assert rows["signal_1[x1]"].tolist() == pytest.approx([1, 0], abs=0.1)


def test_a_fit_without_its_draws_has_its_signals_only_at_the_usual_level(service, client, fits):
    ids = [fits[0].id, service.fit(small_request(keep_draws=False))["id"]]
    usual, other = client.compare(ids).result, client.compare(ids, level=0.8).result
    assert (usual["same_signals"], usual["fits"][1]["description"]) == (True, "regularized horseshoe")
    assert (other["same_signals"], other["signals"][0]["fits"][1]["status"]) == (None, "unknown")
    assert "Fit B: Its draws were dropped" in " ".join(other["notes"])


def test_bad_lists_of_fits_are_refused(service, fits, capsys):
    id, shorter = fits[0].id, {name: values[:50] for name, values in small_table().items()}
    other = service.fit(small_request(data=shorter))["id"]
    for given, words in (
        (id, "takes 2 to 12 fits"),
        (f"{id},{id}", "the same fit"),
        (f"{id},../x", "Item 2 of `fits` is not the id"),
        (f"{id},{other}", "different rows (60 and 50)"),
    ):
        problem = expect(service.client.get("/v1/comparison", params={"fits": given}), 422)
        assert (problem["field"], words in problem["detail"]) == ("fits", True)
    assert main(["compare", id, other]) == main(["compare", id, other, "--url", service.url]) == 2
    assert "give its service with --url" in capsys.readouterr().err


@pytest.mark.slow
def test_the_released_store_is_compared_with_and_without_its_table(start_service, tmp_path):
    shutil.copytree(SAMPLES / "v1" / "store", tmp_path / "store")
    record = json.loads((SAMPLES / "v1" / "record.json").read_text())
    old, new = record["fit"]["id"], record["queued"]
    service = start_service(data_dir=tmp_path)
    service.wait(expect(service.client.get(f"/v1/fits/{new}"), 200))
    stored = expect(service.client.get("/v1/validations", params={"fit": old}), 200)["items"][0]
    service.fit(
        {"fit": new} | {name: stored["spec"][name] for name in ("method", "folds", "sampler")}, "/v1/validations"
    )

    def compared():
        found = expect(service.client.get("/v1/comparison", params={"fits": [old, new]}), 200)
        assert found["fits"][0]["validation"]["elpd"] == stored["result"]["elpd"]
        assert [(each["name"], each["fits"][0]["status"]) for each in found["signals"]] == [
            ("x1", "signal"),
            ("x2", "signal"),
        ]
        return " ".join(found["notes"])

    assert "table is gone" not in compared()
    service.client.delete(f"/v1/datasets/{record['fit']['request']['dataset']}").raise_for_status()
    assert "Fit A: An earlier release stored this fit, and its table is gone" in compared()
