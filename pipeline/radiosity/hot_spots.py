"""Surfaces that are lit far more brightly than the rest: a patch of sun, the slats of a blind, the wall beside a lamp.

They light the room as lamps do, and the few rays that find them would leave blotches. So they are also sampled
directly, and the two ways are combined by multiple importance sampling.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline
from pipeline._vector import Array, Vec3, add_scaled, dot, length, load, scale, store, sub
from pipeline.mesh.sides import facing_of, triangle_of
from pipeline.meshing.survey import cast_from_sides
from pipeline.radiosity.patches import matte_radiance
from pipeline.tracing.packets import LANES, Bundle, aim, cast_opaque, is_blocked, new_bundle
from pipeline.tracing.rays import prefetch
from pipeline.tracing.sampling import cumulate, mis_weight, pick_each, triangle_point, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import World, face_areas, face_point

SAMPLES_PER_RAY = 0.25
_HOT = 3.0  # times the mean radiance of what is seen
_LEAST_SHARE = 0.02  # of the light that is seen: hot spots with less are not worth their rays
_REACH_RAYS, _LEAST_REACH = 8, 0.03
_FAR = 1 / 30  # of the size
_SAMPLE = np.dtype(
    [
        *((name, "f8", 3) for name in ("point", "normal", "radiance")),
        *((name, "i8") for name in ("number", "key", "label")),
    ]
)


class HotSpots(NamedTuple):
    labels: Array  # (H,) of the traced faces' sides
    cumulative: Array  # (H + 1,) of their chances
    density: Array  # (F, 2): the chance for each unit of area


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
    return HotSpots(labels, cumulate((worth * area)[labels]), worth.reshape(-1, 2) / (worth @ area + 1e-300))


@inline
def _densities(density: float, distance: float, arriving: float, leaving: float) -> tuple[float, float]:
    """Of a ray and of a sample, for each unit of solid angle, from the cosines at the two ends."""
    return arriving / math.pi, SAMPLES_PER_RAY * density * distance * distance / max(leaving, 1e-9)


@inline
def left_to_rays(world: World, spots: HotSpots, index: int, direction: Vec3, distance: float, normal: Vec3) -> float:
    """The share of a ray's first hit that `sample_hot_spots` does not account for."""
    leaving = dot(direction, load(world.faces[index].normal))
    density = spots.density[index, int(leaving > 0.0)]
    return mis_weight(*_densities(density, distance, dot(direction, normal), abs(leaving))) if density > 0.0 else 1.0


class Samples(NamedTuple):
    """A batch. Whoever asks for them fills in each record's `point`, `normal`, `number` and `key`."""

    records: Array
    u: Array  # scratch, as is the next
    chosen: Array

    @classmethod
    def of(cls, count: int) -> "Samples":
        return cls(np.zeros(count, _SAMPLE), np.zeros(count), np.zeros(count, np.int64))


@inline
def choose_hot_spots(world: World, spots: HotSpots, radiant: Array, samples: Samples, count: int) -> None:
    """For the first `count` samples. It starts loading what they will read, so other work should follow it."""
    records, u, chosen = samples
    for i in range(count):
        u[i] = uniform(records[i].number, 0, records[i].key)
    pick_each(spots.cumulative, u, count, chosen)
    for i in range(count):
        records[i].label = spots.labels[chosen[i]]
        index = triangle_of(records[i].label)
        prefetch(world.faces, index)
        prefetch(radiant, index)
        prefetch(spots.density, index)


@inline
def _aim_sample(world: World, spots: HotSpots, radiant: Array, sample: np.void, bundle: Bundle, lane: int) -> None:
    """Gives a sample the radiance that it brings unless it is blocked."""
    index, facing, number, key = (
        triangle_of(sample["label"]),
        facing_of(sample["label"]),
        sample["number"],
        sample["key"],
    )
    u, v = triangle_point(uniform(number, 1, key), uniform(number, 2, key))
    face, origin, side = world.faces[index], load(sample["point"]), int(facing < 0.0)
    outward = scale(load(face.normal), facing)
    towards = sub(add_scaled(face_point(face, u, v), outward, face.offset), origin)
    distance = length(towards) + 1e-30
    direction = scale(towards, 1.0 / distance)
    arriving, leaving = dot(direction, load(sample["normal"])), -dot(direction, outward)
    by_ray, by_sample = _densities(spots.density[index, side], distance, arriving, leaving)
    weight = mis_weight(by_sample, by_ray) * by_ray / by_sample if min(arriving, leaving) > 0.0 else 0.0
    store(sample["radiance"], scale(matte_radiance(radiant, index, side, u, v), weight))
    aim(bundle, lane, origin, direction, distance * (1.0 - 1e-5), weight)


@inline
def sample_hot_spots(world: World, spots: HotSpots, radiant: Array, samples: Array) -> None:
    """Fills in each record's `radiance`, on the scale of one ray's."""
    bundle = new_bundle()
    for first in range(0, len(samples), LANES):
        together = samples[first : first + LANES]
        for lane, sample in enumerate(together):
            _aim_sample(world, spots, radiant, sample, bundle, lane)
        cast_opaque(world, bundle, len(together))
        for lane, sample in enumerate(together):
            store(sample.radiance, scale(load(sample.radiance), 1.0 - is_blocked(bundle, lane)))
