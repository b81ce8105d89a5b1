"""From Python to LLVM IR, once for each kernel and set of argument types.

Numba would also wrap each kernel for Python, link in its callees, optimise them all again and make
machine code. Most kernels are only ever inlined, so here all that is left to the roots.
The result is kept on disk too, for other processes and for roots that are compiled later.
"""

# Numba's private parts have no annotations.
# mypy: disable-error-code="no-untyped-call, untyped-decorator, attr-defined, import-untyped"

import copy
import ctypes
import hashlib
import itertools
import re
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba.core import cgutils, compiler, errors, funcdesc, lowering, registry, types, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.environment import Environment
from numba.core.typed_passes import NativeLowering

from fsw.core import kernel_store
from fsw.core.linking import join, tidy

# Without fastmath, results are the same wherever a kernel is inlined. Without Numba's runtime,
# code that would allocate does not compile. Inlining everything halves the cost of a tick.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "forceinline": True}
NOPYTHON = OPTIONS | {"nopython": True}
# A kernel's symbol is this and its name in the cache. Numba wants the start of a C++ name.
SYMBOL = "_ZN."

_CONTEXT: Any = registry.cpu_target.target_context
_numbers = itertools.count()


class Piece(NamedTuple):
    """One kernel's IR, with Numba's helpers in it, and other kernels only declared."""

    bitcode: bytes
    callees: tuple[str, ...]
    result: Any
    is_portable: bool  # it means the same in another process, and so do its callees


_pieces: dict[str, Piece] = {}
_environments: list[Any] = []


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def label(function: Any) -> str:
    return re.sub(r"\W", "_", function.__name__, flags=re.ASCII)


def _shorten_names(record: Any) -> None:
    """A record type's name spells out all its nested fields, and Numba prints it at every step."""
    describe = record.__init__

    def initialise(self: Any, *arguments: Any, **keywords: Any) -> None:
        describe(self, *arguments, **keywords)
        self.name = f"Record({', '.join(list(self.fields)[:3])}, ...; {short_hash(self.name)})"

    record.__init__, record.__repr__ = initialise, types.Type.__repr__


_shorten_names(types.Record)


def _piece(name: str) -> Piece | None:
    if name not in _pieces:
        found = kernel_store.load(f"{name}.ir")
        if found is None or not all(map(_piece, found.callees)):
            return None
        _pieces[name] = found
    return _pieces[name]


def closure(name: str) -> list[Any]:
    """Fresh modules of this kernel and of all that it calls."""
    names = [name]
    for caller in names:
        names += [callee for callee in _pieces[caller].callees if callee not in names]
    return [llvm.parse_bitcode(_pieces[name].bitcode) for name in names]


def expose(name: str, environment: Any) -> None:
    """Tell the linker of the Python objects that code needs to print, or to return a record."""
    _environments.append(ctypes.py_object(environment))
    llvm.add_symbol(f"{SYMBOL}{name}.env", ctypes.addressof(_environments[-1]))


class _Library:
    """Takes the place of Numba's code library, and only collects what it is given."""

    recorded_timings = None

    def __init__(self, name: str) -> None:
        self.name, self.codegen = name, _CONTEXT.codegen()
        self.create_ir_module = _CONTEXT.create_module
        self.modules: list[Any] = []
        self.helpers: dict[Any, None] = {}
        self._reload_init: set[Any] = set()

    def add_ir_module(self, module: Any) -> None:
        if environment := module.globals.get(f"{SYMBOL}{self.name}.env"):
            environment.linkage, environment.initializer = "external", None
        self.modules.append(llvm.parse_assembly(cgutils.normalize_ir_text(str(module))))

    def add_linking_library(self, library: Any) -> None:
        if not isinstance(library, _Library):
            self.helpers[library] = None

    def take(self, entry: str) -> Any:
        # Helpers' names are unique only within a process, so each kernel keeps its own copies.
        helpers = [library._get_module_for_linking().clone() for library in self.helpers]
        module = join([*self.modules, *helpers], entry)
        self.modules.clear()
        module.verify()
        tidy(module)
        return module

    # Numba calls these two when a function that is not a kernel calls one.
    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        return join(closure(self.name), "", "linkonce_odr")


def _mangle(name: str, kinds: Any, *, abi_tags: Any = (), uid: Any = None) -> Any:
    if isinstance(uid, str):
        return SYMBOL + uid + ".env" * name.startswith(".NumbaEnv")
    return _CONTEXT.mangler(name, kinds, abi_tags=abi_tags, uid=uid)


def _store(builder: Any, kind: Any, value: Any, pointer: Any, align: Any = None) -> None:
    if isinstance(kind, types.Record):
        # Numba would load the record as one value, which LLVM then takes apart byte by byte.
        cgutils.raw_memmove(builder, pointer, value, cgutils.intp_t(kind.size), 1)
    else:
        _CONTEXT.pack_value(builder, kind, value, pointer, align)


