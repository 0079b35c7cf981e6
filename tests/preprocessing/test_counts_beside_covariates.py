"""The check `raw_counts`, where not every predictor is a count."""

import numpy as np
import pytest

from tests.checks.fits import fit, outcomes
from tests.checks.test_data import advice, sequenced


@pytest.mark.parametrize(("genes", "centre"), [(8, 25), (80, 0)])
def test_a_covariate_does_not_hide_raw_counts_and_the_advice_sets_it_apart(genes, centre):
    frame = sequenced(genes, np.tile([1, 5], 6)).assign(score=np.random.default_rng(2).normal(centre, 1, 12))
    failed = fit(frame)
    mend = advice(failed, "raw_counts", "preprocess") | advice(failed, "raw_counts", "unpenalized")
    assert mend["unpenalized"] == ["score"]
    assert outcomes(fit(frame, **mend))["raw_counts"]
