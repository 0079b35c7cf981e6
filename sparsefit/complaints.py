"""Pydantic's complaints about a request, in the user's words and without the offending value."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from sparsefit.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

_MAX_COMPLAINTS = 5
_MAX_NAME = 80
_JSON_WORDS = {
    "model_type": "Input should be a JSON object",
    "dict_type": "Input should be a JSON object",
    "tuple_type": "Input should be a list",
    "list_type": "Input should be a list",
}


class FieldsError(ValidationError, InputError):
    """What a spec's constructor raises: the caller's mistake, and also what any pydantic model's would raise."""

    def __init__(self, *arguments: Any) -> None:
        """pydantic's own constructor has done the work."""

    def __str__(self) -> str:
        return self.detail

    def __repr__(self) -> str:
        return f"InputError({self.detail!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.detail,), vars(self)

    @classmethod
    def of(cls, error: ValidationError, model: type[BaseModel]) -> "FieldsError":
        complaints: Any = error.errors()
        both = cls.from_exception_data(error.title, complaints)
        vars(both).update(vars(explain(complaints, model)))
        return both


def without_numpy(fields: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy's scalars as Python's, and its arrays (and pandas' indexes) as lists."""
    return {name: value.tolist() if hasattr(value, "tolist") else value for name, value in fields.items()}


def validate(given: Any, model: type[Model]) -> Model:
    """`given` as a `model`, or an error that names the field and its mend."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise explain(error.errors(include_input=False), model) from None


def parse(model: type[Model], whole: Any, fields: Mapping[str, Any], argument: str) -> Model:
    """For a function that takes a `model` (or a dict) as `argument`, or its fields as keywords. Those win."""
    if isinstance(whole, model):
        if not fields:
            return whole
        whole = dict(whole)
    if not isinstance(whole, Mapping | None):
        raise InputError(
            f"`{argument}` must be a {model.__name__} or a dict, not {type(whole).__name__}. Give a field by its name, "
            f"as in `{next(iter(model.model_fields))}=…`.",
            field=argument,
        )
    return validate(without_numpy({**(whole or {}), **fields}), model)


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
