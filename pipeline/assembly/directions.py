"""Sets of unit vectors. An azimuth is in degrees, anticlockwise from above; 0 is +Z, a glTF model's front."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.readers.model import unit
from pipeline.scene.types import Array, Camera

UP = np.array([0.0, 1.0, 0.0])
ASPECT = 4 / 3  # of the pictures that views are chosen for


def toward(azimuths: ArrayLike, elevations: ArrayLike = 0.0) -> Array:
    a, e = np.broadcast_arrays(np.radians(azimuths), np.radians(elevations))
    return np.stack([np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)], axis=-1)


def compass(count: int, elevation: float = 0.0) -> Array:
    """(count, 3), evenly round. None lies along an axis, where it would graze walls and slip through their seams."""
    return toward((np.arange(count) + 0.37) * 360 / count, elevation)


def sphere(count: int) -> Array:
    """(count, 3), evenly spread, from the top down."""
    steps = np.arange(count)
    return toward(steps * 180 * (3 - np.sqrt(5)), np.degrees(np.arcsin(1 - (2 * steps + 1) / count)))


def sky_texels(height: int) -> Array:
    """(H, 2 H, 3): the middle of each texel of a `Scene.sky`."""
    rows = (np.arange(height) + 0.5) * np.pi / height
    down, around = np.meshgrid(rows, np.concatenate([rows - np.pi, rows]), indexing="ij")
    return np.dstack([np.sin(down) * np.cos(around), np.cos(down), np.sin(down) * np.sin(around)])


def scattered(normals: Array, rng: np.random.Generator) -> Array:
    """One about each normal, distributed as the cosine."""
    return unit(normals + 0.999 * unit(rng.standard_normal(normals.shape)))


def forward(camera: Camera) -> Array:
    sight = unit(np.subtract(camera.target, camera.position))
    return sight if sight.any() else np.array([0.0, 0.0, -1.0])


def picture_axes(sight: Array) -> tuple[Array, Array]:
    """Right and up, for a level camera."""
    right = unit(np.cross(sight, UP) + np.array([1e-12, 0, 0]))
    return right, np.cross(right, sight)


def picture_rays(sight: Array, fov: float, rows: int) -> Array:
    """(..., rows * rows, 3) for (..., 3) lines of sight."""
    right, up = picture_axes(sight)
    spread = ((np.arange(rows) + 0.5) / rows * 2 - 1) * np.tan(np.radians(fov) / 2)
    x, y = (grid.reshape(-1, 1) for grid in np.meshgrid(spread * ASPECT, spread))
    return unit(sight[..., None, :] + x * right[..., None, :] + y * up[..., None, :])


def dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i", first, second)
