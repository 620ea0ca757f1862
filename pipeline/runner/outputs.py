"""The output folder: its lock, and files that are replaced whole or not at all."""

import errno
import filecmp
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline._errors import InputError
from pipeline.runner.progress import Progress

_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.EISDIR, errno.ENAMETOOLONG)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turns the failures that a user can mend into `InputError`."""
    try:
        yield
    except OSError as error:
        if error.errno in _FULL:
            advice = "free some space and run again to carry on"
            raise InputError(f"{folder}: cannot be written: {error.strerror}; {advice}") from error
        if error.errno in _REFUSED:
            path = error.filename2 or error.filename or folder
            raise InputError(f"{path}: cannot be written: {error.strerror}; choose another folder") from error
        raise


@contextmanager
def locked(output: Path, progress: Progress) -> Iterator[None]:
    """The system drops the lock when a process dies, so a crash never leaves it held."""
    from filelock import FileLock, Timeout

    lock = FileLock(output / "cache" / "lock")
    try:
        (output / "cache").mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress.note(f"Waiting for another run that is using {output}")
            lock.acquire()
    except OSError as error:
        raise InputError(f"{output}: cannot be written: {error.strerror}; choose another --output") from error
    try:
        yield
    finally:
        lock.release()


def publish(output: Path, files: Mapping[str, Path | bytes]) -> None:
    """Puts files in the output folder. All are written before any is replaced, so a full disk changes none."""
    written = {}
    try:
        for name, source in files.items():
            target = output / name
            if isinstance(source, Path) and target.is_file() and filecmp.cmp(source, target, shallow=False):
                continue
            if target.is_dir():
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(target))
            written[target] = temporary = output / f".{name}.partial"
            if isinstance(source, Path):
                shutil.copyfile(source, temporary)
            else:
                temporary.write_bytes(source)
        for target, temporary in written.items():
            temporary.replace(target)
    finally:
        for temporary in written.values():
            with suppress(OSError):
                temporary.unlink()


def plain(value: Any) -> Any:
    """Figures as strict JSON values: no numpy types, and None for NaN and infinity."""
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
