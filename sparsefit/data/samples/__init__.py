"""Sample sheets."""

from sparsefit.data.samples.chain import SheetError, about_sheet, join_sheets
from sparsefit.data.samples.join import join_samples
from sparsefit.data.samples.options import MAX_SHEETS, JoinOptions

__all__ = ["MAX_SHEETS", "JoinOptions", "SheetError", "about_sheet", "join_samples", "join_sheets"]
