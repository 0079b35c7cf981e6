"""Whether `drop_rows` gave up many samples for a few gaps."""

from sparsefit.data.words import count, quote
from sparsefit.results.checks.evidence import Evidence, Finding

MOST_LOST = 0.2


def check(evidence: Evidence) -> Finding | None:
    loss = evidence.model.raw.loss
    if loss is None:
        return None
    found = f"Missing predictors cost {loss.rows:,} of the {count(loss.usable, 'row')} that have an outcome."
    if loss.rows <= MOST_LOST * loss.usable:
        return Finding(True, found)
    gaps = ", ".join(f"{quote(column)} in {rows:,}" for column, rows in loss.gaps.items())
    return Finding(
        False,
        f"{found} The most often missing: {gaps}. The rows that remain give wider intervals, and may not be typical. "
        f"To keep more rows, {loss.mend}.",
    )
