"""Signals beside susieR's credible sets on planted targets, on shuffled ones, and the time that they take."""

import argparse
import os
from pathlib import Path

from benchmarks.signals import accuracy, fine_mapping, flattery, speed
from benchmarks.signals.targets import KINDS, R2
from sparsefit.blas import one_blas_thread

PARTS = ("accuracy", "fine-mapping", "flattery", "speed")
TARGETS = {"gaussian": 50, "equal": 50, "binomial": 25, "shuffled": 25}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.signals", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the public tables")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the fits of `accuracy`, about 4 GB in all")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--tables", nargs="+", choices=R2, default=R2)
    about = "; ".join(f"{kind}: {meaning}" for kind, meaning in KINDS.items())
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help=about)
    parser.add_argument("--targets", type=int, help=f"for each table and kind (default: {TARGETS})")
    given = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for R

    if "accuracy" in given.parts:
        if given.cache is None:
            parser.error("`accuracy` needs --cache")
        given.cache.mkdir(parents=True, exist_ok=True)
        for kind in given.kinds:
            for table in given.tables:
                accuracy.compare(table, kind, given.targets or TARGETS[kind], given.data, given.cache)
    if "fine-mapping" in given.parts:
        fine_mapping.show(given.data)
    if "flattery" in given.parts:
        flattery.show(given.data)
    if "speed" in given.parts:
        speed.leukemia(given.data)
        speed.widest()


if __name__ == "__main__":
    with one_blas_thread():
        main()
