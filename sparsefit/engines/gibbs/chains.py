"""From a design and a prior to the records and arrays that the kernels work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.gibbs import families, local_scales, priors, state
from sparsefit.engines.gibbs.classes import BY_CLASS
from sparsefit.engines.gibbs.lanes import WIDTH
from sparsefit.engines.gibbs.levels import LEVEL_ROWS
from sparsefit.engines.gibbs.marginal import dense_shape
from sparsefit.engines.gibbs.state import Arrays, Chain, Records, Singles, aligned_zeros, padded
from sparsefit.engines.starts import counted_rows, safe_start
from sparsefit.model.design import Design
from sparsefit.model.priors.base import Prior
from sparsefit.model.views import local_prior

CHAIN = np.dtype([*state.FIELDS, *families.FIELDS, *priors.FIELDS, *local_scales.FIELDS], align=True)

MAX_BLOCK_SIZE = 64
BASIS_NUMBERS = 16_000_000  # of all chains together: very tall tables get smaller blocks
CACHED_CELLS = 60_000  # about so many fit in a core's own cache
MAX_SURROGATE_SIZE = 32  # columns in a block of blocks.py
LEAST_TALL_ROWS, MOST_TALL_COLUMNS = 500, 1000
MOST_MARGINAL_ROWS, MOST_MARGINAL_CELLS = 256, 400_000


@dataclass(frozen=True)
class ChainState:
    record: Records  # a CHAIN for each class; see classes.py
    arrays: Arrays

    @property
    def chain(self) -> Chain:
        return self.record[0]

    @cached_property
    def classes(self) -> list["ChainState"]:
        """Views of each class, which is tuned like a chain of its own."""
        count = self.record.size
        parts = {name: np.split(getattr(self.arrays, name), count) for name in BY_CLASS}
        return [
            ChainState(self.record[k : k + 1], self.arrays._replace(**{name: parts[name][k] for name in parts}))
            for k in range(count)
        ]


def by_class(chains: list[ChainState]) -> list[list[ChainState]]:
    """For each class, its part of every chain."""
    return [list(parts) for parts in zip(*(chain.classes for chain in chains), strict=True)]


def build_chains(
    design: Design, prior: Prior, count: int, seed: int | None, *, as_large: bool = False
) -> list[ChainState]:
    """Chains that share the data, each at a start of its own with small coefficients. They still need tuning.

    `as_large` sets up on any table what only a large one has, so that it can be tested on a small one.
    """
    models = class_models(design, prior)
    classes, template = len(models), np.zeros(len(models), CHAIN)
    for record, (own, own_prior) in zip(template, models, strict=True):
        families.describe_family(record, own, own_prior)
        priors.describe_prior(record, own_prior)
        record["level_scale"] = prior.level_scale
        record["level_bounds"][1 : len(design.group_names) + 1] = np.cumsum(design.level_counts)
    template["leads"][0] = True
    x, numbers = describe_data(template, [own for own, _ in models])
    d, (size, n), levels = design.x.shape[1], x.shape, sum(design.level_counts)
    groups = np.full((len(design.group_names), n), levels, dtype=np.intp)
    if levels:
        groups[:, : design.y.size] = design.groups.T
    levels = levels and padded(levels + 1, WIDTH)
    scales = [prior.unpenalized_scale] * design.u.shape[1] + [prior.intercept_scale] * design.intercept
    tall = size if (as_large or is_tall(design)) and classes == 1 and not template[0]["quadratic"] else 0
    dense = dense_shape(MAX_SURROGATE_SIZE, MAX_SURROGATE_SIZE) if tall else (0, 0)
    if template[0]["quadratic"] and not levels and n <= MOST_MARGINAL_ROWS and n * size <= MOST_MARGINAL_CELLS:
        dense = dense_shape(n, padded(size, WIDTH))
    shared: dict[str, Any] = {
        "gram": np.zeros((tall, tall)),
        "centre": np.zeros(tall),
        "slope": np.zeros(tall),
        "x": x,
        "single_x": _in_single_precision(x[:d] if as_large or (d > n and x.size > CACHED_CELLS) else x[:0]),
        "groups": groups,
        "sum_squares": np.array(models[0][1].sum_squares, dtype=float),
        "unpenalized_variance": np.array(scales, dtype=float) ** 2,
        "root_info": np.ones(classes * d),
        "visit_probability": np.ones(classes * d),
        "typical_curvature": aligned_zeros(classes * n),
        "pairs": np.zeros(classes * 2 * state.MOST_PAIRS, dtype=np.intp),
    }
    basis = padded(size - d + min(d, MAX_BLOCK_SIZE, BASIS_NUMBERS // ((2 * n + levels) * count)) + 1, WIDTH)
    longest = max(size, levels + basis, classes, len(design.family.auxiliary) + 3 * bool(design.family.auxiliary))
    chains = []
    for stream in np.random.SeedSequence(seed).spawn(count):
        copies: dict[str, Any] = {name: _aligned_copy(values) for name, values in numbers.items()}
        arrays = Arrays(
            **shared,
            **copies,
            beta=aligned_zeros(classes * size),
            local=aligned_zeros(classes * d),
            factor=np.ones(classes * d),
            eta=aligned_zeros(classes * n),
            levels=aligned_zeros(LEVEL_ROWS, levels),
            working_set=np.zeros(classes * d, dtype=np.intp),
            large_count=aligned_zeros(classes * d),
            curvature_sum=aligned_zeros(classes * n),
            shrinkage_sum=aligned_zeros(classes * d),
            indices=np.zeros(classes * longest, dtype=np.intp),
            moved=np.zeros(classes * size, dtype=np.intp),
            beta_sum=aligned_zeros(tall),
            score_sum=aligned_zeros(n if tall else 0),
            dense=aligned_zeros(*dense),
            per_row=aligned_zeros(classes * 4, n),
            odds=aligned_zeros(2, n),
            per_column=aligned_zeros(classes * 4, padded(longest, 2 * WIDTH)),
            basis=aligned_zeros(basis, 2 * n + levels + basis),
        )
        chains.append(chain := ChainState(template.copy(), arrays))
        rng = np.random.default_rng(stream)
        for part, model in zip(chain.classes, models, strict=True):
            _start(part, *model, rng)
        chain.record["tau"], chain.record["c"] = chain.chain["tau"], chain.chain["c"]
    return chains


def is_tall(design: Design) -> bool:
    """Whether the likelihood may be nearly normal in β."""
    n, size = design.y.size, design.x.shape[1] + design.u.shape[1] + design.intercept
    enough = n >= max(LEAST_TALL_ROWS, 4 * size) and size <= MOST_TALL_COLUMNS
    return enough and not design.group_names


def class_models(design: Design, prior: Prior) -> list[tuple[Design, Prior]]:
    """The model itself, or for a multinomial each class's logit. Those have a σ̃ each, so τ's scale is worked out."""
    if design.family.width == 1:
        return [(design, prior)]
    fixed = prior.in_fixed_units(design.family)
    return [(local, local_prior(fixed, design, k)) for k, local in enumerate(design.locals)]


def describe_data(record: Records, designs: list[Design]) -> tuple[Array, dict[str, Array]]:
    """The columns, and the fields `rows`, `more_rows` and `offset`, padded. There is a design for each class."""
    design, numbers = designs[0], []
    record["d"], record["unpenalized"] = design.x.shape[1], design.u.shape[1] + design.intercept
    given = [design.x.T, design.u.T, np.ones((int(design.intercept), design.y.size))]
    for chain, own in zip(record, designs, strict=True):
        blocks, of_rows = families.describe_rows(chain, own, given)
        numbers.append(of_rows)
    n = numbers[0][0].size
    x = aligned_zeros(sum(len(block) for block in blocks), padded(n, WIDTH))
    np.concatenate(blocks, out=x[:, :n])
    rows = np.pad(numbers, ((0, 0), (0, 0), (0, x.shape[1] - n)))
    return x, {"rows": np.concatenate(rows[:, :2]), "offset": rows[:, 2].ravel(), "more_rows": rows[0, 3:]}


def _in_single_precision(x: Array) -> Singles:
    """Nothing, unless float32 has every column's range."""
    largest = np.maximum(x.max(axis=1, initial=0), -x.min(axis=1, initial=0))
    fits = ((largest == 0) | ((largest > 1e-20) & (largest < 1e20))).all()
    return (x if fits else x[:0]).astype(np.float32)


