"""Retriangulating faces so that edges run along their contacts."""

import logging
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pythoncdt

from pipeline._vector import Array, unit_rows
from pipeline.mesh.contacts import Contacts, Tolerances, find_contacts
from pipeline.mesh.topology import Mesh, area_normals, edge_names, next_corner, runs, weld, welded_mesh

_APART = 1e-9  # of an edge: the triangulator refuses two points in one place
_Flagged = dict[tuple[int, int], int]  # by the two ends, the lower first


class _Pieces(NamedTuple):
    """Of one face."""

    ids: list[int]  # the points used
    added: Array  # the positions of new ones
    triangles: Array  # index both in turn
    flags: list[int]  # by half-edge
    tangled: bool  # its contacts could not be resolved, so it keeps its outline alone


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
        rows, sides = np.nonzero((distance < tolerance) & (end[:, None] != corners).all(axis=1)[:, None])
        for name, point in zip(names[rows, sides].tolist(), end[rows].tolist(), strict=True):
            result[name].add(point)
    return result


def _split_at_vertices(flat: Array, segments: list[tuple[int, int, int]], tolerance: float) -> _Flagged:
    """A segment that ends on another must share a vertex with it, or light would slip between them."""
    result: _Flagged = defaultdict(int)
    for a, b, flags in (segment for segment in segments if segment[0] != segment[1]):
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


def _without_spikes(ids: list[int], flat: list[complex]) -> tuple[list[int], list[complex], dict[int, int]]:
    """Near a sharp corner one point can lie on both edges. The outline loses what is beyond it, which has no area.

    Also gives the point that stands in for each one lost.
    """
    heirs: dict[int, int] = {}
    while len(set(ids)) < len(ids):
        last = next(i for i, point in enumerate(ids) if point in ids[:i])
        first = ids.index(ids[last])
        loops = [[*range(first, last)], [*range(last, len(ids)), *range(first)]]
        loops.sort(key=lambda loop: sum((flat[a].conjugate() * flat[b]).imag for a, b in pairwise([*loop, loop[0]])))
        lost = {ids[i] for i in loops[0]}.difference(ids[i] for i in loops[1])
        heirs = {point: ids[last] if heir in lost else heir for point, heir in heirs.items()}
        heirs |= dict.fromkeys(lost, ids[last])
        ids, flat = [ids[i] for i in loops[1]], [flat[i] for i in loops[1]]
    return ids, flat, heirs


def _cut_face(
    points: Array, corners: list[int], on_edges: list[set[int]], segments: _Flagged, tolerance: float
) -> _Pieces:
    origin, first, second = points[corners]
    right = unit_rows(first - origin)
    plane = right + 1j * unit_rows(second - origin - right * (right @ (second - origin)))
    ids: list[int] = []
    flat: list[complex] = []
    for k in range(3):
        # From the lower end, so that the faces at an edge agree on the order of points that project to one place.
        low, high = sorted((corners[k], corners[(k + 1) % 3]))
        between = sorted(on_edges[k].difference(corners))
        start, end, *places = ((points[[low, high, *between]] - origin) @ plane).tolist()
        stops, last = [(low, start)], 0.0
        for along, point in sorted(zip((((p - start) / (end - start)).real for p in places), between, strict=True)):
            last = max(along, last + _APART)
            stops.append((point, start + (end - start) * last))
        stops.append((high, end))
        for point, place in stops[:-1] if low == corners[k] else stops[:0:-1]:
            ids.append(point)
            flat.append(place)
    ids, flat, heirs = _without_spikes(ids, flat)
    outline = len(ids)
    if outline < 3:
        return _Pieces([], points[:0], np.zeros((0, 3), np.int64), [], False)
    inner = sorted({point for pair in segments for point in pair}.difference(ids, heirs))
    ids += inner
    placed = np.concatenate([flat, (points[inner] - origin) @ plane])
    local = {point: i for i, point in enumerate(ids)}
    local |= {point: local[heir] for point, heir in heirs.items()}
    pieces = _split_at_vertices(placed, [(local[a], local[b], flags) for (a, b), flags in segments.items()], tolerance)
    tangled = False
    try:
        vertices, triangles, flagged = _triangulate(placed, outline, pieces)
    except RuntimeError:
        ids, vertices, flagged, tangled = ids[:outline], placed[:outline], pieces, True
        triangles = np.array([(0, i, i + 1) for i in range(1, outline - 1)])
    added = origin + (vertices[len(ids) :, None] * plane.conj()).real
    ends = zip(triangles.ravel().tolist(), next_corner(triangles).ravel().tolist(), strict=True)
    return _Pieces(ids, added, triangles, [flagged.get((min(a, b), max(a, b)), 0) for a, b in ends], tangled)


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
    new_points, count, uncut = [points], len(points), 0
    for face in np.flatnonzero(changed).tolist():
        corners = mesh.faces[face].tolist()
        for k in np.flatnonzero(flags[face]).tolist():
            segments[face][corners[k], corners[(k + 1) % 3]] |= int(flags[face, k])
        between = [on_edges.get(name, set()) for name in names[face].tolist()]
        ids, added, triangles, edge_flags, tangled = _cut_face(points, corners, between, segments[face], snap)
        faces.append(np.array([*ids, *range(count, count + len(added))], np.int64)[triangles])
        face_flags.append(np.array(edge_flags, np.uint8).reshape(-1, 3))
        parents.append(np.full(len(triangles), face))
        new_points.append(added)
        count, uncut = count + len(added), uncut + tangled
    if uncut:
        logging.getLogger("pipeline").warning(
            f"{uncut:,} faces could not be cut where others meet them, so light may bleed across those contacts"
        )
    points, pieces, parent = np.concatenate(new_points), np.concatenate(faces), np.concatenate(parents)
    kept = ~_covered(mesh, points[pieces], parent, _hidden_pairs(mesh, contacts, two_sided, precedence))
    return welded_mesh(points, pieces[kept], mesh.facet[parent[kept]], np.concatenate(face_flags)[kept])
