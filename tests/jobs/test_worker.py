"""Real worker processes, on tasks that a test can hold and release."""

import json
import signal
import time
from contextlib import suppress

import psutil
import pytest

from sparsefit_workers.logs import log_context
from sparsefit_workers.store.records import Unit
from tests.jobs.rig import OWNER, Held, Rig, gone, until

SECONDS_TO_STOP = 20  # under one on an idle machine
CROWD = 2**60  # workers on one machine, whose shares of its memory come to nothing


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A rig with one worker, for the tests that leave it alive."""
    rig = Rig(tmp_path_factory.mktemp("busy"), worker_cores=1, worker_memory="300MiB", workers_on_machine=CROWD)
    rig.start_worker()
    yield rig
    rig.close()


def test_a_job_shows_its_progress_and_then_its_result_notes_and_files(busy, held):
    job = busy.submit(held.spec, notes=["A note from the API."])
    child, sampler = held.started()
    until(lambda: busy.get(job).progress.phase == "working")
    assert (busy.get(job).status, busy.get(job).progress.fraction) == ("running", 0.5)
    held.release()
    job = busy.ended(job)
    assert job.result == {"pid": child, "rows": 3, "cores": 1, "side_by_side": True, "nan": None}
    assert job.notes == ["A note from the API.", "A note from the worker."]
    assert job.created_at <= job.started_at <= job.finished_at
    with busy.jobs.files(job)("pid") as file:
        assert int(file.read()) == child
    until(lambda: gone(sampler), SECONDS_TO_STOP)


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        ("bad input", {"code": "invalid_input", "detail": "Row 3 is wrong.", "column": "x", "row": 3}),
        ("no draws", {"code": "sampling_failed", "detail": "Stan said no."}),
    ],
)
def test_a_job_that_fails_says_why_and_is_not_run_again(busy, end, expected):
    job = busy.ended(busy.submit({"end": end}))
    assert job.error.model_dump(exclude_none=True) == expected
    assert busy.stages(job) == ["running", "failed"]


def test_a_fault_of_the_host_is_tried_again_and_not_blamed_on_the_request(busy):
    job = busy.ended(busy.submit({"end": "bad host"}))
    assert (job.error.code, busy.stages(job).count("running")) == ("worker_lost", 3)


def test_a_bug_is_logged_with_its_place_and_ids_but_without_the_data(busy):
    with log_context(request_id="request-7"):
        job = busy.submit({"end": "bug", "cell": "patient-4711"})
    assert busy.ended(job).error.code == "internal_error"
    assert "patient-4711" not in busy.log() + busy.get(job).error.detail
    (line,) = (line for line in map(json.loads, busy.log().splitlines()) if "exception" in line)
    assert (line["job_id"], line["request_id"], line["exception"]["type"]) == (job.id, "request-7", "KeyError")
    assert "toys/fit.py" in line["exception"]["frames"][-1]


@pytest.mark.parametrize("action", ["cancel", "delete"])
def test_cancelling_or_deleting_ends_the_child_and_its_sampler(busy, held, action):
    job = busy.submit(held.spec)
    processes = held.started()
    getattr(busy.jobs, action)(OWNER, "fit", job.id)
    until(lambda: gone(*processes), SECONDS_TO_STOP)
    assert busy.ended(busy.submit()).status == "succeeded"
    assert busy.stages(job) == (["running", "cancelled"] if action == "cancel" else [])


def test_a_cancellation_that_redis_never_heard_of_ends_the_child_too(busy, held):
    job = busy.submit(held.spec)
    processes = held.started()
    _, state = busy.lifecycle.ledger.load(job.id)
    busy.lifecycle.ledger.append(Unit(job.id), state.then("cancelled"))
    until(lambda: gone(*processes), SECONDS_TO_STOP)
    assert busy.ended(job).status == "cancelled"


@pytest.mark.parametrize("victim", ["child", "launcher"])
def test_a_killed_process_takes_its_sampler_along_and_the_job_runs_again(busy, held, victim):
    job = busy.submit(held.spec)
    first = held.started()
    child = psutil.Process(first[0])
    (child if victim == "child" else child.parent()).kill()
    second = held.started(2)
    until(lambda: gone(*first), SECONDS_TO_STOP)
    held.release()
    result = busy.ended(job).result
    assert (result["pid"], result["side_by_side"]) == (second[0], False)  # a want of memory may have killed it


def test_a_job_that_always_dies_fails_after_three_attempts(busy):
    job = busy.ended(busy.submit({"end": "killed"}))
    assert busy.stages(job) == ["running", "queued"] * 2 + ["running", "failed"]
    assert "memory" in job.error.detail


def test_a_job_beyond_the_memory_limit_fails_and_the_worker_lives(busy, held):
    job = busy.ended(busy.submit(held.spec | {"bytes": 320 * 2**20}))
    assert (job.error.code, job.error.setting) == ("out_of_memory", "SPARSEFIT_WORKER_MEMORY")
    assert busy.ended(busy.submit({"bytes": 50 * 2**20})).status == "succeeded"


def test_a_share_of_the_memory_limits_the_folds_at_once_and_not_the_job(rig):
    rig.start_worker(workers_on_machine=CROWD)
    assert rig.ended(rig.submit({"bytes": 2**20})).result["side_by_side"] is False


def test_a_result_waits_for_a_store_that_cannot_be_written(busy, held):
    job = busy.submit(held.spec)
    child, _ = held.started()
    obstacle = busy.store / "jobs" / job.id / "files"
    obstacle.touch()
    held.release()
    until(lambda: busy.get(job).progress.phase == "waiting for the store")
    obstacle.unlink()
    assert busy.ended(job).result["pid"] == child


def test_one_worker_runs_all_parts_and_combines_them_in_order(busy, held):
    fit = busy.ended(busy.submit({"name": "the fit"}))
    job = busy.submit({"parts": [{}, {}, held.spec, {}]}, "validation", fit=fit.id)
    held.started()
    assert (busy.get(job).status, busy.get(job).progress.phase) == ("running", "2 of 4 parts done")
    assert busy.ids("validation", fit=fit.id) == [job.id]
    held.release()
    job = busy.ended(job)
    assert job.result == {"squares": [0, 1, 4, 9], "fit_spec": {"name": "the fit"}}
    assert job.notes == ["A note from a part."]
    until(
        lambda: (
            [path for path in busy.files() if job.id in path and not path.endswith(".json")]
            == [f"jobs/{job.id}/files/4/fit-pid"]
        )
    )


def test_a_part_that_fails_fails_its_job_and_the_rest_never_start(busy, held):
    job = busy.submit({"parts": [{}, {"end": "no draws"}, held.spec]}, "validation", fit=busy.ended(busy.submit()).id)
    assert busy.ended(job).error.detail == "Stan said no."
    busy.ended(busy.submit())
    assert held.attempts() == []


def test_parts_run_at_once_on_two_workers_and_cancel_together(rig, tmp_path):
    parts = [Held(tmp_path, name) for name in "abc"]
    job = rig.submit({"parts": [part.spec for part in parts]}, "validation", fit=rig.finished().id)
    rig.start_worker(), rig.start_worker()
    processes = parts[0].started() + parts[1].started()
    rig.jobs.cancel(OWNER, "validation", job.id)
    until(lambda: gone(*processes), SECONDS_TO_STOP)
    rig.ended(rig.submit())
    assert parts[2].attempts() == []
    assert rig.get(job).status == "cancelled"


def test_a_killed_worker_leaves_nothing_and_only_its_part_runs_again_even_without_redis(make_rig, tmp_path):
    rig = make_rig(lease_seconds=3)
    first, second = Held(tmp_path, "first"), Held(tmp_path, "second")
    first.release()
    job = rig.submit({"parts": [first.spec, second.spec, {}]}, "validation", fit=rig.finished().id)
    worker = rig.start_worker()
    second.started()
    family = [process.pid for process in psutil.Process(worker.pid).children(recursive=True)]
    worker.kill()
    until(lambda: gone(*family), SECONDS_TO_STOP)
    assert list((rig.folder / "tmp").iterdir()) == []
    rig.redis.flushall()
    second.release()
    rig.start_worker()
    assert rig.ended(job).result["squares"] == [0, 1, 4]
    assert (len(first.attempts()), len(second.attempts())) == (1, 2)


def test_a_child_ends_when_its_worker_and_launcher_are_killed_together(rig, held):
    rig.submit(held.spec)
    worker = rig.start_worker()
    processes = held.started()
    launcher = psutil.Process(processes[0]).parent()
    launcher.suspend()
    worker.kill(), worker.wait()
    with suppress(psutil.NoSuchProcess):  # its guard may have been faster
        launcher.kill()
    until(lambda: gone(*processes), SECONDS_TO_STOP)
    until(lambda: not list((rig.folder / "tmp").iterdir()), SECONDS_TO_STOP)


def test_sigterm_hands_the_job_back_at_no_cost_in_attempts(make_rig, held):
    rig = make_rig(max_attempts=1)
    job, _ = rig.submit(held.spec), rig.submit()
    worker = rig.start_worker()
    processes = held.started()
    assert rig.jobs.readiness().ready
    worker.terminate()
    assert worker.wait(SECONDS_TO_STOP) == 0
    until(lambda: gone(*processes), SECONDS_TO_STOP)
    assert rig.get(job).status == "queued"
    assert not rig.jobs.readiness().ready
    assert rig.claim_next().unit.job == job.id


def test_a_timeout_ends_the_sampler_and_names_the_setting(rig, held):
    job = rig.submit(held.spec)
    rig.start_worker(job_timeout_seconds=2)
    assert rig.ended(job).error.setting == "SPARSEFIT_JOB_TIMEOUT_SECONDS"
    until(lambda: gone(*held.started()), SECONDS_TO_STOP)
    assert rig.stages(job) == ["running", "failed"]


def test_an_attempt_outlasts_its_lease_an_outage_of_redis_and_a_flush(make_rig, held):
    rig = make_rig(lease_seconds=3)
    job = rig.submit(held.spec)
    rig.start_worker()
    child, _ = held.started()
    rig.kill_redis()
    time.sleep(3.5)
    rig.server.start()
    until(rig.lifecycle.index.trusted)
    rig.redis.flushall()
    time.sleep(4.5)
    held.release()
    assert rig.ended(job).result["pid"] == child
    assert rig.ended(rig.submit()).status == "succeeded"


def test_a_worker_that_wakes_after_its_lease_has_run_out_publishes_nothing(rig, held):
    job = rig.submit(held.spec)
    worker = rig.start_worker()
    child, _ = held.started()
    worker.send_signal(signal.SIGSTOP)
    try:
        held.release()
        until(lambda: gone(child))
        until(lambda: rig.let_leases_pass() or rig.get(job).status == "queued")
        rig.finish(rig.claim_next(), by="successor")
    finally:
        worker.send_signal(signal.SIGCONT)
    rig.ended(rig.submit())
    assert rig.get(job).result == {"by": "successor"}
    assert [path.name for path in (rig.store / "jobs" / job.id / "files").iterdir()] == ["3"]
