"""Child processes and scratch folders that do not outlive their owner, even if it is killed.

The kernel closes a process's pipes however it ends. So each child and each folder has a guard: a shell that sleeps on
a pipe from the owner, and cleans up when the pipe closes. A shell starts in a millisecond, and unlike a thread in the
child it also ends one that is frozen, holds the interpreter's lock, or is not Python. A child's own children have
guards of their own, so a whole tree ends from the top down.
"""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_SWEEP_SECONDS = 5
_START_WHEN_TOLD = 'read -r _ && exec "$@"'
_REMOVE_FOLDER = 'read -r _; exec rm -rf -- "$1"'
_END_GROUP = """
read -r leader || exit
read -r _
tenths=$1
[ "$tenths" -gt 0 ] && kill -s TERM "$leader"
while [ "$tenths" -gt 0 ] && kill -s 0 "$leader"; do sleep 0.1; tenths=$((tenths - 1)); done
kill -s KILL -- "-$leader"
"""


def module_command(module: str, *arguments: str) -> list[str]:
    """Runs `module` of this installation. Without -P, a `numpy.py` in the user's folder would be imported."""
    return [sys.executable, "-P", "-m", module, *arguments]


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


class _Guard:
    """A shell that runs `script`, reading from `pipe`. It ignores the signals with which a system shuts down."""

    def __init__(self, script: str, argument: str) -> None:
        self.shell = subprocess.Popen(
            ["/bin/sh", "-c", f"trap '' HUP INT TERM; {script}", "sparsefit-guard", argument],
            env={"PATH": os.pathsep.join([os.defpath, *os.get_exec_path()])},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        assert self.shell.stdin
        self.pipe = self.shell.stdin


class Tether(_Guard):
    """Kills a process group when this process ends. With a `grace`, its leader first has SIGTERM and those seconds."""

    def __init__(self, grace: float = 0) -> None:
        super().__init__(_END_GROUP, str(round(10 * grace)))

    def tie(self, leader: int) -> None:
        with suppress(BrokenPipeError):
            self.pipe.write(b"%d\n" % leader)

    def fork(self) -> int:
        """`os.fork`, with the child tied, and leading a group of its own."""
        child = os.fork()
        with suppress(OSError):
            os.setpgid(child, child)  # in both processes, since either may run first
        if child == 0:
            self.tie(os.getpid())  # the guard waits while this copy of the pipe is open, so it cannot miss the child
            self.pipe.close()
        return child

    def cut(self) -> None:
        """Call it as soon as the group has ended: its id may be given to another."""
        self.shell.kill()
        self.shell.wait()
        self.pipe.close()


class Scratch(_Guard):
    """A temporary folder. It is removed once this process, and each `Child` that was given it, is done with it."""

    def __init__(self, prefix: str) -> None:
        self.path = Path(tempfile.gettempdir(), prefix + secrets.token_hex(8))
        super().__init__(_REMOVE_FOLDER, str(self.path))  # first, so that the folder is never without its guard
        self.path.mkdir(mode=0o700)

    def close(self) -> None:
        self.pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self.shell.wait(_SWEEP_SECONDS)
        shutil.rmtree(self.path, ignore_errors=True)  # the guard may have been killed


class Tethered:
    """What a `Child` and a `Fork` share. Each brings the members that it has in common with Popen."""

    pid: int
    returncode: Any
    stdin: IO[bytes] | None
    stdout: IO[bytes] | None
    stderr: IO[bytes] | None
    poll: Callable[[], int | None]
    wait: Callable[..., int]
    terminate: Callable[[], None]
    _orphan_grace: float
    _tether: Tether | None

    def tell(self, line: str) -> None:
        """Writes a line to the child's stdin, unless it has ended."""
        if self.stdin and not self.stdin.closed:
            with suppress(BrokenPipeError):
                self.stdin.write(f"{line}\n".encode())

    def check(self) -> bool:
        """Whether it still runs. One that has ended is closed, and a guard that was killed is replaced."""
        if self.poll() is not None:
            self.close()
        elif self._tether and self._tether.shell.poll() is not None:
            self._tether.cut()
            self._tie()
        return self.returncode is None

    def close(self) -> None:
        """Kills it and all that is in its group, and closes its pipes."""
        if self._tether:
            kill_group(self.pid)
            self._tether.cut()
            self._tether = None
            self.wait()
            for pipe in filter(None, (self.stdin, self.stdout, self.stderr)):
                pipe.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _tie(self) -> None:
        self._tether = Tether(self._orphan_grace)
        self._tether.tie(self.pid)


class Child(Tethered, subprocess.Popen[bytes]):
    """A tethered process in a session of its own, so that Ctrl-C reaches only its parent, which stops all in order.

    `orphan_grace` is the tether's grace. The other options are Popen's, but stdin is always an unbuffered pipe.
    """

    def __init__(
        self,
        command: Sequence[str],
        *,
        orphan_grace: float = 0,
        scratch: Scratch | None = None,
        pass_fds: Sequence[int] = (),
        **options: Any,
    ) -> None:
        # The command waits for a line, so that it never runs untied: this process could be killed in between.
        super().__init__(
            ["/bin/sh", "-c", _START_WHEN_TOLD, "sh", *command],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            pass_fds=[*pass_fds, *([scratch.pipe.fileno()] if scratch else [])],
            **options,
        )
        self._orphan_grace = orphan_grace
        self._tether = None
        try:
            self._tie()
        except BaseException:
            self.communicate()  # without its line, the shell ends
            raise
        self.tell("")


def stop(children: Sequence[Tethered], grace: float) -> None:
    """Sends them SIGTERM, and closes them once they have ended, or after `grace` seconds."""
    deadline = time.monotonic() + grace
    try:
        for child in children:
            child.terminate()
        while any(child.check() for child in children) and time.monotonic() < deadline:
            time.sleep(0.005)
    finally:
        for child in children:
            child.close()
