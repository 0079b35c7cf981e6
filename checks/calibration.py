"""Simulation-based calibration of the Stan engine (Talts et al. 2018): `python -m checks.calibration`.

Draw all parameters from the prior, a target from them, and fit it. If the engine samples the posterior, the rank of
each true value among its draws is uniform. The controls fit a slightly wrong model, and must fail.
"""

import argparse
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.special import eval_legendre
from scipy.stats import chi2

from sparsefit.arrays import Array
from sparsefit.data.variables import Variables
from sparsefit.engines import stan
from sparsefit.engines.posterior import Resources
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.families import all_families, get_family
from sparsefit.model.families.cox import Cox
from sparsefit.model.preparation import Model, build_model
from sparsefit.model.spec import FitSpec, SamplerSpec

ROWS, PREDICTORS = 12, 3
WARMUP, DRAWS, THIN = 200, 300, 10
LEVEL = 0.01  # the chance that a correct engine fails any of the tests
FORMS = ("noncentered", "dense", "diagonal")  # the last two are the conditional program's
DOUBLED_TAU, DOUBLED_SD, NO_ENTRY = "DOUBLED TAU", "DOUBLED SD", "NO ENTRY"
CLASSES = {"ordinal": 4, "multinomial": 3}
FOLLOW_UP = 3.0  # from each row's entry until it is censored


@dataclass(frozen=True)
class Case:
    family: str
    link: str
    form: str
    prior: dict[str, Any] = field(default_factory=dict)
    fault: str = ""  # of a control
    levels: tuple[int, ...] = ()  # of each random intercept

    @property
    def kind(self) -> str:
        return "plain" if get_family(self.family).is_glm and not self.levels else "extended"

    def __str__(self) -> str:
        levels = "+".join(map(str, self.levels))
        words = [self.kind, self.family, self.link, levels, self.form, self.prior.get("type", ""), self.fault]
        return " ".join(filter(None, words))


GLMS = [family for family in all_families() if family.is_glm]
CASES = [
    *(Case(family.name, link, form) for family in GLMS for link in family.links for form in FORMS),
    Case("gaussian", "identity", "marginal"),
    Case("gaussian", "identity", "marginal", {"type": "horseshoe_plus", "slab_df": None}),
    Case("gaussian", "identity", "marginal", {"type": "hierarchical_shrinkage", "global_dist": "half_normal"}),
    Case("gaussian", "identity", "marginal", fault=DOUBLED_TAU),
    Case("binomial", "logit", "noncentered", fault=DOUBLED_TAU),
    Case("poisson", "log", "dense", fault=DOUBLED_TAU),
    *(Case(family.name, family.link, form) for family in all_families() if not family.is_glm for form in FORMS),
    *(Case("gaussian", "identity", form, levels=(4, 3)) for form in ("dense", "diagonal")),
    Case("multinomial", "logit", "diagonal", {"type": "horseshoe_plus"}),
    Case("binomial", "logit", "noncentered", levels=(6,)),
    Case("cox", "log", "diagonal", levels=(4,)),
    Case("ordinal", "logit", "dense", levels=(4,)),
    Case("cox", "log", "diagonal", fault=NO_ENTRY),
    Case("ordinal", "logit", "diagonal", fault=DOUBLED_TAU),
    Case("multinomial", "logit", "noncentered", fault=DOUBLED_TAU),
    Case("gaussian", "identity", "diagonal", fault=DOUBLED_SD, levels=(4, 3)),
]


