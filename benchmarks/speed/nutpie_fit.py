"""sparsefit's default binary model in PyMC, sampled by nutpie: `python nutpie_fit.py IN.npz OUT.npz`.

It runs in the environment of nutpie.txt, which has no sparsefit. The form is the paper's simple one, β = z τ λ̃, with
four chains of 1,000 draws, nutpie's own warm-up, and the acceptance rate that sparsefit's Stan engine starts with.
"""

import os
import sys
import time
from typing import Any

import numpy as np
import nutpie
import pymc as pm


def horseshoe(data: Any) -> pm.Model:
    x, label, sigma, df = data["X"].astype(float), data["label"], float(data["label_sigma"]), float(data["slab_df"])
    with pm.Model() as model:
        intercept = pm.Normal("intercept", 0, float(data["intercept_scale"]))
        z, local = pm.Normal("z", shape=x.shape[1]), pm.HalfCauchy("local", 1, shape=x.shape[1])
        tau = pm.HalfCauchy("tau", float(data["global_scale"]) * sigma)
        c2 = float(data["slab_scale"]) ** 2 * pm.InverseGamma("c2_unit", df / 2, df / 2)
        variance = c2 * (tau * local) ** 2 / (c2 + (tau * local) ** 2)
        beta = pm.Deterministic("beta", z * pm.math.sqrt(variance))
        eta = intercept + pm.math.dot(x, beta)
        pm.Bernoulli("y", logit_p=eta, observed=label)
        pm.Deterministic("log_lik", (label * eta - pm.math.log1pexp(eta)).sum())
        pm.Deterministic("m_eff", (1 - 1 / (1 + (x**2).sum(axis=0) / sigma**2 * variance)).sum())
    return model


def main(given: str, answer: str) -> None:
    data, started = np.load(given), time.perf_counter()
    compiled = nutpie.compile_pymc_model(horseshoe(data))
    compiled_at = time.perf_counter()
    sampler = nutpie.sample(
        compiled,
        chains=4,
        draws=1000,
        cores=len(os.sched_getaffinity(0)),
        seed=int(data["seed"]),
        target_accept=0.95,
        progress_bar=False,
        blocking=False,
    )
    try:
        trace, finished = sampler.wait(timeout=float(data["limit"])), True
    except TimeoutError:
        trace, finished = sampler.abort(), False
    seconds = time.perf_counter() - compiled_at
    draws = {"tau": np.zeros((0, 0))}
    if "posterior" in trace and "tau" in trace.posterior:
        draws = {name: trace.posterior[name].values for name in ("tau", "m_eff", "log_lik", "intercept", "beta")}
        draws["diverging"] = trace.sample_stats["diverging"].values
    np.savez(answer, **draws, seconds=seconds, compile_seconds=compiled_at - started, finished=finished)


if __name__ == "__main__":
    main(*sys.argv[1:])
