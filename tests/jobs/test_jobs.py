import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import rq
from prometheus_client.parser import text_string_to_metric_families

from sparsefit.errors import InputError
from sparsefit_workers.errors import KeyReusedError, NotFoundError, NotReadyError, QueueFullError
from sparsefit_workers.jobs.facade import Idempotency, Readiness
from sparsefit_workers.store import Store
from tests.jobs.rig import OWNER, until

KEY = Idempotency("friday-1", "a fingerprint")


def test_a_job_is_hidden_from_other_owners_and_other_kinds(rig):
    job = rig.submit()
    for call in (rig.jobs.get, rig.jobs.cancel, rig.jobs.delete):
        for arguments in (("another", "fit", job.id), (OWNER, "validation", job.id), (OWNER, "fit", f"{job.id}/.")):
            with pytest.raises(NotFoundError):
                call(*arguments)
    assert rig.jobs.page("another", "fit").items == []
    assert rig.get(job) == job


def test_pages_neither_skip_nor_repeat_while_jobs_come_and_go(rig):
    ids = [rig.submit().id for _ in range(6)]
    first = rig.jobs.page(OWNER, "fit", limit=3)
    rig.submit()
    rig.jobs.delete(OWNER, "fit", ids[3])
    second = rig.jobs.page(OWNER, "fit", limit=3, cursor=first.next_cursor)
    assert [job.id for job in first.items + second.items] == ids[::-1]
    assert second.next_cursor is None
    with pytest.raises(InputError, match="cursor"):
        rig.jobs.page(OWNER, "fit", cursor="nonsense")


def test_listings_follow_status_label_and_fit(rig):
    done = rig.finished(labels={"study": "a", "b": "c:d"})
    waiting = rig.submit(labels={"study": "a", "b:c": "d"})
    other = rig.finished(labels={"study": "z"})
    validation = rig.submit(kind="validation", fit=done.id, labels={"study": "a"})
    assert rig.ids(status="succeeded") == [other.id, done.id]
    assert rig.ids(label=("study", "a")) == [waiting.id, done.id]
    assert rig.ids(label=("study", "a"), status="queued") == [waiting.id]
    assert rig.ids(label=("b", "c:d")) == [done.id]
    assert rig.ids(status="running") == []
    assert rig.ids("validation", fit=done.id, label=("study", "a")) == [validation.id]
    assert rig.ids("validation", fit=other.id) == []


def test_polling_and_listing_take_the_same_commands_however_many_jobs_are_stored(rig, monkeypatch):
    def commands():
        rig.redis.config_resetstat()
        with monkeypatch.context() as patch:
            patch.setattr(Store, "guarded", None)  # any use of the store fails
            rig.get(first)
            rig.jobs.page(OWNER, "fit", status="queued", limit=3)
        return {name: figures["calls"] for name, figures in rig.redis.info("commandstats").items()}

    first, *_ = (rig.submit() for _ in range(5))
    few = commands()
    for _ in range(50):
        rig.submit()
    assert commands() == few


def test_concurrent_posts_with_one_key_make_one_job(rig):
    with ThreadPoolExecutor(12) as pool:
        ids = set(pool.map(lambda _: rig.submit(idempotency=KEY).id, range(24)))
    assert len(ids) == 1
    assert rig.ids() == rig.lifecycle.ledger.ids() == list(ids)
    assert b"sparsefit_queue_depth 1.0" in rig.jobs.metrics()


def test_a_key_outlives_redis_and_ends_with_its_job(rig):
    job = rig.finished(idempotency=KEY)
    rig.redis.flushall()
    assert rig.submit(idempotency=KEY) == job
    with pytest.raises(KeyReusedError, match=job.id):
        rig.submit(idempotency=Idempotency(KEY.key, "another request"))
    assert rig.jobs.replay("another", "fit", KEY) is None
    rig.jobs.delete(OWNER, "fit", job.id)
    assert rig.submit(idempotency=KEY).id != job.id


def test_a_full_queue_refuses_new_jobs_but_answers_a_repeated_one(make_rig):
    rig = make_rig(max_queue_length=2)
    first, _ = rig.submit(idempotency=KEY), rig.submit()
    before = rig.files()
    for call in (rig.submit, lambda: rig.jobs.check_room(OWNER)):
        with pytest.raises(QueueFullError, match="SPARSEFIT_MAX_QUEUE_LENGTH"):
            call()
    assert rig.files() == before
    assert rig.submit(idempotency=KEY) == first
    rig.claim_next()
    assert rig.submit().status == "queued"


def test_a_cancelled_job_never_starts_and_a_finished_one_stays_finished(rig):
    done, waiting = rig.finished(), rig.submit()
    assert rig.jobs.cancel(OWNER, "fit", done.id) == done
    assert rig.jobs.cancel(OWNER, "fit", waiting.id).status == "cancelled"
    assert rig.claim_next() is None
    assert rig.stages(waiting) == ["cancelled"]


def test_only_a_job_that_succeeded_has_files_or_can_be_validated(rig):
    job = rig.submit()
    for job_now in (job, rig.jobs.cancel(OWNER, "fit", job.id)):
        with pytest.raises(NotReadyError, match=job_now.status):
            rig.jobs.files(job_now)
    with pytest.raises(NotReadyError):
        rig.submit(kind="validation", fit=job.id)


