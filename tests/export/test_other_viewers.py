"""The Khronos validator, three.js and X_ITE on the exports."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pipeline.export.files import write_walkthrough
from pipeline.export.three import write_three_module
from pipeline.scene.types import Camera
from pipeline.shading.display import Display
from tests.support.browsing import ROOT, difference, rendered, screenshot
from tests.support.mirrored import polished_room, worst_patch
from tests.support.samples import EXPOSURE, sample_walkthrough
from tests.support.scenes import AWKWARD_NAME, awkwardly_named, highlight_offset, only, shiny_ball

BALLS = ("copper ball", "plastic ball", "worn ball")
X3D_FILES = ("walkthrough.x3d", "walkthrough.wrl")


@pytest.fixture
def open_in(new_page, serve, tmp_path):
    """Exports a walkthrough and opens a viewer on it. Returns the page, whose `show` draws a view."""

    def open_viewer(viewer, walkthrough):
        write_walkthrough(walkthrough, tmp_path)
        write_three_module(tmp_path)
        page = new_page()
        page.goto(f"{serve(tmp_path)}/tests/export/{viewer}.html")
        page.wait_for_function("() => Boolean(window.show)")
        return page

    return open_viewer


def shown(page, **request):
    page.evaluate("(request) => show(request)", request)
    return screenshot(page)


@pytest.mark.parametrize(
    "walkthrough", [sample_walkthrough(), awkwardly_named(), only()], ids=["sample", "names", "empty"]
)
def test_the_validator_finds_no_error_or_warning(node_modules, tmp_path, walkthrough):
    write_walkthrough(walkthrough, tmp_path)
    command = ["node", ROOT / "tests" / "export" / "validate.js", tmp_path / "walkthrough.glb"]
    messages = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert [message for message in messages if message["severity"] <= 1] == []


def test_a_plain_gltf_viewer_shows_the_diffuse_look(open_in):
    scene = only("back wall", "left wall", "sheet", *BALLS[:2], origin=(5e5, 10, -4e6))
    page = open_in("three", scene)
    assert difference(shown(page, camera=0), rendered(scene, scene.cameras[0], "diffuse")) < 2


def test_a_plain_gltf_viewer_shows_textures_in_strong_light(open_in):
    scene = only("poster", "leaf", "sign <b>&\"'</script>", display=Display(2.2 * EXPOSURE, "clip"))
    scene = replace(scene, cameras=(Camera("near", (-0.5, 1.2, 2), (-0.5, 1.2, -2)),))
    expected = rendered(scene, scene.cameras[0], "diffuse")
    drawn = expected.any(axis=2)
    assert difference(shown(open_in("three", scene), camera=0)[drawn], expected[drawn]) < 6


def test_the_three_js_module_matches_the_renderer_wherever_the_scene_is_placed(open_in):
    scene = replace(sample_walkthrough(), sky=None, origin=(100, 0, -50))
    page = open_in("three", scene)
    for camera, mode in enumerate(("extended", "refined")):
        picture = shown(page, camera=camera, options={"mode": mode}, moved=True)
        assert difference(picture, rendered(scene, scene.cameras[camera], mode)) < 2, mode


def test_highlights_follow_the_eye_in_three_js(open_in):
    page = open_in("three", shiny_ball())
    offsets = [highlight_offset(shown(page, camera=camera, options={})) for camera in (0, 1)]
    assert offsets == pytest.approx([0.5, -0.5], abs=0.05)


def test_the_three_js_example_runs_as_it_is_shipped(new_page, serve, exports, tmp_path):
    subprocess.run([sys.executable, "-m", "pipeline.export.three", tmp_path], check=True, cwd=ROOT)
    shutil.copy(exports / "walkthrough.glb", tmp_path)
    page = new_page()
    page.goto(f"{serve(tmp_path)}/example.html")
    page.wait_for_selector("canvas")
    sample = sample_walkthrough()
    assert difference(screenshot(page), rendered(sample, sample.cameras[0], "extended")) < 2


def test_highlights_follow_the_eye_in_x_ite(open_in):
    page = open_in("x_ite", shiny_ball())
    for file in X3D_FILES:
        offsets = [highlight_offset(shown(page, file=f"/{file}", camera=camera)) for camera in (0, 1)]
        assert offsets == pytest.approx([0.5, -0.5], abs=0.05), file


def test_x_ite_shows_the_portable_fit(open_in):
    scene = only("back wall", "left wall", "sheet", *BALLS)
    page = open_in("x_ite", scene)
    expected = rendered(scene, scene.cameras[0], "portable", shading="pixel")
    balls = rendered(only(*BALLS), scene.cameras[0], "portable").any(axis=2)
    for file in X3D_FILES:
        picture = shown(page, file=f"/{file}", camera=0)
        assert difference(picture, expected) < 2, file
        assert difference(picture[balls], expected[balls]) < 3, file


def test_x_ite_shows_textures_and_cut_outs(open_in):
    scene = only("floor", "poster", "leaf", "back wall")
    page = open_in("x_ite", scene)
    expected = rendered(scene, scene.cameras[0], "portable", shading="pixel")
    assert difference(shown(page, file="/walkthrough.x3d", camera=0), expected) < 3
    grey = np.array([0.299, 0.587, 0.114])  # VRML keeps a texture's brightness and its mean hue
    assert difference(shown(page, file="/walkthrough.wrl", camera=0) @ grey, expected @ grey) < 3


def test_names_stay_text_in_x_ite(open_in):
    page = open_in("x_ite", awkwardly_named())
    for file in X3D_FILES:
        names = page.evaluate("(request) => show(request)", {"file": f"/{file}", "camera": 0})
        assert names == [AWKWARD_NAME, "front", AWKWARD_NAME], file


def test_a_chrome_ball_shows_the_room_in_three_js_wherever_it_is_placed(open_in):
    scene = polished_room()
    picture = shown(open_in("three", scene), camera=0, options={}, moved=True)
    ball = np.s_[40:100, 90:150]  # above the floor's reflection in it
    assert worst_patch(picture[ball], rendered(scene, scene.cameras[0], "extended")[ball]) < 12
    assert worst_patch(picture[ball], rendered(scene, scene.cameras[0], "diffuse")[ball]) > 40
