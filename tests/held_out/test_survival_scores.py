"""Concordance, the Brier score and Kaplan-Meier curves, against their definitions, SciPy and R's survival."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.rscript import call_r, has_r_package
from sparsefit.assessment.validation.survival_curves import risk_groups
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Outcomes
from sparsefit.model.families.survival_scores import brier_curve, concordance


def tied_rows(n=70, late=True, weighted=True, seed=0):
    """Times and risks in whole numbers, so that entries, events, censored times and risks all tie."""
    rng = np.random.default_rng(seed)
    risk = rng.integers(0, 6, n).astype(float)
    entry = rng.integers(0, 4, n) * late
    times = np.column_stack([entry, entry + np.ceil(rng.exponential(12 / (1 + risk)))])
    weights = rng.uniform(0.3, 3, n) if weighted else np.ones(n)
    return risk, Outcomes((rng.random(n) < 0.7).astype(float), weights, np.ones(n), np.arange(n), None, times)


def by_pairs(risk, rows, strata):
    (entry, last), event = rows.times.T, rows.y > 0
    outlasts = (last > last[:, None]) | ((last == last[:, None]) & ~event)
    pairs = event[:, None] & outlasts & (entry < last[:, None]) & (strata == strata[:, None])
    weights = pairs * np.outer(rows.weights, rows.weights)
    return (weights * (1 + np.sign(risk[:, None] - risk)) / 2).sum() / weights.sum()


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("folds", [1, 3])
def test_concordance_counts_the_pairs_at_risk_together_within_a_fold(late, folds):
    risk, rows = tied_rows(late=late)
    rows = replace(rows, folds=np.arange(70) % folds, groups=np.arange(70) // 2)
    value, se = concordance(risk + 10 * rows.folds, rows)
    assert value == pytest.approx(by_pairs(risk, rows, rows.folds))
    nudged = (replace(rows, weights=rows.weights * (1 + 1e-6 * (rows.groups == g))) for g in range(35))
    slopes = [(by_pairs(risk, each, rows.folds) - value) / 1e-6 for each in nudged]
    assert se == pytest.approx(np.linalg.norm(slopes), rel=1e-4)


def test_folds_are_pooled_if_one_has_no_pair():
    risk, rows = tied_rows()
    assert concordance(risk, replace(rows, folds=(rows.y == 0).astype(int)))[0] == pytest.approx(
        by_pairs(risk, rows, np.zeros(70))
    )


def test_an_event_at_time_zero_is_compared_with_all_who_were_there():
    times = np.array([[0, 0], [0, 1], [0, 2], [1, 2.0]])
    rows = Outcomes(np.array([1.0, 0, 0, 0]), np.ones(4), np.ones(4), np.arange(4), None, times)
    assert concordance(np.array([1.0, 0, 2, 0]), rows)[0] == 0.5
    assert np.isnan(concordance(np.zeros(3), rows.take(np.arange(1, 4)))[0])


def test_the_brier_score_weights_by_the_inverse_chance_of_being_uncensored():
    risk, rows = tied_rows(late=False)
    horizons, last, weights = np.array([0.5, 1, 2.5, 6]), rows.times[:, 1], rows.weights
    survival = np.exp(-np.outer(1 + risk, horizons) / 12)

    def uncensored(time):
        censored = [(last == t) & (rows.y == 0) for t in np.unique(last[last <= time])]
        return np.prod([1 - weights @ at / (weights @ (at | (last > last[at][0]))) for at in censored if at.any()])

    before = np.array([uncensored(time - 0.5) for time in last])
    expected = [
        np.average(rows.y * (last <= t) * s**2 / before + (last > t) * (1 - s) ** 2 / uncensored(t), weights=weights)
        for t, s in zip(horizons, survival.T, strict=True)
    ]
    assert brier_curve(survival, horizons, rows) == pytest.approx(expected)


def test_with_late_entry_and_censoring_the_brier_score_is_that_of_the_whole_cohort():
    rng, n, horizons = np.random.default_rng(1), 60_000, np.array([0.4, 1.0])
    rate, entry = np.exp(rng.normal(size=n)), rng.uniform(-0.3, 1, n).clip(0)
    time, end, survival = rng.exponential(1 / rate), entry + rng.exponential(2, n), np.exp(-np.outer(rate, horizons))
    times = np.column_stack([entry, np.minimum(time, end)])
    rows = Outcomes((time <= end).astype(float), np.ones(n), np.ones(n), np.arange(n), None, times)
    seen = np.flatnonzero(time > entry)
    cohort = (((time[:, None] > horizons) - survival) ** 2).mean(axis=0)
    assert brier_curve(survival[seen], horizons, rows.take(seen)) == pytest.approx(cohort, abs=0.003)


@pytest.mark.parametrize("entry", [0.0, 2.0])
def test_an_event_while_few_had_entered_gets_a_caveat(entry):
    times = np.column_stack([np.append(np.zeros(2), np.full(18, entry)), np.append(1, np.arange(3, 22))])
    rows = Outcomes(np.ones(20), np.ones(20), np.ones(20), np.arange(20), np.arange(20) % 2, times)
    assert ("Few rows had entered" in (get_family("cox").score_caveat(rows) or "")) == bool(entry)


def test_there_is_no_brier_score_past_the_last_censored_row():
    times = np.array([[0, 1], [0, 2.0]])
    rows = Outcomes(np.array([1.0, 0]), np.ones(2), np.ones(2), np.arange(2), None, times)
    assert brier_curve(np.full((2, 2), 0.5), np.array([1, 3.0]), rows) == pytest.approx([0.25, np.nan], nan_ok=True)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_risk_groups_are_thirds_with_scipys_curves_and_intervals():
    _, rows = tied_rows(n=90, late=False, weighted=False)
    groups = risk_groups(np.arange(90.0), replace(rows, weights=np.full(90, 7.0)))
    assert [(group["risk"], group["rows"]) for group in groups] == [("low", 30), ("middle", 30), ("high", 30)]
    curve = stats.ecdf(stats.CensoredData.right_censored(rows.times[60:, 1], rows.y[60:] == 0)).sf
    interval = curve.confidence_interval(0.9, method="log-log")
    steps = [step for step in groups[2]["curve"] if 0 < step["survival"] < 1]
    assert len(steps) > 5
    for name, peer in (("survival", curve), ("low", interval.low), ("high", interval.high)):
        assert [step[name] for step in steps] == pytest.approx(peer.evaluate([step["time"] for step in steps]))


@pytest.mark.slow
def test_r_gives_the_same_concordance_standard_error_and_curve():
    if not has_r_package("survival"):
        pytest.skip("R's survival is not installed")
    risk, rows = tied_rows(n=200)
    rows = replace(rows, folds=np.arange(200) % 4, groups=np.arange(200) // 2)
    columns = {"entry": rows.times[:, 0], "exit": rows.times[:, 1], "event": rows.y, "risk": risk}
    peer = call_r(Path(__file__).with_name("survival.R"), **columns, w=rows.weights, fold=rows.folds, id=rows.groups)
    assert concordance(risk, rows) == pytest.approx((peer["concordance"], peer["se"]))
    steps = {step["time"]: step["survival"] for step in risk_groups(np.zeros(200), rows)[0]["curve"]}
    assert [steps[time] for time in peer["time"]] == pytest.approx(peer["survival"])
