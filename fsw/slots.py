"""Calls from one kernel to another that is chosen at start-up, by its address.

A tick is a fixed sequence of slots. Only the kernels that a scenario puts in them are compiled, and
each is compiled once, whichever harness calls it.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from fsw.records import Record, new

_types: Any = numba.types
_cgutils: Any = cgutils


def _call(_: Any, address: Any, arguments: Any) -> Any:
    kinds = [_types.unliteral(kind) for kind in arguments]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        shape = context.call_conv.get_function_type(_types.none, kinds)
        function = builder.inttoptr(values[0], shape.as_pointer())
        parts = _cgutils.unpack_tuple(builder, values[1])
        with builder.if_then(_cgutils.is_not_null(builder, function)):
            context.call_conv.call_function(builder, function, _types.none, kinds, parts)
        return context.get_dummy_value()

    return _types.none(address, arguments), generate


# Inside a kernel: run the kernel at this address, if it is not zero. Nothing checks the types, so
# the arguments must be those that `address_of` was given.
call_slot = cast(Callable[[int, tuple[Any, ...]], None], intrinsic(_call))


@functools.cache
def address_of(function: Any, *kinds: type) -> int:
    """Compile a kernel that returns nothing, for arguments of these record classes or floats."""
    samples = (new(kind) if issubclass(kind, Record) else kind() for kind in kinds)
    signature = tuple(map(function.typeof_pyval, samples))
    function.compile(signature)
    compiled = function.overloads[signature]
    if compiled.signature.return_type != _types.none:
        raise TypeError(f"{function.__name__} must return nothing")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
