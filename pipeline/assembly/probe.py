"""Rays that tell what a point in the scene can see. They need no compiled kernel."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pipeline.assembly.directions import dot, forward, picture_rays, sphere
from pipeline.readers.model import unit
from pipeline.readers.polygons import area_vectors
from pipeline.scene.types import Array, Camera, Material, Scene

_RAYS = 96
# Faces are raised by this share of the scene's size, so that of two back to back, a ray meets the one that faces it.
_LIFT = 2e-6
_MOST_PANES = 6  # along one ray
_CLEAR_OPACITY = 0.75


class Hits(NamedTuple):
    """Each array has the shape of the rays, less their last axis unless it holds vectors."""

    distance: Array  # infinite on a miss
    triangle: Array  # -1 on a miss, as is the next
    owner: Array  # the object
    front: Array  # the ray met the front of a face
    blind: Array  # the ray met the back of a one-sided face, which is black
    point: Array  # on a miss, where the ray began
    normal: Array  # unit, on the side that the ray came from

    @property
    def found(self) -> Array:
        return self.owner >= 0

    @property
    def back(self) -> Array:
        return self.found & ~self.front

    def where(self, chosen: Array) -> "Hits":
        return Hits(*(column[chosen] for column in self))


def is_clear(material: Material) -> bool:
    return material.transmission > 0.5 or (material.alpha_mode == "blend" and material.opacity < _CLEAR_OPACITY)


class Probe:
    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        positions = scene.geometry.positions
        self.low, self.high = positions.min(axis=0), positions.max(axis=0)
        self.centre, self.size = (self.low + self.high) / 2, float(np.linalg.norm(self.high - self.low))
        self.step = 3 * _LIFT * self.size  # clears a surface, and any that lies on it
        self.materials = [scene.materials[item.material] for item in scene.objects]
        # By object, and then False for a miss.
        self.clear = np.array([*map(is_clear, self.materials), False])
        self.two_sided = np.array([*(material.two_sided for material in self.materials), False])

    def of(self, scene: Scene) -> "Probe":
        """This probe again, if a step left the scene as it was."""
        return self if scene is self.scene else Probe(scene)

    @cached_property
    def _embree(self) -> Any:
        from embreex import mesh_construction, rtcore_scene

        geometry, tree = self.scene.geometry, rtcore_scene.EmbreeScene(robust=True)
        lifted = self._local(geometry.positions) + np.float32(_LIFT) * geometry.normals
        mesh_construction.TriangleMesh(tree, lifted, geometry.triangles)
        return tree

    def _local(self, points: Array) -> Array:
        """Embree works in float32, and accepts only moderate coordinates."""
        return np.ascontiguousarray(((points - self.centre) / self.size).clip(-1e9, 1e9), np.float32)

    def cast(self, origins: Array, directions: Array) -> Hits:
        """Origins and unit directions broadcast against each other."""
        origins, directions = np.broadcast_arrays(origins, directions)
        shape, origins, directions = origins.shape[:-1], origins.reshape(-1, 3), directions.reshape(-1, 3)
        result = self._embree.run(self._local(origins), np.ascontiguousarray(directions, np.float32), output=1)
        found = result["geomID"] >= 0
        triangle = np.where(found, result["primID"], -1)
        owner = np.where(found, self.scene.geometry.triangle_object[triangle], -1)
        normal = unit(np.where(found[:, None], result["Ng"], 0).astype(float))
        back = dot(normal, directions) > 0
        normal[back] *= -1
        travelled = np.where(found, result["tfar"], 0).astype(float) * self.size
        distance, point = np.where(found, travelled, np.inf), origins + directions * travelled[:, None]
        columns = (distance, triangle, owner, found & ~back, back & ~self.two_sided[owner], point, normal)
        return Hits(*(column.reshape(shape + column.shape[1:]) for column in columns))

    def cast_through_glass(self, origins: Array, directions: Array) -> Hits:
        origins, directions = np.broadcast_arrays(origins, directions)
        hits = self.cast(origins, directions)
        for _ in range(_MOST_PANES):
            if not (pane := self.clear[hits.owner]).any():
                break
            beyond = self.cast(hits.point[pane] + self.step * directions[pane], directions[pane])
            for column, values in zip(
                hits, beyond._replace(distance=hits.distance[pane] + beyond.distance), strict=True
            ):
                column[pane] = values
        return hits

    def look_around(self, points: Array, rays: int = _RAYS) -> Hits:
        """(N, rays): what each point sees, in directions spread evenly over the sphere, from the top down."""
        return self.cast(points[:, None], sphere(rays))

    def picture(self, camera: Camera, rows: int = 24) -> Hits:
        return self.cast_through_glass(np.array(camera.position), picture_rays(forward(camera), camera.fov, rows))

    def leaving(self, hits: Hits) -> Array:
        """Where rays start from the points that were hit."""
        return hits.point + self.step * hits.normal

    @cached_property
    def _area_vectors(self) -> Array:
        return area_vectors(self.scene.geometry.positions, self.scene.geometry.triangles)

    @cached_property
    def areas(self) -> Array:
        return np.sqrt(dot(self._area_vectors, self._area_vectors)) / 2

    @cached_property
    def normals(self) -> Array:
        """(T, 3) of the faces' fronts."""
        return unit(self._area_vectors)

    def corners(self, triangles: Array) -> Array:
        return self.scene.geometry.positions[self.scene.geometry.triangles[triangles]]

    def sample(self, weights: Array, count: int) -> tuple[Array, Array]:
        """Triangles in proportion to their (T,) weights, and a point on each."""
        rng, ends = np.random.default_rng(0), np.cumsum(weights)
        triangles = np.searchsorted(ends, ends[-1] * (np.arange(count) + 0.5) / count)
        return triangles, np.einsum("nc,ncx->nx", rng.dirichlet((1, 1, 1), count), self.corners(triangles))

    @cached_property
    def object_bounds(self) -> tuple[Array, Array]:
        geometry = self.scene.geometry
        starts = 3 * np.searchsorted(geometry.triangle_object, np.arange(len(self.scene.objects)))
        corners = geometry.triangles.ravel()
        by_axis = [values[corners] for values in geometry.positions.T]
        low, high = (np.column_stack([pick.reduceat(x, starts) for x in by_axis]) for pick in (np.minimum, np.maximum))
        return low, high

    @cached_property
    def core(self) -> tuple[Array, Array]:
        """The bounds of what is worth looking at: without any flat ground that reaches far beyond the rest."""
        low, high = self.object_bounds
        extent = high - low
        ground = (extent[:, 1] < 0.02 * extent[:, [0, 2]].min(axis=1)) & (extent.max(axis=1) > 0.4 * self.size)
        if ground.any() and not ground.all():
            rest = low[~ground].min(axis=0), high[~ground].max(axis=0)
            if np.linalg.norm(rest[1] - rest[0]) < 0.4 * self.size and high[ground, 1].max() < rest[1][1]:
                return rest
        return self.low, self.high

    def names(self, objects: Array) -> list[str]:
        return [self.scene.objects[index].name for index in np.unique(objects)]
