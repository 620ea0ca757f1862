"""A rendered picture, and how it reaches a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import OpenEXR
from PIL import Image

from pipeline._errors import InputError
from pipeline._modes import PICTURE_SUFFIXES
from pipeline._vector import Array
from pipeline.shading.display import Display


@dataclass(frozen=True)
class Picture:
    """Both arrays are (H, W, 3) float32, top row first."""

    radiance: Array  # linear and box-filtered, before exposure
    displayed: Array  # in [0, 1]

    @classmethod
    def from_radiance(cls, radiance: Array, display: Display) -> "Picture":
        radiance = np.asarray(radiance, np.float32)
        return cls(radiance, display.encode(radiance).astype(np.float32))


def to_bytes(displayed: Array) -> Array:
    return np.rint(255 * np.clip(displayed, 0, 1)).astype(np.uint8)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is complete."""
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def save_picture(picture: Picture, path: Path) -> None:
    """A PNG holds the displayed values, an EXR the radiance."""
    path = Path(path)
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {' or '.join(PICTURE_SUFFIXES)}")
    with replacing(path) as partial:
        if path.suffix.lower() == ".png":
            Image.fromarray(to_bytes(picture.displayed)).save(partial, "PNG")
            return
        header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
        try:
            OpenEXR.File(header, {"RGB": np.ascontiguousarray(picture.radiance, np.float32)}).write(str(partial))
        except RuntimeError as error:  # how OpenEXR reports a full disk
            raise OSError(str(error)) from error
