"""Reads walkthrough.glb back. Every index and size is checked here, before it can reach a kernel or OpenGL."""

import functools
import io
import json
import re
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
import PIL.Image
import pydantic

from pipeline._errors import InputError
from pipeline._vector import Array, Vec3
from pipeline.export.description import EXTENSION, VERSION, Json
from pipeline.export.glb import ACCESSOR_TYPES, COMPONENT_TYPES
from pipeline.scene.guide import Guide
from pipeline.scene.types import Camera, Image, Light, Material
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import (
    FITS,
    MAX_EXTENDED_LIGHTS,
    MAX_VERTEX_WEIGHTS,
    Fit,
    Mirror,
    Part,
    Probe,
    Sharp,
    Walkthrough,
)

Value = TypeVar("Value")

_DTYPES = {code: np.dtype(name) for name, code in COMPONENT_TYPES.items()}
_WIDTHS = {name: width for width, name in ACCESSOR_TYPES.items()}
_PROBE_SIZES = (16, 32, 64, 128, 256, 512, 1024)
_MAX_TEXTURE_PIXELS = 2**30  # all images together: 4 GB once decoded
# What JSON of the wrong shape, or a broken image, raises on its way through this module.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, SyntaxError, OSError)


def is_walkthrough(path: Path) -> bool:
    """Whether the file claims to be an exported walkthrough, even a damaged one, rather than a model to bake."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(_json_length(file))
    except (OSError, ValueError):
        return False
    # A model that was edited from an export may still list the name, so look for the extension's own object.
    return re.search(rb'"%b"\s*:\s*\{' % EXTENSION.encode(), text) is not None


def read_walkthrough(path: Path) -> Walkthrough:
    try:
        file = io.BytesIO(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        gltf = json.loads(_read_exactly(file, _json_length(file)), parse_constant=_finite, parse_float=_finite)
        described = gltf.get("extensions", {}).get(EXTENSION)
        if described is None:
            raise InputError(f"{path}: is not a baked walkthrough: it has no {EXTENSION} extension")
        if (version := described["version"]) > VERSION:
            raise InputError(f"{path}: has format version {version}, and this program reads up to {VERSION}: update it")
        binary = _read_exactly(file, int.from_bytes(_read_exactly(file, 8)[:4], "little")) if "buffers" in gltf else b""
        if "crc32" in described:
            _require(zlib.crc32(binary) == described["crc32"], "its data does not match its checksum")
        return _Reader(gltf, binary).walkthrough(described)
    except (*_DAMAGE, PIL.Image.DecompressionBombError) as error:
        raise InputError(f"{path}: is damaged: {_cause(error)}") from error


def _cause(error: Exception) -> str:
    if isinstance(error, pydantic.ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, (error.title, *first['loc'])))}: {first['msg']}"
    return f"{error} is missing or unknown" if isinstance(error, KeyError) else " ".join(str(error).split())


def _require(condition: Any, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _finite(text: str) -> float:
    _require(abs(float(text)) <= float(np.finfo(np.float32).max), f"the number {text[:20]} is out of range")
    return float(text)


def _read_exactly(file: BinaryIO, count: int) -> bytes:
    data = file.read(count)
    _require(len(data) == count, "it is cut short")
    return data


def _json_length(file: BinaryIO) -> int:
    magic, version, _, length, kind = struct.unpack("<4sIII4s", _read_exactly(file, 20))
    _require((magic, version, kind) == (b"glTF", 2, b"JSON"), "it does not start as a binary glTF 2 file does")
    return int(length)


def _snake_case(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {re.sub("([A-Z])", r"_\1", key).lower(): _snake_case(item) for key, item in value.items()}


_adapter: Any = functools.cache(pydantic.TypeAdapter)


def _typed(kind: type[Value], value: Any) -> Value:
    if kind is str and isinstance(value, str):
        return value  # type: ignore[return-value]
    return _adapter(kind).validate_python(_snake_case(value))  # type: ignore[no-any-return]


def _index(index: Any, items: Any, what: str) -> int:
    _require(type(index) is int and 0 <= index < len(items), f"there is no {what} {index!r:.20}")
    return int(index)


def _camera(described: Json) -> Camera:
    camera = _typed(Camera, described)
    sideways = np.cross(np.subtract(camera.target, camera.position), camera.up)
    _require(0 < camera.fov < 180 and sideways.any(), f"camera {camera.name!r} has no view")
    _require(camera.exposure is None or camera.exposure > 0, f"camera {camera.name!r} has no exposure")
    return camera


def _material(described: Json, images: tuple[Image, ...]) -> Material:
    material = _typed(Material, described)
    for texture in material.maps.values():
        _index(texture.image, images, "image")
        _index(texture.uv_set, range(2), "UV set")
    _require(material.ior >= 0 and material.shininess >= 0, f"material {material.name!r} has a negative value")
    return material


def _mirror(described: Json) -> Mirror:
    mirror = _typed(Mirror, described)
    _require(abs(np.linalg.norm(mirror.normal) - 1) < 1e-3, "a mirror's normal is not of unit length")
    return mirror


def _probe(described: Json) -> Probe:
    probe = _typed(Probe, described)
    _require(probe.size in _PROBE_SIZES, f"a probe cannot have a size of {probe.size}")
    return probe


def _column(lights: list[Json], key: str, *shape: int) -> Array:
    values = np.array([light[key] for light in lights], np.float32).reshape(len(lights), *shape)
    _require(np.isfinite(values).all(), f"a virtual light's {key} is not a number")
    return values


def _check_sharp(part: Part, walkthrough: Walkthrough) -> None:
    if sharp := part.sharp:
        _index(sharp.probe, walkthrough.probes, "probe")
        if sharp.mirror is not None:
            _index(sharp.mirror, walkthrough.mirrors, "mirror")
        _require("extended" in part.fits, "a part with sharp reflections has no extended fit")
        counts = len(part.fits["extended"].colors), len(sharp.colors), sharp.enclosure is not None
        _require(sum(4 * -(-count // 4) for count in counts) <= MAX_VERTEX_WEIGHTS, "a part has too many lamps")


class _Reader:
    def __init__(self, gltf: Json, binary: bytes) -> None:
        self.gltf = gltf
        self.binary = memoryview(binary)

    def walkthrough(self, described: Json) -> Walkthrough:
        images = self.images(described["images"])
        materials = tuple(_material(material, images) for material in described["materials"])
        cameras = tuple(_camera(camera) for camera in described["cameras"])
        display = _typed(Display, described["display"])
        _require(cameras, "it has no camera")
        _require(display.exposure > 0, "its exposure is not positive")
        walkthrough = Walkthrough(
            name=_typed(str, described["name"]),
            parts=tuple(self.part(part, materials) for part in described["parts"]),
            materials=materials,
            images=images,
            cameras=cameras,
            display=display,
            lights=tuple(_typed(Light, light) for light in described["lights"]),
            sky=self.sky(described["sky"]) if "sky" in described else None,
            origin=_adapter(Vec3).validate_python(described["origin"]),
            guide=_typed(Guide, described.get("guide", {})),
            mirrors=tuple(_mirror(mirror) for mirror in described.get("mirrors", ())),
            probes=tuple(_probe(probe) for probe in described.get("probes", ())),
        )
        for part in walkthrough.parts:
            _check_sharp(part, walkthrough)
        return walkthrough

    def item(self, kind: str, index: Any) -> Any:
        return self.gltf[kind][_index(index, self.gltf[kind], f"entry of {kind} numbered")]

    def view(self, index: Any) -> memoryview:
        view = self.item("bufferViews", index)
        start, length = view.get("byteOffset", 0), view["byteLength"]
        _require(0 <= start <= start + length <= len(self.binary), "a buffer view lies outside the file")
        return self.binary[start : start + length]

    def values(self, owner: Json, key: str) -> Array:
        """The accessor's components, flat. An accessor cannot be empty, so an empty array has no key."""
        if key not in owner:
            return np.zeros(0, np.uint8)
        accessor = self.item("accessors", owner[key])
        count = accessor["count"] * _WIDTHS[accessor["type"]]
        data = self.view(accessor["bufferView"])
        values = np.frombuffer(data, _DTYPES[accessor["componentType"]], count, accessor.get("byteOffset", 0))
        _require(np.isfinite(values).all(), f"its {key} are not all finite")
        return values

    def array(self, owner: Json, key: str, dtype: Any, shape: tuple[int, ...]) -> Array:
        values = self.values(owner, key)
        _require(values.size == np.prod(shape, dtype=object), f"the size of an array of {key} is wrong")
        _require(values.dtype == dtype or not values.size, f"the type of an array of {key} is wrong")
        return values.astype(dtype).reshape(shape)

    def sky(self, described: Json) -> Array:
        _require(described["height"] > 0 and described["width"] > 0, "its sky is empty")
        return self.array(described, "radiance", np.float32, (described["height"], described["width"], 3))

    def images(self, indices: list[int]) -> tuple[Image, ...]:
        entries = [self.item("images", index) for index in indices]
        files = [PIL.Image.open(io.BytesIO(self.view(entry["bufferView"])), formats=["PNG"]) for entry in entries]
        _require(sum(file.width * file.height for file in files) <= _MAX_TEXTURE_PIXELS, "its textures are too large")
        names = (_typed(str, entry.get("name", "")) for entry in entries)
        return tuple(Image(name, np.array(file.convert("RGBA"))) for name, file in zip(names, files, strict=True))

    def part(self, described: Json, materials: tuple[Material, ...]) -> Part:
        count = self.values(described, "positions").size // 3
        corners = self.values(described, "triangles")
        _require(corners.dtype.kind == "u" and corners.size % 3 == 0, "a part's triangles are malformed")
        _require(not corners.size or int(corners.max()) < count, "a triangle's index is out of range")

        def four(key: str, dtype: Any, default: Any) -> Any:
            return self.array(described, key, dtype, (count, 4)) if key in described else default

        return Part(
            name=_typed(str, described["name"]),
            material=_index(described["material"], materials, "material"),
            solid=_typed(bool, described["solid"]),
            positions=self.array(described, "positions", np.float32, (count, 3)),
            normals=self.array(described, "normals", np.float32, (count, 3)),
            uvs=four("uvs", np.float32, np.zeros((count, 4), np.float32)),
            colors=four("colors", np.float32, np.ones((count, 4), np.float32)),
            triangles=corners.astype(np.int32).reshape(-1, 3),
            light=self.array(described, "light", np.uint8, (count, 4)),
            mean_gloss=four("meanGloss", np.uint8, None),
            fits={name: self.fit(name, fit, count) for name, fit in described["fits"].items() if name in FITS},
            sharp=self.sharp(described["sharp"], count) if "sharp" in described else None,
            layer=_typed(int, described.get("layer", 0)),
            lean=four("lean", np.uint8, None),
        )

    def sharp(self, described: Json, count: int) -> Sharp:
        lamps = described["lamps"]
        return Sharp(
            probe=described["probe"],
            mirror=described.get("mirror"),
            lamps=_column(lamps, "position", 4),
            colors=_column(lamps, "color", 3),
            weights=self.array(described, "weights", np.uint8, (count, len(lamps))),
            enclosure=self.array(described, "enclosure", np.uint8, (count, 4)) if "enclosure" in described else None,
        )

    def fit(self, name: str, described: Json, count: int) -> Fit:
        lights = [{"radius": 0, "card": False, **light} for light in described["lights"]]  # version 1 has neither
        _require(name != "extended" or len(lights) <= MAX_EXTENDED_LIGHTS, "a part has too many lights")
        return Fit(
            positions=_column(lights, "position", 4),
            colors=_column(lights, "color", 3),
            widths=_column(lights, "width"),
            radii=_column(lights, "radius"),
            cards=_column(lights, "card") != 0,
            shininess=_typed(float, described["shininess"]),
            base=self.array(described, "base", np.uint8, (count, 4)),
            weights=self.array(described, "weights", np.uint8, (count, len(lights) if name == "extended" else 3)),
        )
