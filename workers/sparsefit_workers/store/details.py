"""What can change about a job or a data set after it is stored: its name, and the room that it takes.

FOLDER/names/N.json      its names since it was stored, from 1. The highest is the current one
"""

import secrets

from sparsefit_workers.store import Store
from sparsefit_workers.store.draws import are_dropped
from sparsefit_workers.store.records import Details, Record, Request, State


class Name(Record):
    number: int = 0
    name: str | None = None
    writer: str = ""  # random, as in a job's state


def latest_name(store: Store, folder: str, first: str | None = None) -> Name:
    stems = [name.removesuffix(".json") for name in store.names(f"{folder}/names")]
    latest = max((int(stem) for stem in stems if stem.isdecimal()), default=0)
    content = store.read(f"{folder}/names/{latest}.json") if latest else None
    return Name(name=first) if content is None else Name.decode(content)


def rename(store: Store, folder: str, name: str | None, first: str | None = None) -> None:
    """Of rival names, the last one written holds."""
    while (old := latest_name(store, folder, first)).name != name:
        new = Name(number=old.number + 1, name=name, writer=secrets.token_hex(8))
        if store.create(f"{folder}/names/{new.number}.json", new.encode()):
            return


def job_details(store: Store, request: Request, state: State) -> Details:
    """Sizes are measured and not recorded, so they are right for what any release stored."""
    name = latest_name(store, f"jobs/{request.id}", request.name)
    sizes = {} if state.files is None else store.sizes(f"jobs/{request.id}/files/{state.files}")
    dropped = are_dropped(sizes)
    return Details(
        revision=name.number + dropped, name=name.name, size_bytes=sum(sizes.values()), draws_dropped=dropped
    )
