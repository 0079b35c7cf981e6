"""Small studies whose right reading is known."""

import numpy as np
import pandas as pd

SAMPLES = [f"S{i + 1:02}" for i in range(36)]
STATUS = ["normal", "tumor"] * 18
QUICK = {"chains": 2, "warmup": 200, "draws": 400, "seed": 1}


def expression(marker="GENE1", genes=8):
    """Samples in rows. Only `marker` differs in tumours."""
    values = np.random.default_rng(0).normal(size=(36, genes))
    values[:, 0] += 2.2 * (np.arange(36) % 2)
    return pd.DataFrame(values.round(3), SAMPLES, [marker, *(f"GENE{j + 2}" for j in range(genes - 1))])


def counts(prefix="GENE"):
    """Samples in rows, whose depths differ thirtyfold."""
    rng = np.random.default_rng(0)
    means = np.outer(np.geomspace(1, 30, 36), rng.lognormal(3, 1.5, 60))
    return pd.DataFrame(rng.poisson(means), SAMPLES, [f"{prefix}{j + 1}" for j in range(60)])


def as_matrix(frame):
    return frame.T.rename_axis("gene").to_csv(sep="\t").encode()


def sheet(**columns):
    """In another order than the matrix."""
    return pd.DataFrame({"sample": SAMPLES, "status": STATUS, **columns})[::-1].to_csv(index=False).encode()
