import numpy as np
import pytest

from tests.stan_engine.fits import ERRORS, FORMS, mean_and_error, model_of, quantities, sample
from tests.stan_engine.quadrature import DISTRIBUTIONS, MEANS, PSEUDO_VARIANCES, Problem, posterior_means

ROWS = 14
FOLLOWS_SIGMA = {"global_scale": 0.3, "scale_by_sigma": True, "slab_scale": 0.5}


def problem_of(family, link, prior, intercept=True):
    """Few rows and a moderate effect, so that the prior matters. Weights, trials and an offset are all in use."""
    rng = np.random.default_rng(3)
    x, offset = rng.uniform(-1, 2, ROWS), rng.uniform(0, 0.4, ROWS)
    column = np.ones(ROWS) if intercept else rng.uniform(0.5, 1.5, ROWS)
    weights, trials = rng.uniform(0.5, 2, ROWS), np.full(ROWS, 4.0 if family == "binomial" else 1.0)
    eta = offset + (2 if link.startswith("inverse") else 0.8) * column + 0.3 * x
    distribution, *arguments = DISTRIBUTIONS[family](MEANS[link](eta), 0.25 if "inverse" in link else 0.6, 4, trials)
    y = distribution.rvs(*arguments, random_state=rng).astype(float)
    sum_squares = (weights * trials) @ (x - intercept * np.average(x, weights=weights)) ** 2
    return Problem(family, link, y, x, column, offset, weights, trials, 1.5, sum_squares, prior)


def around(draws, points):
    return draws.mean() + draws.std() * np.linspace(-8, 8, points)


def errors_against_quadrature(problem, forms, **changed_prior):
    p, intercept = problem, bool(np.ptp(problem.column) == 0)
    scale = {"intercept_scale" if intercept else "unpenalized_scale": p.a_scale}
    other = {} if intercept else {"u": p.column[:, None], "unpenalized": ["u1"], "intercept": False}
    rows = {"weights": p.weights, "trials": p.trials, "offset": p.offset}
    prior = p.prior | scale | changed_prior
    model = model_of(p.x[:, None], p.y, p.family, link=p.link, standardize=False, prior=prior, **rows, **other)

    expected, errors = None, {}
    for form in forms:
        posterior = sample(model, form)
        drawn = quantities(posterior)
        drawn["beta"], drawn["beta²"] = drawn.pop("beta0"), drawn.pop("beta0²")
        drawn["a"] = drawn.pop("intercept" if intercept else "gamma0")
        drawn["a²"] = drawn.pop("gamma0²", drawn["a"] ** 2)
        for name, power in {"sigma": 1, "shape": -0.5, "phi": -0.5}.items():
            if name in drawn:
                drawn["log_s"] = power * drawn.pop(name)
        if expected is None:  # the draws only place the grid, which reaches eight sd to each side
            step = drawn["beta"].std() / 5
            beta_grid = step * (round(drawn["beta"].mean() / step) + np.arange(-40, 41))
            s_grid = np.exp(around(drawn["log_s"], 27)) if "log_s" in drawn else [1.0]
            expected = posterior_means(p, around(drawn["a"], 41), beta_grid, s_grid)
        assert posterior.shrinkage[0] == pytest.approx(1 - drawn["m_eff"].mean())
        for name, draws in drawn.items():
            mean, error = mean_and_error(draws)
            errors[form, name] = (mean - expected[name]) / error
    return {key: error for key, error in errors.items() if not abs(error) < ERRORS}


@pytest.mark.parametrize(("family", "link"), PSEUDO_VARIANCES)
def test_each_family_and_link_agrees_with_quadrature_in_each_form(family, link):
    forms = (*FORMS[::-1], "marginal") if family == "gaussian" else FORMS[::-1]
    assert not errors_against_quadrature(problem_of(family, link, FOLLOWS_SIGMA), forms)


@pytest.mark.parametrize(
    "prior",
    [
        {"type": "horseshoe"},
        {"type": "hierarchical_shrinkage", "global_dist": "half_normal"},
        {"type": "horseshoe_plus", "slab_scale": 0.3},
        {"type": "horseshoe_plus", "local_df": 4, "global_dist": "half_t", "global_df": 5},
        {"global_dist": "fixed"},
        {"global_dist": "fixed", "scale_by_sigma": True, "sigma": "jeffreys"},
        {"slab_scale": 0.2, "slab_df": None},
        {"slab_scale": 0.1, "slab_df": 12},
    ],
    ids=lambda prior: " ".join(map(str, prior.values())),
)
def test_each_prior_agrees_with_quadrature(prior):
    problem = problem_of("gaussian", "identity", {"global_scale": 0.2} | prior)
    assert not errors_against_quadrature(problem, ("marginal", "noncentered"))


@pytest.mark.parametrize(
    ("family", "link", "form"), [("gaussian", "identity", "marginal"), ("gamma", "inverse", "dense")]
)
def test_an_unpenalized_column_without_an_intercept_agrees_with_quadrature(family, link, form):
    problem = problem_of(family, link, FOLLOWS_SIGMA, intercept=False)
    assert not errors_against_quadrature(problem, (form, "noncentered"))


def test_the_comparison_notices_a_doubled_global_scale():
    problem = problem_of("gaussian", "identity", FOLLOWS_SIGMA)
    assert ("marginal", "tau") in errors_against_quadrature(problem, ("marginal",), global_scale=0.6)
