"""One router per resource."""

from service.routers import datasets, fits, priors

# The routers of `/v1`, in the order in which the documentation shows them.
ROUTERS = [datasets.router, priors.router, fits.router]