def template(case: Case) -> Model:
    """A small model with correlated predictors, a covariate and an offset. Its target only fixes the constants."""
    rng = np.random.default_rng(0)
    columns = 0.8 * rng.standard_normal((ROWS, PREDICTORS + 1)) + 0.6 * rng.standard_normal((ROWS, 1))
    rows, classes = np.arange(ROWS), CLASSES.get(case.family, 0)
    entry = 0.2 * rows * (rows % 2)
    variables = Variables.from_arrays(
        columns[:, 1:],
        rows % 7 % classes if classes else rows % 4 > 0 if case.family == "cox" else 1.0 + rows % 2,
        u=columns[:, :1],
        trials=np.full(ROWS, 3.0) if case.family == "binomial" else None,
        offset=rng.uniform(0, 0.5, ROWS) + 3 * case.link.startswith("inverse"),
        times=np.column_stack([entry, entry + rng.uniform(0, FOLLOW_UP, ROWS)]) if case.family == "cox" else None,
        groups=np.column_stack([rng.permutation(ROWS) % count for count in case.levels]) if case.levels else None,
        classes=classes,
    )
    slab = {} if case.prior.get("type") == "hierarchical_shrinkage" else {"slab_scale": 0.5}
    prior = {"p0": 1, "intercept_scale": 0.7, "unpenalized_scale": 0.3, **slab, **case.prior}
    spec = {"target": "y", "family": case.family, "link": case.link, "unpenalized": ["u1"], "standardize": False}
    spec |= {"event": variables.encoding.event, "random_intercepts": list(variables.encoding.groups)}
    return build_model(variables, FitSpec.model_validate(spec | {"prior": prior}))


def simulate(rng: np.random.Generator, model: Model) -> tuple[Design, dict[str, float]]:
    """A table and the truth behind it.

    A draw with η ≤ 0 under an inverse link is repeated, as the model gives it no density. So is a target that the
    service would refuse or that has lost its digits: a choice made on the data alone leaves ranks uniform.
    """
    design, family = model.design, model.design.family
    levels = dict(zip(design.sd_names, design.level_counts, strict=True))
    while True:
        truth = model.prior.draw(rng, family, unpenalized=1, levels=levels)
        parameters = {name: np.full((1, 1), value) for name, value in truth.parameters.items()}
        drawn_levels = truth.levels[None, None] if levels else None
        eta = Draws(truth.beta[None, None], truth.gamma[None, None], parameters, levels=drawn_levels).eta(design)[0]
        if not np.isfinite(family.mean(eta)).all():
            continue
        if isinstance(family, Cox):
            y, times = survival(rng, family, design.times[:, 0], eta, truth.parameters)
        else:
            y, times = family.simulate(rng, eta, truth.parameters, design.trials), design.times
        sizes = np.abs(y[y != 0])
        if np.ptp(y) > 0 and 1e-100 < sizes.min() <= sizes.max() < 1e9 and not family.invalid(y, design.trials).any():
            log_lik = family.log_likelihood(y, eta, family.at_rows(truth.parameters, times), design.trials).sum()
            known = truth.parameters | watched(truth.beta, truth.gamma, truth.levels if levels else None, family.width)
            return replace(design, y=y, times=times), known | {"log_lik": log_lik}


def survival(
    rng: np.random.Generator, family: Cox, entry: Array, eta: Array, parameters: dict[str, float]
) -> tuple[Array, Array]:
    """Events and times of rows that are at risk from their entry, by inverting the cumulative hazard."""
    edges = np.array([0, *family.knots, entry.max() + 2 * FOLLOW_UP])
    hazards = family.unit_hazards * [parameters[name] for name in family.auxiliary]
    cumulative = np.append(0, np.cumsum(hazards * np.diff(edges)))
    end = np.interp(np.interp(entry, edges, cumulative) + rng.exponential(np.exp(-eta)), cumulative, edges)
    return 1.0 * (end < entry + FOLLOW_UP), np.column_stack([entry, end.clip(entry, entry + FOLLOW_UP)])


def watched(beta: Array, gamma: Array, levels: Array | None, width: int) -> dict[str, Any]:
    """The coefficients whose ranks are tested, from the last axis."""
    found = {"beta": beta[..., 0], "gamma": gamma[..., 0]}
    if width > 1:
        found |= {"contrast": beta[..., 1] - beta[..., 0], "shift": np.abs(beta[..., :width].sum(axis=-1))}
    return found if levels is None else found | {"level": levels[..., 0], "last_level": levels[..., -1]}


