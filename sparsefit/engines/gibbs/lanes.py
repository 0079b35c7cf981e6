"""A numba type for eight float64 values that are computed on at once.

The sampler's inner loops run over some tens of rows, too few for LLVM's own vectorizer, whose prologues and scalar
remainders then take most of the time. LLVM maps this type to whatever vector registers the processor has.
`+`, `-`, `*` and `/` work between two Lanes, and between Lanes and a number.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes = Any  # for annotations: the type exists only in compiled code

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _indices(values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), values)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each number repeated in all lanes."""
    widened = []
    for value, kind in zip(arguments, signature.args, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _indices([0] * WIDTH))
        widened.append(value)
    return widened


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    @type_callable(symbol)
    def _type(context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # `contract` allows a fused multiply-add, and nothing else of fast-math.
        return getattr(builder, instruction)(*_widened(context, builder, signature, arguments), flags=("contract",))

    for pair in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(symbol, *pair)(lower)


for _symbols, _instruction in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
):
    for _symbol in _symbols:
        _define_operator(_symbol, _instruction)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _DOUBLES.as_pointer())


def _is_vector(array: Any, kind: Any = types.float64) -> bool:
    return isinstance(array, types.Array) and (array.ndim, array.layout, array.dtype) == (1, "C", kind)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH], with no check of the bounds."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, types.intp), lower) if _is_vector(array) else None


@intrinsic
def load_single(typing: Any, array: Any, start: Any) -> Any:
    """`load` from an array of float32."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _SINGLES.as_pointer())
        return builder.fpext(builder.load(address, align=4), _DOUBLES)

    return (_LANES(array, types.intp), lower) if _is_vector(array, types.float32) else None


@intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    """array[start : start + WIDTH] = values, with no check of the bounds."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), lower) if _is_vector(array) else None


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    return _LANES(types.float64), lambda *call: _widened(*call)[0]


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes with left < right, and `otherwise` in the rest. Any argument may be a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, *choices = _widened(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", first, second), *choices)

    return _LANES(left, right, then, otherwise), lower


@intrinsic
def less_bits(typing: Any, left: Any, right: Any) -> Any:
    """An integer whose bit k says whether left < right in lane k. Either may be a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        less = builder.fcmp_ordered("<", *_widened(context, builder, signature, arguments))
        return builder.zext(builder.bitcast(less, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(left, right), lower


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), lower


def _elementwise(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        declared = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, arguments)

    return intrinsic(lambda typing, values: (_LANES(_LANES), lower))


def _reduction(instruction: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, half = arguments[0], WIDTH // 2
        while half:
            partners = builder.shuffle_vector(values, values, _indices([lane ^ half for lane in range(WIDTH)]))
            values, half = getattr(builder, instruction)(values, partners), half // 2
        return builder.extract_element(values, ir.IntType(32)(0))

    return intrinsic(lambda typing, values: (types.float64(_LANES), lower))


absolute, rounded, square_root = _elementwise("fabs"), _elementwise("rint"), _elementwise("sqrt")
total, product = _reduction("fadd"), _reduction("fmul")


@intrinsic
def power_of_two(typing: Any, exponents: Any) -> Any:
    """2^k for whole k from −1023, which gives 0, to 1024, which gives infinity."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Adding 2^52 moves a whole number into the lowest bits of the mantissa.
        shift = ir.Constant(_DOUBLES, [2.0**_MANTISSA_BITS + _EXPONENT_BIAS] * WIDTH)
        bits = builder.bitcast(builder.fadd(arguments[0], shift), _INTEGERS)
        return builder.bitcast(builder.shl(bits, _integers(_MANTISSA_BITS)), _DOUBLES)

    return _LANES(_LANES), lower


@intrinsic
def binary_exponent(typing: Any, values: Any) -> Any:
    """The whole k with √½ ≤ x / 2^k < √2, for positive x."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.sub(builder.bitcast(arguments[0], _INTEGERS), _integers(_SQRT_HALF_BITS))
        return builder.sitofp(builder.ashr(bits, _integers(_MANTISSA_BITS)), _DOUBLES)

    return _LANES(_LANES), lower
