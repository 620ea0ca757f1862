"""Normal maps, sheen and coats in real browsers and real OpenGL, against `render`."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from pipeline.export.files import write_walkthrough
from pipeline.export.glb_reader import read_walkthrough
from pipeline.export.page import write_page
from pipeline.export.three import write_three_module
from pipeline.scene.types import Camera, Texture
from pipeline.viewer.desktop.look import Look
from tests.support.browsing import SIZE, difference, rendered, screenshot, visit
from tests.support.layered import layered_yard, wavy_normals
from tests.support.mirrored import CHROME, finished, smooth_part, worst_patch
from tests.support.samples import grid, sample_walkthrough

MODES = ("extended", "diffuse")


@functools.cache
def expected(mode):
    return rendered(layered_yard(), layered_yard().cameras[0], mode)


def assert_close(picture, truth):
    assert difference(picture, truth) < 2
    assert worst_patch(picture, truth) < 8


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layered")
    write_walkthrough(layered_yard(), folder)
    return folder


def test_the_layers_show_by_more_than_the_viewers_may_err():
    plain = rendered(replace(sample_walkthrough(), sky=None), layered_yard().cameras[0], "extended")
    assert difference(plain, expected("extended")) > 6


def test_the_glb_keeps_them(folder):
    read, yard = read_walkthrough(folder / "walkthrough.glb"), layered_yard()
    assert read.materials == yard.materials
    assert all(np.array_equal(a.lean, b.lean) for a, b in zip(read.parts, yard.parts, strict=True))


def test_the_page(new_page, folder):
    page = new_page()
    for mode in MODES:
        assert_close(screenshot(visit(page, folder, f"mode={mode}&ui=0&rest=0")), expected(mode))


def test_three_js(new_page, serve, tmp_path):
    """Without the half-clear pane, since three.js mixes layers after they are encoded as sRGB."""
    yard = replace(layered_yard(), parts=tuple(part for part in layered_yard().parts if part.name != "glass"))
    write_walkthrough(yard, tmp_path)
    write_three_module(tmp_path)
    page = new_page()
    page.goto(f"{serve(tmp_path)}/tests/export/three.html")
    page.wait_for_function("() => Boolean(window.show)")
    page.evaluate("(request) => show(request)", {"camera": 0, "options": {}, "moved": True})
    assert_close(screenshot(page), rendered(yard, yard.cameras[0], "extended"))


def test_the_desktop_viewer(on_xvfb):
    from pipeline.viewer.desktop.context import open_window
    from pipeline.viewer.desktop.renderer import Renderer

    with open_window((16, 16), "test", visible=False):
        renderer = Renderer(layered_yard(), SIZE)
        for mode in MODES:
            renderer.draw(layered_yard().cameras[0], Look(mode))
            assert_close(255 * renderer.canvas.read(), expected(mode))


def test_bumps_finer_than_a_pixel_widen_a_highlight_and_do_not_sparkle(new_page, tmp_path):
    lamp = replace(sample_walkthrough().lights[0], position=(0, 0, 3), intensity=(40, 40, 40))
    plate = smooth_part("plate", 0, grid((-2, -2, 0), (4, 0, 0), (0, 4, 0), 8))
    scene = finished([plate], (CHROME,), Camera("ahead", (0, 0, 3), (0, 0, 0), fov=40), lamps=(lamp,))
    bumpy = replace(CHROME, normal_texture=Texture(0, transform=(997, 0, 0, 0, 997, 0)))
    write_page(replace(scene, materials=(bumpy,), images=(wavy_normals(slope=0.3),)), tmp_path / "walkthrough.html")
    picture = screenshot(visit(new_page(), tmp_path, "ui=0&rest=0"))[40:200, 80:240, 0]
    assert picture.min() > 30
    assert np.abs(np.diff(picture)).max() < 6
