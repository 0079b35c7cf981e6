import numpy as np
import pytest
from scipy.special import expit

from sparsefit.model.families import all_families, get_family
from tests.stan_engine.fits import ERRORS, correlated, disagreements, mean_and_error, model_of, sample

DISPERSION = {"sigma": 1.0, "nu": 4.0, "shape": 4.0, "phi": 3.0}


def table(family, n=30, d=3, link=None):
    rng, x = correlated(5, n, d)
    return rng, x, get_family(family, link).simulate(rng, 0.5 + 0.6 * x[:, 0], DISPERSION)


@pytest.mark.parametrize("family", [family.name for family in all_families() if family.is_glm])
@pytest.mark.slow
def test_weights_equal_repeated_rows(family):
    rng, x, y = table(family)
    counts = rng.integers(0, 4, y.size)

    weighted = sample(model_of(x, y, family, weights=counts.astype(float)))
    repeated = sample(model_of(x.repeat(counts, axis=0), y.repeat(counts), family), seed=2)

    assert not disagreements(weighted, repeated)


@pytest.mark.parametrize("family", ["cox", "ordinal", "multinomial"])
def test_weights_equal_repeated_rows_of_survival_and_classes(family):
    rng, x = correlated(5, 20, 1)
    counts, end = rng.integers(0, 4, 20), rng.exponential(np.exp(-x[:, 0]))
    rows = {"x": x, "y": np.digitize(end, [0.4, 1.5])}
    if family == "cox":
        rows |= {"y": rng.random(20) < 0.7, "times": np.column_stack([end * rng.random(20), end])}
    if family != "multinomial":
        rows["groups"] = np.arange(20) % 3
    spec, short = {"family": family, "classes": 0 if family == "cox" else 3}, {"warmup": 150, "draws": 300}

    weighted = sample(model_of(**rows, **spec, weights=counts), **short)
    repeated = {name: values.repeat(counts, axis=0) for name, values in rows.items()}

    assert not disagreements(weighted, sample(model_of(**repeated, **spec), seed=2, **short))


@pytest.mark.slow
def test_the_comparison_notices_ignored_weights():
    rng, x, y = table("poisson")
    weighted = sample(model_of(x, y, "poisson", weights=rng.integers(1, 4, y.size).astype(float)))
    assert "beta0" in disagreements(weighted, sample(model_of(x, y, "poisson"), seed=2))


def test_a_row_without_weight_does_not_bound_an_inverse_link():
    rng, x = correlated(5, 40, 1)
    y = rng.gamma(20, 1 / (20 * (3 + x[:, 0])))
    weights = np.append(np.ones(40), 0)

    # The last row's η is negative for every plausible slope.
    with_row = sample(model_of(np.vstack([x, [-50]]), np.append(y, 1), "gamma", link="inverse", weights=weights))

    assert not disagreements(with_row, sample(model_of(x, y, "gamma", link="inverse"), seed=2))


@pytest.mark.slow
def test_trials_equal_their_bernoulli_rows():
    rng, x = correlated(6, 20, 3)
    trials = rng.integers(1, 8, 20)
    successes = rng.binomial(trials, expit(x[:, 0]))
    outcomes = np.concatenate([np.arange(m) < k for m, k in zip(trials, successes, strict=True)])

    grouped = sample(model_of(x, successes.astype(float), "binomial", trials=trials.astype(float)))
    single = sample(model_of(x.repeat(trials, axis=0), outcomes.astype(float), "binomial"), seed=2)

    assert not disagreements(grouped, single, ignore=["log_lik"])  # which differs by the binomial coefficients


@pytest.mark.parametrize(
    ("family", "n", "forms"),
    [
        ("gaussian", 40, ("marginal", "noncentered", "dense", "diagonal")),
        ("gaussian", 6, ("marginal", "diagonal")),
        ("binomial", 60, ("dense", "noncentered", "diagonal")),
    ],
)
@pytest.mark.slow
def test_the_parametrizations_agree_on_correlated_uncentred_columns(family, n, forms):
    rng, x, y = table(family, n, d=10)
    model = model_of(x[:, :8] + 2, y, family, u=x[:, 8:] - 1, offset=rng.uniform(0, 1, n), standardize=False)

    first, *others = (sample(model, form, seed=seed) for seed, form in enumerate(forms))

    assert [disagreements(first, other) for other in others] == [{}] * len(others)


@pytest.mark.parametrize("form", ["marginal", "dense"])
def test_a_near_perfect_fit_keeps_its_digits(form):
    rng, x = correlated(7, 200, 2)
    y = x @ [1, -1] + 1e-7 * rng.standard_normal(200)
    columns = np.column_stack([np.ones(200), x])
    least_squares, (residual_squares,), *_ = np.linalg.lstsq(columns, y)

    posterior = sample(model_of(x, y, standardize=False, prior={"global_scale": 1}), form)

    # The priors are flat at this resolution, so σ² is inverse gamma((n − 4) / 2, RSS / 2), with mean RSS / (n − 6).
    for draws, expected in (
        (posterior.beta[..., 0], least_squares[1]),
        (posterior.parameters["sigma"] ** 2, residual_squares / 194),
    ):
        mean, error = mean_and_error(draws)
        assert abs(mean - expected) < ERRORS * error
    assert posterior.attempts[0]["divergences"] == 0
