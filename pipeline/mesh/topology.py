"""The mesh that the editing steps share, and who is next to whom in it.

Half-edge 3f + k of face f runs from its corner k to its corner k + 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline._jit import kernel, read_only
from pipeline._vector import Array, cross, length, load, scale, store, sub, take_rows

# Flags of a half-edge.
CUT_FRONT = 1  # another surface stands here, so light on the front is not smoothed across
CUT_BACK = 2
SETTLED = 4  # found short enough; an edit that changes the edge clears this


@dataclass(frozen=True)
class Mesh:
    """Faces join nodes, which carry values. Several nodes share a point where the values jump there."""

    points: Array  # (P, 3) float64
    node_point: Array  # (N,)
    faces: Array  # (F, 3) nodes
    facet: Array  # (F,) a label; faces with the same one lie in a plane and may be retriangulated together
    flags: Array  # (F, 3) uint8

    @property
    def face_points(self) -> Array:
        return self.node_point.take(self.faces)

    @property
    def corners(self) -> Array:
        """(F, 3, 3) positions."""
        return self.points.take(self.face_points, axis=0)

    @property
    def node_positions(self) -> Array:
        return self.points.take(self.node_point, axis=0)

    @property
    def node_facets(self) -> Array:
        """(N,): the facet of one of each node's faces."""
        facets = np.zeros(len(self.node_point), np.int64)
        facets[self.faces] = self.facet[:, None]
        return facets

    def nodes_of(self, faces: Array | slice) -> Array:
        """(N,) bool."""
        marked = np.zeros(len(self.node_point), bool)
        marked[self.faces[faces]] = True
        return marked

    def select(self, faces: Array | np.bool) -> "Mesh":
        rows = np.flatnonzero(faces) if faces.dtype == bool else np.asarray(faces)
        nodes, facet, flags = take_rows(rows, self.faces, self.facet, self.flags)
        return replace(self, faces=nodes, facet=facet, flags=flags)

    def touching(self, nodes: Array) -> Array:
        """(F,) bool: the faces that have one of the (N,) marked nodes."""
        marked = nodes.take(self.faces)
        return marked[:, 0] | marked[:, 1] | marked[:, 2]

    def compacted(self) -> tuple["Mesh", Array]:
        """Without the nodes that no face uses, and which nodes that keeps."""
        kept, faces = compact(self.faces, len(self.node_point))
        return replace(self, node_point=self.node_point[kept], faces=faces), kept

    def around(self, faces: Array | np.bool) -> tuple["Mesh", "Mesh"]:
        """The faces that share a point with these, and the rest. An edit of these need touch only the first."""
        face_points, marked = self.face_points, np.zeros(len(self.points), bool)
        marked[face_points[faces]] = True
        near = marked[face_points[:, 0]] | marked[face_points[:, 1]] | marked[face_points[:, 2]]
        return self.select(np.flatnonzero(near)), self.select(np.flatnonzero(~near))

    def joined(self, rest: "Mesh") -> "Mesh":
        """With the faces that `around` set aside."""
        arrays = {
            name: np.concatenate([getattr(rest, name), getattr(self, name)]) for name in ("faces", "facet", "flags")
        }
        return replace(self, **arrays)


def welded_mesh(points: Array, faces: Array, facet: Array, flags: Array) -> Mesh:
    """One node for each point in use; faces that have lost an edge are dropped."""
    whole = (faces != next_corner(faces)).all(axis=1)
    used, faces = compact(faces[whole], len(points))
    return Mesh(points[used], np.arange(len(used)), faces, facet[whole], flags[whole])


def morton_order(places: Array) -> Array:
    """The order of (N, 3) places along a curve that keeps neighbours together."""
    extent = np.ptp(places, axis=0).max() * 1.001 + 1e-300
    cells = ((places - places.min(axis=0)) / extent * 2**16).astype(np.int64)
    for shift, mask in ((16, 0xFF0000FF), (8, 0xF00F00F00F), (4, 0xC30C30C30C3), (2, 0x249249249249)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells @ (1, 2, 4), kind="stable")


def in_spatial_order(mesh: Mesh) -> Mesh:
    """A welded mesh with faces and points in `morton_order`, so that neighbours are near in memory too."""
    order, mesh = morton_order(mesh.points), mesh.select(morton_order(mesh.corners.mean(axis=1)))
    return replace(mesh, points=mesh.points[order], faces=np.argsort(order)[mesh.faces])


def next_corner(values: Array) -> Array:
    """(F, 3, ...) values at the far end of each half-edge."""
    return np.concatenate([values[:, 1:], values[:, :1]], axis=1)


@kernel
def _measure(corners: Array, lengths: Array, normals: Array) -> None:
    for i in range(len(corners)):
        a, b, c = load(corners[i, 0]), load(corners[i, 1]), load(corners[i, 2])
        store(lengths[i], (length(sub(b, a)), length(sub(c, b)), length(sub(a, c))))
        store(normals[i], scale(cross(sub(b, a), sub(c, a)), 0.5))


def _measures(corners: Array) -> Array:
    out = np.empty((2, len(corners), 3))
    _measure(read_only(corners, np.float64), out[0], out[1])
    return out


def edge_lengths(corners: Array) -> Array:
    return _measures(corners)[0]


