from sparsefit_workers.store.details import rename
from tests.jobs.rig import OWNER


def test_names_and_sizes_come_back_from_the_store(rig):
    jobs = [rig.finished(name=f"drug {number}") for number in range(3)]
    rig.jobs.rename(OWNER, "fit", jobs[0].id, "control")
    rig.redis.flushall()
    assert (rig.get(jobs[0]).name, rig.get(jobs[0]).size_bytes) == ("control", len("{}"))
    first = rig.jobs.page(OWNER, "fit", name="drug *", limit=1)
    second = rig.jobs.page(OWNER, "fit", name="drug *", limit=1, cursor=first.next_cursor)
    assert [(job.name, job.size_bytes) for job in first.items + second.items] == [("drug 2", 2), ("drug 1", 2)]
    assert second.next_cursor is None
    assert rig.jobs.page("another", "fit", name="*").items == []


def test_a_name_outlasts_the_states_that_follow_it(rig):
    job = rig.submit(name="first")
    claim = rig.claim_next()
    rig.jobs.rename(OWNER, "fit", job.id, "second")
    rig.finish(claim)
    assert (rig.get(job).name, rig.get(job).size_bytes) == ("second", 2)


def test_a_name_whose_writer_died_before_telling_redis_is_found(rig):
    job = rig.finished(name="first")
    rig.lifecycle.index.look_again(job.id)
    rename(rig.lifecycle.store, f"jobs/{job.id}", "second")
    rig.let_time_jump()
    assert rig.ids(name="second") == [job.id]
