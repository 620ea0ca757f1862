"""A .blend file: Blender hands over meshes and materials as glTF, and all that glTF loses as JSON."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import lamps, limits
from pipeline.readers.blend import program
from pipeline.readers.exr import decode_openexr
from pipeline.readers.gltf.document import Document
from pipeline.readers.gltf.reader import read_document
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Model, Omissions, Part, Stated, Tally, join, unit, vec3
from pipeline.scene.types import Array, Camera, Light

# Lumens per watt. Blender's glTF exporter uses it for lamps; here it holds for emission and the world too.
_EFFICACY = 683.0
_MAGIC = (b"BLENDER", b"\x1f\x8b", b"\x28\xb5\x2f\xfd")  # plain, gzip and Zstandard
_FACTORY_WORLD = 0.0509  # the grey of a world that nobody has touched


def read_blend(file: Path, images: ImageStore, blender: str | None) -> Model:
    files = images.files
    if not files.read(file).startswith(_MAGIC):
        raise InputError(f"{file}: damaged, or not a Blender file")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        folder, source = Path(temporary), file
        if archives := files.archives_around(file.parent):
            archives[0].unpack(folder / "unpacked")
            source = folder / "unpacked" / file.relative_to(archives[0].file)
        found, folder = program.convert(source, folder, file, blender)
        for path in map(Path, found["files"]):
            if not path.is_relative_to(temporary):
                files.watch(path)
        limits.check_limit((folder / "meshes.glb").stat().st_size, limits.FILE_BYTES, "bytes as glTF", file)
        meshes = read_document(Document(file, files, (folder / "meshes.glb").read_bytes()), images)
        sky = (
            np.array([[found["world"]]]) if found["world"] else decode_openexr((folder / "sky.exr").read_bytes(), file)
        )

    omissions = Omissions(file)
    for message, name in found["omissions"]:
        omissions.add(message, name)
    omissions.report()
    cameras = tuple(_camera(view) for view in found["cameras"])
    placed = Model(_placed(meshes, found["objects"], file), (), cameras, frozenset(view.name for view in cameras))
    model = join([placed, *(_lamp(lamp, found["units"]) for lamp in found["lamps"])])
    stated = Stated(found["units"], "z", balanced=True)
    has_light = model.lights or any(any(part.material.emission) for part in model.parts)
    if has_light or (sky.any() and not np.allclose(sky, _FACTORY_WORLD, atol=1e-3)):  # else it was never lit
        sky = (_EFFICACY * np.nan_to_num(sky)).astype(np.float32)
        stated = replace(stated, sky=sky, exposure=found["exposure"] / _EFFICACY)
    return replace(model, stated=stated)


def _placed(meshes: Model, objects: list[dict[str, Any]], file: Path) -> tuple[Part, ...]:
    """The glTF holds each mesh once, at the origin, under its number."""
    by_number: dict[str, list[Part]] = {}
    for part in (part for part in meshes.parts if part.material.opacity > 0):  # a box of fog is no wall
        material = replace(part.material, emission=vec3(_EFFICACY * value for value in part.material.emission))
        by_number.setdefault(part.name, []).append(replace(part, material=material))
    tally, parts = Tally(file), []
    for item in objects:
        matrices = np.array(item["matrices"], float)
        if not np.isfinite(matrices).all():
            raise InputError(f"{file}: the transform of {item['name']!r} is NaN or infinite")
        for part in by_number.get(str(item["mesh"]), ()):
            tally.add(len(part.mesh.triangles), len(part.mesh.positions), len(matrices))
            parts.append(Part(item["name"], part.mesh, part.material, matrices, tuple(item["groups"])))
    return tuple(parts)


def _lamp(lamp: dict[str, Any], metres: float) -> Model:
    """Cycles works in Blender's units, whatever they stand for: a lamp's candela grow with their square."""
    name, matrix, power = lamp["name"], np.array(lamp["matrix"]), _EFFICACY * np.array(lamp["power"])
    position, direction = vec3(matrix[:3, 3]), vec3(unit(-matrix[:3, 2]))
    if lamp["kind"] == "SUN":
        return Model(lights=(Light("directional", vec3(power), position, direction, name=name),))
    if lamp["kind"] == "AREA":
        return Model((lamps.panel(name, matrix, lamp["size"], lamp["round"], vec3(power / math.pi)),))
    light = Light("point", vec3(power * metres**2 / (4 * math.pi)), position, direction, name=name)
    if lamp["kind"] == "SPOT":
        outer = lamp["cone"] / 2
        # Cycles fades by a smoothstep and glTF by a square, which loses as much light over 3/4 of the width.
        inner = math.acos(math.cos(outer) + 0.75 * lamp["blend"] * (1 - math.cos(outer)))
        light = replace(light, kind="spot", inner_angle=min(inner, outer), outer_angle=outer)
    return Model(lights=(light,))


def _camera(view: dict[str, Any]) -> Camera:
    matrix: Array = np.array(view["matrix"])
    axes, position = unit(matrix[:3, :3].T), matrix[:3, 3]
    target = position + unit(np.array(view["aim"]) @ axes)
    return Camera(view["name"], vec3(position), vec3(target), vec3(axes[1]), view["fov"])
