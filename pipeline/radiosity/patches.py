"""Points spread over the faces around a node, and the light that leaves a surface of the solved mesh."""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import float64, inline, kernel
from pipeline._vector import (
    ZERO,
    Array,
    Vec3,
    add_scaled,
    blend,
    dot,
    largest,
    load,
    mix,
    mul,
    normalize,
    scale,
    store,
    to_world,
)
from pipeline.mesh.topology import Mesh, areas, grouped
from pipeline.shading.models import schlick
from pipeline.shading.surface import Surface
from pipeline.tracing.brdf import diffuse_color, diffuse_share, sample_gloss, transmittance
from pipeline.tracing.sampling import pick, triangle_point, uniform
from pipeline.tracing.world import Hit, World, find_hit, view_of

MEAN_DIFFUSE_FRESNEL = 0.008  # `lobe_fresnel`, averaged over two cosine-distributed directions


class Patches(NamedTuple):
    starts: Array  # (N + 1,) into `corners`
    corners: Array  # 3 * face + corner, by node
    cumulative: Array  # face areas, added up in the order of `corners`


def node_patches(mesh: Mesh) -> Patches:
    nodes = mesh.faces.ravel()
    starts, corners = grouped(nodes, len(mesh.node_point))
    area = np.repeat(areas(mesh.corners), 3) + 1e-300
    shares = (area / np.bincount(nodes, area)[nodes])[corners]
    return Patches(starts, corners, np.concatenate([[0], np.cumsum(shares)]))


@inline
def patch_point(patches: Patches, node: int, a: float, b: float, c: float, d: float) -> tuple[int, float, float, float]:
    """A corner, and the weights of it and the two after it, distributed as the node's hat function."""
    first, last = patches.starts[node], patches.starts[node + 1]
    low, high = patches.cumulative[first], patches.cumulative[last]
    chosen, _ = pick(patches.cumulative[first : last + 1], low + a * (high - low))
    # The gaps between three sorted numbers are Dirichlet(1, 1, 1, 1); the first two are joined.
    top, middle = max(b, c, d), max(min(b, c), min(max(b, c), d))
    return patches.corners[first + chosen], middle, top - middle, 1.0 - top


@kernel
def _reflect_corners(world: World, nodes: Array, irradiance: Array, out: Array) -> None:
    for index in range(len(out)):
        face, color = world.faces[index], ZERO
        count = 1 if face.plain else 4
        for k in range(count):
            u, v = triangle_point(uniform(k, 0, index), uniform(k, 1, index))
            surface = find_hit(world, index, u, v, scale(load(face.normal), -1.0)).surface
            color = add_scaled(color, diffuse_color(surface, MEAN_DIFFUSE_FRESNEL), surface.opacity / (count * math.pi))
        for side in range(2 if nodes[index, 1, 0] >= 0 else 1):
            for corner in range(3):
                store(out[index, side, corner], mul(color, load(irradiance[nodes[index, side, corner]])))


def corner_radiance(world: World, nodes: Array, irradiance: Array) -> Array:
    """(F, 2, 3, 3) float32: the diffuse radiance at each corner of each side, for rays to read where they land.

    `nodes` is `BakeMesh.corner_nodes`. Textures are averaged over each face.
    """
    out = np.zeros((*nodes.shape, 3), np.float32)
    _reflect_corners(world, nodes, np.array(irradiance, np.float32), out)
    return out


@inline
def matte_radiance(radiant: Array, index: int, side: int, u: float, v: float) -> Vec3:
    """From `corner_radiance`."""
    return blend(load(radiant[index, side, 0]), load(radiant[index, side, 1]), load(radiant[index, side, 2]), u, v)


@inline
def _gloss_chance(world: World, index: int, direction: Vec3, strength: float) -> float:
    """Of a ray of this strength going on along the lobe. It ignores textures, so that most rays need not read them."""
    face = world.faces[index]
    material = world.table.materials[face.material]
    head_on = largest(mix(load(material.f0), load(material.base), float64(material.metallic)))
    grazing = material.f90 + (1.0 - material.f90) * material.metallic
    reflected = head_on + (grazing - head_on) * schlick(abs(dot(direction, load(face.normal))))
    return min(3.0 * strength * reflected, 1.0)


@inline
def ends_at(world: World, index: int, direction: Vec3, strength: float, ray: int, dimension: int, key: int) -> bool:
    """Whether `carry_on` is sure to end a ray of this strength at this face."""
    material = world.table.materials[world.faces[index].material]
    if material.see_through:
        return False
    return material.f90 + material.metallic == 0.0 or uniform(ray, dimension, key) >= _gloss_chance(
        world, index, direction, strength
    )


@inline
def above(direction: Vec3, outward: Vec3) -> Vec3:
    """A bent normal sees a little under the true surface; such a ray skims it instead."""
    height = dot(direction, outward)
    return direction if height > 0.005 else normalize(add_scaled(direction, outward, 0.005 - height))


@inline
def carry_on(
    world: World, index: int, hit: Hit, direction: Vec3, throughput: Vec3, step: int, ray: int, dimension: int, key: int
) -> tuple[float, Vec3, Vec3]:
    """Along the glossy lobe or straight through, at random, with three dimensions of the ray's numbers.

    Gives 1 / the chance if it took the lobe and else 0, the direction, and the throughput, which is 0 at an end.
    """
    surface, chance = hit.surface, 0.0
    passing = transmittance(surface, dot(direction, hit.normal))
    if hit.active and surface.f90 > 0.0:
        chance = _gloss_chance(world, index, direction, largest(throughput))
        # Inside a metal shell, a ray would otherwise never end.
        chance = min(chance * surface.opacity, 1.0 - 0.7 * largest(passing), 1.0 if step < 2 else 0.75)
    if uniform(ray, dimension, key) >= chance:
        return 0.0, direction, scale(mul(throughput, passing), 1.0 / (1.0 - chance))
    u, v = uniform(ray, dimension + 1, key), uniform(ray, dimension + 2, key)
    light, color = sample_gloss(surface, view_of(hit, direction), u, v)
    return (
        1.0 / chance,
        above(to_world(light, hit.normal), hit.outward),
        scale(mul(throughput, color), surface.opacity / chance),
    )


@kernel
def white_radiance(surface: Surface) -> float:
    """Per lux, of this surface's diffuse lobe were its albedo 1."""
    return diffuse_share(surface, MEAN_DIFFUSE_FRESNEL) / math.pi
