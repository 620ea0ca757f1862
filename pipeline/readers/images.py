"""Textures. Only decoded pixels leave this file, so nothing but an image can reach an export."""

import hashlib
import io
import struct
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.files import FileReader, is_url
from pipeline.readers.model import Omissions
from pipeline.scene.types import Array, Image

# Pillow knows more, but it reads some of them, such as EPS, by running other programs.
_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "GIF", "TIFF", "TGA")
_INSTEAD = "plain colours are used instead"
_TIFF, _KTX2 = (b"II*\0", b"MM\0*"), b"\xabKTX 20\xbb"
_KTX2_SIZE_OFFSET = 20
_Reserve = Callable[[int, int], None]  # takes a width and a height, and refuses what is past the limits


class ImageStore:
    """The images of one scene, each decoded once. Textures refer to them by index."""

    def __init__(self, files: FileReader) -> None:
        self.files = files
        self.images: list[Image] = []
        self.normals_of_heights: dict[int, int] = {}  # the normal map that was made from each height map
        self._by_content: dict[tuple[bytes, bool], int] = {}
        self._pixel_count = 0

    def add_white(self, name: str, height: int, width: int, owner: Path) -> int:
        """A new image for the caller to fill."""
        self._reserve(height * width, owner)
        self.images.append(Image(name, np.full((height, width, 4), 255, np.uint8)))
        return len(self.images) - 1

    def load(
        self, reference: str, owner: Path, omissions: Omissions, also_in: Path | None = None, is_color: bool = True
    ) -> int | None:
        """The image that the file `owner` refers to, or None with a warning. Roughness, say, is not `is_color`."""
        if is_url(reference):
            omissions.add(f"textures at URLs are never fetched; {_INSTEAD}", reference)
            return None
        path = self.files.find(reference, owner.parent, nearby=True)
        if path is None and also_in is not None:
            path = self.files.find(reference, also_in, nearby=True)
        if path is None:
            omissions.add(f"textures are missing; {_INSTEAD}", reference)
            return None
        return self.decode(self.files.read(path), path.name, owner, omissions, is_color)

    def require(self, reference: str, folder: Path) -> int:
        """An image that the user asked for by name."""
        path = self.files.require(reference, folder)
        index = self.decode(self.files.read(path), path.name, path, Omissions(path))
        if index is None:
            raise InputError(f"{path}: damaged, or not an image in one of these formats: {', '.join(_FORMATS)}, KTX2")
        return index

    def decode(self, data: bytes, name: str, owner: Path, omissions: Omissions, is_color: bool = True) -> int | None:
        digest = (hashlib.sha256(data).digest(), is_color and data.startswith(_TIFF))  # only floats depend on their use
        if digest not in self._by_content:
            try:
                pixels = self._decode(data, name, owner, is_color)
            except (InputError, MemoryError):
                raise
            except Exception:  # decoders raise many kinds on damaged data
                problem = "KTX2 textures do not decode" if data.startswith(_KTX2) else "textures do not decode"
                omissions.add(f"{problem}; {_INSTEAD}", name)
                return None
            self._by_content[digest] = len(self.images)
            self.images.append(Image(name, pixels))
        return self._by_content[digest]

    def _reserve(self, pixels: int, owner: Path) -> None:
        self._pixel_count += pixels
        limits.check_limit(self._pixel_count, limits.TOTAL_IMAGE_PIXELS, "texture pixels in all", owner)

    def _decode(self, data: bytes, name: str, owner: Path, is_color: bool) -> Array:
        def reserve(width: int, height: int) -> None:
            limits.check_limit(width * height, limits.IMAGE_PIXELS, f"pixels in {name!r}", owner)
            self._reserve(width * height, owner)

        if data.startswith(_KTX2):
            return _decode_ktx2(data, reserve)
        if data.startswith(_TIFF) and (values := _decode_float_tiff(data, reserve)) is not None:
            return _from_floats(values, is_color)
        return _decode_with_pillow(data, reserve, is_color)


def _decode_with_pillow(data: bytes, reserve: _Reserve, is_color: bool) -> Array:
    import PIL.Image

    # Pillow's own limit would turn away a 16k texture; ours is checked before any pixel is decoded.
    pillow_limit, PIL.Image.MAX_IMAGE_PIXELS = PIL.Image.MAX_IMAGE_PIXELS, None
    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(io.BytesIO(data), formats=_FORMATS) as image:
            reserve(image.width, image.height)
            if image.mode == "F":
                return _from_floats(np.asarray(image)[..., None], is_color)
            if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip to white
                return _from_floats(np.asarray(image)[..., None] / np.float32(65535), is_color=False)
            return np.array(image.convert("RGBA"))
    finally:
        PIL.Image.MAX_IMAGE_PIXELS = pillow_limit


def _decode_ktx2(data: bytes, reserve: _Reserve) -> Array:
    import opengl_basisu

    reserve(*struct.unpack_from("<II", data, _KTX2_SIZE_OFFSET))
    return np.array(opengl_basisu.open(data).transcode(opengl_basisu.Target.RGBA8).data)


def _decode_float_tiff(data: bytes, reserve: _Reserve) -> Array | None:
    """(H, W, channels), or None for the kinds that Pillow reads: integers, and grey in single precision."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page = tiff.pages.first
        if page.dtype is None or page.dtype.kind != "f" or (page.samplesperpixel, page.bitspersample) == (1, 32):
            return None
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError("not a picture")
        reserve(page.imagewidth, page.imagelength)
        values = page.asarray()
        return np.moveaxis(values, page.axes.index("S"), -1) if "S" in page.axes else values[..., None]


def _from_floats(values: Array, is_color: bool) -> Array:
    """RGBA bytes from 1 to 4 channels. Floats hold linear light, and our colour textures are sRGB."""
    values = np.nan_to_num(values.astype(np.float32)).clip(0, 1)
    has_alpha = values.shape[2] in (2, 4)
    color = values[..., :-1] if has_alpha else values
    if is_color:
        color = np.where(color <= 0.0031308, 12.92 * color, 1.055 * color ** (1 / 2.4) - 0.055)
    pixels = np.empty((*values.shape[:2], 4), np.uint8)
    pixels[..., :3], pixels[..., 3] = np.rint(255 * color), np.rint(255 * values[..., -1]) if has_alpha else 255
    return pixels
