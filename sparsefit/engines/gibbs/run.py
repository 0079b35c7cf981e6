"""A whole run: warm up, then sample until the key quantities have converged."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numba
import numpy as np

from sparsefit.arrays import Index
from sparsefit.blas import thread_pool
from sparsefit.engines.gibbs.chains import ChainState, build_chains, by_class
from sparsefit.engines.gibbs.draws import KeptDraws
from sparsefit.engines.gibbs.pair_tuning import screen_pairs
from sparsefit.engines.gibbs.sweep import advance
from sparsefit.engines.gibbs.tuning import stages, tune
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK, KeyConvergence, key_convergence
from sparsefit.engines.posterior import Posterior, Progress, Resources, no_progress
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior
from sparsefit.model.spec import SamplerSpec

PROGRESS_SECONDS = 0.25
LEAST_GROWTH, MOST_GROWTH = 1.25, 3.0  # of the run's length, from one look at the draws to the next
FIRST_PAIR_TRIES = 200
FULL_SWEEPS = 60  # of the warm-up, after which its sweeps are light ones
RESTART_GROWTH = 6.0  # draws that fall short by this factor are better used as more warm-up


def rhat_limit(target_ess: int) -> float:
    """The verdict's limit. R-hat's excess over 1 falls as 1/ESS, so a smaller target is allowed as much more."""
    return 1 + (RHAT_OK - 1) * max(1.0, ESS_OK / target_ess)


def shortfall(key: KeyConvergence, target_ess: int) -> float:
    """About how many times as long the run must be. At most 1 when it has converged."""
    return max(target_ess / max(key.ess_min, 1e-9), (key.rhat_max - 1) / (rhat_limit(target_ess) - 1))


class _Runner:
    """Advances all chains in threads, and reports progress from the caller's."""

    def __init__(
        self,
        pool: ThreadPoolExecutor,
        chains: list[ChainState],
        draws: KeptDraws,
        progress: Progress,
        screen: Callable[..., None],
    ) -> None:
        self._screen_pairs = screen
        self._pool, self._chains, self._draws, self._progress = pool, chains, draws, progress

    def sweeps(self) -> float:
        return sum(int(state.chain["sweeps"]) for state in self._chains) / len(self._chains)

    def advance(self, gaps: Index, kept: int, phase: str, fraction: Callable[[float], float]) -> None:
        self._progress(phase, fraction(self.sweeps()))
        futures = [
            self._pool.submit(self._draws.fill, k, gaps, kept, partial(advance, state.record, state.arrays))
            for k, state in enumerate(self._chains)
        ]
        try:
            while wait(futures, PROGRESS_SECONDS).not_done:
                self._progress(phase, fraction(self.sweeps()))
        except BaseException:
            self._set("stopped", True)
            raise
        for future in futures:
            future.result()
        if not all(math.isfinite(state.chain["eta_log_lik"]) for state in self._chains):
            raise SamplingError(
                "The likelihood overflows at this scale of the data. Use `standardize`, or change the columns' units."
            )

    def warm_up(self, sweeps: int) -> None:
        # No move is set yet, so this sweep only measures the starting point.
        self.advance(np.array([1]), 0, "warmup", lambda done: 0.0)
        self._tune()
        self._screen_pairs(afresh=True)
        if (tries := self._chains[0].record["pair_tries"].copy()).any():
            # Pairs go first: once other predictors have taken a pair's place, it can hardly enter.
            self._set("pair_tries", FIRST_PAIR_TRIES * (tries > 0))
            self.advance(np.array([1]), 0, "warmup", lambda done: 0.0)
            self._set("pair_tries", tries)
        self._set("adapting", True)
        self._set("sweeps", 0)
        lengths = stages(sweeps)
        light = False
        for stage, length in enumerate(lengths, 1):
            # A sweep of the quick moves has no light form, so fewer are made.
            fewer = light and self._chains[0].chain["general_every"] > 1
            self.advance(np.array([-(-length // 3) if fewer else length]), 0, "warmup", lambda at: 0.2 * at / sweeps)
            self._tune(light=(light := FULL_SWEEPS <= sum(lengths[:stage]) < sweeps))
            if (len(lengths) - stage) % 2:  # never last, so that a pair which enters is tuned for
                self._screen_pairs()
        self._set("adapting", False)

    def _tune(self, *, light: bool = False) -> None:
        for parts in by_class(self._chains):
            tune(parts, light=light)
        for state in self._chains:
            state.record["shift_updates"] = state.record.size > 1

    def _set(self, name: str, value: int | Index) -> None:
        for state in self._chains:
            state.record[name] = value

    def extend(self, span: int, start: float, end: float) -> None:
        """Sample until the kept draws span so many sweeps, while the progress goes from `start` to `end`."""
        gaps, before = self._draws.make_room(span), self.sweeps()
        self.advance(gaps, gaps.size, "sampling", lambda done: start + (end - start) * (done - before) / gaps.sum())

    def restart(self) -> None:
        self._tune()
        self._screen_pairs()
        self._draws.sweeps = 0
        for state in self._chains:
            state.arrays.shrinkage_sum[:] = 0.0


def sample(
    design: Design, prior: Prior, sampler: SamplerSpec, resources: Resources, progress: Progress = no_progress
) -> Posterior:
    """Sample until the kept draws reach `target_ess` and its R-hat, or until `max_sweeps` after the warm-up."""
    assert sampler.target_ess is not None and sampler.max_sweeps is not None, "the settings are another engine's"
    started = time.perf_counter()
    with thread_pool(max(1, min(resources.cores, sampler.chains))) as pool:
        chains = build_chains(design, prior, sampler.chains, sampler.seed)
        draws = KeptDraws(design, prior, sampler.chains, sampler.draws)
        runner = _Runner(pool, chains, draws, progress, partial(screen_pairs, design, prior, chains))
        runner.warm_up(sampler.warmup)
        span, discarded, fraction = sampler.draws, 0, 0.2
        while True:
            # The run's length is not known, so each extension takes a share of what is left of the bar.
            runner.extend(span, fraction, fraction := fraction + (1 - fraction) / (2 if span == sampler.draws else 3))
            key = key_convergence(draws.parameters(), draws.beta, draws.gamma())
            short, left = shortfall(key, sampler.target_ess), sampler.max_sweeps - discarded - span
            if short <= 1 or left <= 0:
                break
            # R-hat is noisy, so the shortfall often overstates what is needed. A look costs little.
            wanted = math.ceil(span * min(max(0.8 * short, LEAST_GROWTH), MOST_GROWTH))
            if short >= RESTART_GROWTH and left >= 2 * wanted:
                runner.restart()
                discarded += span
            span = min(wanted, sampler.max_sweeps - discarded)
    progress("sampling", 1.0)
    attempt = {
        "sweeps": discarded + span,
        "thin": span / sampler.draws,
        "converged": bool(short <= 1),
        "seconds": time.perf_counter() - started,
    }
    shrinkage = np.mean([state.arrays.shrinkage_sum for state in chains], axis=0) / span
    return Posterior(
        beta=draws.beta,
        gamma=draws.gamma(),
        parameters=draws.parameters(),
        levels=draws.levels(),
        shrinkage=shrinkage.reshape(design.family.width, -1).T.ravel(),
        attempts=(attempt,),
        runtime="numba",
        versions={"numba": numba.__version__},
    )
