"""Keeps the extended fit's weights smooth over the mesh."""

import numpy as np
from scipy import sparse

from pipeline._vector import Array
from pipeline.mesh.smoothing import bend_stencils, stencil_rows
from pipeline.mesh.topology import distinct_edges

# For each edge, as shares of a weight's own effect. On a flat face the weights have little reason to change,
# and a highlight covers many vertices, so that any noise in them shows.
_LINK_FLAT, _LINK_CURVED = 0.1, 0.003
_FLAT_TURN = 0.01  # radians
_STIFFNESS = 0.8  # of a flat face, against bends in the weights


def _flatness(normals: Array, others: Array) -> Array:
    return 1 / (1 + ((normals - others) ** 2).sum(axis=1) / _FLAT_TURN**2)


def edge_links(positions: Array, normals: Array, faces: Array, effort: float) -> tuple[Array, Array]:
    """The (E, 2) edges, and how strongly each ties the weights at its ends."""
    edges, edge_of_half = distinct_edges(faces)
    a, b = edges.T
    # Cotangent weights leave an even slope alone. Equal ones would print the mesh's irregularities on it.
    corners = positions[faces]
    to_start, to_end = (np.roll(corners, -k, axis=1) - np.roll(corners, -2, axis=1) for k in (0, 1))
    cotangents = (to_start * to_end).sum(axis=2) / (np.linalg.norm(np.cross(to_start, to_end), axis=2) + 1e-30)
    shape = np.bincount(edge_of_half, cotangents.ravel()) * np.sqrt(3) / 2  # 1 among equilateral faces
    # A hurried fit has a hurried gather before it, whose noise would mottle a curved surface too.
    curved = _LINK_CURVED / min(effort, 1) ** 2 * shape.clip(1, 8)
    return edges, curved + _LINK_FLAT * _flatness(normals[a], normals[b]) * shape.clip(0.02, 8)


def unbend(positions: Array, normals: Array, faces: Array, free: Array, x: Array) -> None:
    """Smooths the `free` rows of `x` on flat faces, as a thin plate. Links alone leave the edge of a shadow ragged."""
    nodes, coefficients = bend_stencils(positions, faces)
    flatness = _flatness(normals[nodes[:, 0]], normals[nodes[:, 1]])
    flatness = np.minimum(flatness, _flatness(normals[nodes[:, 2]], normals[nodes[:, 3]]))
    flat = flatness > 0.1
    moved = np.unique(nodes[flat])
    moved = moved[free[moved]]
    if len(moved):
        from scipy.sparse.linalg import splu  # slow to import, and a matte scene does not need it

        bends = stencil_rows(nodes[flat], coefficients[flat] * np.sqrt(_STIFFNESS * flatness[flat, None]), len(x))
        own = bends[:, moved]
        system = (sparse.eye_array(len(moved)) + own.T @ own).tocsc()
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        x[moved] = np.maximum(x[moved] - factors.solve(own.T @ (bends @ x)), 0)
