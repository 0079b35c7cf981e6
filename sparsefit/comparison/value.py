"""What `sparsefit.compare` returns, and a comparison as one table."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sparsefit.report.page import render_comparison
from sparsefit.results.files import Json
from sparsefit.results.folders import as_path, writing

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Comparison:
    """Fits of the same rows, side by side. `result` is the JSON of the route `comparison`."""

    result: Json

    def __repr__(self) -> str:
        result = self.result
        return (
            f"<Comparison of {len(result['fits'])} fits of {result['target']!r}: "
            f"same signals {result['same_signals']}, same predictions {result['same_predictions']}>"
        )

    def __str__(self) -> str:
        return "\n".join([*self.result["sentences"], *(f"Note: {note}" for note in self.result["notes"])])

    def table(self) -> "pd.DataFrame":
        """A row for each fit, and a column for each signal, as in the route's CSV."""
        import pandas as pd

        return pd.DataFrame(table_rows(self.result)).set_index("label")

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the comparison as one self-contained web page."""
        target = as_path(path, "path")
        with writing(target):
            target.write_text(render_comparison(self.result), encoding="utf-8")
        return target


def table_rows(result: Json) -> list[Json]:
    """All have the same keys. A signal's column has each fit's probability for it."""
    rows = []
    for position, fit in enumerate(result["fits"]):
        validation, difference = fit["validation"] or {}, fit["difference"] or {}
        cells = [signal["fits"][position] for signal in result["signals"]]
        own = [names for cell in cells if cell["status"] == "signal" for names in cell["sets"]]
        row = {name: fit[name] for name in ("label", "id", "name", "description", "prior", "p0", "verdict")}
        row |= {"failed_checks": "; ".join(fit["failed_checks"]), "m_eff": fit["m_eff"]["mean"]}
        row |= {f"m_eff_{end}": fit["m_eff"][end] for end in ("q5", "q95")}
        row |= {"validation": validation.get("method"), "elpd": validation.get("elpd")}
        row |= {"elpd_se": validation.get("elpd_se"), "elpd_difference": difference.get("elpd")}
        row |= {"elpd_difference_se": difference.get("se"), "standing": fit["standing"], "n_signals": fit["n_signals"]}
        row |= {"signals": "; ".join(map(" or ".join, own))}
        for number, (signal, cell) in enumerate(zip(result["signals"], cells, strict=True), 1):
            row[f"signal_{number}[{signal['name']}]"] = cell["probability"]
        rows.append(row)
    return rows
