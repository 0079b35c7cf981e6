"""The launcher's own end.

It reads lines from the worker: the name of an attempt's folder in `scratch`, or `stop`. It and its child answer with
JSON lines: `ready`, `loading`, `compiling`, `started`, `progress` and `exited`. The engines that are named are
loaded before any job asks for them.
"""

import gc
import logging
import mmap
import os
import select
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import orjson

from sparsefit_workers.index.entries import COMPILING
from sparsefit_workers.processes import Tether, kill_group
from sparsefit_workers.running.child import carry_out
from sparsefit_workers.running.orders import ORDER, OUTCOME, Order
from sparsefit_workers.tasks import load_task, preload_engine, preload_task

_PROGRESS_SECONDS = 0.1


class _CompilationNotices(logging.Handler):
    """Tells `on_change` when an engine begins to wait for its compilation, and when it has done so."""

    def __init__(self, on_change: Callable[[bool], None]) -> None:
        super().__init__()
        self._on_change = on_change

    def emit(self, record: logging.LogRecord) -> None:
        if (compiling := getattr(record, "compiling", None)) is not None:
            self._on_change(compiling)


class Launcher:
    def __init__(self, scratch: Path, tasks: str) -> None:
        self._scratch = scratch
        self._tasks = tasks
        self._commands, self._answers = os.dup(0), os.dup(1)
        self._nowhere = os.open(os.devnull, os.O_RDWR)
        os.dup2(self._nowhere, 0)
        os.dup2(self._nowhere, 1)
        self._signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._last_report = ("", 0.0)
        self._progress = ("preparing", 0.0)
        self._modules = 0
        self._has_compiled = mmap.mmap(-1, 1)  # a flag that the children share
        engines = logging.getLogger("sparsefit.engines")
        engines.setLevel(logging.INFO)
        engines.addHandler(_CompilationNotices(self._report_compilation))

    def serve(self, s3: bool, engines: Sequence[str]) -> None:
        gc.disable()
        with suppress(Exception):  # the first job will meet the same error, and report it
            load_task("fit", self._tasks)
            if s3:
                import sparsefit_workers.store.s3  # noqa: F401
        self._say(ready=True, loading=len(engines) == 1)  # of several, a job can make it skip the rest
        for engine in engines:
            if not select.select([self._commands], [], [], 0)[0]:  # a job that is waiting may need another
                with suppress(Exception):
                    self._load_ahead(engine)
        gc.freeze()
        gc.enable()
        self._say(loading=False)
        while True:
            if (command := self._command()) != "stop":
                self._say(exited=self._run(self._scratch / command))

    def _load_ahead(self, name: str) -> None:
        engine = import_module(f"sparsefit.engines.{name}")
        if not hasattr(engine, "is_ready") or engine.is_ready():
            engine.preload()
        elif engine.compile_in_background():
            self._say(compiling=True)

    def _command(self) -> str:
        line = b""
        while not line.endswith(b"\n"):
            if not (byte := os.read(self._commands, 1)):
                raise EOFError
            line += byte
        return line.decode().strip()

    def _say(self, **answer: object) -> None:
        os.write(self._answers, orjson.dumps(answer) + b"\n")  # short enough for a pipe to take in one piece

    def _run(self, folder: Path) -> int:
        order = Order.model_validate_json((folder / ORDER).read_bytes())
        with suppress(Exception):  # what a job loads here, later ones find loaded
            preload_task(order.request.kind, self._tasks, bool(self._has_compiled[0]))
            preload_engine(order.request.spec["sampler"]["engine"])
        if len(sys.modules) != self._modules:
            self._modules = len(sys.modules)
            gc.freeze()  # or a child's first collection would copy every page that it shares with this process
        tether = Tether()
        child = tether.fork()
        if child == 0:
            self._be_child(order, folder)
        try:
            self._say(started=child)
            while not (ended := os.waitpid(child, os.WNOHANG))[0]:
                if self._commands in select.select([self._commands, self._signals], [], [])[0]:
                    self._command()
                    kill_group(child)
                else:
                    os.read(self._signals, 4096)
            return os.waitstatus_to_exitcode(ended[1])
        finally:
            kill_group(child)  # samplers outlive a child that was killed alone
            tether.cut()

    def _be_child(self, order: Order, folder: Path) -> NoReturn:
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(self._nowhere, 2)  # an engine's complaints can quote the data
            with suppress(OSError):  # when memory runs out, the kernel should take the job and spare the worker
                Path("/proc/self/oom_score_adj").write_text("1000")
            os.environ["TMPDIR"] = tempfile.tempdir = str(folder)
            outcome = carry_out(order, folder, self._tasks, self._report)
            (folder / OUTCOME).write_text(outcome.model_dump_json(), encoding="utf-8")
            status = 0
        finally:
            os._exit(status)

    def _report_compilation(self, compiling: bool) -> None:
        self._has_compiled[0] = 1
        phase, fraction = self._progress
        self._say(progress=[COMPILING if compiling else phase, fraction], compiling=compiling)

    def _report(self, phase: str, fraction: float) -> None:
        self._progress = (phase[:100], float(min(1.0, max(0.0, fraction))))
        last_phase, last_time = self._last_report
        if phase != last_phase or time.monotonic() - last_time > _PROGRESS_SECONDS:
            self._last_report = (phase, time.monotonic())
            self._say(progress=self._progress)


def main(scratch: str, tasks: str, store_kind: str, *engines: str) -> NoReturn:
    with suppress(EOFError, BrokenPipeError):  # the worker is gone
        Launcher(Path(scratch), tasks).serve(store_kind == "s3", engines)
    os._exit(0)  # unloading the engines takes a while, and serves nobody
