"""A scene made ready for tracing, on whichever process needs it."""

import threading
from typing import Any

import numpy as np

from pipeline._vector import Array
from pipeline.mesh.charts import extrapolate
from pipeline.scene.types import Scene
from pipeline.shading.surface import material_table
from pipeline.tracing.emitters import Emitters, build_emitters
from pipeline.tracing.rays import Tracer
from pipeline.tracing.world import World, face_records, find_lifted, tracer_for


def triangle_materials(scene: Scene) -> Array:
    return np.array([item.material for item in scene.objects], np.int32)[scene.geometry.triangle_object]


def corner_attributes(scene: Scene, triangles: Array) -> Array:
    """(T, 3, 11) float32: normal, two UV sets, RGBA."""
    geometry = scene.geometry
    columns = [values.take(triangles, axis=0) for values in (geometry.normals, geometry.uvs, geometry.colors)]
    return np.concatenate(columns, axis=2, dtype=np.float32)


def interpolate_attributes(scene: Scene, points: Array, source: Array) -> Array:
    """(N, K, 11) attributes at (N, K, 3) points, each row in the plane of its `source` triangle."""
    geometry = scene.geometry
    triangles, tables = geometry.triangles.take(source, axis=0), (geometry.normals, geometry.uvs, geometry.colors)
    return np.concatenate([extrapolate(geometry.positions, table, triangles, points) for table in tables], axis=2)


def interpolate_normals(scene: Scene, points: Array, source: Array) -> Array:
    """The first three of `interpolate_attributes`. They are not of unit length."""
    geometry = scene.geometry
    return extrapolate(geometry.positions, geometry.normals, geometry.triangles.take(source, axis=0), points)


class Traceable:
    """The scene's own triangles, or a mesh of them. It pickles without what can be rebuilt."""

    def __init__(
        self, scene: Scene, lifted: Array | None = None, mesh: tuple[Array, Array, Array] | None = None
    ) -> None:
        """`lifted` is from `find_lifted`, if known. `mesh` needs it, and is points, faces and source triangles."""
        self.scene, self._lifted, self._mesh = scene, lifted, mesh
        self._built: tuple[World, Emitters, Tracer, Array] | None = None
        self._building = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Traceable, (self.scene, self._lifted, self._mesh)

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
        with self._building:
            if self._built is None:
                self._built = self._build()
        return self._built

    def _build(self) -> tuple[World, Emitters, Tracer, Array]:
        scene = self.scene
        table = material_table(scene.materials, scene.images)
        material = triangle_materials(scene)
        lifted = self._lifted
        if self._mesh is None or lifted is None:
            positions = scene.geometry.positions.take(scene.geometry.triangles, axis=0)
            corners = corner_attributes(scene, scene.geometry.triangles)
        else:
            points, triangles, source = self._mesh
            positions, lifted, material = points.take(triangles, axis=0), lifted[source], material[source]
            corners = interpolate_attributes(scene, positions, source)
        faces = face_records(positions, corners, material, table)
        if lifted is None:
            lifted, tracer = find_lifted(positions, faces, table)
        else:
            tracer = tracer_for(positions, faces, lifted)
        world = World(tracer.handle, faces, corners, table, bool(table.materials["see_through"].any()))
        return world, build_emitters(world, scene.lights, scene.sky), tracer, lifted
