"""The inner loops of the moments, written with LLVM's portable vector types.

numba vectorises along time, which needs the samples transposed first and the lanes summed
afterwards; both cost more than the products. A snapshot is already a vector, so these multiply it
by its own entries, or by itself rotated. LLVM maps the types to AVX-512, AVX2, SSE or NEON.

A snapshot is `block[t * step :]`, for t up to `count`. The caller pads the arrays by one vector.
With `ahead` as (first, stride), a loop also prefetches `block[first + t * stride]`.
"""

import itertools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

MAX_LANES = 16
FIVE_CHANNELS = 10  # Real entries
# For each ring of lanes, marks whose differences are all of 0 to half the ring: few rotations serve many products.
_RULERS = {4: (0, 1, 2), 8: (0, 1, 2, 4), 10: (0, 1, 3, 5), 16: (0, 1, 2, 5, 8)}
_WORD = ir.IntType(32)


def _lanes(context: Any, scalar: Any) -> int:
    features = context.codegen().magic_tuple()[2]
    return (512 if "+avx512f" in features else 256) // scalar.bitwidth


@register_jitable
def ring_lane(place: int, ring: int) -> int:
    """Places alternate between a vector's halves, so that an even rotation is a cheap shuffle within each."""
    return place % ring // 2 + place % 2 * (ring // 2)


