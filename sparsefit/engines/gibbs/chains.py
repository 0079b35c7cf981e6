"""From a design and a prior to the records and arrays that the kernels work on."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, gammaln, xlogy

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import state
from sparsefit.engines.gibbs.lanes import WIDTH
from sparsefit.engines.gibbs.state import CHAIN, Arrays, Chain, Records, aligned_zeros, padded
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior

MAX_BLOCK_SIZE = 64
BASIS_NUMBERS = 16_000_000  # of all chains together: very tall tables get smaller blocks


@dataclass(frozen=True)
class ChainState:
    record: Records  # one CHAIN
    arrays: Arrays

    @property
    def chain(self) -> Chain:
        return self.record[0]


def build_chains(design: Design, prior: Prior, count: int, seed: int | None) -> list[ChainState]:
    """Chains that share the data, each at a start of its own with small coefficients. They still need tuning."""
    template = np.zeros(1, CHAIN)
    _describe_prior(template[0], design, prior)
    x, rows, offset = describe_data(template[0], design)
    d, (size, n) = design.x.shape[1], x.shape
    scales = [prior.unpenalized_scale] * design.u.shape[1] + [prior.intercept_scale] * design.intercept
    shared = {
        "x": x,
        "rows": rows,
        "offset": offset,
        "sum_squares": np.array(prior.sum_squares, dtype=float),
        "unpenalized_variance": np.array(scales, dtype=float) ** 2,
        "root_info": np.ones(d),
        "visit_probability": np.ones(d),
        "typical_curvature": aligned_zeros(n),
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
            per_row=aligned_zeros(4, n),
            per_column=aligned_zeros(3, padded(max(size, basis), 2 * WIDTH)),
            basis=aligned_zeros(basis, 2 * n + basis),
        )
        chains.append(ChainState(template.copy(), arrays))
        _start(chains[-1], design, prior, np.random.default_rng(stream))
    return chains


def _describe_prior(chain: Chain, design: Design, prior: Prior) -> None:
    chain["d"], chain["unpenalized"] = design.x.shape[1], design.u.shape[1] + design.intercept
    for name in ("plus", "local_df", "global_df", "global_scale", "scale_by_sigma", "mean_y"):
        chain[name] = getattr(prior, name)
    chain["local_constant"] = 2 / math.sqrt(prior.local_df) / math.exp(betaln(0.5, prior.local_df / 2))
    chain["global_dist"] = getattr(state, prior.global_dist.upper())
    chain["slab_scale"] = prior.slab_scale or math.inf
    chain["slab_df"] = (prior.slab_scale and prior.slab_df) or 0.0
    chain["sigma_scale"] = ("sigma" in design.family.dispersion and prior.sigma_scale) or 0.0


def describe_data(chain: Chain, design: Design) -> tuple[Array, Array, Array]:
    """The columns, the rows' two numbers and the offset, padded. See likelihood.py."""
    y, weights, trials, offset = design.y, design.weights, design.trials, design.offset
    family = chain["family"] = getattr(state, design.family.name.upper())
    chain["total_weight"] = weights.sum()
    blocks = [design.x.T, design.u.T, np.ones((int(design.intercept), y.size))]
    size = sum(len(block) for block in blocks)
    if family == state.BINOMIAL:
        numbers = [weights * y, weights * (trials - y)]
        chain["single_trials"] = np.all(weights * trials == 1)
        chain["log_lik_constant"] = weights @ (gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1))
    elif family in (state.POISSON, state.NEGATIVE_BINOMIAL):
        numbers = [weights * y, weights]
        chain["log_lik_constant"] = -weights @ gammaln(y + 1)
        if family == state.POISSON:
            chain["max_eta_log_lik"] = weights @ (xlogy(y, y) - y)
    else:
        numbers = [y, weights]
        chain["log_lik_constant"] = -weights.sum() * math.log(math.pi * (2 if family == state.GAUSSIAN else 1)) / 2
    if family == state.GAUSSIAN and y.size > 2 * size:
        # The triangle of a QR decomposition has the same sum of squares at any β, in fewer rows.
        weighted = np.vstack([*blocks, y - offset]) * np.sqrt(weights)
        triangle = np.asarray(np.linalg.qr(weighted.T, mode="r"))
        blocks, numbers, offset = [triangle[:size, :size].T], [triangle[:size, size], np.ones(size)], np.zeros(size)
        chain["residual_squares"] = triangle[size, size] ** 2

    n = offset.size
    x, rows = aligned_zeros(size, padded(n, WIDTH)), aligned_zeros(3, padded(n, WIDTH))
    np.concatenate(blocks, out=x[:, :n])
    rows[:, :n] = [*numbers, offset]
    return x, rows[:2], rows[2]


def _start(chain_state: ChainState, design: Design, prior: Prior, rng: np.random.Generator) -> None:
    chain, arrays, family = chain_state.chain, chain_state.arrays, design.family
    d = design.x.shape[1]
    chain["counter"] = rng.integers(2**64, dtype=np.uint64)
    chain["step_sizes"] = 1.0
    tau, c, dispersion, nu = np.exp(rng.uniform(-1, 1, 4))
    chain["dispersion"] = dispersion * design.sd_y if "sigma" in family.dispersion else dispersion
    chain["nu"] = 10 * nu
    chain["c"] = chain["slab_scale"] * (c if chain["slab_df"] else 1)
    values = dict(zip(family.dispersion, (chain["dispersion"], chain["nu"]), strict=False))
    scale, information = prior.tau_scale(family, values), prior.information(family, values)
    # However wide τ's prior is, start where a few coefficients matter: the first sweeps are cheap there.
    chain["tau"] = scale if prior.global_dist == "fixed" else tau * min(scale, 10 / np.sqrt(information).sum())
    arrays.local[:] = np.exp(rng.uniform(-1, 1, d))
    spread = np.minimum(np.minimum(chain["tau"] * arrays.local, chain["c"]), 1 / np.sqrt(d * information))
    arrays.beta[:d] = rng.normal(0, spread)
    if design.intercept:
        eta = family.linear_predictor(prior.mean_y) - np.average(design.offset, weights=design.weights)
        arrays.beta[-1] = eta
