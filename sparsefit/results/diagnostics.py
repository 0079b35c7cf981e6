"""Whether the draws can be trusted: the sampler's own signals and the verdict."""

from typing import Any, Literal

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK, KeyConvergence
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.results.summary import finite

Verdict = Literal["ok", "warning", "unreliable"]

RHAT_UNRELIABLE = 1.05
ESS_UNRELIABLE = 100
DIVERGENT_UNRELIABLE = 0.01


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
