"""Light that must be smooth, straight or sealed in. Each test looks at the worst place, which a mean would hide."""

import numpy as np
import pytest

from pipeline._work import Workers
from pipeline.gather.plan import faces_by_object
from pipeline.mesh.topology import areas
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Light, Material
from tests.support.stage import (
    BLACK,
    DOWN,
    Bake,
    box,
    ceiling,
    floor,
    grid,
    lamp,
    make_scene,
    quad,
    rectangle_irradiance,
    uniform_sky,
)

SPAN = np.linspace(-0.9, 0.9, 25)


def test_a_window_behind_slats_lights_the_floor_evenly():
    # Flat slats just under the lamp hide three fifths of it, from wherever it is seen.
    slats = [quad((x, 1.999, 0), (0.0075, 0, 0), (0, 0, 0.6), BLACK) for x in np.arange(-0.5875, 0.6, 0.025)]
    bake = Bake(make_scene([floor(2), ceiling(0.5, lamp(50), (0, 2, 0)), *slats]))
    points = grid(2 * SPAN, 2 * SPAN)
    assert bake.irradiance(points)[:, 0] == pytest.approx(0.4 * rectangle_irradiance(points, 0.5, 2, 50), rel=0.025)
    assert np.isfinite(bake.radiosity.irradiance).all()


def test_every_one_of_forty_spots_has_its_exact_pool_and_a_sharp_shadow():
    places = grid(np.linspace(-1.75, 1.75, 8), np.linspace(-1, 1, 5), 0.5)
    spots = tuple(Light("spot", (10.0, 10.0, 10.0), tuple(place), DOWN, 0.2, 0.45) for place in places)
    # Under the last lamp, a card hides everything to one side of its foot.
    card = floor(0.07, BLACK, places[-1] + (0.07, -0.25, 0))
    bake = Bake(make_scene([floor(2.2), card], eye=(0, 2.5, 2), lights=spots))
    for angle in (0.1, 0.3, 0.38):
        falloff = np.clip((np.cos(angle) - np.cos(0.45)) / (np.cos(0.2) - np.cos(0.45)), 0, 1) ** 2
        found = bake.irradiance(places * (1, 0, 1) - (0.5 * np.tan(angle), 0, 0))[:, 0]
        assert found == pytest.approx(40 * falloff * np.cos(angle) ** 3, rel=0.04, abs=0.3)
    line = grid([places[-1, 0]], places[-1, 2] + 0.08 * SPAN)
    assert (
        bake.irradiance(line - (0.003, 0, 0)).min() > 35 and bake.irradiance(line + np.array((0.003, 0, 0))).max() < 1
    )


def test_a_sun_in_the_sky_casts_a_straight_shadow_with_its_penumbra():
    sky = np.full((128, 256, 3), 0.01, np.float32)
    sky[0] = 1000 / (np.pi * np.sin(np.pi / 128) ** 2)  # a disc overhead, 1.4 degrees in radius, that gives 1,000 lux
    along, across = np.array([np.cos(0.3), 0, np.sin(0.3)]), np.array([np.sin(0.3), 0, -np.cos(0.3)])
    bake = Bake(make_scene([floor(2), quad((0, 1, 0), along, 0.4 * across, BLACK)], sky=sky), "draft", detail=3)
    line = np.linspace(-0.8, 0.8, 200)[:, None] * along
    assert bake.irradiance(line + 0.37 * across).max() < 2
    assert bake.irradiance(line + 0.4 * across) == pytest.approx(500, abs=120)
    assert bake.irradiance(line + 0.46 * across).min() > 950


def test_a_small_bright_patch_lights_the_ceiling_without_blotches():
    # A narrow spot makes a patch on a white card, which is then the room's only light.
    card = floor(0.1, Material(base_color=(0.8, 0.8, 0.8)), (0, 0.01, 0))
    spot = Light("spot", (1e4, 1e4, 1e4), (0, 0.5, 0), DOWN, 0.1, 0.1001)
    dark = Material(base_color=(0.02, 0.02, 0.02))
    bake = Bake(
        make_scene(
            [floor(2, dark), card, ceiling(2, dark, (0, 2, 0))], eye=(0, 0.5, 1.8), target=(0, 2, 0), lights=(spot,)
        )
    )
    points, flux = grid(1.5 * SPAN, 1.5 * SPAN, 2), 0.8 * 1e4 * 2 * np.pi * (1 - np.cos(0.1))
    exact = flux / np.pi * 1.99**2 / (1.99**2 + points[:, 0] ** 2 + points[:, 2] ** 2) ** 2
    assert bake.irradiance(points, DOWN)[:, 0] == pytest.approx(exact, rel=0.04)


def test_light_bounced_from_close_by_falls_off_evenly_all_round():
    # As in a cove: a bright patch on a ledge, 12 cm under the ceiling.
    ledge, gap = floor(0.05, Material(base_color=(0.8, 0.8, 0.8)), (0, 1.88, 0)), 0.12
    spot = Light("spot", (1e4, 1e4, 1e4), (0, 1.98, 0), DOWN, 0.1, 0.1001)
    dark = Material(base_color=(0.01, 0.01, 0.01))
    shapes = [floor(2, dark), ledge, ceiling(2, dark, (0, 2, 0))]
    bake = Bake(make_scene(shapes, eye=(0, 0.5, 1.8), target=(0, 2, 0), lights=(spot,)))
    flux, turn = 0.8 * 1e4 * 2 * np.pi * (1 - np.cos(0.1)), np.linspace(0, 2 * np.pi, 60)
    for radius in (0.25, 0.3, 0.4):  # nearer, it is burnt out
        ring = np.stack([radius * np.cos(turn), np.full(60, 2), radius * np.sin(turn)], axis=1)
        exact = flux / np.pi * gap**2 / (gap**2 + radius**2) ** 2
        assert bake.irradiance(ring, DOWN)[:, 0] == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("two_sided", [False, True])
def test_a_see_through_volume_on_the_walls_lets_no_light_in_or_out(two_sided):
    glowing = Material(base_color=(0.5, 0.5, 0.5), emission=(1.0, 1.0, 1.0), two_sided=two_sided)
    unseen = Material(alpha_mode="blend", opacity=0.0, two_sided=True)
    room, space = box((-2, 0, -1), (2, 2.5, 2), glowing, inward=True), box((-2, 0, -1), (2, 2.5, 2), unseen)
    for shapes in ([room, space], [space, room]):
        scene = make_scene(shapes, sky=uniform_sky(50))
        picture = path_trace(scene, scene.cameras[0], (8, 6), Workers(), samples=256)
        assert picture == pytest.approx(2, rel=0.1)
    assert Bake(scene, "draft").irradiance(grid(SPAN, SPAN), reach=2e-5) == pytest.approx(2 * np.pi, rel=0.1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_rug_in_the_floors_own_plane_replaces_the_floor_under_it(order):
    scene = make_scene([floor(2), floor(0.5, center=(0.3, 0, 0.2))][::order], sky=uniform_sky(1))
    bake = Bake(scene, "draft")
    floor_area, rug_area = (
        areas(bake.radiosity.mesh.corners[faces]).sum() for faces in faces_by_object(scene, bake.radiosity)[::order]
    )
    assert (floor_area, rug_area) == pytest.approx((15, 1), abs=0.01)
    assert bake.irradiance(grid(SPAN, SPAN)) == pytest.approx(np.pi, rel=0.03)
