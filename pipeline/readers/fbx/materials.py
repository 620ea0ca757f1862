"""FBX materials. ufbx maps each tool's shader onto one set of physical properties."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import ufbx

from pipeline.readers.bumps import with_bumps
from pipeline.readers.finishes import with_highlight, with_opacity
from pipeline.readers.images import ImageStore
from pipeline.readers.maps import ALPHA, METALLIC, ROUGHNESS, packed
from pipeline.readers.model import Omissions, vec3
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Material, Texture, Vec3

_CLASSIC = (ufbx.ShaderType.UNKNOWN, ufbx.ShaderType.FBX_LAMBERT, ufbx.ShaderType.FBX_PHONG)


class MaterialReader:
    def __init__(self, file: Path, images: ImageStore, omissions: Omissions) -> None:
        self._file, self._images, self._omissions = file, images, omissions
        self._materials: dict[int, Material] = {}

    def get(self, source: Any) -> Material:
        if source is None:
            return Material(two_sided=True)
        if source.element_id not in self._materials:
            self._materials[source.element_id] = self._convert(source)
        return self._materials[source.element_id]

    def _convert(self, source: Any) -> Material:
        name, pbr, classic = source.name or f"material{source.typed_id}", source.pbr, source.fbx
        is_classic = source.shader_type in _CLASSIC  # their colours are a colour picker's, which is sRGB
        color_map, glow_map = self._texture(pbr.base_color), self._texture(pbr.emission_color)
        color = (1.0, 1.0, 1.0) if color_map else _color(pbr.base_color, Material.base_color[0], is_classic)
        glow = (1.0, 1.0, 1.0) if glow_map else _color(pbr.emission_color, 0.0, is_classic)
        if pbr.emission_color.texture and not glow_map:  # its colour is usually white, and would light the whole mesh
            glow = (0.0, 0.0, 0.0)
        material = Material(
            name,
            base_color=vec3(np.multiply(color, _number(pbr.base_factor, 1.0))),
            emission=vec3(np.multiply(glow, _number(pbr.emission_factor, 1.0, 1e15))),
            two_sided=True,
            base_color_texture=color_map,
            emission_texture=glow_map,
        )
        bumps = self._texture(pbr.normal_map, is_color=False) or self._texture(classic.bump, is_color=False)
        material = with_bumps(material, bumps, _number(classic.bump_factor, 1.0, 100), self._images, self._file)
        if source.shader_type == ufbx.ShaderType.FBX_PHONG:
            specular = np.multiply(_color(classic.specular_color, 0.0, True), _number(classic.specular_factor, 1.0))
            material = with_highlight(material, vec3(specular), _number(classic.specular_exponent, 20.0, 1e5))
        elif not is_classic:
            material = self._with_physical_gloss(material, source)
        slots = (pbr.opacity, classic.transparency_color, classic.transparency_factor)
        if cutout := next(filter(None, (self._texture(slot, is_color=False) for slot in slots)), None):
            texture = packed(color_map, {ALPHA: cutout}, name, self._images, self._file, self._omissions)
            return replace(material, base_color_texture=texture, alpha_mode="blend")
        return with_opacity(material, _classic_opacity(source) if is_classic else _number(pbr.opacity, 1.0))

    def _with_physical_gloss(self, material: Material, source: Any) -> Material:
        pbr = source.pbr
        maps = {ROUGHNESS: self._texture(pbr.roughness, False), METALLIC: self._texture(pbr.metalness, False)}
        if pbr.glossiness.texture:
            self._omissions.add("glossiness maps are not read; their factors are used", material.name)
        return replace(
            material,
            model="ggx",
            roughness=1.0 if maps[ROUGHNESS] else _number(pbr.roughness, 0.5),
            metallic=1.0 if maps[METALLIC] else _number(pbr.metalness, 0.0),
            transmission=_number(pbr.transmission_factor, 0.0),
            clearcoat=_number(pbr.coat_factor, 0.0),
            clearcoat_roughness=_number(pbr.coat_roughness, 0.0),
            metallic_roughness_texture=packed(None, maps, material.name, self._images, self._file, self._omissions),
        )

    def _texture(self, slot: Any, is_color: bool = True) -> Texture | None:
        source = slot.texture
        if source is None or not len(source.file_textures):
            return None
        source = source.file_textures[0]  # itself, or the lowest of its layers
        reference = source.relative_filename or source.absolute_filename or source.filename
        if content := bytes(source.content):
            name = PureWindowsPath(reference).name
            image = self._images.decode(content, name, self._file, self._omissions, is_color)
        else:
            if not self._images.files.find(reference, self._file.parent, nearby=True):
                reference = source.absolute_filename or reference
            image = self._images.load(reference, self._file, self._omissions, is_color=is_color)
        if image is None:
            return None
        transform = source.uv_transform
        (scale_u, scale_v, _), (offset_u, offset_v, _) = transform.scale, transform.translation
        # FBX's v runs upward; ours runs downward.
        return Texture(
            image,
            transform=(scale_u, 0.0, offset_u, 0.0, scale_v, 1 - scale_v - offset_v),
            wrap_u="clamp" if source.wrap_u == ufbx.WrapMode.CLAMP else "repeat",
            wrap_v="clamp" if source.wrap_v == ufbx.WrapMode.CLAMP else "repeat",
        )


def _number(slot: Any, default: float, most: float = 1.0) -> float:
    return float(np.nan_to_num(slot.value_vec4[0]).clip(0, most)) if slot.has_value else default


def _color(slot: Any, default: float, is_srgb: bool) -> Vec3:
    if not slot.has_value:
        return (default, default, default)
    color = np.nan_to_num(slot.value_vec4[:3]).clip(0, 1)
    return vec3(srgb_to_linear(color) if is_srgb else color)


def _classic_opacity(source: Any) -> float:
    """Tools disagree on TransparencyFactor, but those that write Opacity agree on that."""
    for item in source.props.props:
        if item.name == "Opacity":
            return float(item.value_vec4[0])
    classic = source.fbx
    return 1 - _number(classic.transparency_factor, 0.0) * sum(_color(classic.transparency_color, 0.0, False)) / 3
