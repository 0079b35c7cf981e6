"""Crashes at chosen moments. The test plays the worker, so that no moment is left to chance."""

import errno
import itertools
import os
import time
from contextlib import contextmanager, suppress

import pytest
from redis.connection import AbstractConnection

from sparsefit.data import table_from_columns
from sparsefit_workers.errors import NotFoundError, UnavailableError
from sparsefit_workers.jobs.facade import Idempotency
from sparsefit_workers.store import Store
from sparsefit_workers.store.sweep import sweep
from tests.jobs.rig import OWNER


class Killed(BaseException):
    pass


class Death:
    """As SIGKILL before a given call to Redis or the store: neither it nor any later call has an effect."""

    def __init__(self, step):
        self.step = step
        self.calls = 0

    @contextmanager
    def __call__(self):
        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            for owner, name in ((Store, "guarded"), (AbstractConnection, "send_packed_command")):
                patch.setattr(owner, name, self._mortal(getattr(owner, name)))
            yield

    def _mortal(self, function):
        def call(*arguments, **options):
            self.calls += 1
            if self.calls > self.step:
                raise Killed
            return function(*arguments, **options)

        return call


def each_moment_of_death():
    """One step later each time, until the code under test gets through."""
    for step in itertools.count():
        yield (death := Death(step))
        if death.calls <= step:
            assert step > 3
            return


def work_off(rig):
    """Recover and work until nothing is left, as a healthy worker would."""
    for _ in range(3):
        rig.let_leases_pass()
        while claim := rig.claim_next():
            if claim.request.kind == "validation" and claim.unit.part is None and not claim.state.parts:
                rig.lifecycle.move(claim.request, claim.unit, claim.state.then("waiting", parts=2))
            else:
                rig.finish(claim)


@pytest.mark.parametrize("keyed", [False, True])
def test_an_api_killed_at_any_step_of_a_post_leaves_a_whole_job_or_none(rig, keyed):
    for number, death in enumerate(each_moment_of_death()):
        options = {"labels": {"n": str(number)}, "idempotency": Idempotency(str(number), "") if keyed else None}
        with death():
            rig.submit(**options)
        if keyed:
            rig.submit(**options)
        work_off(rig)
        stored = [request for request in map(rig.lifecycle.ledger.request, rig.lifecycle.ledger.ids()) if request]
        mine = [request.id for request in stored if request.labels == options["labels"]]
        assert rig.ids(label=("n", str(number)), status="succeeded") == mine
        assert len(mine) == 1 if keyed else len(mine) <= 1
    assert b"sparsefit_queue_depth 0.0" in rig.jobs.metrics()
    rig.jobs.delete_dataset(OWNER, rig.dataset.id)


@pytest.mark.parametrize("kind", ["fit", "validation"])
def test_a_worker_killed_at_any_step_leaves_one_result(rig, kind):
    fit = rig.finished()
    for death in each_moment_of_death():
        job = rig.submit() if kind == "fit" else rig.submit(kind=kind, fit=fit.id)
        with death():
            claim = rig.claim_next()
            if kind == "validation":
                rig.lifecycle.move(claim.request, claim.unit, claim.state.then("waiting", parts=1))
                claim = rig.claim_next()
            rig.finish(claim)
        work_off(rig)
        assert rig.get(job).status == "succeeded"
        assert rig.stages(job).count("succeeded") == 1
        rig.jobs.files(rig.get(job))("pid").close()


@pytest.mark.parametrize("keyed", [False, True])
def test_a_deletion_killed_at_any_step_leaves_the_whole_job_or_nothing(rig, keyed):
    for number, death in enumerate(each_moment_of_death()):
        job = rig.finished(idempotency=Idempotency(str(number), "") if keyed else None)
        with death():
            rig.jobs.delete(OWNER, "fit", job.id)
        rig.let_leases_pass()
        if job.id in rig.ids():
            rig.jobs.files(rig.get(job))("pid").close()
        else:
            rig.redis.flushall()
            assert job.id not in rig.ids()


def test_a_dead_attempt_cannot_publish_over_its_successor(rig):
    job = rig.submit()
    stale = rig.claim_next()
    rig.let_leases_pass()
    successor = rig.claim_next()
    assert not rig.finish(stale, by="stale")
    assert rig.finish(successor, by="successor")
    rig.redis.flushall()
    assert not rig.finish(stale, by="stale")
    assert rig.get(job).result == {"by": "successor"}
    with rig.jobs.files(rig.get(job))("pid") as file:
        assert b"successor" in file.read()


def test_an_attempt_that_speaks_up_after_each_pause_of_the_whole_service_keeps_its_lease(rig):
    rig.submit()
    claim = rig.claim_next()
    for _ in range(3):
        rig.let_time_jump()
        assert rig.lifecycle.index.renew(claim.unit, claim.state.number, None)
    assert rig.finish(claim)


def test_a_late_attempt_revives_neither_a_cancelled_job_nor_a_deleted_one(rig):
    cancelled, deleted = rig.submit(), rig.submit()
    claims = [rig.claim_next(), rig.claim_next()]
    rig.jobs.cancel(OWNER, "fit", cancelled.id)
    rig.jobs.delete(OWNER, "fit", deleted.id)
    rig.redis.flushall()
    for claim in claims:
        rig.finish(claim)
    assert rig.ids() == rig.ids(status="cancelled") == rig.lifecycle.ledger.ids() == [cancelled.id]


