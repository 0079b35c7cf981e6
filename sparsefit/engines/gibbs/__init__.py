"""A Metropolis-within-Gibbs sampler for wide data, compiled with numba. docs/gibbs.md describes its moves."""

from sparsefit.engines.gibbs.ahead import compile_in_background, is_ready, preload, warm_up
from sparsefit.engines.gibbs.run import sample

__all__ = ["compile_in_background", "is_ready", "preload", "sample", "warm_up"]
