import numpy as np
import pytest
from scipy import optimize, stats

from sparsefit.assessment.selection.clusters import cluster_draws
from sparsefit.assessment.selection.projection import Targets, make_projector
from sparsefit.assessment.selection.projector import RIDGE
from sparsefit.assessment.selection.search import forward_search
from sparsefit.assessment.selection.stand_ins import stand_ins
from sparsefit.model.families import get_family


def projector_of(family, x, mean, *, u=None, weights=None, offset=None, intercept=True):
    n = len(x)
    return make_projector(
        family,
        x,
        np.empty((n, 0)) if u is None else u,
        intercept=intercept,
        weights=np.ones(n) if weights is None else weights,
        offset=np.zeros(n) if offset is None else offset,
        mean_y=mean.mean(),
    )


def targets_of(mean, phi=4.0):
    return Targets(mean, np.full(len(mean), phi), np.full(len(mean), 1 / len(mean)))


@pytest.mark.parametrize("intercept", [True, False])
def test_projection_maximizes_the_familys_likelihood_of_the_reference_means(family, simulate, intercept):
    if family.link.startswith("inverse") and not intercept:
        pytest.skip("an inverse link needs an intercept")
    rows = simulate(family)
    mean = family.mean(3 + (rows.x - 5) @ [0.06, -0.04, 0.03, 0, 0.01] + rows.offset)[None]
    projector = projector_of(
        family, rows.x, mean, u=rows.u, weights=rows.weights, offset=rows.offset, intercept=intercept
    )
    targets = targets_of(mean)
    level, gamma, beta = projector.as_given([2, 0], projector.project([2, 0], targets, projector.start(targets))[0])
    ours = np.concatenate([level, gamma[0], beta[0]])[0 if intercept else 1 :]

    z = np.column_stack([np.ones(len(rows.y)), rows.u, rows.x[:, [2, 0]]])[:, 0 if intercept else 1 :]
    dispersion = {"sigma": 1.0, "nu": 1e9, "phi": 4.0, "shape": 5.0}

    def loss(coefficients):
        return -rows.weights @ family.log_likelihood(mean[0], rows.offset + z @ coefficients, dispersion)

    peer = optimize.minimize(loss, 0.9 * ours, method="Nelder-Mead", options={"xatol": 1e-7, "maxfev": 5000}).x
    np.testing.assert_allclose(z @ ours, z @ peer, atol=2e-3)


def dispersion_problem(name, parameter):
    """The loss on data simulated from a reference, and its argument's best, projected and unprojected values."""
    family, rng = get_family(name), np.random.default_rng(0)
    eta, reference = 1.5 + 0.5 * rng.normal(size=300_000), {"sigma": 0.5, "nu": 5.0, "phi": 6.0, "shape": 20.0}
    y, mu = family.simulate(rng, eta, reference), family.mean(eta)
    mean = np.full_like(mu, mu.mean())

    def loss(value):
        return -family.log_likelihood(y, family.linear_predictor(mean), reference | {parameter: value}).mean()

    best = optimize.minimize_scalar(loss, bounds=(0.1, 30), options={"xatol": 1e-3}).x
    draws = {key: np.array([value]) for key, value in reference.items()}
    projected = family.project_dispersion(draws, mu[None], mean[None], np.ones_like(mu) / mu.size)[parameter][0]
    return loss, best, projected, reference[parameter]


@pytest.mark.parametrize(
    ("name", "parameter"), [("gaussian", "sigma"), ("gamma", "shape"), ("inverse_gaussian", "shape")]
)
def test_projected_dispersion_best_explains_data_simulated_from_the_reference(name, parameter):
    _, best, projected, _ = dispersion_problem(name, parameter)
    assert projected == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(("name", "parameter"), [("negative_binomial", "phi"), ("student_t", "sigma")])
