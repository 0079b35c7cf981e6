import pytest

from checks.faults import run


@pytest.mark.parametrize("disasters", [False, True])
@pytest.mark.slow
def test_no_job_suffers_when_processes_are_killed_and_redis_is_flushed_and_fails_over(tmp_path, disasters):
    report = run(tmp_path, seed=2, fits=9, kills=10, flushes=2, failovers=1, disasters=disasters)
    assert not any(report["violations"].values()), report
    assert report["distinct_results"] == report["jobs"].total() > 12
    assert len(report["jobs"]) == 4
    assert report["attempts_that_died"] > 0
