"""Finding the lines along which surfaces cross, touch or nearly touch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import Array, Vec3, add_scaled, cross, dot, length, load, mix, normalize, store, sub, unit_rows
from pipeline.mesh.topology import CUT_BACK, CUT_FRONT, Mesh, area_normals, edge_lengths, twins
from pipeline.mesh.tree import median_split, reduce_up

_CREASE = 0.87  # the cosine of the angle beyond which two faces are not one smooth surface
_SHARED_PLANE = -1  # in place of flags: the two faces lie in one plane


class Tolerances(NamedTuple):
    weld: float  # closer than this is the same place
    gap: float  # an edge that hovers this close casts as sharp a line as one that touches
    large: float  # two faces of less than this squared do not cut each other: the error is no larger than they are


@dataclass(frozen=True)
class Contacts:
    face: Array  # (S,) ascending: the face that each segment lies in
    segments: Array  # (S, 2, 3)
    flags: Array  # (S,) for the edges along it; with none, it only adds vertices
    coplanar: Array  # (C, 2) faces of different facets that share a plane and may overlap


_FACE = np.dtype(
    [
        ("corners", "f8", (3, 3)),
        ("normal", "f8", 3),
        ("width", "f8"),
        ("facet", "i8"),
        ("neighbours", "i8", 3),
        ("crease", "u1", 3),
        ("two_sided", "?"),
        ("large", "?"),
    ],
    align=True,
)


class _Found(NamedTuple):
    rows: Array  # (capacity, 3): face, other face, flags
    segments: Array
    total: Array  # (1,); goes on counting when the arrays are full


@inline
def _snap(value: float, tolerance: float) -> float:
    return 0.0 if abs(value) < tolerance else value


@device
def _record(found: _Found, face: int, other: int, flags: int, p: Vec3, q: Vec3) -> None:
    at = found.total[0]
    found.total[0] += 1
    if at < len(found.rows):
        found.rows[at, 0], found.rows[at, 1], found.rows[at, 2] = face, other, flags
        store(found.segments[at, 0], p)
        store(found.segments[at, 1], q)


@device
def _clip(faces: Array, index: int, p: Vec3, q: Vec3, flags: int, weld: float, found: _Found) -> None:
    """Records the part of p-q, which lies in the face's plane, that is inside the face."""
    face = faces[index]
    enter, leave = 0.0, 1.0
    for k in range(3):
        start = load(face.corners[k])
        inward = normalize(cross(load(face.normal), sub(load(face.corners[(k + 1) % 3]), start)))
        at_p, at_q = _snap(dot(sub(p, start), inward), weld), _snap(dot(sub(q, start), inward), weld)
        if at_p < 0.0 and at_q < 0.0:
            return
        if at_p < 0.0:
            enter = max(enter, at_p / (at_p - at_q))
        elif at_q < 0.0:
            leave = min(leave, at_p / (at_p - at_q))
    if (leave - enter) * length(sub(q, p)) > weld:
        _record(found, index, index, flags, mix(p, q, enter), mix(p, q, leave))


