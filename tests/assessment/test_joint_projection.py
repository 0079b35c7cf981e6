"""Projections of survival, of classes and of random intercepts, from draws that the test writes."""

import numpy as np
import pytest
from scipy import optimize
from scipy.special import expit, log_softmax, softmax

from sparsefit.assessment.selection.reference import make_reference, submodels
from sparsefit.assessment.selection.search import forward_search
from sparsefit.assessment.selection.stability import twins_of
from sparsefit.assessment.selection.stand_ins import stand_ins
from sparsefit.assessment.selection.submodel import describe_submodel
from sparsefit.data.variables import Variables
from sparsefit.model.design import build_design
from sparsefit.model.draws import Draws
from sparsefit.model.opinions import opinions
from sparsefit.model.spec import FitSpec

CLASSES, PATIENTS = 4, 20
MODELS = [
    ("cox", 0),
    ("ordinal", 0),
    ("multinomial", 0),
    ("gaussian", 1),
    ("gaussian", 2),
    ("binomial", 1),
    ("negative_binomial", 1),
    ("cox", 1),
    ("ordinal", 2),
]
BY_CLASS = np.array([[1, 1, -1, -1], [1.5, 0, 0, 0], [0, 0, -1, 0.5], [0, 1, 0, 0], [0, 0, 0, 1]])


