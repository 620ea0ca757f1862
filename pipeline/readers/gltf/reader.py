"""A glTF scene graph, as parts, lamps and cameras."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline.readers import limits, transforms
from pipeline.readers.gltf import schema
from pipeline.readers.gltf.document import Document
from pipeline.readers.gltf.materials import MaterialReader
from pipeline.readers.gltf.primitives import declared_triangles, has_surface, read_primitive, read_tangent_axes
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Mesh, Model, Part, Stated, Tally, unit, vec3
from pipeline.scene.types import Array, Camera, Light, Material


@dataclass(frozen=True)
class _Placed:
    node: schema.Node
    name: str
    matrix: Array  # (4, 4), to world space
    groups: tuple[str, ...]  # the names of its ancestors
    depth: int
    shown: bool


def read_gltf(file: Path, images: ImageStore, variant: str | None = None) -> Model:
    return read_document(Document(file, images.files), images, variant)


def read_document(document: Document, images: ImageStore, variant: str | None = None) -> Model:
    """A `variant` that the file does not have is passed over."""
    variants = tuple(item.name for item in document.root.variants.variants)
    placed = _place_nodes(document)
    shown = [item for _, item in sorted(placed.items()) if item.shown]
    _check_size(document, shown)
    parts = _read_parts(document, images, shown, placed, variants.index(variant) if variant in variants else None)
    lights = tuple(light for item in shown if (light := _read_light(document, item)))
    cameras = tuple(camera for item in shown if (camera := _read_camera(document, item)))
    for number, animation in enumerate(document.root.animations):
        name = animation.get("name", number) if isinstance(animation, dict) else number
        document.omissions.add("animations are not played; the default pose is baked", str(name))
    document.omissions.report()
    extras = document.root.asset.extras
    title = extras.get("title") if isinstance(extras, dict) else None
    stated = Stated(1.0, "y", title=title if isinstance(title, str) else "")
    return Model(parts, lights, cameras, frozenset(camera.name for camera in cameras), stated, variants=variants)


def _place_nodes(document: Document) -> dict[int, _Placed]:
    """Every node in world space: a skin may use joints that are not in the scene shown."""
    root = document.root
    parents: dict[int, int] = {}
    for index, node in enumerate(root.nodes):
        for child in node.children:
            document.pick(root.nodes, child, "node")
            if parents.setdefault(child, index) != index:
                raise document.error(f"node {child} has two parents; nodes must form a tree, with no cycle")
    tops = [index for index in range(len(root.nodes)) if index not in parents]
    chosen = set(document.pick(root.scenes, root.scene, "scene").nodes if root.scenes else tops)
    for index in chosen:
        document.pick(root.nodes, index, "node")
    for number in range(len(root.scenes)):
        if number != root.scene:
            document.omissions.add("only the default scene is baked; these are left out", f"scene {number}")

    local = _local_matrices(root.nodes)
    world = _Placed(schema.Node(), "", np.eye(4), (), 0, False)
    placed: dict[int, _Placed] = {}
    pending = [(index, world) for index in tops]
    while pending:
        index, parent = pending.pop()
        node = root.nodes[index]
        limits.check_limit(parent.depth + 1, limits.NODE_DEPTH, "levels of nodes", document.file)
        groups = (*parent.groups, parent.node.name) if parent.node.name else parent.groups
        shown = (parent.shown or index in chosen) and (node.visibility is None or node.visibility.visible)
        matrix = parent.matrix @ local[index]
        if shown and not np.abs(matrix).max() <= limits.COORDINATE:
            raise document.error(f"the transform of node {node.name or index!r} is too large to be meant")
        placed[index] = _Placed(node, node.name or f"node{index}", matrix, groups, parent.depth + 1, shown)
        pending += [(child, placed[index]) for child in set(node.children)]
    if len(placed) < len(root.nodes):
        raise document.error(f"nodes form a cycle, at or above node {min(parents.keys() - placed.keys())}")
    return placed


def _local_matrices(nodes: list[schema.Node]) -> Array:
    parts = np.array([(*node.translation, *node.rotation, *node.scale) for node in nodes], float).reshape(-1, 10)
    matrices = transforms.from_parts(parts[:, :3], parts[:, 3:7], parts[:, 7:])
    for matrix, node in zip(matrices, nodes, strict=True):
        if node.matrix:
            matrix[:3] = np.reshape(node.matrix, (4, 4)).T[:3]
    return matrices


def _check_size(document: Document, shown: list[_Placed]) -> None:
    """From the declared counts alone, before any buffer is read."""
    tally = Tally(document.file)
    for node in (item.node for item in shown):
        if node.mesh is not None:
            copies = max(map(document.count, node.instancing.attributes.values()), default=1) if node.instancing else 1
            for primitive in document.pick(document.root.meshes, node.mesh, "mesh").primitives:
                triangles = declared_triangles(document, primitive) if has_surface(primitive) else 0
                tally.add(triangles, 0, copies)


def _read_parts(
    document: Document, images: ImageStore, shown: list[_Placed], placed: dict[int, _Placed], variant: int | None
) -> tuple[Part, ...]:
    materials = MaterialReader(document, images)
    meshes: dict[tuple[object, ...], Mesh] = {}
    dressed: dict[tuple[int, int], Material] = {}
    parts = []
    for item in shown:
        node = item.node
        if node.mesh is None:
            continue
        source = document.root.meshes[node.mesh]
        name, weights = node.name or source.name or item.name, node.weights or source.weights
        joints = None if node.skin is None else _joint_matrices(document, node.skin, placed)
        for number, primitive in enumerate(source.primitives):
            if not has_surface(primitive):
                document.omissions.add("points and lines have no surface to light, and are left out", name)
                continue
            key = (node.mesh, number, node.skin, *weights)
            if key not in meshes:
                meshes[key] = read_primitive(document, primitive, source.name or name, weights, joints)
            if (node.mesh, number) not in dressed:
                dressed[node.mesh, number] = _material_of(document, primitive, name, materials, variant)
            # Joints place a skinned mesh; its own node's transform does not count.
            skinned = joints is not None and "JOINTS_0" in primitive.attributes
            places = (np.eye(4) if skinned else item.matrix) @ _instance_matrices(document, item)
            aliases = (*item.groups, source.name) if source.name else item.groups
            parts.append(Part(name, meshes[key], dressed[node.mesh, number], places, aliases))
    return tuple(parts)


def _material_of(
    document: Document, primitive: schema.Primitive, name: str, materials: MaterialReader, variant: int | None
) -> Material:
    chosen = (mapping.material for mapping in primitive.variants.mappings if variant in mapping.variants)
    material = materials.get(next(chosen, primitive.material))
    if texture := material.normal_texture or material.clearcoat_normal_texture:
        return replace(material, normal_axes=read_tangent_axes(document, primitive, name, texture.uv_set))
    return material


def _instance_matrices(document: Document, item: _Placed) -> Array:
    if item.node.instancing is None:
        return np.eye(4)[None]
    attributes = item.node.instancing.attributes
    counts = set(map(document.count, attributes.values())) or {1}
    if len(counts) > 1:
        raise document.error(f"the instance attributes of node {item.name!r} differ in length")
    defaults = {"TRANSLATION": (0, 0, 0), "ROTATION": (0, 0, 0, 1), "SCALE": (1, 1, 1)}
    matrices = transforms.from_parts(
        *(
            document.read(attributes[key], (len(rest),), key) if key in attributes else rest
            for key, rest in defaults.items()
        )
    )
    if not np.isfinite(matrices).all():
        raise document.error(f"an instance of node {item.name!r} has a transform that is NaN or infinite")
    return np.broadcast_to(matrices, (counts.pop(), 4, 4))


def _joint_matrices(document: Document, index: int, placed: dict[int, _Placed]) -> Array:
    skin = document.pick(document.root.skins, index, "skin")
    document.pick(document.root.nodes, max(skin.joints), "node")
    matrices = np.array([placed[joint].matrix for joint in skin.joints])
    if skin.inverse_bind_matrices is None:
        return matrices
    inverses = document.read(skin.inverse_bind_matrices, (16,), "inverse bind matrices")
    if len(inverses) < len(matrices):
        raise document.error(f"skin {index} has fewer inverse bind matrices than joints")
    return matrices @ inverses[: len(matrices)].reshape(-1, 4, 4).transpose(0, 2, 1)


def _forward(item: _Placed) -> Array:
    forward = unit(-item.matrix[:3, 2])
    return forward if forward.any() else np.array([0.0, 0.0, -1.0])


def _read_light(document: Document, item: _Placed) -> Light | None:
    if item.node.light is None:
        return None
    source = document.pick(document.root.punctual.lights, item.node.light.light, "light")
    name = item.node.name or source.name or item.name
    if source.type not in ("point", "spot", "directional"):
        document.omissions.add("lamps of an unknown type are left out", name)
        return None
    if source.range:
        document.omissions.add("a lamp's range is not read; its light falls off with the square of distance", name)
    outer = min(max(source.spot.outer_cone_angle, 1e-3), math.pi / 2)
    return Light(
        "spot" if source.type == "spot" else "point" if source.type == "point" else "directional",
        vec3(np.multiply(source.color, source.intensity)),
        vec3(item.matrix[:3, 3]),
        vec3(_forward(item)),
        float(min(source.spot.inner_cone_angle, outer)),
        outer,
        name,
    )


def _read_camera(document: Document, item: _Placed) -> Camera | None:
    if item.node.camera is None:
        return None
    source = document.pick(document.root.cameras, item.node.camera, "camera")
    name = item.node.name or source.name or f"camera{item.node.camera}"
    fov = math.degrees(source.perspective.yfov) if source.perspective else 0.0
    if not 0 < fov < 180:
        document.omissions.add("cameras are orthographic or have no valid angle; a 50 degree lens is used", name)
        fov = 50.0
    position = item.matrix[:3, 3]
    return Camera(name, vec3(position), vec3(position + _forward(item)), vec3(unit(item.matrix[:3, 1])), fov)
