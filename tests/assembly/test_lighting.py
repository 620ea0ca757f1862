"""Daylight and the studio: when they are added, and what they give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline._work import Workers
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Camera
from tests.support.houses import TABLE, as_glb, ball, bare, block, faces_of, glowing, house, names, painted, shell, told
from tests.support.writers import material_of

BALL = {"ball": ball((0, 0.1, 0), 0.1)}
LED = {"led": block((-0.004, 0.09, 0.1), (0.004, 0.098, 0.101))}
LAWN = {"lawn": shell((-20, 0, -20), (20, 1, 20))["floor"]}
SUN = ({"type": "directional", "intensity": 3}, (0, 0, 0))
IN_FRONT = {"front": {"position": [0, 0.15, 0.5], "target": [0, 0.1, 0]}}
BACK_ROOM = {"dark": {"position": [-1.5, 1.6, 1.5], "target": [1, 1, 0.5]}}


def radiance(scene, camera, samples=64):
    return path_trace(scene, camera, (8, 6), Workers(1), samples).mean(axis=(0, 1))


def test_a_house_gets_sun_through_its_window_and_a_soft_light_in_its_dark_room(tmp_path, warnings):
    file = as_glb(tmp_path, house())
    scene = bare(file)
    (sun,) = scene.lights
    assert sun.kind == "directional" and sun.direction[2] > 0.3 and sun.direction[1] < 0  # in at the north window
    assert names(scene) == [*house(), "fill light", "ground"]
    panel = faces_of(scene, "fill light")
    assert (panel[..., 2] > 0.1).all() and (panel[..., 2] < 2).all() and (np.abs(panel[..., 1] - 2.59) < 0.01).all()
    front, back = (Camera("", room.eye, np.add(room.eye, (1, 0, 0))) for room in scene.guide.rooms)
    assert 0.25 < radiance(scene, back).mean() / radiance(scene, front).mean() < 2
    assert warnings == [f"{file}: {note}" for note in scene.notes] and len(told(scene, "fill")) == 1

    assert names(bare(file, fill=False, ground=False)) == list(house())
    dark = bare(file, lighting="own")
    assert (dark.sky, dark.lights, names(dark)) == (None, (), list(house()))


@pytest.mark.parametrize(("bearing", "travels"), [(0, (0, 1)), (90, (-1, 0)), (180, (0, -1))])
def test_the_sun_by_height_and_bearing(tmp_path, bearing, travels):
    scene = bare(as_glb(tmp_path, house(), lamps=[SUN]), sun={"height": 30, "bearing": bearing, "intensity": 5e4})
    (sun,), level = scene.lights, np.sqrt(0.75)
    assert_allclose(sun.direction, (level * travels[0], -0.5, level * travels[1]), atol=1e-12)
    assert max(sun.intensity) == pytest.approx(5e4) and 3e3 < scene.sky[:16].mean() < 1e4
    assert not told(scene, "lighting")


@pytest.mark.parametrize(("parts", "ground"), [(BALL, "backdrop"), (house(), "ground")])
def test_the_ground_meets_the_sky_with_no_edge(tmp_path, parts, ground):
    scene = bare(as_glb(tmp_path, parts))
    corners = faces_of(scene, ground)
    corner, reach = corners[0, 0], np.ptp(corners[..., 0])
    middle = corners.mean(axis=(0, 1))
    above = (middle + share * (corner - middle) + (0, 0.01 * reach, 0) for share in (0.9, 1.1))
    on, off = (radiance(scene, Camera("", eye, eye - (0, 1, 0), (0, 0, 1), 20), 256) for eye in above)
    assert_allclose(on, off, rtol=0.03)


@pytest.mark.parametrize("cameras", [{}, IN_FRONT], ids=["no camera", "a camera"])
def test_an_led_is_not_the_lighting(tmp_path, cameras):
    scene = bare(as_glb(tmp_path, BALL | LED, {"led": glowing(1)}), cameras=cameras)
    assert names(scene) == ["ball", "led", "backdrop"] and scene.guide.kind == "object"
    assert material_of(scene, "led").emission == (1, 1, 1) and "studio" in told(scene, "lighting")[0]
    assert radiance(scene, scene.cameras[0]).min() > 0.2


def test_an_object_with_only_a_sun_keeps_it_in_the_studio(tmp_path):
    scene = bare(as_glb(tmp_path, BALL, lamps=[SUN]))
    assert scene.sky is not None and [light.intensity for light in scene.lights] == [(3, 3, 3)]


def test_a_screen_does_not_light_a_house_but_a_lamp_does(tmp_path):
    screen = {"screen": block((-1.99, 1, -3), (-1.95, 1.4, -2.3))}
    assert bare(as_glb(tmp_path, house() | screen, {"screen": glowing(1)})).sky is not None
    lamp = ({"type": "point", "intensity": 50}, (0, 2.2, -2.5))
    lit = bare(as_glb(tmp_path, house(), lamps=[lamp]))
    assert (lit.sky, names(lit), len(lit.lights)) == (None, list(house()), 1)


@pytest.mark.parametrize("cameras", [{}, {"far": {"position": [0, 2, 6], "target": [0, 0.5, 0]}}])
def test_a_night_scene_lit_by_one_small_source_is_left_alone(tmp_path, warnings, cameras):
    parts = LAWN | {"table": TABLE, "flame": ball((0, 1.5, 0.8), 0.02)}
    scene = bare(as_glb(tmp_path, parts, {"flame": glowing(800)}), cameras=cameras)
    assert (scene.sky, scene.lights, warnings, names(scene)) == (None, (), [], list(parts))


@pytest.mark.parametrize("settings", [{}, {"sky": 1}, {"sky": 0}])
def test_a_sealed_room_that_the_camera_was_put_in_stays_dark(tmp_path, settings):
    panel = {"panel": shell((-0.3, 0, -3), (0.3, 2.59, -2.4))["ceiling"]}
    scene = bare(as_glb(tmp_path, house() | panel, {"panel": glowing(100)}), cameras=BACK_ROOM, **settings)
    assert not scene.notes and not radiance(scene, scene.cameras[0]).any()


def test_opaque_glass_is_cleared_only_for_added_daylight(tmp_path):
    pane = {"pane": block((-1.2, 0.8, -5.11), (1.2, 2.2, -5.09))}
    file = as_glb(tmp_path, house() | pane, {"pane": painted(0.5) | {"name": "Glass_Blue"}})
    for settings, transmission in (({}, 1), ({"sky": 1}, 0), ({"repair": {"glass": False}}, 0)):
        assert material_of(bare(file, **settings), "pane").transmission == transmission
