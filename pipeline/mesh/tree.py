"""A balanced binary tree stored as a heap: node 1 is the root, and node k has children 2k and 2k + 1."""

import numpy as np

from pipeline._vector import Array


def median_split(centers: Array) -> Array:
    """Which item each leaf holds, or -1. The leaf count is a power of two; leaf j is node `count + j`."""
    count = len(centers)
    order, starts = np.arange(count), np.array([0])
    while len(starts) < count:
        sizes = np.diff(starts, append=count)
        group = np.repeat(np.arange(len(starts)), sizes)
        placed = centers[order]
        low, high = np.minimum.reduceat(placed, starts), np.maximum.reduceat(placed, starts)
        axis = np.argmax(high - low, axis=1)[group]
        along = (placed[np.arange(count), axis] - low[group, axis]) / ((high - low)[group, axis] * 1.001 + 1e-300)
        order = order[np.argsort(group + along, kind="stable")]
        starts = np.column_stack([starts, starts + sizes // 2]).ravel()
    filled = np.diff(starts, append=count) > 0
    leaves = np.full(len(starts), -1)
    leaves[filled] = order
    return leaves


def reduce_up(leaves: Array, values: Array, operation: np.ufunc, empty: float) -> Array:
    """Each node's `operation` over its items' `values`."""
    count = len(leaves)
    nodes = np.full((2 * count, *values.shape[1:]), empty, np.float64)
    nodes[count:][leaves >= 0] = values[leaves[leaves >= 0]]
    while count > 1:
        nodes[count // 2 : count] = operation(nodes[count : 2 * count : 2], nodes[count + 1 : 2 * count : 2])
        count //= 2
    return nodes
