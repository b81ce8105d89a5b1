"""From LLVM IR to machine code: a root and all that it calls are optimised as one module."""

# mypy: disable-error-code="import-untyped"

import functools
import sys
from collections.abc import Iterable
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core.registry import cpu_target

_config: Any = numba.config
_codegen: Any = cpu_target.target_context.codegen()


@functools.cache
def toolchain() -> str:
    """All that machine code depends on, besides its source."""
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    return repr((versions, _codegen.magic_tuple(), int(_config.OPT), _config.BOUNDSCHECK))


def _passes(level: int) -> Any:
    options = llvm.create_pipeline_tuning_options(speed_level=level)
    # Our loops run a few times over records, and vectorising them costs more than it saves.
    options.loop_vectorization, options.slp_vectorization = False, True
    return llvm.create_pass_builder(_codegen._tm, options)


def join(modules: Iterable[Any], entry: str, linkage: str = "internal") -> Any:
    """Use up these modules to make one, in which all functions but `entry` have this linkage."""
    whole, *others = modules
    for other in others:
        whole.link_in(other)
    for function in whole.functions:
        if not function.is_declaration and function.name != entry:
            function.linkage = linkage
    return whole


def tidy(module: Any) -> None:
    """Most of Numba's IR only moves values about. Drop that once, not from each inlined copy."""
    with llvm.create_new_module_pass_manager() as manager, _passes(1) as builder:
        manager.add_sroa_pass()
        manager.add_simplify_cfg_pass()
        manager.add_instruction_combine_pass()
        manager.add_global_dead_code_eliminate_pass()
        manager.run(module, builder)


def machine_code(module: Any) -> bytes:
    """An object file for this processor."""
    with _passes(int(_config.OPT)) as builder, builder.getModulePassManager() as manager:
        manager.run(module, builder)
    return bytes(_codegen._tm.emit_object(module))


def install(code: bytes, entry: str) -> int:
    """Load an object file into this process for good, and give the address of `entry`."""
    engine = _codegen._engine._ee
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(entry))
