"""Runs the `sparsefit` command as a user does, and watches its processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.live import small_table

ROOT = Path(__file__).resolve().parents[2]
DIABETES = ROOT / "examples" / "diabetes.csv"
SPARSEFIT = [sys.executable, "-P", "-m", "service"]
GAUSSIAN = ["--target", "y", "--family", "gaussian", "--p0", "2", "--seed", "1"]
ENDLESS = ["--warmup", "1000000", "--chains", "64", "--draws", "10"]


def environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("SPARSEFIT_")} | variables


def sparsefit(*arguments, env=None, timeout=400, **options):
    command = [*SPARSEFIT, *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**env or {}), capture_output=True, text=True, timeout=timeout, **options
    )


@contextmanager
def running(*arguments, env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    # Tests that a shell started in the background would pass on an ignored SIGINT.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*SPARSEFIT, *map(str, arguments)], env=environment(**env or {}), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def write_table(path, columns=None):
    columns = columns or small_table()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.1)
    return found


def family(pid):
    return psutil.Process(pid).children(recursive=True)


def survivors(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive
