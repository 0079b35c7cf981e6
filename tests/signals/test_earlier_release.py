"""Fits that were stored before signals existed."""

import json
import shutil

import numpy as np
import pytest

import sparsefit
from sparsefit.report.page import render
from tests.jobs.stored_sample import SAMPLES
from tests.live import expect
from tests.report.test_page import text_of
from tests.signals.planted import ROWS, draws_of, names_of, planted_fit, with_correlations
from tests.signals.test_wording import job_of

X = with_correlations([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
# For a quarter of successes in 100 rows, two standard errors are 0.462.
BETA = draws_of(3, (0, 0, 600, 1), (1, 600, 940, 1), (2, 0, 950, 0.47), (2, 950, 1000, 0.45))
BINARY = {"y": (np.arange(ROWS) % 4 == 0) * 1.0}


def as_released(fit, folder):
    fit.save(folder)
    with np.load(folder / "arrays.npz") as archive:
        arrays = {name: archive[name] for name in archive if not name.startswith("signals.")}
    np.savez(folder / "arrays.npz", **arrays)
    summary = json.loads((folder / "summary.json").read_text())
    for row in summary["coefficients"]:
        del row["p_active"]
    (folder / "summary.json").write_text(json.dumps(summary))
    result = {name: value for name, value in fit.result.items() if name not in ("signals", "n_signals", "candidates")}
    (folder / "result.json").write_text(json.dumps(result))
    return folder


def test_an_old_folder_has_all_signals_with_its_table_and_single_ones_without(tmp_path):
    folder = as_released(planted_fit(X, BETA, others=BINARY, family="binomial"), tmp_path)
    whole = sparsefit.load(folder)
    (folder / "table").unlink()
    bare = sparsefit.load(folder)
    for fit in (whole, bare):
        assert fit.coefficients()["p_active"].tolist() == [0.6, 0.34, 0.95]
    assert (names_of(whole.signals().result["signals"]), whole.signals().result["notes"]) == (
        [["x0", "x1"], ["x2"]],
        [],
    )
    assert names_of(bare.signals().result["signals"]) == [["x2"]]
    assert "correlations are unknown" in bare.signals().result["notes"][0]


def test_the_report_does_not_deny_a_signal_that_it_could_not_search_for(tmp_path):
    folder = as_released(planted_fit(X[:, :2], BETA[:, :2]), tmp_path)
    (folder / "table").unlink()
    fit = sparsefit.load(folder)
    page = render(job_of(fit), fit)
    assert "matter? unknown" in text_of(page, "overview") and "no signal" not in text_of(page, "signals")


def test_an_old_weighted_fit_without_its_table_opens_and_says_what_it_lacks(tmp_path):
    folder = as_released(planted_fit(X, BETA, others={"w": np.arange(ROWS) + 1}, weights="w"), tmp_path)
    (folder / "table").unlink()
    fit = sparsefit.load(folder)
    assert fit.coefficients()["p_active"].isna().all()
    with pytest.raises(sparsefit.InputError, match="table is gone"):
        fit.signals()
    text = text_of(render(job_of(fit), fit), "signals")
    assert "table is gone" in text and "no signal" not in text


def test_the_released_store_gives_signals_before_and_after_its_table_is_deleted(start_service, tmp_path):
    shutil.copytree(SAMPLES / "v1" / "store", tmp_path / "store")
    record = json.loads((SAMPLES / "v1" / "record.json").read_text())["fit"]
    files, path = tmp_path / "store" / "jobs" / record["id"] / "files" / "1", f"/v1/fits/{record['id']}"
    with np.load(files / "arrays.npz") as arrays:
        expected = (np.abs(np.load(files / "beta.npy")) * np.sqrt(24) > 2 * arrays["scaled.sigma"]).mean(axis=(1, 2))
    service = start_service(data_dir=tmp_path, workers=0)

    def check(lacking):
        rows = expect(service.client.get(f"{path}/summary"), 200)["coefficients"]
        assert [row["p_active"] for row in rows] == [None, None, *expected]
        found = expect(service.client.get(f"{path}/signals"), 200)
        assert names_of(found["signals"]) == [["x1"], ["x2"]]
        assert any("table is gone" in note for note in found["notes"]) == lacking
        assert "x1 is associated with y" in service.client.get(f"{path}/report").text
        with sparsefit.Client(service.url) as client:
            remote = client.load(record["id"])
            assert remote.signals().result == sparsefit.load(remote.save(tmp_path / "saved")).signals().result == found
        assert remote.summary["coefficients"] == rows

    check(lacking=False)
    queued = json.loads((SAMPLES / "v1" / "record.json").read_text())["queued"]
    expect(service.client.post(f"/v1/fits/{queued}/cancel"), 200)
    service.client.delete(f"/v1/datasets/{record['request']['dataset']}").raise_for_status()
    check(lacking=True)
