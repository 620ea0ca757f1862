"""From noisy averages over each node's hat function to node values (after Kavan et al. 2011).

Minimises  sum_v (hat average of x at v - data_v)^2 / noise_v^2  +  sum_edges (bend / allowed bend)^2
+ (step / allowed step)^2.  Nothing links nodes across a cut, so nothing is smoothed across one.
Where the data bends or steps further than its noise explains, so much more is allowed.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pipeline._jit import kernel
from pipeline._vector import Array
from pipeline.mesh.topology import Mesh, areas, distinct_edges, next_corner, twins

# In 8-bit levels: the second difference and the step expected along an edge of the natural length,
# and what a turn of the normal by one radian adds.
_BEND, _STEP, _TURN = 0.45, 18.0, 85.0
# A squared bend counts as real beyond this many variances, and this share of it is allowed.
_CHANCE, _RELEASE = 7.0, 0.3
_SECOND_RELEASE = 8.0  # likewise, of the bend of a first solution; chosen by cross-validation on two rooms
_UNRESOLVED = 0.05  # of the spread among neighbours: what linear faces cannot follow counts as noise
_LEAST_NOISE, _MOST_NOISE = 0.05, 60.0
_ANCHOR = 0.05  # a pull towards the data itself, against the ringing of undoing the averages
_TOLERANCE, _MAX_ITERATIONS = 4e-4, 100


class Estimate(NamedTuple):
    values: Array  # (N, 3)
    noise: Array  # (N,) the standard error that was expected, which weighs the value
    luck: Array  # (N,) or more, where its own samples show an outlier: that is no feature to keep


class _Data(NamedTuple):
    values: Array  # (N, 3)
    noise: Array  # standard errors
    slope: Array  # 8-bit levels per unit
    trust: Array  # the weight of each value


def hat_areas(mesh: Mesh) -> Array:
    """Never quite 0, though a node's faces may all be slivers."""
    area = np.bincount(mesh.faces.ravel(), np.repeat(areas(mesh.corners) / 3, 3), len(mesh.node_point))
    return np.maximum(area, 1e-9 * np.median(area) + 1e-100)


def stencil_rows(columns: Array, values: Array, count: int) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(columns), count))


def hat_averages(mesh: Mesh) -> sparse.csr_array:
    """The mass matrix, with rows that add up to 1."""
    count = len(mesh.node_point)
    rows, columns = np.repeat(mesh.faces, 3, axis=1).ravel(), np.tile(mesh.faces, 3).ravel()
    values = ((areas(mesh.corners)[:, None] + 1e-300) * ((1 + np.eye(3)) / 12).ravel()).ravel()
    return sparse.csr_array((values / np.bincount(rows, values, count)[rows], (rows, columns)), shape=(count, count))


def neighbour_means(mesh: Mesh, values: Array) -> Array:
    """For each node, the mean of (N, ...) values over the corners of its faces."""
    count = len(mesh.node_point)
    corners = stencil_rows(mesh.faces, np.ones(mesh.faces.shape), count)
    sums = corners.T @ (corners @ values.reshape(count, -1))
    return (sums / (3 * corners.sum(axis=0) + 1e-300)[:, None]).reshape(values.shape)


def _norm(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors)) + 1e-30


def _apart(vectors: Array, a: Array, b: Array) -> Array:
    return _norm(vectors.take(a, axis=0) - vectors.take(b, axis=0))


def bend_stencils(positions: Array, faces: Array) -> tuple[Array, Array]:
    """For each edge between two faces: (E, 4) nodes, its own two first, and the (E, 4) coefficients that give
    the jump in slope across it, scaled to the size of a plain second difference.
    """
    twin = twins(faces)
    shared = np.flatnonzero(twin > np.arange(len(twin)))
    apex = faces[:, [2, 0, 1]].ravel()
    nodes = np.column_stack(
        [faces.ravel()[shared], next_corner(faces).ravel()[shared], apex[shared], apex[twin[shared]]]
    )
    corners = positions.take(nodes.T, axis=0)
    edge, to_c, to_d = corners[1:] - corners[0]
    squared = _norm(edge) ** 2
    along_c, along_d = (np.einsum("ni,ni->n", offset, edge) / squared for offset in (to_c, to_d))
    height_c, height_d = _norm(to_c - along_c[:, None] * edge), _norm(to_d - along_d[:, None] * edge)
    on_b = -along_c * height_d - along_d * height_c
    jump = np.column_stack([-on_b - height_c - height_d, on_b, height_d, height_c])
    return nodes, jump * (2 / _norm(jump))[:, None]


