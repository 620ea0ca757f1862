"""Keys, mouse and touch move the camera. The view is read back from the page's address."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from pipeline.export.files import write_walkthrough
from pipeline.scene.types import Camera
from tests.support.browsing import difference, fragment_after, hold, screenshot, view_after, visit
from tests.support.samples import WHITE, grid, make_part
from tests.support.scenes import only

START = (0, 1.6, 1)
WALL_Z = -2
STEP = 0.2  # a platform this high lies beyond x = 1


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    shapes = grid((-3, 0, 4), (6, 0, 0), (0, 0, -6)), grid((1, STEP, 4), (56, 0, 0), (0, 0, -6))
    wall = make_part("wall", 1, grid((-3, 0, WALL_Z), (60, 0, 0), (0, 2.4, 0)), 0.8 * WHITE)
    parts = (wall, *(make_part("floor", 1, shape, 0.3 * WHITE) for shape in shapes))
    scene = only(cameras=(Camera("start", START, (0, 1.6, 0)), Camera("far", (-1, 1, 3), (0, 0, 0))))
    folder = tmp_path_factory.mktemp("room")
    write_walkthrough(replace(scene, parts=parts), folder)
    return folder


def drag(page, right, down, button="left"):
    page.mouse.move(160, 120)
    page.mouse.down(button=button)
    page.mouse.move(160 + right, 120 + down, steps=3)
    page.mouse.up(button=button)


def test_walking_stops_at_a_wall_and_flying_does_not(new_page, room):
    page = visit(new_page(), room, "ui=0")
    x, y, z, _, _ = view_after(page, lambda: hold(page, "Shift", "w", frames=60))
    assert (x, y, z) == pytest.approx((0, 1.6, WALL_Z + 0.25), abs=0.01)
    visit(page, room, "ui=0&move=fly")
    assert view_after(page, lambda: hold(page, "Shift", "w"))[2] < WALL_Z


def test_walking_slides_along_a_wall_and_keeps_eye_height_over_a_step(new_page, room):
    page = visit(new_page(), room, "ui=0&view=0.5,1.6,-1.5,0,0,0,50")
    x, y, z, _, _ = view_after(page, lambda: hold(page, "w", "d", frames=90))
    assert x > 1.8
    assert y == pytest.approx(1.6 + STEP, abs=0.02)
    assert z == pytest.approx(WALL_Z + 0.25, abs=0.01)


def test_dragging_looks_around_and_clicking_walks_there(new_page, room):
    page = visit(new_page(), room, "ui=0")
    *eye, yaw, pitch = view_after(page, lambda: drag(page, 40, -110))
    assert eye == pytest.approx(START)
    assert yaw > 5
    assert pitch < -20
    visit(page, room, "ui=0&view=0,1.6,1,0,-45,0,50")
    assert view_after(page, lambda: page.mouse.click(160, 120))[:3] == pytest.approx((0, 1.6, 1 - 1.6), abs=0.03)


def test_an_orbit_keeps_its_distance_until_the_wheel_turns(new_page, room):
    page, pivot = visit(new_page(), room, "ui=0&move=orbit"), np.array([0, 1.6, WALL_Z])
    turned = view_after(page, lambda: drag(page, 40, 10))
    assert turned[0] < -1
    assert np.linalg.norm(turned[:3] - pivot) == pytest.approx(3, abs=1e-3)
    closer = view_after(page, lambda: page.mouse.wheel(0, -300))
    assert np.linalg.norm(closer[:3] - pivot) < 2.5
    assert closer[3:] == pytest.approx(turned[3:])
    assert view_after(page, lambda: drag(page, 130, 0))[2] > WALL_Z + 0.1  # it does not swing through the wall


def test_one_finger_looks_and_two_pinch(new_page, room):
    page = visit(new_page(has_touch=True), room, "ui=0")
    session = page.context.new_cdp_session(page)

    def gesture(start, end):
        for kind, columns in (("touchStart", start), ("touchMove", end), ("touchEnd", [])):
            points = [{"x": x, "y": 120, "id": i} for i, x in enumerate(columns)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    assert view_after(page, lambda: gesture([140, 180], [100, 220]))[2] < START[2] - 0.5
    assert view_after(page, lambda: gesture([200], [100]))[3] < -10


def test_the_address_brings_the_view_back(new_page, room):
    page = visit(new_page(), room, "ui=0&move=orbit&stops=1")
    before = screenshot(page)
    fragment_after(page, lambda: drag(page, 30, 20))
    moved = screenshot(page)
    reopened = screenshot(visit(new_page(), room, page.evaluate("location.hash")[1:]))
    assert difference(moved, reopened) < 0.1 < 5 < difference(moved, before)


def test_a_malformed_address_opens_the_first_view(new_page, room):
    plain = screenshot(visit(new_page(), room, "ui=0"))
    odd = screenshot(visit(new_page(), room, "ui=0&camera=%E0%&mode=constructor&view=1,2,x&stops=NaN&split=9"))
    assert difference(plain, odd) == 0


def test_the_menus_fit_a_phone_and_work_by_touch(new_page, exports, tmp_path):
    page = visit(new_page((360, 640), has_touch=True, is_mobile=True, reduced_motion="reduce"), exports, "mode=paper")
    page.tap("#open-settings")
    for control in page.locator("button:visible, select:visible, input:visible").all():
        box = control.bounding_box()
        assert 0 <= box["x"] <= 360 - box["width"]
        assert 0 <= box["y"] <= 640 - box["height"]

    def choose():
        page.select_option("#mode", "diffuse")
        page.tap("#cameras button:text-is('side')")
        page.tap("#fly")

    assert fragment_after(page, choose) == {"camera": "side", "mode": "diffuse", "move": "fly"}
    with page.expect_download() as download:
        page.tap("#save")
    download.value.save_as(tmp_path / "saved.png")
    saved = np.asarray(Image.open(tmp_path / "saved.png").convert("RGB"))
    assert difference(saved[100:250], screenshot(page)[100:250]) < 1
