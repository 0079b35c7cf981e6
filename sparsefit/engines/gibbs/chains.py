"""From a design and a prior to the records and arrays that the kernels work on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import families, priors, state
from sparsefit.engines.gibbs.lanes import WIDTH
from sparsefit.engines.gibbs.state import Arrays, Chain, Records, aligned_zeros, padded
from sparsefit.model.design import Design
from sparsefit.model.priors.global_local import GlobalLocal

CHAIN = np.dtype([*state.FIELDS, *families.FIELDS, *priors.FIELDS], align=True)

MAX_BLOCK_SIZE = 64
BASIS_NUMBERS = 16_000_000  # of all chains together: very tall tables get smaller blocks


@dataclass(frozen=True)
class ChainState:
    record: Records  # one CHAIN
    arrays: Arrays

    @property
    def chain(self) -> Chain:
        return self.record[0]


def build_chains(design: Design, prior: GlobalLocal, count: int, seed: int | None) -> list[ChainState]:
    """Chains that share the data, each at a start of its own with small coefficients. They still need tuning."""
    template = np.zeros(1, CHAIN)
    families.describe_family(template[0], design, prior)
    priors.describe_prior(template[0], prior)
    x, rows, offset = describe_data(template[0], design)
    d, (size, n) = design.x.shape[1], x.shape
    scales = [prior.unpenalized_scale] * design.u.shape[1] + [prior.intercept_scale] * design.intercept
    shared: dict[str, Any] = {
        "x": x,
        "rows": rows,
        "offset": offset,
        "sum_squares": np.array(prior.sum_squares, dtype=float),
        "unpenalized_variance": np.array(scales, dtype=float) ** 2,
        "root_info": np.ones(d),
        "visit_probability": np.ones(d),
        "typical_curvature": aligned_zeros(n),
        "pairs": np.zeros(2 * state.MOST_PAIRS, dtype=np.intp),
    }
    basis = padded(size - d + min(d, MAX_BLOCK_SIZE, BASIS_NUMBERS // (2 * n * count)) + 1, WIDTH)
    chains = []
    for stream in np.random.SeedSequence(seed).spawn(count):
        arrays = Arrays(
            **shared,
            beta=aligned_zeros(size),
            local=aligned_zeros(d),
            factor=np.ones(d),
            eta=aligned_zeros(n),
            working_set=np.zeros(d, dtype=np.intp),
            large_count=aligned_zeros(d),
            curvature_sum=aligned_zeros(n),
            shrinkage_sum=aligned_zeros(d),
            indices=np.zeros(max(size, basis), dtype=np.intp),
            moved=np.zeros(d, dtype=np.intp),
            per_row=aligned_zeros(4, n),
            odds=aligned_zeros(2, n),
            per_column=aligned_zeros(4, padded(max(size, basis), 2 * WIDTH)),
            basis=aligned_zeros(basis, 2 * n + basis),
        )
        chains.append(ChainState(template.copy(), arrays))
        _start(chains[-1], design, prior, np.random.default_rng(stream))
    return chains


def describe_data(chain: Chain, design: Design) -> tuple[Array, Array, Array]:
    """The columns, the rows' two numbers and the offset, padded. See families.py."""
    chain["d"], chain["unpenalized"] = design.x.shape[1], design.u.shape[1] + design.intercept
    blocks = [design.x.T, design.u.T, np.ones((int(design.intercept), design.y.size))]
    blocks, numbers = families.describe_rows(chain, design, blocks)
    size, n = sum(len(block) for block in blocks), numbers[0].size
    x, rows = aligned_zeros(size, padded(n, WIDTH)), aligned_zeros(3, padded(n, WIDTH))
    np.concatenate(blocks, out=x[:, :n])
    rows[:, :n] = numbers
    return x, rows[:2], rows[2]


def _start(chain_state: ChainState, design: Design, prior: GlobalLocal, rng: np.random.Generator) -> None:
    chain, arrays, family = chain_state.chain, chain_state.arrays, design.family
    d = design.x.shape[1]
    chain["counter"] = rng.integers(2**64, dtype=np.uint64)
    chain["step_sizes"] = 1.0
    jitter = np.exp(rng.uniform(-1, 1, 4))
    families.start_dispersion(chain, design, jitter[2:])
    values = dict(zip(family.dispersion, (chain["dispersion"], chain["nu"]), strict=False))
    scale, information = prior.tau_scale(family, values), prior.information(family, values)
    priors.start_scales(chain, scale, information, jitter[:2])
    arrays.local[:] = np.exp(rng.uniform(-1, 1, d))
    spread = np.minimum(np.minimum(chain["tau"] * arrays.local, chain["c"]), 1 / np.sqrt(d * information))
    arrays.beta[:d] = rng.normal(0, spread)
    if design.intercept:
        eta = family.linear_predictor(prior.mean_y) - np.average(design.offset, weights=design.weights)
        arrays.beta[-1] = eta
