"""Each chain's own random numbers, made a buffer at a time with vector instructions."""

import math

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.compiler import apart, inlined, kernel
from sparsefit.engines.gibbs.lanes import WIDTH, load, square_root, store, where_less
from sparsefit.engines.gibbs.state import BUFFER, Chain
from sparsefit.engines.gibbs.vectors import log, sine

# SplitMix64 (Steele, Lea & Flood 2014) hashes a counter, so that its numbers do not wait for one another.
_STRIDE, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@kernel
def fill_uniform(chain: Chain, out: Array) -> None:
    """Uniform strictly between 0 and 1."""
    counter = chain.counter
    for i in range(out.size):
        counter += _STRIDE
        bits = (counter ^ (counter >> np.uint64(30))) * _FIRST
        bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
        bits ^= bits >> np.uint64(31)
        out[i] = (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52
    chain.counter = counter


@apart
def fill_normal(chain: Chain, out: Array) -> None:
    """Box and Muller's method, with the angle doubled twice. The length is a multiple of 2 · WIDTH."""
    fill_uniform(chain, out)
    for i in range(0, out.size, 2 * WIDTH):
        store(out, i, log(load(out, i)))
    for i in range(0, out.size, 2 * WIDTH):
        radius = square_root(-2.0 * load(out, i))
        sin = sine((load(out, i + WIDTH) - 0.5) * (math.pi / 2))
        cos = square_root(1.0 - sin * sin)
        for _ in range(2):
            sin, cos = 2.0 * sin * cos, (cos - sin) * (cos + sin)
        store(out, i, radius * sin)
        store(out, i + WIDTH, radius * cos)


@apart
def fill_half_cauchy(chain: Chain, out: Array) -> None:
    """The tangent of an angle of up to 45°, or as often its inverse. The length is a multiple of WIDTH."""
    fill_uniform(chain, out)
    for i in range(0, out.size, WIDTH):
        sin = sine((load(out, i) - 0.5) * (math.pi / 2))
        cos = square_root(1.0 - sin * sin)
        store(out, i, where_less(sin, 0.0, cos, sin) / where_less(sin, 0.0, 0.0 - sin, cos))


@apart
def _refill_uniforms(chain: Chain) -> None:
    fill_uniform(chain, chain.uniforms[:])
    chain.uniforms_left = BUFFER


@apart
def _refill_normals(chain: Chain) -> None:
    fill_normal(chain, chain.normals[:])
    chain.normals_left = BUFFER


@apart
def _refill_exponentials(chain: Chain) -> None:
    out = chain.exponentials[:]
    fill_uniform(chain, out)
    for i in range(0, out.size, WIDTH):
        store(out, i, 0.0 - log(load(out, i)))
    chain.exponentials_left = BUFFER


@inlined
def exponential(chain: Chain) -> float:
    """Minus the logarithm of a uniform."""
    if chain.exponentials_left == 0:
        _refill_exponentials(chain)
    chain.exponentials_left -= 1
    return chain.exponentials[chain.exponentials_left]


@inlined
def uniform(chain: Chain) -> float:
    if chain.uniforms_left == 0:
        _refill_uniforms(chain)
    chain.uniforms_left -= 1
    return chain.uniforms[chain.uniforms_left]


@inlined
def normal(chain: Chain) -> float:
    if chain.normals_left == 0:
        _refill_normals(chain)
    chain.normals_left -= 1
    return chain.normals[chain.normals_left]


@apart
def gamma(chain: Chain, shape: float) -> float:
    """Marsaglia and Tsang (2000)."""
    boost = 1.0
    if shape < 1:
        boost = uniform(chain) ** (1 / shape)
        shape += 1
    centre = shape - 1 / 3
    spread = 1 / math.sqrt(9 * centre)
    while True:
        z, u = normal(chain), uniform(chain)
        root = 1 + spread * z
        cube = root * root * root
        if root > 0 and (
            u < 1 - 0.0331 * z * z * z * z or math.log(u) < z * z / 2 + centre * (1 - cube + math.log(cube))
        ):
            return boost * centre * cube


@apart
def half_t(chain: Chain, df: float) -> float:
    return abs(normal(chain) / (normal(chain) if df == 1 else math.sqrt(2 * gamma(chain, df / 2) / df)))


@kernel
def shuffle(chain: Chain, items: Index, count: int) -> None:
    for i in range(1, count):
        k = int(uniform(chain) * (i + 1))
        items[i], items[k] = items[k], items[i]
