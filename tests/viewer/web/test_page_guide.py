"""The page follows the walkthrough's guide: how it starts, doors, the floor plan and the exposure."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.export.page import write_page
from pipeline.scene.guide import Guide, Meter, Room, Storey
from pipeline.scene.types import Camera, Material
from pipeline.shading.display import Display, srgb_decode
from tests.support.browsing import fragment_after, hold, screenshot, view_after, visit, wait_frames
from tests.support.samples import WHITE, grid, make_part
from tests.support.scenes import AWKWARD_NAME, only

SMALL = (64, 48)
RISE, TREAD = 0.2, 0.22
GLOW = 0.02 * WHITE  # of every surface, so that any pixel tells the exposure


def sheet(name, corner, across, up):
    faces = grid(corner, across, up, 1), grid(corner, up, across, 1)
    return [make_part(name, 0, face, GLOW) for face in faces]


def house():
    """Two storeys of 8 by 6 m. Downstairs, a wall at x = 0 has a closed door from z = -0.5 to 0.5."""
    parts = [part for y in (0, 3, 6) for part in sheet("slab", (-4, y, -3), (8, 0, 0), (0, 0, 6))]
    for side in (-1, 1):
        parts += sheet("wall", (4 * side, 0, -3), (0, 0, 6), (0, 6, 0))
        parts += sheet("wall", (-4, 0, 3 * side), (8, 0, 0), (0, 6, 0))
        parts += sheet("wall", (0, 0, 0.5 * side), (0, 0, 2.5 * side), (0, 3, 0))
    parts += sheet("door", (0, 0, -0.5), (0, 0, 1), (0, 3, 0))
    parts += sheet("table", (1, 0.75, 1), (1, 0, 0), (0, 0, 1))
    parts += sheet("stray post", (-30, 0, 20), (0.1, 0, 0), (0, 2, 0))
    guide = Guide(
        "building",
        (Storey("Ground", 0, 3), Storey(AWKWARD_NAME, 3, 6)),
        (Room("West", 0, (-2, 1.6, 0)), Room("East", 0, (2, 1.6, 0)), Room(AWKWARD_NAME, 1, (1, 4.6, -1))),
        ("door",),
        (Meter((-3, 1.6, 0), 1 / WHITE), Meter((-1, 1.6, 0), 4 / WHITE), Meter((3, 1.6, 0), 32 / WHITE)),
    )
    cameras = (
        Camera("west", (-1, 1.6, 0), (0, 1.6, 0)),
        Camera("own", (-3, 1.6, 2), (0, 1.6, 0), exposure=10 / WHITE),
        Camera("air", (20, 20, 20), (0, 0, 0)),
    )
    scene = only(cameras=cameras, display=Display(1 / WHITE, "clip"), guide=guide)
    return replace(scene, parts=tuple(parts), materials=(Material(base_color=(1, 1, 1)),))


@pytest.fixture
def opened(new_page, tmp_path):
    def open_house(fragment="ui=0", size=SMALL, scene=None, options=None, **guide):
        scene = scene or house()
        write_page(replace(scene, guide=replace(scene.guide, **guide)), tmp_path / "walkthrough.html")
        return visit(new_page(size, reduced_motion="reduce", **options or {}), tmp_path, fragment)

    return open_house


def brightening(page, fragment=None):
    """The exposure on screen, over the display's own."""
    if fragment:
        page.evaluate(
            "(hash) => new Promise((done) => { onhashchange = () => done(); location.hash = hash; })",
            f"ui=0&{fragment}",
        )
    return float(srgb_decode(np.median(screenshot(page), keepdims=True) / 255).item()) * WHITE / GLOW


def standing(x, z):
    return f"view={x},1.6,{z},-90,0,0,50"


def test_it_walks_in_a_building_and_orbits_an_object(opened):
    for fragment, kind, style in (
        ("", "building", "walk"),
        ("camera=air", "building", "orbit"),
        ("", "object", "orbit"),
    ):
        assert fragment_after(opened(fragment, kind=kind), lambda: None)["move"] == style


def test_a_door_lets_a_visitor_through_and_its_wall_does_not(opened):
    for fragment, doors, passes in (
        (standing(-1, 0), ("door",), True),
        (standing(-1, 0), (), False),
        (standing(-1, 1), ("door",), False),
    ):
        page = opened(f"ui=0&{fragment}", doors=doors)
        x = view_after(page, lambda page=page: hold(page, "Shift", "w", frames=25))[0]
        assert x > 0.5 if passes else x == pytest.approx(-0.25, abs=0.01)


