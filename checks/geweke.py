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
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr
from scipy.stats import norm

from checks.geweke_cases import (
    ALL_MOVES,
    CASES,
    CONTROLS,
    HELPERS,
    LOCAL_MOVES,
    MOVES,
    OTHER_PRIORS,
    OWN_CASES,
    PAIRS,
    PRIORS,
    QUICK_SWEEPS,
    Case,
)
from checks.gibbs_mutants import ENGINE, Mutant, write_mutants
from sparsefit.arrays import Array
from sparsefit.data.variables import Variables
from sparsefit.engines.gibbs import state
from sparsefit.engines.gibbs.local_scales import SLAB, SMALLEST
from sparsefit.engines.gibbs.quick_tuning import marginal_kinds
from sparsefit.engines.gibbs.tuning import applicable_steps
from sparsefit.model.design import Design
from sparsefit.model.draws import Draws
from sparsefit.model.preparation import build_model
from sparsefit.model.priors import DEFAULT_PRIOR, prior_type
from sparsefit.model.priors.base import LEVEL_DF, Prior
from sparsefit.model.spec import FitSpec

ROWS, COLUMNS, SWEEPS = 7, 12, 4
LIMIT = float(norm.isf(1e-7))  # |z|: a correct engine passes 10,000 comparisons 998 times in 1,000
LARGEST_TARGET = 1e6  # larger ones are drawn again, which conditions on the targets only


