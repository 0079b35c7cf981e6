"""The library's entrances in this process."""

from sparsefit.api.comparing import compare
from sparsefit.api.local import fit, load

__all__ = ["compare", "fit", "load"]
