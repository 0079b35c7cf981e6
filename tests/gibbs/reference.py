"""The Gibbs engine's moves in their textbook form, in plain NumPy. docs/gibbs.md has the references.

The model is the regularized horseshoe (Piironen & Vehtari 2017), with σ̃² the family's pseudo-variance:

    η = β₀ + Xβ    β₀ ~ N(0, intercept_scale²)    β_j ~ N(0, v_j)    1/v_j = 1/(τλ_j)² + 1/c²
    λ_j ~ C⁺(0, 1)    τ ~ C⁺(0, global_scale · σ̃)    c² ~ Inv-χ²(slab_df, slab_scale²)    σ ~ t₃⁺(0, sigma_scale)

Densities are those of the coefficients and of the scales' logarithms. Every move visits every column, so there is no
working set. A state maps names to arrays with one row a chain, and the last column of `beta` is the intercept.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit


def log_half_t(t, df):
    """The log density of log t, up to a constant."""
    return np.log(t) - (df + 1) / 2 * np.log1p(t**2 / df)


def with_column(values, j, column):
    values = values.copy()
    values[:, j] = column
    return values


@dataclass
class Sampler:
    family: str  # gaussian or binomial
    x: np.ndarray  # (n, D + 1), with ones in the last column
    y: np.ndarray
    global_scale: float
    slab_scale: float
    slab_df: float
    intercept_scale: float
    sigma_scale: float
    rng: np.random.Generator

    def rows(self, s):
        """Each row's log-likelihood, its derivative in η and minus its second, and the pseudo-variance."""
        eta, y = s["beta"] @ self.x.T, self.y
        if self.family == "gaussian":
            variance = s["sigma"] ** 2
            return -((y - eta) ** 2 / variance + np.log(variance)) / 2, (y - eta) / variance, 1 / variance, variance
        p = expit(eta)
        return y * eta - np.logaddexp(0, eta), y - p, p * (1 - p), 1 / (y.mean() * (1 - y.mean()))

    def prior_sd(self, s):
        penalized = (1 / (s["tau"] * s["local"]) ** 2 + 1 / s["c"] ** 2) ** -0.5
        return np.column_stack([penalized, np.full(len(penalized), self.intercept_scale)])

    def log_posterior(self, s):
        (log_lik, _, _, pseudo_variance), sd = self.rows(s), self.prior_sd(s)
        terms = [
            log_lik,
            -np.log(sd) - (s["beta"] / sd) ** 2 / 2,
            log_half_t(s["local"], 1),
            log_half_t(s["tau"] / (self.global_scale * np.sqrt(pseudo_variance)), 1),
            -self.slab_df * (np.log(s["c"]) + (self.slab_scale / s["c"]) ** 2 / 2),
            *([log_half_t(s["sigma"] / self.sigma_scale, 3)] if "sigma" in s else []),
        ]
        return sum(term.sum(axis=1) for term in terms)

    def metropolis(self, s, new, log_hastings=0.0):
        """Accept or reject in each chain. `log_hastings` is log q(s | new) / q(new | s), or the log Jacobian."""
        log_ratio = self.log_posterior(new) - self.log_posterior(s) + log_hastings
        accepted = np.log(self.rng.random(log_ratio.size)) < log_ratio
        return {name: np.where(accepted[:, None], new[name], s[name]) for name in s}

    def random_walk(self, s, name, j=0, size=1.0):
        """A proposal that is symmetric in the logarithm of one scale."""
        return s | {name: with_column(s[name], j, s[name][:, j] * self.rng.lognormal(0, size, len(s[name])))}

    def independence(self, s, j, local, log_density):
        """Independence Metropolis-Hastings (Tierney 1994): `local` was drawn from `log_density`; β_j is the prior's."""
        new = s | {"local": with_column(s["local"], j, local)}
        new["beta"] = with_column(s["beta"], j, self.rng.normal(0, self.prior_sd(new)[:, j]))

        def log_q(state):
            sd = self.prior_sd(state)[:, j]
            return log_density(state["local"][:, j]) - np.log(sd) - (state["beta"][:, j] / sd) ** 2 / 2

        return self.metropolis(s, new, log_q(s) - log_q(new))

    def refresh(self, s, j):
        """Propose λ_j from its prior."""
        return self.independence(s, j, np.abs(self.rng.standard_cauchy(len(s["tau"]))), lambda t: log_half_t(t, 1))

    def add_delete(self, s, j):
        """Propose a λ_j that is often huge or tiny, so that the column enters or leaves (Brown et al. 1998)."""
        return self.independence(s, j, self.rng.lognormal(0, 3, len(s["tau"])), lambda t: -((np.log(t) / 3) ** 2) / 2)

    def swap(self, s, j):
        """Column j and a random other swap their (λ, β) (Brown et al. 1998). The proposal is symmetric."""
        order, k = np.arange(self.x.shape[1]), self.rng.integers(self.x.shape[1] - 1)
        order[[j, k]] = k, j
        return self.metropolis(s, s | {"beta": s["beta"][:, order], "local": s["local"][:, order[:-1]]})

    def interweave(self, s, name, j=0):
        """A centred step on a scale, which holds β, then a non-centred one, which holds β/√v (Yu & Meng 2011)."""
        s = self.metropolis(s, self.random_walk(s, name, j))
        new = self.random_walk(s, name, j)
        growth = self.prior_sd(new) / self.prior_sd(s)
        return self.metropolis(s, new | {"beta": s["beta"] * growth}, np.log(growth).sum(axis=1))

    def iwls(self, s):
        """The normal proposal for β from one step of iteratively weighted least squares (Gamerman 1997).

        Returns its mean, and the Cholesky factor of its precision.
        """
        (_, score, weight, _), prior_precision = self.rows(s), self.prior_sd(s) ** -2
        precision = self.x.T @ (weight[..., None] * self.x) + prior_precision[..., None] * np.eye(self.x.shape[1])
        gradient = score @ self.x - prior_precision * s["beta"]
        return s["beta"] + np.linalg.solve(precision, gradient[..., None])[..., 0], np.linalg.cholesky(precision)

    def update_collapsed(self, s, j):
        """Move λ_j and redraw all of β. For a Gaussian likelihood β drops out of the ratio (van Dyk & Park 2008)."""
        new, noise = self.random_walk(s, "local", j), self.rng.normal(size=s["beta"].shape)
        mean, root = self.iwls(new)
        new["beta"] = mean + np.linalg.solve(root.swapaxes(1, 2), noise[..., None])[..., 0]
        back_mean, back_root = self.iwls(s | {"beta": new["beta"]})
        back_noise = np.einsum("cij,ci->cj", back_root, s["beta"] - back_mean)
        log_determinants = np.log(back_root.diagonal(0, 1, 2) / root.diagonal(0, 1, 2))
        return self.metropolis(s, new, (log_determinants + (noise**2 - back_noise**2) / 2).sum(axis=1))

    def update_global_scales(self, s):
        """Interweave τ and c. Then a group move (Liu & Sabatti 2000) scales τ up and every λ down, and σ moves."""
        s = self.interweave(self.interweave(s, "tau"), "c")
        new = self.random_walk(s, "tau")
        s = self.metropolis(s, new | {"local": s["local"] * s["tau"] / new["tau"]})
        return self.metropolis(s, self.random_walk(s, "sigma", size=0.4)) if "sigma" in s else s

    def sample(self, chains, warmup, draws):
        """Each parameter's draws, (chains, draws, columns)."""
        d, scales = self.x.shape[1] - 1, ("tau", "c", "sigma") if self.family == "gaussian" else ("tau", "c")
        s = {"beta": np.zeros((chains, d + 1)), "local": np.ones((chains, d))}
        s, states = s | {name: np.ones((chains, 1)) for name in scales}, []
        for _ in range(warmup + draws):
            for j in range(d):
                s = self.swap(self.add_delete(self.refresh(s, j), j), j)
                s = self.update_collapsed(self.interweave(s, "local", j), j)
            s = self.update_global_scales(s)
            states.append(s)
        return {name: np.stack([state[name] for state in states[warmup:]], axis=1) for name in s}
