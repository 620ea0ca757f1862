"""The Phong fits by fixed-function lighting, in the ways of Walter et al. (1997) and Blythe (1999).

A vertex has an emitted and a specular colour, but glColorMaterial can follow only one of them. So:

material        sets both with glMaterial at every vertex, inside a display list
two-pass        draws the emitted colours, then adds the highlights, from vertex buffers
display-list    does the same from display lists
fixed-specular  needs one pass, as the fit has one specular colour for the whole part

OpenGL promises eight lights; each further eight take an added pass.
"""

import ctypes
from collections.abc import Callable

import numpy as np

from pipeline._vector import Array
from pipeline.shading.walkthrough import MAX_TEXTURED_BASE, Fit, unpack_rgbe, unpack_weights
from pipeline.viewer.desktop._gl import GL, GL_1_0, GL_1_1
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.resources import Mesh, Textures, offset, upload

_LIGHTS = 8
_BLACK = (0.0, 0.0, 0.0, 1.0)
# A vertex's coefficients: emitted RGBA, specular RGBA and the base map's UV, as float32.
_STRIDE, _UV = 40, 32
_PLACES = {GL.GL_EMISSION: 0, GL.GL_SPECULAR: 16}
_SAVED = GL.GL_ENABLE_BIT | GL.GL_DEPTH_BUFFER_BIT | GL.GL_COLOR_BUFFER_BIT


def configure_lighting() -> None:
    """Leaves only the emitted and specular terms of OpenGL's equation."""
    GL.glLightModelfv(GL.GL_LIGHT_MODEL_AMBIENT, _BLACK)
    GL.glLightModeli(GL.GL_LIGHT_MODEL_LOCAL_VIEWER, GL.GL_TRUE)
    GL.glLightModeli(GL.GL_LIGHT_MODEL_COLOR_CONTROL, GL.GL_SEPARATE_SPECULAR_COLOR)
    GL.glMaterialfv(GL.GL_FRONT, GL.GL_AMBIENT_AND_DIFFUSE, _BLACK)
    GL.glEnable(GL.GL_NORMALIZE)
    # Vertex colours stop at 1, so a textured part stores a fraction of its base and scales it back here.
    GL.glActiveTexture(GL.GL_TEXTURE0)
    GL.glTexEnvi(GL.GL_TEXTURE_ENV, GL.GL_TEXTURE_ENV_MODE, GL.GL_COMBINE)
    GL.glTexEnvf(GL.GL_TEXTURE_ENV, GL.GL_RGB_SCALE, MAX_TEXTURED_BASE)


def _switch_on(fit: Fit, first: int, stop: int) -> None:
    for slot in range(_LIGHTS):
        light = GL.GL_LIGHT0 + slot
        if first + slot < stop:
            GL.glEnable(light)
            GL.glLightfv(light, GL.GL_POSITION, fit.positions[first + slot].tolist())
            GL.glLightfv(light, GL.GL_SPECULAR, (*fit.colors[first + slot].tolist(), 1.0))
        else:
            GL.glDisable(light)


