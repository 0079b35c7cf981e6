"""The room that a key has in the store."""

from sparsefit.data import Table
from sparsefit.errors import LimitError
from sparsefit.model.precision import surely_single
from sparsefit.model.preparation import Model
from sparsefit.results.signals.correlations import MOST_ACTIVE, MOST_NEAR_COPIES
from sparsefit_service.http.offload import Work

# What a fit stores besides β's draws, rounded up from the files of fits.
_BYTES_PER_COEFFICIENT = 500
_OTHER_DRAWS = 20  # values in each draw
_BYTES_PER_FIT = 200_000


def fit_bytes(model: Model, keep_draws: bool) -> int:
    """About what a fit will store."""
    design, sampler, components = model.design, model.spec.sampler, model.variables.encoding.components
    penalized, others = len(design.names), len(design.unpenalized_names) + sum(design.level_counts)
    mapped_back = len(components.columns) if components else 0
    rows = penalized + others + mapped_back * design.family.width
    draws = sampler.chains * sampler.draws
    beta = penalized // 2 if surely_single(design, model.prior, draws) else penalized
    values = draws * (_OTHER_DRAWS + others + keep_draws * beta)
    correlations = 2 * min(len(design.columns), MOST_ACTIVE + MOST_NEAR_COPIES) ** 2
    return (
        _BYTES_PER_FIT + correlations + _BYTES_PER_COEFFICIENT * rows + 8 * (values + mapped_back * len(design.columns))
    )


def new_table_bytes(work: Work, table: Table) -> int:
    """About what storing a table would add. It is worked out only where there is a limit."""
    if work.settings.max_stored_bytes is None or work.jobs.datasets.of(work.owner).holds(table):
        return 0
    return table.values.nbytes + 2 * sum(len(name) + 4 for name in table.names)


def check_storage(work: Work, needed: int, *, has_draws: bool = False) -> None:
    """Raise if `needed` more bytes would pass the key's limit. `has_draws` says that they count a fit's draws."""
    if (limit := work.settings.max_stored_bytes) is None:
        return
    usage = work.jobs.storage.usage(work.owner)
    if usage.stored_bytes + usage.reserved_bytes + needed <= limit:
        return
    waiting = f", and {_size(usage.reserved_bytes)} is set aside for unfinished fits" if usage.reserved_bytes else ""
    adds = f" This request would add about {_size(needed)}." if needed else ""
    smaller = ", or set `keep_draws` to `false`" if has_draws else ""
    raise LimitError(
        f"Your key may store {_size(limit)}. It has {_size(usage.stored_bytes)}{waiting}.{adds} "
        f"Delete data sets or jobs, or drop the draws of finished fits{smaller}.",
        setting="max_stored_bytes",
    )


def _size(size: int) -> str:
    unit, name = next(
        each for each in ((10**9, "GB"), (10**6, "MB"), (10**3, "kB")) if size >= each[0] or each[1] == "kB"
    )
    return f"{size / unit:,.1f} {name}"
