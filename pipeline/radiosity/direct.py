"""Direct irradiance at points of the surface, by shadow rays against the source scene.

A point is (N, 3) positions with (N,) labels as in `BakeMesh.sides.facet`.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, int64, kernel
from pipeline._vector import (
    ZERO,
    Array,
    Vec3,
    accumulate,
    add,
    add_scaled,
    cross,
    dot,
    largest,
    length,
    load,
    mean,
    mix,
    mul,
    normalize,
    scale,
    sub,
)
from pipeline._work import Arrays, Workers, spans
from pipeline.tracing.emitters import (
    Emitters,
    barycentric,
    corner_directions,
    face_flux,
    height_over,
    lamp_arrival,
    light_tree,
    sample_group,
    towards_face,
)
from pipeline.tracing.sampling import uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import World, shading_normal, visibility

_FIRST_SAMPLES, _PENUMBRA_SAMPLES = 16, 128
_MOST_EXACT = 32
_CORNERS = ((1e-4, 0.5), (0.99, 0.005), (0.99, 0.995))  # the numbers that `towards_face` takes to them
_POINTS_PER_CHUNK = 4096


class _Settings(NamedTuple):
    most_lift: float
    most_samples: int
    seed: int


@device
def _stand_at(world: World, point: Vec3, label: int, most_lift: float) -> tuple[Vec3, Vec3]:
    """The shadow rays' origin, and the shading normal."""
    index, sign = label >> 1, 1.0 - 2.0 * (label & 1)
    face = world.faces[index]
    outward = scale(load(face.normal), sign)
    if not face.curved:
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
def _edge_flux(a: Vec3, b: Vec3, normal: Vec3) -> float:
    across = cross(a, b)
    sine = length(across)
    return math.atan2(sine, dot(a, b)) * dot(across, normal) / (sine + 1e-300)


@device
def _projected_solid_angle(a: Vec3, b: Vec3, c: Vec3, normal: Vec3) -> float:
    """Lambert's formula, for the part above the horizon of the triangle in these unit directions."""
    total, leaves, enters = 0.0, ZERO, ZERO
    for start, end in ((a, b), (b, c), (c, a)):
        from_height, to_height = dot(start, normal), dot(end, normal)
        if from_height <= 0.0 and to_height <= 0.0:
            continue
        if from_height <= 0.0:
            start = enters = normalize(mix(start, end, from_height / (from_height - to_height)))
        elif to_height <= 0.0:
            end = leaves = normalize(mix(start, end, from_height / (from_height - to_height)))
        total += _edge_flux(start, end, normal)
    return 0.5 * abs(total + _edge_flux(leaves, enters, normal))


