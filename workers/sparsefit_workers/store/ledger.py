"""Jobs in the store.

    jobs/ID/request.json                 the accepted request
    jobs/ID/states/N.json                its states, from 1
    jobs/ID/files/N/                     what attempt N wrote
    jobs/ID/parts/I/{states,files}/      the same for part I
    keys/DIGEST.json                     the job that an idempotency key belongs to

State N + 1 can be created only once. That is the whole of the fencing: of an attempt that finishes, a cancellation and
a recovery that all start from state N, one wins, and nobody writes after a final state.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from sparsefit.results.damage import MissingFileError, require_whole
from sparsefit_workers.errors import NotFoundError, StoreFullError, UnavailableError
from sparsefit_workers.store import Store
from sparsefit_workers.store.records import Record, Request, State, Unit, is_job_id


class KeyRecord(Record):
    job: str


class Ledger:
    def __init__(self, store: Store) -> None:
        self.store = store

    def accept(self, request: Request) -> Request:
        """Store a request and return it, or the earlier request that holds its idempotency key.

        With a key, the key's record is written last, and a request that it does not point to is no job.
        """
        try:
            self.store.create(_request_path(request.id), request.encode())
            if request.key is None or self.store.create(_key_path(request.key), KeyRecord(job=request.id).encode()):
                return request
            earlier = self.by_key(request.key)
            if earlier is None:
                raise UnavailableError("The job with this idempotency key is being deleted. Try again.")
        except UnavailableError:
            with suppress(UnavailableError):
                # With a key, another post may have been told of this job already.
                if request.key is None or self._holder(request.key) != request.id:
                    self.purge(request.id)
            raise
        with suppress(UnavailableError):
            self.purge(request.id)
        return earlier

    def by_key(self, key: str) -> Request | None:
        holder = self._holder(key)
        if holder is None:
            return None
        request = self.request(holder)
        if request is None and self.is_gone(holder) and self._holder(key) == holder:
            self.store.remove(_key_path(key))  # its job's folder was removed by hand
        return request

    def request(self, job_id: str) -> Request | None:
        content = self.store.read(_request_path(job_id))
        if content is None:
            return None
        request = Request.decode(content)
        if request.batch is not None and self.request(request.batch) is None:
            return None  # a batch's request is written last, and makes jobs of all its fits at once
        return request if request.key is None or self._holder(request.key) == job_id else None

    def is_gone(self, job_id: str) -> bool:
        """Whether the request's own file is gone, by two kinds of look-up. Nothing is removed on less evidence."""
        return "request.json" not in self.store.names(f"jobs/{job_id}") and not self.store.read(_request_path(job_id))

    def state(self, unit: Unit) -> State:
        """The latest state. It means nothing unless the request is still there afterwards."""
        folder = f"{_folder(unit)}/states"
        stems = [name.removesuffix(".json") for name in self.store.names(folder)]
        latest = max((int(stem) for stem in stems if stem.isdecimal()), default=0)
        content = self.store.read(f"{folder}/{latest}.json") if latest else None
        return State() if content is None else State.decode(content)

    def load(self, job_id: str) -> tuple[Request, State] | None:
        state = self.state(Unit(job_id))
        request = self.request(job_id)
        return None if request is None else (request, state)

    def append(self, unit: Unit, state: State) -> bool:
        """Write the next state. False if somebody else has written that number."""
        while True:
            try:
                return self.store.create(f"{_folder(unit)}/states/{state.number}.json", state.encode())
            except StoreFullError:
                # The reserve is for stopping work. Work that starts or succeeds would soon use it up.
                if state.stage not in ("failed", "cancelled", "queued") or not self.store.spend_reserve():
                    raise

    def holds(self, unit: Unit, state: State) -> bool | None:
        """Whether `state` is the one stored under its number. None if none is."""
        content = self.store.read(f"{_folder(unit)}/states/{state.number}.json")
        return None if content is None else content == state.encode()

    def ids(self) -> list[str]:
        return [name for name in self.store.names("jobs") if is_job_id(name)]

    def upload(self, unit: Unit, attempt: int, folder: Path) -> None:
        paths = sorted(folder.iterdir())
        self.store.require_room(sum(path.stat().st_size for path in paths))
        for path in paths:
            self.store.put(f"{_files(unit, attempt)}/{path.name}", path)

    def opener(self, unit: Unit, attempt: int) -> Callable[[str], BinaryIO]:
        whole = set()

        def open_file(name: str) -> BinaryIO:
            try:
                file = self.store.open(f"{_files(unit, attempt)}/{name}")
            except FileNotFoundError:
                self.store.check()
                if self.request(unit.job) is None:
                    raise NotFoundError(f"{unit.job} has been deleted.") from None
                raise MissingFileError(name) from None
            if name not in whole:
                require_whole(file, name)
                whole.add(name)
            return file

        return open_file

    def sizes(self, unit: Unit, attempt: int) -> dict[str, int]:
        """The bytes of each file that an attempt wrote, by name."""
        return self.store.sizes(_files(unit, attempt))

    def discard(self, unit: Unit, attempt: int) -> None:
        self.store.remove_tree(_files(unit, attempt))

    def tidy(self, job_id: str, final: State) -> None:
        """Remove what a finished job no longer needs: its parts, and the files of all attempts but the result's."""
        if final.parts:
            self.store.remove_tree(f"jobs/{job_id}/parts")
        for name in self.store.names(f"jobs/{job_id}/files"):
            if name != str(final.files):
                self.store.remove_tree(f"jobs/{job_id}/files/{name}")

    def revoke(self, request: Request) -> None:
        """Make a job cease to exist, in one step. `purge` then frees the space."""
        if request.key is None:
            self.store.remove(_request_path(request.id))
        elif self._holder(request.key) == request.id:
            self.store.remove(_key_path(request.key))

    def purge(self, job_id: str) -> None:
        # The request goes first: without its states, it would look like a job that waits to start.
        self.store.remove(_request_path(job_id))
        self.store.remove_tree(f"jobs/{job_id}")

    def _holder(self, key: str) -> str | None:
        content = self.store.read(_key_path(key))
        return None if content is None else KeyRecord.decode(content).job


def _request_path(job_id: str) -> str:
    return f"jobs/{job_id}/request.json"


def _key_path(key: str) -> str:
    return f"keys/{key}.json"


def _folder(unit: Unit) -> str:
    return f"jobs/{unit.job}" if unit.part is None else f"jobs/{unit.job}/parts/{unit.part}"


def _files(unit: Unit, attempt: int) -> str:
    return f"{_folder(unit)}/files/{attempt}"
