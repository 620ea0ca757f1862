"""Three-vectors: tuples inside kernels, rows of arrays outside."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline._jit import inline

Array = NDArray[Any]
Vec3 = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)
ONE = (1.0, 1.0, 1.0)


@inline
def load(values: Array) -> Vec3:
    return (np.float64(values[0]), np.float64(values[1]), np.float64(values[2]))


@inline
def store(target: Array, a: Vec3) -> None:
    target[0], target[1], target[2] = a


@inline
def accumulate(target: Array, a: Vec3) -> None:
    target[0] += a[0]
    target[1] += a[1]
    target[2] += a[2]


@inline
def add(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@inline
def sub(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@inline
def mul(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@inline
def scale(a: Vec3, s: float) -> Vec3:
    return (a[0] * s, a[1] * s, a[2] * s)


@inline
def add_scaled(a: Vec3, b: Vec3, s: float) -> Vec3:
    return (a[0] + b[0] * s, a[1] + b[1] * s, a[2] + b[2] * s)


@inline
def mix(a: Vec3, b: Vec3, t: float) -> Vec3:
    return add_scaled(a, sub(b, a), t)


@inline
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec3, b: Vec3) -> Vec3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@inline
def length(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@inline
def normalize(a: Vec3) -> Vec3:
    return scale(a, 1.0 / math.sqrt(dot(a, a) + 1e-60))


@inline
def mean(a: Vec3) -> float:
    return (a[0] + a[1] + a[2]) * (1.0 / 3.0)


@inline
def largest(a: Vec3) -> float:
    return max(a[0], max(a[1], a[2]))


@inline
def blend(a: Vec3, b: Vec3, c: Vec3, u: float, v: float) -> Vec3:
    """Barycentric mix, with weight `u` on `b` and `v` on `c`."""
    return add_scaled(add_scaled(scale(a, 1.0 - u - v), b, u), c, v)


@inline
def weight_gradients(a: Vec3, b: Vec3, c: Vec3) -> tuple[Vec3, Vec3]:
    """The gradients of a triangle's barycentric weights of b and c."""
    normal = cross(sub(b, a), sub(c, a))
    normal = scale(normal, 1.0 / (dot(normal, normal) + 1e-300))
    return cross(sub(c, a), normal), cross(normal, sub(b, a))


@inline
def tangents(n: Vec3) -> tuple[Vec3, Vec3]:
    """Two axes that complete unit `n` to a right-handed frame (Duff et al. 2017)."""
    sign = 1.0 if n[2] >= 0.0 else -1.0
    a = -1.0 / (sign + n[2])
    b = n[0] * n[1] * a
    return (1.0 + sign * n[0] * n[0] * a, sign * b, -sign * n[0]), (b, sign + n[1] * n[1] * a, -n[1])


@inline
def to_world(local: Vec3, n: Vec3) -> Vec3:
    """From the frame whose z axis is `n`."""
    s, t = tangents(n)
    return add_scaled(add_scaled(scale(s, local[0]), t, local[1]), n, local[2])


def unit_rows(vectors: Array) -> Array:
    """Normalise along the last axis; zero vectors stay zero."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1)


def take_rows(rows: Array, *arrays: Array) -> list[Array]:
    """`array[rows]` of each, for integer `rows`. Where a row is a few numbers, this is three times as fast."""
    return [array.take(rows, axis=0) for array in arrays]
