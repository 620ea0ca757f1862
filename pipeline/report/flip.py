"""FLIP for displayed pictures: Andersson et al. 2020, "FLIP: A Difference Evaluator for Alternating Images".

The numbers here are the paper's. Its authors' package is slower, holds Python's lock, and has no wheel for Python 3.14.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from pipeline._vector import Array
from pipeline.shading.display import srgb_decode

_PIXELS_PER_DEGREE = 3840 * math.pi / 180  # a 4K screen, seen from as far away as it is wide
_RGB_TO_XYZ = np.array([[0.412391, 0.357584, 0.180481], [0.212639, 0.715169, 0.072192], [0.019331, 0.119195, 0.950532]])
_TO_RELATIVE_XYZ = _RGB_TO_XYZ / _RGB_TO_XYZ.sum(axis=1, keepdims=True)  # white is (1, 1, 1)
_TO_OPPONENT = np.array([[0, 1, 0], [1, -1, 0], [0, 1, -1]]) @ _TO_RELATIVE_XYZ  # luminance, red-green, blue-yellow
# The eye's contrast sensitivity in each of those channels, as Gaussians: (a, b) for a sqrt(pi / b) exp(-pi^2 x^2 / b).
_SENSITIVITY = (((1.0, 0.0047),), ((1.0, 0.0053),), ((34.1, 0.04), (13.5, 0.025)))
_WIDEST = 0.04
_COLOR_POWER, _FEATURE_POWER = 0.7, 0.5
_KNEE, _KNEE_ERROR = 0.4, 0.95  # this share of the largest colour distance maps to this error
_FEATURE_DEGREES = 0.082  # the width of the eye's edge detector


class Seen(NamedTuple):
    """What FLIP compares of a picture."""

    lab: Array  # see `_hunt_lab`
    features: Array  # see `_features`

    @classmethod
    def of(cls, displayed: Array) -> "Seen":
        """From (H, W, 3) sRGB."""
        opponent = np.tensordot(_TO_OPPONENT, srgb_decode(displayed.clip(0, 1)), (1, 2)).astype(np.float32)
        return cls(_hunt_lab(_without_fine_detail(opponent)), _features(opponent[0]))


def flip_errors(reference: Seen, test: Seen) -> Array:
    """(H, W) from 0 to 1."""
    green, blue = _hunt_lab(np.eye(3)[:, 1:]).T
    distance = _color_distance(reference.lab, test.lab) / _color_distance(green, blue)
    color_error = np.interp(distance, (0, _KNEE, 1), (0, _KNEE_ERROR, 1))
    feature_change = np.abs(reference.features - test.features).max(axis=0)
    return color_error ** (1 - (feature_change / math.sqrt(2)) ** _FEATURE_POWER)


def _filtered(plane: Array, down: Array, across: Array) -> Array:
    return correlate1d(correlate1d(plane, down, axis=0, mode="nearest"), across, axis=1, mode="nearest")


def _without_fine_detail(opponent: Array) -> Array:
    """(3, H, W) linear RGB, as the eye resolves it."""
    radius = math.ceil(3 * math.sqrt(_WIDEST / 2) / math.pi * _PIXELS_PER_DEGREE)
    degrees = np.arange(-radius, radius + 1) / _PIXELS_PER_DEGREE
    planes = []
    for channel, gaussians in enumerate(_SENSITIVITY):
        kernels = [
            math.sqrt(a * math.sqrt(math.pi / b)) * np.exp(-((math.pi * degrees) ** 2) / b) for a, b in gaussians
        ]
        total = sum(kernel.sum() ** 2 for kernel in kernels)
        planes.append(np.sum([_filtered(opponent[channel], kernel, kernel) for kernel in kernels], axis=0) / total)
    return np.tensordot(np.linalg.inv(_TO_OPPONENT), planes, 1).astype(np.float32).clip(0, 1)


def _color_distance(one: Array, other: Array) -> Array:
    difference = one - other
    return (np.abs(difference[0]) + np.hypot(difference[1], difference[2])) ** _COLOR_POWER


def _hunt_lab(rgb: Array) -> Array:
    """From (3, ...) linear RGB to CIELAB, with dark colours less colourful."""
    xyz, toe = np.tensordot(_TO_RELATIVE_XYZ.astype(rgb.dtype), rgb, 1), 6 / 29
    x, y, z = np.where(xyz > toe**3, np.cbrt(xyz), xyz / (3 * toe**2) + 4 / 29)
    lightness = 116 * y - 16
    return np.array([lightness, 5 * (x - y) * lightness, 2 * (y - z) * lightness])


def _features(luminance: Array) -> Array:
    """(2, H, W): the strength of edges, and of points."""
    deviation = _FEATURE_DEGREES / 2 * _PIXELS_PER_DEGREE
    steps = np.arange(-math.ceil(3 * deviation), math.ceil(3 * deviation) + 1) / deviation
    smooth = np.exp(-(steps**2) / 2)
    smooth /= smooth.sum()
    strengths = []
    for kernel in (steps * smooth, (steps**2 - 1) * smooth):
        kernel = kernel / np.where(kernel > 0, kernel.clip(min=0).sum(), -kernel.clip(max=0).sum())
        strengths.append(np.hypot(_filtered(luminance, smooth, kernel), _filtered(luminance, kernel, smooth)))
    return np.array(strengths)
