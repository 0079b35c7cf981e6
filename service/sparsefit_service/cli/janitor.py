"""Stops the service's processes if their supervisor is killed before it can.

The janitor is a small process of its own that reads a pipe from the supervisor. Each line says what there is to clean
up. The kernel closes the pipe however the supervisor ends, and the janitor then acts on the last line.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

GRACE_SECONDS = 15
ORPHAN_GRACE_SECONDS = 3


def module_command(module: str, *arguments: str) -> list[str]:
    """Runs `module` of this installation. Without -P, a `numpy.py` in the user's folder would be imported."""
    return [sys.executable, "-P", "-m", module, *arguments]


def stop_processes(processes: Sequence[psutil.Process], grace: float = GRACE_SECONDS) -> None:
    """Asks them to end, and after a grace period kills them. All that they started ends too."""
    everyone = list(processes)
    for process in processes:
        with suppress(psutil.Error):
            everyone += process.children(recursive=True)
            process.terminate()
    _wait(processes, grace)
    for process in everyone:
        with suppress(psutil.Error):
            process.kill()
    _wait(everyone, GRACE_SECONDS)


def _wait(processes: Sequence[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def find_processes(pids: Sequence[int]) -> list[psutil.Process]:
    """Handles that, unlike bare ids, never signal another process that was given the same id later."""
    found = []
    for pid in pids:
        with suppress(psutil.Error):
            found.append(psutil.Process(pid))
    return found


class Janitor:
    """The supervisor's end of the pipe. `scratch` is a folder to remove once the processes are gone."""

    def __init__(self, scratch: Path | None = None) -> None:
        self._command = module_command(__name__, *([str(scratch)] if scratch else []))
        self._start()

    def _start(self) -> None:
        reading, self._pipe = os.pipe()
        self._process = subprocess.Popen(
            self._command, stdin=reading, stdout=subprocess.DEVNULL, start_new_session=True
        )
        os.close(reading)
        self._told: list[int] = []

    def watch(self, pids: list[int]) -> None:
        """These are now the processes to stop."""
        if self._process.poll() is not None:
            os.close(self._pipe)
            self._start()
        if pids != self._told:
            self._told = pids
            with suppress(BrokenPipeError):
                os.write(self._pipe, json.dumps(pids).encode() + b"\n")

    def finish(self) -> None:
        os.close(self._pipe)
        self._process.wait()


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    processes: list[psutil.Process] = []
    for line in sys.stdin:
        processes = find_processes(json.loads(line))
    # The embedded server ends with the supervisor, so a worker may be unable to hand its job back: do not wait long.
    stop_processes(processes, ORPHAN_GRACE_SECONDS)
    for scratch in sys.argv[1:]:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