def _aligned_copy(values: Array) -> Array:
    copy = aligned_zeros(*values.shape)
    copy[:] = values
    return copy


def _start(chain_state: ChainState, design: Design, prior: Prior, rng: np.random.Generator) -> None:
    chain, arrays, family = chain_state.chain, chain_state.arrays, design.family
    d = design.x.shape[1]
    chain["counter"] = rng.integers(2**64, dtype=np.uint64)
    chain["step_sizes"], chain["marginal_sizes"], chain["refresh_every"], chain["general_every"] = 1.0, 0.5, 1, 1
    jitter = np.exp(rng.uniform(-1, 1, 4))
    families.start_dispersion(chain, design, jitter[2:])
    values = dict(zip(family.dispersion, (chain["dispersion"], chain["nu"]), strict=False))
    scale, information = prior.central(family, values).get("tau", 1.0), prior.information(family, values)
    priors.start_scales(chain, arrays, scale, information, jitter[:2], rng)
    spread = np.minimum(np.minimum(chain["tau"] * arrays.local, chain["c"]), 1 / np.sqrt(d * information))
    arrays.beta[:d] = rng.normal(0, spread)
    if design.intercept:
        eta = family.linear_predictor(prior.mean_y) - np.average(design.offset, weights=design.weights)
        arrays.beta[-1] = eta
    if family.needs_positive_eta:
        _start_positive(chain_state, counted_rows(design))
    if groups := len(design.group_names):
        # Small, so that predictors which differ between the groups are found before the levels take their place.
        chain["level_sd"][:groups] = 0.05 * prior.level_scale * np.exp(rng.uniform(-1, 1, groups))


def _start_positive(chain_state: ChainState, design: Design) -> None:
    """Draw the start in towards coefficients that give every row a positive η, until it does so too."""
    beta, d = chain_state.arrays.beta, design.x.shape[1]
    columns = np.hstack([np.ones((design.y.size, int(design.intercept))), design.x, design.u])
    safe, drawn = safe_start(design, columns), np.roll(beta, int(design.intercept))
    priors.make_room_for(chain_state.chain, chain_state.arrays, safe[design.intercept :][:d])
    drawn[: int(design.intercept)] = 0
    while (design.offset + columns @ (safe + drawn)).min() <= 0 and drawn.any():
        drawn /= 2
    beta[:] = np.roll(safe + drawn, -int(design.intercept))
