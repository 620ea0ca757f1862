"""STL, binary and text. Its stored normals are often zero, so the winding alone gives each face's front."""

import re
from pathlib import Path

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import habits, limits
from pipeline.readers.files import FileReader
from pipeline.readers.model import Mesh, Model, Part, warn
from pipeline.readers.numbers import parse_rows
from pipeline.readers.text import decode_text
from pipeline.scene.types import Array, Material

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(file: Path, files: FileReader) -> Model:
    data = files.read(file)
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    # A binary header may begin with "solid" too, so the length is asked first.
    start = data[:4096].replace(b"\0", b"").lower()
    is_text = len(data) != _HEADER + count * _FACET.itemsize and b"solid" in start[:80] and b"facet" in start
    solids = _read_text(decode_text(data, file), file) if is_text else [("", _read_binary(data, count, file))]
    parts = []
    for name, corners in solids:
        if not (finite := np.isfinite(corners).all(axis=1)).all():
            raise InputError(
                f"{file}: facet {finite.argmin() // 3 + 1} has a coordinate that is NaN, infinite or missing"
            )
        mesh = Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
        parts.append(Part(name or file.stem, mesh, Material(two_sided=True)))
    return Model(tuple(parts), stated=habits.from_header(start[:80]))


def _read_binary(data: bytes, count: int, file: Path) -> Array:
    if len(data) < _HEADER + count * _FACET.itemsize:
        raise InputError(
            f"{file}: truncated, or not STL: {len(data):,} bytes cannot hold a header and {count:,} facets"
        )
    limits.check_limit(count, limits.TRIANGLES, "triangles", file)
    facets = np.frombuffer(data, _FACET, count, _HEADER)
    if count and np.ptp(facets["attribute"]):
        warn(f"{file}: facet colours, on which STL writers disagree, are not read; matte grey is used instead")
    return facets["corners"].reshape(-1, 3).astype(float)


def _read_text(text: str, file: Path) -> list[tuple[str, Array]]:
    *blocks, tail = re.split(r"(?i)end ?solid.*", text)
    if "vertex" in tail.lower():
        raise InputError(f"{file}: truncated: the last solid has no endsolid")
    solids = []
    for block in blocks:
        heading, _, body = block.lstrip().partition("\n")
        body = body.lower()
        limits.check_limit(body.count("vertex") // 3, limits.TRIANGLES, "triangles", file)
        corners, _ = parse_rows(re.findall(r"vertex(.*)", body), 3)
        if len(corners) != 3 * body.count("endloop"):
            raise InputError(f"{file}: a facet does not have exactly three vertices")
        solids.append((heading[len("solid") :].strip(), corners))
    return solids
