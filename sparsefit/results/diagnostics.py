"""Whether the draws can be trusted: the sampler's own signals and the verdict."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsefit.engines.key_quantities import KeyConvergence, key_convergence
from sparsefit.engines.missed_modes import MissedMode, find_missed_modes
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.model.preparation import Model
from sparsefit.results.advice import advise
from sparsefit.results.summary import Row, finite
from sparsefit.results.verdict import ebfmi, verdict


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


def examine(model: Model, posterior: Posterior) -> tuple[KeyConvergence, list[MissedMode]]:
    """What the verdict rests on."""
    names = model.design.names + model.design.unpenalized_names
    key = key_convergence(posterior.parameters, posterior.beta, posterior.gamma, names)
    return key, [] if model.improper else find_missed_modes(model.design, model.prior, posterior)


def diagnose(
    model: Model, posterior: Posterior, coefficients: Sequence[Row], key: KeyConvergence, missed: Sequence[MissedMode]
) -> dict[str, Any]:
    """The diagnostics as JSON. Chains that look fine prove nothing if the posterior is improper."""
    divergent = 0.0 if posterior.nuts is None else float(posterior.nuts.divergent.mean())
    found = verdict(key.rhat_max, key.ess_min, divergent, max((mode.log_odds for mode in missed), default=-math.inf))
    return _nuts_signals(posterior.nuts) | {
        "rhat_max": finite(key.rhat_max),
        "ess_bulk_min": key.ess_min,
        "ess_tail_min": float(key.ess_tail.min()),
        "key_quantities": [
            {"name": name, "rhat": finite(rhat), "ess": float(ess), "ess_tail": float(tail)}
            for name, rhat, ess, tail in zip(key.names, key.rhat, key.ess, key.ess_tail, strict=True)
        ],
        "missed_modes": [vars(mode) | {"predictors": list(mode.predictors)} for mode in missed],
        "verdict": "warning" if model.improper and found == "ok" else found,
        "attempts": [dict(attempt) for attempt in posterior.attempts],
        "advice": advise(model, posterior, key, coefficients, missed),
    }
