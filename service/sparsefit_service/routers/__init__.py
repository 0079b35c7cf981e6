"""One router per resource."""

from sparsefit_service.routers import (
    analyses,
    batches,
    comparisons,
    datasets,
    draws,
    files,
    fits,
    priors,
    report,
    selections,
    signals,
    usage,
    validations,
)
from sparsefit_service.routers.suffixes import add_suffix_routes

# The routers of `/v1`, in the order in which the documentation shows them.
ROUTERS = [
    datasets.router,
    priors.router,
    fits.router,
    signals.router,
    draws.router,
    files.router,
    report.router,
    validations.router,
    selections.router,
    comparisons.router,
    batches.router,
    usage.router,
    analyses.router,
]
for _router in ROUTERS:
    add_suffix_routes(_router)