def test_a_steep_stair_can_be_climbed(opened):
    parts = sheet("floor", (-4, 0, -3), (8, 0, 0), (0, 0, 6))
    for step in range(6):
        parts += sheet("riser", (step * TREAD, step * RISE, -1), (0, 0, 2), (0, RISE, 0))
        parts += sheet("tread", (step * TREAD, (step + 1) * RISE, -1), (0, 0, 2), (50, 0, 0))
    page = opened(f"ui=0&{standing(-0.3, 0)}", scene=replace(house(), parts=tuple(parts)))
    assert view_after(page, lambda: hold(page, "w", frames=110))[1] == pytest.approx(1.6 + 6 * RISE, abs=0.02)


def test_exposure_blends_the_meters_in_sight_by_their_stops(opened):
    page = opened(scene=replace(house(), cameras=house().cameras[:1]))
    for x, expected in ((-3, 1), (-2, 2), (-1, 4), (0.3, 32)):  # the last is nearest to a meter behind the door
        assert brightening(page, standing(x, 0)) == pytest.approx(expected, rel=0.04)
    assert brightening(page, f"{standing(-1, 0)}&stops=1") == pytest.approx(8, rel=0.04)


def test_a_view_has_its_own_exposure_and_without_meters_it_is_fixed(opened):
    page = opened(meters=())
    assert brightening(page, "camera=own") == pytest.approx(10, rel=0.04)
    hold(page, "ArrowLeft", frames=20)
    assert brightening(page) == pytest.approx(10, rel=0.04)
    for fragment in ("camera=west", standing(3, 0)):
        assert brightening(page, fragment) == pytest.approx(1, rel=0.04)


def test_exposure_eases_after_a_walk_through_a_door(opened):
    page = opened(f"ui=0&rest=0&{standing(-0.5, 0)}")
    levels = page.evaluate("""async () => {
        const gl = picture.getContext("webgl2"), pixel = new Uint8Array(4), levels = [];
        picture.dispatchEvent(new WheelEvent("wheel", { deltaY: -400 }));
        while (levels.length < 8 || levels.at(-1) !== levels.at(-8)) {
            await new Promise(requestAnimationFrame);
            gl.readPixels(9, 9, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, pixel);
            if (!pixel[0]) break; // no frame was drawn
            levels.push(pixel[0]);
        }
        return levels;
    }""")
    assert levels == sorted(levels) and len(set(levels)) > 4
    assert brightening(page) == pytest.approx(32, rel=0.08)


def test_the_plan_shows_the_visitor_and_takes_them_where_they_click(opened):
    page = opened("", (1000, 620))
    assert page.locator("#rooms button").all_text_contents() == ["West", "East"]
    box = page.locator("#plan canvas").bounding_box()
    metre = box["width"] / 8.8  # with its margins

    def at(x, z):
        return box["x"] + box["width"] / 2 + x * metre, box["y"] + box["height"] / 2 + z * metre

    def clicked(x, z):
        return view_after(page, lambda: page.mouse.click(*at(x, z)))[:3]

    wait_frames(page)
    picture = screenshot(page)
    wall, door, floor, table = (
        picture[int(y), int(x) - 1 : int(x) + 2].max(axis=0) for x, y in (at(0, -2), at(0, 0), at(3, -2), at(1.5, 1.7))
    )
    assert wall.min() > 150 and door[0] > door[2] + 40 and floor[0] + 15 < table[0] < 120
    assert clicked(3, -2) == pytest.approx((3, 1.6, -2), abs=0.06)
    visitor = page.locator("#visitor").bounding_box()
    assert (visitor["x"] + visitor["width"] / 2, visitor["y"] + visitor["height"] / 2) == pytest.approx(
        at(3, -2), abs=2
    )
    assert 0.27 < abs(clicked(0, -2)[0]) < 0.5  # beside the wall, not in it
    assert clicked(1.9, 1.6) == pytest.approx((2.35, 1.6, 1.6), abs=0.25)  # beside the table, not on it


def test_the_plan_works_on_a_phone_and_its_names_stay_text(opened):
    page = opened("", (360, 640), options={"has_touch": True, "is_mobile": True})
    assert page.is_hidden("#plan")
    page.tap("#open-plan")
    page.locator("#storeys button").nth(1).tap()
    box = page.locator("#plan").bounding_box()
    assert 0 <= box["x"] <= 360 - box["width"] and 0 <= box["y"] <= 640 - box["height"]
    assert page.text_content("#rooms") == page.text_content("#storeys [aria-pressed=true]") == AWKWARD_NAME
    assert page.locator("img").count() == 0 and page.is_hidden("#visitor")
    assert view_after(page, lambda: page.tap("#rooms button"))[:3] == pytest.approx((1, 4.6, -1))
    assert page.is_hidden("#plan")
