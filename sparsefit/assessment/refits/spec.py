"""The fields of a request that say how rows are held out and refitted."""

from typing import Annotated

from pydantic import Field

from sparsefit.model.spec import SamplerSpec

FOLDS = 10

Folds = Annotated[
    int | None,
    Field(strict=True, ge=2, le=1000, description=f"The number of folds. Default: {FOLDS}, or one per row or group."),
]
Groups = Annotated[
    str | None,
    Field(
        description="A column, such as the patient. Rows with the same value are held out together. "
        "Default: that of the first random intercept, if there is one."
    ),
]
RefitSampler = Annotated[
    SamplerSpec | None,
    Field(description="The refits' sampler. Left open, chains are as long as the held-out rows' density needs."),
]
