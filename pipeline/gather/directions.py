"""The directions in which a glossy vertex's light is kept: a square grid folded over the hemisphere.

Each vertex turns the grid about its normal by an angle of its own, so that neighbours fill each other's gaps.
"""

import numpy as np

from pipeline._jit import inline
from pipeline._vector import Array, Vec3, unit_rows

_GOLDEN = (np.sqrt(5) - 1) / 2


def grid_directions(grid: int) -> tuple[Array, Array]:
    """(grid^2, 3) unit directions about z, by the hemi-octahedral map, and the solid angle of each."""
    a, b = (np.indices((grid, grid)).reshape(2, -1) + 0.5) * 2 / grid - 1
    x, y = (a + b) / 2, (a - b) / 2
    on_pyramid = np.column_stack([x, y, 1 - np.abs(x) - np.abs(y)])
    solid_angles = np.linalg.norm(on_pyramid, axis=1) ** -3
    return unit_rows(on_pyramid), solid_angles * 2 * np.pi / solid_angles.sum()


@inline
def grid_place(direction: Vec3, grid: int) -> tuple[float, float]:
    """The row and column of a direction, where those of `grid_directions` are whole numbers."""
    x, y, z = direction
    half = 0.5 * grid / (abs(x) + abs(y) + max(z, 0.0) + 1e-30)
    return (x + y) * half + 0.5 * (grid - 1), (x - y) * half + 0.5 * (grid - 1)


def spiral_directions(count: int) -> Array:
    """(count, 3) unit directions about z, each for the same solid angle."""
    z, angle = (np.arange(count) + 0.5) / count, 2 * np.pi * _GOLDEN * np.arange(count)
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z])


def vertex_frames(normals: Array, nodes: Array) -> Array:
    """(N, 3, 3) float32 rows: two tangents, turned by the node's number, and the normal."""
    first = unit_rows(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    angle = 2 * np.pi * (nodes * _GOLDEN % 1)[:, None]
    first = first * np.cos(angle) + np.cross(normals, first) * np.sin(angle)
    return np.stack([first, np.cross(normals, first), normals], axis=1).astype(np.float32)
