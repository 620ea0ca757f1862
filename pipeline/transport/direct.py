"""Direct irradiance at points of the surface, by shadow rays against the source scene.

A point is (N, 3) positions with (N,) labels as in `BakeMesh.sides.facet`.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    Vec3,
    accumulate,
    add,
    add_scaled,
    dot,
    largest,
    load,
    mean,
    mul,
    scale,
    sub,
    to_world,
)
from pipeline._work import Arrays, Workers, spans
from pipeline.transport.brdf import transmittance
from pipeline.transport.emitters import Emitters, barycentric, lamp_arrival, sample_sky, sample_tree, tree_pdf
from pipeline.transport.rays import intersect
from pipeline.transport.sampling import cosine_direction, mis_weight, uniform
from pipeline.transport.traceable import Traceable
from pipeline.transport.world import MAX_LAYERS, World, face_areas, find_hit, leave, shading_normal, visibility

_FIRST_SAMPLES, _PENUMBRA_SAMPLES = 32, 128
_FILLED = 0.35  # of a point's view, by emitters: beyond this, rays are cast as well as light samples
_GLOWING_AREA = 0.5  # of emitters, over the scene's size squared: beyond this, they are cast everywhere
_RAY_BIAS = 8.0
_POINTS_PER_CHUNK = 4096


class _Settings(NamedTuple):
    most_lift: float
    most_samples: int
    seed: int
    glowing: bool


@device
def _stand_at(world: World, point: Vec3, label: int, most_lift: float) -> tuple[Vec3, Vec3]:
    """The shadow rays' origin, and the shading normal."""
    index, sign = label >> 1, 1.0 - 2.0 * (label & 1)
    face = world.faces[index]
    outward = scale(load(face.normal), sign)
    if face.plain:
        return add_scaled(point, outward, face.offset), outward
    # Raised towards the curved surface that the normals describe, or its facets would shadow each other (Hanika 2021).
    u, v = barycentric(face, point)
    offset, lift = sub(point, load(face.corner)), 0.0
    for k, (weight, corner) in enumerate(((1.0 - u - v, ZERO), (u, load(face.edge1)), (v, load(face.edge2)))):
        lift += weight * max(sign * dot(sub(corner, offset), load(world.corners[index, k])), 0.0)
    origin = add_scaled(point, outward, face.offset + min(max(lift, 0.0), most_lift))
    return origin, scale(shading_normal(world.corners, index, u, v), sign)


@kernel
def _sharp(world: World, lamps: Array, points: Array, labels: Array, most_lift: float, out: Array) -> None:
    for i in range(len(points)):
        origin, normal = _stand_at(world, load(points[i]), labels[i], most_lift)
        for lamp in lamps:
            arrival = lamp_arrival(lamp, origin)
            light = scale(arrival.light, dot(arrival.direction, normal))
            if largest(light) > 0.0:
                accumulate(out[i], mul(light, visibility(world, origin, arrival.direction, arrival.distance)))


@inline
def _light_share(density: float, cosine: float) -> float:
    """MIS between the light tree and cosine-distributed rays. It leans to the rays, which are exact in even light."""
    return mis_weight(density * density, (_RAY_BIAS * cosine / math.pi) ** 2)


@device
def _emission_along(world: World, emitters: Emitters, origin: Vec3, normal: Vec3, u: float, v: float) -> Vec3:
    """The rays' share of one sample of the irradiance."""
    direction, start = to_world(cosine_direction(u, v), normal), origin
    total, passed = ZERO, ONE
    for _ in range(MAX_LAYERS):
        index, _, u, v = intersect(world.handle, start, direction, 0.0, np.inf)
        if index < 0:
            break
        hit = find_hit(world, index, u, v, direction)
        if hit.active and world.faces[index].emitter >= 0:
            share = 1.0 - _light_share(tree_pdf(world, emitters, index, origin, normal, hit.position), dot(direction, normal))
            total = add_scaled(total, mul(passed, hit.surface.emission), math.pi * share * hit.surface.opacity)
        start, passed = leave(hit, direction), mul(passed, transmittance(hit.surface, dot(direction, hit.normal)))
        if largest(passed) <= 0.0:
            break
    return total


