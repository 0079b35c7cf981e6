"""What `Fit.validate` and `Fit.select` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sparsefit.results.files import Json

if TYPE_CHECKING:
    import pandas as pd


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

        return pd.DataFrame(self.rows).astype({"mean": float, "pareto_k": float, "fold": "Int64"})


@dataclass(frozen=True, repr=False)
class Selection:
    """Which few predictors suffice. `spec` and `result` are those of a selection's job."""

    spec: Json
    result: Json
    id: str | None = None

    def __repr__(self) -> str:
        result = self.result
        chosen = ", ".join(result["order"][: result["model"]["size"]]) or "no predictor"
        return f"<Selection of {chosen}: suggested size {result['suggested_size']}, verdict {result['verdict']}>"

    def sizes(self) -> "pd.DataFrame":
        """A row for each size: the predictor that it adds, and its scores."""
        import pandas as pd

        return pd.json_normalize(self.result["sizes"], sep="_").dropna(axis="columns", how="all").set_index("size")
