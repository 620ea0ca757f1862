"""The scene as it is baked: without detail too fine to show, and with a sun that was painted in the sky as a lamp."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.mesh.attributes import UVS
from pipeline.mesh.simplify import Limits, Welded, simplify
from pipeline.mesh.topology import add_at, areas, compact, distinct_rows
from pipeline.meshing.sun import lift_suns
from pipeline.meshing.survey import Scale
from pipeline.scene.types import Geometry, Light, Scene
from pipeline.tracing.rays import Tracer

# As shares of the local size, at a detail of 1.
_TOLERANCE = 1 / 7000  # under half a pixel, from a quarter of the room away
_TURN = 1 / 3500  # see `Limits`
_WIDE, _LONGEST = 1 / 100, 1 / 90
_GLOSSY_SHARE = 0.7  # of the tolerance: reflections show a change of shape sooner than diffuse light does
_CLEARANCE_SHARE = 0.3  # of the gap to the next surface: a label stays on its bottle, and a thin shell stays whole
_LEAST_SHARE = 0.06  # of the tolerance, where surfaces touch
_FINE_FACE = 4.0  # tolerances across: where faces this small cross others of their own material, nothing shows


@dataclass(frozen=True)
class Proxy:
    geometry: Geometry
    suns: tuple[Light, ...]
    sky: Array | None  # without those suns

    def of(self, scene: Scene) -> Scene:
        return replace(scene, geometry=self.geometry, lights=(*scene.lights, *self.suns), sky=self.sky)


def _weld_each_object(geometry: Geometry) -> tuple[Welded, Array]:
    """Also gives which points lie where another object has one."""
    owner = np.zeros(len(geometry.positions), np.int64)
    owner[geometry.triangles] = geometry.triangle_object[:, None]
    _, place = distinct_rows((geometry.positions + 0.0).view(np.int64))
    by_owner = np.argsort(owner, kind="stable")
    first, point = distinct_rows(np.column_stack([place, owner])[by_owner])
    first, vertex_point = by_owner[first], np.empty_like(point)
    vertex_point[by_owner] = point
    shared = np.bincount(place[first])[place[first]] > 1
    return Welded(geometry.positions[first], owner[first], vertex_point), shared


def _kept_clear(scene: Scene, tracer: Tracer, welded: Welded, tolerance: Array) -> Array:
    """The (P,) tolerance, lowered where another surface lies close along the normal, either way."""
    geometry, material = scene.geometry, np.array([item.material for item in scene.objects])
    normals = unit_rows(add_at(welded.vertex_point, geometry.normals, len(welded.points)))
    owner, count = geometry.triangle_object, len(material)
    face_area = np.bincount(owner, areas(geometry.positions[geometry.triangles]), count) / np.bincount(
        owner, None, count
    ).clip(1)
    fine = face_area[welded.owner] < (_FINE_FACE * tolerance) ** 2
    start, result = _LEAST_SHARE * tolerance, tolerance  # rays start clear of the point's own faces
    for way in (normals, -normals):
        hit, distance, _ = tracer.cast(welded.points + start[:, None] * way, way)
        harmless = (hit < 0) | (fine & (material[owner[hit]] == material[welded.owner]))
        result = np.minimum(
            result, np.where(harmless, np.inf, np.maximum(_CLEARANCE_SHARE * (start + distance), start))
        )
    return result


def simplified(scene: Scene, tracer: Tracer, scale: Scale, detail: float, threads: int | None) -> Geometry:
    """`tracer` holds the scene's triangles. Lamps keep their shape, and so their flux."""
    geometry, unit = scene.geometry, scale.size / detail
    materials = [scene.materials[item.material] for item in scene.objects]
    welded, shared = _weld_each_object(geometry)
    share = np.array([0 if any(m.emission) else _GLOSSY_SHARE if m.glossy else 1 for m in materials])[welded.owner]
    tolerance = _TOLERANCE * scale.local_size(welded.points) / detail * share * ~shared
    tolerance = _kept_clear(scene, tracer, welded, tolerance)

    attributes = np.hstack([geometry.normals, geometry.uvs, geometry.colors])
    attributes[:, UVS] *= np.array([m.textured for m in materials])[welded.owner[welded.vertex_point], None]
    limits = Limits(_TURN * unit, _WIDE * scale.size, _LONGEST * unit)
    kept, triangles = simplify(welded, geometry.triangles, attributes, tolerance, limits, threads)
    used, triangles = compact(triangles, len(geometry.positions))
    vertices = (values[used] for values in (geometry.positions, geometry.normals, geometry.uvs, geometry.colors))
    return Geometry(*vertices, triangles.astype(np.int32), geometry.triangle_object[kept])  # type: ignore[call-arg]


def make_proxy(scene: Scene, geometry: Geometry) -> Proxy:
    return Proxy(geometry, *lift_suns(scene.sky))
