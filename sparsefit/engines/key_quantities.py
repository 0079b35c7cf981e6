"""The few quantities whose convergence ends a Gibbs run and decides any fit's verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.convergence import convergence

KEY_PARAMETERS = ("tau", "pi", "m_eff", "log_lik", "intercept", "sigma", "shape", "phi", "nu")
LARGEST_COEFFICIENTS = 10
RHAT_OK = 1.01
ESS_OK = 400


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
    """Measure τ, m_eff, the log-likelihood, the parameters of the likelihood and the ten largest coefficients.

    So that a batch's many levels cannot crowd them out, the ten largest penalized ones are always among these.
    The draws are a Posterior's, on the prior's scale. `names` are those of β and then γ.
    """
    series = {name: parameters[name] for name in KEY_PARAMETERS if name in parameters}
    # Such as `sd[patient]`. A baseline hazard of one interval has nothing to sample.
    series |= {name: draws for name, draws in parameters.items() if name.endswith("]") and np.ptp(draws) > 0}
    # These can be fixed. So can m_eff, under a spike-and-slab prior that leaves no doubt about any coefficient.
    for name in ("tau", "pi", *(["m_eff"] if "pi" in series else [])):
        if name in series and np.ptp(series[name]) == 0:
            del series[name]
    d = beta.shape[2]
    means = np.concatenate([beta.mean(axis=(0, 1), dtype=float), gamma.mean(axis=(0, 1))])
    order = np.argsort(-np.abs(means), kind="stable")
    top = list(dict.fromkeys([*order[:LARGEST_COEFFICIENTS], *order[order < d][:LARGEST_COEFFICIENTS]]))
    top = [j for j in top if "pi" not in parameters or j >= d or beta[:, :, j].any()]  # never included, so not stuck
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
