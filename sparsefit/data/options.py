"""What a user can say about a file, and how large a table may be. Each option overrides one guess."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from sparsefit.errors import InputError, LimitError

MISSING_VALUES = ("NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "NULL", "null")
LAYOUT = ("delimiter", "header_row", "footer_rows", "comments")  # the options of text files
MATRIX = ("name_column", "annotation_columns", "sample_prefix")  # those of a matrix with samples in columns
LONG = ("ids_from", "names_from", "values_from")  # those of a long table
MAX_COLUMNS = 1_000_000  # each column has a name in Python, which a limit on cells alone would not bound


class ReadOptions(BaseModel):
    """How to read a file. What is left out is told from the content."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    orientation: Literal["samples_in_rows", "samples_in_columns"] | None = Field(
        None,
        description="`samples_in_columns` reads an expression matrix, with one gene per row. "
        "By default samples are in rows, unless the file's format says otherwise, "
        "and a file that looks transposed gets a hint.",
    )
    sheet: str | None = Field(
        None,
        description="A worksheet, by name or by number from 1. Default: the first with a table. "
        "Also a layer, or `raw`, of an .h5ad file, and a data set of an .xpt file.",
    )
    encoding: str | None = Field(
        None, max_length=40, description="The text encoding, such as `utf-8`, `cp1251` or `shift_jis`."
    )
    delimiter: Literal["comma", "tab", "semicolon", "pipe", "space"] | None = Field(
        None, description="What separates the cells. `space` is any run of spaces and tabs."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark. The other of the two may separate thousands."
    )
    thousands: bool = Field(True, description="Read digits in groups of three, such as 1,234,567, as one number.")
    header_row: int | None = Field(
        None, ge=1, description="The line or worksheet row with the column names, from 1. All above it is skipped."
    )
    footer_rows: int | None = Field(
        None, ge=0, le=10_000, description="Rows to skip at the end. By default only a last row of totals is skipped."
    )
    comments: bool | None = Field(
        None,
        description="Whether rows that start with # or ! are comments. By default they are, unless they fit the table.",
    )
    index_column: Literal["keep", "drop"] | None = Field(
        None,
        description="What to do with a first column that has no name. "
        "By default it is dropped if it counts the rows, and otherwise kept as `sample`.",
    )
    missing_values: tuple[str, ...] | None = Field(
        None,
        description="The words that mark a missing cell, in place of NA, NaN, #N/A, NULL and their like. "
        "An empty cell is always missing.",
    )
    merge_labels: bool = Field(True, description="Treat class labels that differ only in case or spaces as one.")
    value_labels: bool | None = Field(
        None,
        description="For SPSS, Stata and R's haven: whether a column whose values all have labels holds the labels, "
        "as by default, or the codes.",
    )
    name_column: str | None = Field(
        None, description="With `samples_in_columns`: the column of gene names. Default: the first."
    )
    annotation_columns: tuple[str, ...] | None = Field(
        None,
        description="With `samples_in_columns`: the other columns that are not samples. "
        "Default: columns of text, and well-known ones such as Start, End and Length.",
    )
    sample_prefix: str | None = Field(
        None,
        min_length=1,
        description="Samples are the columns whose names start with this, such as `LFQ intensity`. "
        "Implies `samples_in_columns`.",
    )
    pivot: bool | None = Field(
        None,
        description="Whether to turn a long table, with a row for each sample and gene, into one row per sample. "
        "By default only Olink's is turned, and others get a warning.",
    )
    ids_from: str | None = Field(None, description="A long table's column of sample ids. Implies `pivot`.")
    names_from: str | None = Field(None, description="A long table's column of gene names. Implies `pivot`.")
    values_from: str | None = Field(None, description="A long table's column of measurements. Implies `pivot`.")

    @property
    def wants_transposed(self) -> bool:
        return self.orientation == "samples_in_columns" or self.sample_prefix is not None

    @property
    def wants_pivot(self) -> bool:
        return bool(self.pivot) or any(getattr(self, name) is not None for name in LONG)

    @property
    def missing(self) -> tuple[str, ...]:
        return MISSING_VALUES if self.missing_values is None else self.missing_values

    def transposed(self) -> "ReadOptions":
        return self.model_copy(update={"orientation": "samples_in_columns"})

    def refuse(self, *fields: str, because: str) -> None:
        """Raise if one of `fields` is set, so that no option is silently ignored."""
        for name in fields:
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` does not apply {because}. Leave it out.", field=name)

    def refuse_for_memory(self) -> None:
        self.refuse("sheet", "encoding", "value_labels", *LAYOUT, because="to inline data")


@dataclass(frozen=True)
class Limits:
    """Bounds on one table. A LimitError's `setting` is the name of the field."""

    max_table_bytes: int = 2**30  # after decompression
    max_cells: int = 100_000_000
    max_json_depth: int = 16

    def check_bytes(self, size: int) -> None:
        if size > self.max_table_bytes:
            raise LimitError(
                f"Unpacked, the file is larger than {self.max_table_bytes:,} bytes. Send fewer rows or columns.",
                setting="max_table_bytes",
            )

    def check_shape(self, rows: int, columns: int) -> None:
        if rows * columns > self.max_cells:
            raise LimitError(
                f"The table has more than {self.max_cells:,} cells. Send fewer rows or columns.", setting="max_cells"
            )
        if columns > MAX_COLUMNS:
            raise InputError(f"The table has more than {MAX_COLUMNS:,} columns. Send fewer.")
