"""A glTF or GLB file: its JSON, and checked access to the arrays in its buffers."""

import base64
import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote, unquote_to_bytes

import numpy as np
from pydantic import ValidationError

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.files import FileReader, is_url
from pipeline.readers.gltf import schema
from pipeline.readers.model import Omissions, listing
from pipeline.readers.text import decode_text
from pipeline.scene.types import Array

Item = TypeVar("Item")

EXTENSIONS = frozenset(
    {
        "EXT_mesh_gpu_instancing",
        "EXT_meshopt_compression",
        "EXT_texture_webp",
        "KHR_draco_mesh_compression",
        "KHR_lights_punctual",
        "KHR_materials_clearcoat",
        "KHR_materials_emissive_strength",
        "KHR_materials_ior",
        "KHR_materials_pbrSpecularGlossiness",
        "KHR_materials_sheen",
        "KHR_materials_specular",
        "KHR_materials_transmission",
        "KHR_materials_unlit",
        "KHR_materials_variants",
        "KHR_mesh_quantization",
        "KHR_meshopt_compression",
        "KHR_node_visibility",
        "KHR_texture_basisu",
        "KHR_texture_transform",
    }
)
_INSTEAD = {
    "KHR_materials_volume": "solid glass is baked as thin glass",
}
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5124: "<i4", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}
_BUFFER_SUFFIXES = (".bin", ".glbin", ".glbuf")


