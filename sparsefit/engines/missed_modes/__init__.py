"""Modes that no chain visited, in which two correlated predictors are both large. R-hat cannot see them."""

from sparsefit.engines.missed_modes.search import MissedMode, find_missed_modes

__all__ = ["MissedMode", "find_missed_modes"]
