"""Short vectors of floats for Numba kernels.

Numba's own vectoriser gives up on the short loops of our kernels, and has no vector `exp`. A vector here is
a few LLVM vectors of eight floats, which LLVM fits to whatever processor it compiles for. Loads and stores check
no bounds.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable
from typing import TypeAlias

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import models, overload, register_model

from flpy.core.compiling import Kernel

Typed: TypeAlias = tuple[Signature, Kernel] | None  # an intrinsic's signature and builder, or None for wrong types

intrinsic: Kernel = extending.intrinsic  # its stubs count the typing context as an argument of each call
_INDEX = ir.IntType(32)
_PART = ir.VectorType(ir.DoubleType(), 8)
FUSED = ("contract",)


class Vector(types.Type):
    """The Numba type of `width` floats, a multiple of 8."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"flpy.Vector({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: Vector) -> None:
        super().__init__(manager, kind, ir.ArrayType(_PART, kind.width // 8))


def pointer_to(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, array: ir.Value, at: ir.Value
) -> ir.Value:
    """The address of an array's float at a flat offset."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [at])


def part_pointers(builder: ir.IRBuilder, pointer: ir.Value, width: int) -> list[ir.Value]:
    """The address of each part of a vector that begins at `pointer`."""
    return [builder.bitcast(builder.gep(pointer, [_INDEX(at)]), _PART.as_pointer()) for at in range(0, width, 8)]


def _shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Iterable[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, 8)(list(lanes)))


def parts_of(builder: ir.IRBuilder, value: ir.Value, width: int) -> list[ir.Value]:
    """The parts of a vector, or of a number repeated in every lane."""
    if isinstance(value.type, ir.ArrayType):
        return cgutils.unpack_tuple(builder, value)
    first = builder.insert_element(_PART(ir.Undefined), value, _INDEX(0))
    return [_shuffle(builder, first, first, [0] * 8)] * (width // 8)


@intrinsic(prefer_literal=True)
def load(_: Context, array: types.Array, offset: types.Integer, width: types.IntegerLiteral) -> Typed:
    """`width` floats of a C-contiguous array, from a flat `offset`."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        pointers = part_pointers(builder, pointer_to(context, builder, array, *args[:2]), width.literal_value)
        return cgutils.pack_array(builder, [builder.load(pointer, align=8) for pointer in pointers])

    return (Vector(width.literal_value)(array, types.intp, width), build) if hasattr(width, "literal_value") else None


@intrinsic(prefer_literal=True)
def zeros(_: Context, width: types.IntegerLiteral) -> Typed:
    """A vector of `width` zeros."""
    if not hasattr(width, "literal_value"):
        return None
    return Vector(width.literal_value)(width), lambda *_: ir.ArrayType(_PART, width.literal_value // 8)(None)


@intrinsic
def store(_: Context, array: types.Array, offset: types.Integer, vector: Vector) -> Typed:
    """Write a vector into a C-contiguous array, from a flat `offset`."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> None:
        pointers = part_pointers(builder, pointer_to(context, builder, array, *args[:2]), vector.width)
        for part, pointer in zip(parts_of(builder, args[2], vector.width), pointers, strict=True):
            builder.store(part, pointer, align=8)

    return types.void(array, types.intp, vector), build


@intrinsic
def item(_: Context, array: types.Array, offset: types.Integer) -> Typed:
    """One float of a C-contiguous array, at a flat `offset`."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        return builder.load(pointer_to(context, builder, array, *args))

    return types.float64(array, types.intp), build


@intrinsic
def lane_sum(_: Context, vector: Vector) -> Typed:
    """The sum of a vector's floats."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        total = functools.reduce(builder.fadd, parts_of(builder, args[0], vector.width))
        for span in (4, 2, 1):
            total = builder.fadd(total, _shuffle(builder, total, total, [lane ^ span for lane in range(8)]))
        return builder.extract_element(total, _INDEX(0))

    return types.float64(vector), build


def _lanewise(emit: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Kernel:
    """A function of two vectors, or of a vector and a number."""

    @intrinsic
    def function(_: Context, left: Vector, right: Vector) -> Typed:
        kind = left if isinstance(left, Vector) else right

        def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
            pairs = zip(*(parts_of(builder, value, kind.width) for value in args), strict=True)
            return cgutils.pack_array(builder, [emit(builder, *pair) for pair in pairs])

        return kind(*(x if isinstance(x, Vector) else types.float64 for x in (left, right))), build

    return function


def _define_operator(symbol: Kernel, instruction: str) -> None:
    function = _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=FUSED))

    @overload(symbol, strict=False)
    def _(x: types.Type, y: types.Type) -> Kernel | None:
        return (lambda x, y: function(x, y)) if isinstance(x, Vector) or isinstance(y, Vector) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

maximum = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))
zero_below = _lanewise(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), _PART(None), x))


@intrinsic
def shift_in(_: Context, earlier: Vector, vector: Vector) -> Typed:
    """`vector` moved up one lane, with the last lane of `earlier` in front."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        parts = parts_of(builder, args[0], earlier.width)[-1:] + parts_of(builder, args[1], vector.width)
        return cgutils.pack_array(
            builder, [_shuffle(builder, *pair, range(7, 15)) for pair in itertools.pairwise(parts)]
        )

    return vector(earlier, vector), build


@intrinsic
def power_of_two(_: Context, shifted: Vector) -> Typed:
    """`2^n` for whole `n` from -1022 to 1023, given `n + 1.5 * 2^52`, which holds `n` in its lowest bits."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        words = ir.VectorType(ir.IntType(64), 8)
        exponents = [builder.add(builder.bitcast(x, words), words([1023] * 8)) for x in parts_of(builder, args[0], 0)]
        return cgutils.pack_array(builder, [builder.bitcast(builder.shl(x, words([52] * 8)), _PART) for x in exponents])

    return shifted(shifted), build
