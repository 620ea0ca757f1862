"""Removing vertices where the values at them are flat. The surface itself does not change."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import Array, add_scaled, cross, dot, length, load, normalize, scale, sub, weight_gradients
from pipeline.mesh.topology import Mesh, inner_twins

_MAX_RING = 48
_MAX_PASSES = 12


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


@inline
def _others(state: _State, corner: int) -> tuple[int, int]:
    face, k = corner // 3, corner % 3
    return state.faces[face, (k + 1) % 3], state.faces[face, (k + 2) % 3]


@device
def _locate(state: _State, ring: Array, heirs: Array, owner: int, node: int) -> int:
    """After the collapse, the face that holds `node`, which is in `owner` now; -1 if its value would be lost."""
    best, margin = -1, -np.inf
    point = load(state.positions[node])
    u = v = 0.0
    for i in range(len(ring)):
        if heirs[i] < 0 or state.facet[ring[i] // 3] != state.facet[owner // 3]:
            continue
        if state.faces[ring[i] // 3, ring[i] % 3] != state.faces[owner // 3, owner % 3]:
            continue
        b, c = _others(state, ring[i])
        origin = load(state.positions[heirs[i]])
        to_b, to_c = weight_gradients(origin, load(state.positions[b]), load(state.positions[c]))
        s, t = dot(sub(point, origin), to_b), dot(sub(point, origin), to_c)
        if min(s, t, 1.0 - s - t) > margin:
            best, margin, u, v = i, min(s, t, 1.0 - s - t), s, t
    if best < 0:
        return -1
    a, (b, c) = heirs[best], _others(state, ring[best])
    to_b, to_c = weight_gradients(load(state.positions[a]), load(state.positions[b]), load(state.positions[c]))
    for channel in range(3):
        start = state.values[a, channel]
        rise_b, rise_c = state.values[b, channel] - start, state.values[c, channel] - start
        error = abs(start + u * rise_b + v * rise_c - state.values[node, channel])
        slope = length(add_scaled(scale(to_b, rise_b), to_c, rise_c))
        if error > state.tolerance[node, channel] + min(slope * state.slack, 0.3 * max(abs(rise_b), abs(rise_c))):
            return -1
    return ring[best] // 3  # type: ignore[no-any-return]


@device
def _find_heirs(state: _State, ring: Array, heirs: Array, target: int) -> bool:
    """The node at point `target` that takes over each corner, or -1 where the face vanishes. False if one folds."""
    for i in range(len(ring)):
        node, heirs[i] = state.faces[ring[i] // 3, ring[i] % 3], -1
        b, c = _others(state, ring[i])
        if state.node_point[b] == target or state.node_point[c] == target:
            continue
        for corner in ring:
            if state.faces[corner // 3, corner % 3] == node:
                for other in _others(state, corner):
                    if state.node_point[other] == target:
                        if heirs[i] >= 0 and heirs[i] != other:
                            return False
                        heirs[i] = other
        if heirs[i] < 0:
            return False
        base, edge = load(state.positions[b]), sub(load(state.positions[c]), load(state.positions[b]))
        before = cross(edge, sub(load(state.positions[node]), base))
        reach = sub(load(state.positions[heirs[i]]), base)
        longest = max(length(edge), length(reach), length(sub(reach, edge)))
        width_before = length(before) / max(length(edge), length(sub(load(state.positions[node]), base)))
        if (
            dot(cross(edge, reach), normalize(before)) / longest
            < min(0.02 * longest, 0.5 * width_before) + 1e-6 * longest
        ):
            return False
    return True


@device
def _collapse(state: _State, ring: Array, heirs: Array, homes: Array) -> bool:
    """Checks every value that the ring answers for, then makes the change."""
    for corner in ring:
        node = state.faces[corner // 3, corner % 3]
        if homes[node] < 0:
            homes[node] = _locate(state, ring, heirs, corner, node)
    fits = True
    for corner in ring:
        fits &= homes[state.faces[corner // 3, corner % 3]] >= 0
    for corner in ring:
        node = state.head[corner // 3]
        while fits and node >= 0:
            homes[node] = _locate(state, ring, heirs, corner, node)
            fits, node = homes[node] >= 0, state.link[node]
    if not fits:
        for corner in ring:
            homes[state.faces[corner // 3, corner % 3]] = -1
        return False

    moving = -1
    for corner in ring:
        node, state.head[corner // 3] = state.head[corner // 3], -1
        while node >= 0:
            following = state.link[node]
            state.link[node], moving, node = moving, node, following
        node = state.faces[corner // 3, corner % 3]
        if state.link[node] == -2:
            state.link[node], moving = moving, node
    while moving >= 0:
        following = state.link[moving]
        state.link[moving], state.head[homes[moving]] = state.head[homes[moving]], moving
        moving = following
    for i in range(len(ring)):
        state.faces[ring[i] // 3, ring[i] % 3] = heirs[i]
    return True


@kernel
def _pass(
    state: _State, starts: Array, corners: Array, inner: Array, due: Array, busy: Array, homes: Array, work: Array
) -> int:
    removed = 0
    for point in range(len(due)):
        ring = corners[starts[point] : starts[point + 1]]
        if busy[point] or not due[point] or not 0 < len(ring) <= _MAX_RING:
            continue
        due[point] = False
        here = load(state.positions[state.faces[ring[0] // 3, ring[0] % 3]])
        # On a facet's border a point can only slide along it, and only where it is straight.
        first, second, stuck = -1, -1, False
        for corner in ring:
            b, c = _others(state, corner)
            for other, half_edge in ((b, corner), (c, corner - corner % 3 + (corner + 2) % 3)):
                if not inner[half_edge]:
                    if first < 0:
                        first = other
                    elif state.node_point[other] != state.node_point[first]:
                        stuck |= second >= 0 and state.node_point[other] != state.node_point[second]
                        second = other
        if first >= 0 and not stuck:
            ahead, behind = sub(load(state.positions[first]), here), sub(load(state.positions[second]), here)
            stuck = second < 0 or dot(normalize(ahead), normalize(behind)) > -1.0 + 1e-11
        if stuck:
            continue
        heirs, tried = work[: len(ring)], -1.0
        for _ in range(4):
            nearest, distance = -1, np.inf
            for corner in ring:
                for other in _others(state, corner):
                    reach = length(sub(load(state.positions[other]), here))
                    if tried < reach < distance and (first < 0 or other in (first, second)):
                        nearest, distance = other, reach
            if nearest < 0:
                break
            tried = distance
            if _find_heirs(state, ring, heirs, state.node_point[nearest]) and _collapse(state, ring, heirs, homes):
                removed += 1
                for corner in ring:
                    for other in _others(state, corner):
                        busy[state.node_point[other]] = due[state.node_point[other]] = True
                break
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
        corner_points = mesh.face_points.ravel()
        starts = np.concatenate([[0], np.cumsum(np.bincount(corner_points, minlength=len(due)))])
        due[mesh.node_point[locked]] = False
        state = _State(arrays[0], mesh.node_point, arrays[1], arrays[2], faces, facet, head, link, slack)
        order, inner = np.argsort(corner_points, kind="stable"), inner_twins(mesh) >= 0
        removed = _pass(state, starts, order, inner, due, np.zeros_like(due), homes, np.empty(_MAX_RING, np.int64))
        alive = (faces >= 0).all(axis=1)
        faces, facet, head = faces[alive], facet[alive], head[alive]
        if removed < 0.005 * len(faces):
            break
    return replace(mesh, faces=faces, facet=facet, flags=np.zeros(faces.shape, np.uint8))
