"""Removing detail that is too fine to show, by collapsing points onto their neighbours.

Every vertex that stays is one of the model's own, with its normal, UVs and colour. The error in shape is measured by
plane quadrics (Garland and Heckbert 1997), and that in the attributes at the point that goes.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, float64, inline, kernel
from pipeline._vector import Array, Vec3, cross, dot, length, load, normalize, sub, weight_gradients
from pipeline._work import Arrays, Workers
from pipeline.mesh.attributes import COLUMNS, FIRST_COLOR, FIRST_UV
from pipeline.mesh.topology import twins

_PASSES = (0.15, 0.3, 0.5, 0.7, 1.0, 1.0, 1.0, 1.0)  # shares of the tolerance: the cheapest collapses go first
_MAX_RING = 24
_TRIES = 3  # neighbours that a point is offered to in one pass
_BORDER_WEIGHT = 16.0  # a border may abut another surface, so it is held four times as tightly
_LEAST_FACING = 0.6  # the cosine by which a face may turn
_LEAST_TURN, _MOST_TURN = 0.02, 0.5  # radians by which a shading normal may change, on the widest and narrowest faces
_COLOR_STEP = 0.03
_FLAT_SHARE = 0.02  # of the tolerance, beside a wide face: tilting it would part it from the plane of its neighbours
_CHUNKS = 16


class Limits(NamedTuple):
    """Lengths."""

    turn: float  # a normal may change by this over the width of the faces that it shades
    wide: float  # a face is wide from here on
    longest: float  # no collapse makes a longer edge, unless it replaces one


class _Work(NamedTuple):
    points: Array  # (P, 3)
    tolerance: Array  # (P,) how far the surface may move there; 0 holds the point
    border: Array  # (P,) bool
    quadrics: Array  # (P, 11): the upper half of the 4 x 4 matrix, and the sum of its planes' weights
    attributes: Array  # (V, COLUMNS)
    corner_point: Array  # (3T,) -1 on a face that has gone
    corner_vertex: Array  # (3T,)
    first: Array  # (P,) each point's corners are a linked list
    following: Array  # (3T,)
    changed: Array  # (P,) the last pass that changed the point's ring


@inline
def _others(corner: int) -> tuple[int, int]:
    start = corner - corner % 3
    return start + (corner + 1) % 3, start + (corner + 2) % 3


@inline
def _place(work: _Work, corner: int) -> Vec3:
    return load(work.points[work.corner_point[corner]])


@device
def _add_plane(quadric: Array, normal: Vec3, through: Vec3, weight: float) -> None:
    plane, at = (normal[0], normal[1], normal[2], -dot(normal, through)), 0
    for i in range(4):
        for j in range(i, 4):
            quadric[at] += weight * plane[i] * plane[j] * (1.0 if i == j else 2.0)
            at += 1


@inline
def _squared_error(q: Array, point: Vec3) -> float:
    x, y, z = point
    total = x * (q[0] * x + q[1] * y + q[2] * z + q[3]) + y * (q[4] * y + q[5] * z + q[6]) + z * (q[7] * z + q[8])
    return (total + q[9]) / (q[10] + 1e-300)


@kernel
def _prepare(work: _Work, twin: Array) -> None:
    for corner, point in enumerate(work.corner_point):
        work.following[corner], work.first[point] = work.first[point], corner
        second, third = _others(corner)
        here, edge = _place(work, corner), sub(_place(work, second), _place(work, corner))
        normal = cross(edge, sub(_place(work, third), here))
        weight, normal = math.sqrt(length(normal)), normalize(normal)
        _add_plane(work.quadrics[point], normal, here, weight)
        work.quadrics[point, 10] += weight
        if twin[corner] < 0:
            for end in (point, work.corner_point[second]):
                _add_plane(work.quadrics[end], normalize(cross(edge, normal)), here, _BORDER_WEIGHT * weight)
                work.border[end] = True


@device
def _ring(work: _Work, point: int, out: Array) -> int:
    """Lists the point's corners, unlinking those that have gone. Gives their number, which may exceed the room."""
    count, last, corner = 0, -1, work.first[point]
    while corner >= 0:
        if work.corner_point[corner] >= 0:
            if count < len(out):
                out[count] = corner
            count, last = count + 1, corner
        elif last < 0:
            work.first[point] = work.following[corner]
        else:
            work.following[last] = work.following[corner]
        corner = work.following[corner]
    return count


