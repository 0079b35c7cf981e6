"""A Metropolis-within-Gibbs sampler for wide data, compiled with numba. docs/gibbs.md describes its moves."""

from sparsefit.engines.gibbs.run import sample
from sparsefit.engines.gibbs.sweep import warm_up

preload = warm_up  # the name under which a worker asks, before it forks

__all__ = ["preload", "sample", "warm_up"]
