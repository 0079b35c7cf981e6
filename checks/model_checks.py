"""How often the checks of the model cry wolf on tables that fit it, and how often each catches its fault."""

import argparse
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

import sparsefit
from sparsefit.arrays import Array

Case = tuple[pd.DataFrame, dict[str, Any]]  # a table, and the fields of its fit

MOST_ALARMS, LEAST_CAUGHT = 0.05, 0.9
SHAPES = ((40, 10), (100, 20), (300, 30), (1000, 10), (60, 300), (100, 500), (150, 150))
GIBBS_FAMILIES = ("gaussian", "binomial", "trials", "poisson", "negative_binomial", "student_t")
STAN_FAMILIES = ("gamma", "inverse_gaussian")


def table(x: Array, y: Array, **others: Any) -> pd.DataFrame:
    return pd.DataFrame({"y": y, **others, **{f"x{j + 1}": column for j, column in enumerate(x.T)}})


def failed_checks(case: Case, seed: int) -> dict[str, str]:
    """Short chains suffice, since a check reads only a few draws."""
    frame, fields = case
    sampler = {"engine": "auto", "chains": 2, "warmup": 200, "draws": 150, "seed": seed}
    if fields["family"] not in STAN_FAMILIES:
        sampler |= {"engine": "gibbs", "max_sweeps": 150}
    fit = sparsefit.fit(frame, target="y", prior={"p0": 3}, sampler=sampler, **fields)
    return {check["name"]: check["detail"] for check in fit.result["checks"] if not check["passed"]}


def target(rng: Generator, kind: str, eta: Array, trials: Array) -> Array:
    n, mean = eta.size, np.exp(rng.uniform(-0.5, 3) + 0.6 * eta)
    phi = rng.uniform(1, 8)
    draw: dict[str, Callable[[], Array]] = {
        "gaussian": lambda: 50 + 7 * (eta + rng.normal(size=n)),
        "student_t": lambda: eta + rng.standard_t(2 + phi, n),
        "binomial": lambda: rng.binomial(1, expit(1.5 * eta - 0.3)),
        "trials": lambda: rng.binomial(trials, expit(0.6 * eta - 0.5)),
        "poisson": lambda: rng.poisson(mean),
        "negative_binomial": lambda: rng.negative_binomial(phi, phi / (phi + mean)),
        "gamma": lambda: rng.gamma(phi, mean / phi),
        "inverse_gaussian": lambda: rng.wald(mean, phi * mean.mean()),
    }
    return draw[kind]()


