"""Dropping a fit's draws. What stands in for them is written first, and removing their file completes it."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import BinaryIO

from sparsefit_workers.errors import DrawsDroppedError
from sparsefit_workers.store import Store

# As `sparsefit.results` names them, which a worker's own process has no other reason to load. A fit has one of DRAWS.
KEPT, DRAWS = "kept.npz", ("beta.npy", "beta.planes")


def are_dropped(files: Collection[str]) -> bool:
    return KEPT in files and not any(name in files for name in DRAWS)


def drop_draws(store: Store, fit_id: str, attempt: int, kept: bytes) -> None:
    folder = f"jobs/{fit_id}/files/{attempt}"
    store.create(f"{folder}/{KEPT}", kept)
    for name in DRAWS:
        store.remove(f"{folder}/{name}")


def minding_dropped_draws(open_file: Callable[[str], BinaryIO], fit_id: str) -> Callable[[str], BinaryIO]:
    def open_or_explain(name: str) -> BinaryIO:
        try:
            return open_file(name)
        except FileNotFoundError:
            if name in DRAWS:
                with suppress(FileNotFoundError):  # then they were lost, not dropped
                    open_file(KEPT).close()
                    raise DrawsDroppedError.of(fit_id) from None
            raise

    return open_or_explain
