"""Limits on input, far above real use. Each is checked before the memory is taken."""

from pathlib import Path

from pipeline._errors import InputError

FILE_BYTES = 2**31
TRIANGLES = 20_000_000  # with every instance counted
VERTICES = 3 * TRIANGLES
POLYGON_CORNERS = 100_000
INSTANCES = 1_000_000
ZIP_MEMBERS = 100_000
NODE_DEPTH = 1_000
IMAGE_PIXELS = 16_384 * 16_384
TOTAL_IMAGE_PIXELS = 4 * IMAGE_PIXELS
SKY_PIXELS = 16_384 * 8_192
COORDINATE = 1e12  # metres
BLENDER_SECONDS = 600.0


def check_limit(count: int, limit: int, what: str, file: Path) -> None:
    if count > limit:
        raise InputError(f"{file}: {count:,} {what} is over the limit of {limit:,}")
