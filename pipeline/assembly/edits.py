"""The config's changes to a model: materials, lamps, and objects hidden or turned round."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline._errors import InputError
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model, Part, listing, vec3
from pipeline.scene.description import MaterialSettings, SceneSettings
from pipeline.scene.types import Material, Texture

_SAME_NAME = ("metallic", "roughness", "shininess", "specular", "specular_color", "ior", "transmission", "two_sided")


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
    if settings.texture_repeat and (texture := changes.get("base_color_texture", material.base_color_texture)):
        across, down = settings.texture_repeat
        changes["base_color_texture"] = replace(texture, transform=(across, 0.0, 0.0, 0.0, down, 0.0))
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
            changes["roughness"] = material.lobe_roughness
    return changes


def edit_model(model: Model, settings: SceneSettings, images: ImageStore, folder: Path, file: Path) -> Model:
    object_names = {name for part in model.parts for name in names_of(part)}
    hidden = _select(settings.hide, object_names | {light.name for light in model.lights}, "hide", file)
    flipped = _select(settings.flip, object_names, "flip", file)
    _select(settings.doors or (), object_names, "doors", file)
    material_edits = _edits(settings.materials, {part.material.name for part in model.parts}, "materials", file)
    object_edits = _edits(settings.objects, object_names, "objects", file)

    edited: dict[tuple[Material, tuple[MaterialSettings, ...]], Material] = {}
    parts = []
    for part in model.parts:
        names = names_of(part)
        if not hidden.isdisjoint(names):
            continue
        edits = (
            *(edit for matches, edit in material_edits if part.material.name in matches),
            *(edit for matches, edit in object_edits if not matches.isdisjoint(names)),
        )
        if (part.material, edits) not in edited:
            material = replace(
                part.material, emission=vec3(x * settings.emission_scale for x in part.material.emission)
            )
            for edit in edits:
                material = edit_material(material, edit, images, folder)
            edited[part.material, edits] = material
        mesh = part.mesh if flipped.isdisjoint(names) else part.mesh.flipped()
        parts.append(replace(part, mesh=mesh, material=edited[part.material, edits]))
    if model.parts and not parts:
        raise InputError(f"{file}: scene.hide hides every object")
    lights = (
        replace(light, intensity=vec3(x * settings.lamp_scale for x in light.intensity))
        for light in model.lights
        if light.name not in hidden
    )
    return replace(model, parts=tuple(parts), lights=tuple(lights))


def names_of(part: Part) -> tuple[str, ...]:
    return (part.name, f"{part.name} ({part.material.name})", *part.aliases)


def _edits(
    patterns: dict[str, MaterialSettings], names: set[str], key: str, file: Path
) -> list[tuple[set[str], MaterialSettings]]:
    """From the loosest pattern to the exact name, so that the closest match has the last word."""
    order = sorted(patterns, key=lambda text: ("*" not in text and "?" not in text, len(text.replace("*", "")), text))
    return [(_select([pattern], names, key, file), patterns[pattern]) for pattern in order]


def _select(patterns: Sequence[str], names: set[str], key: str, file: Path) -> set[str]:
    selected: set[str] = set()
    for pattern in patterns:
        if not (matches := select(pattern, names)):
            raise InputError(f"{file}: scene.{key}: nothing is named {pattern!r}; {suggestion(pattern, names)}")
        selected |= matches
    return selected


def select(pattern: str, names: set[str]) -> set[str]:
    return _matching(pattern, names, re.NOFLAG) or _matching(pattern, names, re.IGNORECASE)


def _matching(pattern: str, names: set[str], flags: re.RegexFlag) -> set[str]:
    # Only * and ? are special: names with brackets, such as "Door [1234]", are common in CAD exports.
    literal_brackets = unicodedata.normalize("NFC", pattern).replace("[", "[[]")
    expression = re.compile(fnmatch.translate(literal_brackets), flags)
    return {name for name in names if expression.match(unicodedata.normalize("NFC", name))}


def suggestion(wrong: str, names: Iterable[str]) -> str:
    known = sorted(name for name in names if name)
    if nearest := difflib.get_close_matches(wrong, known, 1):
        return f"did you mean {nearest[0]!r}?"
    return f"the names are {listing(known, 8)}" if known else "there are no names"
