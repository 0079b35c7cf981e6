"""Simulated tables of any shape and family, for `checks.memory`."""

from typing import Any

import numpy as np

from sparsefit.data import Table


def simulate(family: str, rows: int, columns: int, classes: int, levels: int) -> tuple[Table, dict[str, Any]]:
    """A table, and the fields of a fit that name its columns. Neighbouring predictors are correlated, as genes are."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((columns + 3, rows)).T
    x = values[:, 3:]
    for j in range(1, columns, 2):
        x[:, j] = 0.8 * x[:, j - 1] + 0.6 * x[:, j]
    patient = np.arange(rows) % max(levels, 1)
    eta = x[:, 0] - 0.5 * x[:, -1] + 0.5 * rng.standard_normal(rows)[patient] * bool(levels)
    noisy = eta + rng.logistic(size=rows)
    targets = {
        "gaussian": noisy,
        "student_t": noisy,
        "binomial": noisy > 0,
        "poisson": rng.poisson(np.exp(eta / 2)),
        "negative_binomial": rng.poisson(np.exp(noisy / 3)),
        "gamma": np.exp(noisy / 3),
        "cox": rng.exponential(np.exp(-eta)),
    }
    values[:, 0] = targets.get(family, np.argsort(np.argsort(noisy)) * classes // rows)
    values[:, 1], values[:, 2] = rng.random(rows) < 0.7, patient
    fields: dict[str, Any] = {"target": "y", "family": family, "prior": {"p0": 1}, "exclude": []}
    if family == "cox":
        fields["event"] = "event"
    else:
        fields["exclude"].append("event")
    fields["random_intercepts" if levels else "exclude"] = ["patient", *([] if levels else fields["exclude"])]
    return Table(("y", "event", "patient", *(f"x{j}" for j in range(columns))), values), fields
