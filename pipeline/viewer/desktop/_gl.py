"""PyOpenGL, set up for speed: errors are checked once a frame rather than after every call."""

import OpenGL

OpenGL.ERROR_CHECKING = False

from OpenGL import GL  # noqa: E402

# The bare functions, for calls that come once a vertex or take an offset into a buffer.
from OpenGL.raw.GL.VERSION import GL_1_0, GL_1_1, GL_1_4, GL_2_0  # noqa: E402

__all__ = ["GL", "GL_1_0", "GL_1_1", "GL_1_4", "GL_2_0"]
