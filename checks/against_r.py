"""Survival, classes and random intercepts beside R, and the engines beside each other: `python -m checks.against_r`.

On a tall table with its covariates unpenalized, the posterior is close to R's maximum likelihood fit. Each table is
then fitted again with its covariates penalized, among columns of noise, where the engines have only each other.
Needs Rscript with jsonlite, survival, MASS, nnet and lme4, whose own data sets these are.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rscript import call_r
from sparsefit import engines
from sparsefit.api.arguments import table_and_spec
from sparsefit.arrays import Array
from sparsefit.engines.convergence import convergence
from sparsefit.engines.key_quantities import key_convergence
from sparsefit.engines.posterior import Posterior, Resources
from sparsefit.model.design import Design
from sparsefit.model.preparation import prepare

ENGINES = ("stan", "gibbs")
MEAN_LIMIT, SD_LIMIT = 0.5, 0.25  # as shares of R's standard error
ERRORS = 4.5  # two-sided, one comparison in 150,000 exceeds it by chance
NOISE_COLUMNS = 6  # beside penalized covariates
MOST_PENALIZED_ROWS = 2000  # a longer table is fitted only once


def fit(case: dict[str, Any], engine: str, penalized: bool, seed: int) -> tuple[Design, Posterior, str]:
    """With a line on how the sampler did."""
    rows = len(case["table"][case["spec"]["target"]])
    noise = np.random.default_rng(0).standard_normal((NOISE_COLUMNS if penalized else 1, rows))
    if "weights" in case["spec"]:
        # A row stands for many people of one class. With a value of its own, noise would tell their class.
        covariates = np.column_stack([case["table"][name] for name in case["covariates"]])
        noise = noise[:, np.unique(covariates, axis=0, return_inverse=True)[1]]
    table = case["table"] | {f"noise{j + 1}": column for j, column in enumerate(noise)}
    sampler = {"engine": engine, "seed": seed} | ({"warmup": 500} if engine == "stan" else {"target_ess": 1000})
    fields = case["spec"] | {"unpenalized": [] if penalized else case["covariates"], "sampler": sampler}
    model, started = prepare(*table_and_spec(table, None, None, None, fields)), time.process_time()
    posterior = engines.sample(model.design, model.prior, model.spec.sampler, Resources())
    key = key_convergence(posterior.parameters, posterior.beta, posterior.gamma)
    line = f"{time.process_time() - started:.0f} s, R-hat {key.rhat_max:.3f}, ESS {key.ess_min:.0f}"
    return model.design, posterior, line + (f", {posterior.nuts.divergent.sum()} divergent" if posterior.nuts else "")


def as_r_has_them(design: Design, posterior: Posterior) -> dict[str, Array]:
    """Draws in the table's units. Each class's coefficients are less those of the first class."""
    family, scaling = design.family, design.scaling
    gamma = np.moveaxis(posterior.gamma * scaling.units(scaling.u), -1, 0)
    intercepts = {
        name: scaling.user_intercept(posterior.parameters[name], posterior.beta, posterior.gamma, k)
        for k, name in enumerate(family.intercepts)
    }
    named = intercepts | dict(zip(design.unpenalized_names, gamma, strict=True))
    if family.width > 1:
        values = list(named.values())
        return {name: values[j] - values[j - j % family.width] for j, name in enumerate(named)}
    sds = {name: posterior.parameters[name] * scaling.eta_scale for name in design.sd_names}
    return named | family.user_parameters(intercepts, posterior.parameters) | sds


def beside_r(case: dict[str, Any], draws: dict[str, Array]) -> tuple[str, bool]:
    names, se = case["names"], np.array(case["se"])
    means = (np.array([draws[name].mean() for name in names]) - case["estimate"]) / se
    sds = np.array([draws[name].std() for name in names]) / se
    worst = int(np.abs(means).argmax())
    line = f"means within {abs(means[worst]):.2f} SE ({names[worst]}), sd {sds.min():.2f} to {sds.max():.2f} SE"
    for group, sd in dict(case["sd"]).items():
        line += f"; sd[{group}] {draws[f'sd[{group}]'].mean():.3g} ± {draws[f'sd[{group}]'].std():.2g}, R {sd:.3g}"
    return line, bool(abs(means[worst]) <= MEAN_LIMIT and np.abs(sds - 1).max() <= SD_LIMIT)


def quantities(design: Design, posterior: Posterior) -> dict[str, Array]:
    """All that was sampled, the positive parameters as logarithms."""
    signed = ("intercept", "m_eff", "log_lik")
    named = {name: draws if name.startswith(signed) else np.log(draws) for name, draws in posterior.parameters.items()}
    named |= dict(zip(design.names, np.moveaxis(posterior.beta, -1, 0), strict=True))
    named |= dict(zip(design.unpenalized_names, np.moveaxis(posterior.gamma, -1, 0), strict=True))
    if posterior.levels is not None:
        named |= {f"level {k + 1}": draws for k, draws in enumerate(np.moveaxis(posterior.levels, -1, 0))}
    return {name: draws for name, draws in named.items() if np.ptp(draws) > 0}


def between_engines(one: dict[str, Array], other: dict[str, Array]) -> tuple[str, bool]:
    """Each quantity's mean, and its mean distance from that, in Monte Carlo errors."""
    centres = {name: (one[name].mean() + other[name].mean()) / 2 for name in one | other}
    names, means, variances = [*centres, *(f"spread of {name}" for name in centres)], [], []
    for draws in (one, other):
        series = np.array([draws[name] - centre for name, centre in centres.items()])
        series = np.concatenate([series, np.abs(series)])
        means.append(series.mean(axis=(1, 2)))
        variances.append(series.var(axis=(1, 2)) / convergence(series).ess_mean)
    errors = (means[0] - means[1]) / np.sqrt(sum(variances))
    worst = int(np.abs(errors).argmax())
    line = f"{errors.size} differences, root mean square {np.sqrt(np.mean(errors**2)):.2f} errors"
    return f"{line}, largest {errors[worst]:.1f} ({names[worst]})", bool(abs(errors[worst]) < ERRORS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[], help="tables, by their names in against_r.R")
    parser.add_argument("--seed", type=int, default=1)
    options, verdicts = parser.parse_args(), []

    def show(label: str, line: str, passed: bool) -> None:
        verdicts.append(passed)
        print(f"  {'ok  ' if passed else 'FAIL'} {label:8} {line}", flush=True)

    for name, case in call_r(Path(__file__).with_suffix(".R"), only=options.only).items():
        rows = len(case["table"][case["spec"]["target"]])
        for penalized in (False, True) if rows <= MOST_PENALIZED_ROWS else (False,):
            print(f"{name}, {rows:,} rows, covariates {'penalized' if penalized else 'unpenalized'}", flush=True)
            sampled = []
            for engine in ENGINES:
                design, posterior, effort = fit(case, engine, penalized, options.seed)
                print(f"       {engine:8} {effort}", flush=True)
                if not penalized:
                    show(engine, *beside_r(case, as_r_has_them(design, posterior)))
                sampled.append(quantities(design, posterior))
            show("engines", *between_engines(*sampled))
    print(f"{sum(verdicts)} of {len(verdicts)} comparisons pass.")
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
