"""The sky: one colour, or an equirectangular Radiance or OpenEXR picture."""

import math
import re
from pathlib import Path

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.exr import decode_openexr
from pipeline.readers.files import FileReader
from pipeline.readers.model import warn
from pipeline.readers.numbers import parse_number
from pipeline.scene.types import Array, Vec3

_BRIGHTEST = 1e15  # cd/m2; leaves room for sums in float32


def read_sky(sky: Vec3 | str, scale: float, degrees: float, folder: Path, files: FileReader) -> Array:
    """(H, W, 3) float32, turned anticlockwise as seen from above."""
    pixels = _read_picture(files.require(sky, folder), files) if isinstance(sky, str) else np.array([[sky]])
    return adjusted(pixels, scale, degrees)


def adjusted(pixels: Array, scale: float, degrees: float) -> Array:
    """A sky made brighter by `scale`, and turned anticlockwise as seen from above."""
    pixels = np.roll(pixels, -round(degrees % 360 / 360 * pixels.shape[1]), axis=1)
    return (pixels.clip(0, _BRIGHTEST) * scale).clip(0, _BRIGHTEST).astype(np.float32)


def _read_picture(file: Path, files: FileReader) -> Array:
    data = files.read(file)
    if data.startswith(b"#?"):
        pixels = _decode_radiance(data, file)
    elif data.startswith(b"v/1\x01"):
        pixels = decode_openexr(data, file)
    else:
        raise InputError(f"{file}: a sky must be a Radiance .hdr or an OpenEXR .exr picture")
    height, width = pixels.shape[:2]
    if not 1.8 < width / height < 2.2:
        warn(f"{file}: {width} x {height} is not the 2:1 of an equirectangular sky; it is stretched to fit")
    if not (finite := np.isfinite(pixels)).all():
        warn(f"{file}: NaN in the sky is taken as black, and infinity as its brightest finite value")
        pixels = np.nan_to_num(pixels, posinf=pixels[finite].max(initial=0), neginf=0)
    return pixels


def _decode_radiance(data: bytes, file: Path) -> Array:
    size = re.search(rb"\n\r?\n([-+])Y (\d{1,9}) ([-+])X (\d{1,9})\r?\n", data[:65536])
    if size is None or b"FORMAT=32-bit_rle_xyze" in data[: size.start()] or not int(size[2]) * int(size[4]):
        raise InputError(f"{file}: the Radiance header is damaged, or the picture is not RGB in rows")
    height, width = int(size[2]), int(size[4])
    limits.check_limit(height * width, limits.SKY_PIXELS, "pixels", file)
    rows, offset = [], size.end()
    try:
        for _ in range(height):
            row, offset = _decode_scanline(data, offset, width)
            rows.append(row)
    except (IndexError, ValueError):
        raise InputError(f"{file}: truncated or damaged at row {len(rows)} of {height}") from None
    rgbe = np.array(rows)[:: 1 if size[1] == b"-" else -1, :: 1 if size[3] == b"+" else -1]
    pixels = np.ldexp(rgbe[..., :3].astype(np.float32), rgbe[..., 3:].astype(np.int32) - 136) * (rgbe[..., 3:] > 0)
    return pixels / _applied_gain(data[: size.start()].decode("latin-1"))


def _applied_gain(header: str) -> Array:
    """(3,): what the pixels were multiplied by after they were measured. Some tools write 0 for "nothing"."""
    gain = np.ones(3, np.float32)
    for text in re.findall(r"(?m)^(?:EXPOSURE|COLORCORR)=(.*)", header):
        factors = [parse_number(word) for word in text.split()]
        if len(factors) in (1, 3) and all(0 < factor < math.inf for factor in factors):
            gain *= factors
    return gain


def _decode_scanline(data: bytes, offset: int, width: int) -> tuple[Array, int]:
    """(W, 4) bytes, and the offset of the next row. A packed row holds its four channels one after another."""
    if not 8 <= width < 32768 or data[offset : offset + 4] != b"\2\2" + width.to_bytes(2):
        return np.frombuffer(data, np.uint8, 4 * width, offset).reshape(width, 4), offset + 4 * width
    offset += 4
    row = bytearray()
    while len(row) < 4 * width:
        count = data[offset]
        if count > 128:
            row += data[offset + 1 : offset + 2] * (count - 128)
            offset += 2
        else:
            row += data[offset + 1 : offset + 1 + count]
            offset += 1 + count
    return np.frombuffer(row, np.uint8).reshape(4, width).T, offset
