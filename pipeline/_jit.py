"""How numba kernels are compiled and cached.

Kernels release the GIL and run one chunk each on a thread pool; see `pipeline._work`.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs

from pipeline._linking import LinkedHelper, cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
# No kernel holds anything of the scene's records, so a change to them compiles nothing.
_IMPORT = re.compile(r"\nfrom pipeline\.(?!scene\.(?:types|guide) )([\w.]+) import")
# Everything but the promise that no value is infinite or NaN: ray lengths are infinite.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


# Casts for use in kernels, typed as what they stand in for. `float32` keeps a loop in single precision.
float32 = cast(Callable[[Any], float], np.float32)
float64 = cast(Callable[[Any], float], np.float64)


def read_only(values: Any, dtype: Any) -> Any:
    """An array as a kernel's input. numba compiles anew for each layout and for arrays that cannot be written,
    such as those of the cache, so all are given that one form. It copies only where it must.
    """
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def cache_folder() -> Path:
    """Where compiled kernels are kept: outside the install folder, which may be read-only."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("virtual-lights") / "kernels"


@functools.cache
def _source_digest(file: Path) -> str:
    """Hash of a module and all it imports from this package. numba's own stamp misses the imports."""
    text = file.read_text(encoding="utf-8")
    imported = (_PACKAGE / f"{name.replace('.', '/')}.py" for name in _IMPORT.findall(text))
    digests = "".join(_source_digest(path) for path in imported if path.is_file())
    return hashlib.sha256((text + digests).encode()).hexdigest()[:16]


def kernel(function: Function) -> Function:
    """An entry point, called from Python. It cannot allocate, so it pays for no reference counts."""
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    folder = cache_folder() / _source_digest(Path(function.__code__.co_filename))
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return cast(Function, cached_kernel(function, **_OPTIONS))
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


def device(function: Function) -> Function:
    """A helper that only kernels can call. It cannot allocate."""
    return cast(Function, LinkedHelper(function, **_OPTIONS))


def inline(function: Function) -> Function:
    """A `device` function that is always inlined, so that loops around it can vectorise."""
    return cast(Function, LinkedHelper(function, forceinline=True, **_OPTIONS))
