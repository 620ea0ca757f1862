"""A light baker that keeps gloss, by fitting virtual lights to each object.

The names in `__all__` are the public API. Every module under this package is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pipeline._errors import InputError

if TYPE_CHECKING:
    from pipeline.api import load_job, render_job, run_job
    from pipeline.fit.api import fit_lights

__version__ = "0.1.0"
__all__ = ["InputError", "__version__", "fit_lights", "load_job", "render_job", "run_job"]

# Imported on first use: numpy and numba take longer to load than `--help` may.
_HOMES = {"load_job": "api", "run_job": "api", "render_job": "api", "fit_lights": "fit.api"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pipeline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
