"""A stage's code version: a digest of the package's sources that it uses."""

import functools
import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
# Parsing every module would take longer than the rest of a cached run. Ruff forbids relative imports.
# Each pattern starts with plain text, which is found many times faster than the start of a line.
_FROM_IMPORT = re.compile(rb"from (pipeline[\w.]*) import (\([^)]*\)|.*)")
_IMPORT = re.compile(rb"import (pipeline[\w.]*)")
# These carry work and results about but do not change them.
_PLUMBING = ("pipeline.runner.base", "pipeline.runner.resources", "pipeline.stages.memory")


@functools.cache
def _file_of(module: str, package: Path) -> Path | None:
    top, *parts = module.split(".")
    if top != "pipeline" or not parts or module in _PLUMBING:
        return None
    path = os.path.join(package, *parts)  # pathlib would take a tenth of a second of every run
    return next((Path(file) for file in (f"{path}.py", f"{path}/__init__.py") if os.path.isfile(file)), None)


def _imports(source: bytes, package: Path) -> Iterator[Path | None]:
    yield from (_file_of(module.decode(), package) for module in _IMPORT.findall(source))
    for origin, names in _FROM_IMPORT.findall(source):
        yield (file := _file_of(origin.decode(), package))
        if file is None or file.name == "__init__.py":  # then the names may be modules
            for name in re.findall(rb"\b[a-z_][a-z0-9_]*\b", names):
                yield _file_of(f"{origin.decode()}.{name.decode()}", package)


@functools.cache
def _scan(file: Path, package: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's digest, and the package's modules that it imports."""
    source = file.read_bytes().replace(b"\r\n", b"\n")
    imported = _imports(source, package) if file.suffix == ".py" else ()
    return hashlib.sha256(source).digest(), frozenset(path for path in imported if path)


def source_files(module: str, assets: tuple[str, ...] = (), package: Path = PACKAGE) -> set[Path]:
    """The module, all that it imports from the package at any depth, and the other files in the asset folders."""
    first = _file_of(module, package)
    found, waiting = set(), [first] if first else []
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting.extend(_scan(file, package)[1])
    for folder in assets:
        files = (file for file in (package / folder).rglob("[!.]*.*") if "__pycache__" not in file.parts)
        found.update(file for file in files if file.suffix != ".py" and file.is_file())
    return found


@functools.cache
def code_version(module: str, assets: tuple[str, ...] = (), package: Path = PACKAGE) -> str:
    files = sorted(source_files(module, assets, package), key=Path.as_posix)
    return hashlib.sha256(b"".join(_scan(file, package)[0] for file in files)).hexdigest()[:16]
