"""A batch is a job that no worker takes. Its fits are ordinary jobs, and it moves as they do.

    queued ──▶ waiting (a fit has started) ──▶ succeeded | failed | cancelled (all have ended)

Everything here follows from stored states, and is done again whenever the batch or a fit is announced. Recovery
announces an unfinished batch once in every lease, which mends whatever a crash left undone.
"""

from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from sparsefit_workers.index import Index
from sparsefit_workers.store.ledger import Ledger
from sparsefit_workers.store.records import FINAL, Request, State, Unit, now

Loaded = tuple[Request, State]

_READERS = 8  # an S3 store is slow to answer, but answers many at once


class Mover(Protocol):
    """What a batch needs of the lifecycle."""

    ledger: Ledger
    index: Index

    def move(self, request: Request, unit: Unit, state: State) -> bool: ...

    def announce(self, request: Request, unit: Unit, state: State) -> None: ...

    def cancel(self, job_id: str) -> Loaded | None: ...


def steer_batch(mover: Mover, batch: Request, state: State) -> None:
    """Queue the fits that Redis lacks, and end the batch if they have all ended. A cancelled one cancels them."""
    tally = mover.index.tally(batch)
    if state.final:
        for fit_id in tally.open + tally.unknown if state.stage == "cancelled" else ():
            mover.cancel(fit_id)
        return
    for fit, fit_state in _load(mover.ledger, tally.unknown):
        mover.announce(fit, Unit(fit.id), fit_state)
    if not mover.index.tally(batch, all_announced=True).open:
        _end(mover, batch)


def follow_fit(mover: Mover, fit: Request, state: State) -> bool:
    """Move the batch of a fit that has moved. False if the fit must not go on."""
    loaded = mover.ledger.load(fit.batch or "")
    if loaded is None:
        return False
    batch, batch_state = loaded
    if batch_state.final:
        if not state.final:  # whoever cancelled the batch has not come to this fit, and may have died
            mover.cancel(fit.id)
        return state.final
    if batch_state.stage == "queued" and state.started_at is not None:
        mover.move(batch, Unit(batch.id), batch_state.then("waiting", started_at=state.started_at))
    elif state.final and mover.index.tally(batch).done == len(batch.fits):
        _end(mover, batch)
    return True


def _end(mover: Mover, batch: Request) -> None:
    """Redis says that all fits have ended or are gone, and the store decides."""
    fits = _load(mover.ledger, batch.fits.values())
    mover.ledger.store.check()  # a store that is away must not pass for fits that were deleted
    if not all(map(mover.ledger.is_gone, {*batch.fits.values()} - {fit.id for fit, _ in fits})):
        return  # nor must a stale look-up. Recovery comes back
    if unfinished := [(fit, state) for fit, state in fits if not state.final]:
        for fit, state in unfinished:
            mover.announce(fit, Unit(fit.id), state)
        return
    while (loaded := mover.ledger.load(batch.id)) is not None and not loaded[1].final:
        if mover.move(batch, Unit(batch.id), _final_state(batch, loaded[1], fits)):
            return


def _final_state(batch: Request, state: State, fits: list[Loaded]) -> State:
    stages = Counter(each.stage for _, each in fits)
    started_at = state.started_at or min((each.started_at for _, each in fits if each.started_at), default=now())
    if stages["succeeded"]:
        verdicts = Counter(each.result.get("verdict") for _, each in fits if each.result)
        result = {
            "n_targets": len(batch.fits),
            "statuses": {stage: stages[stage] for stage in FINAL} | {"deleted": len(batch.fits) - len(fits)},
            "verdicts": {verdict: verdicts[verdict] for verdict in ("ok", "warning", "unreliable")},
        }
        return state.then("succeeded", started_at=started_at, result=result)
    targets = {fit_id: target for target, fit_id in batch.fits.items()}
    for fit, each in fits:
        if each.error is not None:
            detail = f'No target was fitted. The first to fail was "{targets[fit.id]}": {each.error.detail}'
            return state.then("failed", started_at=started_at, error=each.error.model_copy(update={"detail": detail}))
    return state.then("cancelled")


def _load(ledger: Ledger, fit_ids: Iterable[str]) -> list[Loaded]:
    with ThreadPoolExecutor(_READERS) as readers:
        return [loaded for loaded in readers.map(ledger.load, fit_ids) if loaded is not None]
