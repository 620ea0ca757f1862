"""Buffers, textures and programs on the graphics card. They live as long as the context."""

import ctypes
from collections.abc import Sequence
from importlib import resources

import numpy as np
from PIL import Image as Pillow

from pipeline._vector import Array
from pipeline.scene.types import Image, Texture
from pipeline.viewer.desktop._gl import GL, GL_1_1, GL_1_4, GL_2_0
from pipeline.viewer.desktop.batches import Batch
from pipeline.viewer.desktop.context import NoOpenGL, renderer_name

ATTRIBUTES = ("position", "normal", "uvs", "color", "light", "lean", "base", *(f"weights{i}" for i in range(9)))
_WRAPS = {"repeat": GL.GL_REPEAT, "clamp": GL.GL_CLAMP_TO_EDGE, "mirror": GL.GL_MIRRORED_REPEAT}
_MAX_ANISOTROPY, _ANISOTROPY = 0x84FF, 0x84FE  # EXT_texture_filter_anisotropic

offset = ctypes.c_void_p


def upload(values: Array, target: int = GL.GL_ARRAY_BUFFER, buffer: int | None = None) -> int:
    buffer = buffer or int(GL.glGenBuffers(1))
    GL.glBindBuffer(target, buffer)
    GL.glBufferData(target, values.nbytes, np.ascontiguousarray(values).view(np.uint8), GL.GL_STATIC_DRAW)
    return buffer


class Mesh:
    """A batch's triangles, and its positions and normals."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.vertices = upload(np.hstack([batch.part.positions, batch.part.normals], dtype=np.float32))
        self._indices = upload(batch.part.triangles.astype(np.uint32), GL.GL_ELEMENT_ARRAY_BUFFER)
        self._centres = batch.part.positions[batch.part.triangles].mean(axis=1) if batch.layered else None

    def sort_from(self, eye: Array) -> None:
        """Puts a layered batch's farthest triangles first."""
        order = np.argsort(-np.square(self._centres - eye).sum(axis=1))
        upload(self.batch.part.triangles[order].astype(np.uint32), GL.GL_ELEMENT_ARRAY_BUFFER, self._indices)

    def point_at_vertices(self) -> None:
        """For fixed function."""
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self.vertices)
        GL_1_1.glVertexPointer(3, GL.GL_FLOAT, 24, offset(0))
        GL_1_1.glNormalPointer(GL.GL_FLOAT, 24, offset(12))

    def draw(self, visible: Array, piece: int = 0, pieces: int = 1) -> None:
        starts, lengths = self.batch.runs(visible)
        before = lengths * piece // pieces
        starts, lengths = starts + before, lengths * (piece + 1) // pieces - before
        GL.glBindBuffer(GL.GL_ELEMENT_ARRAY_BUFFER, self._indices)
        places = (ctypes.c_void_p * len(starts))(*(12 * starts).tolist())
        GL_1_4.glMultiDrawElements(
            GL.GL_TRIANGLES, (3 * lengths).astype(np.int32), GL.GL_UNSIGNED_INT, places, len(starts)
        )


class ScreenTriangle:
    """Covers the picture, on the far plane."""

    def __init__(self) -> None:
        self._corners = upload(np.array([(-1, -1, 1), (3, -1, 1), (-1, 3, 1)], np.float32))

    def draw(self) -> None:
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._corners)
        GL.glEnableVertexAttribArray(0)
        GL_2_0.glVertexAttribPointer(0, 3, GL.GL_FLOAT, False, 0, offset(0))
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)
        GL.glDisableVertexAttribArray(0)


def new_texture(wrap_u: str, wrap_v: str, shrinking: int) -> int:
    name = int(GL.glGenTextures(1))
    GL.glBindTexture(GL.GL_TEXTURE_2D, name)
    GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_WRAP_S, _WRAPS[wrap_u])
    GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_WRAP_T, _WRAPS[wrap_v])
    GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, shrinking)
    return name


