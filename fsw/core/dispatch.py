"""A kernel as Python sees it. It gets machine code only when it is called, or put in a slot."""

# Numba's private parts have no annotations.
# mypy: disable-error-code="no-untyped-call, untyped-decorator, attr-defined"

import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import _dynfunc
from numba.core import compiler, registry, sigutils, types, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.environment import Environment

from fsw.core import kernel_store
from fsw.core.linking import install, join, machine_code, toolchain
from fsw.core.lowering import NOPYTHON, SYMBOL, Inner, closure, expose, label, short_hash


class _Root(NamedTuple):
    code: bytes
    entry: str
    result: Any
    constants: list[Any]


def _with_room(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


# CPython keeps frames in blocks of 16 kB, and maps and unmaps one whenever a call crosses the end
# of the last, which cost the compiler a tenth of its time. A frame of just over 1 MB gets a block
# of 2 MB, in which all its callees then fit.
_with_room.__code__ = _with_room.__code__.replace(co_stacksize=2**17)


class Kernel(registry.CPUDispatcher):
    """`digest` covers the source that the function can reach. Without one, nothing is kept."""

    def __init__(self, function: Any, digest: str | None) -> None:
        super().__init__(function, targetoptions=NOPYTHON)
        self._digest = digest
        self._addresses: dict[Any, int] = {}

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__

    @functools.cached_property
    def _stem(self) -> str | None:
        if self._digest is None:
            return None
        function = self.py_func
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        # The source does not tell apart the kernels that one function makes.
        marks = _mark((*captured, *(function.__defaults__ or ())))
        if marks is None:
            return None
        place = list(function.__code__.co_positions())
        folder = f"{function.__module__}-{short_hash(self._digest, toolchain())}"
        return f"{folder}/{label(function)}-{short_hash(place, marks)}"

    @functools.cached_property
    def inner(self) -> Inner:
        return Inner(self.py_func, self._stem)

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_

    def _root(self, kinds: tuple[Any, ...], for_python: bool) -> _Root:
        name = self.inner.name_for(kinds)
        file = f"{name}.{'call' if for_python else 'slot'}.o"
        root: _Root | None = kernel_store.load(file)
        if root:
            self._cache_hits[kinds] += 1
            return root
        piece = _with_room(self.inner.lowered, kinds).metadata
        modules, entry, constants = closure(name), SYMBOL + name, []
        if for_python:
            wrapper, entry, constants = self.inner.wrapper(kinds)
            modules.append(wrapper)
        root = _Root(machine_code(join(modules, entry)), entry, piece.result, constants)
        if piece.is_portable:
            kernel_store.save(file, root)
        return root

    @global_compiler_lock
    def compile(self, sig: Any) -> Any:
        """The function that Python calls for arguments of these types."""
        kinds = tuple(sigutils.normalize_signature(sig)[0])
        if kinds not in self.overloads:
            root, environment = self._root(kinds, for_python=True), Environment({})
            environment.consts.extend(root.constants)
            expose(f"{self.inner.name_for(kinds)}.call", environment)
            address = install(root.code, root.entry)
            function = _dynfunc.make_function(
                sys.modules[__name__], self.__name__, "", address, environment, None
            )
            signature = typing.signature(root.result, *kinds)
            self.add_overload(
                compiler.compile_result(entry_point=function, signature=signature, objectmode=False)
            )
        return self.overloads[kinds].entry_point

    @global_compiler_lock
    def address(self, kinds: tuple[Any, ...]) -> int:
        """Of the code that a slot calls for arguments of these types."""
        if kinds not in self._addresses:
            root = self._root(kinds, for_python=False)
            if root.result != types.none:
                raise TypeError(f"{self.__name__} must return nothing")
            self._addresses[kinds] = install(root.code, root.entry)
        return self._addresses[kinds]

    def has_machine_code(self) -> bool:
        in_memory = self.overloads or self._addresses
        return bool(in_memory or (self._stem and kernel_store.holds(f"{self._stem}-*.o")))


def _mark(value: Any) -> str | None:
    """What stands for a value in the cache's names, if anything can."""
    if isinstance(value, Kernel):
        return value._stem
    if type(value) is tuple:
        marks = list(map(_mark, value))
        return None if None in marks else repr(marks)
    return repr(value) if isinstance(value, int | float | str | None) else None
