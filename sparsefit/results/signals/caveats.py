"""What a reader of signals must know about the fit that they come from."""

from collections.abc import Mapping, Sequence
from typing import Any

NOT_COLUMNS = (
    "Each component is a weighted sum of all the columns, so a result for a component is not one for any single gene "
    "or other column."
)
_NOT_CONVERGED = {
    "warning": "The fit did not fully converge, so these probabilities are approximate. Follow its advice.",
    "unreliable": "The fit did not converge, so signals may be false or missed. Do not report them.",
}


def failed_checks(result: Mapping[str, Any]) -> list[str]:
    """The names of a fit's checks of the model and the data that did not pass. An old fit has no checks."""
    return [check["name"] for check in result.get("checks", ()) if not check["passed"]]


def about_predictors(result: Mapping[str, Any]) -> list[str]:
    """A note for a fit whose predictors are not the table's columns."""
    return [NOT_COLUMNS] if "top_columns" in result else []


def caveats(verdict: str, failed: Sequence[str]) -> list[str]:
    notes = [] if verdict == "ok" else [_NOT_CONVERGED[verdict]]
    if failed:
        notes.append(f"These probabilities trust the model and the data, which failed a check: {', '.join(failed)}.")
    return notes
