"""A batch's writers are stopped before each of their calls to Redis or the store in turn."""

import pytest

from sparsefit_workers.jobs.facade import Idempotency
from tests.jobs.rig import OWNER
from tests.jobs.test_batches import post, statuses
from tests.jobs.test_recovery import each_moment_of_death, work_off

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("flush", [False, True])]


def recover(rig, flush):
    if flush:
        rig.redis.flushall()
    work_off(rig)


def stored_jobs(rig):
    return {request.id for request in map(rig.lifecycle.ledger.request, rig.lifecycle.ledger.ids()) if request}


def clear(rig):
    for batch_id in rig.ids("batch"):
        rig.jobs.delete(OWNER, "batch", batch_id)
    assert (rig.ids(), stored_jobs(rig)) == ([], set())


def test_a_post_leaves_a_whole_batch_or_none(rig, flush):
    for death in each_moment_of_death():
        key = Idempotency("screen", "")
        with death():
            post(rig, "ab", idempotency=key)
        recover(rig, flush)
        assert len(stored_jobs(rig)) in (0, 3)
        batch = post(rig, "ab", idempotency=key)
        work_off(rig)
        assert stored_jobs(rig) == {batch.id, *batch.fits.values()}
        assert rig.get(batch).result["statuses"]["succeeded"] == 2
        clear(rig)


def test_a_worker_leaves_one_result_for_each_target(rig, flush):
    for death in each_moment_of_death():
        batch = post(rig, "ab")
        with death():
            while claim := rig.claim_next():
                rig.finish(claim)
        recover(rig, flush)
        assert rig.get(batch).result["statuses"]["succeeded"] == 2
        assert [rig.stages(rig.jobs.get(OWNER, "fit", fit)).count("succeeded") for fit in batch.fits.values()] == [1, 1]
        clear(rig)


def test_a_cancellation_stops_all_or_none(rig, flush):
    for death in each_moment_of_death():
        batch = post(rig, "ab")
        with death():
            rig.jobs.cancel(OWNER, "batch", batch.id)
        recover(rig, flush)
        assert statuses(rig, batch) == [rig.get(batch).status] * 2
        assert rig.get(batch).done
        clear(rig)


def test_a_deletion_leaves_no_fit_without_its_batch(rig, flush):
    for death in each_moment_of_death():
        batch = post(rig, "ab")
        rig.finish(rig.claim_next())
        with death():
            rig.jobs.delete(OWNER, "batch", batch.id)
        recover(rig, flush)
        assert {*rig.ids(), *rig.ids("batch")} == stored_jobs(rig)
        clear(rig)
