"""The window, and the multisampled picture that frames are drawn into."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import glfw
import numpy as np

from pipeline._errors import InputError
from pipeline._vector import Array
from pipeline.viewer.desktop._gl import GL

_SAMPLES = 4
_EXTENSIONS = ("ARB_framebuffer_object", "ARB_framebuffer_sRGB", "ARB_texture_float", "ARB_color_buffer_float")


class NoOpenGL(Exception):
    """Says what is missing, in a few words."""


@contextmanager
def open_window(size: tuple[int, int], title: str, *, visible: bool) -> Iterator[Any]:
    """A window whose context is current. glfw's default context is the one that has fixed function on macOS too."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", glfw.GLFWError)
        if not glfw.init():
            raise NoOpenGL("there is no screen")
        glfw.window_hint(glfw.VISIBLE, visible)
        window = glfw.create_window(*size, title, None, None)
    try:
        if not window:
            raise NoOpenGL("the screen has no OpenGL")
        glfw.make_context_current(window)
        version = opengl_version()
        if version < (2, 1) or (version < (3, 0) and not all(glfw.extension_supported(f"GL_{e}") for e in _EXTENSIONS)):
            raise NoOpenGL(f"OpenGL {version[0]}.{version[1]} on {renderer_name()} is too old")
        yield window
    finally:
        glfw.terminate()


def opengl_version() -> tuple[int, int]:
    window = glfw.get_current_context()
    major, minor = (glfw.get_window_attrib(window, n) for n in (glfw.CONTEXT_VERSION_MAJOR, glfw.CONTEXT_VERSION_MINOR))
    return major, minor


def renderer_name() -> str:
    return str(GL.glGetString(GL.GL_RENDERER).decode(errors="replace"))


def check_errors() -> None:
    error = GL.glGetError()
    if error == GL.GL_OUT_OF_MEMORY:
        raise NoOpenGL(f"{renderer_name()} has too little memory for this scene")
    if error:
        raise RuntimeError(f"OpenGL error {error:#x} on {renderer_name()}")


class Canvas:
    """It holds displayed values as sRGB, so that GL_FRAMEBUFFER_SRGB makes it blend in linear light."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._drawn, self._resolved = GL.glGenFramebuffers(2)
        self._storage = GL.glGenRenderbuffers(3)
        self.depth = self._storage[1]
        self.samples = min(_SAMPLES, int(GL.glGetIntegerv(GL.GL_MAX_SAMPLES)))
        self.size = (0, 0)
        self.resize(size)

    def resize(self, size: tuple[int, int]) -> None:
        if size == self.size:
            return
        limit = int(GL.glGetIntegerv(GL.GL_MAX_RENDERBUFFER_SIZE))
        if max(size) > limit:
            raise InputError(f"{size[0]}x{size[1]} is too large: {renderer_name()} draws at most {limit} pixels a side")
        self.size = size
        layout = (
            (self._drawn, GL.GL_COLOR_ATTACHMENT0, self.samples, GL.GL_SRGB8_ALPHA8),
            (self._drawn, GL.GL_DEPTH_ATTACHMENT, self.samples, GL.GL_DEPTH_COMPONENT24),
            (self._resolved, GL.GL_COLOR_ATTACHMENT0, 0, GL.GL_SRGB8_ALPHA8),
        )
        for storage, (framebuffer, attachment, count, kind) in zip(self._storage, layout, strict=True):
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, storage)
            GL.glRenderbufferStorageMultisample(GL.GL_RENDERBUFFER, count, kind, *size)
            GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, attachment, GL.GL_RENDERBUFFER, storage)
            if GL.glCheckFramebufferStatus(GL.GL_FRAMEBUFFER) != GL.GL_FRAMEBUFFER_COMPLETE:
                raise NoOpenGL(f"{renderer_name()} cannot make a {size[0]}x{size[1]} sRGB framebuffer")

    def begin(self) -> None:
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self._drawn)
        GL.glViewport(0, 0, *self.size)

    def finish(self) -> None:
        """Averages the samples, and waits until that is done."""
        self._copy(self._drawn, self._resolved)
        GL.glFinish()
        check_errors()

    def show(self) -> None:
        """Copies the finished frame to the window, which becomes the target of drawing."""
        self._copy(self._resolved, 0)

    def read(self) -> Array:
        """The finished frame as (H, W, 3) float32 displayed values, top row first."""
        pixels = np.empty((self.size[1], self.size[0], 4), np.uint8)
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self._resolved)
        GL.glReadPixels(0, 0, *self.size, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, pixels)
        return pixels[::-1, :, :3] / np.float32(255)

    def _copy(self, source: int, target: int) -> None:
        GL.glBindFramebuffer(GL.GL_READ_FRAMEBUFFER, source)
        GL.glBindFramebuffer(GL.GL_DRAW_FRAMEBUFFER, target)
        GL.glBlitFramebuffer(0, 0, *self.size, 0, 0, *self.size, GL.GL_COLOR_BUFFER_BIT, GL.GL_NEAREST)
