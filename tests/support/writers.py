"""Writes small model files, loads them, and measures the result."""

import io
import json
import struct

import numpy as np
import PIL.Image
import pytest

from pipeline._errors import InputError
from pipeline.assembly.assemble import load_scene
from pipeline.config.job import read_description
from pipeline.readers.files import FileReader
from pipeline.scene.description import SceneSettings

TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], "f4")
OBJ_TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"
QUIET = {"sky": 1, "cameras": {"given": {"position": (0, 0, 50), "target": (0, 0, 0)}}}
COMPONENTS = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


def load(file, files=None, **settings):
    """With a sky and a camera, unless told otherwise, so that a clean file gives no warning."""
    settings = SceneSettings(file=file.name, **QUIET | settings)
    return load_scene(settings, file.parent, read_description, files or FileReader())


def refusal(file, **settings):
    with pytest.raises(InputError) as caught:
        load(file, **settings)
    message = str(caught.value)
    assert "\n" not in message
    assert str(file.parent) in message
    return message


def write(file, content):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return file


def describe(folder, *shapes, **rest):
    return write(folder / "scene.yaml", json.dumps({"shapes": shapes, **rest}))


def picture(pixels, kind="PNG", dtype=np.uint8):
    stream = io.BytesIO()
    PIL.Image.fromarray(np.array(pixels, dtype)).save(stream, kind, lossless=True)
    return stream.getvalue()


def corners(scene):
    """(T, 3, 3), with the origin put back."""
    return scene.geometry.positions[scene.geometry.triangles] + scene.origin


def areas(scene):
    """(T, 3) normals, each as long as its triangle's area."""
    a, b, c = corners(scene).transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def volume(scene):
    return np.einsum("ij,ij", areas(scene), corners(scene)[:, 0]) / 3


def material_of(scene, name):
    return next(scene.materials[item.material] for item in scene.objects if item.name == name)


class Gltf:
    def __init__(self):
        self.tree, self.binary = {"asset": {"version": "2.0"}}, b""

    def add(self, kind, **fields):
        self.tree.setdefault(kind, []).append(fields)
        return len(self.tree[kind]) - 1

    def view(self, data, **fields):
        index = self.add("bufferViews", buffer=0, byteOffset=len(self.binary), byteLength=len(data), **fields)
        self.binary += data + bytes(-len(data) % 4)
        return index

    def accessor(self, values, dtype="f4", **fields):
        values = np.array(values, dtype).reshape(len(values), -1)
        layout = {"componentType": COMPONENTS[dtype], "count": len(values), "type": TYPES[values.shape[1]]}
        return self.add("accessors", **{"bufferView": self.view(values.tobytes()), **layout, **fields})

    def mesh(self, positions=TRIANGLE, attributes=(), **primitive):
        position = positions if isinstance(positions, int) else self.accessor(positions)
        return self.add("meshes", primitives=[{"attributes": {"POSITION": position, **dict(attributes)}, **primitive}])

    def node(self, **fields):
        return self.add("nodes", **fields)

    def texture(self, data, **fields):
        return self.add("textures", source=self.add("images", bufferView=self.view(data)), **fields)

    def glb(self, folder):
        text = json.dumps({"buffers": [{"byteLength": len(self.binary)}], **self.tree}).encode()
        text += b" " * (-len(text) % 4)
        body = (
            struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self.binary), b"BIN") + self.binary
        )
        return write(folder / "model.glb", struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body)

    def text(self, uri):
        return json.dumps({"buffers": [{"byteLength": len(self.binary), "uri": uri}], **self.tree}, ensure_ascii=False)


def one_triangle(material=None):
    model = Gltf()
    model.node(mesh=model.mesh() if material is None else model.mesh(material=model.add("materials", **material)))
    return model
