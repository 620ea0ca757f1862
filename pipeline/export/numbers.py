"""Arrays as decimal text, a whole array at a time: Python's formatting is too slow for a mesh."""

import numpy as np

from pipeline._vector import Array

_PADDING = b"\0"


def decimal_rows(values: Array, decimals: int) -> bytes:
    """(N, C) numbers, a row to a line, with no trailing zeros."""
    cells = _cells(values.ravel(), decimals)
    cells.reshape(*values.shape, -1)[:, -1, -1] = ord("\n")
    return cells.tobytes().translate(None, _PADDING)


def face_rows(triangles: Array) -> bytes:
    """(T, 3) indices, a triangle to a line, each closed by -1."""
    cells = _cells(np.append(np.arange(triangles.max() + 1), -1), 0)
    cells[-1, -1] = ord("\n")
    corners = np.column_stack([triangles, np.full(len(triangles), -1, triangles.dtype)])
    return cells.take(corners.ravel(), axis=0).tobytes().translate(None, _PADDING)


def _cells(values: Array, decimals: int) -> Array:
    """(N, width) characters: sign, digits, point, decimals and a space, with padding where one is not needed."""
    scaled = np.rint(values.astype(np.float64) * 10.0**decimals)
    largest = int(np.abs(scaled).max())
    rest: Array = np.abs(scaled).astype(np.uint32 if largest < 2**32 else np.uint64)
    columns = [np.full(len(values), ord(" "), np.uint8)]  # built from the right
    has_fraction = np.zeros(len(values), bool)
    for place in range(max(len(str(largest)), decimals + 1)):
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8)
        if place < decimals:
            has_fraction |= digit != 0
            columns.append((digit + ord("0")) * has_fraction)
        elif place == decimals:
            columns += [has_fraction * np.uint8(ord(".")), digit + ord("0")]
        else:
            columns.append((digit + ord("0")) * (rest != 0))
        rest = higher
    columns.append((scaled < 0) * np.uint8(ord("-")))
    return np.column_stack(columns[::-1])
