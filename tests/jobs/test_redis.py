"""A Redis that is ahead of the store, fails over, is full, or refuses its user something."""

import asyncio
import shutil

import pytest
from redis import Redis

from checks.servers import ReplicatedRedis
from sparsefit_workers.errors import NotFoundError, UnavailableError
from sparsefit_workers.jobs.facade import Jobs
from tests.jobs.conftest import serving
from tests.jobs.rig import OWNER, free_port, until


def start_an_api(rig):
    async def serve():
        async with Jobs(rig.settings).serving():
            pass

    asyncio.run(serve())


def test_a_store_that_is_restored_beside_a_running_redis_is_believed(rig, monkeypatch):
    monkeypatch.setattr("sparsefit_workers.jobs.recovery._PATIENCE_SECONDS", 120)
    deleted, renamed = rig.finished(), rig.finished(name="then")
    validation = rig.submit(kind="validation", fit=renamed.id)
    claim = rig.claim_next()
    rig.lifecycle.move(claim.request, claim.unit, claim.state.then("waiting", parts=2))
    waiting = rig.submit()
    shutil.copytree(rig.store, rig.folder / "backup")

    rig.finish(rig.claim_next()), rig.finish(rig.claim_next())
    assert (rig.get(waiting).status, rig.get(validation).progress.phase) == ("succeeded", "1 of 2 parts done")
    rig.jobs.delete(OWNER, "fit", deleted.id)
    rig.jobs.rename(OWNER, "fit", renamed.id, "later")
    later = rig.finished()
    shutil.rmtree(rig.store)
    shutil.copytree(rig.folder / "backup", rig.store)
    start_an_api(rig)

    assert [rig.get(job) for job in (deleted, renamed, waiting)] == [deleted, renamed, waiting]
    assert rig.ids() == [waiting.id, renamed.id, deleted.id]
    with pytest.raises(NotFoundError):
        rig.get(later)
    started = {str(claim.unit) for claim in iter(rig.claim_next, None)}
    assert started == {waiting.id, f"{validation.id}-0", f"{validation.id}-1"}


def test_an_earlier_releases_index_is_removed_with_the_labels_in_it(rig):
    old = [f"sparsefit:{rig.lifecycle.store.id}:1:{name}" for name in ("stages", "job:fit_1")]
    for name in (*old, "sparsefit:another:1:stages"):
        rig.redis.hset(name, "label", "patient-4711")
    rig.recovery.rebuild()
    assert rig.redis.keys("sparsefit:*:1:*") == [b"sparsefit:another:1:stages"]


def test_after_a_failover_open_connections_move_to_the_new_primary_and_lost_writes_come_back(make_rig):
    with ReplicatedRedis() as redis:
        rig = make_rig(redis_url=redis.url)
        reader, jobs = Jobs(rig.settings), [rig.submit()]
        reader.get(OWNER, "fit", jobs[0].id)
        redis.fail_over(meanwhile=lambda: jobs.append(rig.submit()))
        jobs.append(rig.submit())
        rig.recovery.run_once()
        assert [claim.unit.job for claim in iter(rig.claim_next, None)] == [job.id for job in jobs]
        until(lambda: reader.page(OWNER, "fit", status="running").items[2:])
        assert reader.readiness().queue


@pytest.fixture(params=["valkey", "redis"])
def server(request, make_rig, tmp_path):
    """A URL for the user `service`, and a client that may change what that user is allowed."""
    if request.param == "valkey":
        rig = make_rig()
        yield rig.server.url.replace("unix://", "unix://service:secret@"), rig.redis
        return
    if not shutil.which("redis-server"):
        pytest.skip("needs redis-server")
    port = free_port()
    with serving(["redis-server", "--bind", "127.0.0.1", "--port", str(port)], port, tmp_path):
        yield f"redis://service:secret@127.0.0.1:{port}", Redis("127.0.0.1", port)


def test_a_redis_that_would_refuse_a_job_is_not_ready_and_the_cause_is_named(server, make_rig):
    url, admin = server

    def grant(*less):
        rules = ("~sparsefit:*", "~rq:*", "&sparsefit:*", "&rq:*", "+@all", "-@dangerous", "+info")
        admin.execute_command("ACL", "SETUSER", "service", "reset", "on", ">secret", *rules, *less)

    grant()
    rig = make_rig(redis_url=url)
    rig.finished(), rig.submit()
    for less, mend in [("resetchannels", "&sparsefit:*"), ("-info", "+info"), ("resetkeys", "~sparsefit:*")]:
        grant(less)
        found = rig.jobs.readiness()
        assert (found.queue, found.store) == (False, True)
        assert mend in found.faults[0], less
    grant()
    assert rig.jobs.readiness().queue

    admin.config_set("maxmemory", 1)
    assert "maxmemory" in rig.jobs.readiness().faults[0]
    with pytest.raises(UnavailableError, match="maxmemory"):
        rig.submit()
    for job in rig.jobs.page(OWNER, "fit").items:
        rig.jobs.delete(OWNER, "fit", job.id)
    assert rig.ids() == []
