"""The viewer as a process of its own, driven by real keys and a real mouse."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageGrab

from pipeline._errors import InputError
from pipeline._work import Workers
from pipeline.render.baked import render_baked
from pipeline.viewer.desktop.window import view
from tests.support.samples import sample_walkthrough

SAMPLE, SIZE = sample_walkthrough(), (320, 240)


def launch(folder, environment, prelude="", **options):
    # A background job inherits an ignored SIGINT, and Python then installs no handler for it.
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); " + prelude
    code += "from pipeline.viewer.desktop.window import view; from tests.support.samples import sample_walkthrough; "
    code += f"view(sample_walkthrough(), size={SIZE}, **{options!r})"
    environment = {**environment, "PYTHONPATH": str(Path(__file__).parents[3])}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=environment, stderr=subprocess.PIPE, text=True
    )


def eventually(probe):
    deadline = time.monotonic() + 120
    while not (found := probe()):
        assert time.monotonic() < deadline, "the viewer did not respond"
        time.sleep(0.05)
    return found


def levels_from_render(pixels, camera, mode):
    expected = render_baked(SAMPLE, SAMPLE.cameras[camera], mode, pixels.size, Workers()).displayed
    return np.abs(np.array(pixels.convert("RGB")) - 255 * expected)


class Window:
    def __init__(self, xdotool, process):
        self.xdotool, self.process = xdotool, process
        self.id = eventually(lambda: xdotool("search", "--name", "^sample .* position") or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        xdotool("windowmove", self.id, 0, 0, "windowfocus", self.id, "mousemove", 100, 100)

    def title(self):
        return self.xdotool("getwindowname", self.id)

    def pose(self):
        """The position and the target."""
        return np.array(re.findall(r"-?\d+\.\d+", self.title().partition("position")[2]), float).reshape(2, 3)

    def press(self, key, shown):
        self.xdotool("key", key)
        eventually(lambda: shown in self.title())

    def hold(self, key, until):
        self.xdotool("keydown", key)
        eventually(lambda: until(self.pose()[0]))
        self.xdotool("keyup", key)

    def drag(self, button, x, y):
        self.xdotool("mousedown", button, "mousemove_relative", "--", x, y, "mouseup", button)


@pytest.fixture
def window(xdotool, tmp_path):
    with launch(tmp_path, os.environ, mode="paper") as process:
        try:
            yield Window(xdotool, process)
        finally:
            process.kill()


def test_keys_and_mouse_move_the_camera(window):
    start, ahead = np.array(SAMPLE.cameras[0].position), np.array(SAMPLE.cameras[0].target)
    window.hold("a", lambda eye: eye[0] < -2.7)
    assert window.pose()[0][:2] == pytest.approx((-2.75, 1.6), abs=0.05)  # at the left wall
    window.press("r", "position [0.20, 1.60, 3.60]")
    window.hold("w", lambda eye: eye[2] < 3.2)
    window.press("r", "position [0.20, 1.60, 3.60]")

    window.drag(1, 60, 0)
    eventually(lambda: window.pose()[1][0] > ahead[0] + 0.5)
    assert window.pose()[0] == pytest.approx(start)

    window.press("r", "target [0.00, 0.70, 0.00]")
    window.xdotool("key", "Tab")
    pivot = eventually(lambda: window.pose()[1][2] > 0.3 and window.pose()[1].tolist())  # the copper ball's front
    window.drag(1, -60, 0)
    eventually(lambda: window.pose()[0][0] > 1.5)
    assert window.pose()[1] == pytest.approx(pivot, abs=0.011)
    radius = np.linalg.norm(start - pivot)
    assert np.linalg.norm(window.pose()[0] - pivot) == pytest.approx(radius, abs=0.03)
    window.xdotool("click", 4)
    eventually(lambda: np.linalg.norm(window.pose()[0] - pivot) < 0.9 * radius)
    window.drag(3, 0, 60)
    eventually(lambda: window.pose()[1][1] > pivot[1] + 0.3)

    window.process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in window.process.communicate(timeout=60)[1]


def test_ctrl_c_is_not_lost_when_it_arrives_during_a_key_press(xdotool, tmp_path):
    prelude = "from pipeline.viewer.desktop.controls import Controls; "
    prelude += "Controls._on_key = lambda *_: signal.raise_signal(signal.SIGINT); "
    with launch(tmp_path, os.environ, prelude) as process:
        try:
            Window(xdotool, process).xdotool("key", "x")
            assert process.wait(30) == -signal.SIGINT
        finally:
            process.kill()


def test_keys_change_what_is_drawn(window, tmp_path):
    window.press("m", "paper, display-list, gouraud")
    window.press("l", "lights off")
    window.press("equal", "shader, gouraud, lights off, +0.5 stops")
    window.xdotool("key", "0", "l", "n")
    window.press("4", "| refined, display-list, gouraud | position [2.30, 1.90, -1.85]")
    window.xdotool("key", "p")
    eventually((tmp_path / "screenshot-001.png").exists)
    assert levels_from_render(Image.open(tmp_path / "screenshot-001.png"), 1, "refined").mean() < 2

    def middle_of_screen():
        return levels_from_render(ImageGrab.grab((0, 0, *SIZE), xdisplay=os.environ["DISPLAY"]), 1, "refined")[50:-50]

    assert middle_of_screen().mean() < 2
    for key in ("h", "c"):
        window.xdotool("key", key)
        eventually(lambda: middle_of_screen().mean() > 5)
        window.xdotool("key", key)
        eventually(lambda: middle_of_screen().mean() < 2)

    window.xdotool("key", "Escape")
    assert window.process.wait(60) == 0


@pytest.mark.parametrize("mode", ["paper", "extended"])
def test_a_screenshot_is_one_frame_with_no_overlay_even_on_opengl_2_1(on_xvfb, tmp_path, mode):
    as_on_macos = {**os.environ, "MESA_GL_VERSION_OVERRIDE": "2.1", "MESA_GLSL_VERSION_OVERRIDE": "120"}
    process = launch(tmp_path, as_on_macos, mode=mode, screenshot="shot.png")
    assert process.communicate(timeout=120)[1] == ""
    with Image.open(tmp_path / "shot.png") as shot:
        assert shot.size == SIZE
        assert levels_from_render(shot, 0, mode).mean() < 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a screen")
def test_with_no_screen_one_line_points_to_the_web_page(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name and "XDG_R" not in name}
    last_line = launch(tmp_path, environment).communicate(timeout=120)[1].splitlines()[-1]
    assert re.fullmatch(r".*InputError: cannot open a window: .*walkthrough\.html.*", last_line)


@pytest.mark.parametrize("option", ["camera", "mode", "method", "shading", "highlight"])
def test_unknown_names_are_refused_before_a_window_opens(option):
    with pytest.raises(InputError, match=f"no {option} 'gather'; choose from"):
        view(SAMPLE, **{option: "gather"})
