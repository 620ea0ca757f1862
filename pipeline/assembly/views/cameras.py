"""Makes cameras whole: a name of their own, a point to orbit, and an up that is not their line of sight."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.assembly.directions import UP, forward
from pipeline.assembly.probe import Probe
from pipeline.readers.model import distinct_names, unit, vec3
from pipeline.scene.types import Camera


def completed(cameras: Sequence[Camera]) -> tuple[Camera, ...]:
    names = distinct_names(camera.name or f"view{number}" for number, camera in enumerate(cameras, 1))
    return tuple(_upright(replace(camera, name=name)) for name, camera in zip(names, cameras, strict=True))


def _upright(camera: Camera) -> Camera:
    choices = unit(np.array([camera.up, UP, (0, 0, -1)]))
    return replace(camera, up=vec3(next(up for up in choices if np.linalg.norm(np.cross(forward(camera), up)) > 1e-4)))


def targeted(camera: Camera, probe: Probe) -> Camera:
    """Moves the target along the line of sight to the first surface, which is the point to orbit."""
    position, sight = np.array(camera.position), forward(camera)
    hit = probe.cast(position, sight)
    # The probe's faces are raised a little, so the distance is taken to the face's own plane.
    if hit.found:
        distance = float((probe.corners(hit.triangle)[0] - position) @ hit.normal / (sight @ hit.normal))
    else:
        distance = float((probe.centre - position) @ sight)
    return replace(camera, target=vec3(position + sight * max(distance, 0.05 * probe.size)))
