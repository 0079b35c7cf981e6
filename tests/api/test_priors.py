import numpy as np
import pytest

from tests.live import expect, small_table


def prior(service, status=200, **request):
    return expect(service.client.post("/v1/priors/m_eff", json=request), status)


def test_the_papers_example_has_its_tau0_and_its_moments(service):
    fixed = {"type": "horseshoe", "p0": 5, "global_dist": "fixed"}
    found = prior(service, n=200, d=1000, sigma=1, prior=fixed, draws=4000, seed=1)
    assert found["tau0"] == pytest.approx(3.6e-4, abs=0.05e-4)
    a = 5 / 995
    mean, variance = 1000 * a / (1 + a), 1000 * a / (2 * (1 + a) ** 2)
    assert found["analytic"] == pytest.approx({"mean": mean, "variance": variance})
    assert np.mean(found["draws"]) == pytest.approx(mean, abs=4 * np.sqrt(variance / 4000))
    assert np.var(found["draws"]) == pytest.approx(variance, rel=4 * np.sqrt(2.3 / 4000))


def test_a_table_gives_the_prior_of_its_shape_and_mean(service):
    data = small_table() | {"y": ["tumor"] * 15 + ["normal"] * 45}
    found = prior(service, data=data, target="y", family="binomial", exclude=["x6"], prior={"p0": 2})
    assert found["tau0"] == pytest.approx(2 / 3 / np.sqrt(0.25 * 0.75 * 60))
    by_shape = prior(service, n=60, d=5, family="binomial", mean_y=0.25, prior={"p0": 2})
    assert by_shape["draws"] == pytest.approx(found["draws"])


def test_a_prior_field_without_effect_is_noted(service):
    assert any("prior.sigma" in note for note in prior(service, n=9, d=9, prior={"sigma": "jeffreys"})["notes"])


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({"n": 10}, "d"),
        ({"n": 10, "d": 5, "prior": {"p0": 5}}, "prior.p0"),
        ({"n": 10, "d": 5, "family": "poisson", "sigma": 1}, "sigma"),
        ({"n": 10, "d": 10**6, "draws": 10**5}, "draws"),
        ({"data": small_table(), "target": "y", "family": "gaussian", "n": 10}, "n"),
        ({"data": small_table(), "target": "y", "family": "gaussian", "sampler": {}}, "sampler"),
    ],
)
def test_a_bad_request_names_its_field(service, request_, field):
    assert prior(service, 422, **request_)["field"] == field
