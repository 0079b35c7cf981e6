import csv
import io
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import xarray

from sparsefit.errors import InputError
from sparsefit.results.export import FORMATS, formats, select, selection
from tests.cli.commands import eventually
from tests.live import expect, small_request
from tests.report.fits import columns, made_up_fit

NAMES = ["=SUM(A1)", "+1", "-x", "@y", "a,b", "a", "batch[2]", 'say "β";=1', "tau", "p],beta[q", "z"]
STATISTICS = {"divergent": "diverging", "treedepth": "tree_depth", "energy": "energy"}


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """A saved fit, and draws in the user's units worked out from the table."""
    data = columns([*NAMES, "age", "y"])
    folder = tmp_path_factory.mktemp("fit")
    _, fit, posterior = made_up_fit(folder, data, shape=(3, 17), divergent=[(1, 4)], unpenalized=["age"])
    scaled = {"age": posterior.gamma[:, :, 0]} | {name: posterior.beta[:, :, j] for j, name in enumerate(NAMES)}
    draws = {f"beta[{name}]": values * data["y"].std() / data[name].std() for name, values in scaled.items()}
    draws |= {"tau": posterior.parameters["tau"], "sigma": posterior.parameters["sigma"] * data["y"].std()}
    return fit, draws | {name: getattr(posterior.nuts, name) for name in STATISTICS}


def from_table(table):
    table = {name: np.asarray(values, dtype=float) for name, values in table.items()}
    chain, draw = (table.pop(name).astype(int) - 1 for name in ("chain", "draw"))
    found = {name: np.full((chain.max() + 1, draw.max() + 1), np.nan) for name in table}
    for name, values in table.items():
        found[name][chain, draw] = values
    return found


def read(form, content):
    """Each variable's (chains, draws), by a reader that the export does not use."""
    if form == "json":
        return {name: np.array(values) for name, values in json.loads(content)["draws"].items()}
    if form == "csv":
        header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
        return from_table(dict(zip(header, zip(*rows, strict=True), strict=True)))
    if form == "parquet":
        return from_table(pq.read_table(io.BytesIO(content)).to_pydict())
    found, ours = {}, {theirs: name for name, theirs in STATISTICS.items()}
    with xarray.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
        for group in tree.children.values():
            for name, values in group.data_vars.items():
                assert values.dims[:2] == ("chain", "draw")
                assert group.name == ("sample_stats" if name in ours else "posterior")
                assert (values.dtype == bool) == (name == "diverging")
                if name == "beta":
                    found |= {
                        f"beta[{each}]": values.sel(coefficient=each).values for each in values.coefficient.values
                    }
                else:
                    found[ours.get(name, name)] = values.values
    return found


def export(fit, form, *requested):
    return b"".join(FORMATS[form].write(select(fit, requested or None)))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("in_small_pieces", [False, True])
def test_every_format_holds_the_draws_in_the_users_units(known, form, in_small_pieces, monkeypatch):
    if in_small_pieces:
        monkeypatch.setattr(selection, "BLOCK_CELLS", 5 * 51)
        for name, value in {"BAND_CELLS": 100, "PIECE_BYTES": 2000, "RELEASE_BYTES": 500}.items():
            monkeypatch.setattr(formats, name, value)
    fit, expected = known
    found = read(form, export(fit, form))
    assert set(found) == {*expected, "intercept", "m_eff", "log_lik"}
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("name", ["tau", "beta[z]", "divergent"])
def test_one_variable_comes_alone(known, form, name):
    fit, expected = known
    found = read(form, export(fit, form, name))
    assert list(found) == [name]
    np.testing.assert_allclose(found[name], expected[name], rtol=1e-12)


def test_names_may_hold_commas_and_brackets_and_come_once_in_the_order_asked(known):
    asked = ["beta[z], beta[a,b],beta[a],beta[batch[2]]", "beta[p],beta[q],beta[tau],beta[z]"]
    assert select(known[0], asked).coefficients == ["z", "a,b", "a", "batch[2]", "p],beta[q", "tau"]
    assert select(known[0], ["beta"]).coefficients == ["age", *NAMES]


@pytest.mark.parametrize(
    ("name", "mend"),
    [("beta[agee]", "`beta[age]`"), ("age", "`beta[age]`"), ("sigm", "`sigma`"), ("tau,", "empty"), ("nu", "m_eff")],
)
def test_an_unknown_variable_is_refused_with_a_mend(known, name, mend):
    with pytest.raises(InputError) as raised:
        select(known[0], [name])
    assert mend in raised.value.detail


def test_no_name_in_the_csv_starts_a_formula(known):
    header = next(csv.reader(io.StringIO(export(known[0], "csv").decode())))
    assert "beta[=SUM(A1)]" in header
    assert not [cell for cell in header if cell.startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize("form", FORMATS)
def test_the_routes_draws_have_the_means_of_the_summary(service, small_fit, form):
    response = service.client.get(small_fit["links"]["draws"], params={"format": form, "vars": "sigma,beta"})
    assert response.headers["content-type"].startswith(FORMATS[form].media_type)
    summary = expect(service.client.get(small_fit["links"]["summary"]), 200)
    means = {f"beta[{row['name']}]": row["mean"] for row in summary["coefficients"]}
    means["sigma"] = summary["parameters"]["sigma"]["mean"]
    assert {name: values.mean() for name, values in read(form, response.content).items()} == pytest.approx(means)


def test_the_route_refuses_before_it_streams(service, small_fit):
    for query, field in (({"vars": "beta[x7]"}, "vars"), ({"format": "xlsx"}, "format")):
        assert expect(service.client.get(small_fit["links"]["draws"], params=query), 422)["field"] == field


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="open files without a name are found through /proc")
def test_a_download_that_is_cut_frees_its_temporary_file(service):
    # Some 30 MB as text: more than the sockets' buffers take, so the server is still writing when the client leaves.
    sampler = {"chains": 1, "warmup": 10, "draws": 1500, "max_treedepth": 1, "adapt_delta": 0.8}
    data = {name: values[:8].tolist() for name, values in columns(["y", *(f"g{j}" for j in range(1000))]).items()}
    fit = service.fit(small_request(data=data, sampler=sampler))
    descriptors = Path(f"/proc/{service.api_process().pid}/fd")

    def spools():
        sizes = []
        for descriptor in descriptors.iterdir():
            with suppress(FileNotFoundError):
                sizes.append(descriptor.stat().st_size)
        return sizes.count(8 * 1500 * 1000)

    with service.client.stream("GET", fit["links"]["draws"]):
        assert spools() == 1
    eventually(lambda: spools() == 0, 30)