def problem(name, grouped=0, *, effects=(1.0, -0.7, 0.4, 0, 0), x=None, count=2, n=60, sd=0.8, seed=0, **fields):
    """A design with weights, an unpenalized column and an offset, and draws about `effects`. Groups are crossed."""
    rng = np.random.default_rng(seed)
    groups = np.column_stack([np.arange(n) % PATIENTS, np.arange(n) // 7 % 4])[:, :grouped]
    if x is None:
        x = rng.normal(size=(n, len(effects))) + rng.normal(size=(PATIENTS, len(effects)))[np.arange(n) % PATIENTS]
    classes = CLASSES * (name in ("ordinal", "multinomial"))
    entry = rng.uniform(0, 0.3, n)
    rows = Variables.from_arrays(
        3 * x + 2,
        np.arange(n) % (classes or 2),
        u=rng.normal(size=(n, int(fields.get("intercept", True)))),
        weights=rng.integers(1, 3, n),
        offset=None if name == "multinomial" else rng.uniform(0, 0.3, n),
        times=np.column_stack([entry, entry + rng.exponential(size=n)]) if name == "cox" else None,
        groups=groups if grouped else None,
        classes=classes,
    )
    design = build_design(rows, FitSpec(target="y", family=name, event="event" if name == "cox" else None, **fields))
    family = design.family
    beta = np.array(effects)[:, None] * (np.resize(BY_CLASS, (len(effects), CLASSES)) if family.width > 1 else 1)
    parameters = {each: rng.normal(0, 0.3, (1, count)) for each in family.intercepts if design.intercept}
    parameters |= {each: np.full((1, count), {"phi": 6.0}.get(each, 0.7)) for each in family.dispersion}
    parameters |= {each: np.full((1, count), sd) for each in design.sd_names}
    auxiliary = rng.dirichlet(np.full(len(family.auxiliary), 5.0), (1, count))
    parameters |= {each: auxiliary[:, :, k] for k, each in enumerate(family.auxiliary)}
    return design, Draws(
        beta.ravel() * rng.normal(1, 0.1, (1, count, beta.size)),
        rng.normal(0, 0.3, (1, count, len(design.unpenalized_names))),
        parameters,
        levels=rng.normal(0, sd, (1, count, sum(design.level_counts))) if grouped else None,
    )


def projected(design, draws, order):
    return list(submodels(make_reference(design, draws, 1, 0), order))[-1]


def minimum(loss, start):
    return optimize.minimize(loss, start, method="BFGS", options={"gtol": 1e-6}).x


def columns(design, chosen):
    return np.column_stack([design.u, design.x[:, chosen]])


def test_survival_is_projected_as_a_poisson_regression_on_rows_stacked_by_interval():
    design, draws = problem("cox", count=1)
    family, z = design.family, columns(design, [2, 0])
    edges = np.array([0, *family.knots, np.inf])
    at_risk = np.diff(np.clip(edges, design.times[:, :1], design.times[:, 1:]), axis=1)

    def log_hazards(model):
        shares = np.array([model.parameters[name].item() for name in family.auxiliary])
        return model.eta(design).T + np.log(shares * family.unit_hazards)

    def linear(theta):
        return (design.offset + z @ theta[:3])[:, None] + theta[3:]

    events = at_risk * np.exp(log_hazards(draws))
    peer = minimum(
        lambda theta: design.weights @ (at_risk * np.exp(linear(theta)) - events * linear(theta)).sum(axis=1),
        np.zeros(3 + len(family.rates)),
    )
    np.testing.assert_allclose(log_hazards(projected(design, draws, [2, 0])), linear(peer), atol=1e-4)


def test_ordered_classes_are_projected_to_the_least_kl_divergence():
    design, draws = problem("ordinal", count=1)
    z, reference = columns(design, [2, 0]), opinions(design.family, draws, design).profile[0]

    def probabilities(theta):
        cuts = np.cumsum([theta[3], *np.exp(theta[4:])])
        return np.diff(expit(cuts - (design.offset + z @ theta[:3])[:, None]), prepend=0, append=1)

    peer = minimum(lambda theta: -design.weights @ (reference * np.log(probabilities(theta))).sum(axis=1), np.zeros(6))
    ours = opinions(design.family, projected(design, draws, [2, 0]), design).profile[0]
    np.testing.assert_allclose(ours, probabilities(peer), atol=1e-4)


def test_classes_are_projected_to_the_least_kl_divergence_and_reported_in_the_users_units():
    design, draws = problem("multinomial", count=1)
    scaling, reference = design.scaling, softmax(draws.eta(design)[0], axis=1)
    raw = np.column_stack(
        [design.u * scaling.u.scale + scaling.u.center, design.x * scaling.x.scale + scaling.x.center]
    )
    z = np.column_stack([np.ones(len(raw)), raw[:, [0, 3, 1]]])

    def loss(theta):
        return -design.weights @ (reference * log_softmax(z @ theta.reshape(4, CLASSES), axis=1)).sum(axis=1)

    peer = minimum(loss, np.zeros(4 * CLASSES)).reshape(4, CLASSES)
    twice = Draws(*(np.tile(each, (1, 2, 1)) for each in (draws.beta, draws.gamma)), _twice(draws.parameters))
    model = describe_submodel(design, projected(design, twice, [2, 0]))
    rows = [*model.parameters.values(), *model.coefficients]
    assert model.size == 2
    assert [row.name for row in rows] == [f"{name}[{k}]" for name in ("intercept", "u1", "x3", "x1") for k in "1234"]
    np.testing.assert_allclose([row.mean for row in rows], (peer - peer.mean(axis=1, keepdims=True)).ravel(), atol=1e-3)


def _twice(parameters):
    return {name: np.tile(values, 2) for name, values in parameters.items()}


@pytest.mark.parametrize(("grouped", "sd", "tolerance"), [(1, 0.8, 0.01), (1, 0.01, 0.01), (2, 0.8, 0.05)])
def test_gaussian_random_intercepts_reach_the_least_kl_divergence_with_the_levels_integrated_out(
    grouped, sd, tolerance
):
    design, draws = problem("gaussian", grouped, count=1, sd=sd)
    rows = np.repeat(np.arange(len(design.y)), design.weights.astype(int))
    z = np.column_stack([np.ones(len(rows)), columns(design, [2])[rows]])
    parts = [np.eye(len(rows)), *(each[rows, None] == each[rows] for each in design.groups.T)]
    mean = (draws.eta(design) - draws.level_effects(design))[0, rows] - design.offset[rows]
    covariance = sum(each**2 * part for each, part in zip([0.7, sd, sd], parts, strict=False))

    def divergence(theta):
        own, rest = sum(each**2 * part for each, part in zip(theta[3:], parts, strict=True)), mean - z @ theta[:3]
        return np.linalg.slogdet(own)[1] + np.trace(np.linalg.solve(own, covariance + np.outer(rest, rest)))

    peer, model = minimum(divergence, np.ones(4 + grouped)), projected(design, draws, [2])
    ours = [model.gamma, model.beta, *(model.parameters[name] for name in ("sigma", *design.sd_names))]
    assert peer[4] > sd + 0.05, "the dropped predictors differ between patients"
    np.testing.assert_allclose([each.item() for each in ours], [*peer[1:3], *abs(peer[3:])], atol=tolerance)


def test_leaving_out_a_predictor_that_varies_within_groups_shrinks_the_levels_on_the_logit_scale():
    """A logistic variable plus a normal of sd s is nearly logistic, on a scale √(1 + 0.346 s²) times as wide."""
    x = np.random.default_rng(1).normal(size=(4000, 1))
    design, draws = problem("binomial", 1, effects=[3.0], x=x, n=len(x), sd=1.5, count=1)
    expected = 1.5 / np.sqrt(1 + 0.346 * draws.beta.item() ** 2)
    assert projected(design, draws, []).parameters["sd[g1]"].item() == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(("name", "grouped"), MODELS)
def test_all_predictors_give_the_reference_back(name, grouped):
    design, draws = problem(name, grouped)
    model = projected(design, draws, [3, 1, 0, 4, 2])
    ours, theirs = (opinions(design.family, each, design).log_lik for each in (model, draws))
    np.testing.assert_allclose(ours, theirs, atol=0.01)
    for parameter in (*design.sd_names, *design.family.dispersion, *design.family.auxiliary):
        np.testing.assert_allclose(model.parameters[parameter], draws.parameters[parameter], rtol=0.01)


@pytest.mark.parametrize(("name", "grouped"), MODELS)
def test_planted_predictors_come_first_and_screening_loses_none(name, grouped):
    effects = np.zeros(40)
    effects[[11, 7, 23]] = 1.2, -0.9, 0.8
    reference = make_reference(*problem(name, grouped, effects=effects + 0.2 * 0.7 ** np.arange(40), count=4), 2, 0)
    order = forward_search(reference.projector, reference.clusters, 5)
    assert set(order[:3]) == {11, 7, 23}
    assert order == forward_search(reference.projector, reference.clusters, 5, exhaustive=True)


@pytest.mark.parametrize(("name", "grouped"), MODELS)
def test_the_predicted_gain_of_a_small_effect_is_its_gain(name, grouped):
    reference = make_reference(*problem(name, grouped, effects=[1, 0.02, -0.02, 0.01]), 2, 0)
    projector, targets = reference.projector, reference.clusters
    start, loss = projector.project([0], targets, projector.start(targets))
    gains = loss - projector.extend([0], np.arange(1, 4), targets, start)[1]
    np.testing.assert_allclose(projector.predicted_gains(targets, [0], start)[1:], gains, rtol=0.05)


@pytest.mark.parametrize("grouped", [1, 2])
def test_with_no_intercept_the_smallest_model_has_the_levels_alone(grouped):
    reference = make_reference(*problem("gaussian", grouped, intercept=False), 2, 0)
    order = forward_search(reference.projector, reference.clusters, 3)
    first, *_, last = submodels(reference, order)
    assert order == [0, 1, 2] and "intercept" not in first.parameters
    np.testing.assert_allclose(last.eta(reference.design), reference.draws.eta(reference.design), atol=1e-3)


def test_a_predictor_that_varies_only_between_groups_is_not_left_to_the_levels():
    x = np.random.default_rng(1).normal(size=(60, 10))
    x[:, 6] = x[np.arange(60) % PATIENTS, 6]
    reference = make_reference(*problem("gaussian", 1, effects=0.05 + np.eye(10)[6], x=x), 2, 0)
    assert forward_search(reference.projector, reference.clusters, 1) == [6]


@pytest.mark.parametrize(("name", "grouped"), [("cox", 0), ("ordinal", 0), ("multinomial", 0), ("gaussian", 1)])
def test_two_predictors_that_only_work_together_are_added_together(name, grouped):
    x = np.random.default_rng(1).normal(size=(200, 30))
    x[:, 15] = x[:, 10] + 0.1 * x[:, 15]
    effects = np.full(30, 0.08)
    effects[[10, 15]] = 8, -8
    design, draws = problem(name, grouped, effects=effects, x=x, n=200, count=1)
    beta = draws.beta.reshape(30, -1)
    beta[15] = -beta[10]
    reference = make_reference(design, draws, 1, 0)
    assert set(forward_search(reference.projector, reference.clusters, 2)) == {10, 15}


def test_a_gene_of_several_classes_has_twins_and_stand_ins():
    x = np.random.default_rng(1).normal(size=(60, 5))
    x[:, 2], x[:, 3], x[:, 4] = x[:, 0] + 0.4 * x[:, 2], -x[:, 0], x[:, 0] + 0.05 * x[:, 4]
    reference = make_reference(*problem("multinomial", effects=[1, 0, 0, 0, 0], x=x), 2, 0)
    assert twins_of(reference, 0).tolist() == [3], "column 4 is as close, but the draws never give it the effect"
    found = stand_ins(reference.projector, reference.clusters, [0], 0)
    assert [each.column for each in found] == [3, 4, 2]
    assert found[0].recovered == pytest.approx(1)


@pytest.mark.parametrize("name", ["ordinal", "multinomial"])
def test_separated_classes_and_duplicated_columns_leave_the_projection_finite(name):
    x = np.random.default_rng(1).normal(size=(60, 2))[:, [0, 0, 1]]
    design, draws = problem(name, effects=[300, 0, 0], x=x)
    reference = make_reference(design, draws, 2, 0)
    model = projected(design, draws, forward_search(reference.projector, reference.clusters, 3))
    ours, theirs = (opinions(design.family, each, design).profile for each in (model, draws))
    np.testing.assert_array_equal(ours.argmax(axis=2), theirs.argmax(axis=2))
