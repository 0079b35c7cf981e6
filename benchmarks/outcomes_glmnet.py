"""Held-out concordance or accuracy beside glmnet's at lambda.min, on the same folds, and with the target shuffled."""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rscript import call_r
from sparsefit.arrays import Index
from sparsefit.assessment.refits.folds import default_groups, fold_rows, read_groups
from sparsefit.assessment.refits.refit import split
from sparsefit.assessment.validation import steps
from sparsefit.assessment.validation.pointwise import Pointwise
from sparsefit.assessment.validation.results import ValidationResult
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.blas import one_blas_thread
from sparsefit.data import JoinOptions, Table, join_samples, read_table
from sparsefit.engines.posterior import Resources
from sparsefit.model.families.base import Outcomes
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec
from sparsefit.report.wording import score_with_se

TABLES: dict[str, tuple[str, dict[str, Any]]] = {
    "sorlie": ("sorlie.csv.gz", {"family": "cox", "event": "event"}),
    "nki70": ("nki70.csv", {"family": "cox", "event": "event", "unpenalized": ["Diam", "N", "ER", "Grade", "Age"]}),
    "srbct": ("srbct.csv.gz", {"family": "multinomial"}),
    "hcc": ("hcc.csv", {"family": "ordinal", "classes": ["Normal", "Cirrhosis non-HCC", "Tumor"]}),
    "cervical": (
        "cervical_counts.tsv",
        {
            "family": "binomial",
            "random_intercepts": ["patient"],
            "preprocess": [{"step": "filter"}, {"step": "log_cpm"}],
        },
    ),
}
INNER_FOLDS = 10


def read(folder: Path, name: str) -> Table:
    if name != "cervical":
        return read_table(folder / TABLES[name][0])
    counts = read_table(folder / TABLES[name][0], orientation="samples_in_columns")
    return join_samples(counts, read_table(folder / "cervical_samples.csv"), JoinOptions())


def shuffled(table: Table, seed: int) -> Table:
    values, order = np.array(table.values, order="F"), np.random.default_rng(seed).permutation(table.n_rows)
    for j in (table.positions[name] for name in ("y", "event") if name in table.positions):
        values[:, j] = values[order, j]
    return replace(table, values=values)


def cross_validate(model: Model) -> tuple[ValidationResult, Pointwise]:
    spec = steps.settle(model, ValidationSpec(method="kfold"))
    refitted = [steps.run_refit(model, spec, rows, Resources()) for rows in steps.plan(model, spec, None)]
    return steps.combine(model, spec, None, refitted, "ok")


def lasso_scores(model: Model, rows: Pointwise) -> dict[str, Any]:
    """glmnet has no ordinal family and no random intercepts. It gets the multinomial, and whole groups in its folds."""
    held_out = [np.flatnonzero(rows.folds == fold) for fold in range(rows.folds.max() + 1)]
    family = "multinomial" if rows.classes.size else model.spec.family
    found = call_r(Path(__file__).with_suffix(".R"), family=family, folds=[_fold(model, at) for at in held_out])
    predicted = np.concatenate(found)[np.argsort(np.concatenate(held_out))]
    outcomes = Outcomes(rows.y, rows.weights, rows.trials, rows.groups, rows.folds, rows.times)
    if rows.times.size:  # only the order of its risks is scored
        return model.design.family.at_times([]).scores(predicted[:, 0], outcomes, profile=predicted[:, :0])
    return model.design.family.scores(predicted[:, 0], outcomes, profile=predicted)


def _fold(model: Model, held_out: Index) -> dict[str, Any]:
    """The same matrices as the refit has, with the preprocessing learned from its training rows."""
    fold = split(model, held_out)
    design, inner = fold.model.design, np.zeros(fold.model.design.y.size, dtype=int)
    groups = read_groups(fold.model, default_groups(fold.model))
    for number, at in enumerate(fold_rows(fold.model.variables, groups, INNER_FOLDS, seed=0), 1):
        inner[at] = number
    return {
        "x": np.hstack([design.u, design.x]),
        "new": np.hstack([fold.rows.u, fold.rows.x]),
        "penalized": np.repeat([0, 1], [design.u.shape[1], design.x.shape[1]]),
        "y": design.y,
        "time": design.times[:, 1:].ravel(),
        "inner": inner,
    }


def _gain(result: ValidationResult) -> str:
    return f"{result.difference.elpd:+.1f} ± {result.difference.se:.1f}, skill {result.skill}, {result.verdict}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the tables")
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--shuffles", type=int, default=1)
    given = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for R
    for name in given.only:
        table = read(given.data, name)
        spec = FitSpec(target="y", sampler={"engine": "gibbs", "seed": 1}, **TABLES[name][1])
        model, started = prepare(table, spec), time.process_time()
        result, rows = cross_validate(model)
        score, seconds = model.design.family.score_names[0], time.process_time() - started
        scores = {"sparsefit": result.model_dump(), "glmnet": lasso_scores(model, rows)}
        scores["baseline"] = result.baseline.model_dump()
        shown = ", ".join(f"{who} {score_with_se(each, score)}" for who, each in scores.items())
        print(f"{name}, {score}: {shown}; elpd gain {_gain(result)}; {seconds:.0f} CPU s", flush=True)
        for seed in range(given.shuffles):
            result = cross_validate(prepare(shuffled(table, seed), spec))[0]
            print(f"  shuffled: {score_with_se(result.model_dump(), score)}; elpd gain {_gain(result)}", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        main()
