"""Retriangulating faces so that edges run along their contacts."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pythoncdt

from pipeline._vector import Array, unit_rows
from pipeline.mesh.contacts import Contacts, Tolerances, find_contacts
from pipeline.mesh.topology import Mesh, area_normals, edge_names, next_corner, runs, weld, welded_mesh

_Flagged = dict[tuple[int, int], int]  # by the two ends, the lower first


def _points_on_edges(mesh: Mesh, points: Array, face: Array, ends: Array, tolerance: float) -> dict[int, set[int]]:
    """By edge name: the segment ends that lie on it, between its own two. Every face at that edge gets them."""
    names = edge_names(mesh.faces).reshape(-1, 3)[face]
    corners = mesh.faces[face]
    start, edge = points[corners], points[next_corner(corners)] - points[corners]
    result = defaultdict(set)
    for end in ends.T:
        offset = points[end, None] - start
        along = np.einsum("ski,ski->sk", offset, edge) / np.einsum("ski,ski->sk", edge, edge)
        distance = np.where((along > 0) & (along < 1), np.linalg.norm(offset - along[..., None] * edge, axis=2), np.inf)
        rows = np.flatnonzero((distance.min(axis=1) < tolerance) & (end[:, None] != corners).all(axis=1))
        for name, point in zip(names[rows, distance[rows].argmin(axis=1)].tolist(), end[rows].tolist(), strict=True):
            result[name].add(point)
    return result


def _split_at_vertices(flat: Array, segments: _Flagged, tolerance: float) -> _Flagged:
    """A segment that ends on another must share a vertex with it, or light would slip between them."""
    result: _Flagged = defaultdict(int)
    for (a, b), flags in segments.items():
        edge = flat[b] - flat[a]
        local = (flat - flat[a]) / edge  # complex: along and across, in lengths of the segment
        on = np.flatnonzero(
            (np.abs(local.imag) * abs(edge) < tolerance) & (local.real > 1e-9) & (local.real < 1 - 1e-9)
        )
        for p, q in pairwise([a, *on[np.argsort(local.real[on])].tolist(), b]):
            result[min(p, q), max(p, q)] |= flags
    return result


def _triangulate(flat: Array, outline: int, segments: _Flagged) -> tuple[Array, Array, _Flagged]:
    """The first `outline` vertices run round the border. Gives them, crossings added, with triangles and flags."""
    border = {(min(a, b), max(a, b)) for a, b in pairwise([*range(outline), 0])}
    cdt = pythoncdt.Triangulation(
        pythoncdt.VertexInsertionOrder.AS_PROVIDED, pythoncdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    cdt.insert_vertices(np.column_stack([flat.real, flat.imag]))  # type: ignore[call-overload]
    cdt.insert_edges(np.array(sorted(border | segments.keys()), np.uint32))  # type: ignore[call-overload]
    cdt.erase_outer_triangles()
    flagged = dict(segments)
    for piece, wholes in cdt.piece_to_originals_iter():
        for whole in wholes:
            flagged[piece.v1, piece.v2] = flagged.get((piece.v1, piece.v2), 0) | segments.get((whole.v1, whole.v2), 0)
    vertices = cdt.vertices_array()
    return vertices["x"] + 1j * vertices["y"], cdt.triangles_array()["vertices"].astype(np.int64), flagged


def _cut_face(
    points: Array, corners: list[int], on_edges: list[set[int]], segments: _Flagged, tolerance: float
) -> tuple[list[int], Array, Array, list[int]]:
    """The points used, the positions of new ones, triangles that index both in turn, and their half-edges' flags."""
    origin, first, second = points[corners]
    right = unit_rows(first - origin)
    plane = right + 1j * unit_rows(second - origin - right * (right @ (second - origin)))
    ids: list[int] = []
    flat: list[complex] = []
    for k in range(3):
        start, end = (points[[corners[k], corners[(k + 1) % 3]]] - origin) @ plane
        between = sorted(on_edges[k].difference(ids, corners))
        along = ((((points[between] - origin) @ plane) - start) / (end - start)).real
        order = np.argsort(along)
        ids += [corners[k], *(between[i] for i in order)]
        flat += [start, *(start + (end - start) * along[order])]
    outline = len(ids)
    inner = sorted({point for pair in segments for point in pair}.difference(ids))
    ids += inner
    places = np.concatenate([flat, (points[inner] - origin) @ plane])
    local = {point: i for i, point in enumerate(ids)}
    pieces = _split_at_vertices(places, {(local[a], local[b]): flags for (a, b), flags in segments.items()}, tolerance)
    try:
        vertices, triangles, flagged = _triangulate(places, outline, pieces)
    except RuntimeError:  # contacts too tangled to resolve: the face keeps its outline alone
        ids = ids[:outline]
        vertices, triangles, flagged = (
            places[:outline],
            np.array([(0, i, i + 1) for i in range(1, outline - 1)]),
            pieces,
        )
    added = origin + (vertices[len(ids) :, None] * plane.conj()).real
    ends = zip(triangles.ravel().tolist(), next_corner(triangles).ravel().tolist(), strict=True)
    return ids, added, triangles, [flagged.get((min(a, b), max(a, b)), 0) for a, b in ends]


