"""Removing vertices where the values at them are flat. The surface itself does not change."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import (
    Array,
    Vec3,
    add_scaled,
    cross,
    dot,
    length,
    load,
    normalize,
    scale,
    store,
    sub,
    take_rows,
    weight_gradients,
)
from pipeline.mesh.topology import Mesh, grouped, inner_twins

_MAX_RING = 48
_MAX_PASSES, _MOST_TRIES = 12, 4
_SLIVER = 0.02  # a face's width over its length
_MOST_SLIP = 0.3  # of the change across a face: the most that the slack may excuse

# A face's corner at the point that is to be removed.
_CORNER = np.dtype(
    [
        *((name, "i8") for name in ("face", "k", "facet")),
        *((name, "i8") for name in ("node", "b", "c", "b_point", "c_point")),  # its own node, and the face's other two
        ("heir", "i8"),  # the node that takes its place, or -1 where the face vanishes
        *((name, "f8", 3) for name in ("origin", "to_b", "to_c")),  # the heir's position, and `weight_gradients`
    ]
)


class _State(NamedTuple):
    positions: Array  # (N, 3), by node
    node_point: Array
    values: Array  # (N, 3)
    tolerance: Array  # (N, 3)
    faces: Array  # a removed face is -1
    facet: Array
    head: Array  # (F,) the first of the removed nodes that each face answers for
    link: Array  # (N,) the next
    slack: float


@device
def _locate(state: _State, ring: Array, owner: np.void, node: int) -> int:
    """After the collapse, the face that holds `node`, which is in `owner`'s now; -1 if its value would be lost."""
    best, margin = -1, -np.inf
    point = load(state.positions[node])
    u = v = 0.0
    for i, corner in enumerate(ring):
        if corner.heir >= 0 and corner.facet == owner["facet"] and corner.node == owner["node"]:
            offset = sub(point, load(corner.origin))
            s, t = dot(offset, load(corner.to_b)), dot(offset, load(corner.to_c))
            if min(s, t, 1.0 - s - t) > margin:
                best, margin, u, v = i, min(s, t, 1.0 - s - t), s, t
    if best < 0:
        return -1
    home = ring[best]
    for channel in range(3):
        start = state.values[home.heir, channel]
        rise_b, rise_c = state.values[home.b, channel] - start, state.values[home.c, channel] - start
        excess = abs(start + u * rise_b + v * rise_c - state.values[node, channel]) - state.tolerance[node, channel]
        if excess > 0.0:
            slope = length(add_scaled(scale(load(home.to_b), rise_b), load(home.to_c), rise_c))
            if excess > min(slope * state.slack, _MOST_SLIP * max(abs(rise_b), abs(rise_c))):
                return -1
    return home.face  # type: ignore[no-any-return]


@inline
def _folds(here: Vec3, heir: Vec3, b: Vec3, c: Vec3) -> bool:
    """Whether a face turns over, or becomes a worse sliver, when its corner moves from `here`."""
    edge, spoke, reach = sub(c, b), sub(here, b), sub(heir, b)
    before = cross(edge, spoke)
    longest = math.sqrt(max(dot(edge, edge), dot(reach, reach), dot(sub(heir, c), sub(heir, c))))
    width_before = length(before) / math.sqrt(max(dot(edge, edge), dot(spoke, spoke)))
    width = dot(cross(edge, reach), normalize(before)) / longest
    return width < min(_SLIVER * longest, 0.5 * width_before) + 1e-6 * longest


@device
def _find_heirs(state: _State, ring: Array, target: int) -> bool:
    """Fills in what becomes of each corner when the point moves to point `target`. False if it cannot."""
    for corner in ring:
        corner.heir = -1
        if corner.b_point == target or corner.c_point == target:
            continue
        for beside in ring:
            if beside.node == corner.node and (beside.b_point == target or beside.c_point == target):
                heir = beside.b if beside.b_point == target else beside.c
                if corner.heir >= 0 and corner.heir != heir:
                    return False
                corner.heir = heir
        if corner.heir < 0:
            return False
        origin, b, c = (
            load(state.positions[corner.heir]),
            load(state.positions[corner.b]),
            load(state.positions[corner.c]),
        )
        if _folds(load(state.positions[corner.node]), origin, b, c):
            return False
        to_b, to_c = weight_gradients(origin, b, c)
        store(corner.origin, origin)
        store(corner.to_b, to_b)
        store(corner.to_c, to_c)
    return True


