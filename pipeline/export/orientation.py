"""A camera's rotation. In glTF, X3D and VRML alike, an unturned camera looks along -Z with +Y up."""

import math

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Camera


def camera_quaternion(camera: Camera) -> Array:
    """Unit (x, y, z, w)."""
    back = np.subtract(camera.position, camera.target, dtype=np.float64)
    right = np.cross(camera.up, back)
    m = np.column_stack([axis / np.linalg.norm(axis) for axis in (right, np.cross(back, right), back)])
    # This is 4 q q^T, so every row is a multiple of q. The one with the largest diagonal is the most precise.
    products = np.empty((4, 4))
    products[:3, :3] = m + m.T + (1 - np.trace(m)) * np.eye(3)
    products[3] = products[:, 3] = m[2, 1] - m[1, 2], m[0, 2] - m[2, 0], m[1, 0] - m[0, 1], 1 + np.trace(m)
    row = products[products.diagonal().argmax()]
    return np.clip(row / np.linalg.norm(row), -1, 1)


def camera_axis_angle(camera: Camera) -> tuple[float, ...]:
    """A unit axis, then radians."""
    quaternion = camera_quaternion(camera)
    sine = float(np.linalg.norm(quaternion[:3]))
    if sine < 1e-9:
        return (0.0, 0.0, 1.0, 0.0)
    return (*(quaternion[:3] / sine), 2 * math.atan2(sine, quaternion[3]))
