"""PLY, binary and text: polygons with normals, colours and a texture."""

import re
import struct
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import habits, limits
from pipeline.readers.images import ImageStore
from pipeline.readers.model import Mesh, Model, Omissions, Part
from pipeline.readers.numbers import parse_numbers
from pipeline.readers.polygons import triangulate
from pipeline.readers.text import decode_text
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Array, Material, Texture

# Each type's two names, and its code in both struct and numpy.
_CODES = dict(zip(("char", "uchar", "short", "ushort", "int", "uint", "float", "double"), "bBhHiIfd", strict=True))
_CODES |= zip(("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"), "bBhHiIfd", strict=True)
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    code: str
    length_code: str | None  # if it is a list


@dataclass
class _Element:
    count: int
    properties: list[_Property] = field(default_factory=list)
    values: dict[str, Array] = field(default_factory=dict)  # lists lie end to end
    lengths: dict[str, Array] = field(default_factory=dict)

    def columns(self, *choices: str) -> Array | None:
        """(N, k) for the first of these groups of names that it has."""
        for names in map(str.split, choices):
            if all(name in self.values and name not in self.lengths for name in names):
                return np.column_stack([self.values[name] for name in names]).astype(float)
        return None

    def colors(self) -> Array | None:
        for prefix in ("", "diffuse_"):
            if (rgb := self.columns(f"{prefix}red {prefix}green {prefix}blue")) is not None:
                code = next(item.code for item in self.properties if item.name == f"{prefix}red")
                full = 65535 if code == "H" else 1 if code in "fd" and rgb.max(initial=0) <= 2 else 255
                return np.column_stack([srgb_to_linear(rgb / full), np.ones(len(rgb))])
        return None


def read_ply(file: Path, images: ImageStore) -> Model:
    omissions = Omissions(file)
    data = images.files.read(file)
    elements, textures = _parse(data, file)
    if "face" not in elements or not elements["face"].count or "vertex" not in elements:
        raise InputError(f"{file}: there are no faces to bake; a point cloud must be meshed first")
    for name in sorted(elements.keys() - {"vertex", "face"}):
        if elements[name].count:
            omissions.add("only vertices and faces are read; these elements are left out", name)
    mesh = _mesh(elements["vertex"], elements["face"], file)
    material = Material(two_sided=True)
    if len(textures) > 1:
        omissions.add("only one texture is read; with several, plain colours are used instead", ", ".join(textures))
    elif textures and mesh.uvs is not None and (image := images.load(textures[0], file, omissions)) is not None:
        material = replace(material, base_color_texture=Texture(image))
    if mesh.colors is not None or material.base_color_texture:
        material = replace(material, base_color=(1.0, 1.0, 1.0))
    omissions.report()
    return Model((Part(file.stem, mesh, material),), stated=habits.from_header(data[:4096].partition(b"end_header")[0]))


def _mesh(vertices: _Element, faces: _Element, file: Path) -> Mesh:
    positions = vertices.columns("x y z")
    key = next((key for key in ("vertex_indices", "vertex_index") if key in faces.lengths), None)
    if positions is None or key is None:
        raise InputError(f"{file}: vertices need x, y and z, and faces a list of vertex_indices")
    corners, sizes = faces.values[key], faces.lengths[key]
    if sizes.min() < 3:
        raise InputError(f"{file}: face {sizes.argmin()} has fewer than three corners")
    if (wrong := corners[~((corners >= 0) & (corners < len(positions)) & (corners % 1 == 0))]).size:
        raise InputError(f"{file}: vertex index {wrong[0]:g} is out of range; there are {len(positions)}")
    corners = corners.astype(np.int32)
    if (wrong := corners[np.logical_not(np.isfinite(positions).all(axis=1))[corners]]).size:
        raise InputError(f"{file}: vertex {wrong[0]} has a coordinate that is NaN, infinite or not a number")
    triangles, face = triangulate(positions, corners, sizes, file)
    uvs = vertices.columns("s t", "u v", "texture_u texture_v", "texture_s texture_t")
    mesh = Mesh(positions, corners[triangles], vertices.columns("nx ny nz"), uvs, vertices.colors())

    corner_uvs = "texcoord" in faces.lengths and np.array_equal(faces.lengths["texcoord"], 2 * sizes)
    face_colors = faces.colors() if mesh.colors is None else None
    if corner_uvs or face_colors is not None:
        mesh = mesh.take(mesh.triangles.ravel(), np.arange(triangles.size).reshape(-1, 3))
        if corner_uvs:
            mesh = replace(mesh, uvs=faces.values["texcoord"].reshape(-1, 2)[triangles.ravel()])
        if face_colors is not None:
            mesh = replace(mesh, colors=face_colors[face].repeat(3, axis=0))
    return replace(mesh, uvs=None if mesh.uvs is None else mesh.uvs * (1, -1) + (0, 1)).compacted()  # v runs upward


