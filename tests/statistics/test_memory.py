"""The estimates, beside the bytes that NumPy says the arrays take. `checks.memory` measures whole jobs."""

import numpy as np
import pytest

from sparsefit.assessment.memory import assessment_memory
from sparsefit.assessment.refits.condensed import clustered_draws
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.data.variables import Variables
from sparsefit.engines.gibbs.chains import build_chains
from sparsefit.model.draws import Draws
from sparsefit.model.memory import Size
from sparsefit.model.preparation import build_model
from sparsefit.model.spec import FitSpec


def model_of(family, rows, columns, **sampler):
    x, y = np.random.default_rng(0).normal(size=(rows, columns)), np.arange(rows) % 2
    spec = FitSpec(target="y", family=family, sampler={"engine": "gibbs"} | sampler)
    return build_model(Variables.from_arrays(x, y), spec)


@pytest.mark.parametrize(
    ("family", "rows", "columns", "chains"),
    [
        ("binomial", 1000, 2000, 1),  # a copy in single precision
        ("gaussian", 250, 1500, 16),  # each chain's matrices
        ("gaussian", 600, 250, 16),  # the same, for the triangle that replaces the rows
        ("binomial", 2400, 590, 1),  # the Gram matrix
    ],
)
def test_the_estimate_covers_the_arrays_of_the_gibbs_chains(family, rows, columns, chains):
    model = model_of(family, rows, columns, chains=chains)
    built = build_chains(model.design, model.prior, chains, seed=0)
    taken = sum({id(array): array.nbytes for chain in built for array in chain.arrays}.values())
    # A block's basis is counted by its rows alone. Its small square is part of the fixed allowance.
    assert taken <= 8 * Size.of(model).sampling(model.spec.sampler, cores=1) + 100_000 * chains


def test_a_validation_counts_the_draws_that_it_sets_aside_for_a_selection():
    model = model_of("gaussian", 10, 1000)

    def estimate_and_bytes(count):
        spec = ValidationSpec(method="kfold", sampler={"engine": "gibbs", "chains": 1, "draws": count})
        draws = Draws(np.zeros((1, count, 1000)), np.empty((1, count, 0)), {})
        held = {id(each): each.beta.nbytes for each in (draws, clustered_draws(model.design, draws))}
        return np.array([assessment_memory(model, spec, cores=1), sum(held.values())])

    estimated, taken = estimate_and_bytes(2001) - estimate_and_bytes(2000)
    assert estimated >= taken > 1_000_000
