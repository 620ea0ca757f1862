"""OpenEXR pictures, as linear RGB with sRGB's primaries."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.scene.types import Array

_REC_709 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)  # x and y of red, green, blue and white
# From XYZ to the cone responses in which white points are adapted (Lam 1985).
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_WHOLE_PICTURE = ("combined", "image", "rgba", "beauty")  # renderers' names for that layer


def decode_openexr(data: bytes, file: Path) -> Array:
    """(H, W, 3) float32, of the display window."""
    import OpenEXR

    try:
        headers = [part.header for part in OpenEXR.File(io.BytesIO(data), header_only=True).parts]
        for window in ("dataWindow", "displayWindow"):
            count = sum(width * height for width, height in (_size(header[window]) for header in headers))
            limits.check_limit(count, limits.SKY_PIXELS, "pixels", file)
        picture = OpenEXR.File(io.BytesIO(data), separate_channels=True)
        part, layer = _chosen_layer(picture.parts, file)
        to_xyz = _to_xyz(part.header.get("chromaticities", _REC_709))
        pixels = _rgb(part, layer, to_xyz[1])
        if "chromaticities" in part.header:
            pixels = pixels @ _to_srgb(to_xyz).T.astype(np.float32)
        return _displayed(pixels, part.header)
    except (RuntimeError, ValueError, KeyError, IndexError, TypeError):
        raise InputError(f"{file}: the OpenEXR picture is damaged") from None


def _size(window: Any) -> tuple[int, int]:
    low, high = window
    return int(high[0]) - int(low[0]) + 1, int(high[1]) - int(low[1]) + 1


def _chosen_layer(parts: list[Any], file: Path) -> tuple[Any, str]:
    """A part, and the prefix of the channels that hold its picture."""
    if not parts:
        raise ValueError("no part could be read")
    layers = []
    for part in parts:
        names = set(part.channels)
        for prefix in sorted({name[: name.rfind(".") + 1] for name in names}):
            colored = {f"{prefix}{letter}" for letter in "RGB"} <= names
            if colored or (f"{prefix}Y" in names and f"{prefix}X" not in names):  # X, Y and Z are a vector
                whole = not prefix or prefix.lower().split(".")[-2] in _WHOLE_PICTURE
                layers.append(((not whole, not colored, bool(prefix)), part, prefix))
    if not layers:
        raise InputError(f"{file}: the OpenEXR picture has no R, G and B channels, nor a Y channel")
    return min(layers, key=lambda layer: layer[0])[1:]


def _rgb(part: Any, layer: str, luminance_weights: Array) -> Array:
    width, height = _size(part.header["dataWindow"])

    def channel(name: str) -> Array:
        stored = part.channels[layer + name]
        across, down = stored.xSampling, stored.ySampling
        values = stored.pixels[: height // down, : width // across].astype(np.float32)
        return values.repeat(down, axis=0).repeat(across, axis=1) if across * down > 1 else values

    if f"{layer}R" in part.channels:
        return np.dstack([channel(name) for name in "RGB"])
    luminance = channel("Y")
    if f"{layer}RY" not in part.channels:
        return np.dstack([luminance] * 3)
    red, blue = (channel("RY") + 1) * luminance, (channel("BY") + 1) * luminance
    of_red, of_green, of_blue = luminance_weights.tolist()
    return np.dstack([red, (luminance - of_red * red - of_blue * blue) / of_green, blue])


def _to_xyz(chromaticities: Any) -> Array:
    x, y = np.reshape(np.array(chromaticities, float), (4, 2)).T
    colors = np.array([x, y, 1 - x - y])
    return colors[:, :3] * np.linalg.solve(colors[:, :3], colors[:, 3] / y[3])


def _to_srgb(to_xyz: Array) -> Array:
    """The file's white stays white."""
    source, target = _BRADFORD @ to_xyz, _BRADFORD @ _to_xyz(_REC_709)
    if np.allclose(to_xyz, np.eye(3), atol=1e-3):  # the channels are XYZ itself, which has no white of its own
        return np.linalg.solve(target, source)
    return np.linalg.solve(target, source * (target.sum(axis=1) / source.sum(axis=1))[:, None])


def _displayed(pixels: Array, header: dict[str, Any]) -> Array:
    """Black where the data window leaves the display window empty, and cropped where it reaches past it."""
    width, height = _size(header["displayWindow"])
    left, top = (int(a) - int(b) for a, b in zip(header["dataWindow"][0], header["displayWindow"][0], strict=True))
    if (left, top, *pixels.shape[:2]) == (0, 0, height, width):
        return pixels
    shown = np.zeros((height, width, 3), np.float32)
    inside = pixels[max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)]
    shown[max(top, 0) :, max(left, 0) :][: inside.shape[0], : inside.shape[1]] = inside
    return shown
