"""The diffuse look as vertex colours times one texture: all that a viewer without our shaders can draw.

The tone curve is applied at the vertices, with each texture at its mean, so it is exact only without textures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array
from pipeline.export.texture_uses import Use, bled, image_uses
from pipeline.scene.types import Image, Material, Texture
from pipeline.shading.display import srgb_decode, srgb_encode
from pipeline.shading.surface import Surface, mean_surfaces, mean_texel
from pipeline.shading.walkthrough import MEAN_FRESNEL, Part, Walkthrough, unpack_rgbe

_DARKEST_MEAN = 1e-4
_GAINS = 2 ** (np.arange(25) / 4)
_TRIALS = 2048  # pairs of a vertex and a texel
_NEGLIGIBLE = 0.25 / 255
_FAINTEST_GLASS = 0.04


@dataclass(frozen=True)
class FlatPart:
    part: Part
    material: Material
    shown: Array  # (V, 3): linear screen colour where the texture has its mean colour; above 1 only with a texture
    alpha: Array  # (V,): multiplies the texture's alpha
    texture: Texture | None

    @property
    def blended(self) -> bool:
        return self.material.alpha_mode == "blend" or self.material.transmission > 0


@dataclass(frozen=True)
class FlatImage:
    """Vertex colours stop at 1, so an image in strong light is brightened by `gain` instead."""

    pixels: Array  # (H, W, 4), brightened and bled: the walkthrough's own array if that changes nothing
    gain: float
    mean: Array  # (3,) linear, before the gain


@dataclass(frozen=True)
class FlatLook:
    parts: dict[int, FlatPart]  # by index in the walkthrough; parts with no triangles are left out
    images: dict[int, FlatImage]


def flat_look(walkthrough: Walkthrough) -> FlatLook:
    materials, images = walkthrough.materials, walkthrough.images
    surfaces = mean_surfaces(materials, images)
    coats = mean_surfaces([replace(material, base_color=(0.0, 0.0, 0.0)) for material in materials], images)
    parts = {
        index: _flat_part(part, walkthrough, surfaces[part.material], np.array(coats[part.material].f0))
        for index, part in enumerate(walkthrough.parts)
        if part.triangles.size
    }
    shown: dict[int, list[Array]] = {}
    for flat in parts.values():
        if flat.texture is not None:
            shown.setdefault(flat.texture.image, []).append(flat.shown)
    uses = image_uses(walkthrough)
    return FlatLook(parts, {i: _brighten(images, i, uses[i], np.concatenate(shown[i])) for i in shown})


def _flat_part(part: Part, walkthrough: Walkthrough, surface: Surface, coat: Array) -> FlatPart:
    """`coat` is the share of the surface's f0 that the vertex colours do not tint."""
    material, tint = walkthrough.materials[part.material], part.colors[:, :3]
    reflected = tint * unpack_rgbe(part.light) * np.array(surface.albedo, np.float32)
    if part.mean_gloss is not None:
        f0 = coat + (surface.f0 - coat) * tint
        reflected += (f0 + (surface.f90 - f0) * MEAN_FRESNEL) * unpack_rgbe(part.mean_gloss)
    glows = material.emission_texture is not None and np.mean(surface.emission) > reflected.mean()
    texture = material.emission_texture if glows else material.base_color_texture

    radiance = reflected + np.array(surface.emission, np.float32)
    alpha = np.ones(len(tint)) if material.alpha_mode == "opaque" else material.opacity * part.colors[:, 3]
    if material.transmission > 0:
        blocked = np.clip(1 - (tint * surface.through).mean(axis=1), _FAINTEST_GLASS, 1)
        radiance, alpha = radiance / blocked[:, None], alpha * blocked
    # A texture's darker texels still show where its mean is too bright for the screen.
    excess = 1 if texture is None else np.maximum(radiance.max(axis=1, keepdims=True) * walkthrough.display.exposure, 1)
    shown = walkthrough.display.toned(radiance / excess) * excess
    return FlatPart(part, material, shown, np.clip(alpha, 0, 1), texture)


def _spread(rows: Array, count: int) -> Array:
    return rows[np.random.default_rng(0).integers(len(rows), size=count)]


def _brighten(images: Sequence[Image], index: int, uses: list[Use], shown: Array) -> FlatImage:
    """Too little gain clips the lit vertices, and too much clips the bright texels: takes the least error."""
    pixels = bled(images[index].pixels, uses)
    mean = np.maximum(mean_texel(images, Texture(index)), _DARKEST_MEAN)
    texels, factors = _spread(pixels.reshape(-1, 4), _TRIALS) / 255, _spread(shown, _TRIALS) / mean
    colors = srgb_decode(texels[:, :3])
    drawn = np.minimum(factors / _GAINS[:, None, None], 1) * np.minimum(colors * _GAINS[:, None, None], 1)
    errors = np.abs(srgb_encode(drawn) - srgb_encode(factors * colors)).mean(axis=2) @ texels[:, 3] / _TRIALS
    gain = float(_GAINS[np.argmax(errors <= errors.min() + _NEGLIGIBLE)])
    if gain == 1:
        return FlatImage(pixels, gain, mean)
    table = np.rint(255 * srgb_encode(gain * srgb_decode(np.arange(256) / 255))).astype(np.uint8)
    brightened = table[pixels]
    brightened[..., 3] = pixels[..., 3]
    return FlatImage(brightened, gain, mean)
