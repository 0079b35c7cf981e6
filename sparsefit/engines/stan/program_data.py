"""The data blocks that the programs share, from a design and a prior."""

from typing import Any

import numpy as np

from sparsefit.arrays import Array
from sparsefit.engines.stan.auxiliary import Auxiliary, Gaps, Shares
from sparsefit.engines.stan.local_scales import local_data
from sparsefit.errors import SamplingError
from sparsefit.model.design import Design
from sparsefit.model.families import FAMILY_NAMES
from sparsefit.model.families.classes import Classes
from sparsefit.model.families.cox import CONCENTRATION, Cox
from sparsefit.model.families.dispersion import DISPERSION_DF
from sparsefit.model.families.ordinal import GAP_SCALE, Ordinal
from sparsefit.model.priors import PRIOR_NAMES
from sparsefit.model.priors.global_local import GlobalLocal

GLOBAL_CODES = {"fixed": 0, "half_t": 1, "half_normal": 2, "inverse_chi": 3}


def all_columns(design: Design) -> Array:
    """W, (n, Q + D): the intercept's, the unpenalized and the penalized columns. θ has the same order."""
    n, parts = design.y.size, (design.u, design.x)
    columns = np.ones((n, design.intercept + sum(part.shape[1] for part in parts)))
    np.concatenate(parts, axis=1, out=columns[:, int(design.intercept) :])
    return columns


def unpenalized_scales(design: Design, prior: GlobalLocal) -> Array:
    """The prior sd of the first Q coefficients."""
    return np.repeat(prior.unpenalized_scales(design.u.shape[1], design.intercept), design.family.width)


def _number(name: str, names: tuple[str, ...]) -> int:
    """How the programs know a family or a prior. They refuse a number for which they have no branch."""
    if name not in names:
        raise SamplingError(f"The Stan programs have no branch for `{name}`.")
    return names.index(name) + 1


def prior_data(design: Design, prior: GlobalLocal) -> dict[str, Any]:
    """For `include/prior_data.stan`."""
    scales = unpenalized_scales(design, prior)
    return {
        "Q": scales.size,
        "D": design.x.shape[1] * design.family.width,
        "unpenalized_scale": scales,
        "prior": _number(prior.name, PRIOR_NAMES),
        **local_data(prior),
        "global_dist": GLOBAL_CODES[prior.global_dist],
        "global_df": float(prior.global_df),
        "global_scale": float(prior.global_scale),
        "scale_by_sigma": int(prior.scale_by_sigma),
        "slab": 0 if prior.slab_scale is None else 1 if prior.slab_df is None else 2,
        "slab_scale": float(prior.slab_scale or 0),
        "slab_df": float(prior.slab_df or 0),
        "family": _number(design.family.name, FAMILY_NAMES),
        "has_spread": int(bool(design.family.dispersion)),
        "has_nu": int("nu" in design.family.dispersion),
        "inverse_link": int(design.family.needs_positive_eta),
        "mean_y": float(prior.mean_y),
        "class_variance": design.family.pseudo_variance(prior.mean_y, {}) if isinstance(design.family, Classes) else 0,
        "spread_scale": float(prior.sigma_scale or 0) if "sigma" in design.family.dispersion else 1.0,
    }


def likelihood_data(design: Design, columns: Array, centre: Array) -> dict[str, Any]:
    """For `include/likelihood_data.stan`. `centre` has already been taken off `columns`."""
    y, trials, weights, offset = design.y, design.trials, design.weights, design.offset
    if design.family.name == "gaussian" and design.is_plain and y.size > columns.shape[1] + 1:
        # A rotation keeps every residual sum of squares, and leaves only Q + D + 1 rows that are not zero.
        rows = np.column_stack([columns, y - offset]) * np.sqrt(weights)[:, None]
        triangle = np.asarray(np.linalg.qr(rows, mode="r"))
        columns, y = triangle[:, :-1], triangle[:, -1]
        trials, weights, offset = np.ones(y.size), np.ones(y.size), np.zeros(y.size)
    counts = count_weights = np.empty(0)
    if design.family.name == "negative_binomial":
        counts, which = np.unique(y, return_inverse=True)
        count_weights = np.bincount(which, weights).astype(float)
    return {
        "N": y.size,
        "W": columns,
        "centre": centre,
        "y": y,
        "trials": trials,
        "weights": weights,
        "eta_offset": offset,
        "total_weight": float(design.weights.sum()),
        "N_counts": counts.size,
        "counts": counts,
        "count_weights": count_weights,
    }


def outcome_data(design: Design) -> tuple[dict[str, Any], Auxiliary]:
    """For `include/outcome_data.stan`, and the coordinates of the family's auxiliary parameters with no predictor."""
    family, weights = design.family, design.weights
    data: dict[str, Any] = {"intervals": 0, "cuts": 0, "sides": 0}
    data |= {"concentration": CONCENTRATION, "gap_df": DISPERSION_DF, "gap_scale": GAP_SCALE}
    data |= {name: [] for name in ("exposure", "events", "side_row", "side_cut", "side_sign", "gap_weights")}
    if isinstance(family, Cox):
        events = np.bincount(family.interval(design.times), weights * design.y, len(family.rates)).astype(float)
        data |= {"intervals": events.size, "exposure": family.exposure(design.times), "events": events}
        return data, Shares.of(family.auxiliary, events + CONCENTRATION)
    if isinstance(family, Ordinal):
        y, cuts = design.y.astype(np.intp), len(family.classes) - 1
        above, below = np.flatnonzero(y > 0), np.flatnonzero(y < cuts)
        data |= {
            "cuts": cuts,
            "sides": above.size + below.size,
            "side_row": np.append(above, below) + 1,
            "side_cut": np.append(y[above], y[below] + 1),
            "side_sign": np.repeat([1.0, -1.0], [above.size, below.size]),
            "gap_weights": np.bincount(y, weights, cuts + 1)[1:-1],
        }
        return data, Gaps.of(family.auxiliary, np.array(family.shares), data["gap_weights"])
    return data, Auxiliary((), np.empty(0), np.empty((0, 0)), np.empty(0))
