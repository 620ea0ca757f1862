"""A second estimate of the spread light at a node, by rays from its patch that read the photons' solution.

Its noise does not grow as faces shrink, as the photons' does. Theirs does not grow as sources shrink.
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
    add,
    add_scaled,
    blend,
    cross,
    dot,
    largest,
    load,
    mean,
    mul,
    normalize,
    scale,
    store,
    sub,
    tangents,
)
from pipeline._work import Arrays, Workers
from pipeline.radiosity.hot_spots import SAMPLES_PER_RAY, HotSpots, left_to_samples, sample_hot_spots
from pipeline.radiosity.nodes import NodeSet
from pipeline.radiosity.patches import (
    CAST,
    Patches,
    carry_on,
    cast_ray,
    ends_at,
    matte_radiance,
    node_patches,
    patch_point,
)
from pipeline.shading.sky import sky_at
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import cosine_direction, mix_bits, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import MAX_LAYERS, World, find_hit, leave, ray_offsets

RAYS_PER_ORIGIN = 8
_SAMPLES_PER_ORIGIN = round(SAMPLES_PER_RAY * RAYS_PER_ORIGIN)
_RAYS_PER_CHUNK = (1 << 14, 1 << 18)  # an eighth of the rays, within these
_FIRST_DIMENSION = 6  # those before it choose the origin and the direction
_MOMENTS = np.dtype([("irradiance", "f8", 3), ("squares", "f8"), ("nearness", "f8")])


class Moments(NamedTuple):
    """Of each node's rays."""

    irradiance: Array  # (N, 3)
    squares: Array  # one ray's variance, plus the mean squared
    nearness: Array  # their mean inverse length


@device
def _follow(
    world: World, sky: Array, radiant: Array, direction: Vec3, index: int, u: float, v: float, ray: int, key: int
) -> Vec3:
    """Spread radiance along a ray whose first hit is known, on through glass and off gloss."""
    radiance, throughput = ZERO, ONE
    for step in range(MAX_LAYERS):
        if index < 0:
            return add(radiance, mul(throughput, sky_at(sky, direction)))
        hit = find_hit(world, index, u, v, direction)
        radiance = add(radiance, mul(throughput, matte_radiance(radiant, index, hit.side, u, v)))
        _, direction, throughput = carry_on(
            world, index, hit, direction, throughput, step, ray, _FIRST_DIMENSION + 3 * step, key
        )
        if largest(throughput) <= 0.0:
            break
        index, _, u, v = intersect(world.handle, leave(hit, direction), direction, 0.0, np.inf)
    return radiance


class _Room(NamedTuple):
    """What rays meet."""

    world: World
    sky: Array
    radiant: Array  # see `corner_radiance`
    spots: HotSpots


class _Starts(NamedTuple):
    """Where they start."""

    patches: Patches
    faces: Array
    positions: Array  # by node, as is the next
    normals: Array
    offsets: Array  # by face
    reach: float  # the share of a patch's width that is used


@inline
def _start(starts: _Starts, node: int, group: int, key: int) -> tuple[Vec3, Vec3, Vec3]:
    """A point of the node's patch, the face's normal there, and the shading normal."""
    a, b = uniform(group, 2, key), uniform(group, 3, key)
    c, d = uniform(group, 4, key), uniform(group, 5, key)
    corner, _, u, v = patch_point(starts.patches, node, a, b, c, d)
    (row, k), u, v = divmod(corner, 3), starts.reach * u, starts.reach * v
    second, third = starts.faces[row, (k + 1) % 3], starts.faces[row, (k + 2) % 3]
    here, p, q = load(starts.positions[node]), load(starts.positions[second]), load(starts.positions[third])
    outward = normalize(cross(sub(p, here), sub(q, here)))
    normal = blend(load(starts.normals[node]), load(starts.normals[second]), load(starts.normals[third]), u, v)
    return add_scaled(blend(here, p, q, u, v), outward, starts.offsets[row]), outward, normalize(normal)


