"""Posterior means of a model with one penalized and one other coefficient, by quadrature.

The densities are SciPy's, and the priors are written out from the paper: nothing here comes from sparsefit.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr

MEANS = {
    "identity": lambda eta: eta,
    "logit": expit,
    "log": np.exp,
    "inverse": lambda eta: 1 / eta,
    "inverse_squared": lambda eta: eta**-0.5,
}

# s is σ, 1/√shape or 1/√phi.
DISTRIBUTIONS = {
    "gaussian": lambda mu, s, nu, trials: (stats.norm, mu, s),
    "student_t": lambda mu, s, nu, trials: (stats.t, nu, mu, s),
    "binomial": lambda mu, s, nu, trials: (stats.binom, trials.astype(int), mu),
    "poisson": lambda mu, s, nu, trials: (stats.poisson, mu),
    "negative_binomial": lambda mu, s, nu, trials: (stats.nbinom, s**-2, 1 / (1 + mu * s**2)),
    "gamma": lambda mu, s, nu, trials: (stats.gamma, s**-2, 0, mu * s**2),
    "inverse_gaussian": lambda mu, s, nu, trials: (stats.invgauss, mu * s**2, 0, s**-2),
}

PSEUDO_VARIANCES = {
    ("gaussian", "identity"): lambda mu, s, nu: s**2,
    ("student_t", "identity"): lambda mu, s, nu: s**2 * (nu + 3) / (nu + 1),
    ("binomial", "logit"): lambda mu, s, nu: 1 / (mu * (1 - mu)),
    ("poisson", "log"): lambda mu, s, nu: 1 / mu,
    ("negative_binomial", "log"): lambda mu, s, nu: 1 / mu + s**2,
    ("gamma", "log"): lambda mu, s, nu: s**2,
    ("gamma", "inverse"): lambda mu, s, nu: s**2 / mu**2,
    ("inverse_gaussian", "log"): lambda mu, s, nu: mu * s**2,
    ("inverse_gaussian", "inverse_squared"): lambda mu, s, nu: 4 * s**2 / mu**3,
}


@dataclass
class Problem:
    """η = offset + a · column + β · x. `prior` has the fields of a request, with `global_scale`."""

    family: str
    link: str
    y: np.ndarray
    x: np.ndarray
    column: np.ndarray
    offset: np.ndarray
    weights: np.ndarray
    trials: np.ndarray
    a_scale: float
    sum_squares: float
    prior: dict


def _half_t(df, uniform):
    return stats.t.ppf((1 + uniform) / 2, df)


def _prior_scales(prior):
    """Quasi-random τ / its scale, λ and c."""
    u = stats.qmc.Sobol(4, rng=0).random_base2(14).T
    kind, dist = prior.get("type"), prior.get("global_dist")
    df = prior.get("local_df", 3 if kind == "hierarchical_shrinkage" else 1)
    local = _half_t(df, u[0]) * (_half_t(df, u[1]) if kind == "horseshoe_plus" else 1)
    tau = _half_t(np.inf if dist == "half_normal" else prior.get("global_df", 1), u[2])
    slab_df, c = prior.get("slab_df", 4), np.full(u[3].shape, float(prior.get("slab_scale", 2)))
    if slab_df is not None:
        c = np.sqrt(stats.invgamma.ppf(u[3], slab_df / 2, scale=slab_df * c**2 / 2))
    no_slab = kind in ("horseshoe", "hierarchical_shrinkage")
    return np.ones_like(tau) if dist == "fixed" else tau, local, np.full_like(c, np.inf) if no_slab else c


def _dispersion_log_prior(problem, s, nu):
    """The density of log s and of log(ν − 1)."""
    total = stats.gamma.logpdf(nu, 2, scale=10) + np.log(nu - 1)
    if problem.prior.get("sigma") == "jeffreys":
        return total
    scale = 1.0
    if problem.link == "identity":
        target = problem.y - problem.offset
        centre = np.average(target, weights=problem.weights) if np.ptp(problem.column) == 0 else 0
        scale = np.sqrt(np.average((target - centre) ** 2, weights=problem.weights))
    return total + stats.t.logpdf(s, 3, 0, scale) + np.log(s)


def posterior_means(problem, a_grid, beta_grid, s_grid):
    """Even grids (`s_grid` in the log). β's prior has a pole at 0, so each β stands for its cell's prior mass."""
    p, (tau_unit, local, c) = problem, _prior_scales(problem.prior)
    mean_y = p.weights @ p.y / (p.weights @ p.trials)
    nu_grid = 1 + np.exp(np.linspace(-4, 5.3, 14)) if p.family == "student_t" else [2.0]
    a, beta = a_grid[:, None], beta_grid[None, :]
    eta = p.offset + a[..., None] * p.column + beta[..., None] * p.x
    possible = (eta > 0).all(axis=2) | (not p.link.startswith("inverse"))
    mu = MEANS[p.link](np.where(possible[..., None], eta, 1))
    log_sds = np.linspace(-14, 10, 700)
    half = (beta_grid[1] - beta_grid[0]) / 2
    cell_mass = np.diff(ndtr(np.append(beta_grid - half, beta_grid[-1] + half)[:, None] / np.exp(log_sds)), axis=0)

    sums = {}
    for s, nu in product(s_grid, nu_grid):
        distribution, *arguments = DISTRIBUTIONS[p.family](mu, s, nu, p.trials)
        density = distribution.logpmf if hasattr(distribution, "logpmf") else distribution.logpdf
        log_lik = density(p.y, *arguments) @ p.weights
        joint = possible * np.exp(log_lik + stats.norm.logpdf(a, 0, p.a_scale) + _dispersion_log_prior(p, s, nu))

        noise = PSEUDO_VARIANCES[p.family, p.link](mean_y, s, nu)
        tau = tau_unit * p.prior["global_scale"] * (np.sqrt(noise) if p.prior.get("scale_by_sigma") else 1)
        variance = 1 / ((tau * local) ** -2 + c**-2)
        evidence = np.interp(np.log(variance) / 2, log_sds, joint.sum(axis=0) @ cell_mass)
        beta_prior = cell_mass @ np.histogram(np.log(variance).clip(-28, 20) / 2, _edges(log_sds))[0] / variance.size
        on_grid = joint * beta_prior
        of_coefficients = {"a": a, "a²": a**2, "beta": beta, "beta²": beta**2, "log_lik": log_lik, "log_s": np.log(s)}
        of_scales = {"tau": np.log(tau), "m_eff": 1 - 1 / (1 + p.sum_squares * variance / noise), "nu": np.log(nu)}
        for weight, values in ((on_grid, of_coefficients), (evidence, of_scales | {"c": np.log(c.clip(max=1e9))})):
            for name, value in values.items():
                sums[name] = sums.get(name, 0) + np.array([np.sum(weight * value), weight.sum()])
    return {name: total / weight for name, (total, weight) in sums.items()}


def _edges(centres):
    half = (centres[1] - centres[0]) / 2
    return np.append(centres - half, centres[-1] + half)
