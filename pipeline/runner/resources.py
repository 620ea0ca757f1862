"""Refusing work that will not fit in memory or on the disk, before it starts."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pipeline._errors import InputError
from pipeline.stages.base import Context, Figures, Job

# Bytes at the peak of a bake. They err on the high side: a measured peak of 1.1 GB is estimated as 1.25.
_FIXED = 350e6
_PER_TRIANGLE = 1200
_PER_VERTEX = 2500
_PER_VERTEX_AND_THREAD = 250  # photon deposits on their way to the sum
_PER_TEXEL, _PER_SKY_PIXEL = 20, 60
_PER_PICTURE_PIXEL = 120
_MOST_ADDED = 400_000  # vertices that refinement asks for at a detail of 1, however large the budget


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


def picture_memory(size: tuple[int, int]) -> float:
    return _FIXED + _PER_PICTURE_PIXEL * size[0] * size[1]


def bake_memory(job: Job, scene: Figures, threads: int) -> Mapping[str, float]:
    """Bytes for a whole bake, in shares named by what would shrink each."""
    from pipeline.transport.quality import PRESETS

    preset, mesh, own = PRESETS[job.settings["quality"]], job.options("mesh"), scene["vertices"]
    budget = mesh["max_vertices"] or 1.5 * own + preset.added_vertices
    added = min(max(budget - own, 0), own + _MOST_ADDED * (preset.detail * mesh["detail"]) ** 2)
    model = _PER_TRIANGLE * scene["triangles"] + _PER_VERTEX * own
    return {
        "close other programs": _FIXED,
        "simplify the model, or hide objects with scene.hide": model,
        "use smaller images": _PER_TEXEL * scene["texture_pixels"] + _PER_SKY_PIXEL * scene["sky_pixels"],
        "lower mesh.max_vertices, mesh.detail or quality": _PER_VERTEX * added,
        "lower --threads": _PER_VERTEX_AND_THREAD * (own + added) * threads,
    }


def require_bake_memory(job: Job, scene: Figures, threads: int) -> None:
    shares = bake_memory(job, scene, threads)
    require_memory(job, sum(shares.values()), max(shares, key=lambda advice: shares[advice]))
