"""The one decorator that compiles flight and plant code."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from fsw.core.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config
_PACKAGES = Path(__file__).parents[2]
_CACHED = ("fsw.", "hil.")
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*|.*))?", re.MULTILINE)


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


class _ShortLoopCompiler(Compiler):
    """Our loops run a few times over records, and vectorising them costs more than it saves."""

    def compile_extra(self, func: Any) -> Any:
        # Numba has only global switches for this, and it compiles one function at a time.
        users = _config.LOOP_VECTORIZE, _config.SLP_VECTORIZE
        _config.LOOP_VECTORIZE, _config.SLP_VECTORIZE = False, True
        try:
            return cast(Any, super()).compile_extra(func)
        finally:
            _config.LOOP_VECTORIZE, _config.SLP_VECTORIZE = users


class _QuickCache(FunctionCache):
    """Numba sets up its whole compiler, and SciPy, before it loads anything. Ours need neither."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        return cast(Any, self)._load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk.

    Without fastmath, results are the same wherever the kernel is inlined. Without Numba's runtime,
    code that would allocate does not compile. Inlining everything halves the cost of a tick.
    """
    module = function.__module__
    cached = module.startswith(_CACHED)
    users_folder = _config.CACHE_DIR
    if cached:
        _config.CACHE_DIR = str(cache_folder() / "kernels" / f"{module}-{kernel_digest(module)}")
    options: dict[str, Any] = {
        "_nrt": False,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "forceinline": True,
        "pipeline_class": _ShortLoopCompiler,
    }
    try:
        dispatcher: Any = numba.njit(nogil=True, **options)(function)
        if cached:
            dispatcher._cache = cast(Any, _QuickCache)(function)
        return cast(Function, dispatcher)
    finally:
        _config.CACHE_DIR = users_folder


def _keep_apart(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add("noinline")
        builder.function.attributes.add("cold")
        return context.get_dummy_value()

    return cast(Any, numba.types).none(), generate


# As a kernel's first line: it is seldom reached, so call it and do not inline it. Copies of such
# code crowd the common path out of the registers and the instruction cache.
out_of_line = cast(Callable[[], None], intrinsic(_keep_apart))


def ready(function: Function, *arguments: Any) -> Function:
    """Compile for these arguments now. The result skips Numba's type check: pass the same types."""
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments))))


def is_compiled(*functions: Any) -> bool:
    """Whether calling these kernels will be quick: they are in memory, or on disk."""
    return all(
        function.signatures or function._cache._cache_file._load_index() for function in functions
    )
