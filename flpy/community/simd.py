"""Short vectors of floats for Numba kernels.

Numba's own vectoriser gives up on the short loops of the step kernel, and has no vector `exp`. These are plain
LLVM vectors, which LLVM splits to suit whatever processor it compiles for. Loads and stores check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, overload, register_model

_FLOAT, _INDEX = ir.DoubleType(), ir.IntType(32)


class Vector(types.Type):
    """The Numba type of `width` floats."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"flpy.Vector({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(_FLOAT, kind.width))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(_FLOAT, width).as_pointer())


def _lanes(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(ir.VectorType(_FLOAT, width), ir.Undefined), value, _INDEX(0))
    return _lanes(builder, first, [0] * width)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, offset: Any, width: Any) -> Any:
    """`width` floats of a C-contiguous array, from a flat `offset`."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], width.literal_value), align=8)

    return Vector(width.literal_value)(array, types.intp, width), build


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    """A vector of `width` zeros."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    count = width.literal_value
    return Vector(count)(width), lambda *_: ir.Constant(ir.VectorType(_FLOAT, count), [0.0] * count)


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector into a C-contiguous array, from a flat `offset`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], vector.width), align=8)

    return types.void(array, types.intp, vector), build


@intrinsic
def item(_: Any, array: Any, offset: Any) -> Any:
    """One float of a C-contiguous array, at a flat `offset`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return types.float64(array, types.intp), build


@intrinsic
def dot(_: Any, left: Any, right: Any) -> Any:
    """The sum of products of two vectors whose width is a multiple of 8."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = None
        for start in range(0, left.width, 8):
            product = builder.fmul(
                *(_lanes(builder, x, list(range(start, start + 8))) for x in args), flags=["contract"]
            )
            total = product if total is None else builder.fadd(total, product, flags=["contract"])
        for half in (4, 2, 1):
            total = builder.fadd(*(_lanes(builder, total, list(range(at, at + half))) for at in (0, half)))
        return builder.extract_element(total, _INDEX(0))

    return types.float64(left, right), build


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of two vectors, or of a vector and a number."""

    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, Vector) else right

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(builder, *(_spread(builder, x, kind.width) for x in args))

        return kind(*(x if isinstance(x, Vector) else types.float64 for x in (left, right))), build

    return function


def _define_operator(symbol: Any, instruction: str) -> None:
    function = _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"]))

    @overload(symbol, strict=False)
    def _(x: Any, y: Any) -> Any:
        if isinstance(x, Vector) or isinstance(y, Vector):
            return lambda x, y: function(x, y)
        return None


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define_operator(_symbol, _instruction)

maximum = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
zero_below = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x.type(None), x))


@intrinsic
def shift_in(_: Any, earlier: Any, vector: Any) -> Any:
    """`vector` moved up one lane, with the last lane of `earlier` in front."""
    lanes = list(range(vector.width - 1, 2 * vector.width - 1))
    mask = ir.Constant(ir.VectorType(_INDEX, vector.width), lanes)
    return vector(earlier, vector), lambda context, builder, signature, args: builder.shuffle_vector(*args, mask)


@intrinsic
def power_of_two(_: Any, shifted: Any) -> Any:
    """`2^n` for whole `n` from -1022 to 1023, given `n + 1.5 * 2^52`, which holds `n` in its lowest bits."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), shifted.width)
        exponent = builder.add(builder.bitcast(args[0], words), words([1023] * shifted.width))
        return builder.bitcast(builder.shl(exponent, words([52] * shifted.width)), args[0].type)

    return shifted(shifted), build
