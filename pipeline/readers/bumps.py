"""Bump maps, which hold normals or heights under the same name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.readers.images import ImageStore
from pipeline.scene.types import Array, Material, Texture

# From black to white, as a share of the image's width: 1 cm on a metre of bricks. No format gives heights a unit.
_HEIGHT_RANGE = 0.01
_LEAST_BLUE_LEAD = 0.06  # of z over x and y: a normal map's is near 1, and a grey's 0
_MOST_STRETCH = 0.3  # by which the usual normal may differ from unit length


def with_bumps(
    material: Material, texture: Texture | None, strength: float, images: ImageStore, owner: Path
) -> Material:
    if texture is None or not np.isfinite(strength) or strength == 0:
        return material
    image = images.images[texture.image]
    if not _holds_normals(image.pixels):
        if texture.image not in images.normals_of_heights:
            height, width = image.pixels.shape[:2]
            index = images.add_white(f"{image.name} as normals", height, width, owner)
            images.images[index].pixels[..., :3] = _normals(image.pixels, texture)
            images.normals_of_heights[texture.image] = index
        texture = replace(texture, image=images.normals_of_heights[texture.image])
    return replace(material, normal_texture=texture, normal_scale=float(np.clip(strength, -100, 100)))


def _holds_normals(pixels: Array) -> bool:
    vectors = pixels[:: len(pixels) // 64 | 1, :: pixels.shape[1] // 64 | 1, :3].reshape(-1, 3) / 127.5 - 1
    (x, y, z), stretch = vectors.mean(axis=0), np.median(np.abs(np.linalg.norm(vectors, axis=1) - 1))
    is_grey = np.ptp(vectors, axis=1).mean() < _LEAST_BLUE_LEAD
    return bool(not is_grey and stretch < _MOST_STRETCH and z > max(0, min(x, y)) + _LEAST_BLUE_LEAD)


def _normals(pixels: Array, texture: Texture) -> Array:
    """(H, W, 3) bytes, from central differences."""
    heights = pixels[..., :3].mean(axis=2, dtype=np.float32) * np.float32(_HEIGHT_RANGE * pixels.shape[1] / 255)
    padded = np.pad(heights, 1, "wrap" if texture.wrap_u == texture.wrap_v == "repeat" else "edge")
    x, y = (padded[1:-1, :-2] - padded[1:-1, 2:]) / 2, (padded[2:, 1:-1] - padded[:-2, 1:-1]) / 2
    length = np.sqrt(x * x + y * y + 1)
    return np.rint(127.5 + 127.5 * np.stack([x, y, np.ones_like(x)], axis=2) / length[..., None])
