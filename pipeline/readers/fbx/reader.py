"""An FBX scene, as parts, lamps and cameras."""

import math
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import ufbx

from pipeline._errors import InputError
from pipeline.readers import lamps, limits
from pipeline.readers.fbx.held import held
from pipeline.readers.fbx.materials import MaterialReader
from pipeline.readers.images import ImageStore
from pipeline.readers.libraries import parsing
from pipeline.readers.model import Mesh, Model, Omissions, Part, Stated, Tally, unit, vec3
from pipeline.readers.polygons import Indexed, from_corners, triangulate
from pipeline.scene.types import Array, Camera, Light

_DIRECTIONS = np.repeat(np.eye(3), 2, axis=0) * np.tile([1, -1], 3)[:, None]  # of each `ufbx.CoordinateAxis`


def read_fbx(file: Path, images: ImageStore) -> Model:
    data, omissions = images.files.read(file), Omissions(file)
    with parsing(file, "FBX"):
        scene = ufbx.load_memory(
            data,
            file_format=ufbx.FileFormat.FBX,
            ignore_animation=True,
            evaluate_skinning=True,
            use_blender_pbr_material=True,
            index_error_handling=ufbx.IndexErrorHandling.ABORT_LOADING,
            node_depth_limit=limits.NODE_DEPTH,
        )
        model = _read_scene(held(scene), file, images, omissions)
    omissions.report()
    return model


def _read_scene(scene: Any, file: Path, images: ImageStore, omissions: Omissions) -> Model:
    shown = [node for node in scene.nodes if all(above.visible for above in _lineage(node))]
    tally = Tally(file)
    for node in (node for node in shown if node.mesh):
        tally.add(node.mesh.num_triangles, node.mesh.num_vertices)
    for surface in scene.nurbs_surfaces:
        omissions.add("NURBS surfaces are left out; export them as meshes", surface.name)
    up = _DIRECTIONS[scene.settings.axes.up] if scene.settings.axes.up < len(_DIRECTIONS) else _DIRECTIONS[2]
    metres = scene.settings.unit_meters if 0 < scene.settings.unit_meters < math.inf else 0.01
    parts = _parts([node for node in shown if node.mesh], MaterialReader(file, images, omissions), file, omissions)
    model = Model(parts, stated=Stated(metres, "z" if up[2] > 0 else "y"))
    from_blender = scene.metadata.exporter in (ufbx.Exporter.BLENDER_BINARY, ufbx.Exporter.BLENDER_ASCII)
    lights = (_light(node, omissions) for node in shown if node.light and node.light.cast_light)
    cameras = tuple(_camera(node, omissions) for node in scene.nodes if node.camera and "Producer " not in node.name)
    model = replace(
        model,
        lights=tuple((lamps.from_watts if from_blender else lamps.from_brightness)(light, model) for light in lights),
        cameras=cameras,
        untargeted=frozenset(camera.name for camera in cameras),
    )
    return model if max(up[1:]) > 0 else model.moved(_stood_up(up))


def _stood_up(up: Array) -> Array:
    """Turns one of the rarer up axes to +y."""
    matrix, across = np.eye(4), np.roll(up, 1)
    matrix[:3, :3] = across, up, np.cross(across, up)
    return matrix


def _lineage(node: Any) -> list[Any]:
    """The node, then its ancestors."""
    nodes = []
    while node is not None and not node.is_root:
        nodes.append(node)
        node = node.parent
    return nodes


def _matrix(source: Any) -> Array:
    return np.vstack([np.array(source, float).T, [0, 0, 0, 1]])


