"""The observation models. Each is the module of its name, and owns all that differs between families.

The names are here, apart from their code, so that the command line can list them without loading NumPy.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, get_args

from sparsefit.errors import InputError

if TYPE_CHECKING:
    from sparsefit.model.families.base import Family

# A family's position here is its number in the Stan programs, so a new one goes last.
FamilyName = Literal[
    "gaussian",
    "binomial",
    "poisson",
    "gamma",
    "inverse_gaussian",
    "negative_binomial",
    "student_t",
    "cox",
    "ordinal",
    "multinomial",
]
LinkName = Literal["identity", "logit", "log", "inverse", "inverse_squared"]
FamilyChoice = Literal[FamilyName, "auto"]
FAMILY_NAMES: tuple[str, ...] = get_args(FamilyName)
LINK_NAMES: tuple[str, ...] = get_args(LinkName)
DEFAULT_FAMILY: FamilyName = "gaussian"  # where a request may leave it open
CLASSIFIER_FAMILY: FamilyName = "binomial"
SEVERAL_CLASSES_FAMILY: FamilyName = "multinomial"


def get_family(name: str, link: str | None = None, shape: Mapping[str, Any] | None = None) -> "Family":
    """The family with this link, or with its default one. `shape` is what a fitted one had learned from its rows."""
    if name not in FAMILY_NAMES:
        raise InputError(f"There is no family `{name}`. Use one of {', '.join(FAMILY_NAMES)}.", field="family")
    family: type[Family] = import_module(f"{__name__}.{name}").FAMILY
    if link is not None and link not in family.links:
        choices = " or ".join(f"`{choice}`" for choice in family.links)
        raise InputError(f"The `{name}` family has no `{link}` link. Use {choices}.", field="link")
    return family(link or family.links[0], **{field: tuple(values) for field, values in (shape or {}).items()})


def all_families() -> list["Family"]:
    """Every family, with its default link."""
    return [get_family(name) for name in FAMILY_NAMES]
