"""Whether a model's own lamps light it, judged by the light that arrives."""

from typing import NamedTuple

import numpy as np

from pipeline.assembly.appearance import LUMINANCE, glow_by_object
from pipeline.assembly.directions import dot, sphere
from pipeline.assembly.layout.plan import Plan
from pipeline.assembly.probe import Hits, Probe
from pipeline.readers.model import unit
from pipeline.scene.types import Array, Camera

_SOURCES, _POINTS_IN_A_ROOM = 24, 96
# glTF's plain emissive colours reach 1 cd/m2. They mostly draw an LED or a screen, and are not meant to light a room.
_DECORATIVE = 1.0
_FAINTEST = 0.002  # lux: a moonless night
_FROM_DECORATION = 0.1  # lux: only a large glowing surface gives as much
_LIT_ROOM, _LIT_BUILDING, _LIT_OBJECT = 0.05, 0.3, 0.25  # shares; bounces carry the light further


class Arrival(NamedTuple):
    """Direct irradiance in lux, at each of some points. Suns are left out."""

    lamps: Array
    decoration: Array

    @property
    def lit(self) -> Array:
        return (self.lamps > _FAINTEST) | (self.decoration > _FROM_DECORATION)

    @property
    def typical(self) -> float:
        return float(np.median((self.lamps + self.decoration)[self.lit])) if self.lit.any() else 0.0


def in_rooms(probe: Probe, plan: Plan) -> Arrival:
    """(rooms, points)."""
    return _arriving(probe, probe.cast(plan.eyes[:, None], sphere(_POINTS_IN_A_ROOM)))


def in_views(probe: Probe, cameras: list[Camera]) -> Arrival:
    hits = Hits(*map(np.concatenate, zip(*(probe.picture(camera) for camera in cameras[:8]), strict=True)))
    return _arriving(probe, hits.where(hits.found))


def lit_rooms(arrival: Arrival) -> Array:
    return arrival.lit.mean(axis=1) >= _LIT_ROOM


def lights_the_building(arrival: Arrival, plan: Plan) -> bool:
    return bool(np.average(lit_rooms(arrival), weights=[room.area for room in plan.rooms]) >= _LIT_BUILDING)


def lights_the_object(arrival: Arrival) -> bool:
    return bool(arrival.lit.sum() > _LIT_OBJECT * len(arrival.lit))


def lights_its_cameras(probe: Probe, plan: Plan) -> bool:
    """Whoever placed both cameras and lamps has seen the picture, so only a stray glow in plain sight is doubted."""
    scene = probe.scene
    if scene.lights or not (glow := glow_by_object(scene)).any():
        return bool(scene.lights)
    lamps, decoration = in_views(probe, list(scene.cameras))
    if (lamps + decoration > _FAINTEST).sum() >= (_LIT_ROOM if plan.rooms else _LIT_OBJECT) * len(lamps):
        return True
    _, points = probe.sample(probe.areas * glow[scene.geometry.triangle_object], _SOURCES)
    eyes = np.array([camera.position for camera in scene.cameras])[:, None]
    return not (np.append(glow, 0)[probe.cast_through_glass(eyes, unit(points - eyes)).owner] > 0).any()


def _arriving(probe: Probe, hits: Hits) -> Arrival:
    glow = glow_by_object(probe.scene)[probe.scene.geometry.triangle_object]
    lamps = _from_surfaces(probe, hits, glow * (glow > _DECORATIVE)) + _from_points(probe, hits)
    return Arrival(lamps, _from_surfaces(probe, hits, glow * (glow <= _DECORATIVE)))


def _from_surfaces(probe: Probe, hits: Hits, glow: Array) -> Array:
    if not glow.any():
        return np.zeros(hits.owner.shape)
    triangles, sources = probe.sample(probe.areas * glow, 64 * _SOURCES)
    chosen = _some_of(len(sources), hits)
    outgoing, received = _exchange(probe, hits, sources[chosen])
    facing, owners = dot(outgoing, probe.normals[triangles[chosen]]), probe.scene.geometry.triangle_object
    facing = np.where(probe.two_sided[owners[triangles[chosen]]], np.abs(facing), np.maximum(facing, 0))
    return (probe.areas @ glow) * (received * facing).mean(axis=-1)


def _from_points(probe: Probe, hits: Hits) -> Array:
    lamps = [light for light in probe.scene.lights if light.kind != "directional"]
    if not lamps:
        return np.zeros(hits.owner.shape)
    chosen = _some_of(len(lamps), hits)
    outgoing, received = _exchange(probe, hits, np.array([lamp.position for lamp in lamps])[chosen])
    edges = np.array([np.cos(lamp.outer_angle) if lamp.kind == "spot" else -2 for lamp in lamps])
    in_cone = dot(outgoing, np.array([lamp.direction for lamp in lamps])[chosen]) > edges[chosen]
    intensities = np.array([lamp.intensity for lamp in lamps]) @ LUMINANCE
    return len(lamps) * (received * in_cone * intensities[chosen]).mean(axis=-1)


def _some_of(count: int, hits: Hits) -> Array:
    """Evenly spaced sources for each point, from a random start."""
    taken = min(count, _SOURCES)
    starts = np.random.default_rng(0).random((*hits.owner.shape, 1))
    return ((starts + np.arange(taken)) * count / taken).astype(int)


def _exchange(probe: Probe, hits: Hits, sources: Array) -> tuple[Array, Array]:
    """The direction from each source to its point, and the lux that arrive for each candela."""
    origins = probe.leaving(hits)[..., None, :]
    distance, incoming = np.linalg.norm(sources - origins, axis=-1), unit(sources - origins)
    unblocked = probe.cast_through_glass(origins, incoming).distance > 0.99 * distance - probe.step
    cosine = np.maximum(dot(incoming, hits.normal[..., None, :]), 0)
    return -incoming, unblocked * cosine / (distance**2 + probe.step**2)
