"""What `Client.batch` returns."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sparsefit.client.connection import Json
from sparsefit.data.words import count, listing, quote
from sparsefit.errors import InputError
from sparsefit.results.batch_table import COLUMNS, flat_rows
from sparsefit.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd


class Batch:
    """A batch that has ended. `fits` maps each target to its fit's id, and `summary` is the JSON of that route."""

    def __init__(self, job: Json, summary: Json, notes: tuple[str, ...], load: Callable[[str], Fit]) -> None:
        self.id: str = job["id"]
        self.fits: dict[str, str] = job["fits"]
        self.summary = summary
        self.notes = notes
        self._load = load

    def __repr__(self) -> str:
        rows = self.summary["targets"]
        doubts = {
            "not fitted": sum(row["status"] != "succeeded" for row in rows),
            "unreliable": sum(row["verdict"] == "unreliable" for row in rows),
        }
        more = "".join(f", {number:,} {what}" for what, number in doubts.items() if number)
        return f"<Batch of {count(len(rows), 'target')}: {count(self.summary['n_signals'], 'signal')}{more}>"

    def table(self) -> "pd.DataFrame":
        """A row for each target, as in the route's CSV, with the targets as the index."""
        import pandas as pd

        frame = pd.DataFrame(flat_rows(self.summary), columns=COLUMNS).set_axis(list(self.fits))
        return frame.astype({"n_rows": "Int64", "n_signals": "Int64", "m_eff": float, "expected_false": float})

    def fit(self, target: str) -> Fit:
        """One target's fit. It needs the client to be open."""
        if not (isinstance(target, str) and target in self.fits):
            known = listing(list(self.fits))
            raise InputError(f"The batch has no target {quote(str(target))}. Its targets are {known}.", field="target")
        return self._load(self.fits[target])
