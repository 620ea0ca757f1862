"""A second estimate of the spread light at a node, by rays from its patch that read the photons' solution.

Its noise does not grow as faces shrink, as the photons' does. Theirs does not grow as sources shrink.
"""

import math

import numpy as np

from pipeline._jit import device, int64, kernel
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    Vec3,
    add,
    add_scaled,
    dot,
    largest,
    load,
    mean,
    mul,
    scale,
    store,
    tangents,
)
from pipeline._work import Arrays, Workers
from pipeline.radiosity.patches import CAST, Patches, carry_on, cast_ray, ends_at, matte_radiance, patch_point
from pipeline.shading.sky import sky_at
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import cosine_direction, mix_bits, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import MAX_LAYERS, World, face_point, find_hit, leave, shading_normal

RAYS_PER_ORIGIN = 8
_RAYS_PER_CHUNK = 1 << 18
_FIRST_DIMENSION = 6  # those before it choose the origin and the direction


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


@kernel
def _gather(
    world: World,
    sky: Array,
    radiant: Array,
    patches: Patches,
    fronts: Array,
    nodes: Array,
    counts: Array,
    seed: int,
    rays: Array,
    out: Array,
) -> None:
    for i, node in enumerate(nodes):
        key = mix_bits(seed, node)
        total, squares, nearness, cast = ZERO, 0.0, 0.0, 0
        for group in range(counts[i] // RAYS_PER_ORIGIN):
            a, b = uniform(group, int64(2), key), uniform(group, int64(3), key)
            c, d = uniform(group, int64(4), key), uniform(group, int64(5), key)
            corner, own, following, last = patch_point(patches, node, a, b, c, d)
            start, k, back = fronts[corner // 3], corner % 3, corner // 3 >= len(world.faces)
            u, v = (following, last) if k == 0 else (own, following) if k == 1 else (last, own)
            u, v, sign = (v, u, -1.0) if back else (u, v, 1.0)
            face = world.faces[start]
            outward = scale(load(face.normal), sign)
            normal = scale(shading_normal(world.corners, start, u, v), sign) if face.curved else outward
            origin, (right, up) = add_scaled(face_point(face, u, v), outward, face.offset), tangents(normal)
            # All the group's rays are cast before any is read, which gives the memory time to arrive.
            count = 0
            for number in range(group * RAYS_PER_ORIGIN, (group + 1) * RAYS_PER_ORIGIN):
                x, y, z = cosine_direction(uniform(number, int64(0), key), uniform(number, int64(1), key))
                direction = add_scaled(add_scaled(scale(right, x), up, y), normal, z)
                if dot(direction, outward) > 0.0:
                    distance = cast_ray(world, radiant, origin, direction, rays[count])
                    count, nearness = count + 1, nearness + 1.0 / (distance + 1e-30)
            for ray in rays[:count]:
                direction, face = load(ray.direction), world.faces[ray.face]
                if ray.face < 0 or not ends_at(world, ray.face, direction, cast, int64(_FIRST_DIMENSION), key):
                    radiance = _follow(world, sky, radiant, direction, ray.face, ray.u, ray.v, cast, key)
                else:
                    radiance = matte_radiance(
                        radiant, ray.face, int(dot(direction, load(face.normal)) > 0.0), ray.u, ray.v
                    )
                total, squares, cast = add(total, radiance), squares + mean(radiance) ** 2, cast + 1
        store(out[i], scale(total, math.pi / max(cast, 1)))
        out[i, 3], out[i, 4] = squares * math.pi**2 / max(cast, 1), nearness / max(cast, 1)


def _gather_chunk(
    item: tuple[Array, Array], target: Traceable, radiant: Array, patches: Patches, fronts: Array, seed: int
) -> Arrays:
    out = np.zeros((len(item[0]), 5))
    _gather(
        target.world,
        target.emitters.soft_sky,
        radiant,
        patches,
        fronts,
        *item,
        seed,
        np.zeros(RAYS_PER_ORIGIN, CAST),
        out,
    )
    return {"moments": out}


def gather_irradiance(
    label: str,
    target: Traceable,
    radiant: Array,
    patches: Patches,
    fronts: Array,
    counts: Array,
    workers: Workers,
    seed: int,
) -> Array:
    """(N, 5): each node's RGB irradiance from `counts` rays, one ray's mean square, and their mean inverse length.

    `fronts` gives the traced face of each face of the patches' mesh.
    """
    nodes = np.flatnonzero(counts)
    size = np.clip(counts.sum() // 8, 1 << 14, _RAYS_PER_CHUNK)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts[nodes]) // size)) + 1
    items = [(part, counts[part]) for part in np.split(nodes, cuts)]
    moments = np.zeros((len(counts), 5))
    for (part, _), result in zip(
        items, workers.map(label, _gather_chunk, items, target, radiant, patches, fronts, seed), strict=True
    ):
        moments[part] = result["moments"]
    return moments