class Textures:
    """Each image is uploaded when first drawn."""

    def __init__(self, images: Sequence[Image]) -> None:
        self._images = images
        self._names: dict[tuple[int, str, str, bool, bool], int] = {}
        self._largest = int(GL.glGetIntegerv(GL.GL_MAX_TEXTURE_SIZE))
        self._anisotropy = 0.0
        if b"GL_EXT_texture_filter_anisotropic" in GL.glGetString(GL.GL_EXTENSIONS):
            self._anisotropy = min(8.0, float(GL.glGetFloatv(_MAX_ANISOTROPY)))

    def bind(self, texture: Texture, unit: int, *, srgb: bool) -> None:
        GL.glActiveTexture(GL.GL_TEXTURE0 + unit)
        key = (texture.image, texture.wrap_u, texture.wrap_v, texture.nearest, srgb)
        if key not in self._names:
            self._names[key] = new_texture(texture.wrap_u, texture.wrap_v, GL.GL_LINEAR_MIPMAP_LINEAR)
            picture = Pillow.fromarray(self._images[texture.image].pixels)
            picture.thumbnail((self._largest, self._largest))
            kind = GL.GL_SRGB8_ALPHA8 if srgb else GL.GL_RGBA8
            GL.glTexImage2D(
                GL.GL_TEXTURE_2D, 0, kind, *picture.size, 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, picture.tobytes()
            )
            GL.glGenerateMipmap(GL.GL_TEXTURE_2D)
            if texture.nearest:
                GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MAG_FILTER, GL.GL_NEAREST)
            elif self._anisotropy and "mirror" not in key:  # llvmpipe's anisotropic filter does not mirror
                GL.glTexParameterf(GL.GL_TEXTURE_2D, _ANISOTROPY, self._anisotropy)
        GL.glBindTexture(GL.GL_TEXTURE_2D, self._names[key])


class Program:
    """`stem`.vert and `stem`.frag, each after the defines, lighting.glsl and `includes`; the latter also after
    `fragment_includes`, and before `fragment_tail`.
    """

    def __init__(
        self,
        stem: str,
        defines: Sequence[str] = (),
        includes: Sequence[str] = (),
        version: int = 120,
        fragment_includes: Sequence[str] = (),
        fragment_tail: Sequence[str] = (),
    ) -> None:
        self.name = GL.glCreateProgram()
        self._locations: dict[str, int] = {}
        folder = resources.files("pipeline.viewer") / "shaders"
        head = [f"#version {version}", *(f"#define {define}" for define in defines)]
        if "reflections.glsl" in fragment_includes:
            head.append("#extension GL_ARB_shader_texture_lod : enable")
        for stage, suffix in ((GL.GL_VERTEX_SHADER, "vert"), (GL.GL_FRAGMENT_SHADER, "frag")):
            files = ("lighting.glsl", *includes, *(fragment_includes if suffix == "frag" else ()), f"{stem}.{suffix}")
            files += tuple(fragment_tail) if suffix == "frag" else ()
            shader = GL.glCreateShader(stage)
            GL.glShaderSource(shader, "\n".join([*head, *((folder / file).read_text("utf-8") for file in files)]))
            GL.glCompileShader(shader)
            if not GL.glGetShaderiv(shader, GL.GL_COMPILE_STATUS):
                raise _refusal(f"{stem}.{suffix}", GL.glGetShaderInfoLog(shader))
            GL.glAttachShader(self.name, shader)
        for location, attribute in enumerate(ATTRIBUTES):
            GL.glBindAttribLocation(self.name, location, attribute)
        GL.glLinkProgram(self.name)
        if not GL.glGetProgramiv(self.name, GL.GL_LINK_STATUS):
            raise _refusal(stem, GL.glGetProgramInfoLog(self.name))

    def __getitem__(self, uniform: str) -> int:
        if uniform not in self._locations:
            self._locations[uniform] = GL.glGetUniformLocation(self.name, uniform)
        return self._locations[uniform]

    def set(self, uniforms: dict[str, Array]) -> None:
        """Vectors and square matrices, while the program is in use."""
        for name, values in uniforms.items():
            floats = np.ascontiguousarray(values.T, np.float32)
            if values.ndim == 1:
                getattr(GL, f"glUniform{len(values)}fv")(self[name], 1, floats)
            else:
                getattr(GL, f"glUniformMatrix{len(values)}fv")(self[name], 1, False, floats)


def _refusal(file: str, log: bytes) -> NoOpenGL:
    return NoOpenGL(f"{renderer_name()} refuses the shader {file} ({' '.join(log.decode(errors='replace').split())})")
