"""The embedded runtime: stanli interprets a program in this process, and needs no compiler."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import stanli

from sparsefit.engines.stan.runs import BLOCK_CELLS, Block, Columns, IterationCounter, Run, Values, by_variable, to_json
from sparsefit.errors import SamplingError

SHORTEST_STRETCH = 20

_lock = threading.Lock()

# Stan's autodiff tape exists only on the thread that loaded stanli, and on those that it starts for parallel chains.
# A serial run from any other thread would crash the process, so there at least two chains are run on two threads.
_thread = threading.local()
_thread.has_tape = True


@cache
def translate(program: Path) -> str:
    """The program in stanli's intermediate form, which does not depend on the data."""
    return str(stanli.stan_to_mir(program.read_text(encoding="utf-8"), include_paths=[program.parent]))


def load(program: Path, data: Values) -> Any:
    """The program with its data bound: a `stanli.Model`."""
    with _lock:
        return stanli.Model(mir=translate(program), data=to_json(data).decode())


class Embedded:
    name = "embedded"

    def __init__(self, program: Path) -> None:
        self.program = program
        self.versions = {"stanli": str(stanli.__version__)}

    def sample(self, run: Run, cores: int, report: Callable[[float], None]) -> Iterator[Block]:
        """stanli holds three copies of all that it samples, so a large model's chains are run a stretch at a time."""
        with _stan_errors():
            model = load(self.program, run.data)
        chains, counter, seeds = len(run.inits), IterationCounter(run, report), np.random.default_rng(run.seed)
        stretch = max(BLOCK_CELLS // (chains * model.n_unconstrained), SHORTEST_STRETCH)
        positions = list(run.inits)
        if not hasattr(_thread, "has_tape"):
            cores, positions = max(cores, 2), positions * 2 if chains == 1 else positions
        tuning: dict[str, Any] = {"warmup": run.warmup, "delta": run.adapt_delta, "inv_metric": run.inverse_metric}
        for first in range(0, run.draws, stretch):
            counter.earlier = first and run.warmup + first
            with _listening(counter.read), _stan_errors():
                fit = model.sample(
                    chains=len(positions),
                    parallel_chains=min(cores, len(positions)),
                    inits=np.array([model.unconstrain(to_json(position).decode()) for position in positions]),
                    seed=int(seeds.integers(1, 2**31)) if first else run.seed,
                    samples=min(stretch, run.draws - first),
                    max_depth=run.max_treedepth,
                    refresh=run.refresh,
                    **tuning,
                )
            if not first:
                # stanli takes one step size for all chains, so each chain's own goes into its inverse metric as ε².
                metrics = [metric * step**2 for metric, step in zip(fit.inv_metric, fit.step_size, strict=True)]
                tuning = {"warmup": 0, "adapt_engaged": False, "step_size": 1.0, "inv_metric": metrics}
            for chain, (draws, statistics) in enumerate(zip(fit.draws(), fit.sampler_stats, strict=True)):
                columns = by_variable(fit.names, draws) | by_variable(stanli.SAMPLER_COLUMNS, statistics)
                positions[chain] = {name: _last(columns, name, like) for name, like in run.inits[0].items()}
                if chain < chains:
                    yield Block(chain, first, columns)


def _last(columns: Columns, name: str, like: Any) -> Any:
    """A parameter's last draw, in the shape of its initial value."""
    return columns[name][-1].reshape(np.shape(like), order="F").tolist() if name in columns else like


@contextmanager
def _stan_errors() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        raise SamplingError(f"Stan could not sample: {error}") from error


class _Console:
    """Stands in for `sys.stdout`, where stanli prints its progress. What other threads print passes through."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.listeners: dict[int, Callable[[str], None]] = {}

    def write(self, text: str) -> int:
        listener = self.listeners.get(threading.get_ident())
        if listener is not None:
            listener(text)
        elif self.stream is not None:
            self.stream.write(text)
        return len(text)

    def flush(self) -> None:
        if threading.get_ident() not in self.listeners and self.stream is not None:
            self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def _listening(read: Callable[[str], None]) -> Iterator[None]:
    """Give what this thread prints to `read`. If that raises, stop the sampler and raise the same."""
    thread, failures = threading.get_ident(), list[BaseException]()
    on_interrupt = signal.getsignal(signal.SIGINT)  # None if it was set outside Python, and cannot be put back
    on_main_thread = threading.current_thread() is threading.main_thread() and on_interrupt is not None

    def listen(text: str) -> None:
        if failures:
            return
        del console.listeners[thread]  # so that the callback can print
        try:
            read(text)
        except BaseException as error:
            failures.append(error)
            # stanli stops early only for Ctrl-C, which it watches on the main thread alone.
            if on_main_thread and (stop := signal.getsignal(signal.SIGINT)) is not interrupted and callable(stop):
                stop(signal.SIGINT, None)
        finally:
            console.listeners[thread] = listen

    def interrupted(number: int, frame: Any) -> None:
        """stanli passes the interrupt on: the application's handler must see only a real one."""
        if not failures and callable(on_interrupt):
            on_interrupt(number, frame)

    with _lock:
        console = sys.stdout if isinstance(sys.stdout, _Console) else _Console(sys.stdout)
        console.listeners[thread] = listen
        sys.stdout = console
    if on_main_thread:
        signal.signal(signal.SIGINT, interrupted)
    try:
        yield
    except KeyboardInterrupt:
        if not failures:
            raise
    finally:
        if on_main_thread:
            signal.signal(signal.SIGINT, on_interrupt)
        with _lock:
            del console.listeners[thread]
            if not console.listeners and sys.stdout is console:
                sys.stdout = console.stream
    if failures:
        raise failures[0]
