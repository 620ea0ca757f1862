"""Splitting edges without leaving T-junctions, and flipping them to keep triangles well shaped."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import Array, Vec3, cross, dot, length, load, sub
from pipeline.mesh.topology import SETTLED, Mesh, distinct_rows, edge_lengths, edge_names, inner_twins, next_corner

_CROWDED = 0.2  # of an edge's length


@dataclass(frozen=True)
class Births:
    """The nodes that a split added, in order: each lies `along` of the way from `start` to `end`."""

    start: Array
    end: Array
    along: Array
    facet: Array

    def interpolate(self, values: Array) -> Array:
        along = self.along.reshape(-1, *[1] * (values.ndim - 1))
        return (values[self.start] * (1 - along) + values[self.end] * along).astype(values.dtype)

    def extend(self, values: Array) -> Array:
        return np.concatenate([values, self.interpolate(values)])


def split_edges(mesh: Mesh, half_edges: Array, along: Array | float = 0.5) -> tuple[Mesh, Births]:
    """Splits these half-edges, and every other one between the same two points."""
    face_points = mesh.face_points
    start, end = face_points.ravel(), next_corner(face_points).ravel()
    edge = edge_names(face_points)
    share = np.full(len(edge), -1.0)  # by edge, from the start of the half-edge that names it
    share[edge[half_edges]] = np.where(start[half_edges] == start[edge[half_edges]], along, 1 - along)
    split = np.flatnonzero(share >= 0)
    t = share[split, None]
    points = np.concatenate([mesh.points, mesh.points[start[split]] * (1 - t) + mesh.points[end[split]] * t])

    node_edge = edge if len(mesh.node_point) == len(mesh.points) else edge_names(mesh.faces)
    affected = share[edge] >= 0
    born = np.flatnonzero(affected & (node_edge == np.arange(len(edge))))
    t = np.where(start[born] == start[edge[born]], share[edge[born]], 1 - share[edge[born]])
    births = Births(mesh.faces.ravel()[born], next_corner(mesh.faces).ravel()[born], t, mesh.facet[born // 3])
    node_point = np.concatenate([mesh.node_point, len(mesh.points) + np.searchsorted(split, edge[born])])
    middles = np.full(len(edge), -1)
    middles[affected] = len(mesh.node_point) + np.searchsorted(born, node_edge[affected])
    return _bisect(replace(mesh, points=points, node_point=node_point), middles.reshape(-1, 3)), births


def uncrowded(mesh: Mesh, half_edges: Array) -> Array:
    """Those that can be split at once. Halving every edge of a fan of needles would make a knot of points, so where
    middles fall close together, the inner edges wait for one of them. Its point then lets them be flipped away.
    """
    inner = inner_twins(mesh)[half_edges] >= 0
    half_edges, inner = (values[np.argsort(inner, kind="stable")] for values in (half_edges, inner))
    face, k = np.divmod(half_edges, 3)
    start, end = (mesh.points[mesh.node_point[mesh.faces[face, corner]]] for corner in (k, (k + 1) % 3))
    level = np.rint(np.log2(np.linalg.norm(end - start, axis=1, keepdims=True) + 1e-300) + 0.13)
    for shift in (0.21, 0.71):
        cells = np.floor((start + end) / 2 / (_CROWDED * 2**level) + shift)
        kept = ~inner
        kept[distinct_rows(np.column_stack([cells, level, mesh.facet[half_edges // 3]]))[0]] = True
        half_edges, inner, start, end, level = (values[kept] for values in (half_edges, inner, start, end, level))
    return half_edges


def _bisect(mesh: Mesh, middles: Array) -> Mesh:
    """Halves each face across its longest edge that has a middle node, until none is left."""
    faces, facet, flags = mesh.faces.copy(), mesh.facet, mesh.flags.copy()
    while len(rows := np.flatnonzero(middles.ravel() >= 0) // 3):
        rows = rows[np.diff(rows, prepend=-1) > 0]
        lengths = edge_lengths(mesh.points[mesh.node_point[faces[rows]]])
        turn = (np.argmax(np.where(middles[rows] >= 0, lengths, -1), axis=1)[:, None] + np.arange(3)) % 3
        (a, b, c), (ab, bc, ca), (middle, on_bc, on_ca) = (x[rows[:, None], turn].T for x in (faces, flags, middles))
        ab, fresh, none = ab & ~np.uint8(SETTLED), np.zeros_like(ab), np.full(len(rows), -1)
        faces[rows] = np.column_stack([a, middle, c])
        flags[rows] = np.column_stack([ab, fresh, ca])
        middles[rows] = np.column_stack([none, none, on_ca])
        faces = np.concatenate([faces, np.column_stack([middle, b, c])])
        flags = np.concatenate([flags, np.column_stack([ab, bc, fresh])])
        middles = np.concatenate([middles, np.column_stack([none, on_bc, none])])
        facet = np.concatenate([facet, facet[rows]])
    return replace(mesh, faces=faces, facet=facet, flags=flags)


@inline
def _cotangent(apex: Vec3, a: Vec3, b: Vec3) -> float:
    u, v = sub(a, apex), sub(b, apex)
    return dot(u, v) / (length(cross(u, v)) + 1e-300)


@inline
def _move(twin: Array, flags: Array, source: int, target: int) -> None:
    twin[target], flags[target] = twin[source], flags[source]
    if twin[target] >= 0:
        twin[twin[target]] = target


@kernel
def _flip(positions: Array, nodes: Array, flags: Array, twin: Array, due: Array) -> None:
    for _ in range(64):
        flips = 0
        for ab in range(len(nodes)):
            ba = twin[ab]
            if ba < ab or not (due[ab] or due[ba]):
                continue
            due[ab] = due[ba] = False
            bc, ca = ab - ab % 3 + (ab + 1) % 3, ab - ab % 3 + (ab + 2) % 3
            ad, db = ba - ba % 3 + (ba + 1) % 3, ba - ba % 3 + (ba + 2) % 3
            a, b = load(positions[nodes[ab]]), load(positions[nodes[ba]])
            c, d = load(positions[nodes[ca]]), load(positions[nodes[db]])
            if _cotangent(c, a, b) + _cotangent(d, a, b) > -1e-3 or nodes[ca] == nodes[db]:
                continue
            if dot(cross(sub(c, d), sub(a, d)), cross(sub(d, c), sub(b, c))) <= 0.0:
                continue
            # (a, b, c) and (b, a, d) become (a, d, c) and (b, c, d).
            nodes[bc], nodes[ad] = nodes[db], nodes[ca]
            _move(twin, flags, ad, ab)
            _move(twin, flags, bc, ba)
            twin[bc], twin[ad], flags[bc], flags[ad] = ad, bc, 0, 0
            due[ab] = due[ba] = due[ca] = due[db] = True
            flips += 1
        if flips == 0:
            break


def flip_edges(mesh: Mesh) -> Mesh:
    """Makes each facet's triangulation Delaunay. The surface and its cuts stay where they are."""
    faces, flags = np.array(mesh.faces, np.int64, order="C"), np.array(mesh.flags, order="C")
    _flip(mesh.node_positions, faces.ravel(), flags.ravel(), inner_twins(mesh), np.ones(faces.size, bool))
    return replace(mesh, faces=faces, flags=flags)