def _parts(nodes: list[Any], materials: MaterialReader, file: Path, omissions: Omissions) -> tuple[Part, ...]:
    meshes: dict[int, dict[int, Mesh]] = {}
    parts = []
    for node in nodes:
        source = node.mesh
        name = node.name or source.name or f"node{node.typed_id}"
        if source.element_id not in meshes:
            meshes[source.element_id] = _meshes_by_slot(source, file)
        if not meshes[source.element_id]:
            omissions.add("points and lines have no surface to light, and are left out", name)
        matrix = _matrix(node.geometry_to_world) if source.skinned_is_local else np.eye(4)
        if not np.isfinite(matrix).all():
            raise InputError(f"{file}: the transform of {name!r} is NaN or infinite")
        aliases = tuple(filter(None, (*(above.name for above in _lineage(node)[1:]), source.name)))
        for slot, mesh in meshes[source.element_id].items():
            material = materials.get(node.materials[slot] if slot < len(node.materials) else None)
            parts.append(Part(name, mesh, material, matrix[None], aliases))
    return tuple(parts)


def _rows(items: Any, width: int, dtype: type) -> Array:
    return np.fromiter(chain.from_iterable(items), dtype, len(items) * width).reshape(-1, width)


def _meshes_by_slot(source: Any, file: Path) -> dict[int, Mesh]:
    def attribute(stored: Any, width: int) -> Indexed | None:
        return (_rows(stored.values, width, float), np.fromiter(stored.indices, np.int64)) if stored.exists else None

    starts, sizes = _rows(source.faces, 2, np.int64).T
    slots = np.fromiter(source.face_material, np.int64) if len(source.face_material) else np.zeros(len(sizes), int)
    positions, is_face = attribute(source.skinned_position, 3), sizes >= 3
    if positions is None or not is_face.any():
        return {}
    normals, uvs = attribute(source.skinned_normal, 3), attribute(source.vertex_uv, 2)
    # Vertex colours tint only a mesh with no material: with one, they are as often masks for a game's shader.
    colors = None if len(source.materials) else attribute(source.vertex_color, 4)
    starts, sizes, slots = starts[is_face], sizes[is_face], slots[is_face]
    corners = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    triangles, face = triangulate(positions[0], positions[1][corners], sizes, file)
    meshes = {}
    for slot in np.unique(slots[face]).tolist():
        chosen = corners[triangles[slots[face] == slot]]
        rest = (None if column is None else (column[0], column[1][chosen]) for column in (normals, uvs, colors))
        meshes[slot] = from_corners((positions[0], positions[1][chosen]), *rest)
    return meshes


def _light(node: Any, omissions: Omissions) -> Light:
    source, matrix = node.light, _matrix(node.node_to_world)
    direction = vec3(unit(matrix[:3, :3] @ source.local_direction))
    intensity = vec3(np.maximum(np.multiply(source.color, source.intensity), 0))
    light = Light("point", intensity, vec3(matrix[:3, 3]), direction, name=node.name)
    if source.type == ufbx.LightType.DIRECTIONAL:
        return replace(light, kind="directional")
    if source.type == ufbx.LightType.SPOT:
        outer = min(max(math.radians(source.outer_angle or source.inner_angle) / 2, 1e-3), math.pi / 2)
        return replace(
            light, kind="spot", inner_angle=min(math.radians(source.inner_angle) / 2, outer), outer_angle=outer
        )
    if source.type == ufbx.LightType.AREA:
        omissions.add("FBX gives area lamps no size; they become wide spots", node.name)
        # The same light as all round, in a third of a hemisphere: that is what glTF's fade to 90 degrees leaves.
        return replace(light, kind="spot", intensity=vec3(6 * value for value in intensity), outer_angle=math.pi / 2)
    return light


def _camera(node: Any, omissions: Omissions) -> Camera:
    source, matrix = node.camera, _matrix(node.node_to_world)
    fov, position = source.field_of_view_deg[1], matrix[:3, 3]
    if source.projection_mode != ufbx.ProjectionMode.PERSPECTIVE or not 0 < fov < 180:
        omissions.add("cameras are orthographic or have no valid angle; a 50 degree lens is used", node.name)
        fov = 50.0
    forward, up, _ = unit(matrix[:3, :3].T)  # FBX's cameras look along +x
    return Camera(node.name or f"camera{node.typed_id}", vec3(position), vec3(position + forward), vec3(up), fov)
