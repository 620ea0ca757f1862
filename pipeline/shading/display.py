"""From radiance to what the screen shows: exposure, a tone curve, then sRGB."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline._vector import Array
from pipeline.shading.power import powers

Tonemap = Literal["neutral", "clip"]


def srgb_encode(linear: Array) -> Array:
    x = np.clip(linear, 0, 1)
    return np.where(x <= 0.0031308, 12.92 * x, 1.055 * powers(x, 1 / 2.4) - 0.055)


def srgb_decode(encoded: Array) -> Array:
    x = np.maximum(encoded, 0)
    return np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)


def neutral(color: Array) -> Array:
    """The Khronos PBR Neutral tone curve, on (..., 3) exposed linear colours."""
    knee, desaturation = 0.76, 0.15
    red, green, blue = color[..., 0:1], color[..., 1:2], color[..., 2:3]
    low = np.minimum(np.minimum(np.minimum(red, green), blue), 0.08)
    offset = low - 6.25 * low * low
    peak = np.maximum(np.maximum(np.maximum(red, green), blue) - offset, knee)
    new_peak = 1 - (1 - knee) ** 2 / (peak + 1 - 2 * knee)
    kept = 1 / (desaturation * (peak - new_peak) + 1)
    return (color - offset) * (new_peak / peak * kept) + new_peak * (1 - kept)


@dataclass(frozen=True)
class Display:
    exposure: float = 1.0
    tonemap: Tonemap = "neutral"

    def toned(self, radiance: Array) -> Array:
        """(..., 3) radiance to linear light in [0, 1]."""
        exposed = np.maximum(radiance * self.exposure, 0)
        return np.clip(neutral(exposed) if self.tonemap == "neutral" else exposed, 0, 1)

    def encode(self, radiance: Array) -> Array:
        """(..., 3) radiance to displayed values in [0, 1]."""
        return srgb_encode(self.toned(radiance))

    def to_linear(self, displayed: Array) -> Array:
        """Undoes sRGB and the exposure. The tone curve stays in."""
        return srgb_decode(displayed) / self.exposure
