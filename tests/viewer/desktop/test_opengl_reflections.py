"""Sharp reflections, decals and creases in real OpenGL."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.shading.display import srgb_encode
from pipeline.viewer.desktop.look import Look
from tests.support import mirrored
from tests.support.browsing import SIZE, rendered
from tests.support.mirrored import single_reflections, stray_pixels, worst_patch
from tests.support.samples import EXPOSURE


@pytest.fixture(scope="module")
def drawn(on_xvfb):
    from pipeline.viewer.desktop.context import open_window
    from pipeline.viewer.desktop.renderer import Renderer

    def draw(scene):
        renderer = Renderer(scene, SIZE)
        renderer.draw(scene.cameras[0], Look())
        return 255 * renderer.canvas.read()

    with open_window((16, 16), "test", visible=False):
        yield draw


def expected(scene):
    return rendered(scene, scene.cameras[0], "extended")


def test_a_mirror_shows_the_pixels_of_the_mirrored_scene(drawn):
    scene, direct = mirrored.yard_in_a_mirror()
    assert worst_patch(drawn(scene), expected(direct)[:, ::-1]) < 5


def test_chrome_and_glass_vanish_in_a_furnace_at_the_camera_s_own_exposure(drawn):
    scene = mirrored.furnace()
    scene = replace(scene, cameras=(replace(scene.cameras[0], exposure=EXPOSURE / 2),))
    assert np.abs(drawn(scene) - 255 * srgb_encode(np.array(0.2))).max() < 4


def test_a_ball_and_a_satin_floor_show_the_room_in_the_right_place(drawn):
    scene = mirrored.polished_room()
    assert worst_patch(single_reflections(drawn(scene)), single_reflections(expected(scene))) < 12


def test_posters_and_creases_have_no_stray_pixel(drawn):
    for scene in (mirrored.posters(4), mirrored.posters(60), mirrored.crossing_walls()):
        assert stray_pixels(drawn(scene), expected(scene)) == 0
