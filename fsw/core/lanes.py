"""Weighted sums of rows of numbers, on the processor's vector lanes.

Nearly all the work of a Kalman filter is such sums. Each lane is summed in order, so the result
does not depend on how wide the processor's vectors are.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils
from numba.extending import intrinsic

from fsw.core.kernel import kernel, subroutine

LANES = 8  # a row's length is a multiple of this
_WIDEST = 6 * LANES  # that stays in the registers of a common processor

_types: Any = numba.types
_cgutils: Any = cgutils


def _sum_block(builder: Any, width: int, values: Any) -> None:
    target, sources, weights, step, count, is_subtracted, _, shift = values
    whole, vector = ir.IntType(64), ir.VectorType(ir.DoubleType(), LANES)

    def at(kind: Any, address: Any, offset: int = 0) -> Any:
        return builder.inttoptr(builder.add(address, whole(8 * offset)), kind.as_pointer())

    totals = {first: _cgutils.alloca_once(builder, vector) for first in range(0, width, LANES)}
    for total in totals.values():
        builder.store(vector(None), total)
    with _cgutils.for_range(builder, count) as loop:
        source = builder.load(at(whole, builder.add(sources, builder.mul(loop.index, whole(8)))))
        weight = builder.load(
            at(ir.DoubleType(), builder.add(weights, builder.mul(loop.index, step)))
        )
        spread = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
        spread = builder.shuffle_vector(spread, spread, ir.VectorType(ir.IntType(32), LANES)(None))
        for first, total in totals.items():
            row = builder.load(at(vector, builder.add(source, shift), first), align=8)
            builder.store(builder.fadd(builder.load(total), builder.fmul(spread, row)), total)
    for first, total in totals.items():
        place = at(vector, builder.add(target, shift), first)
        with builder.if_then(builder.icmp_signed("!=", is_subtracted, whole(0))):
            builder.store(builder.fsub(builder.load(place, align=8), builder.load(total)), total)
        builder.store(builder.load(total), place, align=8)


def _sum(_: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        done = builder.append_basic_block()
        choice = builder.switch(values[6], done)
        for width in range(LANES, _WIDEST + 1, LANES):
            case = builder.append_basic_block()
            choice.add_case(width, case)
            builder.position_at_end(case)
            _sum_block(builder, width, values)
            builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    return _types.none(*[_types.int64] * 8), generate


_sum_columns = cast(Callable[..., None], intrinsic(_sum))


@kernel
def sum_rows(target: int, sources: int, weights: int, step: int, count: int, width: int) -> None:
    """Set the row at `target` to a sum of `count` rows, whose addresses are listed at `sources`.

    Their weights start at the address `weights`, and lie `step` bytes apart.
    """
    subroutine()
    for first in range(0, width, _WIDEST):
        _sum_columns(
            target, sources, weights, step, count, 0, min(width - first, _WIDEST), 8 * first
        )


@kernel
def subtract_squares(
    matrix: int, sources: int, first_source: int, pitch: int, count: int, size: int, width: int
) -> None:
    """Take from a matrix the outer product of each source with itself.

    Its rows, and the sources, lie `pitch` bytes apart.
    """
    subroutine()
    for first in range(0, width, _WIDEST):
        span = min(width - first, _WIDEST)
        for row in range(size):
            weights = first_source + 8 * row
            _sum_columns(matrix + row * pitch, sources, weights, pitch, count, 1, span, 8 * first)
