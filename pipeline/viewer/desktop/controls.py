"""What the keys and the mouse do."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import glfw
import numpy as np

from pipeline._modes import BAKED_MODES, METHODS
from pipeline.scene.types import Camera
from pipeline.shading.local import HIGHLIGHTS, SHADINGS
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.navigation import STYLES, Navigator

Choice = TypeVar("Choice")

HELP = (
    ("W A S D, arrows", "move; Shift is faster"),
    ("Q E", "down and up, in orbit and flight"),
    ("drag, right drag, wheel", "look or orbit, slide, move closer"),
    ("Tab", ", ".join(STYLES)),
    ("N, Shift N, R", "next camera, previous camera, back to this one"),
    ("1 to 6", ", ".join(BAKED_MODES)),
    ("L", "lights on and off"),
    ("- + 0", "exposure down, up, as baked"),
    ("C, Shift 1 to 6, comma, period", "split screen, its left mode, move the divide"),
    ("M, G, B", "drawing method, shading, highlight model"),
    ("X, V", "wireframe, arrows for the virtual lights"),
    ("P", "save a screenshot"),
    ("H, Esc", "this help, quit"),
)
# Right, up and forward.
_MOVES = {
    **dict.fromkeys((glfw.KEY_W, glfw.KEY_UP), (0, 0, 1)),
    **dict.fromkeys((glfw.KEY_S, glfw.KEY_DOWN), (0, 0, -1)),
    **dict.fromkeys((glfw.KEY_D, glfw.KEY_RIGHT), (1, 0, 0)),
    **dict.fromkeys((glfw.KEY_A, glfw.KEY_LEFT), (-1, 0, 0)),
    glfw.KEY_E: (0, 1, 0),
    glfw.KEY_Q: (0, -1, 0),
}
_TOGGLES = {glfw.KEY_L: "lights", glfw.KEY_X: "wireframe", glfw.KEY_V: "arrows"}
_STOPS = {glfw.KEY_MINUS: -0.5, glfw.KEY_KP_SUBTRACT: -0.5, glfw.KEY_EQUAL: 0.5, glfw.KEY_KP_ADD: 0.5}
_DIVIDE = {glfw.KEY_COMMA: -0.05, glfw.KEY_PERIOD: 0.05}
_SHIFTS = {glfw.KEY_LEFT_SHIFT, glfw.KEY_RIGHT_SHIFT}
_HURRY = 3.0


def _after(value: Choice, choices: Sequence[Choice], step: int = 1) -> Choice:
    return choices[(choices.index(value) + step) % len(choices)]


class Controls:
    """The viewer's state, changed by glfw's callbacks."""

    def __init__(self, window: Any, navigator: Navigator, cameras: Sequence[Camera], look: Look) -> None:
        self.navigator, self.look = navigator, look
        self.left_mode: str | None = None
        self.divide = 0.5
        self.help = self.wants_screenshot = False
        self._cameras, self._named = cameras, navigator.camera
        self._held: set[int] = set()
        self._tapped: set[int] = set()  # pressed since the last frame, and perhaps already released
        self._buttons: set[int] = set()
        self._cursor = glfw.get_cursor_pos(window)
        glfw.set_key_callback(window, self._on_key)
        glfw.set_mouse_button_callback(window, self._on_button)
        glfw.set_cursor_pos_callback(window, self._on_cursor)
        glfw.set_scroll_callback(window, lambda _window, _x, y: navigator.move(np.array([0, 0, y]), 0.15))

    @property
    def moving(self) -> bool:
        return any(key in _MOVES for key in self._held)

    @property
    def left_look(self) -> Look | None:
        return None if self.left_mode is None else replace(self.look, mode=self.left_mode)

    def advance(self, seconds: float) -> None:
        keys, self._tapped = self._held | self._tapped, set()
        intent = np.sum([(0, 0, 0), *(_MOVES[key] for key in keys if key in _MOVES)], axis=0)
        if intent.any():
            self.navigator.move(intent / np.linalg.norm(intent) * (_HURRY if keys & _SHIFTS else 1), seconds)

    def _on_key(self, window: Any, key: int, _scancode: int, action: int, modifiers: int) -> None:
        if action == glfw.RELEASE:
            self._held.discard(key)
        elif action == glfw.PRESS or key in _STOPS or key in _DIVIDE:
            self._held.add(key)
            self._tapped.add(key)
            if key == glfw.KEY_ESCAPE:
                glfw.set_window_should_close(window, True)
            self._change_look(key, bool(modifiers & glfw.MOD_SHIFT))
            self._change_view(key, bool(modifiers & glfw.MOD_SHIFT))

    def _change_look(self, key: int, shifted: bool) -> None:
        look = self.look
        if 0 <= key - glfw.KEY_1 < len(BAKED_MODES):
            if shifted:
                self.left_mode = BAKED_MODES[key - glfw.KEY_1]
            else:
                look = replace(look, mode=BAKED_MODES[key - glfw.KEY_1])
        elif key in _TOGGLES:
            look = replace(look, **{_TOGGLES[key]: not getattr(look, _TOGGLES[key])})  # type: ignore[arg-type]
        elif key in _STOPS or key == glfw.KEY_0:
            look = replace(look, stops=min(max(look.stops + _STOPS[key], -16), 16) if key in _STOPS else 0.0)
        elif key == glfw.KEY_M and look.mode in FIXED_FUNCTION_FITS:
            look = replace(look, method=_after(look.method, METHODS))
        elif key == glfw.KEY_G and look.mode in ("local", *FIXED_FUNCTION_FITS):
            look = replace(look, shading=_after(look.drawn_shading, SHADINGS))
        elif key == glfw.KEY_B and look.mode == "local":
            look = replace(look, highlight=_after(look.highlight, (None, *HIGHLIGHTS)))
        self.look = look

    def _change_view(self, key: int, shifted: bool) -> None:
        if key == glfw.KEY_TAB:
            self.navigator.set_style(_after(self.navigator.style, STYLES))
        elif key in (glfw.KEY_N, glfw.KEY_R):
            step = 0 if key == glfw.KEY_R else -1 if shifted else 1
            self.navigator.camera = self._named = _after(self._named, self._cameras, step)
        elif key == glfw.KEY_C:
            self.left_mode = None if self.left_mode else "extended" if self.look.mode == "diffuse" else "diffuse"
        elif key in _DIVIDE:
            self.divide = min(max(self.divide + _DIVIDE[key], 0.05), 0.95)
        elif key in (glfw.KEY_H, glfw.KEY_F1):
            self.help = not self.help
        elif key in (glfw.KEY_P, glfw.KEY_F12):
            self.wants_screenshot = True

    def _on_button(self, _window: Any, button: int, action: int, _modifiers: int) -> None:
        (self._buttons.add if action == glfw.PRESS else self._buttons.discard)(button)

    def _on_cursor(self, window: Any, x: float, y: float) -> None:
        height = max(glfw.get_window_size(window)[1], 1)
        rightward, upward = (x - self._cursor[0]) / height, (self._cursor[1] - y) / height
        self._cursor = x, y
        if glfw.MOUSE_BUTTON_LEFT in self._buttons:
            rate = math.pi if self.navigator.style == "orbit" else 1.5 * math.radians(self.navigator.camera.fov)
            self.navigator.turn(rate * rightward, rate * upward)
        elif self._buttons:
            self.navigator.pan(-rightward, -upward)
