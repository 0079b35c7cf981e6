"""Batches and housekeeping through the client."""

import secrets

import pandas as pd
import pytest

import sparsefit
from tests.library.conftest import study

SAMPLER = {"chains": 2, "warmup": 200, "draws": 200, "seed": 1}


@pytest.fixture(scope="module")
def client(service):
    with sparsefit.Client(service.url) as opened:
        yield opened


def test_a_batch_of_a_data_frame_is_fitted_found_slimmed_and_deleted(client):
    frame, name = study().drop(columns="patient"), secrets.token_hex(4)
    frame["high"] = pd.Categorical(["no", "yes"][int(c + d / 2 > 0)] for c, d in zip(frame.c, frame.y % 1, strict=True))
    frame["flat"] = 1.5
    batch = client.batch(frame, targets=["y", "high", "flat"], family="auto", sampler=SAMPLER, name=name)
    table = batch.table()
    assert table["status"].to_dict() == {"y": "succeeded", "high": "succeeded", "flat": "failed"}
    assert table.loc["y", "signals"].startswith("a; b")
    assert "1 not fitted" in repr(batch)
    high = batch.fit("high")
    assert high.family.name == "binomial"
    assert not {"y", "flat"} & set(high.names)
    with pytest.raises(sparsefit.InputError, match='no target "low"'):
        batch.fit("low")

    client.rename(batch, f"{name} done")
    (listed,) = client.jobs("batch", name=f"{name} *", status="succeeded")
    client.drop_draws(listed)
    assert client.jobs("batch", name=f"{name} done")[0]["size_bytes"] < listed["size_bytes"] <= 10**6
    assert client.load_batch(batch.id).summary == batch.summary
    client.delete(batch)
    with pytest.raises(sparsefit.InputError, match="There is no fit"):
        client.drop_draws(high)


def test_a_listing_has_every_page(client, service, monkeypatch):
    name = secrets.token_hex(4)
    ids = [service.upload(f"{name},x\n1,{k}\n2,0\n".encode(), name=name)["id"] for k in range(3)]
    monkeypatch.setattr("sparsefit.client.housekeeping._PAGE", 2)
    assert {each["id"] for each in client.datasets(name=name)} == set(ids)
    for call in (lambda: client.cancel(ids[0]), lambda: client.delete("../fits"), lambda: client.jobs("fits")):
        with pytest.raises(sparsefit.InputError, match="must be"):
            call()
