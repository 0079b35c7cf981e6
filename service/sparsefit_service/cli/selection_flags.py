"""The flags of `sparsefit fit` that set a field of a selection."""

from sparsefit_service.cli.flag_values import Flag, number
from sparsefit_service.cli.flags import EVERY

SELECTION = (
    Flag("tolerance", number, "SHARE", "for --select: how much of the full model's gain may be lost, such as 0.01"),
    Flag("max_size", int, "N", "for --select: the most predictors to add (default: 20)"),
)

# What a message about a validation or a selection may name.
ASSESSING = (*EVERY, *SELECTION, Flag("method", ("loo", "kfold"), None, "", "--validate"))
