"""Refusing work that will not fit in memory or on the disk, before it starts."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from pipeline._errors import InputError
from pipeline.runner.base import Context, Job


def in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.{0 if size >= 1e7 else 1}f} MB"


def _container_room() -> Iterator[int]:
    """What a container's limit leaves, under cgroup 2 or 1. The file cache gives way, so it counts as free."""
    root = Path("/sys/fs/cgroup")
    for folder, limit, used in ((root, "memory.max", "anon"), (root / "memory", "memory.limit_in_bytes", "total_rss")):
        with suppress(OSError, ValueError, KeyError):
            usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            yield int((folder / limit).read_text()) - int(usage[used])


def available_memory() -> int:
    """Bytes that this process could hold, counting those that it holds already."""
    import psutil

    process = psutil.Process()
    held, room = process.memory_info(), [psutil.virtual_memory().available, *_container_room()]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        room.append(limit - held.vms)
    return int(min(room) + held.rss)


def require_memory(job: Job, needed: float, advice: str) -> None:
    if needed > (available := available_memory()):
        amounts = f"about {in_units(needed)} of memory, and {in_units(available)} is free"
        raise InputError(f"{job.path}: this needs {amounts}; {advice}")


def require_disk(context: Context, needed: int, advice: str) -> None:
    """What an interrupted attempt at the stage has written already counts towards `needed`."""
    needed -= sum(path.stat().st_size for path in context.folder.parent.rglob("*.bin"))
    if needed > (free := shutil.disk_usage(context.folder).free):
        amounts = f"{in_units(needed)} of disk space, and {in_units(free)} is free"
        raise InputError(f"{context.job.output}: this needs {amounts}; make room, or {advice}")
