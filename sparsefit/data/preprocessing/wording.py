"""What a step did, for a fit's notes and for a paper's methods."""

from collections.abc import Sequence

import numpy as np

from sparsefit.data.preprocessing.block import Block
from sparsefit.data.preprocessing.components import Components
from sparsefit.data.preprocessing.spec import Step
from sparsefit.data.words import count, listing

_UNITS = {"log_cpm": "log2 counts per million", "log": "log2 of the value", "clr": "the centred log ratio"}


def unit(steps: Sequence[Step]) -> str | None:
    """The scale on which the columns enter the model, if a step changes it."""
    return next((_UNITS[step.step] for step in reversed(steps) if step.step in _UNITS), None)


def action(step: Step) -> str:
    """To follow "We". What `components` did depends on the rows, so it has `components_action`."""
    match step.step:
        case "log_cpm":
            return "converted counts to log2 counts per million, with a prior count of 2 (Robinson et al. 2010)"
        case "log":
            return f"took log2(x + {step.offset:g})" if step.offset else "took log2 of each value"
        case "clr" if step.offset is None:
            return "took centred log ratios, with zeros replaced by half of the smallest positive value"
        case "clr":
            return "took centred log ratios" + (f", after adding {step.offset:g}" if step.offset else "")
        case "impute":
            return (
                f"replaced missing values by the predictor's {'smallest value' if step.method == 'low' else 'median'}"
            )
    which = "the predictors" if step.top_variance is None else f"the {step.top_variance:,} most variable predictors"
    if not step.min_present:
        return f"kept {which}"
    rows = f"{step.min_present:,.0f}" if step.min_present > 1 else f"{100 * step.min_present:g}% of the"
    among = "" if step.top_variance is None else " among those"
    return f"kept {which}{among} that were neither missing nor zero in at least {rows} samples"


def components_action(learned: Components) -> str:
    """To follow "We"."""
    k = len(learned.names)
    first = "first principal component, which holds" if k == 1 else f"first {k:,} principal components, which hold"
    return (
        f"{'centred and scaled' if learned.scaled else 'centred'} {count(len(learned.columns), 'column')} and replaced "
        f"them by their {first} {sum(learned.variance_shares):.0%} of their variance"
    )


def components_note(step: Step, learned: Components, before: Block) -> str:
    words, used = f'The step "components" {components_action(learned)}.', set(learned.columns)
    if len(learned.names) < (step.keep or 0):
        words += f' "keep" is {step.keep:,}, but these {count(len(before.rows), "row")} have no more components.'
    if constant := [name for name in before.names if name not in used]:
        words += f" It left out {count(len(constant), 'column')} with one value in every row: {listing(constant)}."
    return f"{words} From here on the predictors are these components, and `prior.p0` counts them."


def note(step: Step, earlier: Sequence[Step], before: Block, after: Block) -> str:
    done = f'The step "{step.step}" {action(step).removesuffix(" (Robinson et al. 2010)")}'
    if step.step == "filter":
        return f"{done}: {len(after.names):,} of {count(len(before.names), 'column')}."
    if step.step == "impute":
        kept = set(after.names)
        empty = [name for name in before.names if name not in kept]
        cells = int(np.isnan(before.x).sum()) - len(empty) * len(before.rows)
        left = f" It left out {count(len(empty), 'column')} with no value: {listing(empty)}." if empty else ""
        return f"{done}: {cells:,} of {count(after.x.size, 'cell')}.{left}"
    return (
        f"{done}, in {count(len(after.names), 'column')}. Effects are per unit of that.{_doubt(step, earlier, before)}"
    )


def _doubt(step: Step, earlier: Sequence[Step], before: Block) -> str:
    if unit(earlier):
        return " Warning: an earlier step took logarithms already. Keep one of the two in `preprocess`."
    if step.step != "log" and any(each.top_variance for each in earlier):
        return (
            ' Warning: "top_variance" came first, so it favoured the largest counts, and only the columns that it kept '
            "make up each sample's total. Put that filter last in `preprocess`."
        )
    if step.offset and (before.x > step.offset).sum() < 0.1 * (before.x > 0).sum():
        return (
            f' Warning: nearly all values are below the "offset" {step.offset:g}, so the logarithm changes little. '
            "Give an offset near the smallest value above zero."
        )
    return ""
