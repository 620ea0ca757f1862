"""Changes to a flattened scene. Masks have one entry for each triangle."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pipeline.assembly.flatten import without_unused_images
from pipeline.readers.model import distinct_names, unit
from pipeline.readers.polygons import area_vectors
from pipeline.scene.types import Array, Geometry, Material, Scene, SceneObject

_VERTEX_FIELDS = ("positions", "normals", "uvs", "colors")


def only(scene: Scene, kept: Array) -> Scene:
    geometry = scene.geometry
    geometry = replace(geometry, triangles=geometry.triangles[kept], triangle_object=geometry.triangle_object[kept])
    return _tidied(scene, geometry, _objects(scene))


def turned_round(scene: Scene, chosen: Array) -> Scene:
    """The chosen faces get vertices of their own, since a neighbour that shares one keeps its normal."""
    geometry = scene.geometry
    used, corners = np.unique(geometry.triangles[chosen], return_inverse=True)
    triangles = geometry.triangles.copy()
    triangles[chosen] = len(geometry.positions) + corners.reshape(-1, 3)[:, ::-1]
    copies = {key: getattr(geometry, key)[used] for key in _VERTEX_FIELDS} | {"normals": -geometry.normals[used]}
    return _tidied(scene, _extended(geometry, copies, triangles, geometry.triangle_object), _objects(scene))


def repainted(scene: Scene, chosen: Array, change: Callable[[Material], Material]) -> Scene:
    """An object of which only some faces are chosen becomes two."""
    objects, owners = _objects(scene), scene.geometry.triangle_object.copy()
    counts = np.bincount(owners[chosen], minlength=len(objects))
    whole, renumbered = counts == np.bincount(owners), np.arange(len(objects))
    for index in np.flatnonzero(counts):
        name, material = objects[index]
        if whole[index]:
            objects[index] = (name, change(material))
        else:
            renumbered[index] = len(objects)
            objects.append((name, change(material)))
    owners[chosen] = renumbered[owners[chosen]]
    return _tidied(scene, replace(scene.geometry, triangle_object=owners), objects)


def with_rectangles(scene: Scene, name: str, material: Material, middles: Array, halves: Array, up: bool) -> Scene:
    """Adds one object of level squares, at (N, 3) `middles` and reaching (N,) `halves` each way."""
    signs = np.array([(-1, 0, 1), (1, 0, 1), (1, 0, -1), (-1, 0, -1)])[:: 1 if up else -1]
    positions = (middles[:, None] + halves[:, None, None] * signs).reshape(-1, 3)
    added = (4 * np.arange(len(middles))[:, None] + (0, 1, 2, 0, 2, 3)).reshape(-1, 3)
    normals = unit(area_vectors(positions, added[::2])).repeat(4, axis=0)
    blank = np.zeros((len(positions), 4))
    vertices = {"positions": positions, "normals": normals, "uvs": blank, "colors": blank + 1}
    geometry = scene.geometry
    triangles = np.vstack([geometry.triangles, added + len(geometry.positions)])
    owners = np.append(geometry.triangle_object, np.full(len(added), len(scene.objects)))
    return _tidied(scene, _extended(geometry, vertices, triangles, owners), [*_objects(scene), (name, material)])


def transformed(scene: Scene, matrix: Array) -> Scene:
    """By a (3, 3) turn and uniform scale. The scene has no lamps or cameras yet."""
    geometry = scene.geometry
    normals = unit(geometry.normals @ matrix.T).astype(np.float32)
    x, y, z = (matrix @ scene.origin).tolist()
    geometry = replace(geometry, positions=geometry.positions @ matrix.T, normals=normals)
    return replace(scene, geometry=geometry, origin=(x, y, z))


def _objects(scene: Scene) -> list[tuple[str, Material]]:
    return [(item.name, scene.materials[item.material]) for item in scene.objects]


def _extended(geometry: Geometry, vertices: dict[str, Array], triangles: Array, owners: Array) -> Geometry:
    old = {key: getattr(geometry, key) for key in _VERTEX_FIELDS}
    joined = {key: np.vstack([values, vertices[key].astype(values.dtype)]) for key, values in old.items()}
    return replace(geometry, **joined, triangles=triangles, triangle_object=owners)


def _tidied(scene: Scene, geometry: Geometry, objects: Sequence[tuple[str, Material]]) -> Scene:
    """Puts the triangles in their objects' order, and drops whatever none of them uses."""
    order = np.argsort(geometry.triangle_object, kind="stable")
    present, owners = np.unique(geometry.triangle_object[order], return_inverse=True)
    used = np.zeros(len(geometry.positions), bool)
    used[geometry.triangles] = True
    geometry = replace(
        geometry,
        **{key: getattr(geometry, key)[used] for key in _VERTEX_FIELDS},
        triangles=(np.cumsum(used, dtype=np.int32) - 1)[geometry.triangles[order]],
        triangle_object=owners.astype(np.int32),
    )
    names, paints = zip(*(objects[index] for index in present), strict=True)
    numbers = {material: number for number, material in enumerate(dict.fromkeys(paints))}
    items = tuple(SceneObject(name, numbers[paint]) for name, paint in zip(distinct_names(names), paints, strict=True))
    materials, images = without_unused_images(list(numbers), scene.images)
    return replace(scene, geometry=geometry, objects=items, materials=materials, images=images)
