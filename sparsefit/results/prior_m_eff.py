"""The prior that a choice of `p0` or τ's scale puts on m_eff (Piironen & Vehtari 2017, §3.3)."""

from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.errors import InputError
from sparsefit.model.families.base import Family
from sparsefit.model.families.dispersion import DISPERSIONS, Dispersion
from sparsefit.model.preparation import Model
from sparsefit.model.priors.base import Prior
from sparsefit.model.shrinkage import shrinkage
from sparsefit.model.spec import PriorSpec
from sparsefit.results.summary import summarize

BLOCK_CELLS = 1 << 17
FEW = 1000  # coefficients, whose scales are drawn one by one


def draw_m_eff(prior: Prior, family: Family, dispersion: Dispersion, draws: int, seed: int) -> tuple[Array, Array]:
    """Independent prior draws of m_eff and of τ (NaN if there is none), each (draws,), at a fixed dispersion."""
    rng = np.random.default_rng(seed)
    information, sizes = np.unique(prior.information(family, dispersion), return_counts=True)
    # Standardized columns are all alike, so of very many it is enough to count how many have each variance.
    tallied = prior.sum_squares.size > max(FEW, 2 * (cells := sizes.size * prior.tally_size))
    step = max(1, BLOCK_CELLS // (cells if tallied else prior.sum_squares.size))
    m_eff, tau = np.empty(draws), np.empty(draws)
    for start in range(0, draws, step):
        if tallied:
            scales, counts = prior.draw_tally(rng, family, dispersion, min(step, draws - start), sizes)
            escaped = 1 - shrinkage(scales.variance[:, None], information[:, None])
            m_eff[start : start + step] = np.einsum("sgk,sgk->s", counts, escaped)
        else:
            scales = prior.draw_scales(rng, family, dispersion, min(step, draws - start))
            m_eff[start : start + step] = prior.m_eff(scales.variance, family, dispersion)
        tau[start : start + step] = np.ravel(scales.shared.get("tau", np.nan))
    return m_eff, tau


def prior_m_eff(prior: Prior, family: Family, dispersion: Dispersion, draws: int, seed: int) -> dict[str, Any]:
    """The route's answer. The `analytic` moments are at the central τ or π, and without the slab."""
    m_eff, tau = draw_m_eff(prior, family, dispersion, draws, seed)
    tau0 = prior.central(family, dispersion).get("tau")
    mean, variance = prior.m_eff_moments(family, dispersion)
    return {
        "tau0": None if tau0 is None else float(tau0),
        "sparsity": prior.sparsity(family, dispersion),
        "draws": m_eff.tolist(),
        "summary": summarize({"m_eff": m_eff[None]})["m_eff"],
        "tau_draws": [] if tau0 is None else tau.tolist(),
        "analytic": {"mean": mean, "variance": variance},
    }


def for_shape(
    n: int,
    d: int,
    family: Family,
    spec: PriorSpec,
    *,
    mean_y: float | None,
    dispersion: Dispersion,
    draws: int,
    seed: int,
) -> dict[str, Any]:
    """For n rows of d standardized columns. `mean_y` and `dispersion` are on the prior's scale."""
    mean_y, mean_notes = _mean_y(family, mean_y)
    dispersion, dispersion_notes = _with_typical(family, dispersion)
    shares = ", ".join(f"{share:.2g}" for share in family.shape.get("shares", ()))
    class_notes = [f"The classes have the shares {shares} (`class_shares`)."] if shares else []
    spec, p0_notes = spec.with_default_p0(d * family.width)
    prior = spec.resolve(family.coefficient_sum_squares(np.full(d, float(n))), mean_y, 1.0)
    return prior_m_eff(prior, family, dispersion, draws, seed) | {
        "notes": [*p0_notes, *mean_notes, *class_notes, *dispersion_notes]
    }


def for_model(model: Model, *, dispersion: Dispersion, draws: int, seed: int) -> dict[str, Any]:
    """For a table's own columns. `dispersion` is in the user's units."""
    family, scaling = model.design.family, model.design.scaling
    scaled = {name: value / scaling.user_dispersion(family, name, np.ones(1))[0] for name, value in dispersion.items()}
    if "sigma" in family.dispersion and "sigma" not in scaled:
        scaled["sigma"] = model.design.sd_y
        notes: tuple[str, ...] = ("No `sigma` was given, so it is the target's standard deviation.",)
    else:
        notes = ()
    complete, dispersion_notes = _with_typical(family, scaled)
    found = prior_m_eff(model.prior, family, complete, draws, seed)
    return found | {"notes": [*model.notes, *notes, *dispersion_notes]}


def _with_typical(family: Family, given: Dispersion) -> tuple[Dispersion, tuple[str, ...]]:
    for name in given:
        if name not in family.dispersion:
            raise InputError(f"`{name}` does not apply to the `{family.name}` family. Remove it.", field=name)
    assumed = {name: DISPERSIONS[name].typical for name in family.dispersion if name not in given}
    return {**given, **assumed}, tuple(f"No `{name}` was given, so it is {value:g}." for name, value in assumed.items())


def _mean_y(family: Family, given: float | None) -> tuple[float, tuple[str, ...]]:
    mean = family.typical_mean(given)
    if mean is None and given is not None:
        raise InputError(f"`mean_y` has no effect on the `{family.name}` family's prior. Remove it.", field="mean_y")
    return mean or 1.0, (f"No `mean_y` was given, so it is {mean:g}.",) if mean and given is None else ()
