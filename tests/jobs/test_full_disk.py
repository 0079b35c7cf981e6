"""A store on a real file system of 20 MB."""

import pytest

from checks.servers import fill, small_disk
from sparsefit_workers.errors import StoreFullError
from tests.jobs.rig import OWNER, Held, until


@pytest.fixture
def disk(tmp_path):
    with small_disk(tmp_path / "disk", 20) as path:
        if path is None:
            pytest.skip("needs Linux, and `unshare` with user namespaces")
        yield path


@pytest.fixture
def rig(disk, make_rig):
    return make_rig(store_url=str(disk / "store"))


def test_a_full_disk_fails_the_job_that_meets_it_and_no_other(rig, disk, tmp_path):
    large, small = rig.submit({"file_bytes": 24_000_000}), rig.submit({"file_bytes": 5_000_000})
    rig.start_worker()
    error = rig.ended(large).error
    assert (error.code, rig.stages(large)) == ("store_failed", ["running", "failed"])
    assert "24.0 MB" in error.detail
    assert "No space left on device" in error.detail
    assert rig.ended(small).status == "succeeded"
    assert rig.jobs.readiness().ready

    held = Held(tmp_path)
    running, cancelled, waiting = rig.submit(held.spec), rig.submit(), rig.submit()
    held.started()
    fill(disk)
    held.release()
    assert rig.ended(running).error.code == "store_failed"
    assert rig.jobs.cancel(OWNER, "fit", cancelled.id).status == "cancelled"
    until(lambda: "worker is waiting" in rig.log())
    found = rig.jobs.readiness()
    assert (found.queue, found.store, found.workers) == (True, False, 1)
    assert "The store is full" in found.faults[0]
    assert rig.stages(waiting) == []

    rig.jobs.delete(OWNER, "fit", small.id)
    assert rig.ended(waiting).status == "succeeded"
    assert rig.jobs.readiness().ready


def test_without_a_free_byte_posts_are_refused_and_everything_can_be_deleted(rig, disk):
    jobs = [rig.submit(), rig.submit(), rig.finished()]
    rig.claim_next()
    fill(disk)
    with pytest.raises(StoreFullError, match="Delete jobs"):
        rig.submit()
    for job in jobs:
        fill(disk)
        rig.jobs.delete(OWNER, "fit", job.id)
    rig.jobs.delete_dataset(OWNER, rig.dataset.id)
    assert (rig.ids(), rig.claim_next(), rig.files()) == ([], None, {"store.json"})


def test_a_result_that_cannot_fit_takes_no_room_from_others(rig, tmp_path):
    rig.submit()
    claim, before = rig.claim_next(), rig.files()
    (tmp_path / "result").mkdir()
    (tmp_path / "result" / "draws").write_bytes(bytes(24_000_000))
    with pytest.raises(StoreFullError):
        rig.lifecycle.ledger.upload(claim.unit, claim.state.number, tmp_path / "result")
    assert rig.files() == before


@pytest.mark.slow
def test_a_result_that_only_the_store_or_only_tmpdir_refuses_does_not_hold_the_worker(make_rig, disk):
    rig = make_rig(job_timeout_seconds=3, max_attempts=1)
    (rig.folder / "tmp").symlink_to(disk)
    refused, large = rig.submit(), rig.submit({"file_bytes": 24_000_000})
    (rig.store / "jobs" / refused.id / "files").touch()
    rig.start_worker()
    assert rig.ended(refused).error.code == "store_failed"
    assert "temporary folder is full" in rig.ended(large).error.detail
    assert rig.ended(rig.submit()).status == "succeeded"
