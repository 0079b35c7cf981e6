"""What a user can say about a join."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_SHEETS = 8  # each one copies the table


class JoinOptions(BaseModel):
    """How a sample sheet is matched to the data."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sheet_id: str | None = Field(
        None, description="The sample sheet's column of sample ids. Default: the one that matches the data's ids."
    )
    data_id: str | None = Field(
        None,
        description="The data's column of sample ids, or a column that another sheet adds. "
        "Default: the one that matches the sheet's ids.",
    )
    unmatched: Literal["error", "drop"] = Field(
        "error", description="What to do with samples of the data that the sample sheet lacks."
    )
    trim_ids: bool | None = Field(
        None,
        description="Whether ids match without their paths, file suffixes and barcode suffixes. "
        "By default they do where the join would otherwise fail.",
    )

    def as_stored(self) -> dict[str, Any]:
        """The join's fields. An open `trim_ids` is left out, so that earlier releases read the rest."""
        fields = {name: getattr(self, name) for name in JoinOptions.model_fields}
        return {name: value for name, value in fields.items() if name != "trim_ids" or value is not None}
