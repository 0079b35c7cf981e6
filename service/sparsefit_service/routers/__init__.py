"""One router per resource."""

from sparsefit_service.routers import (
    batches,
    datasets,
    draws,
    files,
    fits,
    priors,
    report,
    selections,
    signals,
    validations,
)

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
    batches.router,
]
