"""Cameras: completes those that the scene has, and chooses some if it has none."""

from dataclasses import replace

import numpy as np

from pipeline.assembly.probe import Probe
from pipeline.readers.model import distinct_names, unit, vec3
from pipeline.scene.types import Array, Camera, Scene

_UP = np.array([0.0, 1.0, 0.0])
_EYE_HEIGHT = 1.6
_ASPECT = 4 / 3
_INDOOR_FOV, _OUTDOOR_FOV = 60.0, 35.0


def settle_cameras(scene: Scene, probe: Probe, untargeted: frozenset[str]) -> tuple[Camera, ...]:
    cameras = [_targeted(camera, probe) if camera.name in untargeted else camera for camera in scene.cameras]
    if not cameras:
        cameras = [*_open_side(probe), *_indoor_views(probe)] if len(probe.indoors) else _outdoor_views(scene, probe)
        cameras = [replace(camera, name=f"view{number}") for number, camera in enumerate(cameras[:3], 1)]
    names = distinct_names(camera.name for camera in cameras)
    return tuple(_upright(replace(camera, name=name)) for name, camera in zip(names, cameras, strict=True))


def _forward(camera: Camera) -> Array:
    forward = unit(np.subtract(camera.target, camera.position))
    return forward if forward.any() else np.array([0.0, 0.0, -1.0])


def _upright(camera: Camera) -> Camera:
    choices = unit(np.array([camera.up, _UP, (0, 0, -1)]))
    return replace(camera, up=vec3(next(up for up in choices if np.linalg.norm(np.cross(_forward(camera), up)) > 1e-4)))


def _targeted(camera: Camera, probe: Probe) -> Camera:
    """Moves the target along the line of sight to the first surface, which is the point to orbit."""
    position, forward = np.array(camera.position), _forward(camera)
    distance = float(probe.cast(position[None], forward).distance[0])
    if not np.isfinite(distance):
        distance = float((probe.centre - position) @ forward)
    return replace(camera, target=vec3(position + forward * max(distance, 0.05 * probe.size)))


def _directions(azimuths: Array, elevations: Array | float) -> Array:
    """In degrees; azimuth 0 is +Z, which is a glTF model's front."""
    a, e = np.broadcast_arrays(np.radians(azimuths), np.radians(elevations))
    return np.stack([np.sin(a) * np.cos(e), np.sin(e), np.cos(a) * np.cos(e)], axis=-1)


def _axes(forward: Array) -> tuple[Array, Array]:
    right = unit(np.cross(forward, _UP))
    return right, np.cross(right, forward)


def _picture_rays(forward: Array, fov: float, rows: int) -> Array:
    """(N, pixels, 3) for (N, 3) lines of sight."""
    right, up = _axes(forward)
    spread = ((np.arange(rows) + 0.5) / rows * 2 - 1) * np.tan(np.radians(fov) / 2)
    x, y = (grid.reshape(-1, 1) for grid in np.meshgrid(spread * _ASPECT, spread))
    return unit(forward[:, None] + x * right[:, None] + y * up[:, None])


def _open_side(probe: Probe) -> list[Camera]:
    """A room with a wall missing, like a stage or a Cornell box, is meant to be seen through the gap."""
    low, high = probe.core
    centre, half = (low + high) / 2, (high - low) / 2
    x, y = (grid.reshape(-1, 1) for grid in np.meshgrid(*[np.linspace(-0.9, 0.9, 12)] * 2))
    for outward in np.round(_directions(np.arange(0, 360, 90), 0.0)):
        right, up = _axes(-outward)
        depth = np.abs(outward) @ half
        hits = probe.cast(centre + half * (x * right + y * up + 1.01 * outward), -outward)
        if (hits.front & (hits.distance > 0.2 * depth)).mean() > 0.5:
            reach = max(half[1], np.abs(right) @ half / _ASPECT) / np.tan(np.radians(_OUTDOOR_FOV) / 2)
            return [Camera("", vec3(centre + (depth + reach) * outward), vec3(centre), fov=_OUTDOOR_FOV)]
    return []


def _indoor_views(probe: Probe) -> list[Camera]:
    """Views from eye height that are deep and varied, with nothing close in front of the lens."""
    points = probe.indoors[:80]
    vertical = probe.cast(points[:, None], np.array([-_UP, _UP])).distance
    floors = np.maximum(points[:, 1] - vertical[:, 0], probe.core[0][1])
    ceilings = np.minimum(points[:, 1] + vertical[:, 1], probe.core[1][1])
    height = float(np.median(ceilings - floors))
    eye = min(_EYE_HEIGHT, 0.6 * height) if 2 < height < 20 else 0.5 * height
    # Over furniture the way down ends early; the floor is then the one that most points have.
    floors = np.where(np.abs(floors - np.median(floors)) < 0.6 * height, np.median(floors), floors)
    eyes = np.column_stack([points[:, 0], floors + eye, points[:, 2]])

    headings = _directions(np.arange(0, 360, 22.5), -8.0)
    hits = probe.cast(eyes[:, None, None], _picture_rays(headings, _INDOOR_FOV, 9))
    seen = (hits.owner >= 0) & ~hits.blind
    depth = np.where(seen, hits.distance, 0) / height
    variety = 1 + (np.diff(np.sort(hits.owner, axis=-1), axis=-1) != 0).sum(axis=-1)
    scores = np.sqrt(depth).mean(axis=-1) ** 2 * np.sqrt(variety) * (depth > 0.35).mean(axis=-1) ** 3

    cameras = []
    for _ in range(3):
        station, heading = np.unravel_index(scores.argmax(), scores.shape)
        view = Camera("", vec3(eyes[station]), vec3(eyes[station] + headings[heading]), fov=_INDOOR_FOV)
        cameras.append(_targeted(view, probe))
        scores[:, headings @ headings[heading] > 0.5] = -1
    return cameras


def _outdoor_views(scene: Scene, probe: Probe) -> list[Camera]:
    """Views that frame the whole model, from its front unless another side shows far more of it."""
    low, high = probe.core
    centre, radius = (low + high) / 2, np.linalg.norm(high - low) / 2
    azimuths = np.tile([25.0, -50.0, 115.0, 205.0, -115.0], 3)
    outward = _directions(azimuths, np.repeat([18.0, 55.0, -35.0], 5))
    lens = np.tan(np.radians(_OUTDOOR_FOV) / 2)
    hits = probe.cast((centre + outward * radius / lens)[:, None], _picture_rays(-outward, _OUTDOOR_FOV, 48))
    shown = ((hits.owner >= 0) & ~hits.blind).mean(axis=1) + 1e-6
    scores = shown * np.outer([1, 0.4, 0.1], [1, 0.5, 0.4, 0.4, 0.4]).ravel()

    points = scene.geometry.positions
    points = np.clip(points[:: max(len(points) // 200_000, 1)], low, high) - centre
    cameras = []
    for choice in np.argsort(-scores, kind="stable")[:3]:
        right, up = _axes(-outward[choice])
        reach = np.maximum(np.abs(points @ right) / _ASPECT, np.abs(points @ up)) / (0.88 * lens)
        distance = max((reach + points @ outward[choice]).max(), 1.1 * radius)
        cameras.append(Camera("", vec3(centre + distance * outward[choice]), vec3(centre), fov=_OUTDOOR_FOV))
    return cameras
