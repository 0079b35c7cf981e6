import io

import pandas as pd
import pytest

import sparsefit
from tests.live import expect
from tests.signals.planted import names_of


def test_the_route_the_job_the_client_and_a_saved_folder_agree(service, small_fit, tmp_path):
    found = expect(service.client.get(small_fit["links"]["signals"]), 200)
    assert names_of(found["signals"]) == [["x1"], ["x2"]] and small_fit["result"]["signals"] == found["signals"]
    fields = {"level": 0.8, "min_correlation": 0.7, "threshold": 0.7}
    chosen = expect(service.client.get(small_fit["links"]["signals"], params=fields), 200)
    assert names_of(chosen["signals"]) == [["x1"]] and fields.items() <= chosen.items()
    with sparsefit.Client(service.url) as client:
        remote = client.load(small_fit["id"])
        for fit in (remote, sparsefit.load(remote.save(tmp_path))):
            assert (fit.signals().result, fit.signals(**fields).result) == (found, chosen)


def test_signals_and_p_active_come_as_csv(service, small_fit):
    def table(route):
        return pd.read_csv(io.StringIO(service.client.get(f"{small_fit['links']['self']}/{route}?format=csv").text))

    signals = table("signals").query("kind == 'signal'")
    assert signals[["set", "name", "probability"]].to_numpy().tolist() == [[1, "x1", 1], [2, "x2", 1]]
    assert signals["effect_mean"].tolist() == pytest.approx([2 / 2.55, -1.5 / 2.55], abs=0.12)
    shares = table("summary").set_index("name")["p_active"]
    assert shares["x1"] == 1 and shares["x6"] < 0.5 and pd.isna(shares["tau"])


@pytest.mark.parametrize("query", ["level=1", "level=nan", "min_correlation=2", "threshold=0", "threshold=inf"])
def test_a_bad_parameter_is_refused_by_name(service, small_fit, query):
    problem = expect(service.client.get(f"{small_fit['links']['self']}/signals?{query}"), 422)
    assert problem["field"] == query.partition("=")[0]
