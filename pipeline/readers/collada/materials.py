"""COLLADA's common effects: constant, Lambert, Phong and Blinn."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.readers.bumps import with_bumps
from pipeline.readers.finishes import with_highlight, with_opacity
from pipeline.readers.images import ImageStore
from pipeline.readers.maps import ALPHA, packed
from pipeline.readers.model import Omissions, vec3
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Material, Texture, Vec3

_WHITE, _BLACK = (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)


class MaterialReader:
    def __init__(self, file: Path, images: ImageStore, omissions: Omissions, is_linear: bool) -> None:
        """Unless `is_linear`, colours are what the tool's colour picker showed, which is sRGB."""
        self._file, self._images, self._omissions, self._is_linear = file, images, omissions, is_linear
        self._materials: dict[str, Material] = {}

    def get(self, source: Any) -> Material:
        if source is None:
            return Material(two_sided=True)
        if source.id not in self._materials:
            self._materials[source.id] = self._convert(source.name or source.id, source.effect)
        return self._materials[source.id]

    def _convert(self, name: str, effect: Any) -> Material:
        color_map, glow_map = self._texture(effect.diffuse), self._texture(effect.emission)
        material = Material(
            name,
            base_color=_WHITE if color_map else self._color(effect.diffuse, Material.base_color),
            emission=_WHITE if glow_map else self._color(effect.emission, _BLACK),
            two_sided=True,
            base_color_texture=color_map,
            emission_texture=glow_map,
        )
        material = with_bumps(material, self._texture(effect.bumpmap), 1.0, self._images, self._file)
        if effect.shadingtype in ("phong", "blinn") and isinstance(effect.shininess, float):
            material = with_highlight(material, self._color(effect.specular, _BLACK), min(effect.shininess, 1e5))
        if cutout := self._texture(effect.transparent):
            if cutout != color_map:
                color_map = packed(color_map, {ALPHA: cutout}, name, self._images, self._file, self._omissions)
            return replace(material, base_color_texture=color_map, alpha_mode="blend")
        if color_map and self._images.images[color_map.image].pixels[..., ALPHA].min() < 255:
            material = replace(material, alpha_mode="blend")
        return with_opacity(material, _opacity(effect))

    def _color(self, value: Any, default: Vec3) -> Vec3:
        if not isinstance(value, tuple):
            return default
        color = np.nan_to_num(value[:3]).clip(0, 1)
        return vec3(color if self._is_linear else srgb_to_linear(color))

    def _texture(self, value: Any) -> Texture | None:
        if not hasattr(value, "sampler"):
            return None
        image = self._images.load(value.sampler.surface.image.path.strip(), self._file, self._omissions)
        return None if image is None else Texture(image, nearest=value.sampler.magfilter == "NEAREST")


def _opacity(effect: Any) -> float:
    amount = effect.transparency if isinstance(effect.transparency, float) else 1.0
    color = effect.transparent if isinstance(effect.transparent, tuple) else (0.0, 0.0, 0.0, 1.0)
    opacity = 1 - amount * sum(color[:3]) / 3 if effect.opaque_mode == "RGB_ZERO" else amount * color[3]
    return opacity if opacity > 0 or amount > 0 else 1.0  # several exporters write a transparency of 0 for opaque
