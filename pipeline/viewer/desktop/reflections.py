"""Draws the pictures of the bake that smooth parts reflect: mirrors for each frame, and a probe when first needed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.shading.walkthrough import Walkthrough
from pipeline.viewer.desktop._gl import GL
from pipeline.viewer.desktop.batches import in_view
from pipeline.viewer.desktop.context import Canvas, opengl_version
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.mirrors import Framed, View, frame_mirrors

_PROBE_HALFWAY = 1.0  # as in reflections.glsl
_PROBE_NEAR = 0.002  # m
_LEAST_LARGE_MIRROR, _LEAST_BRIGHT_MIRROR = 0.1, 0.4  # as in viewer/web/reflections.js
# Right, up and forward for each face of a cube map, in OpenGL's order.
_CUBE_FACES = np.array(
    [
        [(0, 0, -1), (0, -1, 0), (1, 0, 0)],
        [(0, 0, 1), (0, -1, 0), (-1, 0, 0)],
        [(1, 0, 0), (0, 0, 1), (0, 1, 0)],
        [(1, 0, 0), (0, 0, -1), (0, -1, 0)],
        [(1, 0, 0), (0, -1, 0), (0, 0, 1)],
        [(-1, 0, 0), (0, -1, 0), (0, 0, -1)],
    ],
    float,
)

Uniforms = dict[str, Array]


class Source(NamedTuple):
    """A picture, as reflections.glsl reads it."""

    define: str  # MIRRORED or PROBED
    kind: int  # of texture
    texture: int
    uniforms: Uniforms


class Pass(NamedTuple):
    """One drawing of the scene."""

    look: Look
    view: View
    visible: Array  # (P,) bool
    sources: dict[int, tuple[Source, ...]]  # by part
    untoned: bool = False  # the target holds exposed radiance
    picture: Uniforms | None = None  # those of nearness.glsl, if the target is a reflection's picture


def can_reflect() -> bool:
    return b"GL_ARB_shader_texture_lod" in GL.glGetString(GL.GL_EXTENSIONS)


class Reflections:
    """`paint` draws a pass. Matrices, the viewport and the framebuffer are left changed."""

    def __init__(self, walkthrough: Walkthrough, boxes: Array, canvas: Canvas, paint: Callable[[Pass], None]) -> None:
        self._walkthrough, self._boxes, self._canvas, self._paint = walkthrough, boxes, canvas, paint
        self._sharps = {index: part.sharp for index, part in enumerate(walkthrough.parts) if part.sharp}
        self._probes: dict[int, Source] = {}
        self._mirror_maps: dict[int, int] = {}
        self._drawn, self._copied = GL.glGenFramebuffers(2)
        self._storage, self._storage_size = GL.glGenRenderbuffers(2), (0, 0)
        self._large = np.zeros(len(walkthrough.parts), bool)
        for index, sharp in self._sharps.items():
            if sharp.mirror is not None and (mirror := walkthrough.mirrors[sharp.mirror]):
                area = np.linalg.norm(np.diff(mirror.corners[:3], axis=0), axis=1).prod()
                bright = mirror.strength > _LEAST_BRIGHT_MIRROR
                self._large[index] = bright and area * mirror.strength > _LEAST_LARGE_MIRROR
        if opengl_version() >= (3, 2) or b"GL_ARB_seamless_cube_map" in GL.glGetString(GL.GL_EXTENSIONS):
            GL.glEnable(GL.GL_TEXTURE_CUBE_MAP_SEAMLESS)

    def prepare(self, view: View, visible: Array, look: Look) -> dict[int, tuple[Source, ...]]:
        """Draws all that the visible parts reflect in this view."""
        framed = frame_mirrors(self._walkthrough.mirrors, view, self._canvas.size)
        return self._sources(visible, {one.mirror: self._mirror(one, slot, look) for slot, one in enumerate(framed)})

    def _sources(self, visible: Array, mirrors: dict[int, Source]) -> dict[int, tuple[Source, ...]]:
        sources: dict[int, tuple[Source, ...]] = {}
        for index, sharp in self._sharps.items():
            if visible[index]:
                mirror = () if sharp.mirror not in mirrors else (mirrors[sharp.mirror],)
                whole = mirror and mirror[0].uniforms["mirrorScale"][2] == 1
                sources[index] = mirror if whole else (*mirror, self._probe(sharp.probe))
        return sources

    def _mirror(self, framed: Framed, slot: int, look: Look) -> Source:
        view, size, corner, extent = framed.view, framed.size, framed.viewport[:2], framed.viewport[2:]
        visible = in_view(self._boxes, view.to_clip())
        sources = self._sources(visible, {})
        if slot not in self._mirror_maps:
            self._mirror_maps[slot] = int(GL.glGenTextures(1))
        texture = self._mirror_maps[slot]
        _allocate(GL.GL_TEXTURE_2D, texture, [GL.GL_TEXTURE_2D], size, mipmapped=framed.blurred)
        plane = np.append(np.asarray(view.normal), framed.depth)
        self._fill(texture, GL.GL_TEXTURE_2D, size, framed.viewport, plane, Pass(look, view, visible, sources))
        if framed.blurred:
            _mipmap(GL.GL_TEXTURE_2D, texture)

        rows, half = view.rows(), np.divide(extent, size) / 2
        places = half[:, None] * rows[:2] + (half + np.divide(corner, size))[:, None] * rows[2]
        texels = np.sqrt(np.prod(extent) / np.linalg.norm(view.spans[:2], axis=1).prod()) / 2
        uniforms = {
            "mirrorMatrix": np.vstack([places, np.zeros(4), rows[2]]),
            "mirrorBounds": np.append(np.add(corner, 0.5) / size, (np.add(corner, extent) - 0.5) / size),
            "mirrorScale": np.array([texels, 2.0**-look.stops / self._walkthrough.display.exposure, framed.share]),
        }
        return Source("MIRRORED", GL.GL_TEXTURE_2D, texture, uniforms)

    def _probe(self, index: int) -> Source:
        """A probe is drawn once, with gloss averaged over views; but large mirrors show their own probes."""
        if index in self._probes:
            return self._probes[index]
        probe, texture = self._walkthrough.probes[index], int(GL.glGenTextures(1))
        size, faces = (probe.size, probe.size), [GL.GL_TEXTURE_CUBE_MAP_POSITIVE_X + face for face in range(6)]
        _allocate(GL.GL_TEXTURE_CUBE_MAP, texture, faces, size, mipmapped=True)
        members = [part for part, sharp in self._sharps.items() if sharp.probe == index]
        unseen = [part for part in members if self._sharps[part].mirror is None]
        for face, spans in zip(faces, _CUBE_FACES, strict=True):
            view = View(np.array(probe.position), spans, _PROBE_NEAR)
            visible = in_view(self._boxes, view.to_clip())
            visible[unseen] = False
            sources = {} if self._large[members].any() else self._sources(visible & self._large, {})
            drawing = Pass(Look("diffuse"), view, visible, sources)
            self._fill(texture, face, size, (0, 0, *size), np.array([0, 0, 0, _PROBE_HALFWAY]), drawing)
        _mipmap(GL.GL_TEXTURE_CUBE_MAP, texture)
        scale = np.array([probe.size / 2, 1 / self._walkthrough.display.exposure])
        uniforms = {"probePlace": np.array(probe.position), "probeScale": scale}
        return self._probes.setdefault(index, Source("PROBED", GL.GL_TEXTURE_CUBE_MAP, texture, uniforms))

    def _fill(
        self,
        texture: int,
        face: int,
        size: tuple[int, int],
        viewport: tuple[int, int, int, int],
        plane: Array,
        drawing: Pass,
    ) -> None:
        """Draws antialiased, and copies the viewport to `face` of the texture."""
        view = drawing.view
        self._begin(size)
        GL.glViewport(*viewport)
        GL.glScissor(*viewport)
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
        for stack, matrix in ((GL.GL_PROJECTION, view.to_clip()), (GL.GL_MODELVIEW, np.eye(4))):
            GL.glMatrixMode(stack)
            GL.glLoadMatrixd(np.ascontiguousarray(matrix.T))
        left, bottom, width, height = viewport
        from_pixel = np.array([(2 / width, 0, -1 - 2 * left / width), (0, 2 / height, -1 - 2 * bottom / height)])
        picture = {"picturePlane": plane, "rayFromPixel": view.spans.T @ np.vstack([from_pixel, (0, 0, 1)])}
        self._paint(drawing._replace(untoned=True, picture=picture))
        GL.glBindFramebuffer(GL.GL_DRAW_FRAMEBUFFER, self._copied)
        GL.glFramebufferTexture2D(GL.GL_DRAW_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, face, texture, 0)
        corners = left, bottom, left + width, bottom + height
        GL.glBlitFramebuffer(*corners, *corners, GL.GL_COLOR_BUFFER_BIT, GL.GL_NEAREST)

    def _begin(self, size: tuple[int, int]) -> None:
        """Binds the multisampled target, which only grows."""
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self._drawn)
        size = max(size[0], self._storage_size[0]), max(size[1], self._storage_size[1])
        if size == self._storage_size:
            return
        self._storage_size = size
        layout = ((GL.GL_COLOR_ATTACHMENT0, GL.GL_RGBA16F), (GL.GL_DEPTH_ATTACHMENT, GL.GL_DEPTH_COMPONENT24))
        for storage, (attachment, kind) in zip(self._storage, layout, strict=True):
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, storage)
            GL.glRenderbufferStorageMultisample(GL.GL_RENDERBUFFER, self._canvas.samples, kind, *size)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, attachment, GL.GL_RENDERBUFFER, storage)


def _allocate(kind: int, texture: int, faces: list[int], size: tuple[int, int], *, mipmapped: bool) -> None:
    GL.glBindTexture(kind, texture)
    GL.glTexParameteri(kind, GL.GL_TEXTURE_MIN_FILTER, GL.GL_LINEAR_MIPMAP_LINEAR if mipmapped else GL.GL_LINEAR)
    for wrap in (GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T):
        GL.glTexParameteri(kind, wrap, GL.GL_CLAMP_TO_EDGE)
    for face in faces:
        GL.glTexImage2D(face, 0, GL.GL_RGBA16F, *size, 0, GL.GL_RGBA, GL.GL_FLOAT, None)


def _mipmap(kind: int, texture: int) -> None:
    GL.glBindTexture(kind, texture)
    GL.glGenerateMipmap(kind)
