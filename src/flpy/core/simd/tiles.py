"""Several short rows held in one vector, for matrix products whose sums stay in registers."""

from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature

from flpy.core.simd.vectors import FUSED, Typed, Vector, intrinsic, part_pointers, parts_of, pointer_to


def has_wide_registers() -> bool:
    """Whether Numba compiles for AVX-512, whose registers hold at least four times the floats of the others'."""
    features = getattr(config, "CPU_FEATURES", None)
    return "+avx512f" in (codegen.get_host_cpu_features() if features is None else features)


def _row_starts(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Array, args: list[ir.Value], rows: int
) -> list[ir.Value]:
    """`args` begins with the array, the offset of the first row, and the stride."""
    first, stride = pointer_to(context, builder, kind, *args[:2]), args[2]
    return [builder.gep(first, [builder.mul(stride, stride.type(row))]) for row in range(rows)]


@intrinsic(prefer_literal=True)
def load_rows(
    _: Context,
    array: types.Array,
    offset: types.Integer,
    stride: types.Integer,
    width: types.IntegerLiteral,
    rows: types.IntegerLiteral,
) -> Typed:
    """`rows` rows of `width` floats, which begin `stride` apart from a flat `offset`, joined end to end."""
    if not hasattr(width, "literal_value") or not hasattr(rows, "literal_value"):
        return None

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        starts = _row_starts(context, builder, array, args, rows.literal_value)
        pointers = [pointer for start in starts for pointer in part_pointers(builder, start, width.literal_value)]
        return cgutils.pack_array(builder, [builder.load(pointer, align=8) for pointer in pointers])

    return Vector(width.literal_value * rows.literal_value)(array, types.intp, types.intp, width, rows), build


@intrinsic(prefer_literal=True)
def store_rows(
    _: Context,
    array: types.Array,
    offset: types.Integer,
    stride: types.Integer,
    vector: Vector,
    rows: types.IntegerLiteral,
) -> Typed:
    """The reverse of `load_rows`."""
    if not hasattr(rows, "literal_value"):
        return None

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> None:
        starts, width = (
            _row_starts(context, builder, array, args, rows.literal_value),
            vector.width // rows.literal_value,
        )
        pointers = [pointer for start in starts for pointer in part_pointers(builder, start, width)]
        for part, pointer in zip(parts_of(builder, args[3], vector.width), pointers, strict=True):
            builder.store(part, pointer, align=8)

    return types.void(array, types.intp, types.intp, vector, rows), build


@intrinsic
def add_outer(
    _: Context, sums: Vector, array: types.Array, offset: types.Integer, stride: types.Integer, row: Vector
) -> Typed:
    """Each row of `sums`, plus `row` times a float of its own. The floats lie `stride` apart from a flat `offset`."""

    def build(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: list[ir.Value]) -> ir.Value:
        products = [
            builder.fmul(factor, part, flags=FUSED)
            for start in _row_starts(context, builder, array, args[1:], sums.width // row.width)
            for factor, part in zip(
                parts_of(builder, builder.load(start), row.width), parts_of(builder, args[4], row.width), strict=True
            )
        ]
        pairs = zip(parts_of(builder, args[0], sums.width), products, strict=True)
        return cgutils.pack_array(builder, [builder.fadd(*pair, flags=FUSED) for pair in pairs])

    return sums(sums, array, types.intp, types.intp, row), build
