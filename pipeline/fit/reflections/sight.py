"""Rays through a finished walkthrough."""

from collections.abc import Sequence

import numpy as np
import scipy

from pipeline._vector import Array, unit_rows
from pipeline.shading.surface import mean_surfaces
from pipeline.shading.walkthrough import MEAN_FRESNEL, Part, Walkthrough, unpack_rgbe
from pipeline.tracing.rays import Tracer

_SWELL = 2e-6  # of the largest coordinate, well above float32's rounding: parts the two sides of a sheet
_MOST_SKIPS = 12
_NEAREST_EYES = 4


class Sight:
    """The opaque ones among `parts`. Glass hides nothing."""

    def __init__(self, walkthrough: Walkthrough, parts: Sequence[Part]) -> None:
        surfaces = mean_surfaces(walkthrough.materials, walkthrough.images)
        opaque = [i for i, part in enumerate(parts) if walkthrough.materials[part.material].transmission == 0]
        starts = np.cumsum([0, *(len(part.positions) for part in parts)])
        positions = np.concatenate([part.positions for part in parts])
        self.gap = 4 * _SWELL * float(np.abs(positions).max())  # a ray starts this far from its surface
        self._triangles = np.concatenate([np.zeros((0, 3), int), *(parts[i].triangles + starts[i] for i in opaque)])
        self._part = np.repeat([*opaque, -1], [*(len(parts[i].triangles) for i in opaque), 1])  # the last is no hit
        self._tracer = Tracer(positions + self.gap / 4 * np.concatenate([p.normals for p in parts]), self._triangles)

        eyes = [*(camera.position for camera in walkthrough.cameras), *(room.eye for room in walkthrough.guide.rooms)]
        self._eyes = np.array(eyes, np.float64)

        def radiance(part: Part) -> Array:
            surface = surfaces[part.material]
            gloss = 0 if part.mean_gloss is None else unpack_rgbe(part.mean_gloss)
            reflectance = np.add(surface.f0, MEAN_FRESNEL * np.subtract(surface.f90, surface.f0))
            matte = surface.albedo * part.colors[:, :3] * unpack_rgbe(part.light)
            return np.add(surface.emission, matte + reflectance * gloss, dtype=np.float32)

        self._radiance = np.concatenate([radiance(part) for part in parts])

    def cast(self, origins: Array, directions: Array, unseen: Array | None = None) -> tuple[Array, Array]:
        """Each ray's triangle or -1, and its distance or infinity. Rays pass through the (P,) `unseen` parts."""
        origins, directions = np.broadcast_arrays(origins, directions)
        triangle, distance, _ = self._tracer.cast(origins, directions)
        for _skip in range(_MOST_SKIPS):
            if unseen is None or not len(again := np.flatnonzero(self.lies_on(triangle, unseen))):
                break
            gone = distance[again] + self.gap
            triangle[again], more, _ = self._tracer.cast(
                origins[again] + gone[:, None] * directions[again], directions[again]
            )
            distance[again] = gone + more
        return triangle, np.where(triangle < 0, np.inf, distance)

    def sees(self, eyes: Array, points: Array, unseen: Array | None = None) -> Array:
        """(N,) bool. The points may lie on surfaces."""
        offsets = points - eyes
        reach = np.linalg.norm(offsets, axis=-1)
        return self.cast(eyes, unit_rows(offsets), unseen)[1] >= 0.99 * reach - self.gap

    def visited(self, points: Array, normals: Array) -> Array:
        """(N,) bool: whether a near camera, or the middle of a near room, sees the front of each point."""
        ranks = list(range(1, min(_NEAREST_EYES, len(self._eyes)) + 1))
        nearest = scipy.spatial.KDTree(self._eyes).query(points, ranks)[1]
        seen = np.zeros(len(points), bool)
        for eyes in self._eyes[nearest.T]:
            asked = np.flatnonzero(~seen & (np.einsum("ni,ni->n", eyes - points, normals) > 0))
            seen[asked] = self.sees(points[asked] + self.gap * normals[asked], eyes[asked])
        return seen

    def lies_on(self, triangles: Array, chosen_parts: Array) -> Array:
        return np.append(chosen_parts, False)[self._part[triangles]]

    def radiance(self, triangles: Array) -> Array:
        """(N, 3): the triangles' look in the diffuse mode, with textures averaged."""
        return self._radiance[self._triangles[triangles]].mean(axis=1)


def rays_around(normals: Array, count: int, rng: np.random.Generator) -> Array:
    """(N, count, 3) unit directions, cosine-weighted about each normal: a spiral on a ball resting there."""
    steps = np.arange(count)
    height = 1 - 2 * (steps + rng.random((len(normals), 1))) / count
    turn = np.pi * (3 - np.sqrt(5)) * steps + 2 * np.pi * rng.random((len(normals), 1))
    ring = np.sqrt(1 - height**2)
    return unit_rows(normals[:, None] + np.stack([ring * np.cos(turn), height, ring * np.sin(turn)], axis=2))
