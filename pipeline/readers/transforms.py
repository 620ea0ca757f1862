"""4 x 4 matrices that act on column vectors."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.readers.model import unit
from pipeline.scene.description import METRES_PER_UNIT, Placement
from pipeline.scene.types import Array


def from_parts(translation: ArrayLike, quaternion: ArrayLike, scale: ArrayLike) -> Array:
    """(..., 4, 4) that scales, turns by an (x, y, z, w) quaternion, then moves. Leading axes broadcast."""
    x, y, z, w = np.moveaxis(unit(np.asarray(quaternion, float)), -1, 0)
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    linear = np.moveaxis(np.array(rows), (0, 1), (-2, -1)) * np.asarray(scale, float)[..., None, :]
    matrix = np.zeros((*np.broadcast_shapes(linear.shape[:-2], np.shape(translation)[:-1]), 4, 4))
    matrix[..., :3, :3], matrix[..., :3, 3], matrix[..., 3, 3] = linear, translation, 1
    return matrix


def from_placement(placement: Placement) -> Array:
    matrix = np.diag([*placement.scale, 1.0])
    for axis, angle in enumerate(np.radians(placement.rotation)):
        # Rounded, so that quarter turns keep walls exactly flush.
        cosine, sine = np.round([np.cos(angle), np.sin(angle)], 15)
        a, b = (axis + 1) % 3, (axis + 2) % 3
        matrix[[a, b]] = cosine * matrix[a] - sine * matrix[b], sine * matrix[a] + cosine * matrix[b]
    matrix[:3, 3] = placement.position
    return matrix


def translation(offset: ArrayLike) -> Array:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def to_metres_y_up(units: str | float, up: str) -> Array:
    scale = METRES_PER_UNIT[units] if isinstance(units, str) else units
    return from_placement(Placement(rotation=(-90 if up == "z" else 0, 0, 0), scale=(scale, scale, scale)))


def normal_matrices(linear: Array) -> Array:
    """The inverse transposes of (..., 3, 3), up to a positive factor, and defined for flattening ones too."""
    x, y, z = np.moveaxis(linear, -1, 0)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=-1)
    return cofactors * np.where(np.linalg.det(linear) < 0, -1.0, 1.0)[..., None, None]
