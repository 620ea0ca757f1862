"""Whole numbers at vertices, as their differences from what three earlier vertices predict.

Differences are sorted into streams by how large their neighbours' were. Deflate then fits a code to each stream,
which gives most of the gain of a context-modelling coder, with the browser's own inflater to decode it.
"""

import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline, kernel, read_only
from pipeline._vector import Array

SHARE_BITS = 12
WHOLE = 1 << SHARE_BITS
LARGEST_LEVEL = 2**26  # so that a prediction, and its error, fit 32 bits

_FARTHEST_SHARE = 3  # beyond this, extrapolating from a sliver multiplies its rounding errors
_ROUGHNESS_CLASSES, _SIBLING_CLASSES = 12, 5
_OVERFLOW = _ROUGHNESS_CLASSES * _SIBLING_CLASSES  # the stream of all bytes of a difference but its first
_STREAMS = _OVERFLOW + 1
_LONGEST_DIFFERENCE = 5  # bytes


class Predictor(NamedTuple):
    """With parents a, b and c, a row is predicted as a + (shares[0] (b - a) + shares[1] (c - a)) / WHOLE."""

    parents: Array  # (V, 3) int32: earlier rows. The first row is predicted as 0
    shares: Array  # (V, 2) int32

    def of_rows(self, start: int, stop: int) -> "Predictor":
        return Predictor(np.maximum(self.parents[start:stop] - start, 0), self.shares[start:stop])


def parallelogram(parents: Array) -> Predictor:
    return Predictor(parents, np.tile(np.array([WHOLE, -WHOLE], np.int32), (len(parents), 1)))


def raster(count: int, width: int) -> Predictor:
    """For an image's texels, row by row: from those to the left, above, and above to the left."""
    parents = np.arange(count, dtype=np.int32)[:, None] - np.array([1, width, width + 1], np.int32)
    parents = np.maximum(np.where(parents < 0, parents[:, :1], parents), 0)
    return Predictor(parents, np.tile(np.array([3 * WHOLE // 4, -WHOLE // 2], np.int32), (count, 1)))


def geometric_predictors(points: Array, parents: Array) -> dict[str, Predictor]:
    """`edge` blends the gate's ends by nearness, and suits noisy values. `plane` is exact for linear ones.

    The page repeats these operations in this order, so that its doubles round alike.
    """

    def dot(a: Array, b: Array) -> Array:
        return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]

    axes = np.ascontiguousarray(points.T, np.float64)
    tail = axes[:, parents[:, 0]]
    along, back, out = axes[:, parents[:, 1]] - tail, axes[:, parents[:, 2]] - tail, axes - tail
    along2, back2, skew = dot(along, along), dot(back, back), dot(along, back)
    out2, out_along, out_back = dot(out, out), dot(out, along), dot(out, back)
    nearness = out2 / np.maximum(out2 + dot(out - along, out - along), 1)
    area2 = np.maximum(along2 * back2 - skew * skew, 1)
    edge = np.column_stack([nearness, np.zeros_like(nearness)])
    plane = (
        np.column_stack([out_along * back2 - out_back * skew, out_back * along2 - out_along * skew]) / area2[:, None]
    )
    plane = np.where((np.abs(plane) <= _FARTHEST_SHARE).all(axis=1, keepdims=True), plane, edge)
    shares = {"edge": edge, "plane": plane}
    return {name: Predictor(parents, np.floor(WHOLE * both + 0.5).astype(np.int32)) for name, both in shares.items()}


class Residuals:
    """Collects tables. Those of one family hold like values, and share their streams."""

    def __init__(self) -> None:
        self._families: dict[str, list[tuple[Array, Array]]] = defaultdict(list)

    def add(self, family: str, levels: Array, predictor: Predictor, known: Array | None = None) -> None:
        """`levels` is (V, C). Rows that are `known` are left out, but still predict others."""
        known = np.zeros(len(levels), bool) if known is None else known
        symbols, streams = np.empty((2, _LONGEST_DIFFERENCE * levels.size), np.uint8)
        levels, parents, shares = (read_only(array, np.int32) for array in (levels, *predictor))
        sizes = np.zeros(levels.shape, np.int32)
        count = _differences(levels, parents, shares, read_only(known, bool), sizes, symbols, streams)
        self._families[family].append((symbols[:count].copy(), streams[:count].copy()))

    def deflated(self) -> tuple[dict[str, list[int]], bytes]:
        """The length of each family's streams, and all of them end to end."""
        compressor = zlib.compressobj(memLevel=9, strategy=zlib.Z_RLE)
        lengths, pieces = {}, []
        for family, tables in self._families.items():
            symbols, streams = (np.concatenate(arrays) for arrays in zip(*tables, strict=True))
            counts = np.bincount(streams, minlength=_STREAMS)
            lengths[family] = counts.tolist()
            for stream in np.split(symbols[np.argsort(streams, kind="stable")], counts.cumsum()[:-1]):
                if stream.size:
                    pieces += [compressor.compress(stream.tobytes()), compressor.flush(zlib.Z_BLOCK)]
        return lengths, b"".join([*pieces, compressor.flush()])


@inline
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length


@kernel
def _differences(
    levels: Array, parents: Array, shares: Array, known: Array, sizes: Array, symbols: Array, streams: Array
) -> int:
    """Writes each difference seven bits to a byte, with its sign in the lowest. `sizes` is zeroed scratch space."""
    count = 0
    for row in range(len(levels)):
        if known[row]:
            continue
        a, b, c, sibling = parents[row, 0], parents[row, 1], parents[row, 2], 0
        for column in range(levels.shape[1]):
            start = levels[a, column] if row else 0
            along, back = levels[b, column] - levels[a, column], levels[c, column] - levels[a, column]
            predicted = start + ((shares[row, 0] * along + shares[row, 1] * back + WHOLE // 2) >> SHARE_BITS)
            difference = levels[row, column] - predicted
            roughness = _bit_length(sizes[a, column] + sizes[b, column] + (along != 0) + (start != 0))
            stream = min(roughness, _ROUGHNESS_CLASSES - 1) * _SIBLING_CLASSES + min(sibling, 3) + (sibling > 5)
            sizes[row, column] = min(abs(difference), 0xFFFF)
            sibling = _bit_length(sizes[row, column])
            rest = 2 * difference if difference >= 0 else -2 * difference - 1
            while rest >= 128:
                symbols[count], streams[count] = 128 | (rest & 127), stream
                count, rest, stream = count + 1, rest >> 7, _OVERFLOW
            symbols[count], streams[count] = rest, stream
            count += 1
    return count
