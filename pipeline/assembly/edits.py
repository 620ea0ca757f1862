"""The config's changes to a model: materials, lamps, and objects hidden or turned round."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline._errors import InputError
from pipeline.assembly.materials import edit_material
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model, Part, listing, vec3
from pipeline.scene.description import MaterialSettings, SceneSettings
from pipeline.scene.types import Material


def edit_model(model: Model, settings: SceneSettings, images: ImageStore, folder: Path, file: Path) -> Model:
    if settings.variant is not None and settings.variant not in model.variants:
        hint = suggestion(settings.variant, model.variants) if model.variants else "the model has no variants"
        raise InputError(f"{file}: scene.variant: nothing is named {settings.variant!r}; {hint}")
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
