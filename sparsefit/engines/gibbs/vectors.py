"""Elementary functions on Lanes, good to about 1e-15, and loops over vectors whose length is a multiple of WIDTH."""

import math

from sparsefit.arrays import Array
from sparsefit.engines.gibbs.compiler import inlined
from sparsefit.engines.gibbs.lanes import (
    WIDTH,
    Lanes,
    binary_exponent,
    load,
    power_of_two,
    repeat,
    rounded,
    store,
    total,
    where_less,
)

LOG_2 = math.log(2)

# Taylor coefficients, the highest power first.
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH = tuple(1 / k for k in range(19, 0, -2))
_SINE = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    value = repeat(coefficients[0])
    for k in range(1, len(coefficients)):
        value = value * x + coefficients[k]
    return value


@inlined
def exp(x: Lanes) -> Lanes:
    """eˣ, held at e^±600 beyond that range, so that neither infinities nor slow subnormal numbers arise."""
    x = where_less(600.0, x, 600.0, where_less(x, -600.0, -600.0, x))
    k = rounded(x * (1 / LOG_2))
    return _polynomial(_EXP, x - k * LOG_2) * power_of_two(k)


@inlined
def log(x: Lanes) -> Lanes:
    k = binary_exponent(x)
    mantissa = x * power_of_two(0.0 - k)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return k * LOG_2 + 2.0 * s * _polynomial(_ATANH, s * s)


@inlined
def log1p(x: Lanes) -> Lanes:
    rounded_sum = 1.0 + x
    return log(rounded_sum) + (x - (rounded_sum - 1.0)) / rounded_sum


@inlined
def sine(x: Lanes) -> Lanes:
    """For |x| ≤ π/4."""
    return x * _polynomial(_SINE, x * x)


@inlined
def dot(left: Array, right: Array) -> float:
    sums = repeat(0.0)
    for i in range(0, left.size, WIDTH):
        sums += load(left, i) * load(right, i)
    return total(sums)


@inlined
def add_scaled(target: Array, factor: float, source: Array) -> None:
    """target += factor · source, over the length of `source`."""
    for i in range(0, source.size, WIDTH):
        store(target, i, load(target, i) + factor * load(source, i))


@inlined
def set_scaled(target: Array, factor: float, source: Array) -> None:
    """target = factor · source, over the length of `source`."""
    for i in range(0, source.size, WIDTH):
        store(target, i, factor * load(source, i))


@inlined
def clear(target: Array) -> None:
    for i in range(0, target.size, WIDTH):
        store(target, i, repeat(0.0))
