"""How a command ends. Pipelines branch on these numbers, so they never change."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    SERVICE = 1  # it did not start, cannot be reached, or refused the key
    BAD_INPUT = 2  # argparse's status too
    FAILED = 3
    UNRELIABLE = 4


class CommandError(Exception):
    """Ends the command with this message on stderr."""

    def __init__(self, message: str, status: Exit) -> None:
        super().__init__(message)
        self.status = status
