"""Triangles as a walk across their edges, in the manner of Rossignac's Edgebreaker (1999), for any mesh.

The walk keeps a loop of gates: the edges around what it has covered. At each gate, one move says where the tip
of the triangle beyond lies. Vertices are numbered as they are met, so most triangles need no index at all.
"""

from typing import NamedTuple

import numpy as np

from pipeline._jit import device, kernel, read_only
from pipeline._vector import Array

# The tip is a new vertex, the next one along the loop on either side, or an older one; or there is no triangle.
NEW, LEFT, RIGHT, OLD, BORDER = range(5)
MOVE_KINDS = 5

# A gate runs from tail to head; `behind` is its triangle's third vertex. `before` and `after` are gates.
_TAIL, _HEAD, _BEHIND, _BEFORE, _AFTER, _CLOSED = range(6)


class Traversal(NamedTuple):
    order: Array  # (V,): the given vertices, as they are met. The other fields use this numbering
    parents: Array  # (V, 3): the ends of the gate that a vertex was met from, then the vertex behind it
    moves: Array  # uint8
    ages: Array  # for each OLD move, how many vertices have been met since its tip


class _Mesh(NamedTuple):
    """The given triangles, and how far the walk has come over them."""

    corners: Array  # (3 T,) vertices
    last_corner: Array  # (V,): with the next, a linked list of each vertex's corners
    earlier_corner: Array  # (3 T,)
    covered: Array  # (T,) bool
    numbers: Array  # (V,): each vertex's place in `Traversal.order`, or -1


class _Front(NamedTuple):
    gates: Array  # (3 T, 6)
    leaving: Array  # (V,): the latest gate with each vertex as its tail
    stack: Array  # (3 T,) gates to visit


def traverse(triangles: Array, vertex_count: int) -> Traversal:
    """Starts anew at the first triangle left over, so runs of triangles that share no vertex stay in order."""
    corners = read_only(triangles, np.int32).ravel()
    last_corner, numbers, leaving, order = np.full((4, vertex_count), -1, np.int32)
    earlier_corner, stack, ages = np.empty((3, len(corners)), np.int32)
    parents, moves = np.empty((vertex_count, 3), np.int32), np.empty(2 * len(corners), np.uint8)
    met, move_count, age_count = _walk(
        _Mesh(corners, last_corner, earlier_corner, np.zeros(len(triangles), bool), numbers),
        _Front(np.zeros((len(corners), 6), np.int32), leaving, stack),
        Traversal(order, parents, moves, ages),
    )
    return Traversal(order[:met], parents[:met], moves[:move_count], ages[:age_count])


@device
def _cross(mesh: _Mesh, tail: int, head: int) -> int:
    """Covers a triangle that runs from head to tail, and gives its tip; or -1. All are given vertices."""
    corner = mesh.last_corner[head]
    while corner >= 0:
        triangle = corner // 3
        if not mesh.covered[triangle] and mesh.corners[3 * triangle + (corner + 1) % 3] == tail:
            mesh.covered[triangle] = True
            return mesh.corners[3 * triangle + (corner + 2) % 3]
        corner = mesh.earlier_corner[corner]
    return -1


@device
def _link(gates: Array, first: int, second: int) -> None:
    gates[first, _AFTER] = second
    gates[second, _BEFORE] = first


@device
def _open(front: _Front, gate: int, tail: int, head: int, behind: int) -> None:
    front.gates[gate, _TAIL], front.gates[gate, _HEAD], front.gates[gate, _BEHIND] = tail, head, behind
    front.leaving[tail] = gate


@device
def _cancel(front: _Front, first: int, second: int) -> None:
    """Closes two neighbouring gates if one runs back along the other."""
    gates = front.gates
    if gates[first, _TAIL] == gates[second, _HEAD]:
        gates[first, _CLOSED] = gates[second, _CLOSED] = 1
        front.leaving[gates[first, _TAIL]] = gates[second, _AFTER]
        _link(gates, gates[first, _BEFORE], gates[second, _AFTER])


@device
def _advance(front: _Front, gate: int, tip: int, left: int, splits: bool) -> None:
    """Puts gates `left` and `left + 1` in the place of `gate`. Where they touch the loop, they split it in two."""
    gates, right, touched = front.gates, left + 1, front.leaving[tip]
    tail, head = gates[gate, _TAIL], gates[gate, _HEAD]
    before, after = gates[gate, _BEFORE], gates[gate, _AFTER]
    gates[gate, _CLOSED] = 1
    _open(front, left, tail, tip, head)
    _open(front, right, tip, head, tail)
    _link(gates, before, left)
    _link(gates, right, after)
    if splits and not gates[touched, _CLOSED]:
        _link(gates, gates[touched, _BEFORE], right)
        _link(gates, left, touched)
    else:
        _link(gates, left, right)
        _cancel(front, before, left)
        _cancel(front, right, after)


@kernel
def _walk(mesh: _Mesh, front: _Front, found: Traversal) -> tuple[int, int, int]:
    """Fills `found`, and says how many vertices, moves and ages it holds."""
    corners, numbers, gates, stack = mesh.corners, mesh.numbers, front.gates, front.stack
    order, parents, moves, ages = found
    for corner in range(len(corners)):
        mesh.earlier_corner[corner] = mesh.last_corner[corners[corner]]
        mesh.last_corner[corners[corner]] = corner
    met = move_count = age_count = gate_count = 0

    for seed in range(len(mesh.covered)):
        if mesh.covered[seed]:
            continue
        mesh.covered[seed] = True
        for side in range(3):
            vertex = corners[3 * seed + side]
            if numbers[vertex] < 0:
                moves[move_count], numbers[vertex], order[met] = NEW, met, vertex
                parents[met, 0] = parents[met, 1] = parents[met, 2] = max(met - 1, 0)
                met += 1
            else:
                moves[move_count], ages[age_count] = OLD, met - numbers[vertex]
                age_count += 1
            move_count += 1
        for side in range(3):
            tail = numbers[corners[3 * seed + side]]
            head = numbers[corners[3 * seed + (side + 1) % 3]]
            _open(front, gate_count + side, tail, head, numbers[corners[3 * seed + (side + 2) % 3]])
            _link(gates, gate_count + side, gate_count + (side + 1) % 3)
            stack[side] = gate_count + side
        gate_count, depth = gate_count + 3, 3

        while depth:
            depth -= 1
            gate = stack[depth]
            if gates[gate, _CLOSED]:
                continue
            vertex = _cross(mesh, order[gates[gate, _TAIL]], order[gates[gate, _HEAD]])
            if vertex < 0:
                move = BORDER
            elif numbers[vertex] < 0:
                move, numbers[vertex], order[met] = NEW, met, vertex
                for parent in range(3):
                    parents[met, parent] = gates[gate, parent]
                met += 1
            elif numbers[vertex] == gates[gates[gate, _BEFORE], _TAIL]:
                move = LEFT
            elif numbers[vertex] == gates[gates[gate, _AFTER], _HEAD]:
                move = RIGHT
            else:
                move, ages[age_count] = OLD, met - numbers[vertex]
                age_count += 1
            moves[move_count] = move
            move_count += 1
            if move != BORDER:
                _advance(front, gate, numbers[vertex], gate_count, move == OLD)
                stack[depth], stack[depth + 1] = gate_count, gate_count + 1
                gate_count, depth = gate_count + 2, depth + 2
    return met, move_count, age_count
