"""A version's real service, with one default worker, and what a job on it costs. Memory is read from Linux's /proc."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from benchmarks.speed.installs import Version
from benchmarks.speed.tables import Source
from sparsefit.client.connection import Connection, Json, ServiceError

P0 = 3
_JOB_DEPTH = 3  # the supervisor, a worker, its launcher, a job
_LOOK_SECONDS = 0.05


@dataclass(frozen=True)
class Run:
    """`verdict` is the job's status if it has no result. `more` holds any further figures."""

    seconds: float
    verdict: str
    memory: int = 0
    disk: int = 0
    more: Json = field(default_factory=dict)


class Service:
    def __init__(self, client: Connection, pid: int, folder: Path) -> None:
        self._client, self._pid, self._folder = client, pid, folder
        self._datasets: dict[Path, str] = {}
        self._fits: dict[tuple[str, int], tuple[Run, Json]] = {}

    def fit(self, source: Source, seed: int) -> Run:
        """A fit that an earlier row has measured is not run again."""
        if (source.name, seed) not in self._fits:
            if source.path not in self._datasets:
                self._datasets[source.path] = self._client.upload(source.path)["id"]
            request = {"dataset": self._datasets[source.path], "target": "y", "family": source.family}
            run, job = self._job("fits", request | {"prior": {"p0": P0}, "sampler": {"engine": "gibbs", "seed": seed}})
            if job["status"] == "succeeded":
                diagnostics = self._client.get(job["links"]["diagnostics"])
                run.more.update(ess=diagnostics["ess_bulk_min"], rhat=diagnostics["rhat_max"])
                run.more.update(job["result"]["provenance"]["seconds"], sweeps=diagnostics["attempts"][0]["sweeps"])
            self._fits[source.name, seed] = run, job
        return self._fits[source.name, seed][0]

    def assess(self, source: Source, seed: int, **fields: int) -> Run:
        """K-fold validation and then selection, of the fit with this seed. The fit's own time is not counted."""
        self.fit(source, seed)
        request = {"fit": self._fits[source.name, seed][1]["id"], "seed": seed, **fields}
        first = self._job("validations", request | {"method": "kfold"})[0]
        second = self._job("selections", request)[0]
        return Run(
            first.seconds + second.seconds,
            "+".join(dict.fromkeys([first.verdict, second.verdict])),
            max(first.memory, second.memory),
            first.disk + second.disk,
            {"validation": first.seconds, "selection": second.seconds},
        )

    def _job(self, route: str, request: Json) -> tuple[Run, Json]:
        with _watching_memory(self._pid) as peak:
            started = time.perf_counter()
            try:
                job = self._client.wait(self._client.submit(f"/v1/{route}", request))
            except ServiceError as error:
                job = {"id": "none", "status": "refused", "result": None, "error": str(error)}
            seconds = time.perf_counter() - started
        if not job["result"]:
            print(f"The job {job['status']}: {job['error']}", file=sys.stderr)
        verdict = job["result"]["verdict"] if job["result"] else job["status"]
        return Run(seconds, verdict, peak[0], _bytes_in(self._folder / "jobs" / job["id"])), job


@contextmanager
def serving(version: Version, work: Path) -> Iterator[Service]:
    with tempfile.TemporaryDirectory(dir=work) as folder, (work / f"{version.name}.log").open("wb") as log:
        command = [*version.command, "serve", "--port", "0", "--data-dir", folder]
        with subprocess.Popen(command, env=version.environment, stdout=subprocess.PIPE, stderr=log) as process:
            try:
                assert process.stdout
                if not (url := re.search(r"http://\S+", process.stdout.readline().decode())):
                    sys.exit(f"The service did not start. See {log.name}.")
                with Connection(url[0], retry_seconds=5) as client:
                    yield Service(client, process.pid, Path(folder, "store"))
            finally:
                process.terminate()


def _command(version: Version, source: Source, seed: int, *more: str) -> tuple[float, Json]:
    """The seconds of `sparsefit fit` with its private service, and the job that it prints."""
    flags = f"--target y --family {source.family} --p0 {P0} --engine gibbs --seed {seed} --json --quiet".split()
    command = [*version.command, "fit", str(source.path), *flags, *more]
    started = time.perf_counter()
    done = subprocess.run(command, env=version.environment, capture_output=True)
    seconds = time.perf_counter() - started
    if not done.stdout:
        sys.exit(done.stderr.decode())
    return seconds, json.loads(done.stdout)


def whole_answer(version: Version, source: Source, seed: int) -> Run:
    """One command, from the raw file to a report with a K-fold validation and a selection."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, job = _command(
            version, source, seed, "--validate", "kfold", "--select", "--report", f"{folder}/r.html"
        )
    results = [each and each["result"] for each in (job, job.get("validation"), job.get("selection"))]
    return Run(seconds, "+".join(dict.fromkeys(result["verdict"] if result else "failed" for result in results)))


def command_overhead(version: Version, source: Source, seed: int) -> Run:
    """All of the command, less the time between the job's own start and end."""
    whole, job = _command(version, source, seed)
    own = (datetime.fromisoformat(job["finished_at"]) - datetime.fromisoformat(job["started_at"])).total_seconds()
    return Run(whole - own, job["result"]["verdict"], more={"whole": whole})


def _bytes_in(folder: Path) -> int:
    size = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):  # the files of a job's parts are removed as it ends
                size += Path(parent, name).stat().st_size
    return size


@contextmanager
def _watching_memory(supervisor: int) -> Iterator[list[int]]:
    """The most resident memory of a job's processes together. A page that they share counts for each."""
    peak, ended = [0], threading.Event()

    def watch() -> None:
        while not ended.wait(_LOOK_SECONDS):
            sizes = [_resident(pid) for pid in _descendants(supervisor, _JOB_DEPTH)]
            peak[0] = max(peak[0], sum(now for now, _ in sizes), *(most for _, most in sizes))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        ended.set()
        watcher.join()


def _descendants(pid: int, least_depth: int) -> Iterator[int]:
    if least_depth <= 0:
        yield pid
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            for child in (thread / "children").read_text().split():
                yield from _descendants(int(child), least_depth - 1)


def _resident(pid: int) -> tuple[int, int]:
    """Now, and at its most."""
    with suppress(OSError, KeyError):
        sizes = dict(re.findall(r"(VmRSS|VmHWM):\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text()))
        return 1024 * int(sizes["VmRSS"]), 1024 * int(sizes["VmHWM"])
    return 0, 0
