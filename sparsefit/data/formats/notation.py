"""How a file writes its numbers: the decimal mark, and separators between thousands."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsefit.data.formats.grid import characters
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import quote
from sparsefit.errors import InputError

_SPACERS = " '’\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}
_SAMPLE = 4001


def number_pattern(mark: str, thousands: bool) -> str:
    whole = "[0-9]+"
    if thousands:
        whole += "|[1-9][0-9]{0,2}(?:" + "|".join(f"(?:[{s}][0-9]{{3}})+" for s in _OTHER[mark] + _SPACERS) + ")"
    return f"^[-+−]?(?:(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+−]?[0-9]+)?|(?i:inf|infinity))$"


def separator_pattern(mark: str) -> str:
    return f"[{_OTHER[mark]}{_SPACERS}]"


class DecimalMark:
    """Watches the cells until one can be read in only one way: "1,5" can, and "1,234" cannot."""

    def __init__(self, options: ReadOptions, delimiter: str | None) -> None:
        self.mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._thousands = options.thousands
        self._delimiter = delimiter
        self._evidence: str | None = None
        self._doubtful: dict[str, str] = {}

    def watch(self, text: pa.Array) -> None:
        if self.mark is not None:
            return
        sample = text.take(np.linspace(0, len(text) - 1, min(len(text), _SAMPLE)).astype(np.int64))
        self._judge(sample)
        if self.mark is None and len(text) > _SAMPLE:
            content = characters(text)
            # Without a comma, only a semicolon file needs proof of its points.
            if b"," in content or (self._delimiter == ";" and b"." in content):
                self._judge(text.filter(pc.or_(pc.match_substring(text, ","), pc.match_substring(text, "."))))

    def conclude(self, notes: list[str]) -> None:
        """Report the guess, or raise if the whole file leaves it open."""
        if self.mark == "," and self._evidence:
            notes.append(
                f"Read commas as decimal marks, as in {quote(self._evidence)}. Set `decimal` if that is wrong."
            )
        if self.mark is not None or not self._doubtful:
            return
        cell = self._doubtful.get(",") or self._doubtful["."]
        if "," in cell or self._delimiter == ";":
            raise InputError(
                f"{quote(cell)} leaves open whether commas or points are the decimal marks, and no other cell tells. "
                "Set `decimal` to `point` or `comma`.",
                field="decimal",
            )
        if self._delimiter != ",":
            notes.append(f"Read the point in {quote(cell)} as a decimal mark. Set `decimal` if it parts thousands.")

    def _judge(self, text: pa.Array) -> None:
        text = pc.utf8_trim_whitespace(text.drop_null())
        fits = {mark: pc.match_substring_regex(text, number_pattern(mark, self._thousands)) for mark in ".,"}
        only = {mark: text.filter(pc.and_not(fits[mark], fits[_OTHER[mark]])) for mark in ".,"}
        both = text.filter(pc.and_(fits["."], fits[","]))
        for mark in ".,":
            if len(doubtful := both.filter(pc.match_substring(both, mark))):
                self._doubtful.setdefault(mark, doubtful[0].as_py())
        mark = "," if len(only[","]) > len(only["."]) else "."
        if (
            mark == ","
            and self._delimiter != ";"
            and len(both.filter(pc.match_substring(both, "."))) > 10 * len(only[","])
        ):
            # A few lists such as "1,2" must not turn a whole matrix of 7.123 into thousands.
            self._doubtful.setdefault(",", only[","][0].as_py())
        elif len(only[mark]):
            self.mark, self._evidence = mark, only[mark][0].as_py()