@kernel
def _soft(
    world: World, emitters: Emitters, points: Array, labels: Array, precision: Array, settings: _Settings, out: Array
) -> None:
    """All points share one sample pattern, so that what error there is varies smoothly."""
    for i in range(len(points)):
        origin, normal = _stand_at(world, load(points[i]), labels[i], settings.most_lift)
        # Rays help only where emitters fill much of the view.
        filled = 0.0
        for k in range(4 if len(emitters.tree) else 0):
            arrival = sample_tree(world, emitters, origin, normal, (k + 0.5) / 4, (3 * k % 4 + 0.5) / 4)
            if arrival.density > 0.0:
                filled += max(dot(arrival.direction, normal), 0.0) / (4 * math.pi * arrival.density)
        for group in range(2):
            if (len(emitters.tree) if group == 0 else emitters.bright_sky.total) == 0:
                continue
            with_rays = group == 0 and (settings.glowing or filled > _FILLED)
            total, blocked, unshadowed, done, count, before = ZERO, 0.0, 0.0, 0, _FIRST_SAMPLES // 2, np.inf
            while True:
                for k in range(done, count):
                    u, v = uniform(k, np.int64(0), settings.seed), uniform(k, np.int64(1), settings.seed)
                    if group == 0:
                        arrival = sample_tree(world, emitters, origin, normal, u, v)
                    else:
                        arrival = sample_sky(emitters.bright_sky, u, v)
                    cosine = dot(arrival.direction, normal)
                    light = scale(arrival.light, cosine * (_light_share(arrival.density, cosine) if with_rays else 1.0))
                    if largest(light) > 0.0:
                        arrived = mul(light, visibility(world, origin, arrival.direction, arrival.distance))
                        total, unshadowed, blocked = add(total, arrived), unshadowed + mean(light), blocked + mean(sub(light, arrived))
                    if with_rays:
                        total = add(total, _emission_along(world, emitters, origin, normal, u, v))
                now = mean(total) / count
                penumbra = 0.0 < blocked < 0.9999 * unshadowed and unshadowed / count > 8.0 * precision[i]
                agrees = abs(now - before) < precision[i] + 0.001 * now
                if count >= settings.most_samples or (agrees and count >= (_PENUMBRA_SAMPLES if penumbra else _FIRST_SAMPLES)):
                    break
                done, count, before = count, 2 * count, now
            accumulate(out[i], scale(total, 1.0 / count))


def _soft_chunk(item: tuple[Array, Array, Array], source: Traceable, settings: _Settings) -> Arrays:
    out = np.zeros((len(item[0]), 3))
    _soft(source.world, source.emitters, *item, settings, out)
    return {"irradiance": out}


class DirectLight:
    def __init__(self, source: Traceable, size: float, workers: Workers, effort: float, seed: int) -> None:
        self._source, self._workers, self._most_lift = source, workers, size / 1000
        emitting = source.world.faces[source.world.faces["emitter"] >= 0]
        glowing = bool(face_areas(emitting).sum() > _GLOWING_AREA * size**2)
        self._soft_settings = _Settings(self._most_lift, int(1024 * np.sqrt(effort)), seed, glowing)
        self.sharp_count = source.emitters.sharp_count
        self.has_soft = len(source.emitters.tree) > 0 or source.emitters.bright_sky.total > 0

    def sharp(self, points: Array, labels: Array, lamp: int | None = None) -> Array:
        """(N, 3) from all the sharp lights, or from one."""
        lamps = slice(self.sharp_count) if lamp is None else slice(lamp, lamp + 1)
        out, source = np.zeros((len(points), 3)), self._source
        if self.sharp_count:
            _sharp(source.world, source.emitters.lamps[lamps], points, labels, self._most_lift, out)
        return out

    def soft(self, points: Array, labels: Array, precision: Array) -> Array:
        """(N, 3) from the other emitters, each to about its `precision` in lux."""
        if not self.has_soft or not len(points):
            return np.zeros((len(points), 3))
        size = int(np.clip(len(points) // 8, 256, _POINTS_PER_CHUNK))
        items = [(points[a:b], labels[a:b], precision[a:b]) for a, b in spans(len(points), size)]
        results = self._workers.map("Casting shadows", _soft_chunk, items, self._source, self._soft_settings)
        return np.concatenate([result["irradiance"] for result in results])
