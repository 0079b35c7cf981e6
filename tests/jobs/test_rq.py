"""A real worker as an operator sees and steers it with RQ's own tools."""

import psutil
import pytest
from click.testing import CliRunner
from rq import Worker
from rq.cli import main
from rq.command import send_kill_horse_command, send_shutdown_command, send_stop_job_command

from tests.jobs.rig import Rig, gone, until


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("rq"))
    rig.start_worker()
    yield rig
    rig.close()


def rq(rig, *arguments):
    done = CliRunner().invoke(main, [*arguments, "--url", rig.server.url])
    assert done.exit_code == 0, done.output
    return done.output


def shows(rig, *texts):
    until(lambda: all(text in rq(rig, "info", "--raw") for text in texts), 60)


def test_rq_info_shows_the_worker_and_its_waiting_running_finished_and_failed_jobs(rig, held):
    rig.ended(rig.submit())
    failed = rig.ended(rig.submit({"end": "bad input"}))
    _, *waiting = rig.submit(held.spec), rig.submit(), rig.submit()
    held.started()
    shows(rig, " 2, 1 executing, 1 finished, 1 failed", f" {rig.workers[0].pid}) busy ", "jobs: 1 finished, 1 failed")
    queue = rig.lifecycle.dispatch.queue
    assert [ticket.description for ticket in queue.jobs] == [job.id for job in waiting]
    ticket = queue.fetch_job(*queue.failed_job_registry.get_job_ids())
    assert ticket.description == failed.id
    assert "invalid_input" in ticket.latest_result().exc_string
    assert failed.error.detail not in ticket.latest_result().exc_string

    rig.redis.flushall()
    shows(rig, " 2, 1 executing, 0 finished, 0 failed", " busy ")
    held.release()
    shows(rig, " 0, 0 executing, 3 finished, 0 failed", " idle ")


def test_killing_the_horse_repeats_an_attempt_and_stopping_the_job_cancels_it(rig, held):
    job, queue = rig.submit(held.spec), rig.lifecycle.dispatch.queue
    first = held.started()
    until(lambda: rig.get(job).progress.phase == "working")
    send_kill_horse_command(rig.redis, Worker.all(queue=queue)[0].name)
    second = held.started(2)
    send_stop_job_command(rig.redis, *queue.started_job_registry.get_job_ids())
    assert rig.ended(job).status == "cancelled"
    until(lambda: gone(*first, *second))


def test_the_launcher_forks_with_no_thread_and_tells_every_blas_to_start_none(rig, held):
    job = rig.submit(held.spec)
    launcher = psutil.Process(held.started()[0]).parent()
    held.release()
    rig.ended(job)
    assert launcher.num_threads() == 1
    assert launcher.environ()["VECLIB_MAXIMUM_THREADS"] == "1"


def test_a_suspended_worker_starts_nothing_and_one_that_is_shut_down_hands_its_job_back(rig, held):
    rq(rig, "suspend")
    shows(rig, " suspended ")
    job = rig.submit(held.spec)
    (worker,) = Worker.all(rig.redis)
    until(lambda: Worker.all(rig.redis)[0].last_heartbeat > rig.get(job).created_at)
    assert rig.stages(job) == []
    rq(rig, "resume")
    held.started()
    send_shutdown_command(rig.redis, worker.name)
    assert rig.workers[0].wait(60) == 0
    assert rig.stages(job) == ["running", "queued"]
    shows(rig, "0 executing")
    assert Worker.all(rig.redis) == []
