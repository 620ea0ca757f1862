"""Direct irradiance at points of the surface, by shadow rays against the source scene.

A point is (N, 3) positions with (N,) labels as in `BakeMesh.sides.facet`.
"""

import numpy as np

from pipeline._jit import device, kernel
from pipeline._vector import (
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
)
from pipeline._work import Arrays, Workers, spans
from pipeline.transport.emitters import Emitters, barycentric, lamp_arrival, sample_group
from pipeline.transport.sampling import uniform
from pipeline.transport.traceable import Traceable
from pipeline.transport.world import World, shading_normal, visibility

_FIRST_SAMPLES, _PENUMBRA_SAMPLES = 32, 128
_POINTS_PER_CHUNK = 4096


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


@kernel
def _soft(
    world: World, emitters: Emitters, points: Array, labels: Array, precision: Array, most_lift: float, most_samples: int, seed: int, out: Array
) -> None:
    """All points share one sample pattern, so that what error there is varies smoothly."""
    for i in range(len(points)):
        origin, normal = _stand_at(world, load(points[i]), labels[i], most_lift)
        for group in range(2):
            if (len(emitters.tree) if group == 0 else emitters.bright_sky.total) == 0:
                continue
            total, unshadowed, done, count, before = ZERO, 0.0, 0, _FIRST_SAMPLES // 2, np.inf
            while True:
                for k in range(done, count):
                    u, v = uniform(k, np.int64(0), seed), uniform(k, np.int64(1), seed)
                    arrival = sample_group(world, emitters, group, origin, normal, u, v)
                    light = scale(arrival.light, dot(arrival.direction, normal))
                    if largest(light) > 0.0:
                        unshadowed += mean(light)
                        total = add(total, mul(light, visibility(world, origin, arrival.direction, arrival.distance)))
                now = mean(total) / count
                penumbra = 0.0 < mean(total) < 0.999 * unshadowed and unshadowed / count > 8.0 * precision[i]
                agrees = abs(now - before) < precision[i] + 0.001 * now
                if count >= most_samples or (agrees and count >= (_PENUMBRA_SAMPLES if penumbra else _FIRST_SAMPLES)):
                    break
                done, count, before = count, 2 * count, now
            accumulate(out[i], scale(total, 1.0 / count))


def _soft_chunk(item: tuple[Array, Array, Array], source: Traceable, settings: tuple[float, int, int]) -> Arrays:
    out = np.zeros((len(item[0]), 3))
    _soft(source.world, source.emitters, *item, *settings, out)
    return {"irradiance": out}


class DirectLight:
    def __init__(self, source: Traceable, size: float, workers: Workers, effort: float, seed: int) -> None:
        self._source, self._workers, self._most_lift = source, workers, size / 1000
        self._soft_settings = (self._most_lift, int(1024 * np.sqrt(effort)), seed)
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
