"""What the pipeline does by address, inside a kernel. Nothing checks an address or its type."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.extending import intrinsic

_types: Any = numba.types


def _reader(kind: Any) -> Any:
    def read(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            pointer = context.get_value_type(kind).as_pointer()
            return builder.load(builder.inttoptr(values[0], pointer))

        return kind(address), generate

    return intrinsic(read)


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
# Run a kernel on the records at these addresses, and return whether it raised no exception. It may
# take fewer than it is given, since in C's calling conventions the caller clears the stack.
try_call = cast(Callable[[int, tuple[int, ...]], bool], intrinsic(_try_call))
