"""The library's entrances in this process."""

from sparsefit.api.local import fit, load

__all__ = ["fit", "load"]
