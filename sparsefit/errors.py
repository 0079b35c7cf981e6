"""Errors that a user can act on. Each is raised where the cause is known, and says how to mend it."""


class InputError(ValueError):
    """The table or the request is wrong. `row` counts data rows from 1."""

    def __init__(
        self, detail: str, *, field: str | None = None, column: str | None = None, row: int | None = None
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field
        self.column = column
        self.row = row


class LimitError(InputError):
    """The input is well formed, but larger than `setting` allows."""

    def __init__(self, detail: str, *, setting: str) -> None:
        super().__init__(detail)
        self.setting = setting


class FormatError(Exception):
    """Something stored is damaged, or has a format version that this release cannot read."""


class SamplingError(RuntimeError):
    """An engine could not produce draws. The message includes the engine's own."""


class HostError(SamplingError):
    """The machine is at fault, not the request: the same fit may succeed on another try or another worker."""
