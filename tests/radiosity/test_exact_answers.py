"""Whole bakes of scenes whose light is known, among them the faults that users of other bakers report."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline._work import Workers
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Image, Light, Material, Texture
from tests.support.stage import (
    BLACK,
    DOWN,
    GREY,
    Bake,
    Shape,
    ball,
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

SPAN = np.linspace(-0.9, 0.9, 13)
SUN = Light("directional", (1000.0, 1000.0, 1000.0))
MIRROR = Material(model="ggx", base_color=(1.0, 1.0, 1.0), metallic=1.0, roughness=0.0)


def bulb(position, intensity=100.0):
    return Light("point", tuple(np.broadcast_to(intensity, 3).astype(float)), position)


def furnace():
    material = Material(base_color=(0.3, 0.6, 0.85), emission=(1.0, 1.0, 1.0))
    scene = make_scene([box((-2, -2, -2), (2, 2, 2), material, inward=True), ball((0, 0, 0), 0.5, material, 2)])
    return scene, 1 / (1 - np.array(material.base_color))


def test_furnace_is_emission_over_one_minus_albedo():
    scene, radiance = furnace()
    ratio = Bake(scene).radiosity.irradiance / (np.pi * radiance)
    assert ratio.mean(axis=0) == pytest.approx(1, abs=0.005)
    assert np.quantile(np.abs(ratio - 1), 0.99) < 0.025


def test_path_tracer_in_the_furnace():
    scene, radiance = furnace()
    picture = path_trace(scene, scene.cameras[0], (32, 24), Workers(), samples=256)
    assert picture.mean(axis=(0, 1)) == pytest.approx(radiance, rel=0.005)


def test_100_candela_2_metres_above_albedo_half():
    scene = make_scene([floor(3)], lights=(bulb((0, 2, 0)),))
    assert 0.5 * Bake(scene).irradiance((0, 0, 0))[0] / np.pi == pytest.approx([3.98] * 3, rel=0.01)
    camera = replace(scene.cameras[0], fov=0.5)
    assert path_trace(scene, camera, (2, 2), Workers(), samples=4) == pytest.approx(3.98, rel=0.002)


@pytest.mark.parametrize(
    "wall",
    [box((0.3, -0.5, -9), (0.31, 3.5, 9)), quad((0.3, 1.5, 0), (0, 0, 4), (0, 1.5, 0), replace(GREY, two_sided=True))],
    ids=["slab pushed through", "sheet that just touches"],
)
def test_thin_wall_leaves_the_far_side_black(wall):
    room = box((-4, 0, -4), (4, 3, 4), inward=True)
    scene = make_scene([room, wall, ceiling(0.3, lamp(50), (-1, 2.9, 0))], eye=(-2, 1.5, 1), lights=(bulb((-1, 1, 1)),))
    bake = Bake(scene, "draft")
    assert bake.irradiance(grid([0.295], 4 * SPAN)).min() > 1
    assert bake.irradiance(grid([0.311, 0.32, 0.4, 2], 4 * SPAN)).max() == 0


def test_box_sunk_into_the_floor_has_no_halo():
    # Beside a tall black face the floor sees a little over half the sky, however close it is.
    scene = make_scene([floor(4), box((-0.5, -0.3, -0.5), (0.5, 1, 0.5), BLACK)], eye=(2, 1.5, 2), sky=uniform_sky(1))
    beside = Bake(scene).irradiance(grid([0.501, 0.505], 0.3 * SPAN)) / np.pi
    assert beside == pytest.approx(0.51, abs=0.03)


def test_tiles_get_the_light_of_one_piece():
    def room(floors):
        walls = box((-1, 0, -1), (1, 2, 1), inward=True).corners
        walls = Shape(walls[walls[:, :, 1].max(axis=1) > 0])
        return Bake(make_scene([*floors, walls, ceiling(0.2, lamp(50), (0.3, 1.9, 0))], eye=(0, 1, 0.9)))

    # One large tile meets four small ones in T-junctions.
    centers = [(x, 0, z) for x in (0.25, 0.75) for z in (-0.75, -0.25, 0.25, 0.75)]
    tiles = room([quad((-0.5, 0, 0), (0.5, 0, 0), (0, 0, -1)), *(floor(0.25, center=c) for c in centers)])
    points = grid(SPAN + 0.01, SPAN + 0.02)
    assert tiles.irradiance(points) == pytest.approx(room([floor(1)]).irradiance(points), rel=0.025)
    assert tiles.irradiance(grid([-1e-5], SPAN)) == pytest.approx(tiles.irradiance(grid([1e-5], SPAN)), rel=1e-3)


def test_millimetres_from_an_area_light_there_are_no_speckles():
    bake = Bake(make_scene([floor(1), ceiling(0.3, lamp(10), (0, 0.003, 0))]))
    points = grid(0.3 * SPAN, 0.3 * SPAN)
    assert bake.irradiance(points)[:, 0] == pytest.approx(rectangle_irradiance(points, 0.3, 0.003, 10), rel=0.02)


def test_area_light_matches_the_form_factor():
    bake = Bake(make_scene([floor(1), ceiling(0.3, lamp(10), (0, 0.5, 0))]))
    points = grid(SPAN, SPAN)
    assert bake.irradiance(points)[:, 0] == pytest.approx(rectangle_irradiance(points, 0.3, 0.5, 10), rel=0.025)


def test_each_side_of_a_sheet_keeps_its_colour():
    lights = (bulb((0, 1, 0), (10, 0, 0)), bulb((0, -1, 0), (0, 0, 10)))
    bake = Bake(make_scene([floor(1, replace(GREY, two_sided=True))], eye=(0, 1, 3), lights=lights))
    assert bake.irradiance((0, 0, 0))[0] == pytest.approx([10, 0, 0], rel=0.02)
    assert bake.irradiance((0, 0, 0), DOWN)[0] == pytest.approx([0, 0, 10], rel=0.02)


def test_back_to_back_single_sided_faces_both_reflect():
    lights = (bulb((0, 1, 0), 10), bulb((0, -1, 0), 10))
    scene = make_scene([floor(1), ceiling(1)], lights=lights)
    for height in (2.0, -2.0):
        camera = replace(scene.cameras[0], position=(0.0, height, 0.1), fov=2)
        assert path_trace(scene, camera, (8, 8), Workers(), samples=4) == pytest.approx(5 / np.pi, rel=0.01)


def test_emissive_texture_lights_the_room_in_its_colours():
    pixels = np.zeros((2, 64, 4), np.uint8)
    pixels[:, :32], pixels[:, 32:] = (255, 0, 0, 255), (0, 0, 255, 255)
    screen = ceiling(1, lamp(10, emission_texture=Texture(0, wrap_u="clamp")), (0, 0.1, 0))
    bake = Bake(make_scene([floor(1), screen], images=(Image("halves", pixels),)))
    left, middle, right = bake.irradiance(grid([-0.5, 0, 0.5], [0])) / (10 * np.pi)
    assert left == pytest.approx([0.97, 0, 0.006], abs=0.02)
    assert right == pytest.approx([0.006, 0, 0.97], abs=0.02)
    assert middle == pytest.approx([0.496, 0, 0.496], abs=0.02)


def test_cut_out_leaf_casts_a_shadow_with_holes():
    pixels = np.full((64, 64, 4), 255, np.uint8)
    pixels[16:32, 16:32, 3] = pixels[40:48, 40:48, 3] = 0
    leaf = floor(0.5, replace(BLACK, alpha_mode="mask", base_color_texture=Texture(0), two_sided=True), (0, 1, 0))
    bake = Bake(make_scene([floor(2), leaf], images=(Image("leaf", pixels),), lights=(SUN,)))
    assert bake.irradiance([(-0.125, 0, 0.125), (0.1875, 0, -0.1875), (1, 0, 0)]) == pytest.approx(1000, rel=0.01)
    assert bake.irradiance([(0.02, 0, 0.125), (-0.3, 0, -0.3), (0.48, 0, 0)]).max() < 1


def test_clear_pane_passes_92_percent_of_head_on_sun():
    glass = Material(model="ggx", base_color=(1.0, 1.0, 1.0), roughness=0.0, transmission=1.0, two_sided=True)
    dark = Material(base_color=(0.02, 0.02, 0.02))
    bake = Bake(make_scene([floor(2, dark), floor(0.5, glass, (0, 1, 0))], lights=(SUN,)))
    assert bake.irradiance(grid(0.4 * SPAN, 0.4 * SPAN)) == pytest.approx(923, rel=0.005)


def test_sun_shadow_is_sharp_and_straight():
    angle = 0.3
    along, across = np.array([np.cos(angle), 0, np.sin(angle)]), np.array([np.sin(angle), 0, -np.cos(angle)])
    bake = Bake(make_scene([floor(2), quad((0, 1, 0), along, 0.4 * across, BLACK)], lights=(SUN,)))
    line = np.linspace(-0.9, 0.9, 200)[:, None] * along
    assert bake.irradiance(line + 0.403 * across).min() > 980
    assert bake.irradiance(line + 0.397 * across).max() < 20


def test_mirror_carries_light():
    # The mirror stands at 45 degrees, and sends a level beam down onto a floor that the sun only grazes.
    mirror = quad((0, 1, 0), (0.5, 0.5, 0), (0, 0, 0.7), MIRROR)
    scene = make_scene(
        [floor(2, Material(base_color=(0.02, 0.02, 0.02))), mirror], lights=(replace(SUN, direction=(-1.0, 0.0, 0.0)),)
    )
    bake = Bake(scene)
    assert bake.irradiance(grid(0.3 * SPAN, 0.4 * SPAN)) == pytest.approx(1000, rel=0.05)
    assert bake.irradiance((1.5, 0, 1.5)).max() < 10


def test_spot_falls_off_as_gltf_says():
    spot = Light("spot", (100.0, 100.0, 100.0), (0, 1, 0), (0, -1, 0), 0.2, 0.6)
    angles = np.array([0.1, 0.3, 0.45, 0.7])
    falloff = np.clip((np.cos(angles) - np.cos(0.6)) / (np.cos(0.2) - np.cos(0.6)), 0, 1) ** 2
    found = Bake(make_scene([floor(2)], lights=(spot,))).irradiance(grid(np.tan(angles), [0]))[:, 0]
    assert found == pytest.approx(100 * falloff * np.cos(angles) ** 3, rel=0.02, abs=0.05)


def test_many_lamps_add_up():
    places = np.random.default_rng(0).uniform((-1, 0.5, -1), (1, 1.5, 1), (200, 3))
    bake = Bake(make_scene([floor(1)], lights=tuple(bulb(tuple(place), 1) for place in places)))
    points = grid(SPAN, SPAN)
    exact = (places[:, 1] / np.linalg.norm(places - points[:, None], axis=2) ** 3).sum(axis=1)
    assert bake.irradiance(points)[:, 0] == pytest.approx(exact, rel=0.025)


def test_environment_with_a_sun_in_it():
    sky = np.ones((32, 64, 3), np.float32)
    sky[8, 32] += 2000  # 45 degrees up, towards +X
    top, bottom = np.pi * 8 / 32, np.pi * 9 / 32
    sun = 2000 * (np.sin(bottom) ** 2 - np.sin(top) ** 2) / 2 * 2 * np.pi / 64
    shade = floor(0.1, BLACK, (1.1, 1, 0.05))
    bake = Bake(make_scene([floor(3), shade], sky=sky))
    assert bake.irradiance((-1, 0, -2))[0] == pytest.approx([np.pi + sun] * 3, rel=0.01)
    assert bake.irradiance((0, 0, 0))[0, 0] < np.pi + 0.3 * sun


def test_sky_through_a_skylight():
    rim = [quad((x, 1, 0), (0.9, 0, 0), (0, 0, 2), BLACK) for x in (-1.1, 1.1)]
    rim += [quad((0, 1, z), (0.2, 0, 0), (0, 0, 0.9), BLACK) for z in (-1.1, 1.1)]
    walls = box((-2, -1, -2), (2, 1, 2), BLACK, inward=True).corners
    walls = Shape(walls[walls[:, :, 1].min(axis=1) < 1], BLACK)
    bake = Bake(make_scene([floor(2), walls, *rim], eye=(0, 0.6, 1.5), sky=uniform_sky(10)))
    points = grid(SPAN, SPAN)
    assert bake.irradiance(points)[:, 0] == pytest.approx(rectangle_irradiance(points, 0.2, 1, 10), rel=0.04)


def test_the_path_tracer_filters_the_sky_that_it_sees():
    sky = np.zeros((32, 64, 3), np.float32)
    sky[16, 32] = 8  # one of the four texels around +X
    scene = make_scene([floor(2)], eye=(0, 1, 0), target=(1, 1, 0), sky=sky)
    picture = path_trace(scene, replace(scene.cameras[0], fov=0.01), (2, 2), Workers(), samples=4)
    assert picture == pytest.approx(2, rel=0.01)


def furnished(unit=1.0):
    shapes = [
        box((-2, 0, -2), (2, 2.5, 2), inward=True),
        box((0, -0.1, 0), (0.6, 0.7, 0.5)),
        ceiling(0.3, lamp(30), (-0.5, 2.4, 0)),
    ]
    shapes = [replace(shape, corners=shape.corners * unit) for shape in shapes]
    return make_scene(shapes, eye=np.array((0, 1.5, 1.5)) * unit)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_units_do_not_matter(unit):
    points = grid(2 * SPAN, [-1.5, -0.3, 1.2])
    plain, scaled = Bake(furnished()), Bake(furnished(unit))
    assert scaled.irradiance(points * unit, reach=1e-4 * unit) == pytest.approx(plain.irradiance(points), rel=0.03)
    assert scaled.radiosity.vertex_count == pytest.approx(plain.radiosity.vertex_count, rel=0.15)


def test_threads_do_not_matter():
    one, three = (Bake(furnished(), "draft", threads).radiosity for threads in (1, 3))
    assert np.array_equal(one.irradiance, three.irradiance)


def test_vertex_budget_holds():
    assert Bake(furnished(), "draft").radiosity.vertex_count > 500
    assert Bake(furnished(), "draft", max_vertices=500).radiosity.vertex_count <= 500


def test_black_bake_is_warned_of(caplog):
    Bake(make_scene([box((-2, 0, -2), (2, 2.5, 2), inward=True)], sky=uniform_sky(1)), "draft")
    assert "the bake is black" in caplog.text
