"""Whether a model has an inside to walk in, and at what scale. Nothing here assumes a unit of length."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.assembly.directions import UP, compass
from pipeline.assembly.probe import Hits, Probe
from pipeline.scene.types import Array

USUAL_HEIGHT = 2.7  # metres from floor to ceiling
_LOWEST, _HIGHEST = 1.9, 20.0  # metres: beyond these a room is not drawn to scale
_COLUMNS, _MOST_LAYERS, _STATIONS, _RAYS = 64, 200, 3000, 16
_STEEP, _PLUMB, _LEVEL = 0.3, 0.05, 0.98  # heights of a unit normal
_STRAY = 0.005  # of the walls' area may lie beyond their bounds on each side, such as a figure left at the origin
WALLED = 0.6  # of level rays end on a wall; a room with one wall missing still counts
_EYE, _KNEE = 0.6, 0.2  # of the headroom
_CAVITY = 0.15  # of the headroom: with walls as near as this, or backs twice as far, a point is within a wall
_LEAST_VOLUME = 0.1  # of the walls' bounds
_FRONTED = 0.01  # of the volume that shows only backs
_ROOFED = 0.3  # of the volume between walls: with this much under a roof, the rest is courtyards
_EAVES = 1.5  # metres from the outermost floor, within which a wall belongs to the house
_WIDE = 1.4  # times its height, at least, for a building
_LIVED_IN = 0.02  # of level rays pass over furniture or a sill


@dataclass(frozen=True)
class Interior:
    low: Array  # the bounds of the walls
    high: Array
    height: float  # of a typical room
    roofed: bool
    clutter: float  # the share of level rays that go further at eye height than at the knee
    habitable: bool  # it is a building, and not a hollow thing such as a cupboard
    floors: Array  # (N,) heights of sample points on the floors
    headroom: Array  # (N,) over each
    areas: Array  # (N,) of floor that each stands for

    @property
    def to_scale(self) -> bool:
        return _is_room_high(self.height)

    @property
    def metre(self) -> float:
        """The length that is a metre to the people who would live here."""
        return 1.0 if self.to_scale else self.height / USUAL_HEIGHT


class _Gaps(NamedTuple):
    """Stretches of air above level surfaces."""

    feet: Array  # (N, 3)
    headroom: Array  # under the open sky, to the top of the walls
    roofed: Array

    def where(self, chosen: Array) -> "_Gaps":
        return _Gaps(*(column[chosen] for column in self))


class _Stations(NamedTuple):
    """Places between walls. Each stands for the same volume, so the insides of slabs and furniture count for little."""

    gaps: _Gaps
    eye: Hits  # level rays
    volume: float  # of each


def find_interior(probe: Probe) -> Interior | None:
    walls = probe.areas * (np.abs(probe.normals[:, 1]) < _STEEP)
    if not walls.any():
        return None
    bounds = _bounds(probe, walls)
    stations = _stations(probe, *bounds)
    if stations and not _fill(stations, *bounds) and _is_room_high(np.median(stations.gaps.headroom)):
        # A house on a plot with trees and fences: look again at the house alone.
        middles = probe.scene.geometry.positions[probe.scene.geometry.triangles[:, 0]][:, [0, 2]]
        low, high = np.quantile(stations.gaps.feet[:, [0, 2]], [_STRAY, 1 - _STRAY], axis=0)
        walls *= ((middles > low - _EAVES) & (middles < high + _EAVES)).all(axis=1)
        if walls.any():
            bounds = _bounds(probe, walls)
            stations = _stations(probe, *bounds)
    return _described(probe, stations, *bounds) if stations and _fill(stations, *bounds) else None


def _is_room_high(height: float) -> bool:
    return bool(_LOWEST <= height <= _HIGHEST)


def _fill(stations: _Stations, low: Array, high: Array) -> bool:
    return bool(stations.volume * len(stations.gaps.feet) >= _LEAST_VOLUME * np.prod(high - low))


def _stations(probe: Probe, low: Array, high: Array) -> _Stations | None:
    if (high - low).min() < 100 * probe.step or not (gaps := _gaps(probe, low, high)).headroom.sum() > 0:
        return None
    ends = np.cumsum(gaps.headroom)
    gaps = gaps.where(np.searchsorted(ends, ends[-1] * (np.arange(_STATIONS) + 0.5) / _STATIONS))
    eye = _level_rays(probe, gaps, _EYE)
    narrow = np.where(eye.back.mean(axis=1) > 0.5, 2, 1) * _CAVITY * gaps.headroom
    inside = (eye.found.mean(axis=1) >= WALLED) & (np.median(eye.distance, axis=1) > narrow)
    # If some rooms show their fronts, then what shows only backs is solid: a terrain, or the crown of a tree.
    solid = ~eye.front.any(axis=1)
    if (inside & (eye.front.mean(axis=1) > 0.5)).sum() > _FRONTED * (inside & solid).sum():
        inside &= ~solid
    if (inside & gaps.roofed).sum() > _ROOFED * inside.sum():
        inside &= gaps.roofed
    volume = ends[-1] / _STATIONS * np.prod((high - low)[[0, 2]]) / _COLUMNS**2
    return _Stations(gaps.where(inside), eye.where(inside), float(volume)) if inside.any() else None


def _level_rays(probe: Probe, gaps: _Gaps, share_of_headroom: float) -> Hits:
    return probe.cast((gaps.feet + UP * share_of_headroom * gaps.headroom[:, None])[:, None], compass(_RAYS))


def _described(probe: Probe, stations: _Stations, low: Array, high: Array) -> Interior:
    gaps, eye, volume = stations
    height = float(np.median(gaps.headroom))
    clutter = float((eye.distance > _level_rays(probe, gaps, _KNEE).distance + 0.1 * height).mean())
    plumb = (np.abs(eye.normal[eye.found][:, 1]) < _PLUMB).mean()
    if _is_room_high(height):
        # The inside of a plain hollow shape shows only backs.
        habitable = plumb > 0.4 and (clutter > _LIVED_IN or eye.front.mean() > 0.4 or _holds(probe, lamps=True))
    else:
        # With no scale to go by, more is asked. A cupboard is shallow or open at the front; a car has no plumb walls.
        roomlike = (high - low)[[0, 2]].min() > _WIDE * height and eye.found.mean() > 0.8 and clutter > _LIVED_IN
        habitable = plumb > 0.7 and (roomlike or _holds(probe, lamps=False))
    roofed, areas = bool(gaps.roofed.mean() > 0.5), volume / gaps.headroom
    return Interior(low, high, height, roofed, clutter, bool(habitable), gaps.feet[:, 1], gaps.headroom, areas)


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