@device
def _from_face(
    world: World, index: int, origin: Vec3, normal: Vec3, precision: float, settings: _Settings
) -> tuple[Vec3, float]:
    """The exact unshadowed irradiance times the share that rays find unblocked (Heitz et al. 2018), and its doubt."""
    face, height = world.faces[index], height_over(world, index, origin)
    if height == 0.0:
        return ZERO, 0.0
    a, b, c = corner_directions(face, origin)
    unshadowed = scale(load(world.table.materials[face.material].emission), _projected_solid_angle(a, b, c, normal))
    steps = mean(unshadowed) / precision
    if steps <= 0.0:
        return ZERO, 0.0
    # A shadow's edge covers a corner first, so the corners and a few more rays tell full light from penumbra.
    count = 3 + min(int(1.5 * math.sqrt(steps)) + 1, _FIRST_SAMPLES)
    passed, total, k, penumbra, last = ZERO, 0.0, 0, False, -1.0
    while k < count:
        u, v = (
            _CORNERS[k] if k < 3 else (uniform(k - 3, int64(0), settings.seed), uniform(k - 3, int64(1), settings.seed))
        )
        direction, distance, weight, _, _ = towards_face(face, origin, height, u, v)
        weight *= dot(direction, normal) * (1e-6 if k < 3 else 1.0)
        k += 1
        if weight > 0.0:
            clear = visibility(world, origin, direction, distance)
            passed, total = add_scaled(passed, clear, weight), total + weight
            if not penumbra and last >= 0.0 and abs(mean(clear) - last) > 0.05:
                penumbra, count = (
                    True,
                    max(count, 3 + min(16 << int(math.log2(steps / 24.0 + 1.0)), settings.most_samples // 4)),
                )
            last = mean(clear)
    return mul(unshadowed, scale(passed, 1.0 / (total + 1e-300))), penumbra * 0.25 * mean(unshadowed) / count**0.75


@device
def _from_group(
    world: World, emitters: Emitters, group: int, origin: Vec3, normal: Vec3, precision: float, settings: _Settings
) -> tuple[Vec3, float]:
    """Doubles the samples until the estimate stands still. Also gives about how far it still is from doing so."""
    earlier = 0.0
    total, blocked, unshadowed, done, count, before = ZERO, 0.0, 0.0, 0, _FIRST_SAMPLES, np.inf
    while True:
        for k in range(done, count):
            u, v = uniform(k, int64(0), settings.seed), uniform(k, int64(1), settings.seed)
            arrival = sample_group(world, emitters, group, origin, normal, u, v)
            light = scale(arrival.light, dot(arrival.direction, normal))
            if largest(light) > 0.0:
                arrived = mul(light, visibility(world, origin, arrival.direction, arrival.distance))
                total, unshadowed, blocked = (
                    add(total, arrived),
                    unshadowed + mean(light),
                    blocked + mean(sub(light, arrived)),
                )
        now = mean(total) / count
        penumbra = 0.0 < blocked < 0.9999 * unshadowed and unshadowed / count > 8.0 * precision
        change, earlier = max(abs(now - before), 0.5 * earlier), abs(now - before) if done else 0.0
        if count >= settings.most_samples or (change < precision and count >= _PENUMBRA_SAMPLES * penumbra):
            return scale(total, 1.0 / count), change
        done, count, before = count, 2 * count, now


@kernel
def _soft(
    world: World,
    emitters: Emitters,
    exact: Array,
    points: Array,
    labels: Array,
    precision: Array,
    settings: _Settings,
    out: Array,
) -> None:
    """All points share one sample pattern, so that what error there is varies smoothly."""
    for i in range(len(points)):
        origin, normal = _stand_at(world, load(points[i]), labels[i], settings.most_lift)
        for index in exact:
            irradiance, doubt = _from_face(world, index, origin, normal, precision[i], settings)
            accumulate(out[i], irradiance)
            out[i, 3] = math.hypot(out[i, 3], doubt)
        for group in range(2):
            if (len(emitters.tree) if group == 0 else emitters.bright_sky.total) > 0:
                irradiance, doubt = _from_group(world, emitters, group, origin, normal, precision[i], settings)
                accumulate(out[i], irradiance)
                out[i, 3] += doubt


def _soft_chunk(
    item: tuple[Array, Array, Array], source: Traceable, exact: Array, tree: Array, settings: _Settings
) -> Arrays:
    out = np.zeros((len(item[0]), 4))
    _soft(source.world, source.emitters._replace(tree=tree), exact, *item, settings, out)
    return {"irradiance": out}


def _split_emitters(source: Traceable) -> tuple[Array, Array]:
    """The few plain faces that give much of the light, and a tree of the rest."""
    world, emitters = source.world, source.emitters
    indices, flux = face_flux(world)
    materials = world.table.materials[world.faces["material"][indices]]
    plain = (materials["emission_map"] < 0) & ~materials["see_through"]
    exact = plain & (flux >= flux.sum() / _MOST_EXACT if len(flux) > _MOST_EXACT else True)
    return indices[exact], light_tree(world, indices[~exact], flux[~exact], emitters.lamps, emitters.sharp_count)


class DirectLight:
    def __init__(self, source: Traceable, size: float, workers: Workers, effort: float, seed: int) -> None:
        self._source, self._workers, self._most_lift = source, workers, size / 1000
        self._settings = _Settings(self._most_lift, int(1024 * min(effort**0.8, effort**0.5)), seed)
        self._exact, self._tree = _split_emitters(source)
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
        """(N, 4): RGB from the other emitters, to about each point's `precision` in lux, and the doubt that is left."""
        if not self.has_soft or not len(points):
            return np.zeros((len(points), 4))
        size = int(np.clip(len(points) // 8, 256, _POINTS_PER_CHUNK))
        items = [(points[a:b], labels[a:b], precision[a:b]) for a, b in spans(len(points), size)]
        results = self._workers.map(
            "Casting shadows", _soft_chunk, items, self._source, self._exact, self._tree, self._settings
        )
        return np.concatenate([result["irradiance"] for result in results])
