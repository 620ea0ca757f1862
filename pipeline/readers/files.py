"""Every file that a scene needs is found and read here, so that changes to any of them can be noticed."""

import hashlib
import os
import re
import stat
from pathlib import Path
from urllib.parse import unquote

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.archive import Archive, folded


def is_url(reference: str) -> bool:
    return re.match(r"(?!file:)[a-z][a-z0-9+.-]+://", reference, re.IGNORECASE) is not None


class FileReader:
    """`touched` maps each path read to the SHA-256 of its bytes, and each one looked for in vain to None."""

    def __init__(self) -> None:
        self.touched: dict[Path, str | None] = {}
        self._archives: list[Archive] = []

    def mount(self, path: Path) -> Archive:
        """From now on, the members of this zip file are read as if it were a folder."""
        archive = Archive(self.read(path), path)
        self._archives.insert(0, archive)  # one inside another comes first
        return archive

    def archives_around(self, folder: Path) -> list[Archive]:
        """The innermost first."""
        return [archive for archive in self._archives if folder.is_relative_to(archive.file)]

    def read(self, path: Path) -> bytes:
        if archives := self.archives_around(path.parent):
            return archives[0].read(path)
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):  # a pipe or a device may never end
                raise InputError(f"{path}: not a regular file")
            limits.check_limit(status.st_size, limits.FILE_BYTES, "bytes", path)
            data = path.read_bytes()
        except FileNotFoundError:
            self.touched[path] = None
            raise InputError(f"{path}: no such file") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        self.touched[path] = hashlib.sha256(data).hexdigest()
        return data

    def watch(self, path: Path) -> None:
        """Notes a file that another program read, or looked for."""
        if path not in self.touched:
            self.touched[path] = None
            if os.path.isfile(path):
                self.read(path)

    def find(self, reference: str, folder: Path, nearby: bool = False, any_host: bool = False) -> Path | None:
        """The file that `reference` names, allowing for backslashes, percent-escapes, letter case and accents.

        With `nearby`, a path from another computer is also looked for by its last parts, under `folder`. Unless
        `any_host`, a network path must be on the host of `folder`: Windows would sign in to whichever a model names.
        """
        if is_url(reference):
            return None
        spellings = [
            re.sub(r"(?i)^file:(//)?", "", text).replace("\\", "/") for text in (reference, unquote(reference))
        ]
        spellings = [text for text in spellings if text and not re.search(r"[\x00-\x1f]", text)]
        candidates = [text for text in spellings if any_host or _is_local(text, folder)]
        if nearby:
            for text in spellings:
                parts = text.lstrip("/").split("/")
                candidates += ["/".join(parts[-2:]), parts[-1], f"textures/{parts[-1]}"]
        if archives := self.archives_around(folder):  # a download has no business outside itself
            return next(filter(None, (archive.find(candidates, folder, nearby) for archive in archives)), None)
        for candidate in dict.fromkeys(candidates):
            path = folder / candidate
            if os.path.isfile(path):
                return path
            if not os.path.lexists(path):
                self.touched[path] = None
            if found := match_loosely(path):
                return found
        return None

    def require(self, reference: str, folder: Path) -> Path:
        """Like `find`, for a file that the scene cannot do without."""
        if is_url(reference):
            raise InputError(f"{reference}: URLs are never fetched; download the file and give its path")
        found = self.find(os.path.expanduser(reference), folder, any_host=True)
        if found is None:
            cause = "is a folder, not a file" if os.path.isdir(folder / reference) else "no such file"
            raise InputError(f"{folder / reference}: {cause}")
        return found


def _is_local(reference: str, folder: Path) -> bool:
    """Whether the path has no host, or that of `folder`."""
    host = re.match(r"//+[^/]*/?", reference.casefold())
    if host is None:
        return True
    spellings = (Path(os.path.abspath(folder)), folder.resolve())  # on Windows, the second unmaps a drive letter
    return host[0] not in ("//?/", "//./") and any(f"{x.as_posix().casefold()}/".startswith(host[0]) for x in spellings)


def match_loosely(path: Path) -> Path | None:
    """The file whose path differs from this one only in letter case, or in how accents are encoded."""
    found = Path()
    for part in path.parts:
        if os.path.exists(found / part):
            found /= part
            continue
        try:
            matches = sorted(name for name in os.listdir(found) if folded(name) == folded(part))
        except OSError:
            return None
        if len(matches) > 1:
            raise InputError(f"{path}: could mean {' or '.join(matches)}; spell it exactly as one of them")
        if not matches:
            return None
        found /= matches[0]
    return found if os.path.isfile(found) else None
