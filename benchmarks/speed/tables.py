"""The tables: public ones from the data folder, and simulated ones, which are the same in every run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.optimize import brentq
from scipy.special import expit

from sparsefit.arrays import Array

PUBLIC = {
    "Ovarian": ("ovarian.csv.gz", "binomial"),
    "Colon": ("colon.csv.gz", "binomial"),
    "Prostate": ("prostate.csv.gz", "binomial"),
    "Leukemia": ("leukemia.csv.gz", "binomial"),
    "Riboflavin": ("riboflavin.csv.gz", "gaussian"),
    "Letter": ("letter_h.csv.gz", "binomial"),
    "DNA": ("dna_ei.csv.gz", "binomial"),
    "Yarn": ("yarn.csv", "gaussian"),
}
EFFECTS = np.array([1.5, -1.2, 1.0, -0.8, 0.6])


@dataclass(frozen=True)
class Source:
    name: str
    path: Path
    family: str = "binomial"


@dataclass(frozen=True)
class Tables:
    """With `quick`, a small simulated table stands in for each, which shows only that the benchmark runs."""

    data: Path
    folder: Path
    quick: bool

    def public(self, name: str) -> Source:
        file, family = PUBLIC[name]
        if not (self.data / file).is_file():
            raise SystemExit(f"{self.data} has no {file}. docs/benchmarks.md says where the data sets come from.")
        return Source(name, self.independent(100, 20).path if self.quick else self.data / file, family)

    def independent(self, n: int, d: int) -> Source:
        """Independent standard normal predictors, of which five affect a binary target."""
        name, rng = f"Simulated, {n:,} × {d:,}", np.random.default_rng(1)
        n, d = (min(n, 100), min(d, 20)) if self.quick else (n, d)
        x = rng.standard_normal((d, n), dtype=np.float32)
        return self._written(name, x, rng.binomial(1, expit(EFFECTS @ x[: EFFECTS.size])))

    def rare_class(self) -> Source:
        """20,000 × 20. Neighbouring columns are correlated by 0.7, four have an effect, and 1% of rows are events."""
        rng, n, d = np.random.default_rng(1), 1000 if self.quick else 20_000, 20
        correlation = 0.7 ** np.abs(np.subtract.outer(np.arange(d), np.arange(d)))
        x = np.linalg.cholesky(correlation) @ rng.standard_normal((d, n))
        eta = np.array([0.8, -0.6, 0.5, -0.4]) @ x[::5]
        intercept = brentq(lambda value: expit(value + eta).mean() - 0.01, -20, 0)
        return self._written("Rare class, 20,000 × 20", x, rng.binomial(1, expit(intercept + eta)))

    def _written(self, name: str, x: Array, y: Array) -> Source:
        """`x` is (D, n)."""
        path = self.folder / f"{name}.parquet"
        columns = {"y": y} | {f"x{j + 1}": column.astype(float) for j, column in enumerate(x)}
        pq.write_table(pa.table(columns), path, use_dictionary=False, write_statistics=False, compression="none")
        return Source(name, path)
