"""A joint-distribution test of the Gibbs engine (Geweke 2004), and a check that the test has teeth.

Draw parameters from the prior and targets from the model. The parameters are then an exact draw from the posterior
given those targets, so after any number of correct sweeps they still are, and no function of parameters and targets
has changed its mean. Replicates are independent, which makes each z-score exact and lets a move be tested alone.

    python -m checks.geweke [--replicates N]
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from checks.gibbs_mutants import ENGINE, Mutant, write_mutants
from sparsefit.arrays import Array
from sparsefit.data.variables import Variables
from sparsefit.engines.gibbs import state
from sparsefit.engines.gibbs.tuning import applicable_steps
from sparsefit.model.design import Design
from sparsefit.model.preparation import build_model
from sparsefit.model.priors.global_local import GlobalLocal
from sparsefit.model.spec import FitSpec

ROWS, COLUMNS, SWEEPS = 7, 12, 4
LIMIT = float(norm.isf(1e-7))  # |z|: a correct engine passes 10,000 comparisons 998 times in 1,000
LARGEST_TARGET = 1e6  # larger ones are drawn again, which conditions on the targets only


@dataclass(frozen=True)
class Case:
    family: str
    prior: Mapping[str, Any] = field(default_factory=dict)
    trials: int = 1
    intercept: bool = True

    def __str__(self) -> str:
        extras = {"trials": self.trials} if self.trials > 1 else {}
        extras |= {} if self.intercept else {"intercept": False}
        return " ".join([self.family, *(f"{name}={value}" for name, value in {**self.prior, **extras}.items())])


PRIORS: tuple[dict[str, Any], ...] = (
    {},
    {"type": "horseshoe_plus", "global_dist": "half_normal"},
    {"global_dist": "fixed"},
    {"type": "horseshoe", "global_dist": "half_t", "global_df": 3.0, "scale_by_sigma": False},
    {"type": "hierarchical_shrinkage", "global_dist": "fixed", "scale_by_sigma": False},
    {"type": "horseshoe_plus", "local_df": 1.5, "slab_df": None},
)
FAMILIES = ("gaussian", "binomial", "student_t", "negative_binomial", "poisson")
CASES = (
    *(Case(family, prior) for prior in PRIORS for family in FAMILIES),
    Case("binomial", trials=3, intercept=False),
)

PAIRS = (0, 1, 2, 0, 4, 7, 3, 9)  # correlated with either sign, overlapping, and unrelated
# The fields of a chain's tuning that each move needs, by the function that makes it.
MOVES: dict[str, dict[str, Any]] = {
    "add_delete_pair": {"pair_tries": 8, "pair_count": len(PAIRS) // 2},
    "refresh": {"refreshes": 1},
    "add_delete": {"add_deletes": 2},
    "interweave": {"interweavings": 2},
    "swap": {"swaps": 8},
    "update_factors": {},
    "update_collapsed": {"collapsed_updates": 8, "max_block_size": 4},
    "update_global_scales": {"scale_steps": 2},
}
ALL_MOVES = {name: value for needs in MOVES.values() for name, value in needs.items()}
HELPERS = {
    "_propose_scale": "update_collapsed",
    "try_step": "refresh",
    "_iwls_step": "update_collapsed",
    "_transform_unshrunk": "update_global_scales",
    "log_hyperprior": "update_global_scales",
    "add_dispersion_prior": "update_global_scales",
}


def build_case(case: Case) -> tuple[Design, GlobalLocal]:
    """D > n, with correlated columns of both signs, an unpenalized column and an offset."""
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(size=(ROWS, 3)), COLUMNS // 3, axis=1) + 0.5 * rng.normal(size=(ROWS, COLUMNS))
    variables = Variables.from_arrays(
        0.5 * x * rng.choice([-1, 1], COLUMNS),
        np.arange(ROWS) % 2.0,
        u=rng.normal(size=(ROWS, 1)),
        trials=np.full(ROWS, float(case.trials)),
        offset=0.3 * rng.normal(size=ROWS),
    )
    settings = {"global_scale": 0.3, "scale_by_sigma": True, "unpenalized_scale": 0.7, **case.prior}
    if case.prior.get("type") not in ("horseshoe", "hierarchical_shrinkage"):
        settings["slab_scale"] = 1.0
    if case.intercept:
        settings["intercept_scale"] = 1.0
    spec = {"target": "y", "family": case.family, "standardize": False, "intercept": case.intercept}
    model = build_model(variables, FitSpec.model_validate(spec | {"unpenalized": ["u1"], "prior": settings}))
    return model.design, model.prior


def _simulate(rng: np.random.Generator, design: Design, prior: GlobalLocal, count: int) -> dict[str, Array]:
    """Parameters and targets, one replicate a row."""
    family, shape = design.family, (count, COLUMNS)
    drawn = {name: np.array([[prior.draw_dispersion(rng, name)] for _ in range(count)]) for name in family.dispersion}
    unit_tau = {
        "half_t": np.abs(rng.standard_t(prior.global_df, (count, 1))),
        "half_normal": np.abs(rng.normal(size=(count, 1))),
        "fixed": np.ones((count, 1)),
    }[prior.global_dist]
    tau, c = unit_tau * prior.tau_scale(family, drawn), np.full((count, 1), prior.slab_scale or np.inf)
    if prior.slab_df:
        c *= np.sqrt(prior.slab_df / rng.chisquare(prior.slab_df, (count, 1)))
    factor = np.abs(rng.standard_t(prior.local_df, shape)) if prior.plus else np.ones(shape)
    local = factor * np.abs(rng.standard_t(prior.local_df, shape))
    fixed = rng.normal(0, [prior.unpenalized_scale, prior.intercept_scale], (count, 2))[:, : 1 + design.intercept]
    beta = np.hstack([rng.normal(size=shape) / np.hypot(1 / (tau * local), 1 / c), fixed])
    y = family.simulate(rng, _eta(design, beta), drawn, design.trials)
    dispersion, nu, *_ = *drawn.values(), np.ones((count, 1)), np.ones((count, 1))
    values = {"tau": tau, "c": c, "dispersion": dispersion, "nu": nu, "factor": factor, "local": local, "beta": beta}
    return {name: rows[np.abs(y).max(axis=1) < LARGEST_TARGET] for name, rows in (values | {"y": y}).items()}


def _eta(design: Design, beta: Array) -> Array:
    columns = np.hstack([design.x, design.u, np.ones((ROWS, int(design.intercept)))])
    return design.offset + beta @ columns.T


def _statistics(
    design: Design, values: Mapping[str, Array], root_info: Array, visit_probability: Array
) -> dict[str, Array]:
    """Bounded functions of one replicate, so that their means are close to normal."""
    tau, c, local, beta = values["tau"], values["c"], values["local"], values["beta"][:, :COLUMNS]
    named = dict(zip(design.family.dispersion, (values["dispersion"], values["nu"]), strict=False))
    log_lik = design.family.log_likelihood(values["y"], _eta(design, values["beta"]), named, design.trials)
    z, unshrunk = (
        np.abs(beta) * np.hypot(1 / (tau * local), 1 / c),
        tau * local * root_info > state.THRESHOLD_FACTOR,
    )
    positive = {
        "tau": tau,
        "c": c,
        "dispersion": values["dispersion"],
        "nu": values["nu"] / 10,
        "factor": values["factor"],
        "other factor": local / values["factor"],
        "local": local,
        "large local": local / 10,
        "tau local": tau * local,
        "tau / c": tau / c,
        "beta": np.abs(beta),
        "unpenalized": np.abs(values["beta"][:, COLUMNS:]),
        "likelihood": np.exp(log_lik.mean(axis=1, keepdims=True)),
    }
    bounded = {name: 1 / (1 + value) for name, value in positive.items()}
    bounded |= {f"spread of {name}": (value - 0.5) ** 2 for name, value in bounded.items()}
    quantile = 2 * ndtr(z) - 1.5
    bounded |= {
        "unshrunk": unshrunk,
        "unshrunk by visit probability": unshrunk * (visit_probability - visit_probability.mean()),
        "unshrunk by information": unshrunk * (root_info - root_info.mean()),
        "z of unshrunk": unshrunk * quantile,
        "z of shrunk": ~unshrunk * quantile,
        "spread of z": quantile**2,
        "signs": np.tanh(beta[:, 1:] * beta[:, :-1]),
    }
    return {name: value.mean(axis=1) for name, value in bounded.items()}


def z_scores(
    case: Case,
    replicates: int,
    moves: Mapping[str, Any] = ALL_MOVES,
    *,
    seed: int = 1,
    engine: str = ENGINE,
    fields: Mapping[str, Any] = {},
    believed: Callable[[GlobalLocal], GlobalLocal] = lambda prior: prior,
) -> dict[str, float]:
    """How many standard errors each statistic has moved. `believed` changes the prior that the sampler is given."""
    chains, advance = import_module(f"{engine}.chains"), import_module(f"{engine}.sweep").advance
    design, prior = build_case(case)
    before = _simulate(np.random.default_rng(seed), design, prior, replicates)
    after = {name: values.copy() for name, values in before.items()}

    (only,) = chains.build_chains(design, believed(prior), 1, seed)
    chain, arrays = only.chain, only.arrays
    arrays.root_info[:], arrays.visit_probability[:] = (
        np.resize([0.6, 1.0, 1.6], COLUMNS),
        np.resize([1.0, 0.15], COLUMNS),
    )
    arrays.typical_curvature[:ROWS], arrays.pairs[: len(PAIRS)] = 0.5, PAIRS
    tuning = {"rounds": 2, "proposal_limit": 20.0, "median_root_info": 3.0, "step_sizes": 0.7}
    for name, value in {**tuning, **moves, **fields}.items():
        chain[name] = value
    chain["scale_steps"] *= applicable_steps(chain)
    gaps, nowhere = np.array([SWEEPS]), np.zeros((0, 0))
    for k, y in enumerate(before["y"]):
        arrays.rows[:] = chains.describe_data(chain, replace(design, y=y))[1]
        chain["sweeps"] = 0  # so that η is computed afresh
        for name in state.RECORDED[:4]:
            chain[name] = before[name][k, 0]
        arrays.beta[:], arrays.local[:], arrays.factor[:] = before["beta"][k], before["local"][k], before["factor"][k]
        advance(only.record, arrays, gaps, nowhere, nowhere, nowhere)
        for name in state.RECORDED[:4]:
            after[name][k] = chain[name]
        after["beta"][k], after["local"][k], after["factor"][k] = arrays.beta, arrays.local, arrays.factor

    old, new = (_statistics(design, values, arrays.root_info, arrays.visit_probability) for values in (before, after))
    changes = {name: new[name] - old[name] for name in old}
    # A statistic that the moves leave alone, but for rounding, is left out; a NaN is not.
    return {
        name: float(change.mean() / change.std() * change.size**0.5)
        for name, change in changes.items()
        if not change.std() < 1e-9
    }


def worst(scores: Mapping[str, float]) -> tuple[str, float]:
    sizes = {name: np.inf if np.isnan(z) else abs(z) for name, z in scores.items()}
    return max(sizes.items(), key=lambda item: item[1], default=("nothing moved", 0.0))


def hunt_mutants(folder: Path, replicates: int) -> Iterator[tuple[Mutant, Case | None, float]]:
    """For each term of each ratio: the first case whose test fails without it, if any, and its |z|."""
    engine, mutants = write_mutants(folder)
    suspects = (Case("student_t", PRIORS[1]), Case("binomial"), Case("negative_binomial"), Case("gaussian"))
    sys.path.insert(0, str(folder))
    try:
        for mutant in mutants:
            moves, caught, size = MOVES[HELPERS.get(mutant.function, mutant.function)], None, 0.0
            for count, case in ((count, case) for count in (replicates // 10, replicates) for case in suspects):
                _, size = worst(z_scores(case, count, moves, engine=engine, fields={"mutant": mutant.number}))
                if size > LIMIT:
                    caught = case
                    break
            yield mutant, caught, size
    finally:
        sys.path.remove(str(folder))


def main() -> int:
    parser = argparse.ArgumentParser(description="Test that the Gibbs engine leaves the posterior invariant.")
    parser.add_argument("--replicates", type=int, default=10_000)
    replicates, failures = parser.parse_args().replicates, 0
    runs = [(case, "all moves", ALL_MOVES) for case in CASES]
    alone = (Case("gaussian", PRIORS[5]), Case("binomial", PRIORS[1]))
    runs += [(case, name, moves) for case in alone for name, moves in MOVES.items()]
    for seed, (case, name, moves) in enumerate(runs):
        statistic, size = worst(z_scores(case, replicates, moves, seed=seed))
        failures += size > LIMIT
        print(f"{'FAILED' if size > LIMIT else 'ok':6} |z| {size:4.1f} ({statistic}): {case}, {name}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for mutant, caught, size in hunt_mutants(Path(folder), replicates):
            failures += caught is None
            print(f"{'caught' if caught else 'MISSED':6} |z| {size:4.1f} {mutant}: {caught}", flush=True)
    print(f"{failures} failures at |z| > {LIMIT:.1f}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
