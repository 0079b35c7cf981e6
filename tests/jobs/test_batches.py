"""Batches in the job layer. The tests play the workers."""

import pytest

from sparsefit_workers.errors import ConflictError, NotFoundError, UnavailableError
from sparsefit_workers.jobs.facade import Idempotency
from sparsefit_workers.jobs.submission import Member
from sparsefit_workers.store.records import Failure, Unit
from sparsefit_workers.store.sweep import sweep
from tests.jobs.rig import OWNER

CONSTANT = Failure(code="invalid_input", detail="It is constant.")


class Killed(BaseException):
    pass


def post(rig, targets="abc", failed="", **options):
    members = {target: Member({"target": target}, failure=CONSTANT if target in failed else None) for target in targets}
    return rig.submit(kind="batch", members=members, **options)


def statuses(rig, batch):
    return [rig.jobs.get(OWNER, "fit", fit).status for fit in batch.fits.values()]


def work_off(rig):
    done = []
    while claim := rig.claim_next():
        done.append(claim.request.spec["target"])
        rig.finish(claim, verdict="ok")
    return done


def test_a_batch_follows_its_fits_and_outlives_a_failed_and_a_deleted_one(rig):
    batch = post(rig, "abcde", failed="b")
    assert statuses(rig, batch) == ["queued", "failed", "queued", "queued", "queued"]
    assert rig.get(batch).status == "queued"
    with pytest.raises(ConflictError):
        rig.jobs.delete_dataset(OWNER, rig.dataset.id)

    rig.finish(rig.claim_next(), verdict="warning")
    assert (rig.get(batch).status, rig.get(batch).progress.fraction) == ("running", 2 / 5)
    rig.jobs.delete(OWNER, "fit", batch.fits["c"])
    rig.redis.flushall()
    rig.recovery.run_once()
    assert rig.get(batch).progress.phase == "3 of 5 targets done"
    assert work_off(rig) == ["d", "e"]
    assert rig.get(batch).result == {
        "n_targets": 5,
        "statuses": {"succeeded": 3, "failed": 1, "cancelled": 0, "deleted": 1},
        "verdicts": {"ok": 2, "warning": 1, "unreliable": 0},
    }
    assert rig.stages(batch) == ["waiting", "succeeded"]

    size = len('{"verdict": "warning"}') + 2 * len('{"verdict": "ok"}')
    assert rig.get(batch).size_bytes == size
    rig.redis.flushall()
    assert rig.get(batch).size_bytes == size
    rig.recovery.run_once()
    assert rig.get(batch).size_bytes == size
    rig.jobs.delete(OWNER, "fit", batch.fits["d"])
    assert rig.get(batch).size_bytes == size - len('{"verdict": "ok"}')


def test_a_batch_fails_only_if_no_target_was_fitted(rig):
    batch = post(rig, "ab", failed="a")
    claim = rig.claim_next()
    rig.lifecycle.move(claim.request, claim.unit, claim.state.then("failed", error=CONSTANT))
    assert rig.get(batch).status == "failed"
    assert '"a": It is constant.' in rig.get(batch).error.detail


def test_cancelling_keeps_the_finished_fits_and_deleting_removes_all(rig):
    before, batch = rig.files(), post(rig)
    rig.finish(rig.claim_next())
    running = rig.claim_next()
    assert rig.jobs.cancel(OWNER, "batch", batch.id).status == "cancelled"
    assert statuses(rig, batch) == ["succeeded", "cancelled", "cancelled"]
    assert not rig.finish(running)
    assert rig.claim_next() is None

    rig.finished(kind="validation", fit=batch.fits["a"])
    rig.jobs.delete(OWNER, "batch", batch.id)
    assert rig.ids() == rig.ids("batch") == rig.ids("validation") == []
    assert rig.files() == before


@pytest.mark.parametrize("flush", [False, True])
def test_a_cancellation_whose_writer_died_reaches_every_fit(rig, flush):
    batch = post(rig)
    ledger = rig.lifecycle.ledger
    ledger.append(Unit(batch.id), ledger.state(Unit(batch.id)).then("cancelled"))
    if flush:
        rig.redis.flushall()
    rig.let_leases_pass()
    assert statuses(rig, batch) == ["cancelled"] * 3
    assert rig.claim_next() is None


def test_an_idempotency_key_names_one_batch_also_in_a_race(rig, monkeypatch):
    key = Idempotency("screen", "the request")
    batch = post(rig, idempotency=key)
    before = rig.files()
    monkeypatch.setattr(rig.jobs, "replay", lambda *_: None)  # as if it had looked before the first post was stored
    assert post(rig, idempotency=key).fits == batch.fits
    assert rig.files() == before


@pytest.mark.parametrize("fault", [UnavailableError("The disk is full."), Killed()])
def test_fits_whose_batch_was_never_stored_are_no_jobs(rig, monkeypatch, fault):
    before, ledger = rig.files(), rig.jobs._ledger
    accept = ledger.accept

    def accept_only_fits(request):
        if request.kind == "batch":
            raise fault
        return accept(request)

    with monkeypatch.context() as patch, pytest.raises(type(fault)):
        patch.setattr(ledger, "accept", accept_only_fits)
        if isinstance(fault, Killed):
            patch.setattr(ledger, "purge", lambda _: None)
        post(rig)
    left = ledger.ids()
    assert len(left) == (3 if isinstance(fault, Killed) else 0)
    rig.redis.flushall()
    rig.let_leases_pass()
    assert (rig.ids(), rig.claim_next()) == ([], None)
    monkeypatch.setattr("sparsefit_workers.store.sweep.ABANDONED_AFTER_SECONDS", -1)
    sweep(ledger, left)
    assert rig.files() == before


def test_a_batch_that_was_stored_and_never_announced_is_run(rig, monkeypatch):
    monkeypatch.setattr(rig.jobs._lifecycle, "announce", lambda *_: None)
    batch = post(rig)
    rig.let_leases_pass()
    assert work_off(rig) == ["a", "b", "c"]
    assert rig.get(batch).status == "succeeded"


def test_a_batch_ends_though_the_writer_of_its_last_result_died(rig):
    batch = post(rig, "a")
    claim = rig.claim_next()
    rig.lifecycle.ledger.append(claim.unit, claim.state.then("succeeded", result={"verdict": "ok"}))
    rig.redis.flushall()
    rig.recovery.run_once()
    assert rig.get(batch).status == "succeeded"


def test_a_batch_expires_whole_and_not_while_a_fit_has_a_validation(make_rig):
    rig = make_rig(retention_days=1e-9)
    batch = post(rig, "ab")
    rig.finish(rig.claim_next())
    rig.let_time_jump()
    work_off(rig)
    rig.finish(rig.lifecycle.claim(Unit(rig.submit(kind="validation", fit=batch.fits["a"]).id)))
    validation = rig.submit(kind="validation", fit=batch.fits["b"])
    rig.let_time_jump()
    assert statuses(rig, batch) == ["succeeded"] * 2
    rig.jobs.delete(OWNER, "validation", validation.id)
    rig.let_time_jump()
    assert rig.ids() == []
    with pytest.raises(NotFoundError):
        rig.get(batch)