class FixedFit:
    """One fit of one opaque part."""

    def __init__(self, mesh: Mesh, fit: Fit, textures: Textures) -> None:
        self._mesh, self._fit, self._textures = mesh, fit, textures
        self._texture = texture = mesh.batch.material.base_color_texture
        self._rows = rows = np.ones((len(fit.base), _STRIDE // 4), np.float32)
        rows[:, :3] = unpack_rgbe(fit.base) / (MAX_TEXTURED_BASE if texture else 1)
        rows[:, 4:7] = unpack_weights(fit.weights)
        if texture:
            rows[:, 8:] = texture.coordinates(mesh.batch.part.uvs)
        self._buffer = upload(rows)
        self._lists: dict[int | str, int] = {}

    def draw(self, look: Look, visible: Array) -> None:
        """The model-view matrix must hold the camera's view, which also places the lights."""
        fit, method = self._fit, look.drawn_method
        count = len(fit.positions) if look.lights else 0
        GL.glUseProgram(0)
        GL.glClampColor(GL.GL_CLAMP_VERTEX_COLOR, GL.GL_TRUE)
        GL.glPushAttrib(_SAVED)
        GL.glPushClientAttrib(GL.GL_CLIENT_VERTEX_ARRAY_BIT)
        GL.glEnable(GL.GL_LIGHTING)
        GL.glMaterialf(GL.GL_FRONT, GL.GL_SHININESS, fit.shininess)
        self._mesh.point_at_vertices()
        GL.glBindBuffer(GL.GL_ARRAY_BUFFER, self._buffer)
        GL_1_1.glTexCoordPointer(2, GL.GL_FLOAT, _STRIDE, offset(_UV))
        for array in (GL.GL_VERTEX_ARRAY, GL.GL_NORMAL_ARRAY, GL.GL_TEXTURE_COORD_ARRAY, GL.GL_COLOR_ARRAY):
            GL.glEnableClientState(array)
        if self._texture:
            self._textures.bind(self._texture, 0, srgb=False)
            GL.glEnable(GL.GL_TEXTURE_2D)

        drawn = min(count, _LIGHTS) if method in ("material", "fixed-specular") else 0
        _switch_on(fit, 0, drawn)
        if method == "material":
            self._call_list("material", self._send_materials)
        else:
            GL.glMaterialfv(GL.GL_FRONT, GL.GL_SPECULAR, self._rows[0, 4:8])
            self._draw_following(GL.GL_EMISSION, method, visible)

        GL.glActiveTexture(GL.GL_TEXTURE0)
        GL.glDisable(GL.GL_TEXTURE_2D)
        GL.glEnable(GL.GL_BLEND)
        GL.glBlendFunc(GL.GL_ONE, GL.GL_ONE)
        GL.glDepthMask(False)
        GL.glMaterialfv(GL.GL_FRONT, GL.GL_EMISSION, _BLACK)
        for first in range(drawn, count, _LIGHTS):
            _switch_on(fit, first, count)
            self._draw_following(GL.GL_SPECULAR, method, visible)
        GL.glPopClientAttrib()
        GL.glPopAttrib()

    def _draw_following(self, coefficient: int, method: str, visible: Array) -> None:
        """Draws the part with one material property following the vertex colour."""
        GL_1_1.glColorPointer(4, GL.GL_FLOAT, _STRIDE, offset(_PLACES[coefficient]))
        GL.glColorMaterial(GL.GL_FRONT, coefficient)
        GL.glEnable(GL.GL_COLOR_MATERIAL)
        if method == "display-list":
            self._call_list(coefficient, lambda: self._mesh.draw(visible))
        else:
            self._mesh.draw(visible)
        GL.glDisable(GL.GL_COLOR_MATERIAL)

    def _call_list(self, key: int | str, record: Callable[[], None]) -> None:
        if key not in self._lists:
            self._lists[key] = GL.glGenLists(1)
            GL.glNewList(self._lists[key], GL.GL_COMPILE)
            record()
            GL.glEndList()
        GL.glCallList(self._lists[key])

    def _send_materials(self) -> None:
        colors = [((ctypes.c_float * 4)(*row[:4]), (ctypes.c_float * 4)(*row[4:8])) for row in self._rows.tolist()]
        GL.glDisableClientState(GL.GL_COLOR_ARRAY)
        GL_1_0.glBegin(GL.GL_TRIANGLES)
        for vertex in self._mesh.batch.part.triangles.ravel().tolist():
            GL_1_0.glMaterialfv(GL.GL_FRONT, GL.GL_EMISSION, colors[vertex][0])
            GL_1_0.glMaterialfv(GL.GL_FRONT, GL.GL_SPECULAR, colors[vertex][1])
            GL_1_1.glArrayElement(vertex)
        GL_1_0.glEnd()
        GL.glEnableClientState(GL.GL_COLOR_ARRAY)
