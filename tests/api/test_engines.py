"""Which engine a fit gets."""

import numpy as np
import pytest

import sparsefit
from sparsefit.model.preparation import prepare
from tests.live import small_request

WIDE = dict(
    zip(["y", *(f"g{j}" for j in range(12))], np.random.default_rng(0).gamma(3, size=(13, 8)).tolist(), strict=True)
)
SHORT = {"chains": 1, "warmup": 20, "draws": 20}


@pytest.mark.parametrize(
    ("family", "sampler", "default", "engine", "noted"),
    [
        ("gaussian", {}, "stan", "stan", True),
        ("gaussian", {"engine": "stan"}, "stan", "stan", False),
        ("gaussian", {"engine": "auto"}, "stan", "gibbs", False),
        ("gaussian", {"engine": "auto", "adapt_delta": 0.9}, "stan", "stan", False),
        ("gaussian", {}, "gibbs", "gibbs", False),
        ("gaussian", {}, "auto", "gibbs", False),
        ("gaussian", {"engine": "stan"}, "gibbs", "stan", False),
        ("gaussian", {"max_treedepth": 12}, "gibbs", "stan", False),
        ("gamma", {"engine": "auto"}, "stan", "gibbs", False),
        ("gamma", {}, "stan", "stan", True),
    ],
)
def test_the_engine_follows_the_request_then_the_setting_then_the_model(family, sampler, default, engine, noted):
    spec = sparsefit.FitSpec(target="y", family=family, sampler=sampler | {"draws": 90})
    for same in (spec, sparsefit.FitSpec(**spec.as_request())):
        model = prepare(sparsefit.read_table(WIDE), same, default)
        assert (model.spec.sampler.engine, model.spec.sampler.draws) == (engine, 90)
        assert any("No engine was named" in note for note in model.notes) == noted


def test_a_prior_that_only_gibbs_has_goes_there_unasked():
    spec = sparsefit.FitSpec(target="y", family="gaussian", prior={"type": "spike_and_slab"})
    assert prepare(sparsefit.read_table(WIDE), spec, "stan").spec.sampler.engine == "gibbs"


def test_a_wide_table_that_goes_to_stan_by_default_is_told_when_it_is_accepted(service):
    job = service.submit(small_request(data=WIDE, sampler=SHORT))
    assert any('"auto"' in note for note in job["notes"])
    chosen = service.fit(small_request(data=WIDE, sampler=SHORT | {"engine": "auto"}))
    assert chosen["spec"]["sampler"]["engine"] == chosen["result"]["provenance"]["engine"] == "gibbs"
    refits = service.submit({"fit": chosen["id"], "sampler": SHORT | {"engine": "auto"}}, "/v1/validations")
    assert refits["spec"]["sampler"]["engine"] == "gibbs"
    service.client.post(refits["links"]["cancel"])


def test_the_service_obeys_the_default_engine(guarded):
    job = guarded.submit(small_request())
    guarded.client.delete(job["links"]["self"])
    assert job["spec"]["sampler"]["engine"] == "gibbs"


def test_python_obeys_the_default_engine(monkeypatch):
    monkeypatch.setenv("SPARSEFIT_DEFAULT_ENGINE", "auto")
    assert sparsefit.fit(WIDE, target="y", family="gaussian", sampler=SHORT).spec.sampler.engine == "gibbs"
    monkeypatch.setenv("SPARSEFIT_DEFAULT_ENGINE", "nuts")
    with pytest.raises(sparsefit.InputError, match="SPARSEFIT_DEFAULT_ENGINE"):
        sparsefit.fit(WIDE, target="y", family="gaussian", sampler=SHORT)
