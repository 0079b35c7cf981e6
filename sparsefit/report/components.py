"""The principal components that a report describes."""

from dataclasses import dataclass

from sparsefit.results.fit import Fit
from sparsefit.results.summary import Row

MOST_COMPONENTS = 6


@dataclass(frozen=True)
class Section:
    leading: list[Row]  # of the summary's `components`, largest effect first
    hidden: int  # the effects of columns that are not shown


def section(fit: Fit) -> Section | None:
    summary = fit.summary
    if "components" not in summary:
        return None
    sizes = {row["name"]: abs(row["mean_std"] or 0) for row in summary["coefficients"]}

    def size(component: Row) -> float:
        return max(sizes.get(name, 0) for name in fit.family.coefficient_names([component["name"]]))

    leading = sorted(summary["components"], key=size, reverse=True)[:MOST_COMPONENTS]
    return Section(leading, len(summary["columns"]) - len(fit.result["top_columns"]))
