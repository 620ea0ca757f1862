"""How helpers are linked into kernels, and kernels are loaded.

Left alone, numba optimises and assembles each helper together with all that it calls, and does so again for each
caller. That is a third of a first run's compilation. It also keeps each helper callable from outside, so that LLVM
must pass it every field of every record, which nearly halves the path tracer's speed.

The classes that decide this are not in numba's public API, so they are replaced only in the releases that they have
been tried with. Others compile and load as usual.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

_OLDEST_NUMBA, _NEWEST_NUMBA = (0, 61), (0, 68)
_TRIED = _OLDEST_NUMBA <= numba.version_info.short <= _NEWEST_NUMBA


class _NoEngine:
    """A helper's code is never loaded, so it has no address at which to store its environment."""

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _HelperLibrary(JITCodeLibrary):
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


class _KernelLibrary(JITCodeLibrary):
    """Keeps what it links to itself, so that LLVM may inline it whole or drop the arguments that it never reads."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _compiling_into(library: type[JITCodeLibrary]) -> type[Compiler]:
    class OwnCompiler(Compiler):
        def compile_extra(self, func: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(func)

    return OwnCompiler if _TRIED else Compiler


HELPER_COMPILER, _KERNEL_COMPILER = _compiling_into(_HelperLibrary), _compiling_into(_KernelLibrary)


class _KernelCache(FunctionCache):
    """Loads a kernel without importing all of numba's compiler, which takes a quarter of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(cache=not _TRIED, pipeline_class=_KERNEL_COMPILER, **options)(function)
    if _TRIED:
        dispatcher._cache = _KernelCache(function)
    return dispatcher
