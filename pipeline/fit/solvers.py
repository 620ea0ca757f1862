"""The small optimisers that the fits share."""

import math
from collections.abc import Callable

import numpy as np

from pipeline._jit import float32, inline, kernel
from pipeline._vector import Array

_GOLDEN = (math.sqrt(5) - 1) / 2
_RIGID = 1e15  # a stiffness that holds an unknown at 0
_CALM_GAIN, _REAL_STEP = 8.0, 0.02  # the second is a difference over a sum


def golden_section(cost: Callable[[float], float], low: float, high: float, steps: int) -> float:
    """The argument of the least cost found."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = cost(left), cost(right)
    for _ in range(steps):
        if at_left < at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = cost(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = cost(right)
    return left if at_left < at_right else right


class Adam:
    """Kingma and Ba's (2015) steps, of about unit length at first and shrinking to nothing."""

    def __init__(self, steps: int) -> None:
        self._steps, self._count = steps, 0
        self._mean: Array | float = 0.0
        self._square: Array | float = 0.0

    def step(self, gradient: Array) -> Array:
        self._count += 1
        self._mean = 0.8 * self._mean + 0.2 * gradient
        self._square = 0.95 * self._square + 0.05 * gradient**2
        direction = self._mean / (1 - 0.8**self._count) / (np.sqrt(self._square / (1 - 0.95**self._count)) + 1e-20)
        return -direction * min(1, self._count / 3) * (1 - (self._count - 1) / self._steps)


@inline
def _both_ways(out: Array, i: int, columns: tuple[int, int, int], values: tuple[float, float, float]) -> None:
    for k in range(3):
        out[i, columns[k]] = out[columns[k], i] = values[k]


@kernel
def _gram(rows: Array, used: Array, out: Array) -> None:
    for v in range(len(rows)):
        count = 0
        for i in range(rows.shape[1]):
            size = float32(0)
            for k in range(rows.shape[2]):
                size += abs(rows[v, i, k])
            if size > 0:
                used[count], used[count + 1], used[count + 2] = i, i, i
                count += 1
        # Three rows by three at a time: nine sums, which just fit in the vector registers.
        for i in range(0, count, 3):
            a, b, c = rows[v, used[i]], rows[v, used[i + 1]], rows[v, used[i + 2]]
            for j in range(i, count, 3):
                columns = used[j], used[j + 1], used[j + 2]
                x, y, z = rows[v, columns[0]], rows[v, columns[1]], rows[v, columns[2]]
                ax = ay = az = bx = by = bz = cx = cy = cz = float32(0)
                for k in range(rows.shape[2]):
                    ax, ay, az = ax + a[k] * x[k], ay + a[k] * y[k], az + a[k] * z[k]
                    bx, by, bz = bx + b[k] * x[k], by + b[k] * y[k], bz + b[k] * z[k]
                    cx, cy, cz = cx + c[k] * x[k], cy + c[k] * y[k], cz + c[k] * z[k]
                _both_ways(out[v], used[i], columns, (ax, ay, az))
                _both_ways(out[v], used[i + 1], columns, (bx, by, bz))
                _both_ways(out[v], used[i + 2], columns, (cx, cy, cz))


def gram(rows: Array) -> Array:
    """(V, n, n) products of (V, n, K) float32 rows. It beats BLAS by skipping the lights below each horizon."""
    out = np.zeros((len(rows), rows.shape[1], rows.shape[1]), np.float32)
    _gram(np.ascontiguousarray(rows), np.empty(rows.shape[1] + 2, np.int64), out)
    return out


