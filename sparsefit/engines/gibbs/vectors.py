"""Elementary functions on Lanes, good to about 1e-15, and loops over vectors whose length is a multiple of WIDTH."""

import math

from sparsefit.arrays import Array, Index
from sparsefit.engines.gibbs.compiler import inlined
from sparsefit.engines.gibbs.lanes import (
    WIDTH,
    Lanes,
    binary_exponent,
    load,
    load_single,
    power_of_two,
    repeat,
    rounded,
    store,
    total,
    where_less,
)
from sparsefit.engines.gibbs.state import Singles

LOG_2 = math.log(2)

Four = tuple[Array, Array, Array, Array]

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
def begin_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """r and 2^k with eˣ = 2^k eʳ. A loop for each half of `exp` is faster than one, whose steps wait for each other."""
    x = where_less(600.0, x, 600.0, where_less(x, -600.0, -600.0, x))
    k = rounded(x * (1 / LOG_2))
    return x - k * LOG_2, power_of_two(k)


@inlined
def finish_exp(remainder: Lanes, power: Lanes) -> Lanes:
    return _polynomial(_EXP, remainder) * power


@inlined
def exp(x: Lanes) -> Lanes:
    """eˣ, held at e^±600 beyond that range, so that neither infinities nor slow subnormal numbers arise."""
    remainder, power = begin_exp(x)
    return finish_exp(remainder, power)


@inlined
def below_decay(x: Lanes) -> Lanes:
    """For x ≥ 0, a number from 0 to e⁻ˣ that is within 0.001 of it: the eighth power of e^(−x/8)'s cubic series."""
    root = 1.0 + x * (-1 / 8 + x * (1 / 128 - x * (1 / 3072)))
    root = where_less(root, 0.0, 0.0, root)
    for _ in range(3):
        root = root * root
    return root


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
def four_dots(left: Array, rights: Four) -> tuple[float, float, float, float]:
    """Exactly what four calls of `dot` give, in about half the time."""
    first = second = third = fourth = repeat(0.0)
    for i in range(0, left.size, WIDTH):
        part = load(left, i)
        first, second = first + part * load(rights[0], i), second + part * load(rights[1], i)
        third, fourth = third + part * load(rights[2], i), fourth + part * load(rights[3], i)
    return total(first), total(second), total(third), total(fourth)


@inlined
def add_four(target: Array, factors: tuple[float, float, float, float], sources: Four) -> None:
    """Exactly what four calls of `add_scaled` do, in one pass over `target`."""
    for i in range(0, sources[0].size, WIDTH):
        sums = load(target, i) + factors[0] * load(sources[0], i) + factors[1] * load(sources[1], i)
        store(target, i, sums + factors[2] * load(sources[2], i) + factors[3] * load(sources[3], i))


@inlined
def add_columns(target: Array, factors: Array, x: Array, columns: Index, count: int) -> None:
    """target += factors[k] · x[columns[k]], for each k below `count`."""
    whole = count - count % 4
    for k in range(0, whole, 4):
        sources = x[columns[k]], x[columns[k + 1]], x[columns[k + 2]], x[columns[k + 3]]
        add_four(target, (factors[k], factors[k + 1], factors[k + 2], factors[k + 3]), sources)
    for k in range(whole, count):
        add_scaled(target, factors[k], x[columns[k]])


@inlined
def add_single_columns(target: Array, factors: Array, x: Singles, columns: Index, count: int) -> None:
    """`add_columns` for a matrix of float32. The sums are in double precision."""
    whole = count - count % 4
    for k in range(0, whole, 4):
        first, second, third, fourth = x[columns[k]], x[columns[k + 1]], x[columns[k + 2]], x[columns[k + 3]]
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        for i in range(0, target.size, WIDTH):
            sums = load(target, i) + a * load_single(first, i) + b * load_single(second, i)
            store(target, i, sums + c * load_single(third, i) + d * load_single(fourth, i))
    for k in range(whole, count):
        for i in range(0, target.size, WIDTH):
            store(target, i, load(target, i) + factors[k] * load_single(x[columns[k]], i))


@inlined
def set_scaled(target: Array, factor: float, source: Array) -> None:
    """target = factor · source, over the length of `source`."""
    for i in range(0, source.size, WIDTH):
        store(target, i, factor * load(source, i))


@inlined
def set_sum(target: Array, factor: float, source: Array, other_factor: float, other: Array) -> None:
    """target = factor · source + other_factor · other, rounded as by `set_scaled` and then `add_scaled`."""
    for i in range(0, source.size, WIDTH):
        store(target, i, other_factor * load(other, i) + factor * load(source, i))


@inlined
def clear(target: Array) -> None:
    for i in range(0, target.size, WIDTH):
        store(target, i, repeat(0.0))
