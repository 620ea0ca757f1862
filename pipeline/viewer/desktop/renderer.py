"""One frame: what is in view, in what order, and by which path."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Camera, Material
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, Walkthrough
from pipeline.viewer.desktop._gl import GL
from pipeline.viewer.desktop.batches import (
    camera_matrices,
    in_view,
    is_opaque,
    make_batches,
    merge,
    part_boxes,
    scene_box,
)
from pipeline.viewer.desktop.context import Canvas, opengl_version
from pipeline.viewer.desktop.fixed import FixedFit, configure_lighting
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.overlay import draw_arrows
from pipeline.viewer.desktop.resources import Mesh, Textures
from pipeline.viewer.desktop.shaded import ShaderPath, Sky
from pipeline.viewer.desktop.untoned import UntonedLayer


@contextmanager
def _enabled(*features: int) -> Iterator[None]:
    """Also restores the depth, blending, polygon and lighting state that was changed meanwhile."""
    GL.glPushAttrib(GL.GL_ENABLE_BIT | GL.GL_DEPTH_BUFFER_BIT | GL.GL_COLOR_BUFFER_BIT | GL.GL_POLYGON_BIT)
    for feature in features:
        GL.glEnable(feature)
    yield
    for feature in features:
        GL.glDisable(feature)
    GL.glPopAttrib()


class Renderer:
    """Needs a current context. Frames go to `canvas`."""

    def __init__(self, walkthrough: Walkthrough, size: tuple[int, int]) -> None:
        self.canvas = Canvas(size)
        self.triangles_drawn = 0
        self._walkthrough, parts, display = walkthrough, walkthrough.parts, walkthrough.display
        self._boxes = part_boxes(parts)
        self._box = scene_box(self._boxes)
        self._triangle_counts = np.array([len(part.triangles) for part in parts], np.int64)
        self._meshes = [Mesh(batch) for batch in make_batches(walkthrough)]
        opaque = [is_opaque(material) for material in walkthrough.materials]
        solid = [i for i, part in enumerate(parts) if part.solid and opaque[part.material] and len(part.triangles)]
        self._backs = [Mesh(merge(parts, solid, Material()))] if solid else []
        self._textures = Textures(walkthrough.images)
        self._shaders = ShaderPath(walkthrough, self._textures)
        self._fixed: dict[tuple[Mesh, str], FixedFit] = {}
        sky, neutral = walkthrough.sky, display.tonemap == "neutral"
        layered = any(mesh.batch.layered for mesh in self._meshes)
        self._untoned = UntonedLayer(self.canvas, neutral) if layered and opengl_version() >= (3, 2) else None
        self._sky = None if sky is None else Sky(sky, display.exposure, neutral)
        configure_lighting()
        GL.glDisable(GL.GL_DITHER)
        GL.glDepthFunc(GL.GL_LEQUAL)

    def draw(self, camera: Camera, look: Look, left: Look | None = None, divide: float = 0.5) -> None:
        """With `left`, that look fills the picture up to the share `divide` of its width."""
        width, height = self.canvas.size
        view, projection = camera_matrices(camera, width / height, self._box)
        self.canvas.begin()
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
        for stack, matrix in ((GL.GL_PROJECTION, projection), (GL.GL_MODELVIEW, view)):
            GL.glMatrixMode(stack)
            GL.glLoadMatrixd(np.ascontiguousarray(matrix.T))
        visible = in_view(self._boxes, projection @ view)
        self.triangles_drawn = int(self._triangle_counts[visible].sum())
        column = round(divide * width)
        # The gap between two sides keeps the black of the cleared picture, as a dividing line.
        sides = [(look, 0, width)] if left is None else [(left, 0, column - 1), (look, column + 1, width)]
        with _enabled(GL.GL_DEPTH_TEST, GL.GL_CULL_FACE, GL.GL_SCISSOR_TEST):
            for side, start, stop in sides:
                GL.glScissor(start, 0, max(stop - start, 0), height)
                self._draw_side(side, np.array(camera.position, np.float64), visible)
        self.canvas.finish()

    def _draw_side(self, look: Look, eye: Array, visible: Array) -> None:
        distances = np.linalg.norm(self._boxes.mean(axis=1) - eye, axis=1)
        meshes = [mesh for mesh in self._meshes if visible[mesh.batch.members].any()]
        meshes.sort(key=lambda mesh: distances[mesh.batch.members].max())  # near ones first hide the rest early
        # The Phong fits hold displayed values, so their layers mix after the tone curve.
        layered = look.mode not in FIXED_FUNCTION_FITS and any(mesh.batch.layered for mesh in meshes)
        if layered and self._untoned and self._untoned.begin():
            self._draw_scene(meshes, look, eye, visible, untoned=True)
            self._untoned.finish()
        else:
            self._draw_scene(meshes, look, eye, visible, untoned=False)
        self._draw_aids(meshes, look, eye, visible)

    def _draw_scene(self, meshes: list[Mesh], look: Look, eye: Array, visible: Array, *, untoned: bool) -> None:
        GL.glShadeModel(GL.GL_FLAT if look.drawn_shading == "flat" else GL.GL_SMOOTH)
        for mesh in meshes:
            if fixed := self._fixed_fit(mesh, look):
                fixed.draw(look, visible)
            elif not mesh.batch.layered:
                self._shaders.draw(mesh, look, eye, visible, untoned)

        with _enabled(GL.GL_POLYGON_OFFSET_FILL):
            GL.glPolygonOffset(1.0, 4.0)  # a back that coincides with another surface's front gives way
            GL.glCullFace(GL.GL_FRONT)
            self._draw_plain(self._backs, (0.0, 0.0, 0.0, 1.0), visible)
        if self._sky:
            self._sky.draw(look.stops, untoned)

        with _enabled(GL.GL_POLYGON_OFFSET_FILL, GL.GL_BLEND, GL.GL_FRAMEBUFFER_SRGB):
            GL.glPolygonOffset(-0.25, -4.0)  # a decal wins over its wall
            GL.glDepthMask(False)
            for mesh in reversed(meshes):
                if mesh.batch.layered:
                    if mesh.batch.material.transmission == 0:  # the order of glass does not matter
                        mesh.sort_from(eye)
                    self._shaders.draw(mesh, look, eye, visible, untoned)

    def _draw_aids(self, meshes: list[Mesh], look: Look, eye: Array, visible: Array) -> None:
        GL.glUseProgram(0)
        if look.wireframe:
            with _enabled(GL.GL_POLYGON_OFFSET_LINE, GL.GL_BLEND):
                GL.glPolygonMode(GL.GL_FRONT_AND_BACK, GL.GL_LINE)
                GL.glPolygonOffset(-1.0, -4.0)
                GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
                self._draw_plain(meshes, (0.0, 0.25, 0.3, 0.55), visible)
        if look.arrows:
            fits = [part.fits.get(look.drawn_mode) for part in self._walkthrough.parts]
            draw_arrows([(fit, self._boxes[i]) for i, fit in enumerate(fits) if fit and visible[i]], eye)

    def _fixed_fit(self, mesh: Mesh, look: Look) -> FixedFit | None:
        """None if a shader must draw it, as it must whatever can be seen through."""
        fit, key = mesh.batch.part.fits.get(look.drawn_mode), (mesh, look.drawn_mode)
        if fit is None or look.drawn_method == "shader" or not is_opaque(mesh.batch.material):
            return None
        if key not in self._fixed:
            self._fixed[key] = FixedFit(mesh, fit, self._textures)
        return self._fixed[key]

    def _draw_plain(self, meshes: list[Mesh], color: tuple[float, float, float, float], visible: Array) -> None:
        GL.glUseProgram(0)
        GL.glColor4f(*color)
        GL.glEnableClientState(GL.GL_VERTEX_ARRAY)
        for mesh in meshes:
            if visible[mesh.batch.members].any():
                mesh.point_at_vertices()
                mesh.draw(visible)
        GL.glDisableClientState(GL.GL_VERTEX_ARRAY)
