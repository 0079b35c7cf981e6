"""A batch's way into the store. Its fits are written first, and are no jobs until the batch's own request is there."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import Failure, Json, Request, State, Unit

_WRITERS = 8


@dataclass(frozen=True)
class Member:
    """One fit of a batch. With a `failure`, it has ended before it begins."""

    spec: Json
    notes: Sequence[str] = ()
    failure: Failure | None = None
    expected_bytes: int = 0


def store_request(ledger: Ledger, request: Request, members: Mapping[str, Member]) -> Request:
    """As `Ledger.accept`. `members` are a batch's, by target."""
    if not members:
        return ledger.accept(request)

    def store_fit(position: int, target: str) -> None:
        fit = ledger.accept(_fit_request(request, position, target, members[target]))
        if (failure := members[target].failure) is not None:
            ledger.append(Unit(fit.id), State().then("failed", error=failure))

    accepted = None
    try:
        with ThreadPoolExecutor(_WRITERS) as writers:
            list(writers.map(store_fit, range(len(members)), members))
        accepted = ledger.accept(request)
    finally:
        with suppress(UnavailableError):  # the sweep takes what stays
            if accepted is not request and ledger.request(request.id) is None:
                for fit_id in request.fits.values():
                    ledger.purge(fit_id)
    return accepted


def _fit_request(batch: Request, position: int, target: str, member: Member) -> Request:
    own = {
        "id": batch.fits[target],
        "kind": "fit",
        "name": target,
        "spec": member.spec,
        "notes": list(member.notes),
        "created_at": batch.created_at + timedelta(microseconds=position + 1),  # which is their order in the queue
        "batch": batch.id,
        "expected_bytes": member.expected_bytes,
    }
    # The idempotency key and the time of expiry are the batch's, and hold for all.
    return batch.model_copy(update=own | {"fits": {}, "key": None, "fingerprint": None, "retention_seconds": None})
