"""Processes that share nothing but an external Redis and an S3 bucket."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.settings import WorkerSettings
from tests.jobs.rig import until
from tests.live import expect, small_request


@pytest.mark.slow
def test_two_workers_and_two_apis_finish_a_batch_and_either_api_serves_every_result(
    start_service, external_redis, s3_url, tmp_path
):
    shared = {"redis_url": external_redis.url, "store_url": s3_url, "log_level": "debug"}
    homes = [tmp_path / "worker-a", tmp_path / "worker-b"]
    with ExitStack() as stack:
        for home in homes:
            home.mkdir()
            environment = os.environ | {f"SPARSEFIT_{name.upper()}": value for name, value in shared.items()}
            log = stack.enter_context(home.with_suffix(".log").open("wb"))
            command = [sys.executable, "-m", "service", "worker"]
            worker = subprocess.Popen(command, cwd=home, env=environment | {"TMPDIR": str(home)}, stderr=log)
            stack.enter_context(worker)
            stack.callback(worker.terminate)
        apis = [start_service(workers=0, **shared) for _ in range(2)]
        until(lambda: "sparsefit_workers 2.0" in apis[0].client.get("/metrics").text)

        sampler = {"chains": 2, "warmup": 100, "draws": 100, "adapt_delta": 0.9}
        requests = [small_request(sampler=sampler | {"seed": seed}) for seed in (1, 2, 3, 1, 2, 3)]
        jobs = [apis[number % 2].submit(request) for number, request in enumerate(requests)]
        summaries = []
        for job in jobs:
            first, second = (api.wait(job) for api in apis)
            assert first == second
            assert first["status"] == "succeeded"
            for route in ("draws?vars=beta", "diagnostics", "summary"):
                first, second = (expect(api.client.get(f"/v1/fits/{job['id']}/{route}"), 200) for api in apis)
                assert first == second
            summaries.append(first)
        assert summaries[:3] == summaries[3:]
        assert summaries[0] != summaries[1]

        expect_gone = f"/v1/fits/{jobs[0]['id']}"
        assert apis[0].client.delete(expect_gone).status_code == 204
        assert apis[1].client.get(expect_gone).status_code == 404
        assert len(expect(apis[1].client.get("/v1/fits"), 200)["items"]) == 5

    logs = [home.with_suffix(".log").read_text() for home in homes]
    for home, log in zip(homes, logs, strict=True):
        assert any(json.loads(line)["message"] == "job ended" for line in log.splitlines()), "both took jobs"
        assert list(home.iterdir()) == []
    for log in logs + [api.log() for api in apis]:
        assert external_redis.secret not in log
        assert os.environ["AWS_SECRET_ACCESS_KEY"] not in log


def test_a_wrong_password_or_an_unknown_certificate_is_unavailable(external_redis, tmp_path):
    def jobs_at(url):
        return Jobs(WorkerSettings(data_dir=tmp_path, redis_url=url))

    assert jobs_at(external_redis.url).readiness().queue
    for url in (external_redis.url.replace(external_redis.secret, "wrong"), external_redis.url.partition("?")[0]):
        with pytest.raises(UnavailableError) as caught:
            jobs_at(url).check_room("lab")
        assert "127.0.0.1" not in caught.value.detail


def test_a_worker_with_another_store_takes_none_of_the_jobs_and_says_so(make_rig):
    ours = make_rig()
    theirs = make_rig(redis_url=ours.server.url)
    job = ours.submit()
    theirs.start_worker()
    assert theirs.ended(theirs.submit()).status == "succeeded"
    assert ours.get(job).status == "queued"
    assert not ours.jobs.readiness().ready
    assert "SPARSEFIT_STORE_URL" in theirs.log()
