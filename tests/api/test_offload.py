import asyncio
import io
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from sparsefit_service.http import offload
from sparsefit_service.http.problems import Problem
from tests.live import expect, helpers_of

# About 20 CPU seconds of drawing, which no test lets it finish.
HEAVY = {"n": 100, "d": 100_000, "draws": 3000, "prior": {"local_df": 3}}


def child_of(process):
    deadline = time.monotonic() + 60
    while not (children := helpers_of(process)):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return children[0]


@pytest.mark.parametrize(("cause", "status"), [(signal.SIGKILL, 503), (signal.SIGSEGV, 422)])
def test_heavy_work_stalls_no_poll_and_its_death_spares_the_api(service, small_fit, cause, status):
    api = service.api_process()
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(service.client.post, "/v1/priors/m_eff", json=HEAVY)
        child = child_of(api)
        assert expect(service.client.get(small_fit["links"]["self"]), 200)["done"]
        assert not answer.done()
        os.kill(child.pid, cause)
        expect(answer.result(), status)
    assert service.api_process().pid == api.pid


def test_heavy_work_ends_when_its_api_process_is_killed(start_service):
    live = start_service(workers=0)
    api = live.api_process()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(live.client.post, "/v1/priors/m_eff", json=HEAVY)
        child = child_of(api)
        api.kill()
        spent = 0.0
        with suppress(psutil.NoSuchProcess):
            while child.status() != psutil.STATUS_ZOMBIE:
                spent = child.cpu_times().user
                time.sleep(0.05)
    assert spent < 8  # it had time to start, but not to do the work


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a fork server.")
def test_a_file_is_read_alike_by_a_fork_and_after_the_fork_server_has_died(start_service):
    live, file = start_service(workers=0), io.BytesIO()
    times = pd.to_datetime([1, 2, 3], unit="ns")  # which pyarrow can tell apart only with pandas
    pd.DataFrame({"x": [0.5, 1.5, 4.0], "time": times}).to_parquet(file)
    forked = live.upload(file.getvalue())
    (server,) = [each for each in live.api_process().children() if "api_process" in " ".join(each.cmdline())]
    server.kill()
    while server.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)
    assert expect(live.client.post("/v1/datasets", content=file.getvalue()), 201)["id"] == forked["id"]


@pytest.mark.parametrize(("limit", "patience", "error"), [(0.05, 60, Problem), (60, 0.05, TimeoutError)])
def test_heavy_work_that_takes_too_long_or_is_abandoned_leaves_no_process(monkeypatch, limit, patience, error):
    monkeypatch.setattr(offload, "_CHILD_SECONDS", limit)
    monkeypatch.setattr(offload, "module_command", lambda *_: ["sleep", "600"])
    before, started = set(psutil.Process().children()), time.monotonic()
    with pytest.raises(error):
        asyncio.run(asyncio.wait_for(offload._ask_child(b"", offload.Body()), patience))
    assert time.monotonic() - started < 30
    assert set(psutil.Process().children()) <= before
