"""A floating-point picture, for frames in which glass must filter light before the tone curve."""

from pipeline.viewer.desktop._gl import GL
from pipeline.viewer.desktop.context import Canvas
from pipeline.viewer.desktop.resources import Program, ScreenTriangle


class UntonedLayer:
    """Shares the canvas's depth buffer. It needs OpenGL 3.2, and takes no memory until it is used."""

    def __init__(self, canvas: Canvas, neutral: bool) -> None:
        self._canvas, self._size = canvas, (0, 0)
        self._framebuffer, self._texture = GL.glGenFramebuffers(1), GL.glGenTextures(1)
        self._triangle = ScreenTriangle()
        self._program = Program("desktop-tone", [f"SAMPLES {canvas.samples}"], version=150)
        GL.glUseProgram(self._program.name)
        GL.glUniform1i(self._program["neutral"], neutral)

    def begin(self) -> bool:
        """Becomes the target of drawing, unless the driver refuses it."""
        canvas, kind = self._canvas, GL.GL_TEXTURE_2D_MULTISAMPLE
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self._framebuffer)
        GL.glActiveTexture(GL.GL_TEXTURE0)
        GL.glBindTexture(kind, self._texture)
        if self._size != canvas.size:
            self._size = canvas.size
            GL.glTexImage2DMultisample(kind, canvas.samples, GL.GL_RGBA16F, *canvas.size, True)
            GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, kind, self._texture, 0)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, GL.GL_DEPTH_ATTACHMENT, GL.GL_RENDERBUFFER, canvas.depth)
        if GL.glCheckFramebufferStatus(GL.GL_FRAMEBUFFER) != GL.GL_FRAMEBUFFER_COMPLETE:
            canvas.begin()
            return False
        GL.glClear(GL.GL_COLOR_BUFFER_BIT)
        return True

    def finish(self) -> None:
        """Draws itself on the canvas, as displayed."""
        self._canvas.begin()
        GL.glUseProgram(self._program.name)
        GL.glDisable(GL.GL_DEPTH_TEST)
        self._triangle.draw()
        GL.glEnable(GL.GL_DEPTH_TEST)