@inline
def descend(gram: Array, pull: Array, stiffness: Array, scratch: Array, x: Array, sweeps: int) -> None:
    """Coordinate descent on |B x - y|^2 + sum(stiffness x^2 - 2 pull x) for x >= 0, from the given `x`.

    `gram` is that of B's n columns with y after them. `scratch` has two rows of n.
    """
    n, slope, inverse = len(x), scratch[0], scratch[1]
    for i in range(n):
        slope[i], inverse[i] = -gram[n, i], float32(1) / (gram[i, i] + stiffness[i] + float32(1e-30))
    for i in range(n):
        if x[i] != 0.0:
            for j in range(n):
                slope[j] += x[i] * gram[i, j]
    for _ in range(sweeps):
        for i in range(n):
            value = max(x[i] - (slope[i] + stiffness[i] * x[i] - pull[i]) * inverse[i], float32(0))
            change, x[i] = value - x[i], value
            if change != 0.0:
                for j in range(n):
                    slope[j] += change * gram[i, j]


@kernel
def _solve_each(grams: Array, ridge: Array, sweeps: int, scratch: Array, x: Array) -> None:
    for v in range(len(grams)):
        descend(grams[v], scratch[0], ridge, scratch[1:], x[v], sweeps)


def nonnegative(grams: Array, ridge: Array, sweeps: int) -> Array:
    """(V, n) solutions of V least-squares problems, given as (V, n + 1, n + 1) float32 Gram matrices."""
    x = np.zeros((len(grams), len(ridge)), np.float32)
    _solve_each(grams, ridge.astype(np.float32), sweeps, np.zeros((3, len(ridge)), np.float32), x)
    return x


@kernel
def _solve_linked(
    grams: Array,
    diagonals: Array,
    ridge: Array,
    starts: Array,
    neighbours: Array,
    free: Array,
    barred: Array,
    strengths: Array,
    scratch: Array,
    x: Array,
) -> None:
    pull, stiffness = scratch[0], scratch[1]
    for turn in range(6):
        for step in range(len(x)):
            v = len(x) - 1 - step if turn & 1 else step
            if not free[v]:
                continue
            for i in range(x.shape[1]):
                pull[i], stiffness[i] = 0.0, _RIGID if barred[v, i] else ridge[i]
            for edge in range(starts[v], starts[v + 1]):
                u = neighbours[edge]
                for i in range(x.shape[1]):
                    link = strengths[edge] * (diagonals[v, i] + diagonals[u, i])
                    pull[i] += link * x[u, i]
                    stiffness[i] += link
            descend(grams[v], pull, stiffness, scratch[2:], x[v], 5)


def smooth_nonnegative(
    grams: Array, ridge: Array, edges: Array, free: Array, barred: Array, strengths: Array, x: Array
) -> None:
    """Improves the `free` rows of `x`, with a penalty on each unknown's differences along the (E, 2) edges.

    The `barred` (V, n) unknowns end at 0, and the others make up for them.
    A first pass finds the edges across which `x` truly changes, as at a shadow. The second smooths the others harder.
    """
    both = np.concatenate([edges, edges[:, ::-1]])
    starts = np.concatenate([[0], np.cumsum(np.bincount(both[:, 0], minlength=len(x)))])
    order = np.argsort(both[:, 0], kind="stable")
    neighbours, scratch = both[order, 1].astype(np.int64), np.zeros((4, x.shape[1]), np.float32)
    diagonals = np.ascontiguousarray(np.einsum("vii->vi", grams)[:, :-1] + 30 * ridge, np.float32)

    def solve(links: Array) -> None:
        links = np.tile(links, 2)[order].astype(np.float32)
        _solve_linked(grams, diagonals, ridge.astype(np.float32), starts, neighbours, free, barred, links, scratch, x)

    solve(strengths)
    a, b = edges.T
    effects, one, other = diagonals[a] + diagonals[b], x[a], x[b]
    step2 = (effects * (one - other) ** 2).sum(axis=1) / ((effects * (one + other) ** 2).sum(axis=1) + 1e-30)
    solve(strengths * (1 + _CALM_GAIN / (1 + step2 / _REAL_STEP**2)))
    x[barred & free[:, None]] = 0
