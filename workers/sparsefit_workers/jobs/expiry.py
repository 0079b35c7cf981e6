"""Removes the data sets that nothing has used for SPARSEFIT_DATASET_RETENTION_DAYS."""

import logging
from contextlib import suppress
from datetime import timedelta

from sparsefit_workers.errors import NotFoundError, UnavailableError
from sparsefit_workers.index import Index
from sparsefit_workers.store.datasets import Shelf, shelves
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import now

log = logging.getLogger(__name__)

_LONGEST_PAUSE_SECONDS = 3600


def seconds_between_looks(days: float) -> int:
    return max(1, min(_LONGEST_PAUSE_SECONDS, round(days * 86400 / 10)))


def expire_datasets(ledger: Ledger, index: Index, days: float) -> None:
    """A data set is marked when it is first seen unused, and removed `days` later unless a use has cleared the mark.

    So nothing goes at once when the setting is first made. A job that cannot be read may use any, and stops all this.
    """
    ledger.store.check()
    requests = filter(None, map(ledger.request, ledger.ids()))
    used = {dataset_id for request in requests for dataset_id in request.source.ids}
    for shelf in shelves(ledger.store):
        for dataset_id in shelf.ids():
            with suppress(NotFoundError):
                _look_at(shelf, index, dataset_id, dataset_id in used, timedelta(days=days))


def _look_at(shelf: Shelf, index: Index, dataset_id: str, used: bool, patience: timedelta) -> None:
    if used:
        shelf.use(dataset_id)
        return
    dataset = shelf.get(dataset_id)
    if (since := shelf.unused_since(dataset)) is None:
        shelf.note_disuse(dataset)
    elif since + patience <= now() and index.bar(dataset.id) == "":
        try:
            if shelf.unused_since(dataset) == since:  # a job that came before the bar has cleared it
                shelf.remove(dataset)
                log.info("data set expired", extra={"dataset_id": dataset.id})
        finally:
            with suppress(UnavailableError):
                index.unbar(dataset.id)
