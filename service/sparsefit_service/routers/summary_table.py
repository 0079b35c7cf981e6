"""A fit's summary as one table."""

from typing import Any

from starlette.responses import Response

from sparsefit_service.http.responses import csv_response

_COLUMNS = (
    *("name", "kind", "mean", "sd", "q5", "q50", "q95", "mcse_mean", "rhat", "ess_bulk", "ess_tail"),
    *("mean_std", "shrinkage", "p_positive", "p_active"),
)


def summary_csv(summary: dict[str, Any]) -> Response:
    """The coefficients and then the parameters. `kind` tells τ from a gene that is named `tau`."""
    coefficients = [
        row | {"kind": "penalized" if row["penalized"] else "unpenalized"} for row in summary["coefficients"]
    ]
    parameters = [row | {"kind": "parameter"} for row in summary["parameters"].values()]
    return csv_response(_COLUMNS, coefficients + parameters, "summary.csv")
