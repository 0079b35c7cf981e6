"""Reads a request's JSON, refusing what an ordinary parser would misread or choke on."""

import json
import re
from collections import Counter
from typing import Any, NoReturn, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel

from sparsefit.complaints import validate
from sparsefit.errors import InputError, LimitError
from sparsefit_service.http.offload import Work
from sparsefit_service.http.problems import Problem
from sparsefit_service.settings import Settings

Model = TypeVar("Model", bound=BaseModel)

# The closing quote is optional so that an unclosed string is scanned once, not once per escaped quote in it.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
# Room for the values of a request that are not cells of its table.
_OTHER_VALUES = 1_000_000


def read_request(work: Work, model: type[Model]) -> Model:
    """The body as a `model`, or an error that names the field and its mend."""
    return validate(read_json(work), model)


def read_json(work: Work) -> Any:
    body = work.read_body()
    _check_size(body, work.settings)
    return _load(body)


def _check_size(body: bytes, settings: Settings) -> None:
    """Counts before parsing, because parsed JSON can take twenty times the memory of its text."""
    structure = _STRING.sub(b"", body)
    steps = np.frombuffer(structure.translate(_DEPTH_STEPS, _NOT_BRACKETS), dtype=np.int8)
    if steps.cumsum(dtype=np.int32).max(initial=0) > settings.max_json_depth:
        raise LimitError(
            f"The JSON is nested more than {settings.max_json_depth} levels deep. Give `data` as plain columns.",
            setting="max_json_depth",
        )
    if structure.count(b",") > settings.max_cells + _OTHER_VALUES:
        raise LimitError(f"The JSON holds more than {settings.max_cells:,} cells. Send fewer.", setting="max_cells")


def _load(body: bytes) -> Any:
    try:
        value = json.loads(body.decode("utf-8-sig"), object_pairs_hook=_object, parse_constant=_refuse_constant)
        if b"\\u" in body:
            orjson.dumps(value)  # half of a surrogate pair parses, but could never be stored or sent back
    except InputError:
        raise
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise Problem(400, f"The body is not JSON: {error.msg} ({where}). Send one JSON object.") from None
    except UnicodeDecodeError:
        raise Problem(400, "The body is not UTF-8 text. Send one JSON object, uncompressed.") from None
    except (ValueError, orjson.JSONEncodeError):
        raise Problem(400, "The body holds a broken \\u escape or an overlong integer. Correct it.") from None
    return value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
        name = repeated[:80].encode(errors="replace").decode()
        raise InputError(f'The name "{name}" occurs twice in one JSON object. Rename or remove one.', field=name)
    return members


def _refuse_constant(word: str) -> NoReturn:
    raise InputError(f"JSON has no {word}. Write null for a missing value.")
