"""What materials look like, roughly, before any kernel is loaded."""

import numpy as np

from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Array, Material, Scene, Texture

LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
_TEXELS = 128  # along the shorter side, for a mean


def mean_texel(scene: Scene, texture: Texture | None) -> Array:
    if texture is None:
        return np.ones(3)
    pixels = scene.images[texture.image].pixels
    step = max(min(pixels.shape[:2]) // _TEXELS, 1)
    return srgb_to_linear(pixels[::step, ::step, :3] / 255).mean(axis=(0, 1))


def texels_at(scene: Scene, texture: Texture | None, uvs: Array) -> Array:
    """(N, 3) linear RGB of the nearest texels, for (N, 4) UV sets."""
    if texture is None:
        return np.ones((len(uvs), 3))
    pixels, places = scene.images[texture.image].pixels, []
    wraps, sizes = (texture.wrap_u, texture.wrap_v), pixels.shape[1::-1]
    for values, wrap, size in zip(texture.coordinates(uvs).T, wraps, sizes, strict=True):
        wrapped = {"repeat": values % 1, "clamp": values, "mirror": 1 - np.abs(values % 2 - 1)}[wrap]
        places.append((wrapped * size).clip(0, size - 1).astype(int))
    return srgb_to_linear(pixels[places[1], places[0], :3] / 255)


def mean_color(scene: Scene, material: Material) -> Array:
    return np.multiply(material.base_color, mean_texel(scene, material.base_color_texture))


def glow_by_object(scene: Scene) -> Array:
    """Mean luminance in cd/m2."""
    glow = [
        LUMINANCE @ (m.emission * mean_texel(scene, m.emission_texture)) if any(m.emission) and not m.unlit else 0.0
        for m in scene.materials
    ]
    return np.array(glow)[[item.material for item in scene.objects]]
