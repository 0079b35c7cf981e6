"""What a user can say about a join."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class JoinOptions(BaseModel):
    """How a sample sheet is matched to the data."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sheet_id: str | None = Field(
        None, description="The sample sheet's column of sample ids. Default: the one that matches the data's ids."
    )
    data_id: str | None = Field(
        None, description="The data's column of sample ids. Default: the one that matches the sheet's ids."
    )
    unmatched: Literal["error", "drop"] = Field(
        "error", description="What to do with samples of the data that the sample sheet lacks."
    )
