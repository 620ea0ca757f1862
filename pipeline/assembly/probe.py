"""A few thousand rays that tell what a point in the scene can see."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.readers.model import unit
from pipeline.readers.polygons import area_vectors
from pipeline.scene.types import Array, Scene

_RAYS = 96
_STATIONS = 300
_ENCLOSED = 0.7  # of all directions; a box with one wall missing still counts


class Hits(NamedTuple):
    """Each array has the shape of the rays, less their last axis."""

    distance: Array  # infinite on a miss
    owner: Array  # the object, or -1
    front: Array  # the ray met the front of a face
    blind: Array  # the ray met the back of a one-sided face, which is black


class Probe:
    def __init__(self, scene: Scene) -> None:
        from embreex import mesh_construction, rtcore_scene

        self._scene = scene
        geometry = scene.geometry
        self.low, self.high = geometry.positions.min(axis=0), geometry.positions.max(axis=0)
        self.centre, self.size = (self.low + self.high) / 2, float(np.linalg.norm(self.high - self.low))
        self._two_sided = np.array([scene.materials[item.material].two_sided for item in scene.objects])
        self._embree = rtcore_scene.EmbreeScene()
        mesh_construction.TriangleMesh(self._embree, self._local(geometry.positions), geometry.triangles)

    def _local(self, points: Array) -> Array:
        """Embree works in float32, and accepts only moderate coordinates."""
        return np.ascontiguousarray(((points - self.centre) / self.size).clip(-1e9, 1e9), np.float32)

    def cast(self, origins: Array, directions: Array) -> Hits:
        """Origins and unit directions broadcast against each other."""
        origins, directions = np.broadcast_arrays(origins, directions)
        shape, directions = origins.shape[:-1], np.ascontiguousarray(directions.reshape(-1, 3), np.float32)
        found = self._embree.run(self._local(origins.reshape(-1, 3)), directions, output=1)
        geometry, hit = self._scene.geometry, found["geomID"] >= 0
        triangle = np.where(hit, found["primID"], 0)
        owner = geometry.triangle_object[triangle]
        back = np.einsum("ij,ij->i", area_vectors(geometry.positions, geometry.triangles[triangle]), directions) > 0
        distance = np.where(hit, found["tfar"], np.inf).astype(float) * self.size
        columns = (distance, np.where(hit, owner, -1), hit & ~back, hit & back & ~self._two_sided[owner])
        return Hits(*(column.reshape(shape) for column in columns))

    def look_around(self, points: Array) -> Hits:
        """(N, rays): what each point sees, in directions spread evenly over the sphere."""
        steps = np.arange(_RAYS)
        y, turn = 1 - (2 * steps + 1) / _RAYS, steps * np.pi * (3 - np.sqrt(5))
        directions = np.column_stack([np.sqrt(1 - y * y) * np.cos(turn), y, np.sqrt(1 - y * y) * np.sin(turn)])
        return self.cast(points[:, None], unit(directions))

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

    @cached_property
    def object_bounds(self) -> tuple[Array, Array]:
        geometry = self._scene.geometry
        starts = 3 * np.searchsorted(geometry.triangle_object, np.arange(len(self._scene.objects)))
        corners = geometry.triangles.ravel()
        low, high = (
            np.column_stack([pick.reduceat(values[corners], starts) for values in geometry.positions.T])
            for pick in (np.minimum, np.maximum)
        )
        return low, high

    @cached_property
    def enclosed(self) -> tuple[Array, Hits]:
        """Points that have surfaces all round them and room to stand, and what they see."""
        low, high = self.core
        points = low + (high - low) * np.random.default_rng(0).uniform(0.04, 0.96, (_STATIONS, 3))
        hits = self.look_around(points)
        roomy = np.median(hits.distance, axis=1) > 0.15 * (high - low).min()
        chosen = roomy & ((hits.owner >= 0).mean(axis=1) > _ENCLOSED)
        return points[chosen], Hits(*(column[chosen] for column in hits))

    def furnished(self, hits: Hits) -> Array:
        """(N,): whether each point sees an object that lies wholly within the walls whose backs it sees."""
        low, high = self.object_bounds
        result = np.zeros(len(hits.owner), bool)
        for index, (owners, front) in enumerate(zip(hits.owner, hits.front, strict=True)):
            walls, things = owners[(owners >= 0) & ~front], owners[front]
            if len(walls):
                margin = 0.005 * self.size
                within = (low[things] >= low[walls].min(axis=0) - margin) & (
                    high[things] <= high[walls].max(axis=0) + margin
                )
                result[index] = (within.all(axis=1) & ~np.isin(things, walls)).any()
        return result

    @cached_property
    def indoors(self) -> Array:
        """(N, 3) points inside the room, or none if the scene is a thing to be seen from outside."""
        points, hits = self.enclosed
        # The inside of a hollow two-sided object is no room, unless something stands in it.
        inside = (hits.blind.mean(axis=1) < 0.15) & ((hits.front.mean(axis=1) > 0.5) | self.furnished(hits))
        points = points[inside]
        return points if len(points) > 0.15 * _STATIONS and self._have_a_floor(points) else points[:0]

    def _have_a_floor(self, points: Array) -> bool:
        """Below most points of a room lie a few levels; below those in a thicket of objects, any height at all."""
        heights = points[:, 1] - self.cast(points, np.array([0.0, -1.0, 0.0])).distance
        counts, _ = np.histogram(heights[np.isfinite(heights)], 100, (self.low[1] - 0.01 * self.size, self.high[1]))
        return bool(np.sort(counts)[-4:].sum() > 0.4 * len(points))
