"""The options that a message names, and the values that it advises, for those who pass the message on."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

OVER_HTTP = "Over HTTP, "  # starts what the service adds at the end of a message

_VALUE = r'`[^`]+`|"[^"]*"|(?:true|false|-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)(?![\w%])'
_MENTION = re.compile(
    r"(?P<sheet>[Tt]he sample sheet's )?`(?P<name>[a-z][a-z0-9_.]*)(?:(?:: |=)(?P<inner>[^`]+))?`"
    rf"(?(inner)|(?: (?:(?:set )?to |of (?=[\d,]+ or more)|(?=`))"
    rf"(?P<values>(?:{_VALUE})(?:(?:,|,? or) (?:{_VALUE})(?! to (?:{_VALUE})))*))?)"
)


@dataclass(frozen=True)
class Mention:
    """`values` are alternatives, each as it was written. `of_sheet` marks an option for reading a sample sheet."""

    start: int
    end: int
    name: str
    values: tuple[str, ...]
    of_sheet: bool


def mentions(message: str) -> Iterator[Mention]:
    """Each `option`, `option: JSON`, and `option` to `value`, also with "or `other`"."""
    for found in _MENTION.finditer(message):
        values = [found["inner"]] if found["inner"] else re.findall(_VALUE, found["values"] or "")
        yield Mention(*found.span(), found["name"], tuple(values), bool(found["sheet"]))


def later_value(rest: str) -> re.Match[str] | None:
    """The "or to false" of "… to true to skip them, or to false to read them", in the text after a mention."""
    return re.match(rf"([^`.]*?\bor )to ({_VALUE})", rest)


def value_of(written: str) -> Any:
    """JSON where it is that, and otherwise the text itself."""
    text = written.strip("`")
    if re.fullmatch(r"\d+(?:,\d{3})+", written):
        return int(text.replace(",", ""))
    try:
        return json.loads(text, parse_float=_Decimal, parse_constant=str)
    except (ValueError, RecursionError):
        return text.strip('"')


def as_text(value: Any) -> str:
    """One value as a flag or a query takes it."""
    return value if isinstance(value, str) else value.written if isinstance(value, _Decimal) else json.dumps(value)


def without_http(message: str) -> str:
    """For a caller who does not make the HTTP calls."""
    message = message.partition(f" {OVER_HTTP}")[0]
    return re.sub(r" ?With curl\b(?:`[^`]*`|[^`.])*\.", "", message)


class _Decimal(float):
    """Keeps its spelling, since a column or a label may be called 1.10."""

    def __init__(self, written: str) -> None:
        self.written = written
