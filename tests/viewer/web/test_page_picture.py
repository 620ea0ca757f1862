"""walkthrough.html draws what the renderer draws."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.export.files import write_walkthrough
from pipeline.scene.types import Camera, Image, Material, Texture
from pipeline.shading.display import Display, srgb_encode
from tests.support.browsing import SIZE, difference, rendered, screenshot, visit
from tests.support.samples import EXPOSURE, WHITE, grid, make_part, sample_walkthrough
from tests.support.scenes import AWKWARD_NAME, awkwardly_named, only

SAMPLE = sample_walkthrough()
FRONT = SAMPLE.cameras[0]


def page_of(new_page, walkthrough, folder, fragment="ui=0"):
    write_walkthrough(walkthrough, folder)
    return visit(new_page(), folder, fragment)


def test_every_mode_and_camera_is_within_two_levels(new_page, exports):
    page = new_page()
    for mode in ("diffuse", "paper", "refined", "extended"):
        for camera in SAMPLE.cameras:
            visit(page, exports, f"camera={camera.name}&mode={mode}&ui=0")
            assert difference(screenshot(page), rendered(SAMPLE, camera, mode)) < 2, (mode, camera.name)


def test_the_page_loads_nothing_else(new_page, exports):
    page, requests = new_page(offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    visit(page, exports)
    assert [url.partition("#")[0] for url in requests] == [(exports / "walkthrough.html").as_uri()]


def test_tilted_and_downward_cameras_with_the_clipping_curve(new_page, tmp_path):
    cameras = (Camera("a+b", (0, 6, 1), (0, 0, 1), (1, 0, -1)), Camera("tilted", (2, 2, 4), (0, 0, 0), (0.5, 1, 0)))
    scene = only("floor", "plastic ball", cameras=cameras[::-1], display=Display(2 * EXPOSURE, "clip"))
    write_walkthrough(scene, tmp_path)
    page = new_page()
    for camera in cameras:
        visit(page, tmp_path, f"camera={camera.name}&ui=0")
        assert difference(screenshot(page), rendered(scene, camera, "extended")) < 2


def test_glass_filters_light_before_it_is_clipped(new_page, tmp_path):
    glass = Material(base_color=(0.25, 0.125, 0.0625), transmission=1)
    pane = make_part("pane", 0, grid((-9, -9, 0), (18, 0, 0), (0, 18, 0), 1), 0)
    sky = np.full((1, 1, 3), 3 * WHITE, np.float32)
    scene = replace(only(), parts=(pane,), materials=(glass,), sky=sky, display=Display(EXPOSURE, "clip"))
    picture = screenshot(page_of(new_page, scene, tmp_path))
    assert np.abs(picture - 255 * srgb_encode(3 * np.array(glass.base_color))).max() < 1.5


def test_a_bright_edge_is_antialiased(new_page, tmp_path):
    lamp = make_part("lamp", 0, grid((-1, 0, 0), (2, 0.3, 0), (-0.2, 1.3, 0), 1), 0)
    scene = replace(only(), parts=(lamp,), materials=(Material(emission=(100 * WHITE,) * 3),))
    red = screenshot(page_of(new_page, scene, tmp_path))[..., 0]
    assert np.count_nonzero((red > 40) & (red < 215)) > 200


def test_a_large_mesh_with_a_large_texture(new_page, tmp_path):
    """Past 65,535 vertices indices take 32 bits, and past 128 x 128 texels a texture is no longer exact."""
    y, x = np.mgrid[:512, :512]
    pixels = np.dstack([x // 2, y // 2, 128 + 100 * np.sin(x / 9), np.full_like(x, 255)]).astype(np.uint8)
    wall = make_part("wall", 0, grid((-3, -2, 0), (6, 0, 0), (0, 5, 0), 260), WHITE)
    materials = (Material(base_color_texture=Texture(0)),)
    scene = replace(only(), parts=(wall,), materials=materials, images=(Image("ramp", pixels),))
    assert difference(screenshot(page_of(new_page, scene, tmp_path)), rendered(scene, FRONT, "diffuse")) < 2


def test_many_small_matte_parts_take_few_draw_calls(new_page, tmp_path):
    lights = np.random.default_rng(0).uniform(0.1, 1, (20, 20, 3)) * WHITE
    tiles = tuple(
        make_part(f"{i} {j}", 0, grid((0.2 * i - 2, 0.2 * j - 1, 0), (0.2, 0, 0), (0, 0.2, 0), 1), lights[i, j])
        for i, j in np.ndindex(20, 20)
    )
    scene = replace(only(), parts=tiles, materials=(Material(),))
    write_walkthrough(scene, tmp_path)
    page = new_page()
    page.add_init_script("""
        const draw = WebGL2RenderingContext.prototype.drawElements;
        window.calls = new Set();
        WebGL2RenderingContext.prototype.drawElements = function (...words) {
            window.calls.add(this.getParameter(this.VERTEX_ARRAY_BINDING));
            draw.apply(this, words);
        };""")
    assert difference(screenshot(visit(page, tmp_path, "ui=0")), rendered(scene, FRONT, "diffuse")) < 2
    assert 0 < page.evaluate("window.calls.size") <= 9


def test_exposure_and_the_comparison_slider(new_page, exports):
    page = visit(new_page((700, 400)), exports, "camera=front")
    page.click("#compare")
    page.mouse.move(350, 200)
    page.mouse.down()
    page.mouse.move(420, 200)
    page.mouse.up()
    page.click("#open-settings")
    page.select_option("#compare-mode", "diffuse")
    page.fill("#stops", "-1")
    page.keyboard.press("u")
    darker = replace(SAMPLE, display=Display(EXPOSURE / 2))
    left, right = (rendered(darker, FRONT, mode, (700, 400)) for mode in ("diffuse", "extended"))
    picture = screenshot(page)
    assert difference(picture, np.hstack([left[:, :420], right[:, 420:]])) < 2
    ball = np.s_[150:250, 350:420]  # where the slider was dragged across
    assert difference(picture[ball], left[ball]) < 2 < difference(picture[ball], right[ball])


def test_parts_out_of_view_are_not_drawn(new_page, tmp_path):
    page = new_page()
    page.add_init_script(
        """const draw = WebGL2RenderingContext.prototype.drawElements;
        window.counts = new Set();
        WebGL2RenderingContext.prototype.drawElements = function (...a) { counts.add(a[1]); draw.apply(this, a); };"""
    )
    scene = only("back wall", "plastic ball", cameras=(Camera("away", (1.2, 0.4, -0.5), (1.2, 0.4, -2)),))
    write_walkthrough(scene, tmp_path)
    assert visit(page, tmp_path).evaluate("[...counts]") == [scene.parts[0].triangles.size]


def test_it_survives_a_resize_and_a_lost_context(new_page, exports):
    page = visit(new_page(), exports, "ui=0&mode=paper")
    size = (SIZE[1], SIZE[0])
    page.set_viewport_size({"width": size[0], "height": size[1]})
    expected = rendered(SAMPLE, FRONT, "paper", size)
    assert difference(screenshot(page), expected) < 2

    page.evaluate("(window.loser = picture.getContext('webgl2').getExtension('WEBGL_lose_context')).loseContext()")
    page.wait_for_selector("body[data-state=lost]", state="attached")
    page.evaluate("loser.restoreContext()")
    page.wait_for_selector("body[data-state=ready]", state="attached")
    assert difference(screenshot(page), expected) < 2


def test_names_stay_text(new_page, tmp_path):
    page = page_of(new_page, awkwardly_named(), tmp_path, "")
    assert page.title() == page.text_content("h1") == AWKWARD_NAME
    assert page.locator("#cameras button").all_text_contents() == ["front", AWKWARD_NAME]
    assert page.locator("img").count() == 0


@pytest.mark.parametrize("fault", ["no WebGL", "damaged"])
def test_a_page_that_cannot_be_shown_says_why(new_page, exports, tmp_path, fault):
    page, text = new_page(), (exports / "walkthrough.html").read_text("utf-8")
    if fault == "damaged":
        text = text.replace('octet-stream">', 'octet-stream">AAAA')
    else:
        page.add_init_script("HTMLCanvasElement.prototype.getContext = () => null")
    (tmp_path / "page.html").write_text(text, "utf-8")
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_selector("body[data-state=failed]", state="attached")
    assert fault.split()[-1] in page.inner_text("#status")