def _covered(mesh: Mesh, corners: Array, parent: Array, pairs: Array) -> Array:
    """Which (F, 3, 3) pieces lie wholly under the second face of some pair whose first is their `parent`."""
    order = np.argsort(parent, kind="stable")
    first, last = np.searchsorted(parent[order], pairs[:, 0]), np.searchsorted(parent[order], pairs[:, 0], "right")
    weights = np.vstack([np.full(3, 1 / 3), 0.01 + 0.97 * np.eye(3)])
    covered = np.zeros((len(corners), len(weights)), bool)
    covers = mesh.corners[pairs[:, 1]]
    inward = np.cross(area_normals(covers)[:, None], next_corner(covers) - covers)
    pair, place = runs(last - first)
    for start in range(0, len(pair), 1 << 18):
        batch = pair[start : start + (1 << 18)]
        piece = order[first[batch] + place[start : start + (1 << 18)]]
        offsets = (weights @ corners[piece])[:, :, None] - covers[batch, None]
        rows, samples = np.nonzero((np.einsum("nski,nki->nsk", offsets, inward[batch]) >= 0).all(axis=2))
        covered[piece[rows], samples] = True
    return covered.all(axis=1)  # type: ignore[return-value]


def _hidden_pairs(mesh: Mesh, contacts: Contacts, two_sided: Array, precedence: Array) -> Array:
    under, over = contacts.coplanar.T
    normals = area_normals(mesh.corners)
    same_way = np.einsum("ni,ni->n", normals[under], normals[over]) > 0
    hides = two_sided[over] | (same_way & ~two_sided[under])
    return contacts.coplanar[hides & (precedence[over] > precedence[under]) & (precedence[under] > 0)]


def cut_mesh(mesh: Mesh, two_sided: Array, precedence: Array, limits: Tolerances) -> Mesh:
    """Cuts a welded mesh where its faces meet, and flags those edges.

    Where faces overlap in one plane, only that of the highest `precedence` is kept. One of 0 always stays.
    """
    contacts = find_contacts(mesh, two_sided, limits)
    points = np.concatenate([mesh.points, contacts.segments.reshape(-1, 3)])
    near = np.concatenate([np.unique(mesh.faces[contacts.face]), np.arange(len(mesh.points), len(points))])
    ends = near[weld(points[near], limits.weld)][len(near) - 2 * len(contacts.face) :].reshape(-1, 2)
    snap = 4 * limits.weld
    on_edges = _points_on_edges(mesh, points, contacts.face, ends, snap)

    flags = mesh.flags.copy()
    segments: dict[int, _Flagged] = defaultdict(lambda: defaultdict(int))
    for face, corners, (a, b), flag in zip(
        contacts.face.tolist(), mesh.faces[contacts.face].tolist(), ends.tolist(), contacts.flags.tolist(), strict=True
    ):
        if a != b and a in corners and b in corners:
            i, j = corners.index(a), corners.index(b)
            flags[face, i if (i + 1) % 3 == j else j] |= flag
        elif a != b:
            segments[face][min(a, b), max(a, b)] |= flag

    names = edge_names(mesh.faces).reshape(-1, 3)
    changed = np.asarray(np.isin(names, list(on_edges)).any(axis=1))
    changed[list(segments)] = True
    faces, face_flags, parents = [mesh.faces[~changed]], [flags[~changed]], [np.flatnonzero(~changed)]
    new_points, count = [points], len(points)
    for face in np.flatnonzero(changed).tolist():
        corners = mesh.faces[face].tolist()
        for k in np.flatnonzero(flags[face]).tolist():
            segments[face][corners[k], corners[(k + 1) % 3]] |= int(flags[face, k])
        between = [on_edges.get(name, set()) for name in names[face].tolist()]
        ids, added, triangles, edge_flags = _cut_face(points, corners, between, segments[face], snap)
        faces.append(np.array([*ids, *range(count, count + len(added))])[triangles])
        face_flags.append(np.array(edge_flags, np.uint8).reshape(-1, 3))
        parents.append(np.full(len(triangles), face))
        new_points.append(added)
        count += len(added)
    points, pieces, parent = np.concatenate(new_points), np.concatenate(faces), np.concatenate(parents)
    kept = ~_covered(mesh, points[pieces], parent, _hidden_pairs(mesh, contacts, two_sided, precedence))
    return welded_mesh(points, pieces[kept], mesh.facet[parent[kept]], np.concatenate(face_flags)[kept])