@device
def _cut_by(faces: Array, index: int, cutter: int, limits: Tolerances, found: _Found) -> None:
    face, other = faces[index], faces[cutter]
    normal, origin = load(face.normal), load(face.corners[0])
    corners = (load(other.corners[0]), load(other.corners[1]), load(other.corners[2]))
    heights = (
        _snap(dot(sub(corners[0], origin), normal), limits.weld),
        _snap(dot(sub(corners[1], origin), normal), limits.weld),
        _snap(dot(sub(corners[2], origin), normal), limits.weld),
    )
    low, high = min(heights[0], heights[1], heights[2]), max(heights[0], heights[1], heights[2])
    if low > limits.gap or high < -limits.gap or face.width < 10.0 * limits.weld:
        return
    if low == 0.0 and high == 0.0:
        _record(found, index, cutter, _SHARED_PLANE, origin, origin)
    steep = abs(dot(normal, load(other.normal))) < _CREASE
    crossing, crossings = origin, 0
    for k in range(3):
        p, q, at_p, at_q, at_rest = (
            corners[k],
            corners[(k + 1) % 3],
            heights[k],
            heights[(k + 1) % 3],
            heights[(k + 2) % 3],
        )
        flags = -1
        if low < 0.0 < high:
            if at_p == 0.0 or at_p * at_q < 0.0:
                p, q, crossings = mix(p, q, at_p / (at_p - at_q)), crossing, crossings + 1
                crossing, at_p, at_q = p, 0.0, 0.0
                if crossings == 2:
                    flags = CUT_FRONT | CUT_BACK
        elif other.neighbours[k] == index:
            continue
        elif at_p == 0.0 and at_q == 0.0:
            flags = (CUT_FRONT if at_rest > 0.0 else CUT_BACK) if steep else 0
        elif other.crease[k] and (low >= 0.0 or face.two_sided):
            hover = max(abs(at_p), abs(at_q))
            if hover < min(limits.gap, 0.1 * length(sub(q, p)), 0.1 * face.width):
                flags = CUT_FRONT if low >= 0.0 else CUT_BACK
        if flags >= 0:
            _clip(faces, index, add_scaled(p, normal, -at_p), add_scaled(q, normal, -at_q), flags, limits.weld, found)


@kernel
def _search(faces: Array, leaves: Array, boxes: Array, limits: Tolerances, found: _Found) -> None:
    for index in range(len(faces)):
        face = faces[index]
        node = 1
        while node > 0:
            overlaps = True
            for axis in range(3):
                a, b, c = face.corners[0, axis], face.corners[1, axis], face.corners[2, axis]
                overlaps &= max(a, b, c) >= boxes[node, 0, axis] and min(a, b, c) <= boxes[node, 1, axis]
            if overlaps and node < len(leaves):
                node *= 2
                continue
            if overlaps:
                other = leaves[node - len(leaves)]
                if faces[other].facet != face.facet:
                    _cut_by(faces, other, index, limits, found)
                    if not face.large:
                        _cut_by(faces, index, other, limits, found)
            # On to the next sibling, climbing where there is none.
            while node & 1:
                node >>= 1
            node += node > 0


def find_contacts(mesh: Mesh, two_sided: Array, limits: Tolerances) -> Contacts:
    corners, twin = mesh.corners, twins(mesh.faces).reshape(-1, 3)
    normals, longest = area_normals(corners), edge_lengths(corners).max(axis=1)
    faces = np.zeros(len(corners), _FACE)
    faces["corners"], faces["normal"], faces["facet"] = corners, unit_rows(normals), mesh.facet
    area = np.linalg.norm(normals, axis=1)
    faces["width"] = 2 * area / longest
    faces["neighbours"], faces["two_sided"], faces["large"] = twin // 3, two_sided, area > limits.large**2
    faces["crease"] = (twin < 0) | (np.einsum("fi,fki->fk", faces["normal"], faces["normal"][twin // 3]) < _CREASE)

    found = _Found(np.empty((0, 3), np.int64), np.empty((0, 2, 3)), np.zeros(1, np.int64))
    if len(large := np.flatnonzero(faces["large"])):
        low, high = corners[large].min(axis=1) - limits.gap, corners[large].max(axis=1) + limits.gap
        leaves = median_split((low + high) / 2)
        boxes = np.stack(
            [reduce_up(leaves, low, np.minimum, np.inf), reduce_up(leaves, high, np.maximum, -np.inf)], axis=1
        )
        capacity = 4 * len(faces) + 4096
        while len(found.rows) < capacity:
            found = _Found(np.empty((capacity, 3), np.int64), np.empty((capacity, 2, 3)), np.zeros(1, np.int64))
            _search(faces, large[leaves], boxes, limits, found)
            capacity = int(found.total[0])
    rows = found.rows[: found.total[0]]
    lines = np.flatnonzero(rows[:, 2] != _SHARED_PLANE)
    lines = lines[np.argsort(rows[lines, 0], kind="stable")]
    return Contacts(rows[lines, 0], found.segments[lines], rows[lines, 2], rows[rows[:, 2] == _SHARED_PLANE, :2])
