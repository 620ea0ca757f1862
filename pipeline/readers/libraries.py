"""Calling the libraries that parse formats for us."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from pipeline._errors import InputError


def optional(module: str, file: Path, kind: str) -> ModuleType:
    """A library that is not always installed. Its package has the same name."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{file}: {kind} needs an extra package: pip install {module.partition('.')[0]}") from None


@contextmanager
def parsing(file: Path, kind: str) -> Iterator[None]:
    """Libraries meet damaged input with errors of every kind; each becomes one line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{file}: truncated, damaged or not {kind}: {detail}") from error
