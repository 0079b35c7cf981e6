"""Short fits, and what their checks say."""

import pandas as pd

import sparsefit

SAMPLER = {"engine": "gibbs", "chains": 1, "warmup": 150, "draws": 150, "max_sweeps": 150, "seed": 1}


def table(x, y, **others):
    return pd.DataFrame({"y": y, **others, **{f"g{j}": column for j, column in enumerate(x.T)}})


def fit(frame, family="gaussian", **fields):
    return sparsefit.fit(frame, **{"target": "y", "family": family, "prior": {"p0": 2}, "sampler": SAMPLER} | fields)


def outcomes(fitted):
    return {check["name"]: check["passed"] for check in fitted.result["checks"]}


def failure(fitted, name):
    """The detail of that check, which must be the only one that failed."""
    failed = {check["name"]: check["detail"] for check in fitted.result["checks"] if not check["passed"]}
    assert list(failed) == [name]
    return failed[name]


def clear(fitted):
    rows = fitted.coefficients()
    return list(rows.index[(rows.q5 > 0) | (rows.q95 < 0)])
