"""How helpers are linked into kernels, and kernels are loaded.

Left alone, numba optimises and assembles each helper together with all that it calls, and does so again for each
caller. That is a third of a first run's compilation. It also keeps each helper callable from outside, so that LLVM
must pass it every field of every record, which nearly halves the path tracer's speed.

The classes that decide this are not in numba's public API, so they are replaced only in the releases that they have
been tried with. Others compile and load as usual.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import Linkage, create_new_module_pass_manager, parse_assembly
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OLDEST_NUMBA, _NEWEST_NUMBA = (0, 62), (0, 68)
_TRIED = _OLDEST_NUMBA <= numba.version_info.short <= _NEWEST_NUMBA
# These serve closures, `with`, array expressions and inlining by numba itself. No kernel has any.
_UNUSED_PASSES = ("inline_closure_likes", "with_lifting", "inline_inlinables", "nopython_rewrites")


class _NoEngine:
    """A helper's code is never loaded, so it has no address at which to store its environment."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Only tidies up after numba. The kernel's own passes would do the rest again."""
        ll_module.data_layout = self._codegen._data_layout
        passes = create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(ll_module, self._codegen._pass_builder())


class _HelperLibrary(_Library):
    """Holds LLVM code for kernels to link, and makes no machine code."""

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _KernelLibrary(_Library):
    """Keeps what it links to itself, so that LLVM may inline it whole or drop the arguments that it never reads."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _get_module_for_linking(self) -> Any:
        """numba stores this with the machine code and parses it in every run, but needs only a kernel's names."""
        functions = list(self._final_module.functions)
        if any(function.name.startswith("NRT_") for function in functions):
            raise TypeError(f"{self.name} uses numba's runtime, which a run that only loads kernels does not start")
        names = (item.name for item in functions if item.linkage == Linkage.external and not item.is_declaration)
        return parse_assembly("".join(f'define void @"{name}"() {{ unreachable }}' for name in names))


@functools.cache
def _compiling_into(library: type[JITCodeLibrary]) -> type[Compiler]:
    class OwnCompiler(Compiler):
        def compile_extra(self, func: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(func)

        def define_pipelines(self) -> Any:
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _UNUSED_PASSES]
            return [pipeline]

    return OwnCompiler if _TRIED else Compiler


class _KernelCache(FunctionCache):
    """Loads a kernel without numba's whole compiler or its runtime, which take a quarter of a second to start."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def _refuse_call(*_: Any) -> None:
    raise numba.TypingError("only Python can call a kernel; make it a `device` function")


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(cache=not _TRIED, pipeline_class=_compiling_into(_KernelLibrary), **options)(function)
    if _TRIED:
        dispatcher._cache, dispatcher.get_call_template = _KernelCache(function), _refuse_call
    return dispatcher


def _widened(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if kind == numba.int32 else kind


class LinkedHelper:
    """numba asks for a helper's type only to compile a kernel, so a run that loads them all sets up no helper."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.py_func, self._options = function, options

    @functools.cached_property
    def _dispatcher(self) -> Any:
        """It is compiled once for all integers, where numba would do so for each width and for each constant."""
        options: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": _compiling_into(_HelperLibrary)}
        dispatcher = numba.njit(**self._options, **options)(self.py_func)
        if _TRIED:
            template_for = dispatcher.get_call_template
            dispatcher.get_call_template = lambda types, named: template_for(tuple(map(_widened, types)), named)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._dispatcher)
