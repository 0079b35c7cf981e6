"""What a fit of each new kind of outcome costs, beside a binomial fit of the same columns.

    python -m benchmarks.outcomes --data FOLDER [--seeds N] [--only NAME ...]

Both run with the Gibbs engine's defaults, in turn, on one thread. Times are the CPU seconds of the whole fit. The
binomial target is the table's own, made into two classes.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import sparsefit
from sparsefit.data import Table, join_samples
from sparsefit.engines.gibbs import warm_up

Request = tuple[Table, dict[str, Any]]


def survival(table: Table) -> tuple[Request, Request]:
    return (table, {"family": "cox", "event": "event"}), (table, {"target": "event", "exclude": ["y"]})


def classes(table: Table, positive: tuple[str, ...], **fields: Any) -> tuple[Request, Request]:
    j, values = table.positions["y"], table.values.copy(order="F")
    values[:, j] = np.isin(table.column("y"), positive)
    levels = {k: labels for k, labels in table.levels.items() if k != j}
    return (table, fields), (replace(table, values=values, levels=levels), {})


def cervical(folder: Path) -> tuple[Request, Request]:
    counts = sparsefit.read_table(folder / "cervical_counts.tsv", orientation="samples_in_columns")
    table = join_samples(counts, sparsefit.read_table(folder / "cervical_samples.csv"))
    steps = {"preprocess": ["filter", "log_cpm"]}
    return (table, {"random_intercepts": ["patient"], **steps}), (table, steps)


TABLES: dict[str, Callable[[Path], tuple[Request, Request]]] = {
    "sorlie": lambda folder: survival(sparsefit.read_table(folder / "sorlie.csv.gz")),
    "nki70": lambda folder: survival(sparsefit.read_table(folder / "nki70.csv")),
    "hcc": lambda folder: classes(
        sparsefit.read_table(folder / "hcc.csv"),
        ("Tumor",),
        family="ordinal",
        classes=["Normal", "Cirrhosis non-HCC", "Tumor"],
    ),
    "srbct": lambda folder: classes(sparsefit.read_table(folder / "srbct.csv.gz"), ("EWS",), family="multinomial"),
    "cervical": cervical,
}


def timed(request: Request, seed: int) -> tuple[float, sparsefit.Fit]:
    table, fields = request
    sampler = {"engine": "gibbs", "seed": seed}
    started = time.process_time()
    fit = sparsefit.fit(table, **{"target": "y", "family": "binomial", "sampler": sampler, **fields})
    return time.process_time() - started, fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.only:
        requests, seconds, verdicts = TABLES[name](arguments.data), np.zeros(2), []
        for seed in range(1, arguments.seeds + 1):
            (own, fit), (binomial, _) = (timed(request, seed) for request in requests)
            seconds += np.array([own, binomial]) / arguments.seeds
            verdicts.append(fit.result["verdict"])
        ratio, width = seconds[0] / seconds[1], fit.family.width
        per_class = f" ({ratio / width:.2f} a class)" if width > 1 else ""
        print(
            f"{name}: {seconds[0]:.1f} s, binomial {seconds[1]:.1f} s, ratio {ratio:.2f}{per_class}; {verdicts}",
            flush=True,
        )


if __name__ == "__main__":
    main()