def sound(rng: Generator, number: int) -> Case:
    """A table that the model fits, with up to six effects, and by chance a covariate, a category and weights."""
    kind = STAN_FAMILIES[number // 20 % 2] if number % 20 == 19 else GIBBS_FAMILIES[number % len(GIBBS_FAMILIES)]
    n, d = SHAPES[rng.integers(2 if kind in STAN_FAMILIES else len(SHAPES))]
    weights = rng.choice(["none", "relative", "counts"], p=[0.7, 0.15, 0.15])
    aggregated = weights == "counts" and kind in ("binomial", "poisson", "negative_binomial")
    if aggregated:
        n, d = rng.choice([500, 5000]), 6
        x = rng.binomial(1, 0.4, (n, d)) - 0.4
    else:
        x = rng.normal(size=(n, d))
        x[:, 1::2] = 0.6 * x[:, ::2] + 0.8 * x[:, 1::2]
    effects = rng.integers(7)
    eta = x[:, rng.choice(d, effects, replace=False)] @ (rng.uniform(0.2, 0.9, effects) * rng.choice([-1, 1], effects))
    others: dict[str, Any] = {}
    fields: dict[str, Any] = {"family": "binomial" if kind == "trials" else kind}
    if rng.random() < 0.5:
        age = rng.integers(-1, 2, n) if aggregated else rng.normal(size=n) + rng.choice([0, 0.5]) * x[:, 0]
        eta += rng.choice([0, 0.5]) * age
        others["age"], fields["unpenalized"] = 50 + 10 * age, ["age"]
    if rng.random() < 0.5:
        site = rng.integers(rng.integers(3, 9), size=n)
        eta += rng.choice([0, 1]) * (site == 1)
        others["site"] = np.array(list("ABCDEFGH"))[site]
    trials = rng.integers(2, 40, n)
    if kind == "trials":
        others["tested"], fields["trials"] = trials, "tested"
    frame = table(x, target(rng, kind, eta, trials), **others)
    if aggregated:
        return frame.value_counts().rename("w").reset_index(), fields | {"weights": "w"}
    if weights == "relative":
        return frame.assign(w=rng.uniform(0.5, 1.5, n)), fields | {"weights": "w"}
    return frame, fields


def overdispersed(rng: Generator, n: int, d: int, phi: float) -> Case:
    return table(rng.normal(size=(n, d)), rng.negative_binomial(phi, phi / (phi + 50), n)), {"family": "poisson"}


def beta_binomial(rng: Generator, n: int, d: int) -> Case:
    y = rng.binomial(40, rng.beta(2, 3, n))
    return table(rng.normal(size=(n, d)), y, tested=40), {"family": "binomial", "trials": "tested"}


def survey(rng: Generator, n: int, d: int, low: int, high: int) -> Case:
    frame = table(rng.normal(size=(n, d)), rng.binomial(1, 0.4, n), w=rng.integers(low, high + 1, n))
    return frame, {"family": "binomial", "weights": "w"}


def confounded(rng: Generator, family: str) -> Case:
    x = rng.normal(size=(150, 300))
    cause = x[:, :3].sum(axis=1)
    y = 0.4 * cause + rng.normal(size=150) if family == "gaussian" else rng.binomial(1, expit(0.8 * cause))
    return table(x, y, dose=cause + 0.5 * rng.normal(size=150)), {"family": family, "unpenalized": ["dose"]}


def odd_reference(rng: Generator) -> Case:
    site = np.repeat(list("ABCDEFGHIJKL"), 20)
    y = 1.2 * (site == "A") + rng.normal(size=240)
    return table(rng.normal(size=(240, 200)), y, site=site), {"family": "gaussian"}


def misshapen(rng: Generator, fault: str) -> Case:
    x, noise = rng.normal(size=(200, 30)), rng.normal(size=200)
    eta = x[:, 0] + 0.5 * x[:, 1]
    family, y = {
        "outliers": ("gaussian", eta + noise + 8 * (np.arange(200) < 2)),
        "tails": ("gaussian", eta + rng.standard_t(2.5, 200)),
        "skew": ("gaussian", eta + rng.exponential(size=200)),
        "spread": ("gaussian", eta + np.exp(0.4 * eta) * noise),
        "curve": ("gaussian", eta + 0.4 * x[:, 0] ** 2 + noise),
        "zeros": ("negative_binomial", rng.poisson(np.exp(2.5 + 0.3 * eta)) * (rng.random(200) > 0.3)),
    }[fault]
    return table(x, y), {"family": family}


FAULTS: list[tuple[str, str, Callable[[Generator], Case]]] = [
    ("dispersion", "Poisson, 200 × 30", partial(overdispersed, n=200, d=30, phi=1)),
    ("dispersion", "Poisson, 80 × 400", partial(overdispersed, n=80, d=400, phi=3)),
    ("dispersion", "binomial, 200 × 30", partial(beta_binomial, n=200, d=30)),
    ("dispersion", "binomial, 80 × 400", partial(beta_binomial, n=80, d=400)),
    ("weights", "500 to 3,000", partial(survey, n=300, d=30, low=500, high=3000)),
    ("weights", "1 to 5", partial(survey, n=300, d=30, low=1, high=5)),
    ("confounding", "Gaussian", partial(confounded, family="gaussian")),
    ("confounding", "binomial", partial(confounded, family="binomial")),
    ("reference_level", "1 of 12 sites", odd_reference),
    *(
        ("residuals", fault, partial(misshapen, fault=fault))
        for fault in ("outliers", "tails", "skew", "spread", "curve", "zeros")
    ),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--sound", type=int, default=200, help="tables that the model fits")
    parser.add_argument("--faulty", type=int, default=40, help="tables for each fault")
    given = parser.parse_args()

    alarms, by_check = 0, Counter[str]()
    for number in range(given.sound):
        case = sound(np.random.default_rng([given.seed, 0, number]), number)
        if failed := failed_checks(case, number):
            print(f"  table {number}, {case[0].shape}, {case[1]}: {failed}", flush=True)
            alarms += 1
            by_check.update(failed.keys())
    print(f"False alarms: {alarms} of {given.sound} tables. {dict(by_check)}", flush=True)
    missed = alarms > MOST_ALARMS * given.sound

    for k, (name, title, make) in enumerate(FAULTS, 1):
        cases = (make(np.random.default_rng([given.seed, k, number])) for number in range(given.faulty))
        caught = sum(name in failed_checks(case, number) for number, case in enumerate(cases))
        print(f"{name:16} {title:20} caught in {caught} of {given.faulty}", flush=True)
        missed |= caught < LEAST_CAUGHT * given.faulty
    sys.exit(missed)


if __name__ == "__main__":
    main()
