"""How smooth and how reflective a material is, over all of its maps."""

from typing import NamedTuple

import numpy as np

from pipeline.scene.types import Array, Material, Texture
from pipeline.shading.reflections import NEVER_SHARP_ROUGHNESS
from pipeline.shading.surface import mean_texel
from pipeline.shading.walkthrough import Walkthrough

_STRAY_TEXELS = 2  # percent at either end of a roughness map: too few to decide how a surface is drawn
_BUMPY_ROUGHNESS = 0.1  # from afar, a normal map blurs even a polished surface
_ROUGH_PROMINENCE = 0.25  # where a picture is blurred, its faults show this much less


class Finish(NamedTuple):
    least_roughness: float
    most_roughness: float
    # In [0, 1]: how much a fault in its reflection shows. The root of the reflectance, as a display bends it.
    prominence: float


def _roughness_range(factor: float, texture: Texture | None, walkthrough: Walkthrough) -> Array:
    green = walkthrough.images[texture.image].pixels[::3, ::3, 1] if texture else 255
    return factor / 255 * np.percentile(green, [_STRAY_TEXELS, 100 - _STRAY_TEXELS])


def smooth_finish(material: Material, walkthrough: Walkthrough) -> Finish | None:
    """None if virtual lights draw all of the material's gloss."""
    texture = material.metallic_roughness_texture
    lobes = [(material.bare.lobe_roughness, texture)] * material.bare.glossy
    lobes += [(material.clearcoat_roughness, material.clearcoat_roughness_texture)] * material.coated
    ranges = [_roughness_range(*lobe, walkthrough) for lobe in lobes]
    if not (smooth := [pair for pair in ranges if pair[0] < NEVER_SHARP_ROUGHNESS]):
        return None
    least, most = float(np.min(smooth)), float(np.max(smooth))
    if material.normal_texture or material.clearcoat_normal_texture:
        most = max(most, _BUMPY_ROUGHNESS)
    metallic = material.metallic * mean_texel(walkthrough.images, texture, srgb=False)[2]
    coat = max(material.dielectric_f0) * (1 + material.transmission)
    reflectance = min(metallic * max(material.base_color) + (1 - metallic) * coat, 1)
    clarity = np.interp(least, [0, NEVER_SHARP_ROUGHNESS], [1, _ROUGH_PROMINENCE])
    return Finish(least, most, float(np.sqrt(reflectance) * clarity))
