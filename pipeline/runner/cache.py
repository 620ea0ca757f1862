"""The cache folder. An entry is `cache/<stage>/<key>/`; work in progress is `cache/<stage>/<key>.partial/`."""

import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pipeline.runner import store
from pipeline.runner.base import Figures, Stage
from pipeline.runner.store import Damaged

RESULT, _MANIFEST = "result.bin", "entry.json"
_OWN_FOLDER = re.compile(r"[0-9a-f]{20}(\.partial)?")
_OWN_FILE = re.compile(r"entry\.json|result\.bin|(block|chunks|sum)-[-\d]+\.(bin|tmp)")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Recipe:
    """All that decides a result, but for the files that the stage reads."""

    stage: str
    code: str
    settings: dict[str, Any]  # by dotted key
    upstream: dict[str, str | None]  # keys; None where one is not known yet

    @property
    def key(self) -> str:
        return digest(asdict(self))


@dataclass(frozen=True)
class Manifest:
    key: str
    recipe: Recipe
    files_read: list[list[Any]]  # path from the job's folder, absolute path, SHA-256 or None if missing
    seconds: float
    warnings: list[str]
    figures: Figures
    contents: dict[str, list[int]]  # the entry's files: size, modification time, CRC-32


def _crc(path: Path) -> int:
    checksum, buffer = 0, memoryview(bytearray(1 << 20))
    with path.open("rb", buffering=0) as file:
        while count := file.readinto(buffer):
            checksum = zlib.crc32(buffer[:count], checksum)
    return checksum


def describe_contents(folder: Path) -> dict[str, list[int]]:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    return {path.name: [path.stat().st_size, path.stat().st_mtime_ns, _crc(path)] for path in files}


def write_manifest(folder: Path, manifest: Manifest) -> None:
    body = asdict(manifest)
    text = json.dumps({"format": store.FORMAT, "checksum": digest(body), "entry": body}, indent=1)
    (folder / _MANIFEST).write_text(text, encoding="utf-8")


def read_manifest(folder: Path) -> Manifest:
    try:
        whole = json.loads((folder / _MANIFEST).read_bytes())
        if whole["format"] != store.FORMAT:
            raise Damaged("is in another version's format")
        body = whole["entry"]
        if whole["checksum"] != digest(body) or body["key"] != folder.name:
            raise Damaged("is damaged")
        return Manifest(**body | {"recipe": Recipe(**body["recipe"])})
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise Damaged("is damaged") from error


def verify(folder: Path, manifest: Manifest, *, thorough: bool) -> None:
    """Unless thorough, a file is read only if its time has changed. `store.load` checks the result's own file."""
    try:
        for name, (size, modified, checksum) in manifest.contents.items():
            found = (folder / name).stat()
            suspect = found.st_mtime_ns != modified or (thorough and name != RESULT)
            if found.st_size != size or (suspect and _crc(folder / name) != checksum):
                raise Damaged("is damaged")
    except OSError as error:
        raise Damaged("is damaged") from error


class Shelf:
    """One stage's entries."""

    def __init__(self, output: Path, stage: Stage) -> None:
        self.folder, self._outputs = output / "cache" / stage.name, stage.outputs

    def partial(self, key: str) -> Path:
        return self.folder / f"{key}.partial"

    def folders(self) -> list[Path]:
        """Entries and work in progress, the most recently used first."""
        try:
            named = (path for path in self.folder.iterdir() if _OWN_FOLDER.fullmatch(path.name))
            own = [path for path in named if path.is_dir() and not path.is_symlink()]
            return sorted(own, key=lambda path: -path.stat().st_mtime_ns)
        except OSError:
            return []

    def manifests(self) -> Iterator[Manifest | Damaged]:
        for folder in self.folders():
            if not folder.suffix:
                try:
                    yield read_manifest(folder)
                except Damaged as fault:
                    yield fault

    def mark_used(self, key: str) -> None:
        with suppress(OSError):
            os.utime(self.folder / key)

    def commit(self, finished: Path, key: str) -> None:
        """Makes a finished folder the entry. Nothing is synced: checksums catch what a power cut loses."""
        target = self.folder / key
        if target.is_dir():
            self.remove(target)
        if target.is_dir():  # someone keeps files of their own in it
            for path in sorted(finished.iterdir(), key=lambda path: path.name == _MANIFEST):
                path.replace(target / path.name)
        else:
            target.unlink(missing_ok=True)
            finished.rename(target)

    def remove(self, folder: Path) -> int:
        """Deletes the files that this program writes, then the folder if that empties it. Returns the bytes freed."""
        freed = 0
        for path in list(folder.iterdir()) if folder.is_dir() and not folder.is_symlink() else ():
            if path.is_dir():
                freed += self.remove(path) if path.name in ("entry", "checkpoints") else 0
            elif _OWN_FILE.fullmatch(path.name) or path.name in self._outputs:
                freed += path.lstat().st_size
                path.unlink()
        with suppress(OSError):
            folder.rmdir()
        return freed
