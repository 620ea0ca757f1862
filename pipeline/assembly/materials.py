"""A material with the changes that the config or a YAML scene asks for."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.readers.bumps import with_bumps
from pipeline.readers.images import ImageStore
from pipeline.readers.maps import ALPHA, packed
from pipeline.readers.model import Omissions
from pipeline.scene.description import MaterialSettings
from pipeline.scene.types import Material, Texture

_SAME_NAME = ("metallic", "roughness", "shininess", "specular", "specular_color", "ior", "transmission", "two_sided")
_LAYER_KEYS = (
    "normal_scale",
    "occlusion_strength",
    "clearcoat",
    "clearcoat_roughness",
    "sheen_color",
    "sheen_roughness",
)
_MAP_KEYS = (
    "occlusion_texture",
    "specular_color_texture",
    "transmission_texture",
    "clearcoat_texture",
    "clearcoat_roughness_texture",
    "clearcoat_normal_texture",
    "sheen_color_texture",
)
_ALPHA_MAP_KEYS = ("specular_texture", "sheen_roughness_texture")  # glTF keeps these in alpha; people have grey images
_SHEEN_ROUGHNESS = 0.5  # glTF's default, 0, shows only as a thin rim


def edit_material(material: Material, settings: MaterialSettings, images: ImageStore, folder: Path) -> Material:
    changes: dict[str, Any] = {key: value for key in _SAME_NAME if (value := getattr(settings, key)) is not None}
    changes.update(_model_changes(material, settings))
    if settings.color is not None:
        changes["base_color"] = settings.color
    if settings.emission is not None:
        changes.update(emission=settings.emission, unlit=False)
    if settings.opacity is not None:
        changes["opacity"] = settings.opacity
        if settings.opacity < 1:
            changes["alpha_mode"] = "blend"
    if settings.texture:
        image = images.require(settings.texture, folder)
        changes.update(base_color_texture=Texture(image), base_color=settings.color or (1.0, 1.0, 1.0))
        if images.images[image].pixels[..., 3].min() < 255:
            changes.setdefault("alpha_mode", "mask")
    elif settings.texture is not None:
        changes["base_color_texture"] = None
    edited = _with_layers(replace(material, **changes), settings, images, folder)
    return _repeated(edited, material, settings.texture_repeat) if settings.texture_repeat else edited


def _with_layers(material: Material, settings: MaterialSettings, images: ImageStore, folder: Path) -> Material:
    if settings.normal_texture:
        texture = Texture(images.require(settings.normal_texture, folder))
        material = with_bumps(replace(material, normal_axes=Material.normal_axes), texture, 1.0, images, folder)
    changes: dict[str, Any] = {key: value for key in _LAYER_KEYS if (value := getattr(settings, key)) is not None}
    for key in (*_MAP_KEYS, *_ALPHA_MAP_KEYS):
        if path := getattr(settings, key):
            changes[key] = Texture(images.require(path, folder))
            if key in _ALPHA_MAP_KEYS:
                changes[key] = packed(None, {ALPHA: changes[key]}, path, images, folder, Omissions(folder))
    changes |= {key: None for key in ("normal_texture", *_MAP_KEYS, *_ALPHA_MAP_KEYS) if getattr(settings, key) == ""}
    if settings.normal_green is not None:
        changes["normal_axes"] = (1.0, 0.0, 0.0, 1.0 if settings.normal_green == "up" else -1.0)
    if settings.sheen_color and not material.sheened:
        changes.setdefault("sheen_roughness", _SHEEN_ROUGHNESS)
    return replace(material, **changes)


def _repeated(material: Material, original: Material, repeats: tuple[float, float]) -> Material:
    """The colour map, the maps that the settings gave, and the file's relief if it lay as its colours did."""
    colors, transform = original.base_color_texture, (repeats[0], 0.0, 0.0, 0.0, repeats[1], 0.0)
    changes: dict[str, Any] = {}
    for key, texture in material.maps.items():
        aligned = colors and (texture.uv_set, texture.transform) == (colors.uv_set, colors.transform)
        if key == "base_color_texture" or texture != original.maps.get(key) or (aligned and "normal" in key):
            changes[key] = replace(texture, transform=transform)
    return replace(material, **changes)


def _model_changes(material: Material, settings: MaterialSettings) -> dict[str, Any]:
    """The reflection model that the given keys imply, and sound values for the keys that it gives a new meaning."""
    model = settings.model or material.model
    if settings.model is None:
        if settings.shininess is not None and model != "phong":
            model = "blinn_phong"
        elif (
            settings.metallic
            or settings.transmission
            or (settings.roughness is not None and model != "torrance_sparrow")
            or (settings.specular and model == "lambert")
        ):
            model = "ggx"
    changes: dict[str, Any] = {"model": model}
    if model != "ggx":
        changes.update(metallic=0.0, metallic_roughness_texture=None)
    if settings.model or model != material.model:
        changes["unlit"] = False
    if model not in ("lambert", material.model):
        if model == "ggx" or material.model in ("lambert", "ggx"):
            fresh = {"specular": 1.0 if model == "ggx" else 0.1, "specular_color": (1.0, 1.0, 1.0)}
            changes.update({key: value for key, value in fresh.items() if getattr(settings, key) is None})
        if settings.roughness is None and material.model == "lambert":
            changes["roughness"] = 0.0 if settings.transmission else 0.3
        elif settings.roughness is None:
            changes["roughness"] = material.bare.lobe_roughness
    return changes
