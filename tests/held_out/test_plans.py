"""Which rows are held out together, how classes are scored, and which validations can be compared."""

import io
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import accuracy_score, confusion_matrix

from sparsefit.assessment.refits.held_out import HeldOut, outcomes_of
from sparsefit.assessment.validation import steps
from sparsefit.assessment.validation.curves import profile_curves
from sparsefit.assessment.validation.pointwise import Pointwise, compare
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.data import table_from_columns
from sparsefit.errors import InputError
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit_workers.tasks.held_out import FILE, read_held_out

N = 48
RNG = np.random.default_rng(0)
COLUMNS = {
    "x": RNG.normal(size=N),
    "time": RNG.exponential(size=N),
    "dead": RNG.permutation(N) < 12,
    "kind": RNG.permutation(np.repeat(list("abc"), [28, 4, 16])).tolist(),
    "patient": [f"p{row // 4}" for row in range(N)],
    "site": list("uvw") * 16,
    "w": RNG.uniform(1, 3, N),
}


def model_of(target="time", family="gaussian", **fields):
    table = table_from_columns(COLUMNS | {"dead": COLUMNS["dead"].astype(float)})
    return prepare(table, FitSpec(target=target, family=family, predictors=["x"], **fields))


def folds_of(model, **fields):
    return steps.plan(model, steps.settle(model, ValidationSpec(**fields)), None)


@pytest.mark.parametrize(
    ("asked", "settled"),
    [
        ({}, ("kfold", None, 10, "patient")),
        ({"folds": 3}, ("kfold", None, 3, "patient")),
        ({"groups": "site"}, ("kfold", None, 3, "site")),
        ({"method": "kfold"}, ("kfold", None, 10, "patient")),
        ({"method": "loo"}, ("loo", True, None, None)),
        ({"refit": False}, ("loo", False, None, None)),
    ],
)
def test_what_is_left_open_keeps_the_first_random_intercept_whole_also_through_a_client(asked, settled):
    model = model_of(random_intercepts=["patient", "site"])
    spec = steps.settle(model, ValidationSpec(**ValidationSpec(**asked).as_request()))
    assert (spec.method, spec.refit, spec.folds, spec.groups) == settled
    assert steps.settle(model, ValidationSpec(**spec.model_dump())) == spec


def test_without_random_intercepts_the_default_is_leave_one_out():
    assert steps.settle(model_of(), ValidationSpec()).method == "loo"
    with pytest.raises(InputError, match="`folds` applies only to"):
        steps.settle(model_of(), ValidationSpec(folds=3))


@pytest.mark.parametrize("folds", [3, 5, 10])
def test_each_class_is_spread_over_the_folds_as_evenly_as_it_can_be(folds):
    held_out, kinds = folds_of(model_of("kind", "multinomial"), method="kfold", folds=folds), np.array(COLUMNS["kind"])
    counts = np.array([[*((kinds[rows] == kind).sum() for kind in "abc"), len(rows)] for rows in held_out])
    assert np.ptp(counts, axis=0).max() == 1


def test_each_fold_has_its_share_of_early_and_late_events():
    thirds = np.quantile(COLUMNS["time"][COLUMNS["dead"]], [1 / 3, 2 / 3])
    for rows in folds_of(model_of(family="cox", event="dead"), method="kfold", folds=4):
        assert sorted(np.searchsorted(thirds, COLUMNS["time"][rows[COLUMNS["dead"][rows]]])) == [0, 1, 2]


@pytest.mark.parametrize("weights", [None, "w"])
def test_accuracy_and_the_confusion_matrix_are_scikit_learns(weights):
    model, profile = model_of("kind", "multinomial", weights=weights), np.random.default_rng(1).dirichlet([1] * 3, N)
    rows, called = outcomes_of(model, np.arange(N), []), np.array(list("abc"))[profile.argmax(axis=1)]
    scores = model.design.family.scores(np.zeros(N), rows, profile=profile)
    assert scores["accuracy"] == pytest.approx(accuracy_score(COLUMNS["kind"], called, sample_weight=rows.weights))
    assert weights or scores["accuracy_se"] == pytest.approx(stats.sem(called == COLUMNS["kind"]))
    held_out = HeldOut(np.arange(N), np.zeros((2, N)), np.zeros((2, N)), True, np.array([profile] * 2))
    counts = profile_curves(model, held_out, rows)["confusion"]["counts"]
    assert counts == pytest.approx(confusion_matrix(COLUMNS["kind"], called, sample_weight=rows.weights))


def rows_of(y, discrete=True, **fields):
    one, at = np.ones(4), np.arange(4)
    plain = Pointwise(discrete, at, np.array(y, float), one, one, at, at, -one, -one, one, one, one > 0, np.full(4, ""))
    file = io.BytesIO()
    replace(plain, **{name: np.array(value) for name, value in fields.items()}).write(file)
    return Pointwise.read(io.BytesIO(file.getvalue()))


def test_the_same_classes_in_another_order_can_be_compared():
    first, second = rows_of([0, 1, 2, 2], classes=list("abc")), rows_of([2, 0, 1, 1], classes=list("bca"), lpd=[-2] * 4)
    assert compare(first, second)[0].elpd == 4


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"classes": list("ab")}, {"y": [0, 1, 2, 1], "classes": list("abc")}, "different target values"),
        ({"classes": list("ab")}, {"discrete": False}, "probabilities of classes"),
        ({"discrete": False, "times": [[0, 1]] * 4}, {"discrete": False}, "only one is a time"),
        ({"times": [[0, 1]] * 4}, {"times": [[0, 30]] * 4}, "different times"),
        ({"times": [[0, 1]] * 4}, {"times": [[0.5, 1]] * 4}, "different times"),
    ],
)
def test_validations_of_different_things_are_not_compared(first, second, words):
    with pytest.raises(InputError, match=words):
        compare(*(rows_of(**{"y": [0, 1, 0, 1]} | each) for each in (first, second)))


def test_a_part_that_an_earlier_release_wrote_opens(tmp_path):
    np.savez(tmp_path / FILE, format=1, rows=[3], lpd=[[-1.0], [-2]], mean=[[0.0], [1]], baseline_trusted=True)
    held_out, more = read_held_out(lambda name: (tmp_path / name).open("rb"))
    assert (held_out.of(1).lpd, held_out.of(1).profile.shape, more) == ([-2], (1, 0), {})
