"""Points spread over the faces around a node, and the light that leaves a surface of the solved mesh."""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import Array, Vec3, blend, load, mul, scale
from pipeline.mesh.topology import Mesh, areas
from pipeline.shading.surface import Surface
from pipeline.transport.brdf import diffuse_color, diffuse_share
from pipeline.transport.sampling import pick
from pipeline.transport.world import Hit

MEAN_DIFFUSE_FRESNEL = 0.008  # `lobe_fresnel`, averaged over two cosine-distributed directions


class Patches(NamedTuple):
    starts: Array  # (N + 1,) into `corners`
    corners: Array  # 3 * face + corner, by node
    cumulative: Array  # face areas, added up in the order of `corners`


class Radiant(NamedTuple):
    """The irradiance that rays read where they land."""

    nodes: Array  # `BakeMesh.corner_nodes`
    irradiance: Array  # (N, 3) float32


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


@inline
def matte_radiance(radiant: Radiant, hit: Hit, index: int, u: float, v: float) -> Vec3:
    nodes, values = radiant.nodes[index, hit.side], radiant.irradiance
    irradiance = blend(load(values[nodes[0]]), load(values[nodes[1]]), load(values[nodes[2]]), u, v)
    return scale(mul(irradiance, diffuse_color(hit.surface, MEAN_DIFFUSE_FRESNEL)), hit.surface.opacity / math.pi)


@kernel
def white_radiance(surface: Surface) -> float:
    """Per lux, of this surface's diffuse lobe were its albedo 1."""
    return diffuse_share(surface, MEAN_DIFFUSE_FRESNEL) / math.pi
