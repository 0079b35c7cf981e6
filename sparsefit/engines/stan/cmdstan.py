"""The installed runtime: CmdStan executables, one process a chain, through cmdstanpy 1.3 or 2."""

import contextlib
import logging
import queue
import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import islice
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import psutil

from sparsefit.engines.stan.builds import cached_build
from sparsefit.engines.stan.runs import BLOCK_CELLS, ITERATION, Block, IterationCounter, Run, by_variable, to_json
from sparsefit.errors import HostError, SamplingError

SIGNIFICANT_FIGURES = 9  # of the output, which is text
KILLED = re.compile(r"retcodes=\[[^\]]*-9\b")  # in cmdstanpy's message

# Without a handler, cmdstanpy adds its own, and prints a warning for each proposal that Stan rejects.
logging.getLogger("cmdstanpy").addHandler(logging.NullHandler())


class CmdStan:
    """A program, built by the CmdStan that cmdstanpy finds. Raises HostError if there is none that can."""

    name = "cmdstan"

    def __init__(self, program: Path, cache_dir: Path, announce_build: Callable[[], None]) -> None:
        try:
            home = Path(cmdstanpy.cmdstan_path())
        except ValueError as error:
            raise HostError(f"CmdStan was not found: {error}") from error
        release = tuple(cmdstanpy.cmdstan_version() or ())
        self.versions = {"cmdstan": ".".join(map(str, release)), "cmdstanpy": cmdstanpy.__version__}
        if not cmdstanpy.__version__.startswith("1.") and () < release < (2, 37):
            raise HostError(
                f"cmdstanpy {cmdstanpy.__version__} needs CmdStan 2.37 or later, and {self.versions['cmdstan']} is "
                "installed. Update CmdStan, or install cmdstanpy 1.3."
            )

        def build(source: Path) -> Path:
            announce_build()
            try:
                return Path(cmdstanpy.compile_stan_file(source))
            except (ValueError, RuntimeError) as error:
                raise HostError(f"CmdStan could not build {program.name}: {str(error)[-2000:]}") from error

        # An executable loads the TBB library from CmdStan's folder, so it belongs to that folder.
        settings = [path.read_text("utf-8") for path in (home / "makefile", home / "make" / "local") if path.exists()]
        try:
            self.executable = cached_build(program, "\0".join([str(home), *settings]), cache_dir, build)
        except OSError as error:
            raise HostError(f"CmdStan's programs cannot be cached: {error}. Choose another folder.") from error

    def sample(self, run: Run, cores: int, report: Callable[[float], None]) -> Iterator[Block]:
        return sample_executable(self.executable, run, cores, report)


class _Sampled(Exception):
    """Ends `sample` once all chains have succeeded. cmdstanpy would go on to read whole files, only to check them."""


class _WatchedModel(cmdstanpy.CmdStanModel):
    """Passes on each chain's console lines. cmdstanpy has no public hook: without this one, only progress is lost."""

    lines: "queue.SimpleQueue[tuple[str, int]]"

    def _run_cmdstan(self, runset: Any, idx: int, **options: Any) -> None:
        def pass_on(line: str, chain: int) -> None:
            if line:  # cmdstanpy spins on empty lines while a process exits
                self.lines.put((line, chain))

        def stop_if_sampled() -> None:
            if runset._check_retcodes():
                raise _Sampled

        options["progress_hook"] = pass_on
        runset.raise_for_timeouts = stop_if_sampled  # the first call after the chains; no timeout is set
        super()._run_cmdstan(runset, idx, **options)


def sample_executable(executable: Path, run: Run, cores: int, report: Callable[[float], None]) -> Iterator[Block]:
    """Run any CmdStan executable. Its output stays on disk, and is read a block at a time."""
    with tempfile.TemporaryDirectory(prefix="sparsefit_stan_") as name:
        folder = Path(name)
        (folder / "data.json").write_bytes(to_json(run.data))
        try:
            model = _WatchedModel(exe_file=str(executable))
        except (RuntimeError, ValueError) as error:
            raise HostError(f"CmdStan's executable does not run: {error}") from error
        model.lines = queue.SimpleQueue()
        with ThreadPoolExecutor(1) as pool:
            sampling = pool.submit(_start, model, run, cores, folder)
            try:
                _follow(sampling, model.lines, IterationCounter(run, report))
            finally:
                while not sampling.done():
                    _kill_chains(folder)
                    wait([sampling], timeout=0.05)
        try:
            files = sampling.result()
        except (RuntimeError, ValueError) as error:
            if KILLED.search(str(error)):
                raise HostError(
                    "A chain's process was killed, as happens when memory runs out. Use fewer cores or more memory."
                ) from error
            raise SamplingError(f"Stan could not sample: {_complaint(folder) or error}") from error
        for chain, file in enumerate(files):
            yield from _read_chain(chain, file)


def _start(model: _WatchedModel, run: Run, cores: int, folder: Path) -> list[Path]:
    with contextlib.suppress(_Sampled):
        model.sample(
            data=str(folder / "data.json"),
            inits=[dict(init) for init in run.inits] if len(run.inits) > 1 else dict(run.inits[0]),
            chains=len(run.inits),
            parallel_chains=min(cores, len(run.inits)),
            force_one_process_per_chain=True,
            seed=run.seed,
            iter_warmup=run.warmup,
            iter_sampling=run.draws,
            adapt_delta=run.adapt_delta,
            max_treedepth=run.max_treedepth,
            inv_metric=run.inverse_metric,
            refresh=run.refresh,
            sig_figs=SIGNIFICANT_FIGURES,
            output_dir=str(folder / "output"),
            show_progress=False,
        )
    # The names differ only in the chain's number.
    return sorted((folder / "output").glob("*.csv"), key=lambda path: (len(path.name), path.name))


def _follow(sampling: Future[Any], lines: "queue.SimpleQueue[tuple[str, int]]", counter: IterationCounter) -> None:
    while not (sampling.done() and lines.empty()):
        with contextlib.suppress(queue.Empty):
            counter.read(*lines.get(timeout=0.05))


def _kill_chains(folder: Path) -> None:
    """cmdstanpy keeps no handle on its processes. This run's are the children that were given its folder."""
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            if any(str(folder) in argument for argument in child.cmdline()):
                child.kill()


def _complaint(folder: Path) -> str:
    """Stan's last words in the chains that did not finish. cmdstanpy's message leaves most of them out."""
    for console in sorted((folder / "output").glob("*stdout*.txt")):
        text = console.read_text("utf-8", errors="replace")
        if "Elapsed Time" not in text:
            # The settings that CmdStan echoes end with the number of threads.
            lines = text.rpartition("num_threads")[2].splitlines()[1:]
            said = [line.strip() for line in lines if line.strip() and not ITERATION.match(line)]
            return " ".join(list(dict.fromkeys(said))[-6:])
    return ""


def _read_chain(chain: int, file: Path) -> Iterator[Block]:
    with file.open(encoding="utf-8") as text:
        rows = (line for line in text if not line.startswith("#") and line.strip())
        columns = next(rows).strip().split(",")
        first = 0
        while lines := list(islice(rows, max(BLOCK_CELLS // len(columns), 1))):
            if not lines[-1].endswith("\n"):
                raise HostError("Stan's output is cut short. Is the temporary folder full?")
            yield Block(chain, first, by_variable(columns, np.loadtxt(lines, delimiter=",", ndmin=2)))
            first += len(lines)
