import numpy as np
import pandas as pd
import pytest

import sparsefit

QUICK = {"engine": "gibbs", "chains": 2, "warmup": 200, "draws": 300, "seed": 1}
REQUEST = {"target": "y", "family": "gaussian", "prior": {"p0": 2}, "sampler": QUICK, "exclude": ["patient"]}


def study(seed=0):
    """y = 10 + 2·a − 0.03·b + 1.5·[dose 5] + noise of sd 0.5. Each of 15 patients has four samples."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(60, 4)) * [1, 50, 1, 1], [f"S{i}" for i in range(60)], list("abcd"))
    frame["dose"] = pd.Categorical(rng.choice([1, 5, 9], 60), categories=[9, 5, 1])
    frame["patient"] = np.repeat(np.arange(15), 4)
    frame["y"] = 10 + 2 * frame.a - 0.03 * frame.b + 1.5 * (frame.dose == 5) + rng.normal(scale=0.5, size=60)
    return frame


@pytest.fixture(scope="session")
def assessed():
    """A fit of `study` in this process, validated and searched. Tests must not change it."""
    fit = sparsefit.fit(study(), **REQUEST)
    fit.validate(method="kfold", folds=3, groups="patient")
    fit.select(folds=2, max_size=4)
    return fit
