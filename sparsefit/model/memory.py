"""The bytes that a worker needs for a fit, from its shape alone. `checks.memory` holds this to measured peaks.

The factors count the copies that exist at once, in numbers of 8 bytes. Whatever works in blocks is part of `FIXED`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsefit.model.precision import MOST_DOUBLE, surely_single
from sparsefit.model.preparation import Model
from sparsefit.model.spec import SamplerSpec

FIXED = 400_000_000  # the interpreter, the engines and the blocks
_PER_NAME, _PER_LABEL, _PER_SUMMARY_ROW = 80, 20, 250  # Python's objects, in numbers too
# The next three follow engines/gibbs/chains.py, which takes too long to import.
_GIBBS_BASIS = 16_000_000
_MOST_TALL_COLUMNS = 1000
_MOST_MARGINAL_ROWS, _MOST_MARGINAL_CELLS = 256, 400_000
MOST_THREADS = 8  # for the work after sampling. More would mostly wait for the interpreter
_PER_THREAD = 6_000_000  # the blocks of each but the first


@dataclass(frozen=True)
class Size:
    rows: int
    columns: int  # penalized, after preprocessing
    unpenalized: int = 0
    width: int = 1  # coefficients for each column
    levels: int = 0  # of all random intercepts
    auxiliary: int = 0  # the family's own parameters
    intervals: int = 0  # of a baseline hazard
    raw_columns: int = 0  # before preprocessing; 0 without any
    mapped_back: int = 0  # columns that principal components were made from
    table: int = 0  # in numbers
    shared: int = 0  # of those, that the variables read in place
    reduces: bool = False  # the engines replace its rows by a triangle
    single: bool = False  # the fit's draws of β are sure to be float32

    @classmethod
    def of(cls, model: Model) -> Self:
        design, table = model.design, model.table
        (rows, columns), auxiliary = design.x.shape, len(design.family.auxiliary)
        labels = 0 if table is None else sum(map(len, table.levels.values()))
        return cls(
            rows,
            columns,
            unpenalized=design.u.shape[1],
            width=design.family.width,
            levels=sum(design.level_counts),
            auxiliary=auxiliary,
            intervals=auxiliary if design.times.size else 0,
            raw_columns=len(model.raw.names) if model.spec.preprocess else 0,
            mapped_back=len(found.columns) if (found := model.variables.encoding.components) else 0,
            table=0 if table is None else table.values.size + _PER_NAME * table.n_columns + _PER_LABEL * labels,
            shared=model.raw.x.size if table is not None and np.may_share_memory(model.raw.x, table.values) else 0,
            reduces=design.family.conjugate and design.is_plain and rows > columns + design.u.shape[1] + 2,
            single=surely_single(design, model.prior, model.spec.sampler.chains * model.spec.sampler.draws),
        )

    @property
    def matrix(self) -> int:
        return self.rows * (self.columns + self.unpenalized)

    @property
    def coefficients(self) -> int:
        return self.columns * self.width

    @property
    def model(self) -> int:
        """Its variables, before and after preprocessing, and its design."""
        loadings = self.mapped_back * (3 * self.columns + _PER_NAME)
        return 2 * self.matrix + self.rows * (self.raw_columns + 10) + loadings + _PER_NAME * self.coefficients

    @property
    def preparing(self) -> int:
        """Beyond the table and the model."""
        return max(self.table, 2 * self.matrix, 3 * self.rows * self.raw_columns)

    def draws(self, count: int) -> int:
        """All but β is also copied as it is collected and summarized."""
        others = 3 * (self.levels + (self.unpenalized + 1) * self.width + self.auxiliary)
        return count * (self.coefficients + others + 60)

    def sampling(self, sampler: SamplerSpec, cores: int) -> int:
        """The engine's own, beyond the draws."""
        rows, parallel = self.rows * self.width, min(sampler.chains, cores)
        per_chain = self.coefficients + self.levels
        if sampler.engine != "stan":
            if self.reduces:
                return 3 * self.matrix + self._quick_moves(sampler.chains) + 30 * sampler.chains * per_chain
            block = 2 * self.rows * sampler.chains
            basis = min(_GIBBS_BASIS, block * self.columns, block * 64) + block * (self.unpenalized + 9)  # padded
            in_single = (self.columns > self.rows) * self.rows * self.columns // 2
            of_chains = sampler.chains * (12 * rows + self.rows * self.intervals + 30 * per_chain)
            return self.matrix + in_single + basis + self._quick_moves(sampler.chains) + of_chains
        if self.reduces:
            return 4 * self.matrix + 250 * sampler.chains * per_chain
        # The embedded runtime parses the data from text. CmdStan has a process, with its copies, for each chain.
        data = self.matrix + self.rows * (self.intervals + 4) + self.levels * (self.columns + self.unpenalized)
        return max(12, 1 + 7 * parallel // 2) * data + 15 * parallel * rows + 250 * sampler.chains * per_chain

    def _quick_moves(self, chains: int) -> int:
        """Gibbs's Gram matrix of a tall table, or each chain's matrices for a table of few rows."""
        columns = self.columns + self.unpenalized + 1
        rows = columns if self.reduces and self.rows > 2 * columns else self.rows
        tall = not self.reduces and 4 * self.columns <= self.rows and self.columns <= _MOST_TALL_COLUMNS
        few_rows = rows <= _MOST_MARGINAL_ROWS and rows * self.columns <= _MOST_MARGINAL_CELLS
        padding = 24  # and a few vectors
        dense = (2 * rows + padding) * (max(2 * rows, columns) + padding)
        return tall * (self.width == 1) * min(columns, _MOST_TALL_COLUMNS) ** 2 + few_rows * chains * dense

    @property
    def judging(self) -> int:
        """The checks and the search for missed modes, which take at least four draws of every row."""
        return 2 * self.matrix + self.rows * (100 + 12 * self.unpenalized + 20 * self.width + 5 * self.intervals)


def fit_memory(size: Size, sampler: SamplerSpec, cores: int) -> int:
    """`cores` is how many chains can run at once. The job frees its table and variables before it samples."""
    count, threads = sampler.chains * sampler.draws, min(cores, MOST_THREADS)
    beta, summarized = count * size.coefficients, size.coefficients + size.levels + size.mapped_back * size.width
    # Gibbs keeps float32 from the start. Other draws may be rounded afterwards, and then exist in both types.
    halved = beta // 2 if size.single and sampler.engine != "stan" else 0
    rounding = beta // 2 if beta > MOST_DOUBLE and not halved else 0
    blocks = min(_PER_THREAD * (threads - 1), 6 * count * (summarized + min(size.rows, 1000)))
    at_once = (threads > 1) * (size.judging - 2 * size.matrix)  # the checks beside the search for missed modes
    judging = size.judging + at_once + blocks + _PER_SUMMARY_ROW * summarized
    freed = size.matrix - size.rows * size.unpenalized + size.rows * size.raw_columns
    working = size.draws(count) - halved + max(size.sampling(sampler, cores), rounding, judging)
    return as_bytes(size.model + max(size.table - size.shared + size.preparing, working - freed))


def posterior_numbers(size: Size, sampler: SamplerSpec, cores: int) -> int:
    return size.draws(sampler.chains * sampler.draws) + max(size.sampling(sampler, cores), size.judging)


def as_bytes(numbers: int) -> int:
    return FIXED + 8 * numbers
