"""Textures. Only decoded pixels leave this file, so nothing but an image can reach an export."""

import hashlib
import io
import warnings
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


class ImageStore:
    """The images of one scene, each decoded once. Textures refer to them by index."""

    def __init__(self, files: FileReader) -> None:
        self.files = files
        self.images: list[Image] = []
        self._by_content: dict[bytes, int] = {}
        self._pixel_count = 0

    def add_white(self, name: str, height: int, width: int, owner: Path) -> int:
        """A new image for the caller to fill."""
        self._reserve(height * width, owner)
        self.images.append(Image(name, np.full((height, width, 4), 255, np.uint8)))
        return len(self.images) - 1

    def load(self, reference: str, owner: Path, omissions: Omissions, also_in: Path | None = None) -> int | None:
        """The image that the file `owner` refers to, or None with a warning."""
        if is_url(reference):
            omissions.add(f"textures at URLs are never fetched; {_INSTEAD}", reference)
            return None
        path = self.files.find(reference, owner.parent, nearby=True)
        if path is None and also_in is not None:
            path = self.files.find(reference, also_in, nearby=True)
        if path is None:
            omissions.add(f"textures are missing; {_INSTEAD}", reference)
            return None
        return self.decode(self.files.read(path), path.name, owner, omissions)

    def require(self, reference: str, folder: Path) -> int:
        """An image that the user asked for by name."""
        path = self.files.require(reference, folder)
        index = self.decode(self.files.read(path), path.name, path, Omissions(path))
        if index is None:
            raise InputError(f"{path}: damaged, or not an image in one of these formats: {', '.join(_FORMATS)}")
        return index

    def decode(self, data: bytes, name: str, owner: Path, omissions: Omissions) -> int | None:
        digest = hashlib.sha256(data).digest()
        if digest not in self._by_content:
            try:
                pixels = self._decode(data, name, owner)
            except (InputError, MemoryError):
                raise
            except Exception:  # Pillow's decoders raise many kinds on damaged data
                problem = "KTX2 textures are not read" if data.startswith(b"\xabKTX") else "textures do not decode"
                omissions.add(f"{problem}; {_INSTEAD}", name)
                return None
            self._by_content[digest] = len(self.images)
            self.images.append(Image(name, pixels))
        return self._by_content[digest]

    def _reserve(self, pixels: int, owner: Path) -> None:
        self._pixel_count += pixels
        limits.check_limit(self._pixel_count, limits.TOTAL_IMAGE_PIXELS, "texture pixels in all", owner)

    def _decode(self, data: bytes, name: str, owner: Path) -> Array:
        import PIL.Image

        # Pillow's own limit would turn away a 16k texture; ours is checked before any pixel is decoded.
        pillow_limit, PIL.Image.MAX_IMAGE_PIXELS = PIL.Image.MAX_IMAGE_PIXELS, None
        try:
            with warnings.catch_warnings(action="ignore"), PIL.Image.open(io.BytesIO(data), formats=_FORMATS) as image:
                limits.check_limit(image.width * image.height, limits.IMAGE_PIXELS, f"pixels in {name!r}", owner)
                self._reserve(image.width * image.height, owner)
                if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip to white
                    grey = np.rint(np.asarray(image) / np.float32(257)).clip(0, 255).astype(np.uint8)
                    return np.dstack([grey, grey, grey, np.full_like(grey, 255)])
                return np.array(image.convert("RGBA"))
        finally:
            PIL.Image.MAX_IMAGE_PIXELS = pillow_limit