def roughness_rows(mesh: Mesh, normals: Array, natural_length: Array) -> sparse.csr_array:
    """Each edge's step and bend, over what is allowed.

    `natural_length` is, for each node, the edge length over which light is expected to bend by about a level.
    """
    count, positions = len(mesh.node_point), mesh.node_positions
    edges, _ = distinct_edges(mesh.faces)
    a, b = edges.T
    reach = _apart(positions, a, b) / natural_length[a]
    allowed = _STEP * reach + _TURN * _apart(normals, a, b) + 0.1
    steps = stencil_rows(edges, np.outer(1 / allowed, [1, -1]), count)

    nodes, coefficients = bend_stencils(positions, mesh.faces)
    a, b, c, d = nodes.T
    reach = np.maximum(_apart(positions, a, b), _apart(positions, c, d)) / natural_length[a]
    turn = np.maximum(_apart(normals, a, b), _apart(normals, c, d))
    allowed = _BEND * np.clip(reach, 0.25, 2) ** 2 + 0.4 * _TURN * turn**2
    bends = stencil_rows(nodes, coefficients / allowed[:, None], count)
    return sparse.vstack([steps, bends], format="csr")


@kernel
def _multiply(starts: Array, columns: Array, values: Array, x: Array, out: Array) -> None:
    for row in range(len(out)):
        red = green = blue = 0.0
        for i in range(starts[row], starts[row + 1]):
            value, column = values[i], np.uint32(columns[i])
            red, green, blue = red + value * x[column, 0], green + value * x[column, 1], blue + value * x[column, 2]
        out[row, 0], out[row, 1], out[row, 2] = red, green, blue


def _conjugate_gradients(system: sparse.csr_array, wanted: Array, x: Array, small: float) -> Array:
    """From the guess `x`, with the three channels taken as one vector."""
    matrix = system.indptr.astype(np.int64), system.indices.astype(np.int32), system.data
    inverse_diagonal = np.repeat(1 / system.diagonal()[:, None], 3, axis=1)
    x, product = np.array(x, np.float64, order="C"), np.empty(x.shape)
    _multiply(*matrix, x, product)
    residual = wanted - product
    step = residual * inverse_diagonal
    size = np.vdot(residual, step)
    for _ in range(_MAX_ITERATIONS):
        if size <= small:
            break
        _multiply(*matrix, step, product)
        length = size / np.vdot(step, product)
        x += length * step
        residual -= length * product
        np.multiply(residual, inverse_diagonal, out=product)
        size, before = np.vdot(residual, product), size
        step *= size / before
        step += product
    return x


def _solve(fit: sparse.sparray, wanted: Array, rows: sparse.csr_array, data: _Data) -> Array:
    """`fit` and `wanted` are the normal equations of the data's term.

    A broad feature bends too little at each edge to stand out of the noise there. It does show in a first solution,
    so a second one is allowed that much more.
    """
    starts, grey = rows.indptr[:-1], data.values.mean(axis=1)
    levels2 = (np.add.reduceat(data.slope[rows.indices], starts) / np.diff(rows.indptr)) ** 2
    by_chance = _CHANCE * np.add.reduceat((rows.data * data.noise[rows.indices]) ** 2, starts)
    allowed = 1 + _RELEASE * levels2 * ((rows @ grey) ** 2 - by_chance).clip(0)
    x, small = data.values, _TOLERANCE**2 * float(np.vdot(data.values, data.values * data.trust[:, None]))
    for again in (False, True):
        if again:
            allowed += _SECOND_RELEASE * levels2 * (rows @ x.mean(axis=1)) ** 2
        system = fit + rows.T @ (sparse.diags_array(1 / allowed) @ rows)
        x = _conjugate_gradients(system.tocsr(), wanted, x, small)
    return np.maximum(x, 0)


def smooth(averages: sparse.csr_array, rows: sparse.csr_array, area: Array, estimate: Estimate, slope: Array) -> Array:
    """(N, 3) non-negative values. `slope` is 8-bit levels per unit."""
    data, grey = estimate.values, estimate.values.mean(axis=1)
    noise, luck = (np.minimum(error, 1e6 / (slope + 1e-30)) for error in (estimate.noise, estimate.luck))
    # A sliver's data says little about the large faces beside it.
    spread = np.maximum(averages @ grey**2 - (averages @ grey) ** 2, 0) * np.maximum(averages @ area / area, 1)
    trust = 1 / np.clip(np.sqrt(noise**2 + _UNRESOLVED**2 * spread) * slope, _LEAST_NOISE, _MOST_NOISE) ** 2
    weighted, anchor = averages.T @ sparse.diags_array(trust), sparse.diags_array(_ANCHOR * trust)
    fit, wanted = weighted @ averages + anchor, weighted @ data + anchor @ data
    return _solve(fit, wanted, rows, _Data(data, luck, slope, trust))


def smooth_points(rows: sparse.csr_array, data: Array, noise: Array, slope: Array) -> Array:
    """`smooth`, for data that was sampled at the nodes themselves."""
    trust = 1 / np.clip(noise * slope, _LEAST_NOISE, _MOST_NOISE) ** 2
    return _solve(sparse.diags_array(trust), trust[:, None] * data, rows, _Data(data, noise, slope, trust))
