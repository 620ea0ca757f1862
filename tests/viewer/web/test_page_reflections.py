"""Sharp reflections, decals and creases in a real browser, judged by the worst patch and by stray pixels."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.export.page import write_page
from pipeline.scene.types import Image, Material, Texture
from pipeline.shading.display import srgb_encode
from tests.support import mirrored
from tests.support.browsing import rendered, screenshot, visit
from tests.support.mirrored import CHROME, finished, single_reflections, smooth_part, stray_pixels, worst_patch
from tests.support.samples import WHITE, grid, make_part

NO_FLOAT_TARGETS = """{
    const get = WebGL2RenderingContext.prototype.getExtension;
    WebGL2RenderingContext.prototype.getExtension = function (name) {
        return name.startsWith("EXT_color_buffer") ? null : get.call(this, name);
    };
}"""
NOTE_PREBLURRING = """{
    window.preblurred = false;
    const set = WebGL2RenderingContext.prototype.shaderSource;
    WebGL2RenderingContext.prototype.shaderSource = function (shader, source) {
        window.preblurred ||= source.includes("#define PREBLURRED");
        set.call(this, shader, source);
    };
}"""


@pytest.fixture
def shown(new_page, tmp_path):
    def show(scene, script=""):
        write_page(scene, tmp_path / "walkthrough.html")
        show.page = new_page()
        show.page.add_init_script(script)
        return screenshot(visit(show.page, tmp_path, "ui=0&rest=0"))

    return show


def expected(scene):
    return rendered(scene, scene.cameras[0], "extended")


def test_a_mirror_shows_the_pixels_of_the_mirrored_scene(shown):
    scene, direct = mirrored.yard_in_a_mirror()
    picture, truth = shown(scene), expected(direct)[:, ::-1]
    assert worst_patch(picture, truth) < 5
    assert stray_pixels(picture, truth) == 0


@pytest.mark.parametrize("script", ["", NO_FLOAT_TARGETS], ids=["floats", "bytes"])
def test_chrome_and_glass_vanish_in_a_furnace(shown, script):
    assert np.abs(shown(mirrored.furnace(), script) - 255 * srgb_encode(np.array(0.4))).max() < 4


def test_a_ball_and_a_satin_floor_show_the_room_in_the_right_place(shown):
    scene = mirrored.polished_room()
    assert worst_patch(single_reflections(shown(scene)), single_reflections(expected(scene))) < 12


@pytest.mark.parametrize("script", ["", NO_FLOAT_TARGETS], ids=["floats", "bytes"])
def test_an_even_floor_is_blurred_beforehand_as_it_would_be_at_each_pixel(shown, script):
    room = mirrored.polished_room(roughness=0.2)
    *others, varnish = room.materials
    white = Image("white", np.full((1, 1, 4), 255, np.uint8))
    mapped = replace(
        room, materials=(*others, replace(varnish, metallic_roughness_texture=Texture(0))), images=(white,)
    )
    pictures, preblurred = [], []
    for scene in (room, mapped):
        pictures.append(shown(scene, script + NOTE_PREBLURRING))
        preblurred.append(shown.page.evaluate("window.preblurred"))
    assert preblurred == [True, False]
    assert worst_patch(*pictures) < 2


def test_a_mirror_in_a_mirror_shows_the_room(shown):
    scene = mirrored.facing_mirrors()
    picture = shown(scene)
    second = np.s_[84:90, 124:196]  # in the mirror behind the visitor: the wall ahead
    assert np.abs(picture[second] - expected(scene)[second]).mean() < 3
    assert picture.max(axis=2).min() > 100


def test_twenty_panes_draw_the_scene_at_most_seven_times(shown):
    panes = [grid((0.2 * i - 2, -1, -0.1 * i), (0.2, 0, 0.002 * i), (0, 2, 0), 1) for i in range(20)]
    scene = finished([smooth_part("pane", 0, pane) for pane in panes], (CHROME,), sky=0.4 * WHITE)
    assert len(scene.mirrors) == 20
    shown(scene, "window.clears = 0;")
    clears = shown.page.evaluate("""async () => {
        const clear = WebGL2RenderingContext.prototype.clear;
        WebGL2RenderingContext.prototype.clear = function (mask) { window.clears++; clear.call(this, mask); };
        location.hash = "view=0,0,3.01,0,0,0,40&ui=0&rest=0";
        while (!window.clears) await new Promise(requestAnimationFrame);
        return window.clears;
    }""")
    assert 2 <= clears <= 7


@pytest.mark.parametrize("distance", [4, 60])
def test_posters_stay_in_front_of_their_wall(shown, distance):
    scene = mirrored.posters(distance)
    assert stray_pixels(shown(scene), expected(scene)) == 0


def test_hidden_faces_do_not_show_along_a_crease(shown):
    scene = mirrored.crossing_walls()
    assert stray_pixels(shown(scene), expected(scene)) == 0


def test_a_sunlit_wire_before_a_dim_wall_stays_whole(shown):
    wall = make_part("wall", 0, grid((-3, -3, -1), (6, 0, 0), (0, 6, 0), 1), 0.05 * WHITE)
    wire = make_part("wire", 0, grid((-0.1, -2, 0), (0.0092, 0, 0), (0.2, 4, 0), 1), 4 * WHITE)  # a pixel wide
    picture = shown(finished([wall, wire], (mirrored.MATTE,)))[..., 1]
    widths = ((picture - picture.min()) / (255 - picture.min())).sum(axis=1)
    assert widths.min() > 0.7


def test_an_unfiltered_texture_keeps_its_hard_edges(shown):
    pixels = np.full((2, 2, 4), 255, np.uint8)
    pixels[0, 0, :3] = pixels[1, 1, :3] = 0
    wall = make_part("wall", 0, grid((-2, -2, 0), (4, 0, 0), (0, 4, 0), 1), WHITE)
    scene = finished([wall], (Material(base_color=(1, 1, 1), base_color_texture=Texture(0, nearest=True)),))
    picture = shown(replace(scene, images=(Image("board", pixels),)))
    assert np.minimum(picture, 255 - picture).max() < 8
    assert 100 < picture.mean() < 155
