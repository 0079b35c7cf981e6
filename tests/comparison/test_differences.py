"""Differences in elpd, against the formulas of loo_compare on validations whose rows are written by the test."""

import numpy as np
import pytest

import sparsefit
from sparsefit.results.assessments import Validation
from tests.comparison.test_signals import X2, fit
from tests.signals.planted import ROWS

RNG = np.random.default_rng(0)
BASE, NOISE = RNG.normal(-1, 2, ROWS), RNG.normal(size=ROWS)
NOISE -= NOISE.mean()


def validation(fitted, elpd, method="kfold", verdict="ok", skill=True, seed=0, **spec):
    folds = np.random.default_rng(seed).integers(1, 6, ROWS).tolist() if method == "kfold" else [None] * ROWS
    rows = [
        {"row": row, "y": y, "elpd": value, "baseline_elpd": 0.0, "fold": fold, "refit": True}
        for row, y, value, fold in zip(fitted.fitted["row"], fitted.model.raw.y, elpd, folds, strict=True)
    ]
    result = {"method": method, "verdict": verdict, "skill": skill, "elpd": sum(elpd), "elpd_se": 20.0}
    return Validation({"method": method, "folds": 5 if method == "kfold" else None, **spec}, result, rows)


def validated(elpd, fields=None, **options):
    fitted = fit(X2, **fields or {})
    fitted.validations = (validation(fitted, elpd, **options),)
    return fitted


def standings(result):
    return [each["standing"] for each in result["fits"]]


def test_differences_are_paired_and_count_only_beyond_two_errors_and_four():
    gaps = [-0.1 + NOISE, 0 * NOISE, -0.1 + 0.1 * NOISE, -0.03 + 0.001 * NOISE]
    result = sparsefit.compare([validated(BASE + gap) for gap in gaps]).result
    for gap, each in zip(gaps, result["fits"], strict=True):
        assert each["difference"] == pytest.approx({"elpd": gap.sum(), "se": np.sqrt(ROWS) * gap.std(ddof=1)})
    assert standings(result) == ["no_difference", "reference", "worse", "no_difference"]
    assert result["same_predictions"] is False
    assert result["sentences"][-2:] == [
        "By 5-fold cross-validation, there is no clear difference in how well fits A, B and D predict (the largest "
        f"difference in elpd is 10.0, with a standard error of {10 * NOISE.std(ddof=1):.1f}).",
        "Fit C predicts clearly worse than fit B (elpd lower by 10.0, with a standard error of 1.0).",
    ]


def test_the_error_counts_groups_and_not_their_rows():
    fields = {"others": {"patient": np.repeat(np.arange(25), 4)}, "exclude": ["patient"]}
    gap = np.repeat(NOISE[:25], 4) - 2
    result = sparsefit.compare([validated(each, fields, groups="patient") for each in (BASE, BASE + gap)]).result
    assert result["fits"][1]["difference"]["se"] == pytest.approx(5 * (4 * NOISE[:25]).std(ddof=1))


def test_the_validations_that_the_fits_share_are_used_even_if_not_the_newest():
    first, second = validated(BASE, method="loo"), validated(BASE + 5)
    result = sparsefit.compare(first, second).result
    assert (standings(result), result["same_predictions"]) == (["not_comparable", "alone"], None)
    assert "validated by leave-one-out cross-validation, and not by 5-fold" in result["notes"][0]
    second.validations += (validation(second, BASE - 0.01, "loo"),)
    assert sparsefit.compare(first, second).result["fits"][1]["difference"]["elpd"] == pytest.approx(-1)


def test_an_unreliable_validation_cannot_win_and_other_folds_are_pointed_out():
    fits = validated(BASE + 1, verdict="unreliable"), validated(BASE), validated(BASE - 0.01, seed=1), fit(X2)
    result = sparsefit.compare(fits).result
    assert standings(result) == ["unreliable", "reference", "no_difference", "not_validated"]
    notes = " ".join(result["notes"])
    for words in ("Fit A: Its validation is unreliable", "Fit C: Its folds are not those", "Not validated: D"):
        assert words in notes


def test_probabilities_are_not_set_against_densities_nor_weighted_rows_against_plain_ones():
    others = {"y": np.arange(ROWS) % 7, "w": 1 + np.arange(ROWS) % 2}
    plain = {"others": others, "exclude": ["w"]}
    fields = plain, plain, plain | {"family": "poisson"}, {"others": others, "weights": "w"}
    result = sparsefit.compare([validated(BASE, each, skill=False) for each in fields]).result
    assert standings(result) == ["reference", "no_difference", "not_comparable", "not_comparable"]
    assert "probabilities of counts" in " ".join(result["notes"]) and "different weights" in " ".join(result["notes"])
    assert result["sentences"][-2].startswith("None of them predicts clearly better than a model without")
    assert result["sentences"][-1].startswith("The predictions of fits C and D were not compared")
