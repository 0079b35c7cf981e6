"""An analysis is a fit whose stored request says which jobs follow it. This starts those, and finds them again.

Each is submitted under a key made from the fit's id, so any API process may do it at any time, and it happens once.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from sparsefit.errors import FormatError
from sparsefit_workers.errors import ConflictError, NotFoundError, QueueFullError, UnavailableError
from sparsefit_workers.jobs.facade import Idempotency, Jobs
from sparsefit_workers.store.records import Job, Kind, Status

logger = logging.getLogger(__name__)

FOLLOWING: tuple[Kind, ...] = ("validation", "selection")
_RETRY_SECONDS = 5


@dataclass
class Analysis:
    fit: Job
    following: dict[Kind, Job] = field(default_factory=dict)
    waits_for_room: bool = False
    refusal: ConflictError | None = None

    @property
    def jobs(self) -> list[Job]:
        return [self.fit, *self.following.values()]

    @property
    def done(self) -> bool:
        return not self.waits_for_room and all(job.done for job in self.jobs)

    @property
    def status(self) -> Status:
        if not self.done:
            return "queued" if self.fit.status == "queued" else "running"
        ends = {job.status for job in self.jobs}
        return "failed" if self.refusal or "failed" in ends else "cancelled" if "cancelled" in ends else "succeeded"

    async def wait(self, jobs: Jobs, owner: str, seconds: float) -> None:
        """Until the first unfinished job ends."""
        if job := next((job for job in self.jobs if not job.done), None):
            await jobs.poll(owner, job.kind, job.id, wait=seconds)
        else:
            await asyncio.sleep(min(seconds, _RETRY_SECONDS))


def advance(jobs: Jobs, owner: str, fit: Job) -> Analysis:
    """The analysis, with each job that is due submitted. A plain fit has its newest validation and selection."""
    analysis = Analysis(fit)
    for kind in FOLLOWING if fit.status == "succeeded" else ():
        spec = fit.analysis["then"].get(kind) if fit.analysis else None
        if spec is None:
            if newest := jobs.page(owner, kind, fit=fit.id, limit=1).items:
                analysis.following[kind] = newest[0]
            continue
        try:
            once = Idempotency(f"analysis/{fit.id}", kind)
            job = jobs.submit(owner, kind, spec, fit=fit.id, labels=fit.labels, name=fit.name, idempotency=once)
            analysis.following[kind] = jobs.get(owner, kind, job.id)  # with its progress
        except QueueFullError:
            analysis.waits_for_room = True
        except ConflictError as error:
            analysis.refusal = error
    return analysis


def cancel(jobs: Jobs, owner: str, fit_id: str) -> Analysis:
    """The jobs that follow a finished fit are submitted first, so that it is on record that they were cancelled."""
    analysis = advance(jobs, owner, jobs.cancel(owner, "fit", fit_id))
    analysis.following = {kind: jobs.cancel(owner, kind, job.id) for kind, job in analysis.following.items()}
    if analysis.waits_for_room:
        jobs.check_room(owner)
    return analysis


class Escort:
    """Waits for fits to end, so that an analysis goes on when nobody is watching it."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._tasks: dict[str, asyncio.Task[None]] = {}

    @asynccontextmanager
    async def serving(self, owners: Iterable[str]) -> AsyncIterator[None]:
        """Takes up the analyses of `owners` that were under way when the API last stopped."""
        self._tasks[""] = asyncio.create_task(self._resume(owners))
        try:
            yield
        finally:
            for task in list(self._tasks.values()):
                task.cancel()

    def follow(self, owner: str, fit_id: str) -> None:
        if fit_id not in self._tasks:
            self._tasks[fit_id] = asyncio.create_task(self._follow(owner, fit_id))

    async def _follow(self, owner: str, fit_id: str) -> None:
        try:
            while not await self._went_on(owner, fit_id):
                pass
        except NotFoundError:
            pass
        except Exception:
            logger.exception("an analysis could not go on", extra={"job_id": fit_id})
        finally:
            del self._tasks[fit_id]

    async def _went_on(self, owner: str, fit_id: str) -> bool:
        with suppress(UnavailableError):
            if not (fit := await self._jobs.poll(owner, "fit", fit_id, wait=60)).done:
                return False
            if not (await asyncio.to_thread(advance, self._jobs, owner, fit)).waits_for_room:
                return True
        await asyncio.sleep(_RETRY_SECONDS)
        return False

    async def _resume(self, owners: Iterable[str]) -> None:
        waiting = list(owners)
        while waiting:
            try:
                for fit_id in await asyncio.to_thread(self._under_way, waiting[-1]):
                    self.follow(waiting[-1], fit_id)
                waiting.pop()
            except (UnavailableError, FormatError):
                await asyncio.sleep(_RETRY_SECONDS)

    def _under_way(self, owner: str) -> list[str]:
        found = []
        for status in ("queued", "running"):
            cursor = None
            while True:
                page = self._jobs.page(owner, "fit", status=status, cursor=cursor, limit=200)
                found += [job.id for job in page.items if job.analysis]
                if (cursor := page.next_cursor) is None:
                    break
        return found
