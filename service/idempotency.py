"""What makes two posts the same request."""

import hashlib

import orjson
from pydantic import BaseModel

from workers.jobs import Idempotency


def idempotency_of(key: str | None, request: BaseModel) -> Idempotency | None:
    """The key with a hash of the parsed request, so that spacing and the order of its fields play no part."""
    if key is None:
        return None
    # Defaults are left out so that a key outlives an upgrade that adds a field.
    fields = request.model_dump_json(exclude_defaults=True, exclude={"categorical"}).encode()
    if levels := getattr(request, "categorical", None):  # the one mapping whose order means nothing
        fields += orjson.dumps(levels, option=orjson.OPT_SORT_KEYS)
    return Idempotency(key, hashlib.sha256(fields).hexdigest())
