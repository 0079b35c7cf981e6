"""The job layer on real servers, with no HTTP. A test starts real workers, or plays a worker's moves itself."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from sparsefit.data import table_from_columns
from sparsefit_workers.index.dispatch import unit_of
from sparsefit_workers.index.embedded import EmbeddedServer
from sparsefit_workers.jobs.facade import Jobs
from sparsefit_workers.jobs.lifecycle import Lifecycle
from sparsefit_workers.jobs.recovery import Recovery
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.store.records import Source, Unit

OWNER = "lab"
TABLE = {"y": [1.0, 2.0, 4.0], "x": [0.5, 0.25, 0.0]}
TOY_WORKER = """
from sparsefit_workers.logs import configure_logging
from sparsefit_workers.settings import WorkerSettings
from sparsefit_workers.running.worker import run_worker
configure_logging("debug")
run_worker(WorkerSettings(), "tests.jobs.toys")
"""


class Rig:
    def __init__(self, folder, **settings):
        self.folder = folder
        self.server = None if "redis_url" in settings else EmbeddedServer(folder / "data")
        if self.server:
            self.server.start()
        self._given = {"data_dir": folder / "data", **settings}
        self.settings = WorkerSettings(**self._given)
        self.jobs = Jobs(self.settings)
        self.lifecycle = Lifecycle(self.settings)
        self.recovery = Recovery(self.lifecycle)
        self.redis = self.lifecycle.redis
        if self.server:  # at the default 10 ticks a second, each look at an empty queue would wait 0.1 s
            self.redis.config_set("hz", 200)
        self.store = Path(self.settings.store_location)
        self.workers = []
        self.dataset = self.jobs.datasets.add(OWNER, table_from_columns(TABLE))
        self.recovery.run_once()

    def close(self):
        for worker in self.workers:
            worker.terminate()
        for worker in self.workers:
            with suppress(subprocess.TimeoutExpired):
                worker.wait(30)
            worker.kill()
        self.jobs.close()
        self.redis.close()
        if self.server:
            self.server.stop()

    def submit(self, spec=None, kind="fit", **options):
        source = {} if "fit" in options else {"source": Source(dataset=self.dataset.id)}
        return self.jobs.submit(OWNER, kind, spec or {}, **source | options)

    def get(self, job):
        return self.jobs.get(OWNER, job.kind, job.id)

    def ids(self, kind="fit", **filters):
        return [job.id for job in self.jobs.page(OWNER, kind, limit=1000, **filters).items]

    def ended(self, job):
        return until(lambda: (latest := self.get(job)).done and latest)

    def stages(self, job):
        """Every state that the store has for the job, in order."""
        files = sorted((self.store / "jobs" / job.id / "states").glob("*.json"), key=lambda path: int(path.stem))
        return [json.loads(path.read_text())["stage"] for path in files]

    def files(self):
        found = os.walk(self.store)  # unlike rglob, it passes over a folder that a worker has just removed
        paths = {str(Path(folder, name).relative_to(self.store)) for folder, _, names in found for name in names}
        return {path for path in paths if not path.startswith("reserve/")}

    def claim_next(self):
        while (ticket := self.lifecycle.dispatch.take()) is not None:
            if (claim := self.lifecycle.claim(unit_of(ticket))) is not None:
                return claim
        return None

    def finish(self, claim, **result):
        folder = self.folder / "by hand"
        folder.mkdir(exist_ok=True)
        (folder / "pid").write_text(json.dumps(result))
        self.lifecycle.ledger.upload(claim.unit, claim.state.number, folder)
        state = claim.state.then("succeeded", result=result, files=claim.state.number)
        return self.lifecycle.move(claim.request, claim.unit, state)

    def finished(self, spec=None, kind="fit", **options):
        job = self.submit(spec, kind, **options)
        self.lifecycle.dispatch.withdraw(Unit(job.id))
        self.finish(self.lifecycle.claim(Unit(job.id)))
        return self.get(job)

    def let_leases_pass(self):
        self.let_time_jump()
        self.let_time_jump()

    def let_time_jump(self):
        """Make every due time pass, and run recovery."""
        due = self.lifecycle.index.key("due")
        for name in self.redis.zrange(due, 0, -1):
            self.redis.zadd(due, {name: 0})
        self.recovery.run_once()

    def kill_redis(self):
        psutil.Process(self.server.pid).kill()
        until(lambda: not self.server.alive)

    def start_worker(self, **settings):
        """A real worker that runs the tasks of `toys`."""
        environment = {f"SPARSEFIT_{name.upper()}": str(value) for name, value in (self._given | settings).items()}
        (self.folder / "tmp").mkdir(exist_ok=True)
        path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
        environment |= {"PYTHONPATH": path, "TMPDIR": str(self.folder / "tmp")}
        with (self.folder / "workers.log").open("ab") as log:
            command = [sys.executable, "-c", TOY_WORKER]
            self.workers.append(subprocess.Popen(command, env=os.environ | environment, stdout=log, stderr=log))
        return self.workers[-1]

    def log(self):
        return (self.folder / "workers.log").read_text()


class Held:
    """A toy step that runs, with a subprocess for a sampler, until it is released."""

    def __init__(self, folder, name="held"):
        self._trace, self._gate = folder / f"{name}.trace", folder / f"{name}.gate"
        self.spec = {"trace": str(self._trace), "gate": str(self._gate)}

    def attempts(self):
        lines = self._trace.read_text().splitlines() if self._trace.exists() else []
        return [[int(pid) for pid in line.split()] for line in lines]

    def started(self, attempt=1):
        """The child's and the sampler's process ids, once that attempt runs."""
        return until(lambda: self.attempts()[attempt - 1 :])[0]

    def release(self):
        self._gate.touch()


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "the condition did not come true in time"
        time.sleep(0.03)
    return answer


def gone(*pids):
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False
