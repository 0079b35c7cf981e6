"""NUTS on the programs of `stan/`, through CmdStan or the embedded runtime."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.engines.stan import extended
from sparsefit.engines.stan.draws import collect
from sparsefit.engines.stan.inits import draw_init, first_inverse_metric
from sparsefit.engines.stan.parametrizations import choose, parametrize
from sparsefit.engines.stan.runs import PLAIN_PROGRAMS, Run, program_path
from sparsefit.engines.stan.runtimes import cmdstan_may_be_installed, load_program
from sparsefit.engines.starts import counted_rows
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.spec import SamplerSpec

# Where the user left `adapt_delta` open: the first attempt's, at which a divergence is rare, and the second's.
FIRST_ADAPT_DELTA = {"noncentered": 0.95, "conditional": 0.95, "marginal": 0.9}
STRICT_ADAPT_DELTA = 0.99


@cache
def preload() -> None:
    """Do once, in a process that will fork, what each fit would otherwise repeat. Starts no thread."""
    if not cmdstan_may_be_installed():
        from sparsefit.engines.stan.embedded import translate

        for name in PLAIN_PROGRAMS:  # the others would delay every start for the sake of a few fits
            translate(program_path(name))


def sample(
    design: Design, prior: Prior, sampler: SamplerSpec, resources: Resources, progress: Progress = no_progress
) -> Posterior:
    """Sample the posterior, and once more with a stricter `adapt_delta` if that was left open and a draw diverged."""
    if not isinstance(prior, GlobalLocal):
        raise SamplingError(f"The Stan programs have no branch for the prior `{prior.name}`.")
    design = counted_rows(design)
    name = choose(design, sampler.parametrization)
    program = program_path(name if design.is_plain else extended.program_name(design))
    runtime = load_program(program, resources, lambda: progress("compiling", 0.0))
    rng = np.random.default_rng(sampler.seed)

    def attempt(adapt_delta: float, report: Callable[[float], None]) -> tuple[Posterior, dict[str, Any]]:
        started = time.perf_counter()
        inits = [draw_init(rng, design, prior, form) for _ in range(sampler.chains)]
        run = Run(
            data=form.data,
            inits=inits,
            inverse_metric=first_inverse_metric(design, inits[0]),
            seed=int(rng.integers(1, 2**31)),
            warmup=sampler.warmup,
            draws=sampler.draws,
            adapt_delta=adapt_delta,
            max_treedepth=sampler.max_treedepth or 10,
        )
        posterior, counts = collect(rng, design, prior, form, run, runtime.sample(run, max(resources.cores, 1), report))
        seconds = round(time.perf_counter() - started, 3)
        return posterior, {"parametrization": name, "adapt_delta": adapt_delta, **counts, "seconds": seconds}

    # Whether a second attempt follows is not known during the first, so the bar's last tenth is kept for it.
    share = 0.9 if sampler.adapt_delta is None else 1.0
    progress("sampling", 0.0)
    # How BLAS splits a sum between threads changes its last bits, and NUTS turns those into different draws.
    with one_blas_thread():
        form = parametrize(design, prior, name) if design.is_plain else extended.parametrize(design, prior, name)
        delta = sampler.adapt_delta or FIRST_ADAPT_DELTA[name]
        posterior, first = attempt(delta, lambda done: progress("sampling", share * done))
        attempts = [first]
        if first["divergences"] and sampler.adapt_delta is None:
            del posterior  # the second attempt needs its memory
            posterior, second = attempt(STRICT_ADAPT_DELTA, lambda done: progress("sampling again", 0.9 + 0.1 * done))
            attempts.append(second)
    return replace(posterior, attempts=tuple(attempts), runtime=runtime.name, versions=runtime.versions)
