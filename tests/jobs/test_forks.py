import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.cli.commands import eventually, survivors

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, nothing is forked")

PRELUDE = """
import os, signal, sys, threading, time
from sparsefit_workers.forks import Fork, can_fork
from sparsefit_workers.processes import Scratch
"""


def output_of(program):
    return subprocess.check_output([sys.executable, "-c", PRELUDE + program], text=True, timeout=60).split()


def test_a_fork_has_its_own_environment_and_status_and_none_of_its_parents_handlers():
    program = """
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
def main():
    print(os.environ.get("OWN"), os.environ.get("HOME"))
    return 3
fork = Fork(main, env={"OWN": "yes"})
print(fork.stdout.readline().decode(), fork.wait())
sleeper = Fork(lambda: time.sleep(600), env={})
sleeper.terminate()
print(sleeper.wait())
"""
    assert output_of(program) == ["yes", "None", "3", "-15"]


def test_a_process_with_a_thread_may_not_fork():
    program = (
        "print(can_fork()); threading.Thread(target=time.sleep, args=[60], daemon=True).start(); print(can_fork())"
    )
    assert output_of(program) == ["True", "False"]


def test_forks_and_their_folder_go_when_the_owner_is_killed(tmp_path):
    program = """
scratch = Scratch("forks-")
forks = [Fork(lambda: time.sleep(600), env={}, scratch=scratch) for _ in range(2)]
print(scratch.path, *(fork.pid for fork in forks), flush=True)
time.sleep(600)
"""
    command, env = [sys.executable, "-c", PRELUDE + program], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as owner:
        folder, *pids = owner.stdout.readline().split()
        forks = [psutil.Process(int(pid)) for pid in pids]
        assert Path(folder).is_dir() and len(forks) == 2
        owner.kill()
    eventually(lambda: not survivors(forks) and not Path(folder).exists(), 60)
