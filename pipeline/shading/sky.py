"""Looks up an equirectangular (H, W, 3) sky."""

import math

from pipeline._jit import device, inline
from pipeline._vector import Array, Vec3, load, mix

SMOOTH_SKY_WIDTH = 64  # a coarser sky is a few flat colours rather than a picture


@inline
def _place(direction: Vec3) -> tuple[float, float]:
    """Fractions of the width and the height."""
    across = 0.5 + math.atan2(direction[2], direction[0]) / (2 * math.pi)
    return across, math.acos(min(max(direction[1], -1.0), 1.0)) / math.pi


@inline
def sky_at(sky: Array, direction: Vec3) -> Vec3:
    """The nearest texel, which is the radiance that lights the scene."""
    height, width = sky.shape[0], sky.shape[1]
    if height * width == 1:
        return load(sky[0, 0])
    across, down = _place(direction)
    return load(sky[min(int(down * height), height - 1), min(int(across * width), width - 1)])


@device
def backdrop_at(sky: Array, direction: Vec3) -> Vec3:
    """The sky as a camera sees it: filtered, because one texel may cover many pixels."""
    height, width = sky.shape[0], sky.shape[1]
    if width < SMOOTH_SKY_WIDTH:
        return sky_at(sky, direction)
    across, down = _place(direction)
    x, y = across * width - 0.5, max(down * height - 0.5, 0.0)
    column, top = math.floor(x), int(y)
    left, right, bottom = column % width, (column + 1) % width, min(top + 1, height - 1)
    upper = mix(load(sky[top, left]), load(sky[top, right]), x - column)
    return mix(upper, mix(load(sky[bottom, left]), load(sky[bottom, right]), x - column), y - top)
