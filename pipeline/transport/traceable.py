"""A scene made ready for tracing, on whichever process needs it."""

import threading
from typing import Any

import numpy as np

from pipeline._vector import Array
from pipeline.mesh.charts import extrapolate
from pipeline.scene.types import Scene
from pipeline.shading.surface import material_table
from pipeline.transport.emitters import Emitters, build_emitters
from pipeline.transport.rays import Tracer
from pipeline.transport.world import World, face_records, find_lifted, tracer_for

_BUILDING = threading.Lock()


def triangle_materials(scene: Scene) -> Array:
    return np.array([item.material for item in scene.objects], np.int32)[scene.geometry.triangle_object]


def corner_attributes(scene: Scene, triangles: Array) -> Array:
    """(T, 3, 11) float32: normal, two UV sets, RGBA."""
    geometry = scene.geometry
    columns = [values.take(triangles, axis=0) for values in (geometry.normals, geometry.uvs, geometry.colors)]
    return np.concatenate(columns, axis=2, dtype=np.float32)


def interpolate_attributes(scene: Scene, points: Array, source: Array) -> Array:
    """(N, K, 11) attributes at (N, K, 3) points, each row in the plane of its `source` triangle."""
    triangles = scene.geometry.triangles[source]
    return extrapolate(scene.geometry.positions[triangles], corner_attributes(scene, triangles), points)


class Traceable:
    """The scene's own triangles, or a mesh of them. It pickles without what can be rebuilt."""

    def __init__(self, scene: Scene, mesh: tuple[Array, Array, Array, Array] | None = None) -> None:
        """`mesh` is points, faces, each face's source triangle, and which source triangles are lifted."""
        self.scene, self._mesh = scene, mesh
        self._built: tuple[World, Emitters, Tracer, Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_built": None}

    @property
    def world(self) -> World:
        return self._parts()[0]

    @property
    def emitters(self) -> Emitters:
        return self._parts()[1]

    @property
    def tracer(self) -> Tracer:
        return self._parts()[2]

    @property
    def lifted(self) -> Array:
        return self._parts()[3]

    def _parts(self) -> tuple[World, Emitters, Tracer, Array]:
        with _BUILDING:
            if self._built is None:
                self._built = self._build()
        return self._built

    def _build(self) -> tuple[World, Emitters, Tracer, Array]:
        scene = self.scene
        table = material_table(scene.materials, scene.images)
        material = triangle_materials(scene)
        if self._mesh is None:
            positions = scene.geometry.positions[scene.geometry.triangles]
            corners = corner_attributes(scene, scene.geometry.triangles)
            faces = face_records(positions, corners, material, table)
            lifted, tracer = find_lifted(positions, faces, table)
        else:
            points, triangles, source, lifted = self._mesh
            positions, lifted = points[triangles], lifted[source]
            corners = interpolate_attributes(scene, positions, source)
            faces = face_records(positions, corners, material[source], table)
            tracer = tracer_for(positions, faces, lifted)
        world = World(tracer.handle, faces, corners, table, bool(table.materials["see_through"].any()))
        return world, build_emitters(world, scene.lights, scene.sky), tracer, lifted
