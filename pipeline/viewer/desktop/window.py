"""The desktop viewer's entry point. It loads OpenGL only when called, so importing it needs none."""

from pathlib import Path

from pipeline._errors import InputError
from pipeline._modes import METHODS
from pipeline.scene.types import Camera, Material
from pipeline.shading.local import HIGHLIGHTS, choose_highlight
from pipeline.shading.walkthrough import Walkthrough
from pipeline.viewer.desktop.look import Look

_ADVICE = "open walkthrough.html from the output folder in a browser instead"


def _find_camera(walkthrough: Walkthrough, name: str | None) -> Camera:
    for camera in walkthrough.cameras:
        if name in (None, camera.name):
            return camera
    names = ", ".join(camera.name for camera in walkthrough.cameras)
    raise InputError(f"{walkthrough.name} has no camera '{name}'; choose from {names}")


def view(
    walkthrough: Walkthrough,
    *,
    camera: str | None = None,
    mode: str = "extended",
    size: tuple[int, int] = (1280, 800),
    screenshot: Path | None = None,
    method: str | None = None,
    shading: str | None = None,
    highlight: str | None = None,
    time_methods: bool = False,
) -> None:
    """Opens a window until it is closed.

    `screenshot` saves one frame with no overlay instead, and `time_methods` prints a table of frame times.
    """
    start = _find_camera(walkthrough, camera)
    highlight = highlight and HIGHLIGHTS[choose_highlight(Material(), highlight)]
    look = Look(mode, method or METHODS[0], shading, highlight)
    try:
        from pipeline.viewer.desktop import context, renderer, session, timing
    except (ImportError, OSError, AttributeError) as error:  # PyOpenGL fails in all three ways without its library
        cause = " ".join(str(error).split())
        raise InputError(f"cannot open a window: OpenGL did not load ({cause}); {_ADVICE}") from error

    interactive = screenshot is None and not time_methods
    try:
        with context.open_window(size if interactive else (64, 64), walkthrough.name, visible=interactive) as window:
            drawer = renderer.Renderer(walkthrough, (size[0], size[1]))
            if screenshot is not None:
                drawer.draw(start, look)
                session.save_frame(drawer, walkthrough, screenshot)
            if time_methods:
                print(timing.timing_table(drawer, start))
            if interactive:
                session.run(window, drawer, walkthrough, start, look)
    except context.NoOpenGL as error:
        raise InputError(f"cannot open a window: {error}; {_ADVICE}") from error