@device
def _collapse(state: _State, ring: Array, homes: Array) -> bool:
    """Checks every value that the ring answers for, then makes the change."""
    fits = True
    for corner in ring:
        if homes[corner.node] < 0:
            homes[corner.node] = _locate(state, ring, corner, corner.node)
    for corner in ring:
        fits &= homes[corner.node] >= 0
    for corner in ring:
        node = state.head[corner.face]
        while fits and node >= 0:
            homes[node] = _locate(state, ring, corner, node)
            fits, node = homes[node] >= 0, state.link[node]
    if not fits:
        for corner in ring:
            homes[corner.node] = -1
        return False

    moving = -1
    for corner in ring:
        node, state.head[corner.face] = state.head[corner.face], -1
        while node >= 0:
            following = state.link[node]
            state.link[node], moving, node = moving, node, following
        if state.link[corner.node] == -2:
            state.link[corner.node], moving = moving, corner.node
    while moving >= 0:
        following = state.link[moving]
        state.link[moving], state.head[homes[moving]] = state.head[homes[moving]], moving
        moving = following
    for corner in ring:
        state.faces[corner.face, corner.k] = corner.heir
    return True


@inline
def _describe(state: _State, corners: Array, ring: Array) -> None:
    for i, corner in enumerate(ring):
        face, k = divmod(corners[i], 3)
        corner.face, corner.k, corner.facet = face, k, state.facet[face]
        corner.node, corner.b, corner.c = state.faces[face, k], state.faces[face, k - 2], state.faces[face, k - 1]
        corner.b_point, corner.c_point = state.node_point[corner.b], state.node_point[corner.c]


@inline
def _border(state: _State, ring: Array, inner: Array) -> tuple[int, int, bool]:
    """The point's two neighbours along a facet's border, or -1; and whether it is stuck.

    On a border it can only slide along it, and only where that is straight.
    """
    first, second, stuck = -1, -1, False
    for corner in ring:
        for other, edge in ((corner.b, corner.k), (corner.c, corner.k - 1)):
            if not inner[corner.face, edge]:
                if first < 0:
                    first = other
                elif state.node_point[other] != state.node_point[first]:
                    stuck |= second >= 0 and state.node_point[other] != state.node_point[second]
                    second = other
    if first >= 0 and not stuck:
        here = load(state.positions[ring[0].node])
        ahead, behind = sub(load(state.positions[first]), here), sub(load(state.positions[second]), here)
        stuck = second < 0 or dot(normalize(ahead), normalize(behind)) > -1.0 + 1e-11
    return first, second, stuck


@inline
def _remove(state: _State, ring: Array, inner: Array, homes: Array) -> bool:
    """Tries to move a point onto each of its nearest neighbours in turn."""
    first, second, stuck = _border(state, ring, inner)
    here, tried = load(state.positions[ring[0].node]), -1.0
    for _ in range(0 if stuck else _MOST_TRIES):
        nearest, distance = -1, np.inf
        for corner in ring:
            for other in (corner.b, corner.c):
                reach = length(sub(load(state.positions[other]), here))
                if tried < reach < distance and (first < 0 or other in (first, second)):
                    nearest, distance = other, reach
        if nearest < 0:
            break
        tried = distance
        if _find_heirs(state, ring, state.node_point[nearest]) and _collapse(state, ring, homes):
            return True
    return False


@kernel
def _pass(
    state: _State, starts: Array, corners: Array, inner: Array, due: Array, busy: Array, homes: Array, work: Array
) -> int:
    removed = 0
    for point in range(len(due)):
        count = starts[point + 1] - starts[point]
        if busy[point] or not due[point] or not 0 < count <= len(work):
            continue
        due[point], ring = False, work[:count]
        _describe(state, corners[starts[point] :], ring)
        if _remove(state, ring, inner, homes):
            removed += 1
            for corner in ring:
                busy[corner.b_point] = due[corner.b_point] = busy[corner.c_point] = due[corner.c_point] = True
    return removed


def decimate(mesh: Mesh, values: Array, tolerance: Array, locked: Array, slack: float) -> Mesh:
    """Each removed node's (N, 3) value stays within its (N, 3) tolerance of what the new faces give there,
    or at most `slack` away. Nodes keep their numbers; `locked` ones stay in use.
    """
    faces, facet = np.array(mesh.faces, np.int64, order="C"), mesh.facet.astype(np.int64)
    head, link, homes = np.full(len(faces), -1), np.full(len(values), -2), np.full(len(values), -1)
    arrays = [np.array(a, np.float64, order="C") for a in (mesh.node_positions, values, tolerance)]
    due = np.ones(len(mesh.points), bool)
    for _ in range(_MAX_PASSES):
        mesh = replace(mesh, faces=faces, facet=facet, flags=np.zeros(faces.shape, np.uint8))
        starts, order = grouped(mesh.face_points.ravel(), len(due))
        due[mesh.node_point[locked]] = False
        state = _State(arrays[0], mesh.node_point, arrays[1], arrays[2], faces, facet, head, link, slack)
        inner = inner_twins(mesh).reshape(-1, 3) >= 0
        removed = _pass(state, starts, order, inner, due, np.zeros_like(due), homes, np.zeros(_MAX_RING, _CORNER))
        alive = (faces[:, 0] | faces[:, 1] | faces[:, 2]) >= 0
        faces, facet, head = take_rows(np.flatnonzero(alive), faces, facet, head)
        if removed < 0.005 * len(faces):
            break
    return replace(mesh, faces=faces, facet=facet, flags=np.zeros(faces.shape, np.uint8))
