"""Calls from one kernel to another that is chosen at start-up, by its address."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numba
from numba.core import callconv, cgutils
from numba.extending import intrinsic

from fsw.core.kernel import types_of
from fsw.core.records import Record, new

_types: Any = numba.types
_cgutils: Any = cgutils
_callconv: Any = callconv


def _free_arguments(context: Any, builder: Any, status: Any) -> None:
    """Numba puts an exception that carries run-time values on the heap, for its catcher to free."""
    with builder.if_then(status.is_user_exc):
        details = builder.load(status.excinfoptr)
        count = builder.extract_value(details, _callconv.ALLOC_FLAG_IDX)
        with builder.if_then(builder.icmp_signed(">", count, count.type(0))):
            runtime = context.subtarget(enable_nrt=True).nrt
            values = builder.extract_value(details, _callconv.HASH_BUF_IDX)
            runtime.free(builder, values)
            runtime.free(builder, builder.bitcast(status.excinfoptr, values.type))


def _caller(is_foreign: bool) -> Callable[[int, tuple[Any, ...]], None]:
    def call(_: Any, address: Any, arguments: Any) -> Any:
        kinds = [_types.unliteral(kind) for kind in arguments]

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            shape = convention.get_function_type(_types.none, kinds)
            function = builder.inttoptr(values[0], shape.as_pointer())
            parts = _cgutils.unpack_tuple(builder, values[1])
            with builder.if_then(_cgutils.is_not_null(builder, function)):
                status, _ = convention.call_function(builder, function, _types.none, kinds, parts)
                with _cgutils.if_unlikely(builder, status.is_error):
                    if is_foreign:
                        _free_arguments(context, builder, status)
                        convention.return_user_exc(builder, RuntimeError)
                    else:
                        convention.return_status_propagate(builder, status)
            return context.get_dummy_value()

        return _types.none(address, arguments), generate

    return cast(Callable[[int, tuple[Any, ...]], None], intrinsic(call))


# Inside a kernel: run the kernel at this address, if it is not zero, and pass on what it raises.
# Nothing checks the types, so the arguments must be those that `address_of` was given.
call_slot = _caller(is_foreign=False)
# The same for code that may use Numba's runtime. What it raises is freed, and RuntimeError raised
# in its place. That takes the runtime, so a kernel that calls this cannot be cached.
call_foreign = _caller(is_foreign=True)


@functools.cache
def address_of(function: Any, *kinds: type) -> int:
    """Compile a kernel that returns nothing, for arguments of these record classes or floats."""
    samples = (new(kind) if issubclass(kind, Record) else kind() for kind in kinds)
    return int(function.address(types_of(function, *samples)))
