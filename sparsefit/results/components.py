"""What a fit of principal components says about the columns that they were made of."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from sparsefit.data.preprocessing import Components
from sparsefit.engines.posterior import Posterior
from sparsefit.model.draws import BLOCK_CELLS
from sparsefit.model.preparation import Model
from sparsefit.results.summary import Row, has_kernel, rows_in_units, statistics
from sparsefit.results.threads import ONE_CORE

LARGEST_LOADINGS = 10


def component_summary(
    components: Components, posterior: Posterior, model: Model, pool: Executor = ONE_CORE
) -> dict[str, Any]:
    """The fields that a summary gains."""
    return {"components": _described(components), "columns": _column_rows(components, posterior, model, pool)}


def _described(components: Components) -> list[Row]:
    rows = []
    for k, (name, share) in enumerate(zip(components.names, components.variance_shares, strict=True)):
        loadings = components.loadings(k)
        first = np.argsort(-np.abs(loadings), kind="stable")[:LARGEST_LOADINGS]
        largest = [{"name": components.columns[j], "loading": float(loadings[j])} for j in first]
        rows.append({"name": name, "variance_share": share, "largest_loadings": largest})
    return rows


def _column_rows(components: Components, posterior: Posterior, model: Model, pool: Executor) -> list[Row]:
    """Scores are x · W, so in each draw the columns' effects are W β. Only a block of them is held at a time."""
    design = model.design
    width, scaling = design.family.width, design.scaling
    position = {name: k for k, name in enumerate(components.names)}
    in_model = [j for j, name in enumerate(design.columns) if name in position]
    used = [position[design.columns[j]] for j in in_model]
    beta = posterior.beta.reshape(posterior.size, -1, width)[:, in_model] / scaling.x.scale[in_model, None]
    beta = beta.transpose(1, 2, 0).reshape(len(used), -1)
    # As for a coefficient, `mean_std` is on the prior's scale, which is the data's own if nothing was standardized.
    spread = components.spread if model.spec.standardize else np.ones(components.spread.size)
    rows: list[Row] = []
    step = max(1, BLOCK_CELLS // beta.shape[1])
    for start in range(0, spread.size, step):
        at = slice(start, start + step)
        draws = (components.weights[at, used] * spread[at, None]) @ beta
        columns = statistics(draws.reshape(-1, *posterior.shape).transpose(1, 2, 0), pool, has_kernel(posterior))
        names = design.family.coefficient_names(components.columns[at])
        rows += rows_in_units(names, columns, np.repeat(scaling.eta_scale / spread[at], width), design.family)
    return rows
