"""NUTS on the programs of `stan/`, through CmdStan or the embedded runtime."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sparsefit.design import Design
from sparsefit.engines.stan.draws import collect
from sparsefit.engines.stan.inits import draw_init
from sparsefit.engines.stan.parametrizations import choose, parametrize
from sparsefit.engines.stan.program_data import counted_rows
from sparsefit.engines.stan.runs import Run, program_path
from sparsefit.engines.stan.runtimes import find_runtime
from sparsefit.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.priors import Prior
from sparsefit.spec import SamplerSpec

# `adapt_delta` where the user left it open: for the first attempt, and for the one after a divergence.
ADAPT_DELTAS = {"noncentered": (0.95, 0.99), "conditional": (0.95, 0.99), "marginal": (0.9, 0.99)}


def sample(
    design: Design, prior: Prior, sampler: SamplerSpec, resources: Resources, progress: Progress = no_progress
) -> Posterior:
    """Sample the posterior, and once more with a stricter `adapt_delta` if that was left open and a draw diverged."""
    design = counted_rows(design)
    name = choose(design, sampler.parametrization)
    runtime = find_runtime(resources)
    runtime.prepare(program_path(name), lambda: progress("compiling", 0.0))
    deltas = ADAPT_DELTAS[name] if sampler.adapt_delta is None else (sampler.adapt_delta,)
    attempts: list[dict[str, Any]] = []
    # How BLAS splits a sum between threads changes its last bits, and NUTS turns those into different draws.
    with threadpool_limits(1):
        form = parametrize(design, prior, name)
        for delta, rng in zip(deltas, np.random.default_rng(sampler.seed).spawn(2), strict=False):
            started = time.perf_counter()
            run = Run(
                program=program_path(name),
                data=form.data,
                inits=[draw_init(rng, design, prior, form) for _ in range(sampler.chains)],
                seed=int(rng.integers(1, 2**31)),
                warmup=sampler.warmup,
                draws=sampler.draws,
                adapt_delta=delta,
                max_treedepth=sampler.max_treedepth or 10,
            )
            chains = runtime.sample(run, max(resources.cores, 1), _reporter(progress, retry=bool(attempts)))
            posterior, counts = collect(rng, design, prior, form, run, chains)
            seconds = round(time.perf_counter() - started, 3)
            attempts.append({"parametrization": name, "adapt_delta": delta, **counts, "seconds": seconds})
            if not counts["divergences"] or delta == deltas[-1]:
                break
            del posterior  # before the next attempt needs its memory
    return replace(posterior, attempts=tuple(attempts), runtime=runtime.name, versions=runtime.versions())


def _reporter(progress: Progress, retry: bool) -> Callable[[float], None]:
    """Whether there will be a second attempt is not known during the first, so the last tenth is kept for it."""
    if retry:
        return lambda done: progress("sampling again after divergences", 0.9 + 0.1 * done)
    return lambda done: progress("sampling", 0.9 * done)
