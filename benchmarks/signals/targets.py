"""Simulated targets on real columns, and their fits, which are kept so that a run can be resumed or scored again."""

import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from sparsefit import engines, read_table
from sparsefit.arrays import Array, Index
from sparsefit.data import Table
from sparsefit.engines.key_quantities import key_convergence
from sparsefit.engines.posterior import Resources
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results.verdict import verdict

PLANTED = 3
R2 = {"n3finemapping": 0.2, "colon": 0.8, "riboflavin": 0.8}
KINDS = {
    "gaussian": "a Gaussian target, with effects drawn from a normal distribution",
    "equal": "a Gaussian target, with effects of equal size and random sign",
    "binomial": "the sign of η plus logistic noise, with normal effects; R² is that sum's",
    "shuffled": "the table's own target in random order",
}
SAMPLER = {"engine": "gibbs", "chains": 4, "warmup": 200, "draws": 500, "max_sweeps": 1000}


@dataclass(frozen=True)
class Target:
    """The `number`th of one of KINDS, on a table's columns."""

    table: str
    kind: str
    number: int

    @property
    def name(self) -> str:
        return f"{self.table}-{self.kind}-{self.number}"

    def simulate(self, data: Path) -> tuple[Model, Index]:
        """The model, and the positions of the planted predictors."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        names, x, own = _columns(data / f"{self.table}.csv.gz")
        planted = rng.choice(len(names), 0 if self.kind == "shuffled" else PLANTED, replace=False)
        if self.kind == "shuffled":
            y = rng.permutation(own)
        else:
            effects = rng.normal(size=PLANTED)
            chosen = (x[:, planted] - x[:, planted].mean(axis=0)) / x[:, planted].std(axis=0)
            eta = chosen @ (np.sign(effects) if self.kind == "equal" else effects)
            eta *= np.sqrt(R2[self.table] / (1 - R2[self.table])) / eta.std()
            if self.kind != "binomial":
                y = eta + rng.normal(size=eta.size)
            else:
                y = (eta + rng.logistic(scale=np.sqrt(3) / np.pi, size=eta.size) > 0).astype(float)
        spec = FitSpec(
            target="y",
            family="binomial" if np.unique(y).size == 2 else "gaussian",
            prior={"p0": PLANTED},
            sampler=SAMPLER | {"seed": self.number},
        )
        table = Table(names=(*names, "y"), values=np.asfortranarray(np.column_stack([x, y])))
        return prepare(table, spec), planted

    def draws(self, model: Model, folder: Path) -> tuple[Draws, str]:
        """The fit's draws, kept in half precision, and its verdict."""
        path = folder / f"{self.name}.npz"
        if not path.exists():
            posterior = engines.sample(model.design, model.prior, model.spec.sampler, Resources(cores=1))
            key = key_convergence(posterior.parameters, posterior.beta, posterior.gamma)
            unfinished = folder / "unfinished.npz"
            found = verdict(key.rhat_max, key.ess_min)
            np.savez(unfinished, beta=posterior.beta.astype(np.float16), verdict=found, **posterior.parameters)
            unfinished.replace(path)
        with np.load(path) as archive:
            kept = dict(archive)
        beta, found = kept.pop("beta").astype(float), str(kept.pop("verdict"))
        return Draws(beta, np.empty((*beta.shape[:2], 0)), kept), found


@cache
def _columns(path: Path) -> tuple[tuple[str, ...], Array, Array]:
    """The predictors that vary, with their names, and the table's own target."""
    table = read_table(path)
    varies = [j for j, name in enumerate(table.names) if name != "y" and np.ptp(table.values[:, j]) > 0]
    return tuple(table.names[j] for j in varies), table.values[:, varies], table.values[:, table.names.index("y")]
