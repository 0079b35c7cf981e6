"""How a job moves from state to state. Each move is decided in the store, and then announced in Redis.

    queued ──▶ running ──▶ succeeded | failed          any state but a final one ──▶ cancelled
      ▲  ▲       │ │
      │  └───────┘ └──▶ waiting ──▶ failed             (back to queued: the attempt died or was handed back)
      └───────────────────┘                            (all parts have succeeded: they are to be combined)

Announcing can be repeated at any time by anybody, which is all that recovery has to do.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass

from sparsefit_workers.errors import StoreFullError, UnavailableError
from sparsefit_workers.index import Index
from sparsefit_workers.index.connection import connect, redis_url
from sparsefit_workers.index.dispatch import Dispatch
from sparsefit_workers.jobs.batches import follow_fit, steer_batch
from sparsefit_workers.jobs.metrics import DEATHS, counts_for
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store import open_store
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import Failure, Request, State, Unit, now

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Claim:
    """The right to run a unit: `state` is the `running` state that this attempt wrote."""

    request: Request
    unit: Unit
    state: State


class Lifecycle:
    def __init__(self, settings: WorkerSettings) -> None:
        self.settings = settings
        self.store = open_store(settings.store_location)
        self.redis = connect(redis_url(settings))
        self.ledger = Ledger(self.store)
        self.index = Index(self.redis, self.store, settings.lease_seconds)
        self.dispatch = Dispatch(self.redis, self.store)

    def move(self, request: Request, unit: Unit, state: State) -> bool:
        """Write a state, unless a rival has. Once it is stored it holds, even if Redis cannot be told just now."""
        if not self.ledger.append(unit, state):
            return False
        with suppress(UnavailableError):
            self._moved(request, unit, state)
        return True

    def _moved(self, request: Request, unit: Unit, state: State) -> None:
        job_state = state if unit.part is None else self.ledger.state(Unit(unit.job))
        if self.ledger.is_gone(unit.job):  # deleted meanwhile, which is why the state's number was free
            self.forget(unit.job)
            self.ledger.purge(unit.job)
            return
        if state.final and unit.part is None:
            code = state.error.code if state.error else None
            log.info("job ended", extra={"job_id": unit.job, "status": state.stage, "error": code})
        try:
            self.announce(request, unit, state)
        finally:
            if job_state.final:
                self.ledger.tidy(unit.job, job_state)

    def announce(self, request: Request, unit: Unit, state: State) -> None:
        """Make Redis agree with a stored state."""
        if unit.part is None:
            current = self.index.put(request, state, counts_for(request, state))
        else:
            current = self.index.put_part(unit, state)
        if not current or (request.batch is not None and not follow_fit(self, request, state)):
            return
        if request.fits:
            steer_batch(self, request, state)
        elif state.stage == "queued":
            self.dispatch.offer(request, unit)
        elif state.stage == "waiting":
            for part in sorted(set(range(state.parts)) - set(self.index.part_stages(unit.job))):
                self._announce_part(request, Unit(unit.job, part))
            self._settle(request)
        elif state.final and unit.part is not None:
            self._settle(request)
        elif state.stage in ("cancelled", "failed"):
            self.dispatch.withdraw(unit, *(Unit(unit.job, part) for part in range(state.parts)))

    def load(self, unit: Unit) -> tuple[Request, State] | None:
        """A unit's request and latest state. None if the job is gone, or no longer waits for this part."""
        part_state = None if unit.part is None else self.ledger.state(unit)
        loaded = self.ledger.load(unit.job)
        if loaded is None:
            self.forget(unit.job)
            return None
        request, state = loaded
        if part_state is None:
            return request, state
        if state.stage == "waiting":
            return request, part_state
        self.announce(request, Unit(unit.job), state)
        return None

    def forget(self, job_id: str) -> None:
        """Finish a deletion. The index is asked first: a job that it lacks may be on its way into the store.

        If only its key or its batch is missing, a look-up may have been stale. Then its files are left to the sweep,
        and it leaves the index only if it has ended, as every job does before it is deleted.
        """
        self.store.check()
        if not self.index.knows(job_id):
            return
        if self.ledger.is_gone(job_id):
            self.index.drop(job_id)
            self.ledger.purge(job_id)
        elif self.ledger.state(Unit(job_id)).final and self.ledger.request(job_id) is None:
            self.index.drop(job_id, for_good=False)

    def claim(self, unit: Unit) -> Claim | None:
        if (loaded := self.load(unit)) is None:
            return None
        request, state = loaded
        if state.stage != "queued":
            if state.stage != "running":  # announcing that would renew the lease of an attempt that may be dead
                self.announce(request, unit, state)
            return None
        running = state.then("running", started_at=state.started_at or now())
        return Claim(request, unit, running) if self.move(request, unit, running) else None

    def after_death(self, unit: Unit, running: State, failure: Failure) -> State:
        """The state that follows a dead attempt: another try, or `failure` when the tries are used up."""
        deaths = running.deaths + 1
        log.warning(
            "attempt died", extra={"job_id": unit.job, "part": unit.part, "error": failure.code, "deaths": deaths}
        )
        with suppress(UnavailableError):
            self.index.count(DEATHS)
        if deaths < self.settings.max_attempts:
            return running.then("queued", deaths=deaths)
        detail = f"{failure.detail} Attempts: {deaths}, which is all that SPARSEFIT_MAX_ATTEMPTS allows."
        return running.then("failed", deaths=deaths, error=failure.model_copy(update={"detail": detail}))

    def cancel(self, job_id: str) -> tuple[Request, State] | None:
        """End a job unless it has ended, and return it as it then is. Its attempts notice, and stop."""
        while (loaded := self.ledger.load(job_id)) is not None:
            request, state = loaded
            if state.final:
                self.announce(request, Unit(job_id), state)
                return loaded
            if self.move(request, Unit(job_id), cancelled := state.then("cancelled")):
                return request, cancelled
        return None

    def delete(self, job_id: str) -> None:
        try:
            loaded = self.cancel(job_id)
        except StoreFullError:  # removing needs no room, and its attempts notice that too
            loaded = self.ledger.load(job_id)
        if loaded is not None:
            for fit_id in loaded[0].fits.values():
                self.delete(fit_id)
            self.index.look_again(job_id)  # should this process die half way
            self.ledger.revoke(loaded[0])
        self.index.drop(job_id)
        self.ledger.purge(job_id)
        log.info("job deleted", extra={"job_id": job_id})

    def _announce_part(self, request: Request, unit: Unit) -> None:
        state = self.ledger.state(unit)
        if self.index.put_part(unit, state) and state.stage == "queued":
            self.dispatch.offer(request, unit)

    def _settle(self, request: Request) -> None:
        """Move a waiting job on if one of its parts has failed, or all have succeeded."""
        stages = self.index.part_stages(request.id)
        failed = min((part for part, stage in stages.items() if stage == "failed"), default=None)
        if failed is None and set(stages.values()) != {"succeeded"}:
            return
        job = Unit(request.id)
        state = self.ledger.state(job)
        if state.stage != "waiting":
            return
        if failed is not None:
            self.move(request, job, state.then("failed", error=self.ledger.state(Unit(request.id, failed)).error))
        elif len(stages) == state.parts:
            self.move(request, job, state.then("queued", deaths=0))