def build_case(case: Case) -> tuple[Design, Prior]:
    """D > n, with correlated columns of both signs, an unpenalized column and an offset."""
    rng = np.random.default_rng(0)
    x = np.repeat(rng.normal(size=(ROWS, 3)), COLUMNS // 3, axis=1) + 0.5 * rng.normal(size=(ROWS, COLUMNS))
    rows, entry = np.arange(ROWS), np.resize([0, 0, 0.3], ROWS)
    variables = Variables.from_arrays(
        0.5 * x * rng.choice([-1, 1], COLUMNS),
        np.ones(ROWS)
        if case.family == "cox"
        else rows % (case.classes or 2.0) + ("gamma" in case.family or "inverse" in case.family),
        u=rng.normal(size=(ROWS, 1)),
        trials=np.full(ROWS, float(case.trials)),
        offset=0.3 * rng.normal(size=ROWS) * (case.family != "multinomial") + 3.0 * bool(case.link),
        times=np.column_stack([entry, 0.5 + 0.3 * rows]) if case.family == "cox" else None,
        groups=np.column_stack([rows // 3, rows % 2, rows // 6])[:, : case.groups] if case.groups else None,
        classes=case.classes,
    )
    settings = {} if "p0" in case.prior else {"global_scale": 0.3, "scale_by_sigma": True}
    settings |= {"unpenalized_scale": 0.7, **case.prior}
    if "slab_scale" in prior_type(case.prior.get("type", DEFAULT_PRIOR)).fields:
        settings["slab_scale"] = 1.0
    if case.intercept:
        settings["intercept_scale"] = 1.0
    spec = {"target": "y", "family": case.family, "link": case.link, "standardize": False, "intercept": case.intercept}
    spec |= {"event": "event"} if case.family == "cox" else {}
    model = build_model(variables, FitSpec.model_validate(spec | {"unpenalized": ["u1"], "prior": settings}))
    return model.design, model.prior


def _draw_scales(rng: np.random.Generator, prior: Any, shape: tuple[int, int]) -> tuple[Array, Array, Array, Array]:
    """τ over its central value, π, each λ's factor, and λ: from the priors' definitions, not from their code."""
    one, ones = np.ones((shape[0], 1)), np.ones(shape)
    if prior.name == "spike_and_slab":
        pi = one * prior.share if prior.second_shape is None else rng.beta(1, prior.second_shape, one.shape)
        return one, pi, ones, np.where(rng.random(shape) < pi, SLAB, SMALLEST)
    tau = {
        "half_t": np.abs(rng.standard_t(prior.global_df, one.shape)),
        "half_normal": np.abs(rng.normal(size=one.shape)),
        "fixed": one,
    }.get(prior.global_dist)
    tau = np.sqrt(2 / rng.gamma(2, size=one.shape)) if tau is None else tau
    if prior.name == "laplace":
        factor, own = ones, rng.rayleigh(size=shape)
    elif prior.name == "dirichlet_laplace":
        factor, own = rng.rayleigh(size=shape), rng.gamma(prior.concentration, 2, shape)
    elif prior.name == "r2d2":
        factor, own = ones, np.sqrt(rng.gamma(prior.concentration, size=shape))
    else:
        factor = np.abs(rng.standard_t(prior.local_df, shape)) if prior.plus else ones
        own = np.abs(rng.standard_t(prior.local_df, shape))
    return tau, one, factor, np.maximum(factor * own, SMALLEST)


def _simulate(rng: np.random.Generator, design: Design, prior: Prior, count: int) -> dict[str, Array]:
    """Parameters and targets, one replicate a row. Coefficients are in the engine's order, a class at a time."""
    family, width = design.family, design.family.width
    shape = (count, width * COLUMNS)
    drawn = {name: np.array([[prior.draw_dispersion(rng, name)] for _ in range(count)]) for name in family.dispersion}
    tau, pi, factor, local = _draw_scales(rng, prior, shape)
    tau, c = tau * prior.central(family, drawn).get("tau", 1.0), np.full((count, 1), prior.slab_scale or np.inf)
    if prior.slab_df:
        c *= np.sqrt(prior.slab_df / rng.chisquare(prior.slab_df, (count, 1)))
    fixed = rng.normal(0, [prior.unpenalized_scale, prior.intercept_scale], (count, width, 2))
    penalized = (rng.normal(size=shape) / np.hypot(1 / (tau * local), 1 / c)).reshape(count, width, COLUMNS)
    beta = np.concatenate([penalized, fixed[:, :, : 1 + design.intercept]], axis=2).reshape(count, -1)
    dispersion, nu, *_ = *drawn.values(), np.ones((count, 1)), np.ones((count, 1))
    values = {"tau": tau, "c": c, "dispersion": dispersion, "nu": nu, "factor": factor, "local": local, "beta": beta}
    values["pi"] = pi
    values["auxiliary"] = np.array([list(family.draw_auxiliary(rng).values()) for _ in range(count)])
    values["level_sd"] = prior.level_scale * np.abs(rng.standard_t(LEVEL_DF, (count, len(design.group_names))))
    values["levels"] = rng.normal(0, np.repeat(values["level_sd"], design.level_counts, axis=1))
    draws = _draws(design, values)
    eta, given = draws.eta(design), draws.given(family, design)
    if design.times.size:
        # A row is followed from its entry, where the hazard that it has been spared is forgotten, to its exit.
        values["y"], values["exit"] = _survive(rng, design, eta, given)
    else:
        values["y"] = family.simulate(rng, np.abs(eta) if family.needs_positive_eta else eta, given, design.trials)
    kept = np.abs(values["y"]).max(axis=1) < LARGEST_TARGET
    if "shape" in family.dispersion:
        kept &= values["y"].min(axis=1) > 1 / LARGEST_TARGET
    if family.needs_positive_eta:
        kept &= eta.min(axis=1) > 0
    return {name: rows[kept] for name, rows in values.items()}


def _survive(rng: np.random.Generator, design: Design, eta: Array, given: Mapping[str, Array]) -> tuple[Array, Array]:
    """The events and the exits, when each row is censored at the design's own exit."""
    (entry, last), hazards = design.times.T, given["shares"] * design.family.unit_hazards
    left, exit = rng.exponential(size=eta.shape) * np.exp(-eta.clip(-600, 600)), np.tile(entry, (len(eta), 1))
    for k, end in enumerate([*design.family.knots, np.inf]):
        room = np.maximum(np.minimum(end, last) - exit, 0) * (left > 0)
        spent = np.minimum(room, left / hazards[:, k, None])
        left, exit = np.where(spent < room, 0, left - spent * hazards[:, k, None]), exit + spent
    return (left == 0).astype(float), exit


def _draws(design: Design, values: Mapping[str, Array]) -> Draws:
    family, count = design.family, len(values["beta"])
    coefficients = values["beta"].reshape(count, family.width, -1).mT
    parameters = dict(zip(family.dispersion, (values["dispersion"].T, values["nu"].T), strict=False))
    parameters |= zip(family.auxiliary, values["auxiliary"].T[:, None], strict=True)
    if design.intercept:
        parameters |= zip(family.intercepts, coefficients[:, -1].T[:, None], strict=True)
    beta, gamma = coefficients[:, :COLUMNS].reshape(1, count, -1), coefficients[:, COLUMNS].reshape(1, count, -1)
    return Draws(beta, gamma, parameters, levels=values["levels"][None] if design.group_names else None)


def _with_targets(design: Design, values: Mapping[str, Array], k: int) -> Design:
    times = np.column_stack([design.times[:, 0], values["exit"][k]]) if "exit" in values else design.times
    return replace(design, y=values["y"][k], times=times)


def _log_lik(design: Design, values: Mapping[str, Array]) -> Array:
    draws, family = _draws(design, values), design.family
    given = dict(draws.given(family, design))
    if "exit" in values:  # each replicate has times of its own
        times = np.column_stack([np.resize(design.times[:, 0], values["exit"].size), values["exit"].ravel()])
        each = family.at_rows(
            dict(zip(family.auxiliary, np.eye(len(family.auxiliary))[:, :, None], strict=True)), times
        )
        for name, of_shares in (("cumulative", each["cumulative"]), ("log_hazard", np.exp(each["log_hazard"]))):
            given[name] = np.einsum("sk,ksn->sn", given["shares"], of_shares.reshape(-1, *values["exit"].shape))
        given["log_hazard"] = np.log(given["log_hazard"])
    return family.log_likelihood(values["y"], draws.eta(design), given, design.trials)


def _statistics(
    design: Design, values: Mapping[str, Array], root_info: Array, visit_probability: Array
) -> dict[str, Array]:
    """Bounded functions of one replicate, so that their means are close to normal."""
    tau, c, local, log_lik = values["tau"], values["c"], values["local"], _log_lik(design, values)
    by_class = values["beta"].reshape(len(tau), design.family.width, -1)
    beta, unpenalized = (part.reshape(len(tau), -1) for part in np.split(by_class, [COLUMNS], axis=2))
    z, unshrunk = (
        np.abs(beta) * np.hypot(1 / (tau * local), 1 / c),
        tau * local * root_info > state.THRESHOLD_FACTOR,
    )
    positive = {
        "tau": tau,
        "c": c,
        "pi": 4 * values["pi"],
        "depth of local": np.abs(np.log(local)) / 30,
        "dispersion": values["dispersion"],
        "nu": values["nu"] / 10,
        "factor": values["factor"],
        "other factor": local / values["factor"],
        "local": local,
        "large local": local / 10,
        "tau local": tau * local,
        "tau / c": tau / c,
        "beta": np.abs(beta),
        "unpenalized": np.abs(unpenalized),
        "likelihood": np.exp(log_lik.mean(axis=1, keepdims=True).clip(max=100)),
    }
    positive |= {f"auxiliary {k}": column[:, None] for k, column in enumerate(values["auxiliary"].T)}
    if not design.is_plain:
        positive |= {"intercept": np.abs(by_class[:, :, -1]), "common shift": np.abs(by_class.mean(axis=1))}
    if design.group_names:
        standard = values["levels"] / np.repeat(values["level_sd"], design.level_counts, axis=1)
        positive |= {"sd": values["level_sd"], "levels": np.abs(values["levels"]), "z of levels": np.abs(standard)}
        # Errors in how nested intercepts split their sum cancel in a mean over all levels.
        for g, own in enumerate(np.split(standard, np.cumsum(design.level_counts)[:-1], axis=1)):
            positive[f"z of intercept {g}"] = np.abs(own)
    bounded = {name: 1 / (1 + value) for name, value in positive.items()}
    bounded |= {f"spread of {name}": (value - 0.5) ** 2 for name, value in bounded.items()}
    quantile = 2 * ndtr(z) - 1.5
    bounded |= {
        "unshrunk": unshrunk,
        "unshrunk by visit probability": unshrunk * (visit_probability - visit_probability.mean()),
        "unshrunk by information": unshrunk * (root_info - root_info.mean()),
        "z of unshrunk": unshrunk * quantile,
        "z of shrunk": ~unshrunk * quantile,
        "pi by unshrunk": (values["pi"] - 0.25) * (unshrunk.mean(axis=1, keepdims=True) - 0.25),
        "at the floor": local == SMALLEST,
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
    believed: Callable[[Prior], Prior] = lambda prior: prior,
) -> dict[str, float]:
    """How many standard errors each statistic has moved. `believed` changes the prior that the sampler is given."""
    chains, advance = import_module(f"{engine}.chains"), import_module(f"{engine}.sweep").advance
    design, prior = build_case(case)
    before = _simulate(np.random.default_rng(seed), design, prior, replicates)
    after = {name: values.copy() for name, values in before.items()}

    (only,) = chains.build_chains(design, believed(prior), 1, seed, as_large=seed % 2 == 1 or "blocks" in moves)
    record, arrays, family = only.record, only.arrays, design.family
    arrays.root_info[:] = np.resize([0.6, 1.0, 1.6], arrays.root_info.size)
    arrays.visit_probability[:] = np.resize([1.0, 0.15, 0.6, 0.15], arrays.root_info.size)
    tuning = {"rounds": 2, "proposal_limit": 20.0, "median_root_info": 3.0, "step_sizes": 0.7}
    tuning |= {"usual_size": 8.0, "interweave_share": 0.9, "short_pass_share": 0.9, "swap_filter": 0.4}
    for name, value in {**tuning, **moves, **fields}.items():
        record[name] = value
    record["shift_updates"] *= family.width > 1
    for part in only.classes:
        part.arrays.typical_curvature[:ROWS], part.arrays.pairs[: len(PAIRS)] = 0.5, PAIRS
        for name in ("scale_steps", "short_scale_steps"):
            part.chain[name] *= applicable_steps(part.chain)
        part.chain["marginal_kinds"] = marginal_kinds(part.chain)
        # Any surrogate must do. This one is far enough from the likelihood for its correction to matter.
        if arrays.gram.size:
            part.arrays.gram[:], part.arrays.centre[:] = 0.4 * arrays.x @ arrays.x.T, 0.1
            part.arrays.slope[:] = np.resize([0.3, -0.2], arrays.slope.size)
    record["marginal_updates"] *= record["quadratic"] * (not design.group_names)
    record["blocks"] *= arrays.gram.size > 0
    state_of = {name: record[name][:1] for name in (*state.RECORDED[:4], "pi")}
    state_of |= {name: getattr(arrays, name) for name in ("beta", "local", "factor")}
    state_of |= {name: record[name][0, : before[name].shape[1]] for name in ("auxiliary", "level_sd")}
    state_of["levels"] = arrays.levels[0, : before["levels"].shape[1]]
    gaps, nowhere = np.array([SWEEPS]), np.zeros((0, 0))
    for k in range(len(before["y"])):
        models = chains.class_models(_with_targets(design, before, k), prior)
        for name, numbers in chains.describe_data(record, [own for own, _ in models])[1].items():
            getattr(arrays, name)[:] = numbers
        arrays.offset[:ROWS] += before["levels"][k][design.groups].sum(axis=1)
        for name, numbers in state_of.items():
            numbers[:] = before[name][k]
        for name in ("tau", "c", "pi"):  # all classes share these
            record[name] = before[name][k]
        record["surrogate_kept"] = False
        record["sweeps"] = 0  # η is computed afresh
        advance(record, arrays, gaps, nowhere, nowhere, nowhere)
        for name, numbers in state_of.items():
            after[name][k] = numbers
    old, new = (_statistics(design, values, arrays.root_info, arrays.visit_probability) for values in (before, after))
    changes = {name: new[name] - old[name] for name in old}
    # A statistic that the moves leave alone, but for rounding, is left out; a NaN is not.
    return {
        name: float(change.mean() / change.std() * change.size**0.5)
        for name, change in changes.items()
        if not change.std() < 1e-9
    }


def mistaken(constant: str) -> Callable[[Prior], Prior]:
    return lambda prior: replace(prior, **{constant: 1.3 * getattr(prior, constant)})


def worst(scores: Mapping[str, float]) -> tuple[str, float]:
    sizes = {name: np.inf if np.isnan(z) else abs(z) for name, z in scores.items()}
    return max(sizes.items(), key=lambda item: item[1], default=("nothing moved", 0.0))


def hunt_mutants(folder: Path, replicates: int) -> Iterator[tuple[Mutant, Case | None, float]]:
    """For each term of each ratio: the first case whose test fails without it, if any, and its |z|."""
    engine, mutants = write_mutants(folder)
    plain = (
        Case("student_t", PRIORS[1]),
        Case("binomial"),
        Case("negative_binomial"),
        Case("gaussian"),
        Case("gaussian", OTHER_PRIORS[5]),
    )
    sys.path.insert(0, str(folder))
    try:
        for mutant in mutants:
            move = HELPERS.get(mutant.function, mutant.function)
            moves, caught, size = MOVES[move], None, 0.0
            suspects = OWN_CASES["update_gaps"] if "GAP_SCALE" in mutant.term else OWN_CASES.get(move, plain)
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
    runs += [(case, "quick sweeps", QUICK_SWEEPS) for case in CASES if not case.groups]
    alone = (Case("gaussian", PRIORS[5]), Case("binomial", PRIORS[1]))
    runs += [(case, name, moves) for name, moves in MOVES.items() for case in OWN_CASES.get(name, alone)]
    runs += [
        (case, name, MOVES[name])
        for name in ("update_collapsed", "update_global_scales")
        for case in CASES
        if case.classes or case.groups
    ]
    runs += [(Case("gaussian", prior), name, MOVES[name]) for name in LOCAL_MOVES for prior in OTHER_PRIORS[:6]]
    for seed, (case, name, moves) in enumerate(runs):
        statistic, size = worst(z_scores(case, replicates, moves, seed=seed))
        failures += size > LIMIT
        print(f"{'FAILED' if size > LIMIT else 'ok':6} |z| {size:4.1f} ({statistic}): {case}, {name}", flush=True)
    for case, constant in CONTROLS:
        _, size = worst(z_scores(case, replicates, believed=mistaken(constant)))
        failures += size <= LIMIT
        print(f"{'caught' if size > LIMIT else 'MISSED':6} |z| {size:4.1f} another {constant}: {case}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for mutant, caught, size in hunt_mutants(Path(folder), replicates):
            failures += caught is None
            print(f"{'caught' if caught else 'MISSED':6} |z| {size:4.1f} {mutant}: {caught}", flush=True)
    print(f"{failures} failures at |z| > {LIMIT:.1f}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
