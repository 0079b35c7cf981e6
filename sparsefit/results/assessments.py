"""What `Fit.validate` and `Fit.select` return."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sparsefit.complaints import validate
from sparsefit.data.samples.given import with_sheets
from sparsefit.data.sources import as_table
from sparsefit.errors import InputError
from sparsefit.results.files import Json
from sparsefit.results.prediction_spec import PredictionSpec
from sparsefit.results.predictions import as_frame
from sparsefit.results.submodels import Submodels

if TYPE_CHECKING:
    import pandas as pd


def flat_rows(rows: list[Json]) -> list[Json]:
    """A validation's rows as a table has them: each class's probability is a column, after all others."""
    return [
        {name: value for name, value in row.items() if name != "probabilities"}
        | {f"probability[{label}]": value for label, value in row.get("probabilities", {}).items()}
        for row in rows
    ]


def flat_sizes(sizes: list[Json]) -> list[Json]:
    """A selection's sizes as a table has them, without the scores that its family lacks."""
    rows = [
        {"size": None, "predictor": None}
        | {name: "; ".join(map(str, x)) or None if isinstance(x, list) else x for name, x in size.items()}
        | {f"difference_{name}": value for name, value in size["difference"].items()}
        for size in sizes
    ]
    kept = [name for name in rows[0] if any(not isinstance(row[name], dict | None) for row in rows)]
    return [{name: row[name] for name in kept} for row in rows]


@dataclass(frozen=True, repr=False)
class Validation:
    """How well a fit predicts rows that it has not seen. `spec` and `result` are those of a validation's job."""

    spec: Json
    result: Json
    rows: list[Json]  # of the route `pointwise`
    id: str | None = None  # of the job, where a service ran it

    def __repr__(self) -> str:
        result, gain = self.result, self.result["difference"]
        return (
            f"<Validation by {result['method']}: elpd {gain['elpd']:+.1f} ± {gain['se']:.1f} against the baseline, "
            f"skill {result['skill']}, verdict {result['verdict']}>"
        )

    def pointwise(self) -> "pd.DataFrame":
        """Each row's held-out prediction and log density."""
        import pandas as pd

        return pd.DataFrame(flat_rows(self.rows)).astype({"mean": float, "pareto_k": float, "fold": "Int64"})


@dataclass(frozen=True, repr=False)
class Selection:
    """Which few predictors suffice. `spec` and `result` are those of a selection's job."""

    spec: Json
    result: Json
    id: str | None = None
    # The underscore keeps them out of the JSON in a saved folder, where they have a file of their own.
    _submodels: Submodels | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        result = self.result
        chosen = ", ".join(result["order"][: result["model"]["size"]]) or "no predictor"
        return f"<Selection of {chosen}: suggested size {result['suggested_size']}, verdict {result['verdict']}>"

    def sizes(self) -> "pd.DataFrame":
        """A row for each size: the predictor that it adds, and its scores."""
        import pandas as pd

        return pd.json_normalize(self.result["sizes"], sep="_").dropna(axis="columns", how="all").set_index("size")

    def predict(
        self,
        new_rows: Any,
        size: int | None = None,
        times: Sequence[float] | None = None,
        *,
        sample_sheet: Any = None,
        join: Any = None,
    ) -> "pd.DataFrame":
        """As `Fit.predict`, from the model of `size` predictors: by default the result's `model`.

        The rows need only that model's columns, or all that `log_cpm`, `clr` or `components` combines.
        `attrs` has the `size` and the `predictors` that were used.
        """
        size = self.result["model"]["size"] if size is None else size
        if isinstance(size, bool) or not isinstance(size, numbers.Integral):
            raise InputError(f"`size` must be a whole number, not {size!r}.", field="size")
        if self._submodels is None:
            raise InputError(
                "This selection was stored without its projected models, and its fit's table is not at hand to "
                "project them again. Fit and select again with this release."
            )
        times = validate({"times": times}, PredictionSpec).times
        table = with_sheets(as_table(new_rows, "new_rows"), sample_sheet, join)
        return as_frame(self._submodels.predict(table, int(size), times), new_rows)

    @property
    def can_predict(self) -> bool:
        return self._submodels is not None

    def holding(self, submodels: Submodels) -> Self:
        return replace(self, _submodels=submodels)

    def write_submodels(self, path: Path) -> None:
        if self._submodels is not None:
            with path.open("wb") as file:
                self._submodels.write(file)

    def with_submodels_in(self, path: Path) -> Self:
        """Holding those that `write_submodels` wrote, if it wrote any."""
        if not path.exists():
            return self
        with path.open("rb") as file:
            return self.holding(Submodels.read(file))
