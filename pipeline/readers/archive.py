"""A zip file, read in place. Its members have paths as if it were a folder: `house.zip/textures/oak.png`."""

import io
import posixpath
import stat
import unicodedata
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pipeline._errors import InputError
from pipeline.readers import limits

_ENCRYPTED, _UTF8_NAME = 0x1, 0x800  # flag bits


def folded(name: str) -> str:
    """Equal for names that differ only in letter case, or in how accents are encoded."""
    return unicodedata.normalize("NFC", name).casefold()


class Archive:
    def __init__(self, data: bytes, file: Path) -> None:
        self.file = file
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise InputError(f"{file}: truncated or damaged: it does not open as a zip file") from None
        entries = self._zip.infolist()
        limits.check_limit(len(entries), limits.ZIP_MEMBERS, "files", file)
        limits.check_limit(sum(entry.file_size for entry in entries), limits.FILE_BYTES, "unpacked bytes", file)
        self.members = {file / name: entry for entry in entries if (name := _safe_name(entry))}

    def read(self, path: Path) -> bytes:
        entry = self.members[path]
        if entry.flag_bits & _ENCRYPTED:
            raise InputError(f"{self.file}: it has a password; unpack it, and give the model's path")
        try:
            with self._zip.open(entry) as member:
                return member.read(entry.file_size)  # no more than was counted, whatever the stream holds
        except NotImplementedError:
            raise InputError(f"{path}: packed in a way that is not read; unpack the zip first") from None
        except MemoryError:
            raise
        except Exception:  # each decompressor has errors of its own
            raise InputError(f"{path}: damaged within the zip file") from None

    def find(self, candidates: Iterable[str], folder: Path, anywhere: bool) -> Path | None:
        """The first of these paths that is a member; else, if `anywhere`, the only member with such a file name."""
        wanted = [Path(posixpath.normpath((folder / text).as_posix())) for text in candidates]
        by_path = {folded(posixpath.normpath(path.as_posix())): path for path in self.members}
        for path in wanted:
            if found := path if path in self.members else by_path.get(folded(path.as_posix())):
                return found
        names = {folded(path.name) for path in wanted}
        matches = [path for path in self.members if folded(path.name) in names] if anywhere else []
        return matches[0] if len({self.members[path].CRC for path in matches}) == 1 else None

    def unpack(self, folder: Path) -> None:
        """For a program that needs real files."""
        for path in self.members:
            target = folder / path.relative_to(self.file)
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(self.read(path))
            except OSError as error:
                raise InputError(f"{path}: cannot be unpacked: {error.strerror}") from None


def _safe_name(entry: zipfile.ZipInfo) -> str | None:
    """A path that stays inside the archive, or None for folders, links and the clutter that macOS adds."""
    name = entry.filename
    if not entry.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):  # macOS writes UTF-8 and does not say so
            name = name.encode("cp437").decode()
    name = name.replace("\\", "/")
    parts = [part.replace(":", "_") for part in name.split("/") if part.strip(". ")]
    if not parts or name.endswith("/") or stat.S_ISLNK(entry.external_attr >> 16):
        return None
    return None if "__MACOSX" in parts or parts[-1].startswith("._") else "/".join(parts)