def _parse(data: bytes, file: Path) -> tuple[dict[str, _Element], list[str]]:
    """The elements with their values, and the names of the textures."""
    if re.search(rb"format\s+binary", data[:4096]) is None:
        data = decode_text(data, file).encode()
    # After a header with Unix line ends, a first data byte of 10 or 13 is data.
    first_line = re.match(rb"(?:\xef\xbb\xbf)?\s*ply[ \t]*(\r\n|\n|\r)", data, re.IGNORECASE)
    end = first_line and re.search(rb"[\r\n]\s*?end_header[ \t]*(?:\r\n|" + first_line[1] + rb"|\n)", data[: 1 << 20])
    if not first_line or not end:
        raise InputError(f"{file}: not PLY, or truncated: the header must run from 'ply' to 'end_header'")
    form, elements, textures = _parse_header(decode_text(data[first_line.end() : end.start()], file), file)
    body = memoryview(data)[end.end() :]
    if form == "ascii":  # as doubles, text reads like a binary body
        body = memoryview(parse_numbers(str(body, "utf-8")).tobytes())
    offset = 0
    for name, element in elements.items():
        limits.check_limit(element.count, limits.TRIANGLES if name == "face" else limits.VERTICES, f"{name} rows", file)
        properties = element.properties
        if form == "ascii":
            properties = [_Property(item.name, "d", item.length_code and "d") for item in properties]
        try:
            if element.count and properties:
                offset = _read_rows(element, properties, body, offset, _BYTE_ORDERS[form])
        except (struct.error, ValueError, OverflowError):
            raise InputError(f"{file}: truncated or damaged within its {element.count:,} {name!r} rows") from None
    return elements, textures


def _parse_header(text: str, file: Path) -> tuple[str, dict[str, _Element], list[str]]:
    form, textures = "ascii", []
    elements: dict[str, _Element] = {}
    properties: list[_Property] = []
    for number, line in enumerate(text.split("\n"), 2):
        match line.split():
            case ["format", name, _] if name in _BYTE_ORDERS:
                form = name
            case ["element", name, count] if re.fullmatch("[0-9]{1,18}", count) and name not in elements:
                elements[name] = _Element(int(count))
                properties = elements[name].properties
            case ["property", "list", length, kind, name] if length in _CODES and kind in _CODES:
                properties.append(_Property(name, _CODES[kind], _CODES[length]))
            case ["property", kind, name] if kind in _CODES:
                properties.append(_Property(name, _CODES[kind], None))
            case ["comment", "TextureFile", _, *_]:
                textures.append(line.split(None, 2)[2].strip())
            case ["format" | "element" | "property", *_]:
                raise InputError(f"{file}: line {number}: not a valid header line: {line[:80]!r}")
        if len({item.name for item in properties}) < len(properties):
            raise InputError(f"{file}: line {number}: a property is named twice")
    return form, elements, textures


def _read_rows(element: _Element, properties: list[_Property], body: memoryview, offset: int, order: str) -> int:
    """Fills `element`, and returns the offset after it."""
    first, size = _walk(properties, body, offset, 1, order)
    if offset + element.count * (size - offset) <= len(body):
        # Usually every row is laid out like the first.
        steps = (size - offset) * np.arange(element.count)
        layout = {
            name: (starts[0] + steps, np.full(element.count, lengths[0])) for name, (starts, lengths) in first.items()
        }
        end = offset + element.count * (size - offset)
        for name, _, length_code in properties:
            if length_code:
                starts, lengths = layout[name]
                if (_gather(body, starts - struct.calcsize(order + length_code), order + length_code) != lengths).any():
                    layout, end = _walk(properties, body, offset, element.count, order)
                    break
    elif any(item.length_code for item in properties):
        layout, end = _walk(properties, body, offset, element.count, order)
    else:
        raise ValueError("truncated")
    for name, code, length_code in properties:
        starts, lengths = layout[name]
        if length_code:
            element.lengths[name] = lengths
            within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
            starts = np.repeat(starts, lengths) + within * struct.calcsize(order + code)
        element.values[name] = _gather(body, starts, order + code)
    return end


def _walk(
    properties: list[_Property], body: memoryview, offset: int, rows: int, order: str
) -> tuple[dict[str, tuple[Array, Array]], int]:
    """Row by row: where each property's values start and how many there are, and the offset after the last row."""
    found: dict[str, list[int]] = {item.name: [] for item in properties}
    steps = [
        (found[name], struct.calcsize(order + code), struct.Struct(order + length_code) if length_code else None)
        for name, code, length_code in properties
    ]
    for _ in range(rows):
        for record, size, prefix in steps:
            length = 1
            if prefix:
                length = int(prefix.unpack_from(body, offset)[0])
                offset += prefix.size
            record += (offset, length)
            offset += size * length
            if length < 0 or offset > len(body):
                raise ValueError("truncated")
    return {name: (np.array(record[::2]), np.array(record[1::2])) for name, record in found.items()}, offset


def _gather(body: memoryview, offsets: Array, code: str) -> Array:
    """The value that starts at each byte offset."""
    dtype = np.dtype(code)
    return np.ndarray(max(len(body) - dtype.itemsize + 1, 0), dtype, body, strides=(1,))[offsets]
