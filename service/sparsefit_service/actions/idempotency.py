"""What makes two posts the same request."""

import hashlib

from pydantic import BaseModel

from sparsefit_workers.jobs.facade import Idempotency


def idempotency_of(key: str | None, request: BaseModel) -> Idempotency | None:
    """The key with a hash of the parsed request, so that spacing and the order of its fields play no part."""
    if key is None:
        return None
    for field in ("categorical", "where"):
        if by_column := getattr(request, field, None):
            request = request.model_copy(update={field: dict(sorted(by_column.items()))})
    # Defaults are left out so that a key outlives an upgrade that adds a field.
    return Idempotency(key, hashlib.sha256(request.model_dump_json(exclude_defaults=True).encode()).hexdigest())
