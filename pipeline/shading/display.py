"""From radiance to what the screen shows: exposure, a tone curve, then sRGB."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline._jit import float32, inline, kernel, read_only
from pipeline._vector import Array, Vec3
from pipeline.shading.power import power

Tonemap = Literal["neutral", "clip"]

# Single precision throughout, so that the loops vectorise.
_ZERO, _ONE = float32(0), float32(1)
_KNEE, _DESATURATION = float32(0.76), float32(0.15)


@kernel
def _encode(linear: Array, out: Array) -> None:
    for i in range(len(out)):
        x = min(max(linear[i], _ZERO), _ONE)
        out[i] = float32(12.92) * x if x <= float32(0.0031308) else _ONE + float32(1.055) * (power(x, 1 / 2.4) - _ONE)


@kernel
def _decode(encoded: Array, out: Array) -> None:
    for i in range(len(out)):
        x = max(encoded[i], _ZERO)
        out[i] = x / float32(12.92) if x <= float32(0.04045) else power(_ONE + (x - _ONE) / float32(1.055), 2.4)


def _each(curve: Callable[[Array, Array], None], values: Array) -> Array:
    out = np.empty(np.shape(values), np.float32)
    curve(read_only(values, np.float32).ravel(), out.ravel())
    return out


def srgb_encode(linear: Array) -> Array:
    return _each(_encode, linear)


def srgb_decode(encoded: Array) -> Array:
    return _each(_decode, encoded)


@inline
def _tone(red: float, green: float, blue: float, exposure: float, neutral: bool) -> Vec3:
    """Exposes a colour and clips it, with the Khronos PBR Neutral curve between them if asked."""
    red, green, blue = max(red * exposure, _ZERO), max(green * exposure, _ZERO), max(blue * exposure, _ZERO)
    if neutral:
        low = min(red, green, blue, float32(0.08))
        offset = low - float32(6.25) * low * low
        peak = max(max(red, green, blue) - offset, _KNEE)
        new_peak = _ONE - (_ONE - _KNEE) * (_ONE - _KNEE) / (peak + _ONE - _KNEE - _KNEE)
        kept = _ONE / (_DESATURATION * (peak - new_peak) + _ONE)
        gain, white = new_peak / peak * kept, new_peak * (_ONE - kept)
        red, green, blue = (
            (red - offset) * gain + white,
            (green - offset) * gain + white,
            (blue - offset) * gain + white,
        )
    return min(red, _ONE), min(green, _ONE), min(blue, _ONE)


@kernel
def _tone_pixels(values: Array, exposure: float, neutral: bool, out: Array) -> None:
    for pixel in range(len(out) // 3):
        i = 3 * pixel
        out[i], out[i + 1], out[i + 2] = _tone(values[i], values[i + 1], values[i + 2], float32(exposure), neutral)


@kernel
def _tone_planes(values: Array, exposure: float, neutral: bool, out: Array) -> None:
    for v in range(len(out)):
        red, green, blue = values[v, 0], values[v, 1], values[v, 2]
        for k in range(len(red)):
            out[v, 0, k], out[v, 1, k], out[v, 2, k] = _tone(red[k], green[k], blue[k], float32(exposure), neutral)


@dataclass(frozen=True)
class Display:
    exposure: float = 1.0
    tonemap: Tonemap = "neutral"

    def toned(self, radiance: Array) -> Array:
        """(..., 3) radiance to linear light in [0, 1]."""
        out = np.empty(np.shape(radiance), np.float32)
        values = read_only(radiance, np.float32).ravel()
        _tone_pixels(values, float(self.exposure), self.tonemap == "neutral", out.ravel())
        return out

    def encode(self, radiance: Array) -> Array:
        """(..., 3) radiance to displayed values in [0, 1]."""
        return srgb_encode(self.toned(radiance))

    def encode_planes(self, radiance: Array) -> Array:
        """`encode` for (V, 3, K) radiance."""
        out = np.empty(radiance.shape, np.float32)
        _tone_planes(read_only(radiance, np.float32), float(self.exposure), self.tonemap == "neutral", out)
        return srgb_encode(out)

    def to_linear(self, displayed: Array) -> Array:
        """Undoes sRGB and the exposure. The tone curve stays in."""
        return srgb_decode(displayed) / self.exposure
