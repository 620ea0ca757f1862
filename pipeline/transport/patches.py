"""Points spread over the faces around a node, and the light that leaves a surface of the solved mesh."""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import ZERO, Array, Vec3, add_scaled, blend, load, mul, scale, store
from pipeline.mesh.topology import Mesh, areas
from pipeline.shading.surface import Surface
from pipeline.transport.brdf import diffuse_color, diffuse_share
from pipeline.transport.sampling import pick, triangle_point, uniform
from pipeline.transport.world import World, find_hit

MEAN_DIFFUSE_FRESNEL = 0.008  # `lobe_fresnel`, averaged over two cosine-distributed directions


class Patches(NamedTuple):
    starts: Array  # (N + 1,) into `corners`
    corners: Array  # 3 * face + corner, by node
    cumulative: Array  # face areas, added up in the order of `corners`


def node_patches(mesh: Mesh) -> Patches:
    nodes = mesh.faces.ravel()
    corners = np.argsort(nodes, kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(nodes, minlength=len(mesh.node_point)))])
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
            u, v = triangle_point(uniform(k, np.int64(0), index), uniform(k, np.int64(1), index))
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


@kernel
def white_radiance(surface: Surface) -> float:
    """Per lux, of this surface's diffuse lobe were its albedo 1."""
    return diffuse_share(surface, MEAN_DIFFUSE_FRESNEL) / math.pi
