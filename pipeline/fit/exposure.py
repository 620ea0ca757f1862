"""An exposure for each view of a building, and for the places that a visitor walks through.

Inside and outside differ a hundredfold, so no one exposure suits both. All are metered from the finished bake.
"""

from dataclasses import replace

import numpy as np

from pipeline._vector import Array
from pipeline.assembly.directions import UP, compass, sphere
from pipeline.radiosity.levels import metered_exposure
from pipeline.scene.guide import Meter
from pipeline.scene.types import Camera
from pipeline.shading.surface import mean_surfaces
from pipeline.shading.walkthrough import Walkthrough, unpack_rgbe
from pipeline.tracing.camera import pixel_directions
from pipeline.tracing.rays import Tracer

_PIXELS = (48, 36)
_AROUND = sphere(2000)
_AROUND = _AROUND[(_AROUND[:, 1] > -0.65) & (_AROUND[:, 1] < 0.45)]  # what a visitor sees who turns on the spot
_MOST_LAYERS = 6  # of glass, and of the backs of walls
_LIFT = 2e-6  # of the scene's size
_UNNOTICED = 0.3  # stops: a view that wants less change than this keeps the display's exposure
_MOST_GAIN = 4.0  # stops: beyond that a dark place stays dark, since the bake is too coarse there to be shown
_WALLED = 0.7  # of level rays, from a room that has no roof
# A meter makes a white room grey. So a room is lifted until this quantile of its radiance reaches this key.
_BRIGHT, _BRIGHT_KEY, _MOST_LIFT = 0.8, 0.55, 1.8
_STATIONS_OUTSIDE, _FROM_THE_WALL = 12, 0.7  # the latter in heights of a storey


class _LightMeter:
    def __init__(self, walkthrough: Walkthrough) -> None:
        parts, self._usual = walkthrough.parts, walkthrough.display.exposure
        self._has_sky = walkthrough.sky is not None
        # A lone view keeps the display's exposure, which was metered for it, and the rest must agree with that.
        self._airy = len(walkthrough.cameras) > 1
        firsts = np.cumsum([0, *(len(part.positions) for part in parts)])
        self._positions = np.concatenate([part.positions for part in parts])
        self._triangles = np.concatenate([part.triangles + first for part, first in zip(parts, firsts, strict=False)])
        self._light = np.concatenate([unpack_rgbe(part.light).mean(axis=1) for part in parts])
        self._material = np.repeat([part.material for part in parts], [len(part.triangles) for part in parts])
        self.size = float(np.linalg.norm(np.ptp(self._positions, axis=0)))
        # The two sides of a sheet lie in one plane. Parted a little, the side that faces a ray is met first.
        normals = np.concatenate([part.normals for part in parts])
        self._tracer = Tracer(self._positions + _LIFT * self.size * normals, self._triangles)

        surfaces = mean_surfaces(walkthrough.materials, walkthrough.images)
        self._reflectance = np.array([np.mean(s.albedo) + np.mean(s.f0) for s in surfaces])
        self._reflectance *= [not material.unlit for material in walkthrough.materials]
        self._clear = np.array([m.transmission > 0.5 or m.opacity < 0.75 for m in walkthrough.materials])

    def distances(self, origins: Array, directions: Array) -> Array:
        """To the first surface, whichever side of it; infinite if there is none."""
        hit, distance, _ = self._tracer.cast(np.atleast_2d(origins), directions)
        return np.where(hit >= 0, distance, np.inf)

    def exposure(self, eye: Array, directions: Array) -> float:
        overhead, around = self.distances(eye, UP), self.distances(eye, compass(16))
        open_air = self._has_sky and not np.isfinite(overhead[0]) and np.isfinite(around).mean() < _WALLED
        lit, reflected = self._read(eye, directions)
        wanted = metered_exposure(lit, reflected, bool(open_air))
        if wanted and self._airy and not open_air:
            bright = wanted * np.quantile(reflected[reflected > 0], _BRIGHT)
            wanted *= float(np.clip(_BRIGHT_KEY / bright, 1, _MOST_LIFT))
        stops = min(np.log2(wanted / self._usual), _MOST_GAIN) if wanted else 0.0
        return self._usual if abs(stops) < _UNNOTICED else float(self._usual * 2**stops)

    def _read(self, eye: Array, directions: Array) -> tuple[Array, Array]:
        """The radiance that a white surface would have where each ray lands, and the radiance that is there."""
        origins, lit, reflected = np.tile(eye, (len(directions), 1)), [], []
        step = 3 * _LIFT * self.size
        for _ in range(_MOST_LAYERS):
            hit, distance, weights = self._tracer.cast(origins, directions)
            origins, directions, distance, weights, hit = (
                values[hit >= 0] for values in (origins, directions, distance, weights, hit)
            )
            vertices, material = self._triangles[hit], self._material[hit]
            first, second, third = self._positions[vertices].transpose(1, 0, 2)
            front = np.einsum("ni,ni->n", np.cross(second - first, third - first), directions) < 0
            landed = front & ~self._clear[material]
            light = (self._light[vertices] * np.column_stack([1 - weights.sum(axis=1), weights])).sum(axis=1)
            lit.append((light * (self._reflectance[material] > 0))[landed])
            reflected.append((light * self._reflectance[material])[landed])
            origins, directions = (origins + directions * (distance[:, None] + step))[~landed], directions[~landed]
        return np.concatenate(lit), np.concatenate(reflected)


def with_exposures(walkthrough: Walkthrough) -> Walkthrough:
    """An object keeps the one exposure, so that it does not pulse as it is orbited."""
    guide = walkthrough.guide
    if not guide.rooms or not walkthrough.parts:
        return walkthrough
    meter, usual = _LightMeter(walkthrough), walkthrough.display.exposure

    def view_exposure(camera: Camera) -> float:
        return meter.exposure(np.array(camera.position), pixel_directions(camera, _PIXELS))

    several = len(walkthrough.cameras) > 1
    views = [Meter(camera.position, view_exposure(camera) if several else usual) for camera in walkthrough.cameras]
    places = [Meter(room.eye, meter.exposure(np.array(room.eye), _AROUND)) for room in guide.rooms]
    meters = (*views, *places, *_outside(walkthrough, meter))
    if all(item.exposure == usual for item in meters):
        return walkthrough
    cameras = (
        replace(camera, exposure=None if view.exposure == usual else view.exposure)
        for camera, view in zip(walkthrough.cameras, views, strict=True)
    )
    return replace(walkthrough, cameras=tuple(cameras), guide=replace(guide, meters=meters))


def _outside(walkthrough: Walkthrough, meter: _LightMeter) -> list[Meter]:
    """Round the building, a little way from its walls, where there is ground to stand on."""
    if walkthrough.sky is None:
        return []
    guide = walkthrough.guide
    eyes = np.array([room.eye for room in guide.rooms if room.storey == guide.rooms[0].storey])
    height = guide.storeys[0].ceiling - guide.storeys[0].floor
    outward = compass(_STATIONS_OUTSIDE)
    far = eyes.mean(axis=0) + meter.size * outward
    reach = meter.distances(far, -outward) - _FROM_THE_WALL * height
    walled = np.isfinite(reach)
    stations = far[walled] - outward[walled] * reach[walled, None]
    stations = stations[meter.distances(stations, -UP) < 2 * height]
    return [Meter((x, y, z), meter.exposure(np.array([x, y, z]), _AROUND)) for x, y, z in stations.tolist()]
