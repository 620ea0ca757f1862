"""Colour encodings that files use."""

import numpy as np

from pipeline.scene.types import Array


def srgb_to_linear(values: Array) -> Array:
    values = np.clip(values, 0, 1)
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)
