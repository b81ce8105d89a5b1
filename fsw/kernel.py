"""The one decorator that compiles flight and plant code."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from fsw.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGES = Path(__file__).parent.parent
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)", re.MULTILINE)


@functools.cache
def kernel_sources(package: str) -> tuple[Path, ...]:
    """The files whose content can end up in the machine code of a package's kernels."""
    files = (file for name in {"fsw", package} for file in (_PACKAGES / name).rglob("*.py"))
    texts = {file: file.read_text(encoding="utf-8") for file in files}
    sources = [file for file, text in texts.items() if "\n@kernel" in text]
    for source in sources:  # grows, until it holds everything that those files import
        for module in _IMPORT.findall(texts[source]):
            file = _PACKAGES / f"{module.replace('.', '/')}.py"
            if file in texts and file not in sources:
                sources.append(file)
    return tuple(sorted(sources))


@functools.cache
def kernel_digest(package: str) -> str:
    # Numba notices a change only in the file that defines a function, not in its callees' files.
    digest = hashlib.sha256(numba.__version__.encode())
    for file in kernel_sources(package):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk.

    Without fastmath, results are the same wherever the kernel is inlined. Without Numba's runtime,
    code that would allocate does not compile. Inlining everything halves the cost of a tick.
    """
    package = function.__module__.partition(".")[0]
    cached = package in ("fsw", "hil")
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    if cached:
        config.CACHE_DIR = str(cache_folder() / "kernels" / f"{package}-{kernel_digest(package)}")
    options: dict[str, Any] = {
        "_nrt": False,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "forceinline": True,
    }
    try:
        return cast(Function, numba.njit(nogil=True, cache=cached, **options)(function))
    finally:
        config.CACHE_DIR = users_folder


def ready(function: Function, *arguments: Any) -> Function:
    """Compile for these arguments now. The result skips Numba's type check: pass the same types."""
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(map(dispatcher.typeof_pyval, arguments))))


def is_compiled(function: Callable[..., Any], with_cmgs: bool | None) -> bool:
    """Whether calling this kernel for this kind of craft will be quick: in memory, or on disk."""
    dispatcher: Any = function
    if not hasattr(dispatcher, "signatures"):
        return True  # compiling is switched off
    stored = (key[0] for key in dispatcher._cache._cache_file._load_index())
    kind = dispatcher.typeof_pyval(with_cmgs)
    return any(kind in signature for signature in (*dispatcher.signatures, *stored))
