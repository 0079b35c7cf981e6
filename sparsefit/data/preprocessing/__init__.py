"""Steps that filter, transform, fill in or combine the penalized numeric columns, learned from training rows alone."""

from sparsefit.data.preprocessing.block import Block
from sparsefit.data.preprocessing.components import Components
from sparsefit.data.preprocessing.pipeline import Preprocessing, learn
from sparsefit.data.preprocessing.spec import Step, check_order

__all__ = ["Block", "Components", "Preprocessing", "Step", "check_order", "learn"]
