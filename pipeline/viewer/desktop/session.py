"""The viewer's main loop, and what it tells the user."""

import itertools
import signal
import time
from pathlib import Path
from typing import Any

import glfw
import numpy as np

from pipeline._errors import InputError
from pipeline.render.picture import Picture, save_picture
from pipeline.scene.types import Camera
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, Walkthrough
from pipeline.viewer.desktop.controls import HELP, Controls
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.navigation import Navigator, Obstacles
from pipeline.viewer.desktop.overlay import draw_panel
from pipeline.viewer.desktop.renderer import Renderer

_TEXT_SIZE = 14
_LONGEST_STEP = 0.25  # seconds; a stall must not fling the camera
_NOTICE_SECONDS = 4.0


def save_frame(renderer: Renderer, walkthrough: Walkthrough, path: Path) -> None:
    displayed = renderer.canvas.read()
    save_picture(Picture(walkthrough.display.to_linear(displayed), displayed), path)


def describe(look: Look) -> str:
    words = [look.drawn_mode]
    if look.mode in FIXED_FUNCTION_FITS:
        words += [look.drawn_method, look.drawn_shading]
    if look.mode == "local":
        words += [look.drawn_shading, *([look.highlight] if look.highlight else [])]
    if not look.lights:
        words.append("lights off")
    if look.stops:
        words.append(f"{look.stops:+g} stops")
    return ", ".join(words)


def _title(walkthrough: Walkthrough, controls: Controls) -> str:
    """Places are in the scene's own coordinates, ready for a config."""
    camera = controls.navigator.camera
    position, target = (
        ", ".join(f"{x:.2f}" for x in np.add(point, walkthrough.origin)) for point in (camera.position, camera.target)
    )
    return f"{walkthrough.name} | {describe(controls.look)} | position [{position}] target [{target}]"


def _take_screenshot(renderer: Renderer, walkthrough: Walkthrough) -> str:
    """Returns what to tell the user."""
    path = next(p for p in (Path(f"screenshot-{n:03}.png") for n in itertools.count(1)) if not p.exists())
    try:
        save_frame(renderer, walkthrough, path)
    except InputError as error:
        return str(error)
    return f"saved {path.resolve()}"


def _draw_panels(window: Any, renderer: Renderer, controls: Controls, seconds: float, notice: str) -> None:
    size = renderer.canvas.size
    text_size = round(_TEXT_SIZE * glfw.get_window_content_scale(window)[1])
    navigator = controls.navigator
    status = f"{navigator.style}, from {navigator.camera.name}   {1000 * seconds:.1f} ms"
    status += f"   {renderer.triangles_drawn:,} triangles   H for help"
    draw_panel(((notice or status,),), (0, 0), size, text_size)
    draw_panel(((describe(controls.look),),), (1, 1), size, text_size)
    if controls.left_look:
        draw_panel(((describe(controls.left_look),),), (0, 1), size, text_size)
    if controls.help:
        draw_panel(HELP, (0.5, 0.5), size, text_size)


def _handle_events(wait: bool) -> None:
    """Python drops an exception that is raised in a callback from C, so Ctrl-C is held until glfw has returned."""
    held: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        if wait:
            glfw.wait_events_timeout(0.5)  # short enough for Ctrl-C to be noticed
        else:
            glfw.poll_events()
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        signal.raise_signal(signal.SIGINT)


def run(window: Any, renderer: Renderer, walkthrough: Walkthrough, camera: Camera, look: Look) -> None:
    """Until the window is closed. The scene is drawn again only when something has changed."""
    controls = Controls(window, Navigator(Obstacles(walkthrough), camera), walkthrough.cameras, look)
    glfw.swap_interval(1)
    drawn: tuple[Any, ...] = ()
    title, notice, notice_end, frame_seconds = "", "", 0.0, 0.0
    last = time.perf_counter()
    while not glfw.window_should_close(window):
        start = time.perf_counter()
        controls.advance(min(start - last, _LONGEST_STEP))
        last = start
        size = glfw.get_framebuffer_size(window)
        frame = (controls.navigator.camera, controls.look, controls.left_look, controls.divide)
        if min(size) > 0:  # a minimised window has no size
            if (frame, size) != drawn:
                renderer.canvas.resize(size)
                renderer.draw(*frame)
                drawn, frame_seconds = (frame, size), time.perf_counter() - start
            if controls.wants_screenshot:
                controls.wants_screenshot = False
                notice, notice_end = _take_screenshot(renderer, walkthrough), time.perf_counter() + _NOTICE_SECONDS
            renderer.canvas.show()
            _draw_panels(window, renderer, controls, frame_seconds, notice if start < notice_end else "")
            glfw.swap_buffers(window)
        if title != _title(walkthrough, controls):
            title = _title(walkthrough, controls)
            glfw.set_window_title(window, title)
        waits = not controls.moving
        _handle_events(waits)
        if waits:
            last = time.perf_counter() - 1 / 60
