"""The order in which waiting work starts. The test plays the one worker."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from sparsefit.data import table_from_columns
from sparsefit_workers.errors import QueueFullError
from sparsefit_workers.jobs.submission import Member
from sparsefit_workers.store.records import Source
from tests.jobs.rig import OWNER, TABLE


def submit(rig, owner, kind, **options):
    source = Source(dataset=rig.jobs.datasets.add(owner, table_from_columns(TABLE)).id)
    return rig.jobs.submit(owner, kind, {}, source=source, **options)


def post(rig, owner, count=1):
    return [submit(rig, owner, "fit").id for _ in range(count)]


def post_batch(rig, owner, count):
    return list(submit(rig, owner, "batch", members={f"y{n}": Member({}) for n in range(count)}).fits.values())


def starts(rig, count):
    return [str(rig.claim_next().unit) for _ in range(count)]


def fan_out(rig, parts):
    job = rig.submit(kind="validation", fit=rig.finished().id)
    claim = rig.claim_next()
    rig.lifecycle.move(claim.request, claim.unit, claim.state.then("waiting", parts=parts))
    return [f"{job.id}-{part}" for part in range(parts)]


def gauge(rig, name):
    (family,) = (each for each in text_string_to_metric_families(rig.jobs.metrics().decode()) if each.name == name)
    return family.samples[0].value


def test_behind_100_fits_of_one_key_another_keys_fit_starts_next(rig):
    many = post(rig, "ana", 101)
    assert starts(rig, 1) == many[:1]
    assert [*post(rig, "ben"), *many[1:3]] == starts(rig, 3)


def test_keys_take_turns_and_each_keeps_its_order_also_after_a_flush(rig):
    a, b, c = post(rig, "ana", 4), post(rig, "ben", 3), post(rig, "cem", 1)
    assert starts(rig, 3) == [a[0], b[0], c[0]]
    rig.redis.flushall()
    rig.recovery.run_once()
    assert starts(rig, 5) == [a[1], b[1], a[2], b[2], a[3]]
    assert rig.claim_next() is None


def test_a_key_that_posts_one_fit_at_a_time_gets_no_more_than_its_turns(rig):
    waiting = post(rig, "ana", 3)
    assert starts(rig, 1) == waiting[:1]
    for expected in waiting[1:]:
        assert post(rig, "ben") == starts(rig, 1)
        (again,) = post(rig, "ben")
        assert starts(rig, 1) == [expected]
        rig.jobs.cancel("ben", "fit", again)


def test_a_single_fit_passes_its_keys_validation_and_batches_which_take_turns(rig):
    parts = fan_out(rig, 12)
    first, second = post_batch(rig, OWNER, 3), post_batch(rig, OWNER, 3)
    assert starts(rig, 1) == parts[:1]
    assert post(rig, OWNER) == starts(rig, 1)
    assert starts(rig, 5) == [first[0], second[0], parts[1], first[1], second[1]]
    assert [unit for unit in starts(rig, 12) if unit in parts] == parts[2:]


def test_many_batches_give_a_key_no_more_turns_than_another_has(rig):
    for _ in range(3):
        post_batch(rig, "ana", 2)
    theirs = post(rig, "ben", 3)
    assert starts(rig, 6)[1::2] == theirs


def test_one_keys_full_queue_refuses_no_other_key(make_rig):
    rig = make_rig(max_queue_length=2)
    post(rig, "ana", 2)
    with pytest.raises(QueueFullError, match="2 of your jobs"):
        post(rig, "ana")
    rig.jobs.check_room("ben")
    post(rig, "ben", 2)


def test_a_large_batch_is_admitted_whole_and_holds_back_its_keys_batches_but_not_its_fits(make_rig):
    rig = make_rig(max_queue_length=2)
    post_batch(rig, "ana", 5)
    with pytest.raises(QueueFullError):
        post_batch(rig, "ana", 2)
    post(rig, "ana")
    assert gauge(rig, "sparsefit_queue_depth") == 6


def test_the_queues_depth_counts_parts_and_the_step_that_combines_them(rig):
    fan_out(rig, 16)
    rig.jobs.cancel(OWNER, "fit", rig.submit().id)
    for waiting in range(16, 0, -1):
        assert gauge(rig, "sparsefit_queue_depth") == rig.lifecycle.dispatch.queue.count == waiting
        rig.finish(rig.claim_next())
    assert gauge(rig, "sparsefit_queue_depth") == 1
    rig.finish(rig.claim_next())
    job = fan_out(rig, 3)[0].partition("-")[0]
    rig.jobs.cancel(OWNER, "validation", job)
    assert gauge(rig, "sparsefit_queue_depth") == rig.lifecycle.dispatch.queue.count == 0


def test_tickets_that_are_removed_or_added_with_rqs_tools_lose_and_double_no_job(rig):
    ids, queue = post(rig, OWNER, 3), rig.lifecycle.dispatch.queue
    queue.empty()
    queue.enqueue("builtins.print", job_id=f"{ids[2]}-0")
    assert (rig.claim_next(), queue.count) == (None, 0)
    rig.let_leases_pass()
    assert starts(rig, 3) == ids
    assert rig.claim_next() is None
