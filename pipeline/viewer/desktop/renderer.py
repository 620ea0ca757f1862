"""One frame: what is in view, in what order, and by which path."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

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
from pipeline.viewer.desktop.mirrors import camera_view
from pipeline.viewer.desktop.overlay import draw_arrows
from pipeline.viewer.desktop.reflections import Pass, Reflections, can_reflect
from pipeline.viewer.desktop.resources import Mesh, Textures
from pipeline.viewer.desktop.shaded import ShaderPath, Sky
from pipeline.viewer.desktop.untoned import UntonedLayer

_LAYER_OFFSET = np.array([-0.25, -8.0])  # polygon offset for each layer of decals, as in viewer/web/surfaces.js
_SEE_THROUGH_OFFSET = np.array([-0.25, -4.0])  # it wins over a wall that it lies on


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
        reflects = walkthrough.probes and can_reflect()
        self._reflections = Reflections(walkthrough, self._boxes, self.canvas, self._draw_scene) if reflects else None
        configure_lighting()
        GL.glDisable(GL.GL_DITHER)
        GL.glDepthFunc(GL.GL_LEQUAL)

    def draw(self, camera: Camera, look: Look, left: Look | None = None, divide: float = 0.5) -> None:
        """With `left`, that look fills the picture up to the share `divide` of its width."""
        width, height = self.canvas.size
        view, projection = camera_matrices(camera, width / height, self._box)
        visible = in_view(self._boxes, projection @ view)
        self.triangles_drawn = int(self._triangle_counts[visible].sum())
        column = round(divide * width)
        # The gap between two sides keeps the black of the cleared picture, as a dividing line.
        sides = [(look, 0, width)] if left is None else [(left, 0, column - 1), (look, column + 1, width)]
        self.canvas.begin()
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
        with _enabled(GL.GL_DEPTH_TEST, GL.GL_CULL_FACE, GL.GL_SCISSOR_TEST):
            for side, start, stop in sides:
                drawing = self._prepare(camera, side, visible)
                self.canvas.begin()
                GL.glScissor(start, 0, max(stop - start, 0), height)
                for stack, matrix in ((GL.GL_PROJECTION, projection), (GL.GL_MODELVIEW, view)):
                    GL.glMatrixMode(stack)
                    GL.glLoadMatrixd(np.ascontiguousarray(matrix.T))
                self._draw_side(drawing)
        self.canvas.finish()

    def _prepare(self, camera: Camera, look: Look, visible: Array) -> Pass:
        """Takes in the camera's own exposure, and draws what is reflected."""
        if camera.exposure:
            look = replace(
                look, stops=look.stops + float(np.log2(camera.exposure / self._walkthrough.display.exposure))
            )
        view = camera_view(camera, self.canvas.size)
        if self._reflections and look.mode == "extended":
            return Pass(look, view, visible, self._reflections.prepare(view, visible, look))
        return Pass(look, view, visible, {})

    def _meshes_in(self, drawing: Pass) -> list[Mesh]:
        """Near ones first, since they hide the rest early."""
        distances = np.linalg.norm(self._boxes.mean(axis=1) - drawing.view.eye, axis=1)
        meshes = [mesh for mesh in self._meshes if drawing.visible[mesh.batch.members].any()]
        return sorted(meshes, key=lambda mesh: distances[mesh.batch.members].max())

    def _draw_side(self, drawing: Pass) -> None:
        meshes = self._meshes_in(drawing)
        # The Phong fits hold displayed values, so their layers mix after the tone curve.
        layered = drawing.look.mode not in FIXED_FUNCTION_FITS and any(mesh.batch.layered for mesh in meshes)
        if layered and self._untoned and self._untoned.begin():
            self._draw_scene(drawing._replace(untoned=True))
            self._untoned.finish()
        else:
            self._draw_scene(drawing)
        self._draw_aids(meshes, drawing.look, drawing.view.eye, drawing.visible)

    def _draw_scene(self, drawing: Pass) -> None:
        meshes, look, visible = self._meshes_in(drawing), drawing.look, drawing.visible
        winding = GL.GL_CW if drawing.view.mirrored else GL.GL_CCW
        GL.glShadeModel(GL.GL_FLAT if look.drawn_shading == "flat" else GL.GL_SMOOTH)
        with _enabled(GL.GL_POLYGON_OFFSET_FILL):
            GL.glFrontFace(winding)
            for mesh in meshes:
                GL.glPolygonOffset(*mesh.batch.part.layer * _LAYER_OFFSET)
                if fixed := self._fixed_fit(mesh, look):
                    fixed.draw(look, visible)
                elif not mesh.batch.layered:
                    self._shaders.draw(mesh, drawing)
            GL.glPolygonOffset(1.0, 4.0)  # a back that coincides with another surface's front gives way
            GL.glCullFace(GL.GL_FRONT)
            self._draw_plain(self._backs, (0.0, 0.0, 0.0, 1.0), visible)
        if self._sky:
            self._sky.draw(drawing)

        with _enabled(GL.GL_POLYGON_OFFSET_FILL, GL.GL_BLEND, GL.GL_FRAMEBUFFER_SRGB):
            GL.glFrontFace(winding)
            GL.glDepthMask(False)
            GL.glColorMask(True, True, True, False)  # a picture's nearness stays that of what lies behind
            for mesh in reversed(meshes):
                if mesh.batch.layered:
                    if mesh.batch.material.transmission == 0 or mesh.batch.stained:  # clear glass needs no order
                        mesh.sort_from(drawing.view.eye)
                    GL.glPolygonOffset(*_SEE_THROUGH_OFFSET + mesh.batch.part.layer * _LAYER_OFFSET)
                    self._shaders.draw(mesh, drawing)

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