def calibrate(case: Case, replications: int, seed: int) -> tuple[dict[str, Array], float]:
    """Each quantity's ranks, spread evenly over their share of (0, 1), and the fraction of draws that diverged."""
    rng, model = np.random.default_rng([seed, CASES.index(case)]), template(case)
    prior = replace(model.prior, global_scale=model.prior.global_scale * (2 if case.fault == DOUBLED_TAU else 1))
    prior = replace(prior, level_scale=prior.level_scale * (2 if case.fault == DOUBLED_SD else 1))
    name = "conditional" if case.form in ("dense", "diagonal") else case.form
    settings = {"chains": 1, "warmup": WARMUP, "draws": DRAWS, "parametrization": name}
    ranks, divergences = defaultdict(list), 0
    with patch("sparsefit.engines.stan.parametrizations.factoring_pays", return_value=case.form == "dense"):
        for _ in range(replications):
            design, truth = simulate(rng, model)
            if case.fault == NO_ENTRY:
                design = replace(design, times=design.times * [0, 1])
            sampler = SamplerSpec.model_validate(
                settings | {"seed": int(rng.integers(2**31)), "adapt_delta": stan.FIRST_ADAPT_DELTA[name]}
            )
            posterior = stan.sample(design, prior, sampler, Resources())
            divergences += posterior.attempts[0]["divergences"]
            draws = watched(posterior.beta, posterior.gamma, posterior.levels, design.family.width)
            for quantity, values in (draws | dict(posterior.parameters)).items():
                if quantity != "c" or prior.slab_df is not None:
                    kept = values[0, ::THIN]
                    ranks[quantity].append((np.sum(kept < truth[quantity]) + rng.random()) / (kept.size + 1))
    return {quantity: np.array(values) for quantity, values in ranks.items()}, divergences / (replications * DRAWS)


def uniformity(ranks: Array) -> float:
    """The p-value of Neyman's smooth test, whose four terms see a shift, a wrong width, skew and wrong tails."""
    terms = [np.sqrt(2 * k + 1) * eval_legendre(k, 2 * ranks - 1).sum() for k in range(1, 5)]
    return float(chi2.sf(np.sum(np.square(terms)) / ranks.size, len(terms)))


def show(label: str, ranks: dict[str, Array], remark: str = "") -> dict[str, float]:
    p = {quantity: uniformity(values) for quantity, values in ranks.items()}
    worst = min(p, key=p.__getitem__)
    main = " ".join(f"{p[quantity]:8.2g}" for quantity in ("beta", "tau", "m_eff"))
    print(f"{label:60} {main}  {p[worst]:8.2g} {worst:12} {remark}", flush=True)
    return p


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--only", default="", help="run the cases whose name has this text, such as `extended`")
    options = parser.parse_args()
    cases, started = [case for case in CASES if options.only in str(case)], time.perf_counter()
    honest: list[float] = []
    controls: list[float] = []
    pooled: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    print(f"{'p-values':60} {'beta':>8} {'tau':>8} {'m_eff':>8}  smallest of all       divergent")
    with ProcessPoolExecutor(options.processes) as pool:
        results = pool.map(partial(calibrate, replications=options.replications, seed=options.seed), cases)
        for case, (ranks, divergent) in zip(cases, results, strict=True):
            p = show(str(case), ranks, f"{divergent:.2%}")
            if case.fault:
                controls.append(min(p.values()))
                continue
            honest.extend(p.values())
            for quantity, values in ranks.items():
                pooled[f"{case.kind} {case.form}"][quantity].extend(values)
    for form, together in pooled.items():
        honest.extend(show(f"all {form}", {name: np.array(values) for name, values in together.items()}).values())

    threshold = LEVEL / max(len(honest), 1)
    failed, missed = sum(p < threshold for p in honest), sum(p >= threshold for p in controls)
    print(f"{failed} of {len(honest)} tests fall below {threshold:.1e}; {sum(p < 0.05 for p in honest)} below 0.05.")
    print(f"{len(controls) - missed} of {len(controls)} controls were caught. {time.perf_counter() - started:.0f} s.")
    sys.exit(1 if failed or missed else 0)


if __name__ == "__main__":
    main()
