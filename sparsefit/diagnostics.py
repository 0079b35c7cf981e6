"""Whether the draws can be trusted: the key quantities, the sampler's own signals and the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sparsefit.arrays import Array
from sparsefit.convergence import convergence
from sparsefit.posterior import NutsTrace, Posterior
from sparsefit.summary import TOP, finite

Verdict = Literal["ok", "warning", "unreliable"]

KEY_PARAMETERS = ("tau", "m_eff", "log_lik", "intercept", "sigma", "shape", "phi", "nu")
RHAT_OK, RHAT_UNRELIABLE = 1.01, 1.05
ESS_OK, ESS_UNRELIABLE = 400, 100
DIVERGENT_UNRELIABLE = 0.01


@dataclass(frozen=True)
class KeyConvergence:
    """Per key quantity. One that should have moved and never did has R-hat ∞ and ESS 0."""

    names: tuple[str, ...]
    rhat: Array
    ess: Array  # the bulk ESS; for a coefficient, the smaller of that and the mean's
    ess_tail: Array

    @property
    def rhat_max(self) -> float:
        return float(self.rhat.max())

    @property
    def ess_min(self) -> float:
        return float(self.ess.min())


def key_convergence(
    parameters: Mapping[str, Array], beta: Array, gamma: Array, names: Sequence[str] | None = None
) -> KeyConvergence:
    """Measure τ, m_eff, the log-likelihood, the intercept, any dispersion and the ten largest coefficients.

    So that a batch's many levels cannot crowd them out, the ten largest penalized ones are always among these.
    The draws are a Posterior's, on the prior's scale. `names` are those of β and then γ.
    """
    series = {name: parameters[name] for name in KEY_PARAMETERS if name in parameters}
    if np.ptp(series["tau"]) == 0:
        del series["tau"]
    d = beta.shape[2]
    means = np.concatenate([beta.mean(axis=(0, 1)), gamma.mean(axis=(0, 1))])
    order = np.argsort(-np.abs(means), kind="stable")
    top = list(dict.fromkeys([*order[:TOP], *order[order < d][:TOP]]))
    coefficients = [beta[:, :, j] if j < d else gamma[:, :, j - d] for j in top]
    measured = convergence(np.stack([*series.values(), *coefficients]))
    ess = measured.ess_bulk.copy()
    ess[len(series) :] = np.minimum(ess, measured.ess_mean)[len(series) :]
    return KeyConvergence(
        names=(*series, *(f"beta[{names[j] if names else j}]" for j in top)),
        rhat=np.where(np.isnan(measured.rhat), np.inf, measured.rhat),
        ess=np.nan_to_num(ess),
        ess_tail=np.nan_to_num(measured.ess_tail),
    )


def ebfmi(energy: Array) -> Array:
    """The energy Bayesian fraction of missing information of each chain (Betancourt 2016)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sum(np.diff(energy) ** 2, axis=1) / (energy.var(axis=1) * energy.shape[1])


def verdict(rhat: float, ess: float, divergent_fraction: float = 0.0) -> Verdict:
    if divergent_fraction > DIVERGENT_UNRELIABLE or rhat > RHAT_UNRELIABLE or ess < ESS_UNRELIABLE:
        return "unreliable"
    return "ok" if divergent_fraction == 0 and rhat <= RHAT_OK and ess >= ESS_OK else "warning"


def _nuts_signals(nuts: NutsTrace | None) -> dict[str, Any]:
    if nuts is None:
        return {"divergences": None, "max_treedepth_hits": None, "ebfmi": None}
    return {
        "divergences": {
            "total": int(nuts.divergent.sum()),
            "per_chain": nuts.divergent.sum(axis=1).tolist(),
            "fraction": float(nuts.divergent.mean()),
        },
        "max_treedepth_hits": int(np.count_nonzero(nuts.treedepth >= nuts.max_treedepth)),
        "ebfmi": [finite(value) for value in ebfmi(nuts.energy)],
    }


def diagnose(posterior: Posterior, key: KeyConvergence, improper: bool = False) -> dict[str, Any]:
    """The diagnostics as JSON, less the advice. Chains that look fine prove nothing if the posterior is improper."""
    divergent = 0.0 if posterior.nuts is None else float(posterior.nuts.divergent.mean())
    found = verdict(key.rhat_max, key.ess_min, divergent)
    return _nuts_signals(posterior.nuts) | {
        "rhat_max": finite(key.rhat_max),
        "ess_bulk_min": key.ess_min,
        "ess_tail_min": float(key.ess_tail.min()),
        "key_quantities": [
            {"name": name, "rhat": finite(rhat), "ess": float(ess), "ess_tail": float(tail)}
            for name, rhat, ess, tail in zip(key.names, key.rhat, key.ess, key.ess_tail, strict=True)
        ],
        "verdict": "warning" if improper and found == "ok" else found,
        "attempts": [dict(attempt) for attempt in posterior.attempts],
    }
