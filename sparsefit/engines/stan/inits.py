"""Starting points: spread out as Stan's own are, but always where the density is positive."""

from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.draws import log_likelihood_of, model_draws
from sparsefit.engines.stan.extended.form import Form
from sparsefit.engines.stan.local_scales import draw_local_start, local_factors
from sparsefit.engines.stan.parametrizations import Parametrization
from sparsefit.engines.stan.pilot import PILOT_NU, dispersion_at, log_likelihood
from sparsefit.model.design import Design
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.shrinkage import prior_variance

# A start is drawn in again while it fits worse than the intercept alone by more than this per row.
WORST_LOG_DENSITY = 10.0
MANY_ROWS = 100


def draw_init(
    rng: np.random.Generator, design: Design, prior: GlobalLocal, form: Parametrization | Form
) -> dict[str, Any]:
    """Every parameter of `form`'s program, for one chain."""
    family, d, scales = design.family, design.x.shape[1] * design.family.width, form.data["unpenalized_scale"]
    init = {
        **draw_local_start(rng, prior, d),
        "tau_unit": np.exp(rng.uniform(-2, 2, int(prior.global_dist != "fixed"))),
        "c2_unit": np.exp(rng.uniform(-1, 2, int(prior.slab_scale is not None and prior.slab_df is not None))),
        "spread": form.spread * np.exp(rng.uniform(-0.5, 1, int(bool(family.dispersion)))),
        "nu": 1 + PILOT_NU * np.exp(rng.uniform(-1, 1, int("nu" in family.dispersion))),
    }
    if isinstance(form, Form):
        return _drawn_in(rng, design, prior, form, init | form.draw_start(rng))
    if form.name == "marginal":
        return init

    # The product of a parameter that the model lacks is 1.
    spread = float(init["spread"].prod())
    dispersion = dispersion_at(family, spread, init["nu"].prod())
    tau = prior.tau_scale(family, dispersion) * init["tau_unit"].prod()
    c = None if prior.slab_scale is None else prior.slab_scale * np.sqrt(init["c2_unit"].prod())
    variance = prior_variance(tau, np.multiply(*local_factors(prior, init)), c)
    given = 1 / np.append(scales**2, variance)[None], np.sqrt([[family.pseudo_variance(prior.mean_y, dispersion)]])

    def fit(theta: Any) -> float:
        slopes = design.u @ theta[design.intercept : scales.size] + design.x @ theta[scales.size :]
        return log_likelihood(
            design, design.offset + design.intercept * (theta[0] - form.centre @ theta) + slopes, spread
        )

    theta = form.coordinates.theta(rng.uniform(-2, 2, (1, form.start.size)), *given)[0]
    worst = fit(form.start) - WORST_LOG_DENSITY * np.sum(design.weights * design.trials)
    for _ in range(200):
        if fit(theta) > worst:
            break
        theta = (theta + form.start) / 2
    z = form.coordinates.z(theta[None], *given)[0]
    return init | {"z_unpenalized": z[: scales.size], "z": z[scales.size :]}


def _drawn_in(
    rng: np.random.Generator, design: Design, prior: GlobalLocal, form: Form, init: dict[str, Any]
) -> dict[str, Any]:
    """With λ and each z halved until it fits nearly as well as it would with no penalized predictor."""

    def shrunk(factor: float) -> dict[str, Any]:
        return {name: values * (factor if name == "lambda" or name[0] == "z" else 1) for name, values in init.items()}

    def fit(factor: float) -> float:
        block = {name: values[None] for name, values in shrunk(factor).items() if values.size}
        block["sigma_tilde"], block["tau"] = sigma_tilde, tau
        with np.errstate(all="ignore"):
            return float(log_likelihood_of(design, model_draws(rng, design, prior, form, block)[0])[0])

    dispersion = dispersion_at(design.family, init["spread"].prod(), init["nu"].prod())
    sigma_tilde = np.sqrt([[design.family.pseudo_variance(prior.mean_y, dispersion)]])
    tau = np.array([[prior.tau_scale(design.family, dispersion) * init["tau_unit"].prod()]])
    factors = 0.5 ** np.arange(30)
    worst = fit(factors[-1]) - WORST_LOG_DENSITY * np.sum(design.weights * design.trials)
    return shrunk(next((factor for factor in factors if fit(factor) > worst), factors[-1]))


def first_inverse_metric(design: Design, init: dict[str, Any]) -> Array | None:
    """Many rows pin log(spread) to a variance near 1/n, while all else is on a unit scale.

    Left to find that out, Stan spends most of a tall table's time in tiny steps before its first adaptation.
    """
    rows = design.weights.sum()
    # Not φ, which the data leave wide open as they near the Poisson.
    if design.family.discrete or not design.family.dispersion or rows <= MANY_ROWS:
        return None
    diagonal = np.ones(sum(values.size for values in init.values()))
    diagonal[-1 - init["nu"].size] = 1 / rows  # `spread` and `nu` are the last parameters of every program
    return diagonal
