"""A selection's projected model of each size, with all that it needs to predict without its fit or the fit's table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, BinaryIO, Self

import numpy as np
import orjson

from sparsefit.data import Table
from sparsefit.data.variables import Encoding, encode
from sparsefit.data.variables.preprocessed import before_preprocessing
from sparsefit.data.words import fold
from sparsefit.errors import FormatError, InputError
from sparsefit.model.draws import Draws
from sparsefit.model.families import get_family
from sparsefit.model.families.base import Family
from sparsefit.model.preparation import Model
from sparsefit.model.scaling import ColumnScaling, Scaling
from sparsefit.results.files import Json, members
from sparsefit.results.predictions import predict_rows, tail_notes, with_ids

FILE = "submodels.npz"
FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Submodels:
    """`arrays` has the columns' scaling as `x.…` and `u.…`, and the draws of size k as `k.…`, on the prior's scale."""

    head: Json
    arrays: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, path: Sequence[Draws]) -> Self:
        """`path` has the draws of sizes 0, 1, …, each with the columns of the one before and one more."""
        design, encoding = model.design, model.variables.encoding
        chosen = np.arange(len(design.columns))[path[-1].columns]
        order = [design.columns[j] for j in chosen]
        scaling = asdict(design.scaling)
        groups = {"x": {name: values[chosen] for name, values in scaling.pop("x").items()}, "u": scaling.pop("u")}
        for size, draws in enumerate(path):
            groups |= {str(size): {"beta": draws.beta, "u": draws.gamma}, f"parameters{size}": dict(draws.parameters)}
            if draws.levels is not None:
                groups[str(size)]["levels"] = draws.levels
        columns = (*model.raw.encoding.penalized, *encoding.unpenalized)
        spellings = Counter(map(fold, columns))
        head = {
            "format": FORMAT,
            "family": design.family.name,
            "link": design.family.link,
            "shape": design.family.shape,
            "seed": model.spec.sampler.seed,
            "standardize": model.spec.standardize,
            "order": order,
            "unpenalized_names": list(design.unpenalized_columns),
            "encoding": _needing(encoding, {*order, *design.unpenalized_columns}).to_json(),
            "namesakes": [column for column in columns if spellings[fold(column)] > 1],
            "scaling": scaling,
        }
        arrays = {f"{group}.{name}": each for group, named in groups.items() for name, each in named.items()}
        return cls(head, arrays | encoding.arrays())

    def write(self, file: BinaryIO) -> None:
        head = orjson.dumps(self.head, option=orjson.OPT_SERIALIZE_NUMPY)
        np.savez(file, head=np.frombuffer(head, np.uint8), **self.arrays)

    @classmethod
    def read(cls, file: BinaryIO) -> Self:
        with np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        head = orjson.loads(arrays.pop("head").tobytes())
        if head["format"] > FORMAT:
            raise FormatError(
                f"This selection is stored in format {head['format']}, and this release reads {FORMAT}. Upgrade."
            )
        return cls(head, arrays)

    @property
    def draws(self) -> int:
        """How many each size has."""
        return self._draws(0).size

    @property
    def family(self) -> Family:
        return get_family(self.head["family"], self.head["link"], self.head.get("shape"))

    @property
    def has_levels(self) -> bool:
        return "0.levels" in self.arrays

    def predict(self, table: Table, size: int, times: Sequence[float] | None = None) -> Json:
        """As a fit's predictions, from the first `size` predictors. Raises InputError."""
        head = self.head
        if not 0 <= size <= len(head["order"]):
            raise InputError(
                f"`size` is {size}, but this selection has the sizes 0 to {len(head['order'])}. Choose one of them, "
                "or select again with a larger `max_size`.",
                field="size",
            )
        names, family = head["order"][:size], self.family if times is None else self.family.at_times(times)
        encoding = _needing(Encoding.from_json(head["encoding"], self.arrays), {*names, *head["unpenalized_names"]})
        # With genes "Abc" and "ABC" in the fit, the one that is left out must not pass for the other.
        others = set(head["namesakes"]) - before_preprocessing(encoding).columns
        table = replace(table, names=tuple(f"{name} (not used)" if name in others else name for name in table.names))
        rows = encode(table, encoding, family)
        x, u = (
            self._columns("x", names, rows.names),
            self._columns("u", head["unpenalized_names"], rows.unpenalized_names),
        )
        predictions = predict_rows(family, self._draws(size), Scaling(x, u, **head["scaling"]), rows, head["seed"])
        predictions = with_ids(predictions, table, encoding)
        notes = [*table.notes, *rows.notes, *family.prediction_notes(head.get("standardize", True))]
        notes += tail_notes(predictions, rows)
        return {"predictions": predictions, "notes": notes, "size": size, "predictors": names}

    def _columns(self, group: str, wanted: Sequence[str], given: Sequence[str]) -> ColumnScaling:
        center, scale = (self.arrays[f"{group}.{name}"][: len(wanted)] for name in ("center", "scale"))
        return ColumnScaling(np.array([given.index(name) for name in wanted], dtype=np.intp), center, scale)

    def _draws(self, size: int) -> Draws:
        own = members(self.arrays, str(size))
        return Draws(own["beta"], own["u"], members(self.arrays, f"parameters{size}"), levels=own.get("levels"))


def _needing(encoding: Encoding, names: set[str]) -> Encoding:
    """With only the columns from which these predictors come."""
    penalized, unpenalized = (
        tuple(column for column in columns if not names.isdisjoint(encoding.expand([column])))
        for columns in (encoding.penalized, encoding.unpenalized)
    )
    return replace(encoding, penalized=penalized, unpenalized=unpenalized)
