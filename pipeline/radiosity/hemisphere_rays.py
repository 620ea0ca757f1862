"""Rays from the patches around nodes, which read the photons' solution where they land."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import float64, inline, kernel
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    accumulate,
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
from pipeline.radiosity.hot_spots import (
    SAMPLES_PER_RAY,
    HotSpots,
    Samples,
    choose_hot_spots,
    left_to_rays,
    sample_hot_spots,
)
from pipeline.radiosity.patches import Patches, carry_on, ends_at, matte_radiance, patch_point
from pipeline.shading.sky import sky_at
from pipeline.tracing.rays import aim_ray, cast_ray, prefetch, ray_records
from pipeline.tracing.sampling import cosine_directions, mix_bits, sobol_bits, uniform
from pipeline.tracing.world import MAX_LAYERS, World, find_hit, leave, prefetch_texels

RAYS_PER_ORIGIN = 8
_SAMPLES_PER_ORIGIN = round(SAMPLES_PER_RAY * RAYS_PER_ORIGIN)
_FIRST_DIMENSION = 6  # those before it choose the origin and the direction
# `row` is its node's in the chunk, and `group` its number among that node's origins.
_ORIGIN = np.dtype(
    [*((name, "f8", 3) for name in ("point", "normal", "outward")), *((name, "i8") for name in ("row", "group", "key"))]
)
SUMS = np.dtype([("by_rays", "f8", 3), ("by_samples", "f8", 3), ("squares", "f8"), ("nearness", "f8"), ("rays", "i8")])


class Room(NamedTuple):
    """What rays meet."""

    world: World
    sky: Array
    radiant: Array  # see `corner_radiance`
    spots: HotSpots


class Starts(NamedTuple):
    """Where they start."""

    patches: Patches
    faces: Array
    positions: Array  # by node, as is the next
    normals: Array
    offsets: Array  # by face
    reach: float  # the share of a patch's width that is used


class Batch(NamedTuple):
    """Rays are aimed, cast and read together, from a few origins; see `ray_records`."""

    origins: Array
    rays: Array  # `RAYS_PER_ORIGIN` for each
    order: Array  # those in flight come first
    bits: Array  # (2, rays) scratch, as are the next two
    local: Array  # (3, rays)
    samples: Samples

    @classmethod
    def of(cls, origins: int) -> "Batch":
        count = origins * RAYS_PER_ORIGIN
        rays = ray_records(count, ("radiance", "f8", 3), ("throughput", "f8", 3), ("number", "i8"))
        scratch = np.zeros(count, np.uint32), np.zeros((2, count), np.uint32), np.zeros((3, count))
        return cls(np.zeros(origins, _ORIGIN), rays, *scratch, Samples.of(origins * _SAMPLES_PER_ORIGIN))


@inline
def _place(starts: Starts, node: int, origin: np.void) -> None:
    """Puts an origin at a point of the node's patch."""
    group, key = origin["group"], origin["key"]
    a, b = uniform(group, 2, key), uniform(group, 3, key)
    c, d = uniform(group, 4, key), uniform(group, 5, key)
    corner, _, u, v = patch_point(starts.patches, node, a, b, c, d)
    (row, k), u, v = divmod(corner, 3), starts.reach * u, starts.reach * v
    second, third = starts.faces[row, (k + 1) % 3], starts.faces[row, (k + 2) % 3]
    here, p, q = load(starts.positions[node]), load(starts.positions[second]), load(starts.positions[third])
    outward = normalize(cross(sub(p, here), sub(q, here)))
    normal = blend(load(starts.normals[node]), load(starts.normals[second]), load(starts.normals[third]), u, v)
    store(origin["point"], add_scaled(blend(here, p, q, u, v), outward, starts.offsets[row]))
    store(origin["outward"], outward)
    store(origin["normal"], normalize(normal))


@inline
def _aim(batch: Batch, origins: Array, sums: Array) -> int:
    """Gives how many rays leave above their faces."""
    flying, bits, local = 0, batch.bits, batch.local
    for i, origin in enumerate(origins):
        for dimension in range(2):
            for k in range(RAYS_PER_ORIGIN):
                number = origin.group * RAYS_PER_ORIGIN + k
                bits[dimension, i * RAYS_PER_ORIGIN + k] = sobol_bits(number, dimension, origin.key)
    cosine_directions(bits, len(origins) * RAYS_PER_ORIGIN, local)
    for i, origin in enumerate(origins):
        point, normal, outward, own = load(origin.point), load(origin.normal), load(origin.outward), sums[origin.row]
        right, up = tangents(normal)
        for lane in range(i * RAYS_PER_ORIGIN, (i + 1) * RAYS_PER_ORIGIN):
            direction = add_scaled(add_scaled(scale(right, local[0, lane]), up, local[1, lane]), normal, local[2, lane])
            ray, leaves = batch.rays[lane], dot(direction, outward) > 0.0
            aim_ray(ray, point, direction)
            store(ray.radiance, ZERO)
            store(ray.throughput, ONE)
            ray.number, batch.order[flying] = own.rays, lane
            flying, own.rays = flying + leaves, own.rays + leaves
    return flying


