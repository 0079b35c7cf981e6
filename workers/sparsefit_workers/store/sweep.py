"""Removes files that a killed process left in the store and that nothing points to."""

import time
from collections.abc import Iterable
from contextlib import suppress

from sparsefit.errors import FormatError
from sparsefit_workers.store import Store
from sparsefit_workers.store.base import DRAFTS
from sparsefit_workers.store.datasets import Dataset
from sparsefit_workers.store.ledger import Ledger

# Anything younger may belong to a write that is under way.
ABANDONED_AFTER_SECONDS = 24 * 3600


def sweep(ledger: Ledger, suspects: Iterable[str]) -> None:
    """`suspects` are the ids of job folders that may hold no job."""
    store, cutoff = ledger.store, time.time() - ABANDONED_AFTER_SECONDS
    store.check()
    for name, written in store.modified(DRAFTS).items():
        if written < cutoff:
            store.remove(f"{DRAFTS}/{name}")
    for job_id in suspects:
        with suppress(FormatError):
            if _untouched_since(store, f"jobs/{job_id}", cutoff) and ledger.request(job_id) is None:
                ledger.purge(job_id)
    with suppress(FormatError):  # a record that cannot be read may point to any of them
        for folder in _unused_tables(store):
            if _untouched_since(store, f"tables/{folder}", cutoff):
                store.remove_tree(f"tables/{folder}")


def _unused_tables(store: Store) -> set[str]:
    folders = set(store.names("tables"))
    records = [
        f"datasets/{owner}/{name}" for owner in store.names("datasets") for name in store.names(f"datasets/{owner}")
    ]
    if len(folders) == len(records):  # the usual case, known without reading every record
        return set()
    return folders - {Dataset.decode(content).folder for content in map(store.read, records) if content is not None}


def _untouched_since(store: Store, path: str, cutoff: float) -> bool:
    times = store.modified(path).values()
    return bool(times) and max(times) < cutoff