@inline
def _read(room: _Room, ray: np.void, normal: Vec3, number: int, key: int) -> Vec3:
    """The radiance along a ray that has been cast."""
    world, sky, radiant, spots = room
    index, u, v, direction = ray["face"], ray["u"], ray["v"], load(ray["direction"])
    matte, sampled = ZERO, 0.0
    if index >= 0:
        matte = matte_radiance(radiant, index, int(dot(direction, load(world.faces[index].normal)) > 0.0), u, v)
        if len(spots.labels):
            sampled = left_to_samples(world, spots, index, direction, ray["distance"], normal)
        if ends_at(world, index, direction, number, _FIRST_DIMENSION, key):
            return scale(matte, 1.0 - sampled)
    return add_scaled(_follow(world, sky, radiant, direction, index, u, v, number, key), matte, -sampled)


@kernel
def _gather(room: _Room, starts: _Starts, nodes: Array, counts: Array, seed: int, rays: Array, out: Array) -> None:
    world, _, radiant, spots = room
    for i, node in enumerate(nodes):
        key = mix_bits(seed, node)
        total, sampled, squares, nearness, cast = ZERO, ZERO, 0.0, 0.0, 0
        for group in range(counts[i] // RAYS_PER_ORIGIN):
            origin, outward, normal = _start(starts, node, group, key)
            right, up = tangents(normal)
            # All the group's rays are cast before any is read, which gives the memory time to arrive.
            count = 0
            for number in range(group * RAYS_PER_ORIGIN, (group + 1) * RAYS_PER_ORIGIN):
                x, y, z = cosine_direction(uniform(number, 0, key), uniform(number, 1, key))
                direction = add_scaled(add_scaled(scale(right, x), up, y), normal, z)
                if dot(direction, outward) > 0.0:
                    cast_ray(world, radiant, origin, direction, rays[count])
                    count, nearness = count + 1, nearness + 1.0 / (rays[count].distance + 1e-30)
            for ray in rays[:count]:
                radiance = _read(room, ray, normal, cast, key)
                total, squares, cast = add(total, radiance), squares + mean(radiance) ** 2, cast + 1
            for k in range(_SAMPLES_PER_ORIGIN if len(spots.labels) else 0):
                radiance = sample_hot_spots(
                    world, spots, radiant, origin, normal, group * _SAMPLES_PER_ORIGIN + k, key + 1
                )
                sampled, squares = add(sampled, radiance), squares + mean(radiance) ** 2
        each = math.pi / max(cast, 1)
        store(out[i].irradiance, scale(add(total, sampled), each))
        out[i].squares = squares * math.pi * each + 2.0 * mean(total) * mean(sampled) * each * each
        out[i].nearness = nearness / max(cast, 1)


def _gather_chunk(
    item: tuple[Array, Array], target: Traceable, light: tuple[Array, HotSpots], starts: _Starts, seed: int
) -> Arrays:
    nodes, counts = item
    out, room = np.zeros(len(nodes), _MOMENTS), _Room(target.world, target.emitters.soft_sky, *light)
    _gather(room, starts, nodes, counts, seed, np.zeros(RAYS_PER_ORIGIN, CAST), out)
    return {"moments": out}


class Hemispheres:
    """Each call casts rays of its own."""

    def __init__(self, target: Traceable, radiant: Array, spots: HotSpots, workers: Workers, seed: int) -> None:
        self._target, self._light, self.workers = target, (radiant, spots), workers
        self._rng = np.random.default_rng(seed)

    def gather(self, label: str, nodes: NodeSet, counts: Array, reach: float = 1.0) -> Moments:
        """From (N,) `counts` rays, which are multiples of `RAYS_PER_ORIGIN`. `reach` shrinks each node's patch."""
        chosen, moments = np.flatnonzero(counts), np.zeros(len(counts), _MOMENTS)
        if len(chosen):
            used = (counts > 0)[nodes.mesh.faces].any(axis=1)
            mesh = nodes.mesh.select(used)
            starts = _Starts(
                node_patches(mesh), mesh.faces, mesh.node_positions, nodes.normals, ray_offsets(mesh.corners), reach
            )
            size = np.clip(counts.sum() // 8, *_RAYS_PER_CHUNK)
            parts = np.split(chosen, np.flatnonzero(np.diff(np.cumsum(counts[chosen]) // size)) + 1)
            shared = self._target, self._light, starts, int(self._rng.integers(1 << 31))
            results = self.workers.map(label, _gather_chunk, [(part, counts[part]) for part in parts], *shared)
            moments[chosen] = np.concatenate([result["moments"] for result in results])
        return Moments(*(moments[name] for name in Moments._fields))
