"""A fit's draws with their names and units: all that is needed to predict from them, or to export them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.variables import Encoding
from sparsefit.engines.posterior import Posterior
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Family
from sparsefit.model.scaling import ColumnScaling, Scaling, level_labels, level_name
from sparsefit.model.spec import FitSpec
from sparsefit.results.files import Contents, members


class FittedModel:
    """The part of `Fit` that the modules below it work on."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        head = contents.document("model")
        self.names: tuple[str, ...] = tuple(head["names"])
        self.unpenalized_names: tuple[str, ...] = tuple(head["unpenalized_names"])
        self.family: Family = get_family(head["spec"]["family"], head["spec"]["link"], head.get("family"))

    @cached_property
    def spec(self) -> FitSpec:
        """The request, with each default filled in. Fitting it again repeats the fit."""
        return FitSpec.model_validate(self._contents.document("model")["spec"])

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding.from_json(self._contents.document("model")["encoding"], self._contents.arrays)

    @cached_property
    def scaling(self) -> Scaling:
        x, u = (ColumnScaling(**members(self._contents.arrays, group)) for group in ("x", "u"))
        return Scaling(x, u, **self._contents.document("model")["scaling"])

    @property
    def posterior(self) -> Posterior:
        """The draws on the prior's scale."""
        return self._contents.posterior

    @property
    def shape(self) -> tuple[int, int]:
        """(chains, draws)."""
        return self.posterior.shape

    @property
    def parameters(self) -> dict[str, Array]:
        """The scalar parameters' (chains, draws), as the summary reports them."""
        return members(self._contents.arrays, "user")

    @property
    def level_draws(self) -> dict[str, Array]:
        """Each random intercept's (chains, draws), in the user's units."""
        if (levels := self.posterior.levels) is None:
            return {}
        labels = level_labels(self.encoding, self.scaling)
        return {level_name(*label): levels[:, :, k] * self.scaling.eta_scale for k, label in enumerate(labels)}

    def coefficient_draws(self, names: Sequence[str]) -> Iterator[tuple[str, Array]]:
        """Each named coefficient, penalized or not, with its (chains, draws) in the user's units."""
        position = {name: j for j, name in enumerate(self.names)}
        wanted = np.array([position[name] for name in names if name in position], dtype=np.intp)
        x_units, u_units = self.scaling.units(self.scaling.x), self.scaling.units(self.scaling.u)
        penalized = (
            draws * x_units[j]
            for block, values in self.posterior.beta_blocks(wanted)
            for j, draws in zip(block, values, strict=True)
        )
        for name in names:
            if name in position:
                yield name, next(penalized)
            else:
                k = self.unpenalized_names.index(name)
                yield name, self.posterior.gamma[:, :, k] * u_units[k]
