import numpy as np
import pytest
from scipy import stats

from sparsefit.model.families import get_family
from sparsefit.model.spec import PriorSpec
from sparsefit.results.prior_m_eff import draw_m_eff

TYPES = ("regularized_horseshoe", "horseshoe_plus", "laplace", "dirichlet_laplace", "r2d2", "spike_and_slab")


@pytest.mark.parametrize("kind", TYPES)
def test_counting_very_many_scales_gives_the_law_of_drawing_each(kind, monkeypatch):
    family, rng = get_family("binomial"), np.random.default_rng(0)
    prior = PriorSpec(type=kind, p0=3).resolve(np.repeat([50.0, 200.0], 200), 0.5, 1.0)
    one_by_one = prior.m_eff(prior.draw_scales(rng, family, {}, 1500).variance, family, {})
    monkeypatch.setattr("sparsefit.results.prior_m_eff.FEW", 0)
    monkeypatch.setattr(type(prior), "tally_size", 1)
    monkeypatch.setattr(type(prior), "draw_scales", None)
    counted, _ = draw_m_eff(prior, family, {}, 1500, seed=1)
    assert stats.ks_2samp(counted.round(6), one_by_one.round(6)).pvalue > 0.01


def test_the_counted_m_eff_has_the_papers_mean_and_variance():
    """Piironen and Vehtari (2017), §3.3: with a = τ√n/σ, they are D a/(1 + a) and D a/(2 (1 + a)²)."""
    spec = PriorSpec(type="horseshoe", global_dist="fixed", global_scale=1e-5)
    prior, d, a = spec.resolve(np.full(60_000, 100.0), 0.0, 1.0), 60_000, 1e-4
    m_eff, _ = draw_m_eff(prior, get_family("gaussian"), {"sigma": 1.0}, 4000, seed=1)
    variance = d * a / (2 * (1 + a) ** 2)
    assert m_eff.mean() == pytest.approx(d * a / (1 + a), abs=4 * np.sqrt(variance / 4000))
    assert m_eff.var() == pytest.approx(variance, rel=0.1)
