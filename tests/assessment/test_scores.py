from dataclasses import replace

import numpy as np
import pytest
from sklearn import metrics

from sparsefit.assessment.refits.folds import assign_folds
from sparsefit.assessment.refits.predictive import Predictions
from sparsefit.assessment.refits.scores import is_clear, score, total
from sparsefit.assessment.results import Difference
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Outcomes
from sparsefit.model.families.binomial import auc


def outcomes_of(y, **fields):
    n = len(y)
    return replace(Outcomes(np.asarray(y, float), np.ones(n), np.ones(n), np.arange(n), None), **fields)


def test_binomial_scores_are_scikit_learns_on_the_rows_written_out():
    rng = np.random.default_rng(0)
    p, trials, weights = rng.choice([0.1, 0.3, 0.6, 0.8], 50), rng.integers(1, 5, 50), rng.uniform(0.5, 2, 50)
    y = rng.binomial(trials, p)
    scores = score(get_family("binomial"), Predictions(np.zeros(50), p), outcomes_of(y, trials=trials, weights=weights))
    labels = np.concatenate([np.arange(count) < successes for count, successes in zip(trials, y, strict=True)])
    p, weights = np.repeat(p, trials), np.repeat(weights, trials)
    assert scores.auc == pytest.approx(metrics.roc_auc_score(labels, p, sample_weight=weights))
    assert scores.accuracy == pytest.approx(metrics.accuracy_score(labels, p > 0.5, sample_weight=weights))
    assert scores.rmse is scores.r2 is None


def test_errors_are_scikit_learns():
    rng = np.random.default_rng(0)
    mean, noise, weights = rng.uniform(0.5, 2, (3, 50))
    y = 3 * mean + noise
    scores = score(get_family("gaussian"), Predictions(noise, 3.5 * mean), outcomes_of(y, weights=weights))
    assert scores.rmse == pytest.approx(metrics.root_mean_squared_error(y, 3.5 * mean, sample_weight=weights))
    assert scores.r2 == pytest.approx(metrics.r2_score(y, 3.5 * mean, sample_weight=weights))
    assert scores.mlpd == pytest.approx(np.average(noise, weights=weights))


def test_auc_within_folds_is_not_fooled_by_the_training_rows_base_rate():
    y = np.arange(54) < 24
    folds = assign_folds(y, np.arange(54), 10, seed=0)
    base_rate = np.array([y[folds != fold].mean() for fold in folds])
    assert metrics.roc_auc_score(y, base_rate) < 0.47
    assert auc(base_rate, outcomes_of(y, folds=folds)) == 0.5


def test_copies_of_a_row_in_one_group_do_not_shrink_the_standard_error():
    values = np.random.default_rng(0).normal(size=30)
    alone = total(values, outcomes_of(values))
    assert alone.se == pytest.approx(np.sqrt(30 * values.var(ddof=1)))
    copied = np.repeat(values, 4)
    assert total(copied, outcomes_of(copied, groups=np.repeat(np.arange(30), 4))).se == pytest.approx(4 * alone.se)
    assert total(values, outcomes_of(values, weights=np.full(30, 4))).se == pytest.approx(4 * alone.se)


def test_a_difference_is_clear_only_beyond_its_error_and_when_it_is_not_tiny():
    cases = [(10, 4), (10, 6), (0.5, 0.01), (-10, 1)]
    assert [is_clear(Difference(elpd=elpd, se=se)) for elpd, se in cases] == [True, False, False, False]


@pytest.mark.parametrize(("n", "successes", "count"), [(54, 24, 10), (62, 40, 10), (23, 3, 5), (12, 5, 12)])
def test_folds_share_out_rows_and_both_classes_evenly(n, successes, count):
    y = np.random.default_rng(0).permutation(n) < successes
    folds = assign_folds(y, np.arange(n), count, seed=1)
    for members in (folds, folds[y], folds[~y]):
        assert np.ptp(np.bincount(members, minlength=count)) <= 1
    assert not np.array_equal(folds, assign_folds(y, np.arange(n), count, seed=2))


def test_folds_keep_groups_whole_and_spread_a_continuous_target():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), rng.integers(1, 6, 40))
    y = rng.normal(size=40)[groups]
    folds = assign_folds(y, groups, 4, seed=0)
    assert len(set(zip(groups, folds, strict=True))) == 40
    assert np.ptp(np.bincount(folds)) <= 4
    for fold in range(4):
        assert y[folds == fold].max() >= np.unique(y)[-4]
