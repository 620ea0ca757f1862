"""walkthrough.glb: an unlit glTF scene for any viewer, with the whole walkthrough in an extension."""

import json
import math
import struct
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._vector import Array
from pipeline.export.description import EXTENSION, Json, describe_part, describe_scene, plain
from pipeline.export.flat import FlatLook, FlatPart
from pipeline.export.images import Encoded, encode_image
from pipeline.export.orientation import camera_quaternion
from pipeline.scene.types import Camera, Texture
from pipeline.shading.walkthrough import Walkthrough

COMPONENT_TYPES = {"uint8": 5121, "uint16": 5123, "uint32": 5125, "float32": 5126}
ACCESSOR_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4"}

_UNLIT = "KHR_materials_unlit"
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
_LINEAR, _LINEAR_MIPMAP_LINEAR = 9729, 9987
_WRAPS = {"repeat": 10497, "clamp": 33071, "mirror": 33648}


class _Document:
    """The top-level arrays of a glTF file, and its binary chunk."""

    def __init__(self) -> None:
        self.arrays: dict[str, list[Json]] = defaultdict(list)
        self.binary = bytearray()
        self._shared: dict[tuple[str, str], int] = {}

    def add(self, kind: str, item: Json) -> int:
        self.arrays[kind].append(item)
        return len(self.arrays[kind]) - 1

    def share(self, kind: str, item: Json) -> int:
        """As `add`, but equal items are stored once."""
        key = (kind, json.dumps(item))
        if key not in self._shared:
            self._shared[key] = self.add(kind, item)
        return self._shared[key]

    def view(self, data: bytes, **more: Any) -> int:
        view = {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data), **more}
        self.binary += data
        self.binary += bytes(-len(data) % 4)
        return self.add("bufferViews", view)

    def accessor(self, values: Array, target: int | None = None, **more: Any) -> int:
        accessor = {
            "bufferView": self.view(values.tobytes(), **({"target": target} if target else {})),
            "componentType": COMPONENT_TYPES[values.dtype.name],
            "type": ACCESSOR_TYPES[values.size // len(values)],
            "count": len(values),
        }
        return self.add("accessors", accessor | more)

    def store(self, key: str, values: Array) -> int:
        if key == "triangles":
            return self.accessor(values.ravel(), _INDEX_BUFFER)
        if key == "positions":
            return self.accessor(values, _VERTEX_BUFFER, min=plain(values.min(axis=0)), max=plain(values.max(axis=0)))
        if key == "normals":
            return self.accessor(values, _VERTEX_BUFFER)
        return self.accessor(values.ravel() if key == "weights" else values)

    def image(self, name: str, encoded: Encoded) -> int:
        return self.add("images", {"name": name, "mimeType": encoded.mime_type, "bufferView": self.view(encoded.data)})

    def write(self, top: Json, path: Path) -> None:
        buffers = {"buffers": [{"byteLength": len(self.binary)}]} if self.binary else {}
        text = json.dumps(top | self.arrays | buffers, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        chunks = [(kind, data) for kind, data in ((b"JSON", text), (b"BIN\0", self.binary)) if data]
        with path.open("wb") as file:
            file.write(struct.pack("<4sII", b"glTF", 2, 12 + sum(8 + len(data) for _, data in chunks)))
            for kind, data in chunks:
                file.write(struct.pack("<I4s", len(data), kind))
                file.write(data)


def write_glb(walkthrough: Walkthrough, look: FlatLook, path: Path) -> None:
    document = _Document()
    extension = describe_scene(walkthrough, document.store)
    extension["parts"] = [describe_part(part, document.store) for part in walkthrough.parts]
    extension["images"] = [document.image(i.name, encode_image(i.pixels, exact=True)) for i in walkthrough.images]
    flat_images = {
        index: index
        if image.pixels is walkthrough.images[index].pixels
        else document.image("brightened", encode_image(image.pixels, exact=False))
        for index, image in look.images.items()
    }

    children = []
    for index, flat in look.parts.items():
        described = extension["parts"][index]
        primitive = _primitive(document, flat, described, look)
        primitive["material"] = _material(document, flat, flat_images)
        mesh = document.add("meshes", {"name": flat.part.name, "primitives": [primitive]})
        described["node"] = document.add("nodes", {"name": flat.part.name, "mesh": mesh})
        children.append(described["node"])
    children += [_camera_node(document, camera) for camera in walkthrough.cameras]
    root = document.add("nodes", {"name": walkthrough.name, "translation": extension["origin"], "children": children})

    extension["crc32"] = zlib.crc32(document.binary)
    top = {
        "asset": {"version": "2.0", "generator": "virtual-lights"},
        "extensionsUsed": [EXTENSION, _UNLIT],
        "extensions": {EXTENSION: extension},
        "scene": document.add("scenes", {"name": walkthrough.name, "nodes": [root]}),
    }
    document.write(top, path)


def _primitive(document: _Document, flat: FlatPart, described: Json, look: FlatLook) -> Json:
    attributes = {"POSITION": described["positions"]}
    normals = flat.part.normals
    if np.abs(np.einsum("ij,ij->i", normals, normals) - 1).max() < 1e-3:  # glTF allows unit normals only
        attributes["NORMAL"] = described["normals"]
    color = flat.shown
    if flat.texture is not None:
        image = look.images[flat.texture.image]
        color = np.minimum(color / (image.mean * image.gain), 1)
        uvs = flat.texture.coordinates(flat.part.uvs).astype(np.float32)
        attributes["TEXCOORD_0"] = document.accessor(uvs, _VERTEX_BUFFER)
    packed = np.rint(65535 * np.column_stack([color, flat.alpha])).astype(np.uint16)
    attributes["COLOR_0"] = document.accessor(packed, _VERTEX_BUFFER, normalized=True)
    return {"attributes": attributes, "indices": described["triangles"]}


def _material(document: _Document, flat: FlatPart, flat_images: dict[int, int]) -> int:
    factors: Json = {"metallicFactor": 0}
    if flat.texture is not None:
        factors["baseColorTexture"] = {"index": _texture(document, flat.texture, flat_images[flat.texture.image])}
    material = {"name": flat.material.name, "pbrMetallicRoughness": factors, "extensions": {_UNLIT: {}}}
    if flat.blended:
        material["alphaMode"] = "BLEND"
    elif flat.material.alpha_mode == "mask":
        material |= {"alphaMode": "MASK", "alphaCutoff": plain(flat.material.alpha_cutoff)}
    return document.share("materials", material)


def _texture(document: _Document, texture: Texture, image: int) -> int:
    wraps = {"wrapS": _WRAPS[texture.wrap_u], "wrapT": _WRAPS[texture.wrap_v]}
    sampler = document.share("samplers", {"magFilter": _LINEAR, "minFilter": _LINEAR_MIPMAP_LINEAR, **wraps})
    return document.share("textures", {"source": image, "sampler": sampler})


def _camera_node(document: _Document, camera: Camera) -> int:
    near = min(0.05, max(0.02 * math.dist(camera.position, camera.target), 1e-6))
    perspective = {"yfov": math.radians(camera.fov), "znear": near}
    node = {
        "name": camera.name,
        "camera": document.add("cameras", {"name": camera.name, "type": "perspective", "perspective": perspective}),
        "translation": plain(camera.position),
        "rotation": plain(camera_quaternion(camera)),
    }
    return document.add("nodes", node)
