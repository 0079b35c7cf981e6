"""A fit's summary as one table."""

from typing import Any

from starlette.responses import Response

from sparsefit_service.http.responses import csv_response

_COLUMNS = (
    *("name", "kind", "mean", "sd", "q5", "q50", "q95", "mcse_mean", "rhat", "ess_bulk", "ess_tail"),
    *("mean_std", "shrinkage", "p_positive", "p_active"),
)
_OF_SOME_MODELS = ("inclusion_probability", "hazard_ratio", "hazard_ratio_q5", "hazard_ratio_q95", "start", "end")


def summary_csv(summary: dict[str, Any]) -> Response:
    """All rows of the summary. `kind` tells τ from a gene that is named `tau`, and a component from a column."""
    coefficients = [
        row | {"kind": "penalized" if row["penalized"] else "unpenalized"} for row in summary["coefficients"]
    ]
    parameters = [row | {"kind": "parameter"} for row in summary["parameters"].values()]
    levels = [row | {"kind": "random_intercept"} for row in summary.get("random_intercepts", ())]
    mapped_back = [row | {"kind": "column"} for row in summary.get("columns", ())]
    rows = coefficients + parameters + levels + mapped_back
    columns = [*_COLUMNS, *(name for name in _OF_SOME_MODELS if any(name in row for row in rows))]
    return csv_response(columns, rows, "summary.csv")
