"""Fixtures that run the real service: `sparsefit serve` with its queue and workers, on a free loopback port."""

import json
import os
import select
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

START_SECONDS = 180
JOB_SECONDS = 500


class LiveService:
    """One `sparsefit serve` process. Each of `settings` becomes its `SPARSEFIT_*` variable."""

    def __init__(self, folder, *, workers=1, data_dir=None, port=0, **settings):
        self.data_dir = Path(data_dir or folder / "data")
        self._log_path = folder / "service.log"
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SPARSEFIT_")}
        environment |= {f"SPARSEFIT_{name.upper()}": str(value) for name, value in settings.items()}
        command = [sys.executable, "-m", "service", "serve", "--port", str(port), "--workers", str(workers)]
        if "store_url" not in settings or "redis_url" not in settings:
            command += ["--data-dir", str(self.data_dir)]
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True)
        self.client = httpx.Client(timeout=120, trust_env=False)
        started = select.select([self.process.stdout], [], [], START_SECONDS)[0]
        line = self.process.stdout.readline() if started else ""
        if "http://" not in line:
            self.stop()
            raise RuntimeError(f"The service did not start:\n{self.log()}")
        self.url = line[line.index("http://") :].split()[0]
        self.client.base_url = self.url

    def log(self):
        """All that the service's processes have written to stderr."""
        return self._log_path.read_text()

    def api_process(self):
        """The process that answers HTTP, found by the connection that it holds."""
        with httpx.Client(trust_env=False) as client:
            stream = client.get(f"{self.url}/healthz").extensions["network_stream"]
            ours = stream.get_extra_info("client_addr")
            for process in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    if any(tuple(connection.raddr) == ours for connection in process.net_connections("tcp")):
                        return process
        raise RuntimeError("No child of the service holds the connection.")

    def upload(self, source, **options):
        content = source.read_bytes() if isinstance(source, Path) else source
        return expect(self.client.post("/v1/datasets", content=content, params=options), 201)

    def submit(self, request, route="/v1/fits"):
        return expect(self.client.post(route, json=request), 202)

    def wait(self, job):
        deadline = time.monotonic() + JOB_SECONDS
        while not job["done"]:
            assert time.monotonic() < deadline, f"The job did not end: {job}"
            job = expect(self.client.get(job["links"]["self"], params={"wait": 30}), 200)
        return job

    def fit(self, request, route="/v1/fits"):
        job = self.wait(self.submit(request, route))
        assert job["status"] == "succeeded", json.dumps(job["error"])
        return job

    def stop(self):
        self.client.close()
        if self.process.poll() is None:
            children = psutil.Process(self.process.pid).children(recursive=True)
            self.process.terminate()
            try:
                self.process.wait(60)
            except subprocess.TimeoutExpired:
                self.process.kill()
                for child in children:
                    with suppress(psutil.Error):
                        child.kill()
                raise
        self.process.stdout.close()


def expect(response, status):
    """The response's JSON, once its status is the expected one."""
    assert response.status_code == status, f"{response.status_code}: {response.text[:2000]}"
    return response.json()


def small_table(seed=0):
    """60 rows of y = 1 + 2·x1 − 1.5·x2 + noise of sd 0.5, beside four predictors with no effect."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(60, 6))
    y = 1 + 2 * x[:, 0] - 1.5 * x[:, 1] + rng.normal(scale=0.5, size=60)
    return {"y": y.tolist()} | {f"x{j + 1}": x[:, j].tolist() for j in range(6)}


def small_request(**fields):
    """A Gaussian fit of `small_table` that samples in well under a second."""
    data = {} if "dataset" in fields else {"data": small_table()}
    sampler = {"chains": 2, "warmup": 200, "draws": 200, "seed": 1}
    return data | {"target": "y", "family": "gaussian", "prior": {"p0": 2}, "sampler": sampler} | fields


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """The service that tests share, with default settings and one worker."""
    live = LiveService(tmp_path_factory.mktemp("service"))
    yield live
    live.stop()


@pytest.fixture(scope="session")
def small_fit(service):
    """The finished job of `small_request` on the shared service. Tests must not delete it."""
    return service.fit(small_request())


@pytest.fixture
def start_service(tmp_path_factory):
    """Starts services of the test's own, with the arguments of `LiveService`, and stops them after it."""
    with ExitStack() as stack:

        def start(**options):
            live = LiveService(tmp_path_factory.mktemp("service"), **options)
            stack.callback(live.stop)
            return live

        yield start


def helpers_of(api):
    """The processes that do heavy work. They are forks of the API's fork server, or else started afresh."""
    found = []
    for child in api.children(recursive=True):
        with suppress(psutil.Error):
            command = " ".join(child.cmdline())
            # A guard that is starting has its parent's command line too, but has done no work.
            forked = "api_process" in command and child.ppid() != api.pid and child.cpu_times().user > 0.02
            found += [child] * (forked or "http.offload" in command)
    return found