def area_normals(corners: Array) -> Array:
    """(F, 3): as long as the face's area."""
    return _measures(corners)[1]


def areas(corners: Array) -> Array:
    normals = area_normals(corners)
    return np.sqrt(np.einsum("fi,fi->f", normals, normals))


def compact(indices: Array, count: int) -> tuple[Array, Array]:
    """Those of `range(count)` that occur, and `indices` renumbered into them."""
    present = np.zeros(count, bool)
    present[indices] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[indices]


def grouped(labels: Array, count: int) -> tuple[Array, Array]:
    """Sorts items by their labels, which are under `count`. Gives the (count + 1,) starts, and the order."""
    order = np.argsort(labels.astype(np.uint16), kind="stable")  # numpy has a radix sort for 16 bits, and no more
    for shift in range(16, count.bit_length(), 16):
        order = order[np.argsort((labels[order] >> shift).astype(np.uint16), kind="stable")]
    return np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))]), order


def add_at(indices: Array, values: Array, count: int) -> Array:
    """(count, C) sums of the (N, C) rows that share an index."""
    return np.column_stack([np.bincount(indices, column, count) for column in values.T])


def runs(counts: Array) -> tuple[Array, Array]:
    """For runs of these lengths laid end to end: each item's run, and its place in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


@kernel
def _pair_up(faces: Array, head: Array, chain: Array, first: Array, twin: Array) -> None:
    """`head` starts a list, for each vertex, of the edges to higher ones; `chain` is (3F, 2): their ends, and links."""
    for face in range(len(faces)):
        for k in range(3):
            i, start, end = 3 * face + k, faces[face, k], faces[face, 0 if k == 2 else k + 1]
            low, high = min(start, end), max(start, end)
            other = head[low]
            while other >= 0 and chain[other, 0] != high:
                other = chain[other, 1]
            first[i], twin[i] = i if other < 0 else other, -1
            if other < 0:
                chain[i, 0], chain[i, 1], head[low] = high, head[low], i
            elif twin[other] == -1 and faces[other // 3, other % 3] != start:
                twin[i], twin[other] = other, i
            else:
                if twin[other] >= 0:
                    twin[twin[other]] = -1
                twin[other] = -2
    for i in range(len(twin)):
        twin[i] = max(twin[i], -1)


def _edge_table(faces: Array) -> tuple[Array, Array]:
    first, twin = np.empty(faces.size, np.int64), np.empty(faces.size, np.int64)
    head, chain = np.full(faces.max(initial=0) + 1, -1, np.int32), np.empty((faces.size, 2), np.int32)
    _pair_up(read_only(faces, np.int64), head, chain, first, twin)
    return first, twin


def edge_names(faces: Array) -> Array:
    """(3F,): for each half-edge, the first half-edge between the same two vertices."""
    return _edge_table(faces)[0]


def distinct_edges(faces: Array) -> tuple[Array, Array]:
    """The (E, 2) vertices of each edge, and which of those edges each of the 3F half-edges is."""
    first, edge = compact(edge_names(faces), faces.size)
    return np.column_stack([faces.ravel()[first], next_corner(faces).ravel()[first]]), edge


def twins(faces: Array) -> Array:
    """(3F,): the half-edge that runs the other way, where there are just the two, else -1."""
    return _edge_table(faces)[1]


@kernel
def _keep_inner(twin: Array, facet: Array, flags: Array) -> None:
    for i, other in enumerate(twin):
        if other >= 0 and (facet[i // 3] != facet[other // 3] or (flags[i] | flags[other]) & (CUT_FRONT | CUT_BACK)):
            twin[i] = -1


def inner_twins(mesh: Mesh) -> Array:
    """`twins`, but only inside a facet and away from cuts: the edges that editing may remove."""
    twin = twins(mesh.faces)
    _keep_inner(twin, read_only(mesh.facet, np.int64), read_only(mesh.flags.ravel(), np.uint8))
    return twin


@kernel
def _join(a: Array, b: Array, parent: Array) -> None:
    for i in range(len(a)):
        x, y = a[i], b[i]
        while parent[x] != x:
            parent[x] = parent[parent[x]]
            x = parent[x]
        while parent[y] != y:
            parent[y] = parent[parent[y]]
            y = parent[y]
        parent[max(x, y)] = min(x, y)
    for i in range(len(parent)):
        parent[i] = parent[parent[i]]


def components(count: int, a: Array, b: Array) -> Array:
    """For each of `count` items, the lowest item that the links a-b connect it to."""
    parent = np.arange(count)
    _join(a.astype(np.int64), b.astype(np.int64), parent)
    return parent


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The first of each distinct integer row, and which of those each row is."""
    digest = np.zeros(len(rows), np.uint64)
    for column in rows.astype(np.int64).view(np.uint64).T:
        digest = (digest ^ column) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    _, first, inverse = np.unique(digest, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]


def weld(points: Array, tolerance: float) -> Array:
    """For each point, the first one near it. Points closer than `tolerance` are merged, some to 4 times as far."""
    kept, result = np.arange(len(points)), np.arange(len(points))
    # Two near points share a cell in at least one of four grids shifted along the diagonal.
    for shift in (0.1, 0.35, 0.6, 0.85):
        first, inverse = distinct_rows(np.floor(points[kept] / (4 * tolerance) + shift))
        kept, result = kept[first], inverse[result]
    return kept[result]
