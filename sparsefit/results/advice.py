"""What to do next about a fit's diagnostics, most pressing first."""

import math
from collections.abc import Iterator, Sequence

from sparsefit.data.words import quote
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK, KeyConvergence
from sparsefit.engines.missed_modes import MissedMode
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.model.preparation import Model
from sparsefit.results.summary import Row
from sparsefit.results.verdict import DIVERGENT_UNRELIABLE, RHAT_UNRELIABLE, ebfmi

LOW_EBFMI = 0.3
TREEDEPTH_WORTH_MENTION = 0.01
GIBBS = '`sampler.engine: "gibbs"` (`--engine gibbs`), which samples the same posterior'


def advise(
    model: Model, posterior: Posterior, key: KeyConvergence, coefficients: Sequence[Row], missed: Sequence[MissedMode]
) -> list[str]:
    if model.improper:
        return [model.improper]  # no setting of the sampler can help
    advice = [_about_missed_mode(model, missed[0])] if missed else []
    mixed = key.rhat_max <= RHAT_OK and key.ess_min >= ESS_OK
    if not mixed:
        advice.append(f"{_mixing_found(key)} {_mixing_mend(model, key)}")
    if posterior.nuts is not None:
        advice += _about_nuts(model, posterior, posterior.nuts)
    stray = [row["name"] for row in coefficients if (row["rhat"] or 0) > RHAT_UNRELIABLE]
    if mixed and stray:
        advice.append(
            f"The key quantities converged, but R-hat is above {RHAT_UNRELIABLE} for {len(stray):,} of the smaller "
            f'coefficients, such as "{stray[0]}". Check a coefficient\'s own `rhat` before you quote it.'
        )
    if model.spec.sampler.chains == 1:
        advice.append("One chain cannot show that it missed a mode. Use 4 `sampler.chains` for numbers you publish.")
    return advice


def _about_missed_mode(model: Model, mode: MissedMode) -> str:
    first, second = map(quote, mode.predictors)
    found = (
        f"The chains missed a better answer: {first} and {second} (correlation {mode.correlation:.3f}) explain the "
        "target together, though neither does alone."
    )
    unpenalized = "name both in `unpenalized` and fit again, which keeps them in the model"
    if _gibbs_would_apply(model):
        return f"{found} Use {GIBBS} and can add two predictors at once. Or {unpenalized}."
    return f"{found} To see their effects, {unpenalized}."


def _gibbs_would_apply(model: Model) -> bool:
    return model.spec.sampler.engine == "stan" and "gibbs" in model.spec.engines


def _mixing_found(key: KeyConvergence) -> str:
    found = []
    if key.rhat_max > RHAT_OK:
        name = key.names[key.rhat.argmax()]
        value = f"has R-hat {key.rhat_max:.3f}" if key.rhat_max < 100 else "does not move within them"
        found.append(f"The chains disagree: {name} {value}, where R-hat should be at most {RHAT_OK}.")
    if key.ess_min < ESS_OK:
        found.append(
            f"The draws of {key.names[key.ess.argmin()]} are worth only {math.floor(key.ess_min)} independent ones, "
            f"where {ESS_OK} are needed."
        )
    return " ".join(found)


def _mixing_mend(model: Model, key: KeyConvergence) -> str:
    sampler = model.spec.sampler
    factor = min(20, max(2, math.ceil(1.5 * ESS_OK / max(key.ess_min, 1))))
    if sampler.engine == "gibbs":
        if (sampler.target_ess or ESS_OK) < ESS_OK:
            enough = math.ceil(3 * ESS_OK / sampler.chains)
            draws = f", and `sampler.draws` to {enough:,}" if sampler.draws < enough else ""
            return f"Set `sampler.target_ess` to {ESS_OK}{draws}."
        return f"Run again with {factor} times the `sampler.max_sweeps`."
    longer = f"`sampler.draws` of {factor * sampler.draws:,} or more"
    if _gibbs_would_apply(model):
        return f"Use {GIBBS} and runs until it converges. Or keep Stan, with {longer}."
    return f"Run again with {longer}."


def _about_nuts(model: Model, posterior: Posterior, nuts: NutsTrace) -> Iterator[str]:
    size = nuts.divergent.size
    if nuts.divergent.any():
        harm = "are likely to be" if nuts.divergent.mean() > DIVERGENT_UNRELIABLE else "may be slightly"
        yield (
            f"{nuts.divergent.sum():,} of {size:,} draws diverged, so the estimates {harm} biased. "
            + _divergence_mend(model, posterior)
        )
    hits = int((nuts.treedepth >= nuts.max_treedepth).sum())
    if hits > TREEDEPTH_WORTH_MENTION * size:
        yield (
            f"{hits:,} of {size:,} draws reached the tree depth of {nuts.max_treedepth}. That slows mixing but causes "
            "no bias; raise `sampler.max_treedepth` if the effective sample sizes are low."
        )
    lowest = ebfmi(nuts.energy).min()
    if lowest < LOW_EBFMI:
        yield (
            f"A chain has an E-BFMI of {lowest:.2f}, below {LOW_EBFMI}, so it may have missed the posterior's tails. "
            "Run longer, and check that the results stay the same."
        )


def _divergence_mend(model: Model, posterior: Posterior) -> str:
    used = posterior.attempts[-1].get("adapt_delta") if posterior.attempts else None
    mends = []
    if used is None or used < 0.999:
        mends.append(f"set `sampler.adapt_delta` to {0.99 if used is None or used < 0.99 else 0.999}")
    if model.design.family.needs_positive_eta:
        mends.append('use `link: "log"`, which has no edge at η = 0 for the sampler to hit')
    if _gibbs_would_apply(model):
        mends.append(f"use {GIBBS} and cannot diverge")
    if model.prior.slab_scale is None:
        mends.append("use the `regularized_horseshoe`, whose slab tames the tails that cause most divergences")
    elif not mends:
        mends.append("try a smaller `prior.slab_scale`, if that still states what you believe")
    sentence = ", or ".join(mends)
    return f"{sentence[0].upper()}{sentence[1:]}."
