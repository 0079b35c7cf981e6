"""A fit with so many draws that the service packs them."""

import csv
import io

import h5py
import numpy as np
import pandas as pd
import pytest

import sparsefit
from tests.live import expect

COLUMNS = 1001
SAMPLER = {"engine": "gibbs", "seed": 1, "warmup": 30, "max_sweeps": 1000}
READERS = {
    "csv": lambda file: [float(row["beta[x500]"]) for row in csv.DictReader(io.TextIOWrapper(file, "utf-8-sig"))],
    "parquet": lambda file: pd.read_parquet(file)["beta[x500]"],
    "netcdf": lambda file: h5py.File(file)["posterior/beta"][:],
}


def test_what_is_served_agrees_with_the_summary_until_the_draws_are_dropped(service, tmp_path):
    x = np.random.default_rng(0).standard_normal((COLUMNS, 16))
    data = {f"x{j}": column.tolist() for j, column in enumerate(x)} | {"y": (1 * (x[0] > 0)).tolist()}
    job = service.fit({"data": data, "target": "y", "family": "binomial", "sampler": SAMPLER})
    client, links = service.client, job["links"]
    (path,) = (service.data_dir / "store" / "jobs" / job["id"] / "files").glob("*/beta.*")
    assert (path.name, path.stat().st_size < 3.6 * 4000 * COLUMNS) == ("beta.planes", True)

    rows = {row["name"]: row for row in expect(client.get(links["summary"]), 200)["coefficients"]}
    draws = expect(client.get(links["draws"], params={"vars": "beta[x500]"}), 200)["draws"]["beta[x500]"]
    assert (rows["x500"]["mean"], rows["x500"]["q5"]) == pytest.approx((np.mean(draws), np.quantile(draws, 0.05)), 1e-9)
    for form, read in READERS.items():
        content = client.get(links["draws"], params={"vars": "beta[x500]", "format": form}).content
        np.testing.assert_array_equal(np.ravel(read(io.BytesIO(content))), np.ravel(draws), strict=True, err_msg=form)
    assert expect(client.get(links["signals"]), 200)["candidates"] == job["result"]["candidates"]
    plain = np.load(io.BytesIO(client.get(f"{links['self']}/files/beta.npy").content))
    assert plain.mean(axis=(1, 2), dtype=float) == pytest.approx([rows[f"x{j}"]["mean_std"] for j in range(COLUMNS)])
    with sparsefit.Client(service.url) as remote:
        saved = sparsefit.load(remote.load(job["id"]).save(tmp_path))
    np.testing.assert_array_equal(saved.posterior.beta, plain.transpose(1, 2, 0), strict=True)

    whole = path.read_bytes()
    for content in (whole[:-1], whole[:-9] + bytes(9), None):
        path.unlink() if content is None else path.write_bytes(content)
        problem = expect(client.get(links["draws"], params={"vars": "beta[x1000]"}), 500)
        assert (problem["code"], "beta.planes" in problem["detail"]) == ("unreadable_format", True)
    path.write_bytes(whole)

    assert client.delete(links["draws"]).status_code == 204
    assert not path.exists() and expect(client.get(links["self"]), 200)["draws_dropped"]
    for route in (links["draws"], f"{links['self']}/files/beta.npy"):
        assert expect(client.get(route), 409)["code"] == "draws_dropped"
