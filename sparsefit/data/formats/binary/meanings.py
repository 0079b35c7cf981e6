"""What the stored numbers of SPSS, Stata, SAS and R stand for: labels, declared missing values, dates and times."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.data.formats.columns import Column, Columns, Labels
from sparsefit.data.formats.decoding import to_utf8
from sparsefit.data.formats.grid import cell_text
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import count, fold, listing, number_text, quote
from sparsefit.errors import InputError

Calendar = Callable[[float], str]  # from a stored number to the date or time that a CSV would hold
DAY = 86_400


def moments(year: int, month: int, day: int, seconds: float, zone: datetime.tzinfo | None = None) -> Calendar:
    """For a count of units of so many `seconds` since that day."""

    def text(value: float) -> str:
        elapsed = datetime.timedelta(seconds=round((value // 1 if seconds == DAY else value) * seconds, 3))
        moment = datetime.datetime(year, month, day, tzinfo=datetime.UTC) + elapsed
        return moment.astimezone(zone or datetime.UTC).replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")

    return text


def clock(value: float) -> str:
    """For seconds since midnight, or a length of time."""
    minutes, milliseconds = divmod(round(abs(value) * 1000), 60_000)
    seconds = f"{milliseconds / 1000:06.3f}".removesuffix(".000")
    return f"{'-' * (value < 0)}{minutes // 60:02}:{minutes % 60:02}:{seconds}"


def _periods(per_year: int) -> Calendar:
    """For Stata's weeks, months, quarters and half-years since 1960, as their first days."""

    def text(value: float) -> str:
        years, period = divmod(int(value // 1), per_year)
        if per_year == 52:
            return str(datetime.date(1960 + years, 1, 1) + datetime.timedelta(weeks=period))
        return str(datetime.date(1960 + years, 1 + period * 12 // per_year, 1))

    return text


# Only a column's display format tells that its numbers are dates.
SPSS_CALENDARS = {
    r"(?:[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*": moments(1582, 10, 14, 1),
    r"[DM]?TIME[\d.]*": clock,
}
STATA_CALENDARS = {
    r"%-?t[cC][Hh]{2}[HhMmSsAa:._]*": lambda value: clock(value / 1000 % DAY),
    r"%-?t[cC].*": moments(1960, 1, 1, 0.001),
    r"%-?t?d.*": moments(1960, 1, 1, DAY),
    **{rf"%-?t{letter}.*": _periods(n) for letter, n in {"w": 52, "m": 12, "q": 4, "h": 2}.items()},
}
SAS_CALENDARS = {
    r"(?i:DATETIME|DATEAMPM|MDYAMPM|NLDATM[A-Z]*|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|(?:[BE]|IS)8601D[NTXZ])[\d.]*": (
        moments(1960, 1, 1, 1)
    ),
    r"(?i:TIME|TIMEAMPM|TOD|HHMM|MMSS|NLTIME|(?:[BE]|IS)8601T[MZ])[\d.]*": clock,
    r"(?i:DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|WEEKDAT[EX]|WORDDAT[EX]"
    r"|NLDATE[A-Z]*|EURDF(?:DD|DE|MY|WDX|WKX)|(?:[BE]|IS)8601DA)[\d.]*": moments(1960, 1, 1, DAY),
}
_SAS_PLAIN = re.compile(r"(?i)\$?(?:BEST[DX]?|[DEFZ]|CHAR|UPCASE|(?:COMMA|DOLLAR|EURO|NUM)X?|PERCENTN?|PVALUE)?[\d.]*")


def calendar_of(display_format: str | None, calendars: Mapping[str, Calendar]) -> Calendar | None:
    return next((found for pattern, found in calendars.items() if re.fullmatch(pattern, display_format or "")), None)


def note_sas_formats(formats: Mapping[str, str | None], notes: list[str]) -> None:
    custom = [
        name
        for name, display in formats.items()
        if display and not _SAS_PLAIN.fullmatch(display) and not calendar_of(display, SAS_CALENDARS)
    ]
    if custom:
        notes.append(
            f"SAS keeps value labels in a separate catalog, so these columns hold their codes: {listing(custom)}. "
            "Name one in `categorical` if its codes are classes."
        )


def decoded(texts: Sequence[bytes], encoding: str | None, notes: list[str]) -> list[str]:
    """Strings whose encoding the file does not state, under the rules for a text file."""
    if encoding is None:
        with suppress(UnicodeDecodeError):
            return [text.decode() for text in texts]
    # The guess needs all the text at once.
    found = to_utf8(b"\x1f".join([b"", *texts, b""]), encoding, notes).decode().split("\x1f")[1:-1]
    if len(found) != len(texts):
        raise InputError("The file's text is damaged, or needs another `encoding`.", field="encoding")
    return found


@dataclass(frozen=True)
class Meaning:
    """What a file declares about one column. `missing` has ranges of values, ends included."""

    labels: Mapping[Any, str] = field(default_factory=dict)
    missing: Sequence[tuple[Any, Any]] = ()
    calendar: Calendar | None = None
    special_missing: int = 0  # cells such as Stata's .a, which are NaN already


class Interpreter:
    """Adds columns as their package shows them, and gathers one note for each kind of change."""

    def __init__(self, columns: Columns, options: ReadOptions) -> None:
        self._columns = columns
        self._wants_labels = options.value_labels is not False
        self._markers: list[Any] = list(options.missing_values or ())
        for marker in options.missing_values or ():
            with suppress(ValueError):
                self._markers.append(float(marker))
        self._changed: dict[str, list[str]] = defaultdict(list)
        self._examples: dict[str, str] = {}
        self._missing_cells = 0

    def add(self, name: str, column: Column, meaning: Meaning) -> None:
        if meaning.special_missing:
            self._note_missing(name, meaning.special_missing)
        if meaning.labels or meaning.missing or meaning.calendar:
            column = self._interpreted(name, column, meaning)
        self._columns.add(name, column)

    def finish(self) -> Columns:
        cells = count(self._missing_cells, "cell")
        for change, names in self._changed.items():
            where = f"{count(len(names), 'column')}: {listing(names)}"
            example = self._examples.get(change)
            self._columns.notes.append(
                {
                    "missing": f"Read {cells} as missing, as the file declares, in {where}.",
                    "labelled": f"Read the value labels in place of their codes, such as {example}, in {where}. "
                    "Set `value_labels` to `false` to keep the codes.",
                    "partly": f"Kept the codes where only some have a label, such as {example}, in {where}. "
                    "A code that you list in `missing_values` is read as missing, in every column.",
                    "dated": f"Read dates or times, such as {example}, in {where}.",
                    "undated": f"Kept the stored number for dates outside the years 1 to 9999, in {where}.",
                }[change]
            )
        return self._columns

    def _interpreted(self, name: str, column: Column, meaning: Meaning) -> Column:
        coded = column if isinstance(column, Labels) else _distinct(column)
        values: Sequence[Any] = coded.labels
        declared = np.array([any(low <= v <= high for low, high in meaning.missing) for v in values] + [False])
        if cells := int(declared[coded.codes].sum()):
            self._note_missing(name, cells)
        gone = declared | [v == "" or v in self._markers for v in (*values, "")]
        codes = np.where(gone[coded.codes], -1, coded.codes)
        present = [value for value, is_gone in zip(values, gone.tolist(), strict=False) if not is_gone]
        labelled = {value: label for value in present if (label := cell_text(meaning.labels.get(value, "")))}
        if labelled and self._wants_labels:
            change = "labelled" if len(labelled) == len(present) and not meaning.calendar else "partly"
            value, label = next(iter(labelled.items()))
            self._note(change, name, f"{quote(label)} for {value if isinstance(value, str) else number_text(value)}")
            if change == "labelled":
                shared = Counter(map(fold, labelled.values()))  # two codes with one label are still two classes
                texts = {v: t if shared[fold(t)] == 1 else f"{t} ({cell_text(v)})" for v, t in labelled.items()}
                return Labels(codes, [texts.get(value, "") for value in values])
        if isinstance(column, Labels):
            return Labels(codes, column.labels)
        if meaning.calendar and present:
            dates = {value: self._date(name, value, meaning.calendar) for value in present}
            self._note("dated", name, quote(dates[present[0]]))
            return Labels(codes, [dates.get(value, "") for value in values])
        return np.where(codes < 0, np.nan, column)

    def _date(self, name: str, value: float, calendar: Calendar) -> str:
        try:
            return calendar(value)
        except (OverflowError, ValueError):
            if self._changed["undated"][-1:] != [name]:
                self._changed["undated"].append(name)
            return number_text(value)

    def _note_missing(self, name: str, cells: int) -> None:
        self._missing_cells += cells
        self._changed["missing"].append(name)

    def _note(self, change: str, name: str, example: str) -> None:
        self._changed[change].append(name)
        self._examples.setdefault(change, example)


def _distinct(numbers: Any) -> Labels:
    values: Array = np.unique(numbers[~np.isnan(numbers)])
    return Labels(np.where(np.isnan(numbers), -1, np.searchsorted(values, numbers)), values.tolist())
