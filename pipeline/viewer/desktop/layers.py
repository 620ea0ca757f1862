"""What layers.glsl needs for a material's normal maps, sheen, clear coat and lesser maps, as viewer/web/layers.js."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Image, Material, Texture
from pipeline.shading.surface import veil_of
from pipeline.shading.walkthrough import Part

# By the material's field: the sampler, and the define.
_MAPS = {
    "transmission_texture": ("transmissionMap", "TRANSMISSION_MAP"),
    "normal_texture": ("normalMap", "NORMAL_MAP"),
    "occlusion_texture": ("occlusionMap", "OCCLUSION_MAP"),
    "specular_texture": ("specularMap", "SPECULAR_MAP"),
    "specular_color_texture": ("specularColorMap", "SPECULAR_COLOR_MAP"),
    "clearcoat_texture": ("coatMap", "COAT_MAP"),
    "clearcoat_roughness_texture": ("coatRoughnessMap", "COAT_ROUGHNESS_MAP"),
    "clearcoat_normal_texture": ("coatNormalMap", "COAT_NORMAL_MAP"),
    "sheen_color_texture": ("sheenColorMap", "SHEEN_COLOR_MAP"),
    "sheen_roughness_texture": ("sheenRoughnessMap", "SHEEN_ROUGHNESS_MAP"),
}
LAYER_SAMPLERS = tuple(sampler for sampler, _ in _MAPS.values())


class LayerInputs(NamedTuple):
    defines: list[str]
    uniforms: dict[str, Array]
    textures: list[tuple[Texture, str, bool]]  # with its sampler, and whether it is sRGB


def layer_inputs(part: Part, material: Material, images: Sequence[Image], extended: bool) -> LayerInputs:
    inputs, layered = LayerInputs([], {}, []), extended and material.layered
    if material.has_relief:
        inputs.defines.append("VEILED")
        inputs.uniforms["veil"] = np.array(veil_of(material, images))
    for field, texture in material.maps.items():
        if field in _MAPS and (layered or field == "transmission_texture"):
            sampler, define = _MAPS[field]
            inputs.defines.append(f"{define} {'zw' if texture.uv_set else 'xy'}")
            inputs.uniforms[f"{sampler}Transform"] = np.reshape([*texture.transform, 0, 0, 1], (3, 3))
            inputs.textures.append((texture, sampler, field.endswith("color_texture")))
    if layered:
        flags = {
            "LAYERS": True,
            "LEANING": part.lean is not None,
            "BARE_GLOSS": material.bare.glossy,
            "COATED": material.coated,
            "SHEENED": material.sheened,
        }
        inputs.defines.extend(name for name, holds in flags.items() if holds)
        inputs.uniforms.update(_factors(material))
    return inputs


def _factors(m: Material) -> dict[str, Array]:
    bare, gives_way = m.bare, not m.model.endswith("phong")
    return {
        "bareGloss": np.array([*bare.dielectric_f0, bare.dielectric_f90]),
        "bareFactors": np.array([bare.lobe_roughness, m.occlusion_strength, m.diffuse_share, gives_way]),
        "coatFactors": np.array([m.clearcoat, m.clearcoat_roughness]),
        "sheenFactors": np.array([*m.sheen_color, m.sheen_roughness]),
        "normalAxes": np.multiply(m.normal_axes, m.normal_scale),
        "coatNormalAxes": np.multiply(m.normal_axes, m.clearcoat_normal_scale),
    }
