"""Suggested sizes and held-out scores on four microarray sets, beside glmnet's lasso on the same folds."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.lasso import RULES, lasso_fits
from checks.held_out_data import MICROARRAYS, binomial_model
from sparsefit.assessment.refits.held_out import outcomes_of
from sparsefit.assessment.refits.predictive import Predictions
from sparsefit.assessment.refits.scores import score
from sparsefit.assessment.results import Scores
from sparsefit.assessment.selection import steps
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Resources
from sparsefit.results.description import run


def show(label: str, size: int | None, scores: Scores) -> None:
    print(
        f"  {label:18} size {size!s:>5}  accuracy {scores.accuracy:.2f}  AUC {scores.auc:.2f}  "
        f"elpd {scores.elpd:.1f} ± {scores.elpd_se:.1f}",
        flush=True,
    )


def check(folder: Path, name: str) -> None:
    model, spec, resources = binomial_model(folder, name), SelectionSpec(), Resources()
    fit, x, y = run(model, resources), model.variables.x, model.variables.y
    groups, started = np.arange(len(y)), time.process_time()
    folds = [steps.run_fold(model, spec, rows, resources) for rows in steps.plan(model, spec)]
    result = steps.combine(model, steps.search_all_rows(model, fit.posterior, spec), spec, folds, fit.result["verdict"])
    print(f"{name}: {time.process_time() - started:.0f} CPU seconds, verdict {result.verdict}, skill {result.skill}")
    print(f"  {result.difference}; {result.refits}")
    show("baseline", 0, result.baseline)
    show("reference", x.shape[1], result.reference)
    label = "none suggested" if result.suggested_size is None else "suggested"
    show(label, result.model.size, result.sizes[result.model.size])
    outcomes = outcomes_of(model, groups, [fold.held_out for fold in folds])
    splits = [(np.delete(groups, fold.held_out.rows), fold.held_out.rows) for fold in folds]
    *lassos, on_all_rows = lasso_fits(x, y, [*splits, (groups, groups)], seed=1)
    for rule in RULES:
        p = np.empty(len(y))
        for (_, test), lasso in zip(splits, lassos, strict=True):
            p[test] = lasso[rule]["probability"]
        scores = score(model.design.family, Predictions(np.log(np.where(y == 1, p, 1 - p)), p), outcomes)
        show(f"lasso {rule}", on_all_rows[rule]["size"], scores)
    print("  by size:", ", ".join(f"{each.difference.elpd:.1f} ± {each.difference.se:.1f}" for each in result.sizes))
    for each in result.predictors:
        others = ", ".join(f"{other.name} (r {other.correlation:.2f})" for other in each.stand_ins)
        print(f"  {each.name}: in {each.frequency:.0%} of the folds; stand-ins: {others or 'none'}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of ovarian.csv.gz and the others")
    parser.add_argument("--sets", nargs="+", choices=MICROARRAYS, default=MICROARRAYS)
    given = parser.parse_args()
    with one_blas_thread():
        for name in given.sets:
            check(given.data, name)


if __name__ == "__main__":
    main()