def _call_back(builder: Any, symbol: str, signature: Any, values: Any) -> Any:
    """Call a kernel that is still being compiled, because it calls this one."""
    convention, shape = _CONTEXT.call_conv, (signature.return_type, signature.args)
    kind = convention.get_function_type(*shape)
    callee = cgutils.get_or_insert_function(builder.module, kind, symbol)
    status, result = convention.call_function(builder, callee, *shape, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


class _Lower(lowering.Lower):
    def emit_environment_object(self) -> None:
        """Code that needs it declares it, and so shows that it does."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "polhode_lowering"
    lowering_class = _Lower


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.func_id.unique_id = state.library.name
        state.targetctx = state.targetctx.subtarget(
            mangler=_mangle, pack_value=_store, call_unresolved=_call_back
        )
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [
            (_Lowering if step is NativeLowering else step, text) for step, text in manager.passes
        ]
        manager.finalize()
        return [manager]


def _plain(kind: Any) -> Any:
    is_number = isinstance(kind, types.IntegerLiteral | types.BooleanLiteral)
    return kind.literal_type if is_number else kind


class Inner(registry.CPUDispatcher):
    """A kernel as compiled code sees it. `stem` starts its names in the cache, if it has any."""

    def __init__(self, function: Any, stem: str | None) -> None:
        super().__init__(function, targetoptions=NOPYTHON)
        self._stem = stem
        self._own_stem = f"uncached/{label(function)}-{next(_numbers)}"
        self._failures: dict[Any, Exception] = {}

    def name_for(self, kinds: tuple[Any, ...]) -> str:
        text = str(kinds)
        # The type of a function that is passed as an argument is named by its address.
        stem = self._stem if self._stem and "0x" not in text else self._own_stem
        return f"{stem}-{short_hash(text)}"

    def _lower(self, name: str, kinds: tuple[Any, ...]) -> Piece:
        flags: Any = compiler.Flags()
        library = _Library(name)
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        pipeline = _Compiler(self.typingctx, _CONTEXT, library, kinds, None, flags, {})
        with self._compiling_counter:
            lowered = pipeline.compile_extra(self.py_func)
        module = library.take(SYMBOL + name)
        declared = (function.name for function in module.functions if function.is_declaration)
        callees = tuple(symbol[len(SYMBOL) :] for symbol in declared if symbol.startswith(SYMBOL))
        variables = [variable.name for variable in module.global_variables]
        prints = lowered.fndesc.env_name in variables
        if prints:
            expose(name, lowered.environment)
        is_portable = (
            not (prints or name.startswith(self._own_stem))
            and not any(variable.startswith("numba.dynamic.globals") for variable in variables)
            and all(callee in _pieces and _pieces[callee].is_portable for callee in callees)
        )
        piece = Piece(module.as_bitcode(), callees, lowered.signature.return_type, is_portable)
        _pieces[name] = piece
        if is_portable:
            kernel_store.save(f"{name}.ir", piece)
        return piece

    @global_compiler_lock
    def lowered(self, kinds: tuple[Any, ...]) -> Any:
        """Numba's description of the result, with the `Piece` as its metadata."""
        if kinds in self._failures:
            raise self._failures[kinds]
        if kinds not in self.overloads:
            name, function = self.name_for(kinds), self.py_func
            try:
                piece = _piece(name) or self._lower(name, kinds)
            except errors.TypingError as error:
                self._failures[kinds] = error
                raise
            except errors.ForceLiteralArg as error:
                raise error.bind_fold_arguments(
                    lambda *given: self.fold_argument_types(*given)[1]
                ) from None
            description = funcdesc.PythonFunctionDescriptor(
                *(True, function.__module__, function.__qualname__, name, "", None, piece.result),
                *(None, tuple(self._compiler.pysig.parameters), (), _mangle, kinds),
                uid=name,
            )
            _CONTEXT.insert_user_function(name, description, [_Library(name)])
            signature = typing.signature(piece.result, *kinds)
            self.overloads[kinds] = compiler.compile_result(
                entry_point=name, signature=signature, fndesc=description, metadata=piece
            )
        return self.overloads[kinds]

    def get_call_template(self, args: Any, kws: Any) -> Any:
        parameters, kinds = self.fold_argument_types(args, kws)
        # Numba would compile again for each constant that is passed, though inlining folds it.
        plain = kinds if self.is_compiling else map(_plain, kinds)
        try:
            signature = self.lowered(tuple(plain)).signature
        except (errors.TypingError, errors.ForceLiteralArg):
            signature = self.lowered(tuple(kinds)).signature
        template = typing.make_concrete_template(self.__name__, self.__name__, [signature])
        return template, parameters, kinds, {}

    def wrapper(self, kinds: tuple[Any, ...]) -> tuple[Any, str, list[Any]]:
        """The module that lets Python call this kernel, its entry, and the objects it needs."""
        description = self.lowered(kinds).fndesc
        library, entry = _Library(f"{description.uid}.call"), description.llvm_cpython_wrapper_name
        environment = Environment({})
        description = copy.copy(description)
        description.env_name = f"{SYMBOL}{library.name}.env"
        _CONTEXT.refresh()
        context = _CONTEXT.subtarget(enable_nrt=False, fndesc=description, environment=environment)
        with context.push_code_library(library):
            context.create_cpython_wrapper(library, description, environment, None, True)
        return library.take(entry), entry, list(environment.consts)
