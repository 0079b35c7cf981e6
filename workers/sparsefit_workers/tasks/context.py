"""All that a step of a task can see and do."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from sparsefit.data import Table
from sparsefit.engines.posterior import Progress, Resources
from sparsefit.errors import InputError
from sparsefit_workers.errors import DrawsDroppedError, NotFoundError
from sparsefit_workers.store.datasets import Shelf
from sparsefit_workers.store.draws import minding_dropped_draws
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import Json, Request, State, Unit
from sparsefit_workers.tasks.surroundings import Surroundings


class Context:
    """`folder` takes the step's files, with no subfolders. `progress` takes the fraction done of this step."""

    def __init__(
        self,
        ledger: Ledger,
        request: Request,
        state: State,
        folder: Path,
        resources: Resources,
        progress: Progress,
        surroundings: Surroundings,
    ) -> None:
        self.job_id = request.id
        self.surroundings = surroundings
        self.spec = request.spec
        self.keep_draws = request.keep_draws
        self.folder = folder
        self.resources = resources
        self.progress = progress
        self.notes: list[str] = []
        self.ledger = ledger
        self._request = request
        self._state = state

    def note(self, text: str) -> None:
        """Add to the job's `notes`."""
        self.notes.append(text)

    def finished(self, path: Path) -> None:
        """Say that a large file in `folder` is complete, so that the store can start on it while the step goes on."""
        self.ledger.store.expect(path)

    def table(self) -> Table:
        """The fit's table, joined with its sample sheet."""
        return Shelf(self.ledger.store, self._request.owner).joined(self._request.source)

    @property
    def fit_spec(self) -> Json:
        return self._fit[0]

    def open_fit(self, name: str) -> BinaryIO:
        """A file of the fit that this job is about."""
        try:
            return minding_dropped_draws(self._fit[1], self._request.fit or "")(name)
        except DrawsDroppedError as error:  # just as this job was accepted
            raise InputError(error.detail, field="fit") from None

    def open_plan(self, name: str) -> BinaryIO:
        """A file that `plan` wrote."""
        if self._state.plan is None:
            return (self.folder / name).open("rb")
        return self.ledger.opener(Unit(self._request.id), self._state.plan)(name)

    def open_part(self, index: int, name: str) -> BinaryIO:
        """A file that a part wrote."""
        return self.ledger.opener(Unit(self._request.id, index), self.part_states[index].files or 0)(name)

    @cached_property
    def part_states(self) -> list[State]:
        return [self.ledger.state(Unit(self._request.id, index)) for index in range(self._state.parts)]

    @cached_property
    def _fit(self) -> tuple[Json, Callable[[str], BinaryIO]]:
        loaded = None if self._request.fit is None else self.ledger.load(self._request.fit)
        if loaded is None or loaded[1].files is None:
            raise NotFoundError("The fit that this job is about has been deleted.")
        return loaded[0].spec, self.ledger.opener(Unit(loaded[0].id), loaded[1].files)