@inline
def _corner_at(work: _Work, corner: int, point: int) -> int:
    """The corner of the same face that is at `point`, or -1."""
    second, third = _others(corner)
    return second if work.corner_point[second] == point else third if work.corner_point[third] == point else -1


@device
def _stays_manifold(work: _Work, point: int, ring: Array, target: int, scratch: Array) -> bool:
    """The two ends may have no neighbour in common but across the faces that vanish."""
    vanishing = 0
    for corner in ring:
        vanishing += _corner_at(work, corner, target) >= 0
    count = _ring(work, target, scratch)
    if vanishing != (1 if work.border[point] else 2) or count > len(scratch) or len(ring) + count < 3 * vanishing + 1:
        return False
    for corner in ring:
        for other in _others(corner):
            neighbour, shared, across = work.corner_point[other], False, False
            for theirs in scratch[:count]:
                if _corner_at(work, theirs, neighbour) >= 0:
                    shared, across = True, across or _corner_at(work, theirs, point) >= 0
            if shared and not across and neighbour != point:
                return False
    return True


@device
def _mismatch(
    attributes: Array, own: int, blend: tuple[int, int, int], u: float, v: float, turn: float, uv: float
) -> float:
    """How far a barycentric mix of three vertices is from vertex `own`, where 1 is what is allowed."""
    mixed2 = along = worst = 0.0
    for k in range(COLUMNS):
        value = (1.0 - u - v) * attributes[blend[0], k] + u * attributes[blend[1], k] + v * attributes[blend[2], k]
        if k < FIRST_UV:
            mixed2, along = mixed2 + value * value, along + value * attributes[own, k]
        else:
            worst = max(worst, abs(value - attributes[own, k]) / (uv if k < FIRST_COLOR else _COLOR_STEP))
    return max(worst, math.sqrt(max(2.0 - 2.0 * along / math.sqrt(mixed2 + 1e-30), 0.0)) / turn)


@device
def _find_heirs(work: _Work, ring: Array, target: int, turn: float, uv: float, heirs: Array) -> bool:
    """For each corner, the vertex at `target` on its own side of any seam. False if there is none."""
    for i, corner in enumerate(ring):
        own, least = work.corner_vertex[corner], float64(np.inf)
        for vanishing in ring:
            there = _corner_at(work, vanishing, target)
            if there >= 0:
                twin = work.corner_vertex[vanishing]
                error = 0.0
                if twin != own:
                    error = _mismatch(work.attributes, own, (twin, twin, twin), error, error, turn, uv)
                if error < least:
                    least, heirs[i] = error, work.corner_vertex[there]
        if least > 1.0:
            return False
    return True


@device
def _fits(work: _Work, ring: Array, target: int, tolerance: float, limits: Limits, heirs: Array) -> bool:
    """Whether the faces that stay keep their facing, and still give the point's place and attributes."""
    here, there = _place(work, ring[0]), load(work.points[target])
    width, reach, longest, uv_rate = 1e-30, 0.0, limits.longest, 0.0
    home, margin, u, v, height = -1, -np.inf, 0.0, 0.0, 0.0
    for i, corner in enumerate(ring):
        second, third = _others(corner)
        b, c = _place(work, second), _place(work, third)
        before, spoke = cross(sub(b, here), sub(c, here)), length(sub(b, here))
        width = max(width, length(before) / max(spoke, length(sub(c, here)), length(sub(c, b))))
        longest, reach = max(longest, 1.05 * spoke), max(reach, length(sub(b, there)))
        for k in range(FIRST_UV, FIRST_COLOR):
            step = work.attributes[work.corner_vertex[second], k] - work.attributes[work.corner_vertex[corner], k]
            uv_rate = max(uv_rate, abs(step) / spoke)
        if _corner_at(work, corner, target) < 0:
            after = cross(sub(b, there), sub(c, there))
            if dot(normalize(before), normalize(after)) < _LEAST_FACING or length(after) < 0.02 * length(before):
                return False
            to_b, to_c = weight_gradients(there, b, c)
            s, t = dot(sub(here, there), to_b), dot(sub(here, there), to_c)
            if min(s, t, 1.0 - s - t) > margin:
                home, margin, u, v = i, min(s, t, 1.0 - s - t), s, t
                height = abs(dot(sub(here, there), normalize(after)))
    if width > limits.wide:
        tolerance *= _FLAT_SHARE
    if home < 0 or reach > longest or height > tolerance:
        return False
    turn, uv = min(max(limits.turn / width, _LEAST_TURN), _MOST_TURN), tolerance * uv_rate + 1e-6
    if not _find_heirs(work, ring, target, turn, uv, heirs):
        return False
    second, third = _others(ring[home])
    blend = (heirs[home], work.corner_vertex[second], work.corner_vertex[third])
    return _mismatch(work.attributes, work.corner_vertex[ring[home]], blend, u, v, turn, uv) <= 1.0


