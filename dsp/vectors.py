"""The inner loop of the moments, written with LLVM's portable vector types.

numba vectorises along time, which needs the samples transposed first and the lanes summed
afterwards; both cost more than the products. A snapshot is already a vector, so this multiplies it
by each of its own entries instead. LLVM maps the types to AVX-512, AVX2, SSE or NEON.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

MAX_LANES = 16


def _lanes(context: Any, scalar: Any) -> int:
    features = context.codegen().magic_tuple()[2]
    return (512 if "+avx512f" in features else 256) // scalar.bitwidth


def _prefetch(builder: Any, pointer: Any) -> None:
    """Ask for memory that a later block will read. It is only a hint, so it may point past the array."""
    byte_pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, byte_pointer), word(0), word(3), word(1)])


@intrinsic
def lanes(typing_context: Any, block: Any) -> Any:
    """How many of the array's entries one vector holds."""
    return types.intp(block), lambda context, *_: context.get_constant(types.intp, _lanes(context, block.dtype))


@intrinsic(prefer_literal=True)
def add_outer_products(
    typing_context: Any, block: Any, step: Any, count: Any, row: Any, column: Any, sums: Any, rows: Any
) -> Any:
    """sums[row + i, column + j] += Σ_t block[t·step + row + i] · block[t·step + column + j].

    i runs to the constant `rows`, j to `lanes(block)`. The caller pads both arrays for that.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        samples, stride, snapshots, first_row, first_column, totals, _ = arguments
        samples = context.make_array(block)(context, builder, samples)
        totals = context.make_array(sums)(context, builder, totals)
        width = _lanes(context, block.dtype)
        vector = ir.VectorType(context.get_value_type(block.dtype), width)
        wide = ir.VectorType(ir.DoubleType(), width)
        lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), width), None)

        def vector_at(base: Any, offset: Any, kind: Any) -> Any:
            return builder.bitcast(builder.gep(base, [offset]), kind.as_pointer())

        tile = {
            stride.type(i): cgutils.alloca_once_value(builder, ir.Constant(vector, None))
            for i in range(rows.literal_value)
        }
        with cgutils.for_range(builder, snapshots) as time:
            snapshot = builder.gep(samples.data, [builder.mul(time.index, stride)])
            across = builder.load(vector_at(snapshot, first_column, vector), align=1)
            ahead = builder.add(builder.mul(stride, snapshots), first_row)
            _prefetch(builder, builder.gep(snapshot, [builder.add(ahead, builder.mul(stride, snapshots))]))
            for i, total in tile.items():
                entry = builder.load(builder.gep(snapshot, [builder.add(first_row, i)]))
                spread = builder.insert_element(ir.Constant(vector, None), entry, ir.IntType(32)(0))
                spread = builder.shuffle_vector(spread, spread, lane_zero)
                product = builder.fmul(spread, across, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for i, total in tile.items():
            offset = builder.mul(builder.add(first_row, i), builder.extract_value(totals.shape, 1))
            target = vector_at(totals.data, builder.add(offset, first_column), wide)
            value = builder.load(total)
            value = value if vector == wide else builder.fpext(value, wide)
            builder.store(builder.fadd(builder.load(target, align=8), value), target, align=8)

    return types.void(block, types.intp, types.intp, types.intp, types.intp, sums, rows), generate
