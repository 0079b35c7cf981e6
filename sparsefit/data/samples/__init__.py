"""Sample sheets."""

from sparsefit.data.samples.join import join_samples
from sparsefit.data.samples.options import JoinOptions

__all__ = ["JoinOptions", "join_samples"]
