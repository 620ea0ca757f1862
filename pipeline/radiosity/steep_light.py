"""Refining the mesh where bounced light changes faster than its faces can follow, as beside a lamp in a cove.

The new nodes, and those around them, are estimated again by rays.
"""

import numpy as np

from pipeline._vector import Array
from pipeline.mesh.refine import Births, flip_edges, split_edges
from pipeline.mesh.smoothing import (
    bend_stencils,
    neighbour_means,
    roughness_rows,
    smooth_points,
)
from pipeline.mesh.topology import areas, edge_lengths
from pipeline.radiosity.hemisphere import Hemispheres
from pipeline.radiosity.indirect import STRATIFIED, Goal
from pipeline.radiosity.levels import display_slope
from pipeline.radiosity.nodes import NodeSet

_ROUNDS = 5
_DOUBT_RINGS = 2  # a node's value enters the bends at its neighbours, and a face is judged by those at its corners
_STEEP_BEND = 12.0  # times the tolerance; the error at an edge's middle is about a quarter of the bend
_SHORTEST_EDGE, _NARROWEST_FACE = 1 / 250, 1 / 600  # as shares of the local size
_NATURAL_LENGTH = 1 / 400  # likewise; see `roughness_rows`
_FLAT = 0.999  # on curved faces the light bends with the normal, which the mesh has been sized for
_REACH = 0.2  # rays start close to the node: undoing an average over its whole patch rings where light is this steep
_COARSE_DOUBT = 1.0  # of the spread among a node's neighbours
_RAYS, _FEWEST_RAYS = 256, 64  # for each node, at an effort of 1
_MOST_SPLITS, _FEWEST_SPLITS = 600, 8  # in a round, likewise


def _slope(gain: Array, irradiance: Array) -> Array:
    return gain * display_slope(gain * irradiance)


def _steep_edges(nodes: NodeSet, doubtful: Array, bounced: Array, slope: Array, tolerance: float) -> Array:
    """The longest half-edge of each face that is worth splitting, the worst first.

    Only the surroundings of the (N,) `doubtful` nodes are searched.
    """
    for _ in range(_DOUBT_RINGS):
        doubtful = nodes.mesh.nodes_of(nodes.mesh.touching(doubtful))
    among = np.flatnonzero(nodes.mesh.touching(doubtful) & ~nodes.mesh.touching(~nodes.seen))
    mesh = nodes.mesh.select(among)
    corners, normals = mesh.corners, nodes.normals.take(mesh.faces, axis=0)
    lengths, size = edge_lengths(corners), nodes.local_size[mesh.faces[:, 0]]
    longest, area = lengths.max(axis=1), areas(corners)
    flat = np.einsum("fki,fi->kf", normals, normals[:, 0]).min(axis=0) > _FLAT
    rows = np.flatnonzero(flat & (longest > _SHORTEST_EDGE * size) & (2 * area > _NARROWEST_FACE * size * longest))
    faces = mesh.faces.take(rows, axis=0)
    stencils, coefficients = bend_stencils(mesh.node_positions, faces)
    edge_slope = (slope[stencils[:, 0]] + slope[stencils[:, 1]]) / 2
    bends = np.abs(np.einsum("ek,ek->e", coefficients, bounced[stencils])) * edge_slope
    worst = np.zeros(len(bounced))
    np.maximum.at(worst, stencils[:, :2].ravel(), np.repeat(bends, 2))
    bend = np.median(worst[faces], axis=1)  # so that two corners must be steep
    steep = bend > _STEEP_BEND * tolerance
    rows = rows[steep][np.argsort(-(bend * area[rows])[steep], kind="stable")]
    return 3 * among[rows] + lengths[rows].argmax(axis=1)


def _estimate_again(
    nodes: NodeSet, faces: Array, known: Array, slope: Array, rays: Hemispheres, effort: float
) -> Array:
    """`known`, with the nodes of these faces replaced. Those of the next ring keep their values, and hold the rest."""
    inner = nodes.mesh.nodes_of(faces)
    patch, kept = nodes.select(nodes.mesh.touching(inner))
    count = 2 ** round(np.log2(max(_RAYS * min(effort, 1), _FEWEST_RAYS)))
    found = rays.gather("Gathering steep light", patch, count * inner[kept], _REACH)
    variance = np.maximum(found.squares - found.irradiance.mean(axis=1) ** 2, 0) * STRATIFIED / count
    variance = np.maximum(neighbour_means(patch.mesh, variance), variance / 2)
    # The coarse solution errs by a share of its own slope. Under a small window that still beats a few rays.
    coarse, grey = known[kept], known[kept].mean(axis=1)
    spread = neighbour_means(patch.mesh, grey**2) - neighbour_means(patch.mesh, grey) ** 2
    doubt = _COARSE_DOUBT**2 * np.maximum(spread, 0) + 1e-60
    share = inner[kept] * doubt / (doubt + variance)
    values, noise = coarse + share[:, None] * (found.irradiance - coarse), np.sqrt(share * variance)
    rows = roughness_rows(patch.mesh, patch.normals, _NATURAL_LENGTH * patch.local_size)
    smoothed = smooth_points(rows, values, noise, slope[kept])
    result = known.copy()
    result[inner] = smoothed[inner[kept]]
    return result


def follow_steep_light(
    nodes: NodeSet, spread: Array, rest: Array, rays: Hemispheres, goal: Goal, budget: int
) -> tuple[NodeSet, Array, list[Births]]:
    """The finer nodes, the (N, 3) `spread` light at each, and the splits made. `rest` is (N,): all the other light."""
    splits: list[Births] = []
    gain, doubtful = goal.gain, nodes.seen
    for _ in range(_ROUNDS):
        slope = _slope(gain, spread.mean(axis=1) + rest)
        steep = _steep_edges(nodes, doubtful, spread.mean(axis=1), slope, goal.tolerance)
        half_edges = steep[: min(int(_MOST_SPLITS * goal.effort), (budget - len(gain)) // 2)]
        if len(half_edges) < _FEWEST_SPLITS or len(gain) >= budget:
            break
        steep_nodes = nodes.mesh.faces[steep // 3]
        mesh, births = split_edges(nodes.mesh, half_edges)
        born = np.arange(len(mesh.node_point)) >= len(gain)
        busy, idle = mesh.around(mesh.touching(born))
        nodes = nodes.extended(flip_edges(busy).joined(idle), births)
        splits.append(births)
        spread, rest, gain, slope = (births.extend(values) for values in (spread, rest, gain, slope))
        changed = nodes.mesh.touching(born & nodes.seen)
        spread = _estimate_again(nodes, changed, spread, slope, rays, goal.effort)
        doubtful = nodes.mesh.nodes_of(changed)
        doubtful[steep_nodes] = True
    return nodes, spread, splits
