from checks.faults import run


def test_no_job_suffers_when_processes_are_killed_and_redis_is_flushed(tmp_path):
    report = run(tmp_path, seed=2, fits=16, kills=8, flushes=2)
    assert not any(report["violations"].values()), report
    assert report["distinct_results"] == report["jobs"].total() > 16
    assert report["attempts_that_died"] > 0
