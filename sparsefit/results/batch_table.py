"""A batch's summary as a flat table, with a row for each target."""

from collections.abc import Iterable

from sparsefit.results.files import Json

COLUMNS = (
    *("target", "status", "verdict", "failed_checks", "family", "n_rows", "m_eff"),
    *("n_signals", "signals", "signal_probabilities", "signal_effects", "expected_false", "notes", "error", "fit"),
)


def flat_rows(summary: Json) -> list[Json]:
    return [_flat(row) for row in summary["targets"]]


def _flat(row: Json) -> Json:
    flat = {name: row.get(name) for name in COLUMNS} | {"error": row["error"] and row["error"]["detail"]}
    flat["notes"] = " ".join(row["notes"])
    if (signals := row["signals"]) is None:
        return flat
    return flat | {
        "failed_checks": _listed(row["failed_checks"]),
        "signals": _listed(" or ".join(member["name"] for member in each["predictors"]) for each in signals),
        "signal_probabilities": _listed(f"{each['probability']:g}" for each in signals),
        "signal_effects": _listed(map(_effect, signals)),
    }


def _effect(signal: Json) -> str:
    """A spreadsheet would take a cell that starts with a sign for a formula, so the direction comes as a word."""
    mean, of_class = signal["effect"]["mean"], signal.get("effect_class")
    return f"{'down' if mean < 0 else 'up'} {abs(mean):.3g}{f' in {of_class}' if of_class else ''}"


def _listed(texts: Iterable[str]) -> str:
    return "; ".join(texts)
