"""A COLLADA scene graph, as parts, lamps and cameras."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import collada
import numpy as np

from pipeline._errors import InputError
from pipeline.readers import lamps, limits
from pipeline.readers.collada.geometry import Surface, read_surfaces, with_holes_marked
from pipeline.readers.collada.materials import MaterialReader
from pipeline.readers.images import ImageStore
from pipeline.readers.libraries import parsing
from pipeline.readers.model import Model, Omissions, Part, Stated, Tally, unit, vec3
from pipeline.readers.text import decode_xml
from pipeline.scene.types import Array, Camera, Light

_DECIMAL_COMMAS = re.compile(r">\s*+[-+\d\seE]*+,\d[-+\d\seE,]*+<")
_BINDING = re.compile(
    r"""(?s)<instance_material\b[^>]*?target=["']#([^"']*)["'][^>]*?(?:/>|>.*?</instance_material>)"""
)
_X_UP_TO_Y_UP = np.array([[0.0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


class _Placed(NamedTuple):
    leaf: Any  # an instance of a geometry, a controller, a lamp or a camera
    matrix: Array
    names: tuple[str, ...]  # of the nodes above it, the nearest last


def read_collada(file: Path, images: ImageStore) -> Model:
    text, omissions = decode_xml(images.files.read(file), file), Omissions(file)
    with parsing(file, "COLLADA"):
        document = _parse(text, file, omissions)
        asset, scene = document.assetInfo, document.scene or next(iter(document.scenes), None)
        if scene is None:
            raise InputError(f"{file}: it holds no COLLADA scene")
        from_blender = any("Blender" in (author.authoring_tool or "") for author in asset.contributors)
        placed = list(_leaves(scene, _X_UP_TO_Y_UP if asset.upaxis == "X_UP" else np.eye(4), file))
        parts = _parts(placed, MaterialReader(file, images, omissions, from_blender), file, omissions)
        metres = asset.unitmeter if 0 < (asset.unitmeter or 0) < math.inf else 1.0
        model = Model(parts, stated=Stated(metres, "z" if asset.upaxis == "Z_UP" else "y", title=asset.title or ""))
        lights = (_light(item, omissions) for item in placed if hasattr(item.leaf, "light"))
        cameras = tuple(_camera(item, omissions) for item in placed if hasattr(item.leaf, "camera"))
        in_units = lamps.from_watts if from_blender else lamps.from_brightness
        model = replace(
            model,
            lights=tuple(in_units(light, model) for light in lights if light),
            cameras=cameras,
            untargeted=frozenset(camera.name for camera in cameras),
        )
    omissions.report()
    return model


def _parse(text: str, file: Path, omissions: Omissions) -> Any:
    """Damage to a mesh is an error. Damage to a material, a lamp or a camera loses only that."""

    def load() -> Any:
        return collada.Collada(io.BytesIO(text.encode()), ignore=[collada.common.DaeError])

    text = with_holes_marked(_DECIMAL_COMMAS.sub(lambda numbers: numbers[0].replace(",", "."), text))
    document = load()
    for source in document.xmlnode.iterfind("{*}library_geometries/{*}geometry"):
        if source.find("{*}mesh") is not None and source.get("id") not in document.geometries:
            raise InputError(f"{file}: the mesh {source.get('name') or source.get('id')!r} is damaged")
    for error in document.errors:
        omissions.add("parts are damaged or not understood, and are left out", error.msg)
    if document.errors:  # pycollada drops an object along with its material, so unbind those that are lost
        text = _BINDING.sub(lambda binding: binding[0] if binding[1] in document.materials else "", text)
        return load()
    return document


def _leaves(scene: Any, frame: Array, file: Path) -> Iterator[_Placed]:
    pending, count = [(node, frame, (), 0) for node in reversed(scene.nodes)], 0
    while pending:
        node, matrix, names, depth = pending.pop()
        if not isinstance(node, collada.scene.Node):
            yield _Placed(node, matrix, names)
            continue
        count += 1
        limits.check_limit(count, limits.INSTANCES, "instances", file)
        limits.check_limit(depth, limits.NODE_DEPTH, "levels of nodes", file)
        name = getattr(node, "node", node).name
        # SketchUp numbers what the user left unnamed; the component's own name says more.
        below: Any = (*names, name) if name and not re.fullmatch(r"ID\d+", name) else names
        pending += [(child, matrix @ node.matrix, below, depth + 1) for child in reversed(node.children)]


def _parts(placed: list[_Placed], materials: MaterialReader, file: Path, omissions: Omissions) -> tuple[Part, ...]:
    surfaces: dict[int, list[Surface]] = {}
    tally, parts = Tally(file), []
    for leaf, matrix, names in placed:
        if controller := getattr(leaf, "controller", None):
            omissions.add("skins and morphs are baked in their rest pose", controller.id)
            geometry = getattr(controller, "geometry", None) or controller.source_geometry
            matrix = matrix @ getattr(controller, "bind_shape_matrix", np.eye(4))
        elif (geometry := getattr(leaf, "geometry", None)) is None:
            continue
        if id(geometry) not in surfaces:
            surfaces[id(geometry)] = read_surfaces(geometry, file)
        name = names[-1] if names else geometry.name or geometry.id
        if not surfaces[id(geometry)]:
            omissions.add("points and lines have no surface to light, and are left out", name)
        if not np.isfinite(matrix).all():
            raise InputError(f"{file}: the transform of {name!r} is NaN or infinite")
        bound = {binding.symbol: binding.target for binding in leaf.materials}
        for mesh, symbol, has_back in surfaces[id(geometry)]:
            tally.add(len(mesh.triangles), len(mesh.positions))
            material = materials.get(bound.get(symbol))
            material = replace(material, two_sided=False) if has_back else material
            parts.append(Part(name, mesh, material, matrix[None], (*names[:-1], geometry.name or geometry.id)))
    return tuple(parts)


def _light(item: _Placed, omissions: Omissions) -> Light | None:
    source = item.leaf.light
    name, kind = item.names[-1] if item.names else source.id, type(source).__name__
    if kind == "AmbientLight":
        omissions.add("ambient lamps are left out; the bake finds its own ambient light", name)
        return None
    place = vec3(item.matrix[:3, 3]), vec3(unit(-item.matrix[:3, 2]))
    light = Light("point", vec3(np.maximum(source.color[:3], 0)), *place, name=name)
    if kind == "SpotLight":
        outer = min(math.radians(source.falloff_ang or 180), math.pi) / 2
        return replace(light, kind="spot", inner_angle=0.9 * outer, outer_angle=outer)
    return replace(light, kind="directional") if kind == "DirectionalLight" else light


def _camera(item: _Placed, omissions: Omissions) -> Camera:
    source = item.leaf.camera
    name, fov = item.names[-1] if item.names else source.id, getattr(source, "yfov", None)
    if not fov and getattr(source, "xfov", None):
        fov = math.degrees(2 * math.atan(math.tan(math.radians(source.xfov) / 2) / (source.aspect_ratio or 1)))
    if not fov or not 0 < fov < 180:
        omissions.add("cameras are orthographic or have no valid angle; a 50 degree lens is used", name)
        fov = 50.0
    position, (_, up, back) = item.matrix[:3, 3], unit(item.matrix[:3, :3].T)
    return Camera(name.removeprefix("skp_camera_"), vec3(position), vec3(position - back), vec3(up), fov)