class _Pass:
    """Emits one loop over time, which keeps the sums of some tiles in registers."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block, self._step, self._count, sums, self._ahead = arguments[:5]
        self._builder, self.width = builder, _lanes(context, signature.args[0].dtype)
        self._samples = context.make_array(signature.args[0])(context, builder, block).data
        self._sums = context.make_array(signature.args[3])(context, builder, sums)
        self._scalar = context.get_value_type(signature.args[0].dtype)
        self._stores: list[Callable[[], None]] = []

    def __enter__(self) -> "_Pass":
        self._before = self._builder.block
        self._loop = cgutils.for_range(self._builder, self._count)
        time = self._loop.__enter__().index
        self._snapshot = self._builder.gep(self._samples, [self._builder.mul(time, self._step)])
        self._prefetch(time)
        return self

    def __exit__(self, *raised: Any) -> None:
        self._loop.__exit__(*raised)
        for store in self._stores:
            store()

    def _prefetch(self, time: Any) -> None:
        """Ask for this pass's share of a later block: a hint, which may overshoot."""
        builder = self._builder
        first, stride = cgutils.unpack_tuple(builder, self._ahead)
        later = builder.gep(self._samples, [builder.add(first, builder.mul(time, stride))])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [builder.bitcast(later, cgutils.voidptr_t), _WORD(0), _WORD(3), _WORD(1)])

    def outer_products(self, row: Any, column: Any, rows: int) -> None:
        """Loads are scarcer than multipliers, so a channel's I and Q are fetched together and sorted out afterwards."""
        across = self._load(column, self.width)
        swapped = self._shuffled(across, lambda lane: lane ^ 1)
        for i in range(0, rows, 2):
            own = self._builder.add(row, row.type(i))
            channel = self._shuffled(self._load(own, 2), lambda lane: lane % 2)
            totals = self._total(across, channel), self._total(swapped, channel)
            self._store(row, i, column, totals, lambda lane: lane + lane % 2 * (self.width - 1))
            self._store(row, i + 1, column, totals, lambda lane: lane + (1 - lane % 2) * (self.width + 1))

    def diagonals(self, row: Any, column: Any, ring: int) -> None:
        vector, marks = self._load(column, self.width), _RULERS[ring]
        places = {ring_lane(place, ring): place for place in range(ring)}

        def rotation(by: int) -> Callable[[int], int]:
            return lambda lane: ring_lane(places[lane % ring] + by, ring)

        turned = {mark: self._shuffled(vector, rotation(mark)) for mark in marks}
        pairs = {b - a: (a, b) for a, b in itertools.combinations(marks, 2)} | {0: (0, 0)}
        for k, (a, b) in pairs.items():
            total = self._total(turned[a], turned[b])
            self._store(row, k, column, (total, total), rotation(-a))

    def _load(self, entry: Any, length: int) -> Any:
        kind = ir.VectorType(self._scalar, length).as_pointer()
        return self._builder.load(self._builder.bitcast(self._builder.gep(self._snapshot, [entry]), kind), align=1)

    def _shuffled(self, vector: Any, origin: Callable[[int], int], second: Any = None) -> Any:
        order = ir.Constant(ir.VectorType(_WORD, self.width), list(map(origin, range(self.width))))
        return self._builder.shuffle_vector(vector, vector if second is None else second, order)

    def _total(self, a: Any, b: Any) -> Any:
        """The sum over time of a product."""
        builder, total = self._builder, cgutils.alloca_once(self._builder, a.type)
        with builder.goto_block(self._before):
            builder.store(ir.Constant(a.type, None), total)
        product = builder.fmul(a, b, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        return total

    def _store(self, row: Any, i: int, column: Any, totals: tuple[Any, Any], origin: Callable[[int], int]) -> None:
        """After the loop, add lanes of two totals to sums[row + i, column:], in double precision."""
        builder, wide = self._builder, ir.VectorType(ir.DoubleType(), self.width)

        def store() -> None:
            offset = builder.mul(builder.add(row, row.type(i)), builder.extract_value(self._sums.shape, 1))
            target = builder.bitcast(builder.gep(self._sums.data, [builder.add(offset, column)]), wide.as_pointer())
            value = self._shuffled(builder.load(totals[0]), origin, builder.load(totals[1]))
            value = value if value.type == wide else builder.fpext(value, wide)
            builder.store(builder.fadd(builder.load(target, align=8), value), target, align=8)

        self._stores.append(store)


@intrinsic
def lanes(typing_context: Any, block: Any) -> Any:
    """How many of the array's entries one vector holds."""
    return types.intp(block), lambda context, *_: context.get_constant(types.intp, _lanes(context, block.dtype))


@intrinsic(prefer_literal=True)
def add_outer_products(
    typing_context: Any, block: Any, step: Any, count: Any, sums: Any, ahead: Any, row: Any, column: Any, rows: Any
) -> Any:
    """sums[row + i, column + j] += Σ snapshot[row + i] · snapshot[column + j], for i under the constant `rows`."""

    def generate(*given: Any) -> None:
        row, column = given[3][5:7]
        with _Pass(*given) as emit:
            emit.outer_products(row, column, rows.literal_value)

    return types.void(block, types.intp, types.intp, sums, ahead, types.intp, types.intp, rows), generate


@intrinsic
def add_diagonals(
    typing_context: Any, block: Any, step: Any, count: Any, sums: Any, ahead: Any, row: Any, column: Any
) -> Any:
    """sums[row + k, column + j] += Σ v[j] · v[the lane k places on from j], with v the vector at the column.

    The products are symmetric, so k runs only halfway round the ring.
    """

    def generate(*given: Any) -> None:
        row, column = given[3][5:7]
        with _Pass(*given) as emit:
            emit.diagonals(row, column, emit.width)

    return types.void(block, types.intp, types.intp, sums, ahead, types.intp, types.intp), generate


@intrinsic
def add_five_channels(typing_context: Any, block: Any, step: Any, count: Any, sums: Any, ahead: Any, row: Any) -> Any:
    """All of a Kraken's tiles in one pass: each alone has too few sums to keep the multipliers busy."""

    def generate(*given: Any) -> None:
        row = given[3][5]
        with _Pass(*given) as emit:
            emit.diagonals(row, row.type(0), min(emit.width, FIVE_CHANNELS))
            if emit.width < FIVE_CHANNELS:
                for column in (0, emit.width):
                    emit.outer_products(row.type(emit.width), row.type(column), 2)

    return types.void(block, types.intp, types.intp, sums, ahead, types.intp), generate
