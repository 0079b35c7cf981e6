"""What each step learns from the training rows, and what it then does to any row."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from sparsefit.data.preprocessing.block import Block
from sparsefit.data.preprocessing.spec import Step
from sparsefit.data.words import count
from sparsefit.errors import InputError

PRIOR_COUNT = 2  # edgeR's default
_ALREADY_LOGS = "If the values are logarithms already, take the step out of `preprocess`."


@dataclass(frozen=True)
class Training:
    """The training rows as the earlier steps left them."""

    block: Block
    present: Mapping[str, int]  # per column, the rows in which it was neither missing nor zero before any step
    all_rows: int  # of the fit, of which these may be a fold's


class Learned(ABC):
    """A step that is ready for any row. Its fields are what is saved with a fit, as JSON."""

    across_columns: ClassVar[bool] = False  # a cell's result depends on the other cells of its row
    learns_columns: ClassVar[bool] = False  # it learns something of each column, and not just one number of them all
    array_fields: ClassVar[tuple[str, ...]] = ()  # too large for JSON, so they are saved among the fit's arrays

    @classmethod
    @abstractmethod
    def learn(cls, step: Step, training: Training) -> Self: ...

    @abstractmethod
    def apply(self, block: Block) -> Block:
        """`block` may lack columns that it was learned on, unless the step works `across_columns`."""


@dataclass(frozen=True)
class LogCpm(Learned):
    """log₂ counts per million, with a prior count in proportion to the row's total (Robinson et al. 2010, edgeR)."""

    across_columns = True
    mean_total: float

    @classmethod
    def learn(cls, step: Step, training: Training) -> Self:
        return cls(float(np.nansum(training.block.x, axis=1).mean()))

    def apply(self, block: Block) -> Block:
        block.refuse(block.x < 0, f'is below zero, and "log_cpm" needs counts. {_ALREADY_LOGS}')
        totals = np.nansum(block.x, axis=1, keepdims=True)
        if not totals.all():
            row = int(block.rows[totals.argmin()]) + 1
            raise InputError(
                f'Row {row} has no counts in the {count(len(block.names), "column")} that "log_cpm" adds up, so it has '
                "no counts per million. Remove that sample from the table.",
                field="preprocess",
                row=row,
            )
        prior = PRIOR_COUNT * totals / self.mean_total
        x = block.x + prior
        x *= 1e6 / (totals + 2 * prior)
        return block.holding(np.log2(x, out=x))


@dataclass(frozen=True)
class Log(Learned):
    offset: float

    @classmethod
    def learn(cls, step: Step, training: Training) -> Self:
        return cls(step.offset or 0.0)

    def apply(self, block: Block) -> Block:
        x = block.x + self.offset
        block.refuse(
            x <= 0, f'plus the "offset" {self.offset:g} of "log" has no logarithm. Raise the offset. {_ALREADY_LOGS}'
        )
        return block.holding(np.log2(x, out=x))


@dataclass(frozen=True)
class Clr(Learned):
    """The centred log ratio (Aitchison 1982): each natural logarithm less the mean of its row's."""

    across_columns = True
    offset: float
    zero: float  # what stands for a zero

    @classmethod
    def learn(cls, step: Step, training: Training) -> Self:
        if step.offset is not None:
            return cls(step.offset, 0.0)
        x = training.block.x
        return cls(0.0, float(x.min(where=x > 0, initial=np.inf)) / 2 if (x > 0).any() else 1.0)

    def apply(self, block: Block) -> Block:
        block.refuse(block.x < 0, f'is below zero, and "clr" needs amounts. {_ALREADY_LOGS}')
        x = block.x + self.offset
        x[x == 0] = self.zero
        block.refuse(x == 0, 'has no logarithm. Give "clr" an "offset" above zero, or none.')
        np.log(x, out=x)
        x -= np.nansum(x, axis=1, keepdims=True) / np.maximum((~np.isnan(x)).sum(axis=1, keepdims=True), 1)
        return block.holding(x)


@dataclass(frozen=True)
class Filter(Learned):
    learns_columns = True
    kept: list[str]

    @classmethod
    def learn(cls, step: Step, training: Training) -> Self:
        block = training.block
        wanted = step.rows_present(len(block.rows), training.all_rows)
        found = np.array([training.present[name] for name in block.names])
        at = np.flatnonzero(found >= wanted)
        if not at.size:
            raise InputError(
                f'The step "filter" leaves no column: it wants one to be present in {count(wanted, "row")}, and the '
                f'most is {found.max():,} of {len(block.rows):,}. Lower its "min_present" in `preprocess`.',
                field="preprocess",
            )
        if step.top_variance is not None:
            at = np.sort(at[np.argsort(-_variances(block)[at], kind="stable")[: step.top_variance]])
        return cls([block.names[j] for j in at])

    def apply(self, block: Block) -> Block:
        kept = set(self.kept)
        return block.keep(np.array([name in kept for name in block.names], dtype=bool))


def _variances(block: Block) -> np.ndarray:
    """Of the cells that are given; 0 with fewer than two."""
    given = (~np.isnan(block.x)).sum(axis=0)
    deviations = block.x - np.nansum(block.x, axis=0) / np.maximum(given, 1)
    np.nan_to_num(deviations, copy=False)
    return np.einsum("ij,ij->j", deviations, deviations) / np.maximum(given - 1, 1)


@dataclass(frozen=True)
class Impute(Learned):
    """A column with no value in the training rows has nothing to fill in with, and is left out."""

    learns_columns = True
    fill: dict[str, float]

    @classmethod
    def learn(cls, step: Step, training: Training) -> Self:
        block = training.block
        ordered = np.sort(block.x, axis=0)  # NaN sorts last
        given, columns = (~np.isnan(ordered)).sum(axis=0), np.arange(len(block.names))
        if not given.any():
            raise InputError(
                'Every penalized number is missing, so "impute" has nothing to fill in with. Check `predictors`.',
                field="preprocess",
            )
        median = (ordered[(given - 1) // 2, columns] + ordered[given // 2, columns]) / 2
        values = ordered[0] if step.method == "low" else median
        return cls({name: value for name, value in zip(block.names, values.tolist(), strict=True) if value == value})

    def apply(self, block: Block) -> Block:
        block = block.keep(np.array([name in self.fill for name in block.names], dtype=bool))
        fill = np.array([self.fill[name] for name in block.names])
        return block.holding(np.where(np.isnan(block.x), fill, block.x))
