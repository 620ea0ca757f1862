"""PyOpenGL, set up for speed: errors are checked once a frame rather than after every call."""

from importlib import import_module

import OpenGL

OpenGL.ERROR_CHECKING = False  # read when OpenGL.GL is first imported

GL = import_module("OpenGL.GL")
# The bare functions, for calls that come once a vertex or take an offset into a buffer.
GL_1_0, GL_1_1, GL_1_4, GL_2_0 = (import_module(f"OpenGL.raw.GL.VERSION.GL_{v}") for v in ("1_0", "1_1", "1_4", "2_0"))
