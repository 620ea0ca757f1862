"""A second estimate of the spread light at a node, by rays from its patch that read the photons' solution.

Its noise does not grow as faces shrink, as the photons' does. Theirs does not grow as sources shrink.
"""

import math

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import ONE, ZERO, Array, accumulate, add, add_scaled, dot, largest, load, mean, mul, scale, tangents
from pipeline._work import Arrays, Workers
from pipeline.shading.surface import sky_at
from pipeline.transport.brdf import transmittance
from pipeline.transport.patches import Patches, Radiant, matte_radiance, patch_point
from pipeline.transport.rays import intersect
from pipeline.transport.sampling import cosine_direction, mix_bits, uniform
from pipeline.transport.traceable import Traceable
from pipeline.transport.world import MAX_LAYERS, World, face_point, hit_at, shading_normal

RAYS_PER_ORIGIN = 8
_RAYS_PER_CHUNK = 1 << 20


@kernel
def _gather(world: World, sky: Array, radiant: Radiant, patches: Patches, fronts: Array, nodes: Array, counts: Array, seed: int, out: Array) -> None:
    for i, node in enumerate(nodes):
        key = mix_bits(seed, node)
        total, squares, rays = ZERO, 0.0, 0
        for group in range(counts[i] // RAYS_PER_ORIGIN):
            a, b = uniform(group, np.int64(2), key), uniform(group, np.int64(3), key)
            c, d = uniform(group, np.int64(4), key), uniform(group, np.int64(5), key)
            corner, own, following, last = patch_point(patches, node, a, b, c, d)
            start, k, back = fronts[corner // 3], corner % 3, corner // 3 >= len(world.faces)
            u, v = (following, last) if k == 0 else (own, following) if k == 1 else (last, own)
            u, v, sign = (v, u, -1.0) if back else (u, v, 1.0)
            face = world.faces[start]
            outward = scale(load(face.normal), sign)
            normal = outward if face.plain else scale(shading_normal(world.corners, start, u, v), sign)
            origin, (right, up) = add_scaled(face_point(face, u, v), outward, face.offset), tangents(normal)
            for ray in range(group * RAYS_PER_ORIGIN, (group + 1) * RAYS_PER_ORIGIN):
                x, y, z = cosine_direction(uniform(ray, np.int64(0), key), uniform(ray, np.int64(1), key))
                direction = add_scaled(add_scaled(scale(right, x), up, y), normal, z)
                if dot(direction, outward) <= 0.0:
                    continue
                radiance, passed, near = ZERO, ONE, np.float64(0.0)
                for _ in range(MAX_LAYERS):
                    index, distance, u, v = intersect(world.handle, origin, direction, near, np.inf)
                    if index < 0:
                        radiance = add(radiance, mul(passed, sky_at(sky, direction)))
                        break
                    hit = hit_at(world, index, u, v, direction)
                    if hit.active:
                        radiance = add(radiance, mul(passed, matte_radiance(radiant, hit, index, u, v)))
                    if not world.table.materials[world.faces[index].material].see_through:
                        break
                    passed = mul(passed, transmittance(hit.surface, dot(direction, hit.normal)))
                    near = distance * (1.0 + 1e-6) + hit.offset
                    if largest(passed) <= 0.0:
                        break
                total, squares, rays = add(total, radiance), squares + mean(radiance) ** 2, rays + 1
        accumulate(out[i], scale(total, math.pi / max(rays, 1)))
        out[i, 3] = squares * math.pi**2 / max(rays, 1)


def _gather_chunk(item: tuple[Array, Array], target: Traceable, radiant: Radiant, patches: Patches, fronts: Array, seed: int) -> Arrays:
    out = np.zeros((len(item[0]), 4))
    _gather(target.world, target.emitters.soft_sky, radiant, patches, fronts, *item, seed, out)
    return {"moments": out}


def gather_irradiance(
    label: str, target: Traceable, radiant: Radiant, patches: Patches, fronts: Array, counts: Array, workers: Workers, seed: int
) -> Array:
    """(N, 4): each node's RGB irradiance from `counts` rays, and one ray's mean square.

    `fronts` gives the traced face of each face of the patches' mesh.
    """
    nodes = np.flatnonzero(counts)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts[nodes]) // _RAYS_PER_CHUNK)) + 1
    items = [(part, counts[part]) for part in np.split(nodes, cuts)]
    moments = np.zeros((len(counts), 4))
    for (part, _), result in zip(items, workers.map(label, _gather_chunk, items, target, radiant, patches, fronts, seed), strict=True):
        moments[part] = result["moments"]
    return moments
