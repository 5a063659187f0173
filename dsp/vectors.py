"""The inner loops of the moments, written with LLVM's portable vector types.

numba vectorises along time, which needs the samples transposed first and the lanes summed
afterwards; both cost more than the products. A snapshot is already a vector, so these multiply it
by its own entries, or by itself rotated. LLVM maps the types to AVX-512, AVX2, SSE or NEON.

A snapshot is `block[t * step :]`, for t up to `count`. The caller pads the arrays by one vector.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

MAX_LANES = 16
# For each ring of lanes, marks whose differences are all of 0 to half the ring: few rotations serve many products.
_RULERS = {4: (0, 1, 2), 8: (0, 1, 2, 4), 10: (0, 1, 3, 5), 16: (0, 1, 2, 5, 8)}
_WORD = ir.IntType(32)


def _lanes(context: Any, scalar: Any) -> int:
    features = context.codegen().magic_tuple()[2]
    return (512 if "+avx512f" in features else 256) // scalar.bitwidth


class _Tile:
    """Emits code that keeps some vectors of sums in registers."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block, self.step, self.count, self.row, self.column, sums = arguments[:6]
        self.builder, self.width = builder, _lanes(context, signature.args[0].dtype)
        self.ring = self.width  # The lanes that a rotation goes round
        self._samples = context.make_array(signature.args[0])(context, builder, block).data
        self._sums = context.make_array(signature.args[5])(context, builder, sums)
        self._vector = ir.VectorType(context.get_value_type(signature.args[0].dtype), self.width)
        self._totals: dict[int, Any] = {}

    def begin(self, size: int) -> Any:
        """The loop over time."""
        zeros = ir.Constant(self._vector, None)
        self._totals = {i: cgutils.alloca_once_value(self.builder, zeros) for i in range(size)}
        return cgutils.for_range(self.builder, self.count)

    def pointer(self, time: Any, *offsets: Any) -> Any:
        at = self.builder.gep(self._samples, [self.builder.mul(time.index, self.step)])
        for offset in offsets:
            at = self.builder.gep(at, [offset])
        return at

    def load(self, time: Any, ahead: Any) -> Any:
        """The vector at the column. Also asks for the entry `ahead` two blocks on: a hint, which may overshoot."""
        builder, block = self.builder, self.builder.mul(self.step, self.count)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        later = builder.bitcast(self.pointer(time, ahead, block, block), cgutils.voidptr_t)
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [later, _WORD(0), _WORD(3), _WORD(1)])
        return builder.load(builder.bitcast(self.pointer(time, self.column), self._vector.as_pointer()), align=1)

    def shuffled(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_WORD, self.width), order))

    def rotated(self, vector: Any, by: int) -> Any:
        return self.shuffled(vector, [(lane + by) % self.ring for lane in range(self.width)])

    def spread(self, scalar: Any) -> Any:
        first = self.builder.insert_element(ir.Constant(self._vector, None), scalar, _WORD(0))
        return self.shuffled(first, [0] * self.width)

    def accumulate(self, i: int, a: Any, b: Any) -> None:
        builder, total = self.builder, self._totals[i]
        product = builder.fmul(a, b, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)

    def store(self, i: int, rotation: int = 0) -> None:
        """Add a total to sums[row + i, column:], in double precision."""
        builder, wide = self.builder, ir.VectorType(ir.DoubleType(), self.width)
        offset = builder.mul(builder.add(self.row, self.row.type(i)), builder.extract_value(self._sums.shape, 1))
        target = builder.bitcast(builder.gep(self._sums.data, [builder.add(offset, self.column)]), wide.as_pointer())
        value = self.rotated(builder.load(self._totals[i]), rotation)
        value = value if self._vector == wide else builder.fpext(value, wide)
        builder.store(builder.fadd(builder.load(target, align=8), value), target, align=8)


@intrinsic
def lanes(typing_context: Any, block: Any) -> Any:
    """How many of the array's entries one vector holds."""
    return types.intp(block), lambda context, *_: context.get_constant(types.intp, _lanes(context, block.dtype))


@intrinsic(prefer_literal=True)
def add_outer_products(
    typing_context: Any, block: Any, step: Any, count: Any, row: Any, column: Any, sums: Any, rows: Any
) -> Any:
    """sums[row + i, column + j] += Σ snapshot[row + i] · snapshot[column + j], for i under the constant `rows`."""

    def generate(*given: Any) -> None:
        tile = _Tile(*given)
        with tile.begin(rows.literal_value) as time:
            across = tile.load(time, tile.row)
            for i in range(rows.literal_value):
                tile.accumulate(
                    i, tile.spread(tile.builder.load(tile.pointer(time, tile.row, tile.row.type(i)))), across
                )
        for i in range(rows.literal_value):
            tile.store(i)

    return types.void(block, types.intp, types.intp, types.intp, types.intp, sums, rows), generate


@intrinsic(prefer_literal=True)
def add_diagonals(
    typing_context: Any, block: Any, step: Any, count: Any, row: Any, column: Any, sums: Any, ring: Any
) -> Any:
    """sums[row + k, column + j] += Σ v[j] · v[(j + k) mod n], with v the vector at the column.

    n is the constant `ring`, or all lanes if they are fewer. The products are symmetric, so k runs to n/2 only.
    """

    def generate(*given: Any) -> None:
        tile = _Tile(*given)
        tile.ring = min(ring.literal_value, tile.width)
        marks = _RULERS[tile.ring]
        pairs = {b - a: (a, b) for a, b in itertools.combinations_with_replacement(marks, 2)}
        with tile.begin(len(pairs)) as time:
            vector = tile.load(time, tile.column)
            turned = {mark: tile.rotated(vector, mark) for mark in marks}
            for k, (a, b) in pairs.items():
                tile.accumulate(k, turned[a], turned[b])
        for k, (a, _) in pairs.items():
            tile.store(k, -a)

    return types.void(block, types.intp, types.intp, types.intp, types.intp, sums, ring), generate