class Document:
    def __init__(self, file: Path, files: FileReader, converted: bytes | None = None) -> None:
        """`converted` is glTF that another program made from `file`."""
        self.file = file
        self.omissions = Omissions(file)
        self._files = files
        data = files.read(file) if converted is None else converted
        text, self._binary = self._split_glb(data) if data[:4] == b"glTF" else (data, None)
        self.root = self._parse(text)
        self._buffers: dict[int, memoryview] = {}
        self._views: dict[int, memoryview] = {}
        self._decompressed_bytes = 0

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}: {cause}")

    def pick(self, items: Sequence[Item], index: int, kind: str) -> Item:
        if index >= len(items):
            raise self.error(f"{kind} {index} is used, but the file has only {len(items)}")
        return items[index]

    def count(self, accessor: int) -> int:
        return self.pick(self.root.accessors, accessor, "accessor").count

    def read(self, index: int, widths: tuple[int, ...], role: str, decoded: Array | None = None) -> Array:
        """(count, width) values of an accessor; normalised integers become fractions.

        `decoded` stands in for the stored values of a Draco attribute.
        """
        accessor = self.pick(self.root.accessors, index, "accessor")
        width, dtype = _WIDTHS[accessor.type], np.dtype(_TYPES[accessor.component_type])
        if width not in widths:
            raise self.error(f"accessor {index} is a {accessor.type}, which does not suit {role}")
        limits.check_limit(accessor.count, limits.VERTICES, f"elements in accessor {index}", self.file)
        if decoded is not None:
            if decoded.shape[1:] != (width,):
                raise self.error(f"the Draco data for {role} does not match accessor {index}")
            values = decoded
        elif accessor.buffer_view is None:
            values = np.zeros((accessor.count, width), dtype)
        else:
            values = self._strided(accessor.buffer_view, accessor.byte_offset, accessor.count, width, dtype)
        if sparse := accessor.sparse:
            index_type = np.dtype(_TYPES[sparse.indices.component_type])
            rows = self._strided(sparse.indices.buffer_view, sparse.indices.byte_offset, sparse.count, 1, index_type)
            if rows.size and rows.max() >= len(values):
                raise self.error(f"sparse index {rows.max()} is out of range in accessor {index}")
            values = values.copy()
            values[rows[:, 0]] = self._strided(
                sparse.values.buffer_view, sparse.values.byte_offset, sparse.count, width, dtype
            )
        # Draco may hand integers over as floats, and has then scaled them only if its own stream asked for that.
        whole = values.dtype.kind in "iu" or (decoded is not None and np.abs(values).max(initial=0) > 1.5)
        if accessor.normalized and whole and dtype.kind in "iu":
            return np.maximum(values / np.iinfo(dtype).max, -1.0)
        return values

    def view(self, index: int) -> memoryview:
        if index not in self._views:
            view = self.pick(self.root.buffer_views, index, "bufferView")
            packed = view.khr_meshopt or view.ext_meshopt
            self._views[index] = self._decompress(packed, index) if packed else self._span(view, index)
        return self._views[index]

    def embedded(self, uri: str) -> bytes:
        """The bytes of a data: URI."""
        header, _, payload = uri.partition(",")
        if not header.endswith(";base64"):
            return unquote_to_bytes(payload)
        try:
            return base64.b64decode(unquote(payload) + "==")
        except ValueError:
            raise self.error("a data: URI holds damaged base64") from None

    def _split_glb(self, data: bytes) -> tuple[bytes, memoryview | None]:
        if len(data) < 20:
            raise self.error("truncated: the GLB header is incomplete")
        version, length = struct.unpack_from("<II", data, 4)
        if version != 2:
            raise self.error(f"GLB version {version} is not read; export glTF 2.0")
        if length > len(data):
            raise self.error(f"truncated: it has {len(data):,} of its {length:,} bytes")
        chunks: dict[bytes, memoryview] = {}
        offset = 12
        while offset + 8 <= length and len(chunks) < 2:  # JSON comes first and BIN second
            size, kind = struct.unpack_from("<I4s", data, offset)
            if offset + 8 + size > length or kind in chunks:
                raise self.error(f"the GLB chunk at byte {offset} is damaged")
            chunks[kind] = memoryview(data)[offset + 8 : offset + 8 + size]
            offset += 8 + size
        if b"JSON" not in chunks:
            raise self.error("the GLB has no JSON chunk")
        return bytes(chunks[b"JSON"]), chunks.get(b"BIN\0")

    def _parse(self, data: bytes) -> schema.Root:
        try:
            tree = json.loads(decode_text(data, self.file), strict=False)
        except RecursionError:
            raise self.error("the JSON is nested too deeply") from None
        except ValueError as error:
            raise self.error(f"not valid glTF JSON: {error}") from None
        asset = tree.get("asset") if isinstance(tree, dict) else None
        if not isinstance(asset, dict) or not str(asset.get("version")).startswith("2"):
            raise self.error("not glTF 2.0: asset.version is missing or is not 2.x")
        try:
            root = schema.Root.model_validate(tree)
        except ValidationError as error:
            first = error.errors()[0]
            raise self.error(f"{'.'.join(map(str, first['loc']))!r}: {first['msg'].lower()}") from None
        if unknown := [name for name in root.extensions_required if name not in EXTENSIONS]:
            raise self.error(f"it requires an extension that is not read; export it without {listing(unknown)}")
        for name in root.extensions_used:
            if name not in EXTENSIONS:
                self.omissions.add(_INSTEAD.get(name, "extensions are not read; the bake goes on without them"), name)
        return root

    def _buffer(self, index: int) -> memoryview:
        if index not in self._buffers:
            uri = self.pick(self.root.buffers, index, "buffer").uri
            if uri is not None:
                self._buffers[index] = memoryview(self.embedded(uri) if uri.startswith("data:") else self._load(uri))
            elif index == 0 and self._binary is not None:
                self._buffers[index] = self._binary
            else:
                raise self.error(f"buffer {index} has no data")
        return self._buffers[index]

    def _load(self, uri: str) -> bytes:
        if is_url(uri):
            raise self.error(f"the buffer {uri!r} is a URL, and URLs are never fetched")
        path = self._files.find(uri, self.file.parent, nearby=True)
        if path is None:
            raise self.error(f"the buffer {uri!r} is missing")
        # Any bytes pass for vertex data, so a stranger's model could copy a private file into the export.
        if path.suffix.lower() not in _BUFFER_SUFFIXES and path.resolve().parent != self.file.resolve().parent:
            raise self.error(f"the buffer {uri!r} is neither a .bin file nor beside the model")
        return self._files.read(path)

    def _span(self, span: schema.Span, index: int) -> memoryview:
        data, end = self._buffer(span.buffer), span.byte_offset + span.byte_length
        if end > len(data):
            raise self.error(f"truncated: bufferView {index} needs {end:,} bytes, and its buffer has {len(data):,}")
        return data[span.byte_offset : end]

    def _decompress(self, span: schema.MeshoptSpan, index: int) -> memoryview:
        from pipeline.readers.gltf.compression import decode_meshopt

        self._decompressed_bytes += span.count * span.byte_stride
        limits.check_limit(self._decompressed_bytes, limits.FILE_BYTES, "decompressed bytes", self.file)
        return memoryview(decode_meshopt(bytes(self._span(span, index)), span, self.file))

    def _strided(self, view: int, offset: int, count: int, width: int, dtype: np.dtype) -> Array:
        data, size = self.view(view), width * dtype.itemsize
        stride = self.root.buffer_views[view].byte_stride or size
        if count == 0:
            return np.zeros((0, width), dtype)
        if stride < size or offset + stride * (count - 1) + size > len(data):
            raise self.error(f"an accessor of {count:,} elements does not fit in bufferView {view}")
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))