@inline
def _read(room: Room, ray: np.void, origin: np.void, step: int) -> bool:
    """Adds the spread radiance where a ray has arrived. Gives whether it may go on, through glass or off gloss."""
    world, sky, radiant, spots = room
    index, direction, throughput = ray["face"], load(ray["direction"]), load(ray["throughput"])
    if index < 0:
        accumulate(ray["radiance"], mul(throughput, sky_at(sky, direction)))
        return False
    side = int(dot(direction, load(world.faces[index].normal)) > 0.0)
    matte = matte_radiance(radiant, index, side, float64(ray["u"]), float64(ray["v"]))
    if step == 0 and len(spots.labels):
        matte = scale(matte, left_to_rays(world, spots, index, direction, ray["distance"], load(origin["normal"])))
    accumulate(ray["radiance"], mul(throughput, matte))
    dimension = _FIRST_DIMENSION + 3 * step
    return not ends_at(world, index, direction, largest(throughput), ray["number"], dimension, origin["key"])


@inline
def _turn(world: World, ray: np.void, step: int, key: int) -> bool:
    """Aims a ray on from where it has arrived. False if it ends there after all."""
    index, direction, dimension = ray["face"], load(ray["direction"]), _FIRST_DIMENSION + 3 * step
    hit = find_hit(world, index, float64(ray["u"]), float64(ray["v"]), direction)
    _, direction, throughput = carry_on(
        world, index, hit, direction, load(ray["throughput"]), step, ray["number"], dimension, key
    )
    aim_ray(ray, leave(hit, direction), direction)
    store(ray["throughput"], throughput)
    return largest(throughput) > 0.0


@inline
def _follow(room: Room, batch: Batch, flying: int, sums: Array) -> None:
    """Each ray in flight, to its end."""
    world, (origins, rays, order) = room.world, batch[:3]
    for step in range(MAX_LAYERS):
        for lane in order[:flying]:
            cast_ray(world.handle, rays[lane])
            prefetch(world.faces, rays[lane].face)
            prefetch(room.radiant, rays[lane].face)
            prefetch(room.spots.density, rays[lane].face)
        arrived, flying = flying, 0
        for lane in order[:arrived]:
            ray, origin = rays[lane], origins[lane // RAYS_PER_ORIGIN]
            sums[origin.row].nearness += (step == 0) / (ray.distance + 1e-30)
            if _read(room, ray, origin, step):
                order[flying], flying = lane, flying + 1
                prefetch(world.corners, ray.face)
        for lane in order[:flying]:
            prefetch_texels(world, rays[lane].face, float64(rays[lane].u), float64(rays[lane].v))
        arrived, flying = flying, 0
        for lane in order[:arrived]:
            order[flying] = lane
            flying += _turn(world, rays[lane], step, origins[lane // RAYS_PER_ORIGIN].key)
        if not flying:
            break


@inline
def _trace_batch(room: Room, batch: Batch, origins: Array, sums: Array) -> None:
    world, _, radiant, spots = room
    samples = batch.samples.records[: len(origins) * _SAMPLES_PER_ORIGIN * (len(spots.labels) > 0)]
    for i, sample in enumerate(samples):
        origin = origins[i // _SAMPLES_PER_ORIGIN]
        store(sample.point, load(origin.point))
        store(sample.normal, load(origin.normal))
        sample.number, sample.key = origin.group * _SAMPLES_PER_ORIGIN + i % _SAMPLES_PER_ORIGIN, origin.key + 1
    choose_hot_spots(world, spots, radiant, batch.samples, len(samples))
    _follow(room, batch, _aim(batch, origins, sums), sums)
    sample_hot_spots(world, spots, radiant, samples)
    for i, ray in enumerate(batch.rays[: len(origins) * RAYS_PER_ORIGIN]):
        own = sums[origins[i // RAYS_PER_ORIGIN].row]
        accumulate(own.by_rays, load(ray.radiance))
        own.squares += mean(load(ray.radiance)) ** 2
    for i, sample in enumerate(samples):
        own = sums[origins[i // _SAMPLES_PER_ORIGIN].row]
        accumulate(own.by_samples, load(sample.radiance))
        own.squares += mean(load(sample.radiance)) ** 2


@kernel
def trace_nodes(room: Room, starts: Starts, nodes: Array, counts: Array, seed: int, batch: Batch, sums: Array) -> None:
    """Fills a `SUMS` record for each node. One that has few rays shares a batch with the next."""
    waiting, remaining = 0, 0
    for count in counts:
        remaining += count // RAYS_PER_ORIGIN
    for row, node in enumerate(nodes):
        for group in range(counts[row] // RAYS_PER_ORIGIN):
            origin = batch.origins[waiting]
            origin.row, origin.group, origin.key = row, group, mix_bits(seed, node)
            _place(starts, node, origin)
            waiting, remaining = waiting + 1, remaining - 1
            if waiting == len(batch.origins) or not remaining:
                _trace_batch(room, batch, batch.origins[:waiting], sums)
                waiting = 0
