"""The command's files, and the flags that a message about one of them means."""

import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from sparsefit.client.connection import Json
from sparsefit_service.cli import flags
from sparsefit_service.cli.rewording import decided


@dataclass
class TableFile:
    """`options` are the query of its upload. `columns` are known once it is uploaded."""

    name: Path
    source: Path | bytes
    options: Json
    columns: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Tables:
    data: TableFile
    sheets: list[TableFile]

    def about_file(self, file: TableFile, message: str) -> str:
        """A message that `file` is the subject of, in its own flags."""
        if file is self.data:
            return flags.in_flags(decided(message, file.options))
        reworded = flags.in_flags(decided(message, file.options), flags.EVERY + flags.SAMPLES_READING)
        return self._placed(file, reworded)

    def about_job(self, message: str, column: str | None = None) -> str:
        """A message about the joined table. `column` is the one at fault, which may be a sheet's."""
        if (found := re.match(r"Sample sheet (\d+): ", message)) and 0 < int(found[1]) <= len(self.sheets):
            sheet = self.sheets[int(found[1]) - 1]
            return f"{sheet.name}: {self._placed(sheet, self.about_file(self.data, message[found.end() :]))}"
        holders = [file for file in (self.data, *self.sheets) if column in file.columns]
        return self.about_file(holders[0] if holders else self.data, message)

    def _placed(self, sheet: TableFile, message: str) -> str:
        of_a_sheet = (re.escape(flag.option[2:]) for flag in flags.JOIN + flags.SAMPLES_READING)
        if sheet is self.sheets[-1] or not re.search(rf"--(?:no-)?(?:{'|'.join(of_a_sheet)})\b", message):
            return message
        return f"{message} This sheet's flags go right after --samples {shlex.quote(str(sheet.name))}."
