"""The model fitted again without some rows. Its preprocessing, scaling, τ₀ and priors see only the rows that remain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit import engines
from sparsefit.arrays import Index
from sparsefit.assessment.refits.predictive import blocks
from sparsefit.assessment.results import Number, Refits, Result
from sparsefit.data.variables import Variables, preprocess_like
from sparsefit.engines.convergence import convergence, ess_mean
from sparsefit.engines.missed_modes import find_missed_modes
from sparsefit.engines.posterior import Posterior, Progress, Resources
from sparsefit.errors import InputError
from sparsefit.model.preparation import Model, build_model
from sparsefit.model.spec import SamplerSpec

LENGTHS = (1, 3, 9)
"""A sampler that was left open runs at these multiples of its first length, until the held-out density is settled."""

WANTED_MCSE = 0.25
"""Of one refit's share of the elpd, per unit of weight."""


class Quality(Result):
    """How one refit converged on the log-likelihood of its held-out rows."""

    rhat: Number
    ess: Number
    mcse: Number
    divergences: int
    draws: int
    extended: bool
    missed_pair: tuple[str, str] | None = None  # whose mode outweighs all that the chains found

    @property
    def mixed(self) -> bool:
        return self.rhat is not None and self.ess is not None and self.rhat <= 1.05 and self.ess >= 100

    @property
    def converged(self) -> bool:
        return self.mixed and self.divergences <= 0.01 * self.draws and not self.missed_pair


@dataclass(frozen=True)
class Fold:
    model: Model  # of the training rows
    rows: Variables  # held out, on that model's prior scale


def split(model: Model, held_out: Index) -> Fold:
    raw, n = model.raw, model.raw.y.size
    try:
        training = build_model(raw.take(np.delete(np.arange(n), held_out)), model.spec, all_rows=n)
        rows = preprocess_like(raw.take(held_out), training.variables.encoding)
    except InputError as error:
        row = int(raw.rows[held_out[0]]) + 1
        what = f"row {row}" if len(held_out) == 1 else f"the fold that holds row {row}"
        raise InputError(
            f"The model cannot be refitted without {what}. {error.detail}", field="fit", column=error.column, row=row
        ) from error
    return Fold(training, training.design.scaling.apply(rows))


def default_sampler(model: Model, length: int = 1, *, with_pairs: bool = False) -> SamplerSpec:
    """Short chains: a predictive density settles long before the coefficients do.

    `with_pairs` asks for the engine that can add two predictors at once, where it covers the model.
    """
    fitted, (n, d) = model.spec.sampler, model.design.x.shape
    if fitted.engine == "gibbs" or ((d > n or with_pairs) and "gibbs" in model.spec.engines):
        return SamplerSpec(
            engine="gibbs",
            chains=2,
            warmup=300 * length,
            draws=500 if length == 1 else 1000,
            target_ess=100 * length,
            max_sweeps=1000 * length,
        )
    return fitted.model_copy(update={"chains": 2, "warmup": 500, "draws": 500 * length, "seed": None})


def expected_seconds(model: Model, sampler: SamplerSpec) -> float | None:
    """A refit's time on one core, within a factor of a few. None for Stan: the table's shape does not tell."""
    if sampler.max_sweeps is None:
        return None
    (n, d), sweeps = model.design.x.shape, sampler.chains * (sampler.warmup + sampler.max_sweeps)
    return 0.3 + sweeps * n * model.design.family.width * (5e-6 + 4e-10 * d)


def fold_seed(seed: int, *path: int) -> int:
    """A seed of its own for each fold and purpose, whichever worker runs it."""
    return int(np.random.SeedSequence([seed, *path]).generate_state(1)[0] >> 1)


def refit(
    model: Model, fold: Fold, asked: SamplerSpec | None, seed: int, resources: Resources, progress: Progress
) -> tuple[Posterior, Quality]:
    """The fold's posterior. `model` is the full one, so that all folds choose the same engine."""
    design = fold.model.design
    missed = False
    for attempt, length in enumerate(LENGTHS[:1] if asked else LENGTHS):
        sampler = asked or default_sampler(model, length, with_pairs=missed)

        def report(phase: str, fraction: float, attempt: int = attempt) -> None:
            progress("refitting", 1 - 0.3**attempt * (1 - 0.7 * fraction))

        seeded = sampler.model_copy(update={"seed": fold_seed(seed, attempt, sampler.seed or 0)})
        posterior = None  # the next attempt needs its memory
        posterior = engines.sample(design, fold.model.prior, seeded, resources, report)
        quality = _measure(posterior, fold, extended=attempt > 0)
        missed = missed or quality.missed_pair is not None
        if quality.missed_pair and "gibbs" in model.spec.engines:
            continue
        if quality.mixed and (quality.mcse or 0) <= WANTED_MCSE * fold.rows.weights.mean():
            break
    assert posterior is not None
    return posterior, quality


def _measure(posterior: Posterior, fold: Fold, *, extended: bool) -> Quality:
    count, shape = posterior.size, (1, *posterior.shape)
    log_lik, influence = np.zeros(count), np.zeros(count)
    for block in blocks(posterior, fold.model.design, fold.rows):
        values, weights = np.maximum(block.log_lik, -1e30), fold.rows.weights[block.at]
        density = np.exp(values - values.max(axis=0))
        log_lik += values @ weights
        # By the delta method, the error of Σ log mean(p) is that of the mean of Σ p / mean(p).
        influence += density / density.mean(axis=0) @ weights
    measured = convergence(log_lik.reshape(shape))
    spread = influence.std()
    missed = [] if fold.model.improper else find_missed_modes(fold.model.design, fold.model.prior, posterior)
    return Quality(
        rhat=measured.rhat[0],
        ess=measured.ess_bulk[0],
        mcse=spread / np.sqrt(ess_mean(influence.reshape(shape))[0]) if spread else 0.0,
        divergences=int(posterior.nuts.divergent.sum()) if posterior.nuts else 0,
        draws=count,
        extended=extended,
        missed_pair=missed[0].predictors if missed else None,
    )


def summarize_refits(qualities: Sequence[Quality], sampler: SamplerSpec) -> Refits | None:
    if not qualities:
        return None
    rhat, ess, mcse = np.array([(each.rhat, each.ess, each.mcse) for each in qualities], dtype=float).T
    return Refits(
        count=len(qualities),
        sampler=sampler.model_dump(mode="json", exclude_none=True),
        extended=sum(each.extended for each in qualities),
        rhat_max=rhat.max(),
        ess_min=ess.min(),
        divergences=sum(each.divergences for each in qualities),
        unconverged=sum(not each.converged for each in qualities),
        missed_pairs=[each.missed_pair for each in qualities if each.missed_pair],
        mcse=np.sqrt(mcse @ mcse),
    )
