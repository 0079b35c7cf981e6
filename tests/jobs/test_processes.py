"""Children, tethers and scratch folders, on real processes. Most are shells, which start at once."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from sparsefit_workers.descendants import outlasting_descendants
from sparsefit_workers.processes import Child, Scratch, module_command, stop
from tests.jobs.rig import gone, until

SECONDS = 20
WITH_A_HELPER = "sleep 600 & echo $!; wait"
DEAF = f"trap '' TERM; {WITH_A_HELPER}"
OWNER = """
import os, sys, time
from sparsefit_workers.processes import Child, Scratch, Tether
{}
time.sleep(600)
"""


def shell(script, **options):
    return Child(["sh", "-c", script], stdout=subprocess.PIPE, **options)


def guards():
    return {each for each in psutil.Process().children() if not gone(each.pid) and "sparsefit-guard" in each.cmdline()}


@contextmanager
def owner_of(code, folder):
    """A process that runs `code` in `folder`, once a line is printed. Leaving the block waits for its whole family."""
    command, variables = [sys.executable, "-c", OWNER.format(code)], os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.PIPE) as owner:
        family = []
        try:
            assert owner.stdout.readline()
            family = psutil.Process(owner.pid).children(recursive=True)
            assert family
            yield owner
            until(lambda: gone(*(process.pid for process in family)), SECONDS)
        finally:
            owner.kill()
            for process in family:
                with suppress(psutil.Error):
                    process.kill()


def test_a_module_is_not_looked_for_in_the_users_folder(tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit(9)")
    with Child(module_command("json.tool", "--compact"), cwd=tmp_path, stdout=subprocess.PIPE) as child:
        assert child.communicate(b"[1, 2]", SECONDS)[0] == b"[1,2]\n"


def test_a_child_is_beyond_the_terminals_signals_and_hears_what_it_is_told():
    with shell('read -r line; echo "$line"') as child:
        assert os.getsid(child.pid) == os.getpgid(child.pid) == child.pid
        child.tell("hello")
        assert child.stdout.read() == b"hello\n"
    child.tell("too late")


def test_a_child_that_has_ended_leaves_no_helper_guard_or_descriptor():
    before = guards(), psutil.Process().num_fds()
    child = shell("sleep 600 & echo $!; exit 7")
    helper = int(child.stdout.readline())
    until(lambda: not child.check(), SECONDS)
    assert child.returncode == 7
    assert guards() <= before[0] and psutil.Process().num_fds() <= before[1]
    until(lambda: gone(helper), SECONDS)


def test_stopping_lets_a_child_finish_and_kills_one_that_will_not():
    polite, deaf = shell(f"trap 'exit 3' TERM; {WITH_A_HELPER}"), shell(DEAF)
    helpers = [int(child.stdout.readline()) for child in (polite, deaf)]
    started = time.monotonic()
    stop([deaf, polite], 0.5)
    assert time.monotonic() - started >= 0.5
    assert (polite.returncode, deaf.returncode) == (3, -signal.SIGKILL)
    until(lambda: gone(*helpers), SECONDS)


def test_a_grandchild_that_is_slow_to_end_is_waited_for():
    script = "trap 'sleep 0.3; exit' TERM; echo $$; while :; do sleep 0.05; done"
    code = f"child = Child(['sh', '-c', {script!r}], orphan_grace=3)"
    child = Child([sys.executable, "-c", OWNER.format(code)], stdout=subprocess.PIPE)
    grandchild = int(child.stdout.readline())
    with outlasting_descendants([child]):
        child.close()
    assert gone(grandchild)


def test_stopping_waits_no_longer_than_it_must():
    started = time.monotonic()
    stop([shell("exec sleep 600")], 2 * SECONDS)
    assert time.monotonic() - started < SECONDS


@pytest.mark.parametrize(
    "code",
    [
        f"child = Child(['sh', '-c', {DEAF!r}])",
        f"child = Child(['sh', '-c', {DEAF!r}], orphan_grace=0.2)",
        "child = Child(['sh', '-c', 'echo; kill -s STOP $$'])",
        f"tether = Tether()\nif tether.fork() == 0: os.system({DEAF!r})",
    ],
    ids=["at once", "after its grace", "frozen", "forked"],
)
def test_a_group_ends_when_its_owner_is_killed(tmp_path, code):
    with owner_of(code, tmp_path) as owner:
        owner.kill()


def test_an_orphan_has_its_grace_and_its_scratch_folder_until_it_has_ended(tmp_path):
    script = f"""trap 'sleep 0.2; touch "$0/late" && touch finished; exit' TERM; {WITH_A_HELPER}"""
    code = f"s = Scratch('a b-'); child = Child(['sh', '-c', {script!r}, s.path], orphan_grace=3, scratch=s)"
    with owner_of(code, tmp_path) as owner:
        assert len(list(tmp_path.iterdir())) == 1
        owner.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["finished"]


def test_a_command_never_runs_if_its_owner_is_killed_before_it_is_tied(tmp_path):
    code = "Tether.tie = lambda *_: (print(flush=True), time.sleep(600)); Child(['touch', 'ran'])"
    with owner_of(code, tmp_path) as owner:
        owner.kill()
    assert list(tmp_path.iterdir()) == []


def test_a_guard_that_was_killed_is_replaced(tmp_path):
    code = """
child = Child(['sleep', '600'])
child._tether.shell.kill(), child._tether.shell.wait()
print(child.check(), flush=True)"""
    with owner_of(code, tmp_path) as owner:
        owner.kill()


@pytest.mark.parametrize("guard_killed", [False, True])
def test_closing_a_scratch_folder_removes_it(guard_killed):
    with closing(Scratch("sparsefit-test-")) as scratch:
        (scratch.path / "file").touch()
        if guard_killed:
            scratch.shell.kill()
    assert not scratch.path.exists()
