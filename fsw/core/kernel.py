"""The one decorator that compiles flight and plant code."""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from fsw.core.dispatch import Kernel
from fsw.core.lowering import OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = Path(__file__).parents[2]
_CACHED = ("fsw.", "hil.")
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)
_known_types: dict[Any, Any] = {}


@functools.cache
def _source(module: str) -> bytes:
    """Empty for a module that is not one of our files."""
    file = _PACKAGES / f"{module.replace('.', '/')}.py"
    return file.read_bytes() if module.startswith(_CACHED) and file.is_file() else b""


@functools.cache
def kernel_sources(module: str) -> frozenset[str]:
    """The modules whose content can end up in the machine code of this one's kernels."""
    imported = []
    for parent, names in _IMPORT.findall(_source(module).decode()):
        # What is imported from a package, and not from a file, may be a module itself.
        children = () if _source(parent) else re.findall(r"\w+", names)
        imported += [parent, *(f"{parent}.{child}" for child in children)]
    return frozenset({module}).union(*(kernel_sources(name) for name in imported if _source(name)))


@functools.cache
def kernel_digest(*modules: str) -> str:
    # Numba notices a change only in the file that defines a function, not in its callees' files.
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(frozenset().union(*map(kernel_sources, modules))):
        digest.update(_source(name))
    return digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk if the function is ours."""
    if cast(Any, numba.config).DISABLE_JIT:
        return function
    if inspect.isgeneratorfunction(function):  # it is several functions, which Numba must link
        return cast(Function, numba.njit(**OPTIONS)(function))
    module = function.__module__
    return cast(Function, Kernel(function, kernel_digest(module) if _source(module) else None))


def _kept_apart(*attributes: str) -> Callable[[], None]:
    def mark(_: Any) -> Any:
        def generate(context: Any, builder: Any, *_: Any) -> Any:
            builder.function.attributes.discard("alwaysinline")
            for attribute in ("noinline", *attributes):
                builder.function.attributes.add(attribute)
            return context.get_dummy_value()

        return cast(Any, numba.types).none(), generate

    return cast(Callable[[], None], intrinsic(mark))


# As a kernel's first line: it is seldom reached, so call it and do not inline it. Copies of such
# code crowd the common path out of the registers and the instruction cache.
out_of_line = _kept_apart("cold")
# Likewise for one that is often reached, but is too long to copy into each of its callers.
subroutine = _kept_apart()


def types_of(function: Any, *values: Any) -> tuple[Any, ...]:
    """Numba's types for these arguments. It takes milliseconds to work out a large record's."""

    def type_of(value: Any) -> Any:
        if not isinstance(value, np.ndarray | np.void):
            return function.typeof_pyval(value)
        key = type(value), value.dtype, value.dtype.isalignedstruct, value.ndim, value.flags.num
        if key not in _known_types:
            _known_types[key] = function.typeof_pyval(value)
        return _known_types[key]

    return tuple(map(type_of, values))


def ready(function: Function, *arguments: Any) -> Function:
    """Compile for these arguments now. The result skips Numba's type check: pass the same types."""
    return cast(Function, cast(Kernel, function).compile(types_of(function, *arguments)))


def is_compiled(*functions: Any) -> bool:
    """Whether calling these kernels will be quick: they are in memory, or on disk."""
    return all(function.has_machine_code() for function in functions)
