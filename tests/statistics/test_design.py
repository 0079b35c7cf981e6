import numpy as np
import pytest

from sparsefit.data.variables import Variables
from sparsefit.errors import InputError
from sparsefit.model.families import all_families
from sparsefit.model.preparation import build_model
from sparsefit.model.spec import FitSpec


def model(x, y, family="gaussian", arrays=None, **fields):
    return build_model(Variables.from_arrays(x, y, **(arrays or {})), FitSpec(target="y", family=family, **fields))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("family", "link"), [(kind.name, link) for kind in all_families() if kind.is_glm for link in kind.links]
)
def test_the_model_on_the_priors_scale_is_the_users_model(rng, family, link, intercept, standardize):
    x, u, offset = rng.uniform(1, 9, (20, 3)), rng.uniform(1, 3, (20, 2)), rng.uniform(0.5, 1, 20)
    y = rng.integers(0, 2, 20) if family == "binomial" else rng.integers(1, 9, 20)
    arrays = {"u": u, "offset": offset}
    design = model(x, y, family, arrays, link=link, intercept=intercept, standardize=standardize).design
    scaling, kind = design.scaling, design.family
    beta, gamma, b0 = rng.uniform(0, 0.1, 3), rng.uniform(0, 0.1, 2), np.array(1.0 * intercept)
    dispersion = {name: np.array(2.0) for name in kind.dispersion}
    scaled = kind.log_likelihood(design.y, design.offset + b0 + design.u @ gamma + design.x @ beta, dispersion)

    eta = offset + u @ (gamma * scaling.units(scaling.u)) + x @ (beta * scaling.units(scaling.x))
    eta += scaling.user_intercept(b0, beta, gamma) if intercept else 0
    dispersion = {name: scaling.user_dispersion(kind, name, value) for name, value in dispersion.items()}
    assert np.isfinite(scaled).all()
    np.testing.assert_allclose(scaled - np.log(scaling.y_scale), kind.log_likelihood(y, eta, dispersion))


def test_columns_and_target_are_standardized_with_denominator_n(rng):
    x, y = rng.normal(5, 3, (20, 4)), rng.normal(9, 2, 20)
    design = model(x, y).design
    np.testing.assert_allclose(design.x, (x - x.mean(axis=0)) / x.std(axis=0))
    np.testing.assert_allclose(design.y, (y - y.mean()) / y.std())
    np.testing.assert_allclose(model(x, y, intercept=False).design.x, x / np.sqrt((x**2).mean(axis=0)))
    np.testing.assert_allclose(model(x, y, standardize=False).design.sum_squares, 20 * x.var(axis=0))


@pytest.mark.parametrize("standardize", [True, False])
def test_weights_give_the_scales_of_repeated_rows(rng, standardize):
    x, y, weights = rng.normal(size=(20, 4)), rng.normal(size=20), rng.integers(1, 5, 20)
    weighted = model(x, y, arrays={"weights": weights}, standardize=standardize)
    repeated = model(x.repeat(weights, axis=0), y.repeat(weights), standardize=standardize)
    np.testing.assert_allclose(weighted.design.x.repeat(weights, axis=0), repeated.design.x)
    assert weighted.prior.global_scale == pytest.approx(repeated.prior.global_scale)
    assert weighted.prior.sigma_scale == pytest.approx(repeated.prior.sigma_scale)


def test_trials_count_as_rows(rng):
    prior = model(rng.normal(size=(4, 6)), [0, 1, 2, 3], "binomial", {"trials": [3, 4, 5, 12]}, prior={"p0": 2}).prior
    assert prior.mean_y == 0.25
    assert prior.global_scale == pytest.approx(2 / 4 / np.sqrt(24))


def test_a_constant_column_is_left_out_only_beside_an_intercept(rng):
    x, y = rng.normal(size=(20, 4)), rng.normal(size=20)
    x[:, 1], x[0, 1], x[:, 3] = 0.3, 0.1 + 0.2, 0
    assert model(x, y).design.names == ("x1", "x3")
    assert '"x2", "x4"' in model(x, y).notes[0]
    assert model(x, y, intercept=False).design.names == ("x1", "x2", "x3")


def test_collinear_unpenalized_columns_are_named(rng):
    u = rng.normal(size=(20, 4))
    u[:, 3] = 7 + 1000 * u[:, 0] - u[:, 2]
    with pytest.raises(InputError, match='"u1", "u3", "u4" are collinear'):
        model(rng.normal(size=(20, 3)), rng.normal(size=20), arrays={"u": u})


@pytest.mark.parametrize(
    ("shape", "weight", "prior", "improper"),
    [
        ((10, 30), 1, {"sigma": "jeffreys", "global_scale": 1}, True),
        ((10, 30), 1, {"sigma": "jeffreys", "p0": 2}, False),
        ((10, 30), 1, {"global_scale": 1}, False),
        ((30, 10), 1, {"sigma": "jeffreys", "global_scale": 1}, False),
        ((10, 30), 2, {}, True),
        ((30, 10), 2, {}, False),
    ],
)
def test_an_improper_posterior_gets_a_note(rng, shape, weight, prior, improper):
    arrays = {"weights": np.full(shape[0], weight)}
    notes = model(rng.normal(size=shape), rng.normal(size=shape[0]), arrays=arrays, prior=prior).notes
    assert any("improper" in note for note in notes) == improper


def test_a_target_computed_from_the_predictors_gets_a_note(rng):
    x = rng.normal(size=(30, 4))
    assert "computed from the target" in model(x, 1 + x[:, 0] - 2 * x[:, 1]).improper


@pytest.mark.parametrize(
    ("level", "spread", "weight", "fields", "expected"),
    [
        (3000, 1, 1, {"standardize": False}, "prior.intercept_scale"),
        (0, 300, 1, {"standardize": False}, "prior.slab_scale"),
        (0, 1, 1 / 60, {}, "weights add up to 1,"),
        (3000, 300, 1, {}, None),
        (5, 2, 1, {"standardize": False}, None),
    ],
)
def test_a_model_that_would_surprise_gets_a_note(rng, level, spread, weight, fields, expected):
    y = rng.normal(size=60)
    y = level + spread * (y - y.mean())
    notes = model(rng.normal(size=(60, 4)), y, arrays={"weights": np.full(60, weight)}, prior={"p0": 1}, **fields).notes
    assert [expected in note for note in notes] == ([True] if expected else [])


def test_a_reference_level_without_an_intercept_gets_a_note(make_model, columns):
    columns["site"] = ["north", "south"] * 20
    assert any("baseline of exactly 0" in note for note in make_model(intercept=False).notes)


@pytest.mark.parametrize(("kind", "noted"), [("horseshoe", True), ("regularized_horseshoe", False)])
def test_separable_classes_without_a_slab_get_a_note(rng, kind, noted):
    notes = model(rng.normal(size=(10, 20)), [0, 1] * 5, "binomial", prior={"type": kind}).notes
    assert any("may not exist" in note for note in notes) == noted