@device
def _collapse(work: _Work, point: int, ring: Array, target: int, heirs: Array, step: int) -> None:
    for i, corner in enumerate(ring):
        second, third = _others(corner)
        work.changed[work.corner_point[second]] = work.changed[work.corner_point[third]] = step
        if _corner_at(work, corner, target) >= 0:
            work.corner_point[corner] = work.corner_point[second] = work.corner_point[third] = -1
        else:
            work.corner_point[corner], work.corner_vertex[corner] = target, heirs[i]
            work.following[corner], work.first[target] = work.first[target], corner
    for k in range(11):
        work.quadrics[target, k] += work.quadrics[point, k]
    work.tolerance[target] = min(work.tolerance[target], 2.0 * work.tolerance[point])
    work.first[point], work.tolerance[point] = -1, 0.0


@kernel
def _simplify(work: _Work, start: int, stop: int, limits: Limits, scratch: Array) -> None:
    for step, share in enumerate(_PASSES):
        repeated = step > 0 and share == _PASSES[step - 1]
        for point in range(start, stop):
            # A point rests for a pass after its ring has changed, which keeps the mesh even.
            if work.tolerance[point] == 0.0 or work.changed[point] == step:
                continue
            if repeated and work.changed[point] < step - 1:
                continue
            count, tolerance, tried = _ring(work, point, scratch[0]), share * work.tolerance[point], -1.0
            ring = scratch[0, : count if count <= _MAX_RING else 0]
            for _ in range(_TRIES):
                target, least = -1, np.inf
                for corner in ring:
                    for other in _others(corner):
                        there = _place(work, other)
                        error = _squared_error(work.quadrics[point], there)
                        # Among equal errors, as on a flat face, the nearest.
                        cost = max(error, 0.0) + 1e-4 * tolerance * length(sub(there, load(work.points[point])))
                        if error <= tolerance * tolerance and tried < cost < least:
                            target, least = work.corner_point[other], cost
                if target < 0:
                    break
                tried = least
                if _fits(work, ring, target, tolerance, limits, scratch[1]) and _stays_manifold(
                    work, point, ring, target, scratch[2]
                ):
                    _collapse(work, point, ring, target, scratch[1], step)
                    break


def _simplify_span(span: tuple[int, int], work: _Work, limits: Limits) -> Arrays:
    _simplify(work, *span, limits, np.zeros((3, 2 * _MAX_RING), np.int64))
    return {}


class Welded(NamedTuple):
    """Triangles over points, each of which belongs to one object and may have several vertices."""

    points: Array  # (P, 3)
    owner: Array  # (P,) ascending
    vertex_point: Array  # (V,)


def simplify(
    welded: Welded, triangles: Array, attributes: Array, tolerance: Array, limits: Limits, threads: int | None
) -> tuple[Array, Array]:
    """Which of the (T, 3) triangles stay, and their vertices. `tolerance` is (P,): how far the surface may move."""
    count, corners = len(welded.points), triangles.astype(np.int64).ravel()
    corner_point = welded.vertex_point[corners]
    work = _Work(
        points=np.array(welded.points, np.float64, order="C"),
        tolerance=np.array(tolerance, np.float64),
        border=np.zeros(count, bool),
        quadrics=np.zeros((count, 11)),
        attributes=np.array(attributes, np.float32, order="C"),
        corner_point=corner_point,
        corner_vertex=corners,
        first=np.full(count, -1),
        following=np.full(len(corners), -1),
        changed=np.full(count, -1),
    )
    _prepare(work, twins(corner_point.reshape(-1, 3)))
    # Objects share no point, so threads can work on the same arrays.
    cuts = np.unique(np.searchsorted(welded.owner, welded.owner[np.arange(_CHUNKS) * count // _CHUNKS])).tolist()
    list(
        Workers(threads).map(
            "Simplifying", _simplify_span, list(zip(cuts, [*cuts[1:], count], strict=True)), work, limits
        )
    )
    kept = np.flatnonzero(corner_point[::3] >= 0)
    return kept, corners.reshape(-1, 3)[kept]