def test_deleting_a_fit_removes_it_with_its_validations_and_selections(rig):
    files, keys = rig.files(), set(rig.redis.keys())
    fit = rig.finished(labels={"a": "b"}, idempotency=KEY)
    open_file = rig.jobs.files(fit)
    children = [rig.finished(kind="validation", fit=fit.id), rig.submit(kind="selection", fit=fit.id)]
    rig.jobs.delete(OWNER, "fit", fit.id)
    for job in (fit, *children):
        with pytest.raises(NotFoundError):
            rig.get(job)
    with pytest.raises(NotFoundError):
        open_file("pid")
    assert rig.files() == files
    lasting = {key for key in set(rig.redis.keys()) - keys if rig.redis.ttl(key) < 0}
    assert lasting == {b"rq:queues", *(rig.lifecycle.index.key(name).encode() for name in ("counts", "tick"))}


def test_results_stay_unless_a_retention_period_is_set(rig):
    job = rig.finished()
    rig.let_leases_pass()
    assert rig.get(job).expires_at is None


def test_a_job_is_deleted_when_it_expires_but_a_fit_waits_for_its_validation(make_rig):
    rig = make_rig(retention_days=1 / 86400)
    fit, lone = rig.finished(), rig.finished()
    validation = rig.submit(kind="validation", fit=fit.id)
    assert lone.expires_at == lone.finished_at + timedelta(seconds=1)
    assert validation.expires_at is None
    until(lambda: rig.recovery.run_once() or rig.ids() == [fit.id])
    rig.finish(rig.claim_next())
    until(lambda: rig.let_leases_pass() or not rig.lifecycle.ledger.ids())


def test_a_job_is_kept_until_it_expires(make_rig):
    rig = make_rig(retention_days=1)
    job = rig.finished()
    rig.let_leases_pass()
    assert rig.get(job) == job


def test_hundreds_of_long_polls_wake_together_on_a_few_connections(rig):
    jobs = [rig.submit() for _ in range(3)]

    async def scenario():
        async with rig.jobs.serving():
            started = time.monotonic()
            assert (await rig.jobs.poll(OWNER, "fit", jobs[0].id, wait=0.3)).status == "queued"
            assert time.monotonic() - started >= 0.3
            polls = [asyncio.create_task(rig.jobs.poll(OWNER, "fit", job.id, wait=600)) for job in jobs * 100]
            await asyncio.sleep(1)
            assert not any(poll.done() for poll in polls)
            assert len(rig.redis.client_list()) < 25
            rig.finish(rig.claim_next())
            rig.jobs.cancel(OWNER, "fit", jobs[1].id)
            rig.jobs.delete(OWNER, "fit", jobs[2].id)
            return await asyncio.wait_for(asyncio.gather(*polls, return_exceptions=True), 60)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparsefit_workers.jobs.reader._RECHECK_SECONDS", 600)  # only the message can wake them
        answers = asyncio.run(scenario())
    assert {job.status for job in answers[0::3]} == {"succeeded"}
    assert {job.status for job in answers[1::3]} == {"cancelled"}
    assert {type(error) for error in answers[2::3]} == {NotFoundError}


def test_a_long_poll_rides_out_a_restart_of_redis(rig):
    job = rig.submit()
    claim = rig.claim_next()

    async def scenario():
        async with rig.jobs.serving():
            poll = asyncio.create_task(rig.jobs.poll(OWNER, "fit", job.id, wait=600))
            await asyncio.sleep(0.3)
            rig.kill_redis()
            rig.finish(claim)
            rig.server.start()
            return await asyncio.wait_for(poll, 60)

    assert asyncio.run(scenario()).status == "succeeded"


def test_metrics_count_each_outcome_once(rig):
    rig.submit()
    rig.finish(rig.claim_next(), divergences=7, verdict="warning")
    rig.jobs.cancel(OWNER, "fit", rig.submit().id)
    rig.submit(), rig.submit(), rig.submit()
    rig.claim_next()
    rig.recovery.rebuild()
    families = text_string_to_metric_families(rig.jobs.metrics().decode())
    values = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    assert values["sparsefit_queue_depth",] == 2
    assert values["sparsefit_queue_age_seconds",] > 0
    assert values["sparsefit_jobs_running",] == 1
    assert values["sparsefit_jobs_total", "fit", "succeeded"] == values["sparsefit_jobs_total", "fit", "cancelled"] == 1
    assert values["sparsefit_job_duration_seconds_count", "fit"] == 1
    assert values["sparsefit_divergences_total",] == 7
    assert values["sparsefit_fit_verdicts_total", "warning"] == 1


def test_readiness_tells_which_part_is_missing(rig):
    assert rig.jobs.readiness() == Readiness(queue=True, store=True, workers=0)
    for name in ("alive", "killed"):
        rq.Worker([rig.lifecycle.dispatch.queue], name).register_birth()
    rig.redis.delete("rq:worker:killed")
    assert rig.jobs.readiness() == Readiness(queue=True, store=True, workers=1)
    rig.store.rename(rig.folder / "unmounted")
    assert rig.jobs.readiness() == Readiness(queue=True, store=False, workers=1)
    rig.kill_redis()
    assert rig.jobs.readiness() == Readiness(queue=False, store=False, workers=0)
