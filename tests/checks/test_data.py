"""The checks of the data: raw counts, repeated samples and lost rows."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.checks.fits import failure, fit, outcomes, table


def detail(fitted, name):
    return next(check["detail"] for check in fitted.result["checks"] if check["name"] == name)


def advice(fitted, name, field):
    return {field: json.loads(re.search(f"`{field}: (.*?)`", detail(fitted, name))[1])}


def sequenced(d, depths, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.poisson(np.outer(depths, rng.lognormal(4, 1.5, d)) * rng.lognormal(0, 0.1, (len(depths), d)))
    return table(x, rng.normal(size=len(depths)))


@pytest.mark.parametrize("d", [4, 80])
def test_counts_of_unequal_depth_fail_until_they_are_normalized(d):
    frame = sequenced(d, np.tile([1, 5], 6))
    failed = fit(frame)
    totals = frame.drop(columns="y").sum(axis=1)
    assert f"from {totals.min():,} to {totals.max():,}" in failure(failed, "raw_counts")
    assert not outcomes(fit(frame, preprocess=["log"]))["raw_counts"]
    assert outcomes(fit(frame, **advice(failed, "raw_counts", "preprocess")))["raw_counts"]
    assert outcomes(fit(frame.assign(depth=np.log(totals)), unpenalized=["depth"]))["raw_counts"]


def test_counts_of_equal_depth_pass():
    assert outcomes(fit(sequenced(80, np.ones(12))))["raw_counts"]


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.binomial(2, rng.uniform(0.01, 0.5, 80), (30, 80)),
        lambda rng: rng.normal([60, 130, 200, 250_000], [10, 15, 40, 80_000], (30, 4)).round(),
        lambda rng: rng.lognormal(rng.normal(4, 2, 80), 1, (30, 80)),
    ],
    ids=["genotypes", "clinical values", "intensities"],
)
def test_other_numbers_are_not_taken_for_counts(make):
    rng = np.random.default_rng(0)
    assert "raw_counts" not in outcomes(fit(table(make(rng), rng.normal(size=30))))


def visits(patients, same_outcome=False):
    rng = np.random.default_rng(1)
    y = rng.normal(size=len(patients))
    return table(rng.normal(size=(len(patients), 12)), y[patients] if same_outcome else y, PatientID=100 + patients)


def test_repeated_patients_fail_unless_each_has_a_baseline():
    frame = visits(np.arange(36) // 3)
    failed = fit(frame)
    assert '36 rows have only 12 values of "PatientID"' in failure(failed, "repeated_samples")
    assert outcomes(fit(frame, **advice(failed, "repeated_samples", "random_intercepts")))["repeated_samples"]
    assert outcomes(fit(frame, categorical={"PatientID": 100}))["repeated_samples"]


def test_repeats_with_one_outcome_are_not_mended_by_a_baseline():
    fitted = fit(visits(np.arange(36) // 3, same_outcome=True), categorical={"PatientID": 100})
    assert "each with one outcome" in detail(fitted, "repeated_samples")


def test_one_repeat_among_many_patients_passes():
    assert outcomes(fit(visits(np.r_[0, np.arange(35)])))["repeated_samples"]


def test_copied_rows_are_named_but_rows_that_agree_by_chance_are_not():
    frame = visits(np.arange(30)).drop(columns="PatientID")
    assert "rows 31, 32" in failure(fit(pd.concat([frame, frame[3:5]], ignore_index=True)), "repeated_samples")
    coarse = (frame > 0).astype(int)
    assert "repeated_samples" not in outcomes(fit(pd.concat([coarse, coarse], ignore_index=True), "binomial"))


def test_lost_rows_are_blamed_on_their_column_and_the_advice_brings_them_back():
    frame = visits(np.arange(30)).drop(columns="PatientID")
    frame.loc[8:, "g4"], frame.loc[0, "g1"], frame.loc[29, "y"] = np.nan, np.nan, np.nan
    failed = fit(frame, missing="drop_rows")
    assert "cost 22 of the 29 rows" in failure(failed, "rows_lost")
    assert advice(failed, "rows_lost", "exclude") == {"exclude": ["g4"]}
    assert "brings back 21 rows" in detail(failed, "rows_lost")
    mended = fit(frame, missing="drop_rows", exclude=["g4"])
    assert (mended.result["n_rows"], outcomes(mended)["rows_lost"]) == (28, True)
    assert fit(frame, missing="drop_rows", **advice(failed, "rows_lost", "preprocess")).result["n_rows"] == 29
    assert "take it out of `unpenalized`" in detail(fit(frame, missing="drop_rows", unpenalized=["g4"]), "rows_lost")