def test_two_tickets_for_one_job_give_one_attempt(rig):
    rig.submit()
    claim = rig.claim_next()
    rig.lifecycle.dispatch.offer(claim.request, claim.unit)
    assert rig.claim_next() is None


def test_a_job_fails_clearly_when_its_attempts_are_used_up(make_rig):
    rig = make_rig(max_attempts=2)
    job = rig.submit()
    while rig.claim_next():
        rig.let_leases_pass()
    assert rig.stages(job) == ["running", "queued", "running", "failed"]
    assert rig.get(job).error.code == "worker_lost"
    assert "SPARSEFIT_MAX_ATTEMPTS" in rig.get(job).error.detail


def test_a_wiped_redis_comes_back_in_order_and_spares_a_live_attempt(rig):
    done, running = rig.finished(labels={"a": "b"}), rig.submit()
    claim = rig.claim_next()
    waiting = [rig.submit().id for _ in range(5)]
    rig.redis.flushall()
    assert rig.get(done) == done
    assert rig.ids(label=("a", "b")) == [done.id]
    rig.recovery.run_once()
    assert rig.ids(status="running") == [running.id]
    assert [rig.claim_next().unit.job for _ in waiting] == waiting
    assert rig.finish(claim)


def test_a_redis_that_restarts_with_old_data_is_not_believed(rig):
    finished, deleted = rig.submit(), rig.finished()
    rig.redis.save()
    rig.finish(rig.claim_next())
    rig.jobs.delete(OWNER, "fit", deleted.id)
    new = rig.submit()
    rig.server.start()
    assert rig.lifecycle.index.stages() == {finished.id: "queued", deleted.id: "succeeded"}
    assert rig.get(finished).status == "succeeded"
    with pytest.raises(NotFoundError):
        rig.get(deleted)
    assert rig.ids() == [new.id, finished.id]
    assert rig.claim_next().unit.job == new.id


def test_a_rebuild_in_the_midst_of_a_post_does_not_lose_the_job(rig, monkeypatch):
    create = Store.create

    def create_then_rebuild(store, path, content):
        created = create(store, path, content)
        rig.redis.flushall()
        rig.recovery.rebuild()
        return created

    with monkeypatch.context() as patch:
        patch.setattr(Store, "create", create_then_rebuild)
        job = rig.submit(idempotency=Idempotency("key", ""))
    assert rig.claim_next().unit.job == job.id


def test_without_redis_nothing_is_accepted_and_results_are_still_served(rig):
    done, waiting = rig.finished(), rig.submit()
    before = rig.files()
    rig.kill_redis()
    for call in (rig.submit, rig.ids, lambda: rig.jobs.cancel(OWNER, "fit", waiting.id)):
        with pytest.raises(UnavailableError, match="Redis"):
            call()
    assert rig.files() == before
    rig.jobs.files(rig.get(done))("pid").close()


def test_a_store_that_has_gone_is_not_taken_for_deleted_jobs(rig):
    job = rig.submit()
    rig.store.rename(rig.folder / "unmounted")
    rig.store.mkdir()
    for call in (rig.submit, rig.recovery.rebuild, rig.claim_next):
        with pytest.raises(UnavailableError, match="store has gone"):
            call()
    rig.store.rmdir()
    (rig.folder / "unmounted").rename(rig.store)
    work_off(rig)
    assert rig.ids(status="succeeded") == [job.id]


@pytest.mark.parametrize("what", ["job", "job with a key", "data set"])
def test_a_disk_that_fills_at_any_write_leaves_nothing_half_written(rig, monkeypatch, what):
    def store_one(number):
        if what == "data set":
            rig.jobs.datasets.add(OWNER, table_from_columns({"y": [number]}))
        else:
            rig.submit(idempotency=Idempotency(str(number), "") if "key" in what else None)

    def fsync_with_room_for(writes):
        calls = itertools.count()

        def fsync(descriptor):
            if os.path.isfile(descriptor) and next(calls) >= writes:  # noqa: PTH113
                raise OSError(errno.ENOSPC, "full")

        return fsync

    before = rig.files()
    for writes in itertools.count():
        monkeypatch.setattr(os, "fsync", fsync_with_room_for(writes))
        try:
            store_one(writes)
            break
        except UnavailableError as error:
            assert "No space left on device" in error.detail
            assert rig.files() == before
            assert b"sparsefit_queue_depth 0.0" in rig.jobs.metrics()
    assert writes > 0


def test_the_sweep_removes_old_leftovers_and_nothing_else(rig):
    job = rig.finished()
    kept, store = rig.files(), rig.lifecycle.store
    leftovers = ["drafts/left", "tables/left/table", f"jobs/fit_{'0' * 24}/files/1/draws"]
    for path in leftovers:
        store.create(path, b"x")
    sweep(rig.lifecycle.ledger, rig.lifecycle.ledger.ids())
    assert rig.files() == kept | set(leftovers)
    for path in rig.files():
        os.utime(rig.store / path, (0, time.time() - 2 * 86400))
    sweep(rig.lifecycle.ledger, rig.lifecycle.ledger.ids())
    assert rig.files() == kept
    assert rig.get(job) == job
