"""R's vectors and their attributes, from what the rdata package has parsed. Nothing is evaluated."""

from functools import cached_property
from typing import Any

import numpy as np
from rdata.parser import CharFlags, RObject, RObjectType

from sparsefit.data.formats.binary.isolation import Budget
from sparsefit.data.formats.binary.meanings import decoded
from sparsefit.data.formats.columns import Labels
from sparsefit.data.words import quote
from sparsefit.errors import InputError

_COMPACT = {"compact_intseq": "INT", "compact_realseq": "REAL"}


class Context:
    """What the objects of one file share. `encoding` is that of strings without a mark of their own."""

    def __init__(self, encoding: str | None, budget: Budget) -> None:
        self.encoding, self.budget = encoding, budget
        self.notes: list[str] = []


class Value:
    """One R object. Its `length` is known before a compact form, such as 1:1e9, is written out."""

    def __init__(self, node: RObject, context: Context) -> None:
        self._context = context
        self._attributes = node.attributes
        self._form = ""
        if node.info.type == RObjectType.ALTREP:
            self._attributes = node.value[2]
        while node.info.type == RObjectType.ALTREP:
            about, node, _ = node.value
            form = _symbol(about.value[0])
            if form in _COMPACT:
                self._form = form
                break
            if form != "deferred_string" and not form.startswith("wrap_"):
                raise InputError(f"The file has a vector in a package's own form, {quote(form)}. Write it as CSV.")
            node = node.value[0]
            if form == "deferred_string":
                self._form, self._numbers = form, Value(node, context)
                break
        self._node = node
        self.type = "STR" if self._form == "deferred_string" else _COMPACT.get(self._form, node.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, "Value"]:
        found, pair = {}, self._attributes
        while pair is not None and pair.info.type == RObjectType.LIST:
            found[_symbol(pair.tag)] = Value(pair.value[0], self._context)
            pair = pair.value[1]
        return found

    @cached_property
    def classes(self) -> list[str]:
        return self.attributes["class"].names() if "class" in self.attributes else []

    @property
    def length(self) -> int:
        if self._form == "deferred_string":
            return self._numbers.length
        return int(self._node.value[0]) if self._form else len(self._node.value)

    def items(self) -> list["Value"]:
        return [Value(item, self._context) for item in self._node.value]

    def numbers(self) -> np.ndarray:
        """As floats, with NaN for NA."""
        if self._form in _COMPACT:
            self._context.budget.limits.check_shape(self.length, 1)
            _, start, step = self._node.value
            return start + step * np.arange(self.length, dtype=float)
        return np.ma.filled(self._node.value.astype(float, copy=False), np.nan)

    def strings(self) -> Labels:
        if self.type != "STR" or self._form:
            numbers = (self._numbers if self.type == "STR" else self).numbers()
            return Labels.of([None if value != value else f"{value:.15g}" for value in numbers.tolist()])
        found: dict[Any, int] = {}
        marks = CharFlags.LATIN1.value | CharFlags.UTF8.value
        codes = [
            -1 if char.value is None else found.setdefault((char.value, char.info.gp & marks), len(found))
            for char in self._node.value
        ]
        unmarked = [text for text, mark in found if not mark]
        plain = dict(zip(unmarked, decoded(unmarked, self._context.encoding, self._context.notes), strict=True))
        labels = [_marked(text, mark) if mark else plain[text] for text, mark in found]
        return Labels(np.array(codes, np.int32), labels)

    def names(self) -> list[str]:
        """As text, with "" for NA."""
        strings = self.strings()
        return [strings.labels[code] if code >= 0 else "" for code in strings.codes.tolist()]


def _marked(text: bytes, mark: int) -> str:
    if mark & CharFlags.UTF8.value:
        return text.decode()
    try:
        return text.decode("cp1252")  # what R takes latin1 to mean
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _symbol(node: Any) -> str:
    return (node.referenced_object or node).value.value.decode(errors="replace")
