"""The forward search on Ovarian beside R's projpred, on the same draws and clusters, in CPU seconds on one thread."""

import argparse
import os
import time
from pathlib import Path

import numpy as np

from benchmarks.rscript import call_r
from checks.held_out_data import binomial_model
from sparsefit.assessment.selection.clusters import merge
from sparsefit.assessment.selection.reference import make_reference, submodels, targets_of
from sparsefit.assessment.selection.search import forward_search
from sparsefit.blas import one_blas_thread
from sparsefit.engines.posterior import Resources
from sparsefit.results.description import run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of ovarian.csv.gz")
    parser.add_argument("--size", type=int, default=3, help="the depth of both searches")
    parser.add_argument("--clusters", type=int, default=5)
    given = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for R
    model = binomial_model(given.data, "ovarian")
    design = model.design
    draws = run(model, Resources()).posterior.thinned(400)

    def search(clusters: int, size: int, exhaustive: bool) -> tuple[list[int], float]:
        started = time.process_time()
        reference = make_reference(design, draws, clusters, seed=0)
        order = forward_search(reference.projector, reference.clusters, size, exhaustive=exhaustive)
        return order, time.process_time() - started

    ours, unscreened = (search(given.clusters, given.size, exhaustive)[1] for exhaustive in (False, True))
    (order, default), (full_order, full) = (search(20, 20, exhaustive) for exhaustive in (False, True))
    print(f"20 predictors, 20 clusters: {default:.2f} s; unscreened {full:.1f} s; same order: {order == full_order}")

    peer = call_r(
        Path(__file__).with_name("projpred_search.R"),
        **{"x": design.x, "y": design.y, "eta": draws.eta(design), "family": "binomial"},
        size=given.size,
        clusters=given.clusters,
    )
    reference = make_reference(design, draws, given.clusters, seed=0)
    order = forward_search(
        reference.projector, merge(targets_of(design, draws, reference.eta), np.array(peer["labels"])), given.size
    )
    *_, submodel = submodels(reference, peer["order"])
    error = np.abs(np.column_stack([submodel.intercept, submodel.beta]) - peer["coefficients"]).max()
    theirs = peer["cpu_seconds"]
    print(f"{given.size} predictors, {given.clusters} clusters:")
    print(f"  projpred {peer['version']}: {theirs:.1f} s, {[design.names[j] for j in peer['order']]}")
    print(f"  sparsefit: {ours:.3f} s ({theirs / ours:,.0f} times as fast), {[design.names[j] for j in order]}")
    print(f"  sparsefit, unscreened: {unscreened:.2f} s ({theirs / unscreened:,.0f} times as fast)")
    print(f"  largest difference of a projected coefficient in any draw: {error:.1e}")


if __name__ == "__main__":
    with one_blas_thread():
        main()
