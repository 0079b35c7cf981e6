"""Which variables a `vars` parameter names, and their draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsefit.arrays import Array
from sparsefit.errors import InputError
from sparsefit.results.fitted_model import FittedModel

SAMPLER_VARIABLES = ("divergent", "treedepth", "energy")
BLOCK_CELLS = 1 << 19
_LONGEST_ECHO = 80


def label(coefficient: str) -> str:
    """A coefficient's name among the variables. The prefix also keeps a name such as `=A1` text in a spreadsheet."""
    return f"beta[{coefficient}]"


@dataclass(frozen=True)
class Selection:
    """`scalars` has the (chains, draws) arrays of the parameters and the sampler. Coefficients are read on demand."""

    fit: FittedModel
    scalars: Mapping[str, NDArray[Any]]
    coefficients: Sequence[str]

    @property
    def size(self) -> int:
        chains, draws = self.fit.shape
        return chains * draws

    @property
    def block_width(self) -> int:
        return max(1, min(len(self.coefficients), BLOCK_CELLS // self.size))

    def blocks(self) -> Iterator[Array]:
        """The coefficients in the user's units, as (`block_width` or fewer, chains, draws)."""
        stream = self.fit.coefficient_draws(self.coefficients)
        while block := [draws for _, draws in islice(stream, self.block_width)]:
            yield np.stack(block)

    def table_head(self) -> dict[str, NDArray[Any]]:
        """The columns before the coefficients in a table with a row for each draw."""
        chain, draw = np.indices(self.fit.shape, dtype=np.int32) + 1
        return {name: values.ravel() for name, values in {"chain": chain, "draw": draw, **self.scalars}.items()}


def select(fit: FittedModel, requested: Sequence[str] | None) -> Selection:
    """Each of `requested` holds names between commas. None selects everything."""
    scalars: dict[str, NDArray[Any]] = fit.parameters | fit.level_draws
    if nuts := fit.posterior.nuts:
        scalars |= {"divergent": nuts.divergent, "treedepth": nuts.treedepth, "energy": nuts.energy}
    coefficients = {label(name): name for name in fit.unpenalized_names + fit.names}
    if requested is None:
        return Selection(fit, scalars, list(coefficients.values()))

    known = {*scalars, *coefficients, "beta"}
    chosen_scalars = {}
    chosen: dict[str, str] = {}
    for name in dict.fromkeys(name for text in requested for name in _split(text, known)):
        if name in scalars:
            chosen_scalars[name] = scalars[name]
        elif name == "beta":
            chosen |= coefficients
        elif name in coefficients:
            chosen[name] = coefficients[name]
        else:
            raise _unknown(name, list(scalars), list(coefficients.values()))
    return Selection(fit, chosen_scalars, list(chosen.values()))


def _split(text: str, known: set[str]) -> Iterator[str]:
    """A column's name may itself hold commas and brackets, so the longest known name wins."""
    pieces = text.split(",")
    longest = 1 + max(name.count(",") for name in known)
    start = 0
    while start < len(pieces):
        ends = range(min(start + longest, len(pieces)), start, -1)
        end = next((end for end in ends if ",".join(pieces[start:end]).strip() in known), start + 1)
        yield ",".join(pieces[start:end]).strip()
        start = end


def _unknown(name: str, scalars: list[str], coefficients: list[str]) -> InputError:
    name = name[:_LONGEST_ECHO]
    inner = name.removeprefix("beta[").removesuffix("]")
    nearest = get_close_matches(inner, coefficients if inner != name else scalars + coefficients, n=1)
    if nearest:
        is_scalar = inner == name and nearest[0] in scalars
        mend = f"Did you mean `{nearest[0] if is_scalar else label(nearest[0])}`?"
    else:
        mend = f"It has {', '.join(scalars[:20])}, beta for all coefficients, and beta[NAME] for one."
    cause = f"This fit has no variable `{name}`." if name else "`vars` holds an empty name."
    return InputError(f"{cause} {mend}", field="vars")
