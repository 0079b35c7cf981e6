"""What reading a table's variables needs to know of a fit's request."""

from collections.abc import Mapping
from dataclasses import dataclass

from sparsefit.data.preprocessing import Step


@dataclass(frozen=True)
class Request:
    """The fields of a fit's spec that name columns."""

    target: str
    predictors: tuple[str, ...] | None
    exclude: tuple[str, ...]
    unpenalized: tuple[str, ...]
    categorical: dict[str, str]
    contrasts: str
    weights: str | None
    offset: str | None
    trials: str | None
    positive_class: str | None
    event: str | None
    entry: str | None
    classes: tuple[str, ...] | None
    random_intercepts: tuple[str, ...]
    missing: str
    where: Mapping[str, tuple[str, ...]]
    preprocess: tuple[Step, ...]
