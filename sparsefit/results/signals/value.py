"""What `Fit.signals` returns, and signals as one table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sparsefit.results.files import Json

if TYPE_CHECKING:
    import pandas as pd

_OF_EFFECT = ("mean", "sd", "q5", "q50", "q95", "p_positive", "rhat")
COLUMNS = (
    *("kind", "set", "name", "p_active", "correlation", "size", "probability", "min_correlation"),
    *(f"effect_{name}" for name in _OF_EFFECT),
    "verdict",
)


@dataclass(frozen=True, repr=False)
class Signals:
    """Which predictors matter. `result` is the JSON of the route `signals`."""

    result: Json

    def __repr__(self) -> str:
        result = self.result
        sets = [_outline(each) for each in result["signals"][:5]]
        sets += [f"{more:,} more"] if (more := len(result["signals"]) - len(sets)) else []
        return f"<Signals at level {result['level']:g}: {', '.join(sets) or 'none'}; verdict {result['verdict']}>"

    def table(self) -> "pd.DataFrame":
        """A row for each predictor of each signal and candidate, as in the route's CSV."""
        import pandas as pd

        return pd.DataFrame(table_rows(self.result), columns=table_columns(self.result))


def table_columns(result: Json) -> tuple[str, ...]:
    """Sets that speak for classes add the effect's class, and each predictor's `p_active` for each class."""
    classes = [
        label for each in (result["signals"] + result["candidates"])[:1] for label in each.get("effect_by_class", ())
    ]
    return (*COLUMNS, "effect_class", *map(_of_class, classes)) if classes else COLUMNS


def table_rows(result: Json) -> list[Json]:
    """Sets are numbered from 1, the signals first."""
    sets = [(kind, each) for kind in ("signal", "candidate") for each in result[f"{kind}s"]]
    return [
        {"kind": kind, "set": number, "verdict": result["verdict"]}
        | {name: predictor[name] for name in ("name", "p_active", "correlation")}
        | {_of_class(label): share for label, share in predictor.get("p_active_by_class", {}).items()}
        | {name: each[name] for name in ("size", "probability", "min_correlation", "effect_class") if name in each}
        | {f"effect_{name}": each["effect"][name] for name in _OF_EFFECT}
        for number, (kind, each) in enumerate(sets, 1)
        for predictor in each["predictors"]
    ]


def _of_class(label: str) -> str:
    return f"p_active[{label}]"


def _outline(signal: Json) -> str:
    others = f" or {signal['size'] - 1:,} like it" if signal["size"] > 1 else ""
    return f"{signal['predictors'][0]['name']}{others} ({signal['probability']:.2f})"
