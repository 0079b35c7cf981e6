"""Pydantic's complaints about a request, in the user's words and without the offending value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel

from sparsefit.errors import InputError

_MAX_COMPLAINTS = 5
_MAX_NAME = 80
_JSON_WORDS = {
    "model_type": "Input should be a JSON object",
    "dict_type": "Input should be a JSON object",
    "tuple_type": "Input should be a list",
    "list_type": "Input should be a list",
}


def explain(errors: Sequence[Mapping[str, Any]], model: type[BaseModel] | None = None) -> InputError:
    """One error that tells the first few of `errors`, and points at the first one's field."""
    # A misspelt field is also a missing one, and the spelling is the thing to mend.
    ordered = sorted(errors, key=lambda error: error["type"] != "extra_forbidden")
    known = list(_paths(model)) if model else []
    complaints = [_complaint(error, known) for error in ordered[:_MAX_COMPLAINTS]]
    detail = " ".join(dict.fromkeys(complaint.detail for complaint in complaints))
    if len(errors) > _MAX_COMPLAINTS:
        detail += f" ({len(errors) - _MAX_COMPLAINTS} more are not shown.)"
    first = complaints[0]
    return InputError(detail, field=first.field, column=first.column, row=first.row)


def unknown_name(name: str, known: Iterable[str], what: str = "field") -> InputError:
    """The error for a dotted `name` that is not among `known`, with the nearest one that is."""
    name = name[:_MAX_NAME]
    parent, _, leaf = name.rpartition(".")
    paths = list(known)
    siblings = [path for path in paths if path.rpartition(".")[0] == parent]
    # Siblings come last so that they win over a field of the same name elsewhere.
    by_leaf = {path.rpartition(".")[2]: path for path in [*paths, *siblings]}
    if nearest := get_close_matches(leaf.lower(), by_leaf, n=1):
        mend = f"Did you mean `{by_leaf[nearest[0]]}`?"
    elif siblings:
        mend = f"Remove it, or use one of: {', '.join(siblings)}."
    else:
        mend = "Remove it."
    return InputError(f"Unknown {what} `{name}`. {mend}", field=name)


def _complaint(error: Mapping[str, Any], known: list[str]) -> InputError:
    field = ".".join(str(part)[:_MAX_NAME] for part in error["loc"])
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.detail, field=cause.field or field or None, column=cause.column, row=cause.row)
    if error["type"] == "extra_forbidden":
        return unknown_name(field, known)
    if error["type"] == "missing":
        return InputError(f"`{field}` is required. Add it to the request.", field=field)
    message = _JSON_WORDS.get(error["type"], error["msg"]).removeprefix("Value error, ").rstrip(".")
    subject = f"`{field}`" if field else "The request"
    if message.startswith("Input "):
        return InputError(f"{subject} {message.removeprefix('Input ')}.", field=field or None)
    return InputError(f"{subject}: {message}." if field else f"{message}.", field=field or None)


def _paths(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from _paths(inner, f"{prefix}{name}.")
