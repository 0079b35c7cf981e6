"""Steps that filter, transform and fill in the penalized numeric columns, each learned from training rows alone."""

from sparsefit.data.preprocessing.block import Block
from sparsefit.data.preprocessing.pipeline import Preprocessing, learn
from sparsefit.data.preprocessing.spec import Step

__all__ = ["Block", "Preprocessing", "Step", "learn"]
