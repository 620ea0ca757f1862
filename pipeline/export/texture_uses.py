"""What each image is used for, and the colour that its unseen texels should have."""

from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Material, Texture
from pipeline.shading.walkthrough import Walkthrough

_FAINTEST_BLEND = 4 / 255  # under this alpha, paint programs leave any colour
_CHANNELS = {
    "metallic_roughness_texture": "GB",
    "occlusion_texture": "R",
    "transmission_texture": "R",
    "clearcoat_texture": "R",
    "clearcoat_roughness_texture": "G",
    "specular_texture": "",
    "sheen_roughness_texture": "",
}

_RIM_TEXELS = 9  # the side of the square that `bled` averages: several times a blurred outline's width


class Use(NamedTuple):
    material: Material
    slot: str  # a field of the material
    texture: Texture

    @property
    def is_color(self) -> bool:
        """Else it holds data, such as roughness or normals, whose channels have nothing to do with each other."""
        return self.slot.endswith(("color_texture", "emission_texture"))

    @property
    def least_alpha(self) -> float:
        """Texels under this alpha do not show."""
        if self.slot != "base_color_texture" or self.material.alpha_mode == "opaque":
            return 0.0
        return self.material.alpha_cutoff if self.material.alpha_mode == "mask" else _FAINTEST_BLEND

    @property
    def reads_alpha(self) -> bool:
        if self.slot == "base_color_texture":
            return self.material.alpha_mode != "opaque"
        return self.slot in ("specular_texture", "sheen_roughness_texture")

    @property
    def channels(self) -> str:
        """Those of red, green and blue that are read."""
        return _CHANNELS.get(self.slot, "RGB")


def image_uses(walkthrough: Walkthrough) -> dict[int, list[Use]]:
    """By image, for those that some triangle shows."""
    uses: dict[int, list[Use]] = {}
    for index in sorted({part.material for part in walkthrough.parts if part.triangles.size}):
        material = walkthrough.materials[index]
        for slot, texture in material.maps.items():
            uses.setdefault(texture.image, []).append(Use(material, slot, texture))
    return uses


def bled(pixels: Array, uses: list[Use]) -> Array:
    """Gives each texel that never shows the colour around the nearest that does, since filtering mixes the two.

    The rim alone would not do: in a photograph it keeps some of the background that was cut away.
    Returns `pixels` itself if there is nothing to do.
    """
    least_alpha = min(use.least_alpha for use in uses)
    if least_alpha == 0:
        return pixels
    unseen = pixels[..., 3] < 255 * least_alpha
    if unseen.all() or not unseen.any():
        return pixels
    from scipy.ndimage import distance_transform_edt, uniform_filter  # slow to import, and few scenes need it

    nearest = tuple(distance_transform_edt(unseen, return_distances=False, return_indices=True)[:, unseen])
    weights, filled = pixels[..., 3] * ~unseen * np.float32(1), pixels.copy()
    total = uniform_filter(weights, _RIM_TEXELS)[nearest]
    for band in range(3):
        mean = uniform_filter(weights * pixels[..., band], _RIM_TEXELS)[nearest] / total
        filled[unseen, band] = np.rint(mean).clip(0, 255)
    return filled
