"""Low-discrepancy numbers addressed by index, so that no result depends on who computes it, and warps of them."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pipeline._jit import device, inline
from pipeline._vector import Array, Vec3

# Joe and Kuo's (2008) Sobol parameters from the second dimension on: polynomial coefficients, first numbers.
_JOE_KUO = (
    (0, (1,)),
    (1, (1, 3)),
    (1, (1, 3, 1)),
    (2, (1, 1, 1)),
    (1, (1, 1, 3, 3)),
    (4, (1, 3, 5, 13)),
    (2, (1, 1, 5, 5, 17)),
    (4, (1, 1, 5, 5, 5)),
    (7, (1, 1, 7, 11, 19)),
    (11, (1, 1, 5, 1, 1)),
    (13, (1, 1, 1, 3, 11)),
    (14, (1, 3, 5, 5, 31)),
)
_DIMENSIONS = len(_JOE_KUO) + 1
_WORD = 0xFFFFFFFF


def _byte_tables() -> Array:
    """(dimension, byte of the index, its value): that byte's share of the bit-reversed Sobol number."""
    rows = [[1] * 32]
    for coefficients, first in _JOE_KUO:
        numbers, degree = list(first), len(first)
        while len(numbers) < 32:
            number = numbers[-degree] ^ (numbers[-degree] << degree)
            for lag in range(1, degree):
                number ^= ((coefficients >> (degree - 1 - lag)) & 1) * (numbers[-lag] << lag)
            numbers.append(number)
        rows.append(numbers)
    columns = np.array([[int(f"{m << (31 - bit):032b}"[::-1], 2) for bit, m in enumerate(row)] for row in rows])
    bits = (np.arange(256)[:, None] >> np.arange(8)) & 1
    return np.bitwise_xor.reduce(columns.reshape(-1, 4, 1, 8) * bits, axis=-1).astype(np.uint32)


_TABLES = _byte_tables()


@intrinsic
def _reverse_bits(typing_context: Any, value: Any) -> Any:
    return types.uint32(types.uint32), lambda context, builder, signature, arguments: builder.bitreverse(arguments[0])


@inline
def mix_bits(a: int, b: int) -> int:
    """A 32-bit hash of two integers."""
    x = (a * 0x9E3779B1 + b * 0x85EBCA77 + 0x165667B1) & _WORD
    x = ((x ^ (x >> 16)) * 0x7FEB352D) & _WORD
    x = ((x ^ (x >> 15)) * 0x846CA68B) & _WORD
    return x ^ (x >> 16)


@inline
def sobol_bits(index: int, dimension: int, seed: int) -> int:
    """The first half of `uniform`: a bit-reversed Sobol number in the first dimensions, a plain hash after them."""
    key = mix_bits(seed, dimension)
    if dimension >= _DIMENSIONS:
        return mix_bits(key, index)
    x = np.int64(_TABLES[dimension, 0, index & 255] ^ _TABLES[dimension, 1, (index >> 8) & 255])
    x ^= np.int64(_TABLES[dimension, 2, (index >> 16) & 255] ^ _TABLES[dimension, 3, (index >> 24) & 255])
    return (x + key) & _WORD  # type: ignore[return-value]


@inline
def scrambled(bits: int) -> float:
    """The second half, which is Laine and Karras's scramble. It reads no table, so a loop over it vectorises."""
    x = np.int64(bits)
    x ^= x * 0x6C50B47C
    x ^= x * 0xB82F1E52
    x ^= x * 0xC7AFE638
    x ^= x * 0x8D22F6E6
    return (_reverse_bits(np.uint32(x & _WORD)) + 0.5) * 2.0**-32  # type: ignore[call-arg, no-any-return]


@inline
def uniform(index: int, dimension: int, seed: int) -> float:
    """In (0, 1)."""
    return scrambled(sobol_bits(index, dimension, seed))


@inline
def circle(turns: float) -> tuple[float, float]:
    """Cosine and sine of `turns` in [0, 1], several times faster than the library's."""
    x = (turns - 0.5) * (0.5 * math.pi)
    x2 = x * x
    sine = x * (1.0 + x2 * (-1 / 6 + x2 * (1 / 120 + x2 * (-1 / 5040 + x2 * (1 / 362880)))))
    cosine = 1.0 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * (-1 / 720 + x2 * (1 / 40320 - x2 * (1 / 3628800)))))
    cosine, sine = cosine * cosine - sine * sine, 2.0 * cosine * sine
    return sine * sine - cosine * cosine, -2.0 * cosine * sine


@inline
def polar(height: float, turns: float) -> Vec3:
    """The unit vector with this z."""
    radius = math.sqrt(max(1.0 - height * height, 0.0))
    cosine, sine = circle(turns)
    return (radius * cosine, radius * sine, height)


@inline
def cosine_direction(u: float, v: float) -> Vec3:
    """About z, with density z / pi."""
    return polar(math.sqrt(1.0 - u), v)


@device
def cosine_directions(bits: Array, count: int, out: Array) -> None:
    """Several at a time: the first `count` columns of (3, n) `out`, from (2, n) `sobol_bits`."""
    for i in range(count):
        out[0, i], out[1, i], out[2, i] = cosine_direction(scrambled(bits[0, i]), scrambled(bits[1, i]))


@inline
def triangle_point(u: float, v: float) -> tuple[float, float]:
    """Uniform over a triangle: the weights of corners 1 and 2."""
    root = math.sqrt(u)
    return root * (1.0 - v), root * v


@inline
def pick(cumulative: Array, u: float) -> tuple[int, float]:
    """The interval of `cumulative` (0 to 1, ascending) that holds `u`, and `u` rescaled within it."""
    low, high = 0, len(cumulative) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if cumulative[middle] <= u:
            low = middle
        else:
            high = middle
    return low, (u - cumulative[low]) / (cumulative[high] - cumulative[low] + 1e-300)


@inline
def pick_each(cumulative: Array, u: Array, count: int, out: Array) -> None:
    """`pick`, for the first `count` of `u`. The searches go in step, so they wait for the memory together."""
    for i in range(count):
        out[i] = 0
    width = len(cumulative) - 1
    while width > 1:
        half = width >> 1
        for i in range(count):
            out[i] += half * (cumulative[np.uint64(out[i] + half)] <= u[i])
        width -= half


@inline
def take_turn(chance: float, u: float) -> tuple[bool, float]:
    """A step of choosing from a stream: whether this item replaces the choice so far, and `u` rescaled for the next."""
    return (True, u / chance) if u < chance else (False, (u - chance) / (1.0 - chance))


@inline
def mis_weight(own: float, other: float) -> float:
    """The power heuristic, on densities times sample counts."""
    return 1.0 if own == np.inf else 1.0 / (1.0 + (other / (own + 1e-300)) ** 2)


def cumulate(weights: Array) -> Array:
    """For `pick`, along the last axis. All-zero weights count as equal."""
    weights = np.where(weights.sum(axis=-1, keepdims=True) > 0, weights, 1).astype(np.float64)
    sums = np.concatenate([np.zeros((*weights.shape[:-1], 1)), np.cumsum(weights, axis=-1)], axis=-1)
    return sums / np.maximum(sums[..., -1:], 1e-300)
