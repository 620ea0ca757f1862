"""Whether a model has an inside to walk in, and at what scale. Nothing here assumes a unit of length."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.assembly.directions import UP, compass
from pipeline.assembly.probe import Probe
from pipeline.scene.types import Array

USUAL_HEIGHT = 2.7  # metres from floor to ceiling
_LOWEST, _HIGHEST = 1.9, 20.0  # metres: beyond these a room is not drawn to scale
_COLUMNS, _MOST_LAYERS, _STATIONS, _RAYS = 56, 200, 2000, 16
_STEEP, _PLUMB, _LEVEL = 0.3, 0.05, 0.98  # heights of a unit normal
_STRAY = 0.005  # of the walls' area may lie beyond their bounds on each side, such as a figure left at the origin
WALLED = 0.6  # of level rays end on a wall; a room with one wall missing still counts
_EYE, _KNEE = 0.6, 0.2  # of the headroom
_CAVITY = 0.15  # of the headroom: with walls as near as this, or backs twice as far, a point is within a wall
_LEAST_VOLUME = 0.1  # of the walls' bounds
_LIVED_IN = 0.02  # of level rays pass over furniture or a sill


@dataclass(frozen=True)
class Interior:
    low: Array  # the bounds of the walls
    high: Array
    height: float  # of a typical room
    roofed: bool
    walled: float  # the share of level rays that end on a wall
    clutter: float  # the share that go further at eye height than at the knee
    habitable: bool  # it is a building, and not a hollow thing such as a cupboard
    floors: Array  # (N,) heights of sample points on the floors
    headroom: Array  # (N,) over each
    areas: Array  # (N,) of floor that each stands for

    @property
    def to_scale(self) -> bool:
        return _LOWEST <= self.height <= _HIGHEST

    @property
    def metre(self) -> float:
        """The length that is a metre to the people who would live here."""
        return 1.0 if self.to_scale else self.height / USUAL_HEIGHT


class _Gaps(NamedTuple):
    """Stretches of air above level surfaces."""

    feet: Array  # (N, 3)
    headroom: Array  # under the open sky, to the top of the walls
    roofed: Array


def find_interior(probe: Probe) -> Interior | None:
    walls = probe.areas * (np.abs(probe.normals[:, 1]) < _STEEP)
    if not walls.any():
        return None
    low, high = _bounds(probe, walls)
    if (high - low).min() < 100 * probe.step:
        return None
    gaps = _gaps(probe, low, high)
    if not gaps.headroom.sum() > 0:
        return None
    # Stations stand for equal volumes, so that the insides of slabs and furniture count for little.
    volumes = np.cumsum(gaps.headroom)
    chosen = np.searchsorted(volumes, volumes[-1] * (np.arange(_STATIONS) + 0.5) / _STATIONS)
    feet, headroom, roofed = (column[chosen] for column in gaps)
    eye, knee = (probe.cast((feet + UP * x * headroom[:, None])[:, None], compass(_RAYS)) for x in (_EYE, _KNEE))
    cavity = np.median(eye.distance, axis=1) < np.where(eye.back.mean(axis=1) > 0.5, 2, 1) * _CAVITY * headroom
    inside = (eye.found.mean(axis=1) >= WALLED) & ~cavity
    if (inside & roofed).sum() > 0.3 * inside.sum():
        inside &= roofed
    if inside.mean() * volumes[-1] / _COLUMNS**2 < _LEAST_VOLUME * (high - low)[1]:
        return None

    eye, knee, headroom = eye.where(inside), knee.where(inside), headroom[inside]
    height, walled = float(np.median(headroom)), float(eye.found.mean())
    areas = volumes[-1] / _STATIONS / headroom * np.prod((high - low)[[0, 2]]) / _COLUMNS**2
    clutter = float((eye.distance > knee.distance + 0.1 * height).mean())
    plumb = float((np.abs(eye.normal[eye.found][:, 1]) < _PLUMB).mean())
    if _LOWEST <= height <= _HIGHEST:
        # The inside of a plain hollow shape shows only backs.
        signs_of_life = clutter > _LIVED_IN or eye.front.mean() > 0.4 or _holds(probe, lamps=True)
        habitable = plumb > 0.4 and signs_of_life
    else:
        # A cupboard is shallow or open at the front, and a car has no plumb walls.
        wide = (high - low)[[0, 2]].min() > 1.4 * height
        habitable = plumb > 0.7 and ((wide and walled > 0.8 and clutter > _LIVED_IN) or _holds(probe, lamps=False))
    covered = bool(roofed[inside].mean() > 0.5)
    return Interior(low, high, height, covered, walled, clutter, bool(habitable), feet[inside, 1], headroom, areas)


def _bounds(probe: Probe, walls: Array) -> tuple[Array, Array]:
    """The tight bounds of the walls, without strays or the edges of paving."""
    triangles, points = probe.sample(walls, 4000)
    heights = np.ptp(probe.corners(triangles)[..., 1], axis=1)
    tall = heights >= 0.1 * np.median(heights)
    triangles, points = triangles[tall], points[tall]
    low, high = np.quantile(points, [_STRAY, 1 - _STRAY], axis=0)
    margin = 0.05 * (high - low).max()
    corners = probe.corners(triangles[((points >= low - margin) & (points <= high + margin)).all(axis=1)])
    return corners.min(axis=(0, 1)), corners.max(axis=(0, 1))


def _gaps(probe: Probe, low: Array, high: Array) -> _Gaps:
    """Along plumb lines dropped right through the model."""
    cells = np.indices((_COLUMNS, _COLUMNS)).reshape(2, -1).T
    x, z = ((cells + np.random.default_rng(0).random(cells.shape)) / _COLUMNS).T
    points = np.column_stack([low[0] + x * (high - low)[0], 0 * x + probe.high[1], low[2] + z * (high - low)[2]])
    points[:, 1] += probe.step
    layers = []
    for layer in range(_MOST_LAYERS):
        hits = probe.cast(points, -UP)
        hits = hits.where(hits.found)
        floors = hits.where(hits.normal[:, 1] > _LEVEL)
        headroom = floors.distance if layer else np.maximum(high[1] - floors.point[:, 1], 0)
        layers.append((floors.point, headroom, np.full(len(headroom), layer > 0)))
        if not len(points := hits.point - probe.step * UP):
            break
    return _Gaps(*map(np.concatenate, zip(*layers, strict=True)))


def _holds(probe: Probe, lamps: bool) -> bool:
    """Whether a camera, or if asked a lamp, stands between the walls."""
    points = [camera.position for camera in probe.scene.cameras]
    points += [light.position for light in probe.scene.lights if lamps and light.kind != "directional"]
    around = probe.cast(np.reshape(points, (-1, 1, 3)), compass(_RAYS))
    return bool((around.found.mean(axis=1) >= WALLED).any())
