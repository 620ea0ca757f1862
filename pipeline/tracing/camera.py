"""Rays from a pinhole camera."""

import math

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.scene.types import Camera


def camera_frame(camera: Camera, size: tuple[int, int]) -> Array:
    """(4, 3): the eye, the direction to the picture's top left corner, and the steps of one pixel right and down."""
    width, height = size
    eye = np.array(camera.position, np.float64)
    forward = unit_rows(np.array(camera.target) - eye)
    right = unit_rows(np.cross(forward, camera.up))
    down = np.cross(forward, right)
    pixel = 2 * math.tan(math.radians(camera.fov) / 2) / height
    corner = forward - pixel * (width * right + height * down) / 2
    return np.array([eye, corner, pixel * right, pixel * down])


def pixel_directions(camera: Camera, size: tuple[int, int]) -> Array:
    """(H * W, 3) unit directions through the pixels' centres."""
    _, corner, right, down = camera_frame(camera, size)
    rows, columns = np.indices(size[::-1]).reshape(2, -1, 1) + 0.5
    return unit_rows(corner + columns * right + rows * down)
