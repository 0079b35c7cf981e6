"""Refits that a validation or a selection keeps among its files, and that the fit's other jobs may borrow.

Being a job's files, they appear whole or not at all, count towards its owner's storage, and go when it is deleted or
expires. No result needs them: one that cannot be read, for whatever reason, is made again.
"""

import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from sparsefit.assessment.refits.shared import Refit, room_for_refits
from sparsefit.model.preparation import Model
from sparsefit_workers.store.records import Unit
from sparsefit_workers.tasks.context import Context
from sparsefit_workers.tasks.surroundings import MOST_SIBLINGS

_PREFIX = "refit-"


class _Stored(NamedTuple):
    unit: Unit
    attempt: int
    size: int


class KeptRefits:
    """`folds` is the job's number of them, which share the room. Its methods may be called in a fork."""

    def __init__(self, context: Context, model: Model, folds: int) -> None:
        self._context, self._room, self._folds = context, room_for_refits(model), max(folds, 1)
        self._spare = 4 * self._room  # bytes that a disk must have left for results, which matter more

    def find(self, key: str) -> Refit | None:
        with suppress(Exception):
            stored = self._of_siblings[_name(key)]
            with self._context.ledger.opener(stored.unit, stored.attempt)(_name(key)) as file:
                return Refit.read(file)
        return None

    def keep(self, key: str, made: Refit) -> None:
        if made.size * self._folds > self._room:
            return
        draft = self._context.folder.parent / _name(key)
        with suppress(OSError):
            if shutil.disk_usage(draft.parent).free < made.size + self._spare:
                return
            try:
                with draft.open("wb") as file:
                    made.write(file)
                draft.rename(self._context.folder / draft.name)
            finally:
                draft.unlink(missing_ok=True)  # half of one would hold the room that the result needs

    def settle_part(self) -> None:
        self._drop_unless(self._store_has_room)

    def settle_job(self) -> None:
        """Take over those of the job's parts, and keep them all if the fit's other jobs have left room."""
        context = self._context
        try:
            for index, state in enumerate(context.part_states):
                for name in self._listed(Unit(context.job_id, index), state.files):
                    with context.open_part(index, name) as source, (context.folder / name).open("wb") as target:
                        shutil.copyfileobj(source, target)
        except Exception:
            self._drop_unless(lambda size: False)
        self._drop_unless(lambda size: size <= self._room_left() and self._store_has_room(size))

    def _room_left(self) -> int:
        if len(self._context.surroundings.siblings) >= MOST_SIBLINGS:  # older ones may hold any number
            return 0
        return self._room - sum(stored.size for stored in self._of_siblings.values())

    def _store_has_room(self, size: int) -> bool:
        self._context.ledger.store.require_room(size + self._spare)
        return True

    def _drop_unless(self, allowed: Callable[[int], bool]) -> None:
        paths = list(self._context.folder.glob(f"{_PREFIX}*"))
        with suppress(Exception):
            if not paths or allowed(sum(path.stat().st_size for path in paths)):
                return
        for path in paths:
            path.unlink()

    @cached_property
    def _of_siblings(self) -> dict[str, _Stored]:
        """By name. Those of an unfinished job are among the files of its finished parts."""
        ledger = self._context.ledger
        found: dict[str, _Stored] = {}
        for job_id in self._context.surroundings.siblings:
            state = ledger.state(Unit(job_id))
            found |= self._listed(Unit(job_id), state.files)
            for index in range(0 if state.final else state.parts):
                found |= self._listed(Unit(job_id, index), ledger.state(Unit(job_id, index)).files)
        return found

    def _listed(self, unit: Unit, attempt: int | None) -> dict[str, _Stored]:
        if attempt is None:
            return {}
        sizes = self._context.ledger.sizes(unit, attempt)
        return {name: _Stored(unit, attempt, size) for name, size in sizes.items() if name.startswith(_PREFIX)}


def _name(key: str) -> str:
    return f"{_PREFIX}{key}.npz"
