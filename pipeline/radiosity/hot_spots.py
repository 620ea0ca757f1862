"""Surfaces that are lit far more brightly than the rest: a patch of sun, the slats of a blind, the wall beside a lamp.

They light the room as lamps do, and the few rays that find them would leave blotches. So they are also sampled
directly, and the two ways are combined by multiple importance sampling.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline
from pipeline._vector import ZERO, Array, Vec3, add_scaled, dot, length, load, scale, sub
from pipeline.mesh.sides import facing_of, side_label, triangle_of
from pipeline.meshing.survey import cast_from_sides
from pipeline.radiosity.patches import matte_radiance
from pipeline.tracing.rays import occluded
from pipeline.tracing.sampling import cumulate, mis_weight, pick, triangle_point, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import World, face_areas, face_point

SAMPLES_PER_RAY = 0.25
_HOT = 3.0  # times the mean radiance of what is seen
_LEAST_SHARE = 0.02  # of the light that is seen: hot spots with less are not worth their rays
_REACH_RAYS, _LEAST_REACH = 8, 0.03
_FAR = 1 / 30  # of the size


class HotSpots(NamedTuple):
    labels: Array  # (H,) of the traced faces' sides
    cumulative: Array  # (H + 1,) of their chances
    density: Array  # by label: the chance for each unit of area


def _reach(target: Traceable, labels: Array, seen: Array, size: float) -> Array:
    """For each side, about the share of its light that goes out into the room, and not into the next slat."""
    rng, reached = np.random.default_rng(0), np.zeros(len(labels))
    for _ in range(_REACH_RAYS):
        hit, distance = cast_from_sides(target, rng, labels)
        reached += (hit >= 0) & seen[hit] & (distance > _FAR * size)
    return reached / _REACH_RAYS + _LEAST_REACH


def find_hot_spots(target: Traceable, radiant: Array, seen: Array, size: float) -> HotSpots:
    """`radiant` is from `corner_radiance`, and `seen` is (F, 2)."""
    radiance, area = radiant.reshape(-1, 9) @ np.full(9, 1 / 9), np.repeat(face_areas(target.world.faces), 2)
    seen = seen.ravel()
    seen_flux = radiance @ (area * seen)
    worth = np.maximum(radiance - _HOT * seen_flux / (area @ seen + 1e-300), 0)
    labels = np.flatnonzero(worth * area)
    worth[labels] *= _reach(target, labels, seen, size)
    if worth @ area <= _LEAST_SHARE * seen_flux:
        worth, labels = 0 * worth, labels[:0]
    return HotSpots(labels, cumulate((worth * area)[labels]), worth / (worth @ area + 1e-300))


@inline
def _densities(spots: HotSpots, label: int, distance: float, arriving: float, leaving: float) -> tuple[float, float]:
    """Of a ray and of a sample, for each unit of solid angle, from the cosines at the two ends."""
    return arriving / math.pi, SAMPLES_PER_RAY * spots.density[label] * distance * distance / max(leaving, 1e-9)


@inline
def left_to_samples(world: World, spots: HotSpots, index: int, direction: Vec3, distance: float, normal: Vec3) -> float:
    """The share of a ray's first hit that `sample_hot_spots` accounts for."""
    leaving = dot(direction, load(world.faces[index].normal))
    by_ray, by_sample = _densities(
        spots, side_label(index, leaving > 0.0), distance, dot(direction, normal), abs(leaving)
    )
    return mis_weight(by_sample, by_ray) if by_sample > 0.0 else 0.0


@device
def sample_hot_spots(
    world: World, spots: HotSpots, radiant: Array, origin: Vec3, normal: Vec3, number: int, key: int
) -> Vec3:
    """One sample, on the scale of one ray's radiance."""
    chosen, _ = pick(spots.cumulative, uniform(number, 0, key))
    label, (u, v) = spots.labels[chosen], triangle_point(uniform(number, 1, key), uniform(number, 2, key))
    face = world.faces[triangle_of(label)]
    outward = scale(load(face.normal), facing_of(label))
    towards = sub(add_scaled(face_point(face, u, v), outward, face.offset), origin)
    distance = length(towards) + 1e-30
    direction = scale(towards, 1.0 / distance)
    arriving, leaving = dot(direction, normal), -dot(direction, outward)
    if arriving <= 0.0 or leaving <= 0.0 or occluded(world.handle, origin, direction, distance * (1.0 - 1e-5)):
        return ZERO
    by_ray, by_sample = _densities(spots, label, distance, arriving, leaving)
    radiance = matte_radiance(radiant, triangle_of(label), int(facing_of(label) < 0.0), u, v)
    return scale(radiance, mis_weight(by_sample, by_ray) * by_ray / by_sample)
