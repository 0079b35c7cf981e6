"""A flag's value, from its text and back to it."""

import csv
import json
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sparsefit_service.http.advice import as_text

Step = dict[str, Any]


@dataclass(frozen=True)
class Flag:
    """`field` is the dotted name in the request. `kind` is a parser, the choices, or `bool` for --x and --no-x."""

    field: str
    kind: Callable[[str], Any] | tuple[str, ...]
    metavar: str | None
    help: str
    spelling: str | None = None

    @property
    def name(self) -> str:
        return self.field.rpartition(".")[2]

    @property
    def option(self) -> str:
        return self.spelling or "--" + self.name.replace("_", "-")

    @property
    def adds_up(self) -> bool:
        return self.kind in (names, pairs, choice_of_rows, steps)

    def in_request(self, parsed: Any) -> Any:
        if self.kind is choice_of_rows:
            return {column: [x for name, kept in parsed if name == column for x in kept] for column, _ in parsed}
        return dict(parsed) if self.kind is pairs else parsed

    def words(self, value: Any) -> list[str]:
        """The arguments that give the field this value."""
        if self.kind is bool:
            return [self.option if value else f"--no-{self.option[2:]}"]
        words = []
        for text in self._texts(value):
            words += [f"{self.option}={text}"] if text.startswith("-") else [self.option, text]
        return words

    def _texts(self, value: Any) -> list[str]:
        if self.kind is steps:
            return [_step_text(step) for step in _as_list(value)] or ["[]"]
        if self.kind is choice_of_rows and isinstance(value, dict):
            return [f"{_cell(column, '=')}={_cells(_as_list(kept))}" for column, kept in value.items()]
        if self.kind is pairs and isinstance(value, dict):
            return [_cells(f"{name}={as_text(each)}" for name, each in value.items())]
        if self.kind is names:
            return [_cells(_as_list(value))]
        return ["fixed" if value is None and self.kind is number_or_fixed else as_text(value)]


def number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def number_or_fixed(text: str) -> float | None:
    return None if text == "fixed" else number(text)


def names(text: str) -> list[str]:
    """Names with commas between them. One that has a comma itself goes in double quotes, as in a CSV file."""
    try:
        return [name for name in next(csv.reader([text], skipinitialspace=True), []) if name]
    except csv.Error:
        raise ArgumentTypeError("expected names with commas between them, on one line") from None


def pairs(text: str) -> list[tuple[str, str]]:
    found = [entry.partition("=") for entry in names(text)]
    if not all(name and equals for name, equals, _ in found):
        raise ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return [(name, value) for name, _, value in found]


def choice_of_rows(text: str) -> list[tuple[str, list[str]]]:
    """COLUMN=A,B. A column with = in its name goes in double quotes."""
    found = re.fullmatch(r'(?:"((?:[^"]|"")+)"|([^=]+))=(.*)', text, re.DOTALL)
    if not (found and (kept := names(found[3]))):
        raise ArgumentTypeError(f"expected COLUMN=A,B, not {text!r}")
    return [(found[2].strip() if found[2] else found[1].replace('""', '"'), kept)]


def steps(text: str) -> list[Step]:
    """JSON, or steps with commas between them, each with its settings: filter:min_present=0.5,log_cpm."""
    if text.lstrip().startswith(("[", "{")):
        try:
            found = _as_list(json.loads(text, parse_constant=number, parse_float=number))
        except (ValueError, RecursionError) as error:
            raise ArgumentTypeError(f"this is not valid JSON ({error})") from None
        return [{"step": step} if isinstance(step, str) else step for step in found]
    found = []
    for part in re.split(r"[,:]", text):
        name, equals, value = (piece.strip() for piece in part.partition("="))
        if not name or (equals and not (found and value)):
            raise ArgumentTypeError(f"expected STEP or STEP:NAME=VALUE, such as filter:min_present=0.5, not {text!r}")
        if not equals:
            found.append({"step": name})
        elif name in found[-1]:
            raise ArgumentTypeError(f"{name} is given twice for {found[-1]['step']}")
        else:
            found[-1][name] = _setting(value)
    return found


def _setting(text: str) -> Any:
    for parse in (int, number):
        try:
            return parse(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "null": None}.get(text, text)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _step_text(step: Any) -> str:
    if not (isinstance(step, dict) and "step" in step):
        return as_text(step)
    settings = ",".join(f"{name}={as_text(value)}" for name, value in step.items() if name != "step")
    return f"{step['step']}:{settings}" if settings else str(step["step"])


def _cells(values: Iterable[Any]) -> str:
    return ",".join(_cell(as_text(value), ",") for value in values)


def _cell(text: str, separator: str) -> str:
    is_plain = separator not in text and not text.startswith((" ", '"'))
    return text if is_plain else '"' + text.replace('"', '""') + '"'
