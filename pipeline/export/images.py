"""Pixels as PNG and JPEG files. Exports embed only what is encoded here, never a user's own bytes."""

import base64
import io
from typing import NamedTuple

import PIL.Image

from pipeline._vector import Array

_SMALL_PIXELS = 256 * 256  # up to here, JPEG saves too little to pay for its error
_LARGEST_JPEG_SIDE = 65500


class Encoded(NamedTuple):
    mime_type: str
    data: bytes

    def url(self) -> str:
        return f"data:{self.mime_type};base64,{base64.b64encode(self.data).decode()}"


def encode_image(pixels: Array, *, exact: bool) -> Encoded:
    """(H, W, 4) RGBA or (H, W, 2) grey and alpha. Unless `exact`, a large opaque image becomes a JPEG."""
    image = PIL.Image.fromarray(pixels)
    opaque = bool((pixels[..., -1] == 255).all())
    if opaque:
        image = image.convert(image.mode.removesuffix("A"))
    file = io.BytesIO()
    if exact or not opaque or image.width * image.height <= _SMALL_PIXELS or max(image.size) > _LARGEST_JPEG_SIDE:
        image.save(file, "PNG", compress_level=1)
        return Encoded("image/png", file.getvalue())
    image.save(file, "JPEG", quality=93, subsampling=0)
    return Encoded("image/jpeg", file.getvalue())