def test_matching_moments_gains_nearly_all_that_the_best_dispersion_would(name, parameter):
    loss, best, projected, unprojected = dispersion_problem(name, parameter)
    assert loss(projected) - loss(best) < 0.05 * (loss(unprojected) - loss(best))


def test_screening_finds_the_order_that_projecting_every_candidate_finds(family):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(40, 150)) + rng.normal(size=(40, 1))
    signal = (rng.normal(size=(3, 150)) * 0.7 ** rng.permutation(150)) @ x.T
    signal *= (8 if family.name == "binomial" else 2) / np.abs(signal).max()
    mean = family.mean(signal + 3 * family.link.startswith("inverse"))
    projector, targets = projector_of(family, x, mean), targets_of(mean)
    assert forward_search(projector, targets, 6) == forward_search(projector, targets, 6, exhaustive=True)


def test_screening_keeps_the_order_where_classes_nearly_separate_and_many_candidates_are_close():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(40, 4)) @ rng.normal(size=(4, 400)) + rng.normal(size=(40, 400))
    eta = (rng.normal(size=(3, 400)) * (rng.random((3, 400)) < 0.03) + 2 * np.eye(400)[7]) @ x.T
    family = get_family("binomial")
    mean = family.mean(6 * eta / eta.std())
    projector, targets = projector_of(family, x, mean), targets_of(mean)
    assert forward_search(projector, targets, 10) == forward_search(projector, targets, 10, exhaustive=True)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_predicted_gains_are_those_of_least_squares_in_any_unit_and_for_a_near_copy(unit):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 4))
    x[:, 1] = x[:, 0] + 0.005 * x[:, 1]
    mean = unit * (x @ [-200, 200, 1, 0.5])[None]
    projector, targets = projector_of(get_family("gaussian"), x, mean), targets_of(mean)
    predicted = projector.predicted_gains(targets, [0], projector.project([0], targets, projector.start(targets))[0])

    def loss(columns):
        z = np.vstack([stats.zscore(x[:, columns]), np.sqrt(RIDGE) * np.eye(len(columns))])
        return np.linalg.lstsq(z, np.append(mean - mean.mean(), np.zeros(len(columns))))[1][0] / 2

    np.testing.assert_allclose(predicted[1:], [loss([0]) - loss([0, j]) for j in (1, 2, 3)], rtol=1e-5)


def test_separated_classes_and_duplicated_columns_leave_the_projection_finite():
    x = np.random.default_rng(0).normal(size=(30, 2))[:, [0, 0, 1]]
    mean = (x[:, :1] > 0).T.astype(float)
    projector, targets = projector_of(get_family("binomial"), x, mean), targets_of(mean)
    order = forward_search(projector, targets, 3)
    coefficients, _ = projector.project(order, targets, projector.start(targets))
    assert order[0] in (0, 1)
    np.testing.assert_array_equal(coefficients @ projector.columns(order).T > 0, mean > 0)


def test_a_stand_in_recovers_its_squared_correlation_with_a_lone_gaussian_predictor():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 5))
    x[:, 3] = -x[:, 0] + 0.3 * x[:, 3]
    x[:, 4] = x[:, 0] + 1.3 * x[:, 4]  # correlated, but too loosely to do half of the work
    mean = 2 * x[None, :, 0]
    (found,) = stand_ins(projector_of(get_family("gaussian"), x, mean), targets_of(mean), [0], 0)
    r = stats.pearsonr(x[:, 0], x[:, 3]).statistic
    assert found == pytest.approx((3, r, r**2), abs=1e-5)


def test_clusters_separate_draws_that_predict_differently():
    rng = np.random.default_rng(0)
    mode = rng.integers(3, size=300)
    labels = cluster_draws(20 * np.eye(3)[mode] + rng.normal(size=(300, 3)), 3, rng)
    assert len(set(zip(mode, labels, strict=True))) == len(set(labels)) == 3
    assert set(cluster_draws(np.ones((10, 3)), 4, rng)) == {0}
