"""What the pipeline does by address, inside a kernel. Nothing checks an address or its type."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from fsw.core.records import AnyRecord, Floats, new

_types: Any = numba.types
_cgutils: Any = cgutils


def _reader(kind: Any) -> Any:
    def read(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pointer = context.get_value_type(kind).as_pointer()
            return builder.load(builder.inttoptr(values[0], pointer))

        return kind(address), generate

    return intrinsic(read)


def record_reader(kind: type[AnyRecord]) -> Callable[[int], AnyRecord]:
    """A function for kernels, which takes the memory at an address for a record of this class."""

    def read(_: Any, address: Any) -> Any:
        record = cast(Any, numba).typeof(new(kind))

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(record))

        return record(address), generate

    return cast(Callable[[int], AnyRecord], intrinsic(read))


def _numbers(_: Any, address: Any) -> Any:
    kind = _types.CPointer(_types.float64)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kind))

    return kind(address), generate


def _address(_: Any, thing: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = values[0]
        if isinstance(thing, _types.Array):
            pointer = context.make_array(thing)(context, builder, pointer).data
        return builder.ptrtoint(pointer, context.get_value_type(_types.int64))

    return _types.int64(thing), generate


def _copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointers = (builder.inttoptr(value, _cgutils.voidptr_t) for value in values[:2])
        _cgutils.raw_memcpy(builder, *pointers, values[2], 1)
        return context.get_dummy_value()

    return _types.none(_types.int64, _types.int64, _types.int64), generate


def _clear_bytes(_: Any, target: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        _cgutils.memset(builder, builder.inttoptr(values[0], _cgutils.voidptr_t), values[1], 0)
        return context.get_dummy_value()

    return _types.none(_types.int64, _types.int64), generate


def _try_call(_: Any, address: Any, records: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, [_types.voidptr] * len(records)
        shape = convention.get_function_type(_types.none, kinds)
        function, pointer = builder.inttoptr(values[0], shape.as_pointer()), shape.args[-1]
        parts = [
            builder.inttoptr(builder.extract_value(values[1], index), pointer)
            for index in range(len(kinds))
        ]
        status, _ = convention.call_function(builder, function, _types.none, kinds, parts)
        return builder.not_(status.is_error)

    return _types.boolean(address, records), generate


float_at = cast(Callable[[int], float], _reader(_types.float64))
integer_at = cast(Callable[[int], int], _reader(_types.int64))
# To be indexed as an array is, from zero.
numbers_at = cast(Callable[[int], Floats], intrinsic(_numbers))
# Of a record or an array.
address = cast(Callable[[Any], int], intrinsic(_address))
# To one address from another, so many bytes. They must not overlap.
copy_bytes = cast(Callable[[int, int, int], None], intrinsic(_copy_bytes))
clear_bytes = cast(Callable[[int, int], None], intrinsic(_clear_bytes))
# Run a kernel on the records at these addresses, and return whether it raised no exception. It may
# take fewer than it is given, since in C's calling conventions the caller clears the stack.
try_call = cast(Callable[[int, tuple[int, ...]], bool], intrinsic(_try_call))
