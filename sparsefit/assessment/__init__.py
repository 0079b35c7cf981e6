"""Judging a fit on rows that it has not seen."""
