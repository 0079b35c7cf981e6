"""The shrinkage priors. Each owns its scales, their draws, its setting from `p0` and its wording.

The names are here, apart from their code, so that the command line can list them without loading NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, get_args

from sparsefit.errors import InputError

if TYPE_CHECKING:
    from sparsefit.model.priors.base import Prior

# A prior's position here is its number in the Stan programs, so a new one goes last.
PriorName = Literal[
    "regularized_horseshoe",
    "horseshoe",
    "hierarchical_shrinkage",
    "horseshoe_plus",
    "laplace",
    "dirichlet_laplace",
    "r2d2",
    "spike_and_slab",
]
PRIOR_NAMES: tuple[str, ...] = get_args(PriorName)
DEFAULT_PRIOR: PriorName = "regularized_horseshoe"
GlobalDist = Literal["half_cauchy", "half_t", "half_normal", "fixed", "beta"]
GLOBAL_DISTS: tuple[str, ...] = get_args(GlobalDist)


def prior_type(name: str) -> type["Prior"]:
    """The class in the module of this name."""
    if name not in PRIOR_NAMES:
        raise InputError(f"There is no prior `{name}`. Use one of {', '.join(PRIOR_NAMES)}.", field="prior.type")
    found: type[Prior] = import_module(f"{__name__}.{name}").PRIOR
    return found
