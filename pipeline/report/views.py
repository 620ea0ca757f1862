"""Which object the report features, and from where."""

import math
from collections.abc import Sequence

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.scene.types import Camera, Scene
from pipeline.tracing.camera import pixel_directions
from pipeline.tracing.rays import Tracer

_PROBE = (48, 36)  # pixels, for judging a view
_FOV = 30.0
_LEAST_COVERAGE = 0.03


class Sightlines:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._tracer = Tracer(scene.geometry.positions, scene.geometry.triangles)

    def objects_seen(self, camera: Camera, size: tuple[int, int]) -> Array:
        """(H, W): the object at each pixel's centre, or -1."""
        triangles, _, _ = self._tracer.cast(np.array([camera.position]), pixel_directions(camera, size))
        return np.append(self._scene.geometry.triangle_object, -1)[triangles].reshape(size[1], size[0])

    def coverage(self, camera: Camera, index: int) -> float:
        return float(np.mean(self.objects_seen(camera, _PROBE) == index))

    def showiest(self, indices: Sequence[int], diffuse_errors: Sequence[float]) -> int:
        """Which of these objects loses most without its gloss. Its size in the picture counts only a little."""
        seen = np.stack([self.objects_seen(camera, (160, 120)) for camera in self._scene.cameras[:8]])
        pixels = np.bincount(seen.ravel() + 1, minlength=len(self._scene.objects) + 1)[1:][list(indices)]
        return int(np.argmax(np.multiply(diffuse_errors, (pixels + 0.01) ** 0.25)))

    def close_ups(self, index: int, count: int = 3) -> list[Camera]:
        """Clear views of an object from different sides. The scene's cameras serve if it is as large as its room."""
        geometry = self._scene.geometry
        points = geometry.positions[np.unique(geometry.triangles[geometry.triangle_object == index])]
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = float(np.linalg.norm(points - centre, axis=1).max())
        tall = float(np.ptp(points[:, 1])) / (2 * radius)
        distance = radius * np.clip(1.2 * tall, 0.85, 1.1) / math.tan(math.radians(_FOV) / 2)
        own = sorted(self._scene.cameras, key=lambda camera: -self.coverage(camera, index))
        toward = own[0].position - centre
        azimuths = math.atan2(toward[2], toward[0]) + np.arange(12) * math.pi / 6
        sides = unit_rows(np.array([(math.cos(a), rise, math.sin(a)) for rise in (0.35, 0.8) for a in azimuths]))
        target = tuple(centre.tolist())
        ring = [Camera("close-up", tuple((centre + distance * side).tolist()), target, fov=_FOV) for side in sides]
        coverage = np.array([self.coverage(camera, index) for camera in ring])
        scores = np.where(coverage < _LEAST_COVERAGE, 0, coverage) * (2 + sides @ sides[0]) ** 0.5
        chosen: list[Camera] = []
        while len(chosen) < count and scores.max() > 0:
            best = int(np.argmax(scores))
            chosen.append(ring[best])
            scores *= np.clip(0.95 - sides @ sides[best], 0, 1)
        return (chosen + own)[:count]
