"""Estimates of the memory that a bake or a picture needs."""

from collections.abc import Mapping

from pipeline._quality import PRESETS
from pipeline.runner.base import Figures, Job
from pipeline.runner.resources import require_memory

# Bytes at the peak of a bake. They err on the high side: a measured peak of 1.1 GB is estimated as 1.25.
_FIXED = 350e6
_PER_TRIANGLE = 1200
_PER_VERTEX = 2500
_PER_VERTEX_AND_THREAD = 250  # photon deposits on their way to the sum
_PER_TEXEL, _PER_SKY_PIXEL = 20, 60
_PER_PICTURE_PIXEL = 120
_MOST_ADDED = 400_000  # vertices that refinement asks for at a detail of 1, however large the budget


def picture_memory(size: tuple[int, int]) -> float:
    return _FIXED + _PER_PICTURE_PIXEL * size[0] * size[1]


def bake_memory(job: Job, scene: Figures, threads: int) -> Mapping[str, float]:
    """Bytes for a whole bake, in shares named by what would shrink each."""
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
