"""`render_baked` against answers worked out by hand."""

import math
import pickle
from dataclasses import replace

import numpy as np
import OpenEXR
import pytest
from PIL import Image

from pipeline._errors import InputError
from pipeline._modes import BAKED_MODES
from pipeline._vector import unit_rows
from pipeline._work import Workers
from pipeline.render.baked import render_baked
from pipeline.render.picture import Picture, save_picture
from pipeline.scene.types import Camera, Light, Material
from pipeline.shading.display import Display, srgb_encode
from pipeline.shading.walkthrough import Fit, Walkthrough, pack_rgbe, pack_weights
from tests.support.samples import grid, make_part, sample_walkthrough

WHITE = Material(base_color=(1, 1, 1))
HEAD_ON = Camera("head-on", (0, 0, 2), (0, 0, 0), fov=0.01)


def wall(z=0.0, cells=1):
    """Faces +Z."""
    return grid((-4, -4, z), (8, 0, 0), (0, 8, 0), cells)


def reversed_wall(z=0.0, cells=1):
    return grid((4, -4, z), (-8, 0, 0), (0, 8, 0), cells)


def draw(parts, materials=(WHITE,), mode="diffuse", camera=HEAD_ON, size=(1, 1), options=(), **scene):
    walkthrough = Walkthrough("test", tuple(parts), materials, (), (camera,), Display(1, "clip"), **scene)
    return render_baked(walkthrough, camera, mode, size, Workers(1), *options)


def one_light(position, color, shininess=1.0, width=0.0, radius=0.0, card=False, base=0.0, weights=(1, 1, 1)):
    lights = (np.array([values], np.float32) for values in (position, color, width, radius))
    return Fit(
        *lights, np.array([card]), shininess, pack_rgbe(np.full((4, 3), base)), pack_weights(np.tile(weights, (4, 1)))
    )


@pytest.mark.parametrize("sixteenths", [1, 5, 8, 15])
def test_an_edge_covers_its_share_of_a_pixel(sixteenths):
    half = 2 * math.tan(math.radians(10))
    edge = half * (sixteenths / 8 - 1)
    camera = replace(HEAD_ON, fov=20)
    for shape in (grid((edge - 4, -2, 0), (4, 0, 0), (0, 4, 0), 1), grid((-2, edge - 4, 0), (4, 0, 0), (0, 4, 0), 1)):
        picture = draw([make_part("half", 0, shape, 8.0)], camera=camera)
        assert picture.radiance == pytest.approx(np.full((1, 1, 3), 8 * sixteenths / 16))
        assert picture.displayed == pytest.approx(np.full((1, 1, 3), sixteenths / 16), abs=1e-6)


def test_interpolation_is_perspective_correct():
    shape = grid((-1, 0, 0), (2, 0, 0), (0, 0, -8), 1)
    part = make_part("ramp", 0, shape, -shape[0][:, 2:] / 8)
    camera = Camera("low", (0, 1, 1), (0, 0, -2), fov=0.01)
    assert draw([part], camera=camera).radiance[0, 0] == pytest.approx([0.25] * 3, abs=1e-4)


def test_each_side_of_a_sheet_keeps_its_colour():
    red, blue = (
        make_part("s", 0, wall(cells=3), (1, 0, 0), solid=True),
        make_part("s", 0, reversed_wall(0, 7), (0, 0, 1)),
    )
    for parts in ([red, blue], [blue, red]):
        for z, color in ((2, (1, 0, 0)), (-2, (0, 0, 1))):
            picture = draw(parts, camera=Camera("aslant", (1.3, 0.7, z), (0, 0, 0), fov=30), size=(24, 24))
            assert np.abs(picture.radiance - color).max() < 1e-6


@pytest.mark.parametrize(("solid", "seen"), [(False, 0.5), (True, 0.0)])
def test_a_back_is_skipped_unless_solid(solid, seen):
    parts = [make_part("near", 0, reversed_wall(1), 1.0, solid=solid), make_part("far", 0, wall(), 0.5)]
    assert draw(parts).radiance[0, 0] == pytest.approx([seen] * 3)


def test_a_decal_in_its_walls_plane_blends_over_it():
    materials = (WHITE, replace(WHITE, opacity=0.25, alpha_mode="blend"))
    parts = [make_part("wall", 0, wall(), 0.5), make_part("decal", 1, wall(cells=3), 1.0)]
    picture = draw(parts, materials, camera=replace(HEAD_ON, fov=40), size=(16, 16))
    assert np.abs(picture.radiance - (0.25 + 0.75 * 0.5)).max() < 1e-6


def test_panes_pass_the_sky_and_cut_outs_are_all_or_nothing():
    glass = Material(model="ggx", base_color=(1, 0.5, 1), transmission=1)
    panes = [make_part("pane", 0, wall(z / 10), 0.0) for z in range(5)]
    sky = np.full((1, 1, 3), 0.5, np.float32)
    passed = 0.5 * ((1 - 0.08 / 1.04) * np.array([1, 0.5, 1])) ** 5
    assert draw(panes, (glass,), sky=sky).radiance[0, 0] == pytest.approx(passed, rel=1e-5)
    for opacity, seen in ((0.49, 0.5), (0.51, 1.0)):
        leaf = replace(WHITE, opacity=opacity, alpha_mode="mask")
        assert draw([make_part("leaf", 0, wall(), 1.0)], (leaf,), sky=sky).radiance[0, 0, 0] == pytest.approx(seen)


@pytest.mark.parametrize(("width", "smooth"), [(64, True), (8, False)])
def test_a_sky_picture_is_filtered_across_its_seam_and_a_coarse_one_is_not(width, smooth):
    sky = np.zeros((width // 2, width, 3), np.float32)
    sky[width // 4, 0] = 1  # just under the horizon, and just right of the seam at -X
    turn = 0.25 * 2 * math.pi / width  # a quarter of a texel each way, into that one
    camera = Camera("out", (0, 0, 2), (-math.cos(turn), -math.tan(turn), 2 - math.sin(turn)), fov=0.01)
    seen = draw([make_part("wall", 0, wall(), 0.0)], camera=camera, sky=sky).radiance[0, 0, 0]
    assert seen == pytest.approx(0.75**2 if smooth else 1, abs=1e-3)


def test_the_paper_mode_is_opengls_equation():
    tilt = math.radians(40)  # of the light; the half vector tilts half as far
    fit = one_light((math.sin(tilt), 0, math.cos(tilt), 0), (0.5, 0.25, 4), shininess=10, base=0.125)
    part = make_part("gloss", 0, wall(), 9.0, fits={"paper": fit})
    expected = np.minimum(0.125 + np.array([0.5, 0.25, 4]) * math.cos(tilt / 2) ** 10, 1)
    picture = draw([part], mode="paper", options=("pixel",))
    assert picture.displayed[0, 0] == pytest.approx(expected, abs=1e-4)
    assert srgb_encode(picture.radiance) == pytest.approx(picture.displayed, abs=1e-5)


def test_gouraud_and_flat_shading_light_the_corners():
    fit = one_light((0, 0, 1, 0), (1, 1, 1), shininess=4)
    part = make_part("gloss", 0, wall(), 0.0, fits={"paper": fit})
    at_corner = ((1 + 2 / 6) / 2) ** 2  # the eye is 2 above the wall and 6 from each corner
    for shading, expected in ((None, at_corner), ("flat", at_corner), ("pixel", 1)):
        assert draw([part], mode="paper", options=(shading,)).displayed[0, 0, 0] == pytest.approx(expected, abs=1e-4)


def test_the_extended_mode_draws_the_peak_of_a_ggx_lobe():
    metal = Material(model="ggx", base_color=(0.9, 0.6, 0.3), metallic=1, roughness=0.5)
    fit = one_light((0, 0, 5, 1), (2, 2, 2), width=0.1, base=0.5, weights=(0.36,))
    part = make_part("metal", 0, wall(), 9.0, fits={"extended": fit})
    peak = 1 / (4 * math.pi * (0.25**2 + 0.1**2))
    expected = np.array(metal.base_color) * (0.5 + 2 * 0.36 * peak)
    assert draw([part], (metal,), "extended").radiance[0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("slant", [0, 45, 70])
@pytest.mark.parametrize("offset", [(0, 0), (0.08, 0), (0, 0.08), (0.4, 0), (0, 0.6)])
def test_a_round_light_is_drawn_as_the_points_that_fill_it(slant, offset):
    """The lobe is exact for small angles, head on. At a slant it is an approximation, and a worse one at 70 degrees."""
    metal = Material(model="ggx", base_color=(1, 1, 1), metallic=1, roughness=0.2)
    sine, cosine, radius, count = math.sin(math.radians(slant)), math.cos(math.radians(slant)), 0.2, 2000
    camera = replace(HEAD_ON, position=(2 * sine, 0, 2 * cosine))
    frame = np.array([(cosine, 0, sine), (0, 1, 0), (-sine, 0, cosine)])
    turns, reach = np.arange(count) * math.pi * (3 - 5**0.5), radius * np.sqrt((np.arange(count) + 0.5) / count)

    def radiance(places, radius):
        directions = unit_rows(np.column_stack([places + offset, np.ones(len(places))]) @ frame)
        ones = np.ones((len(places), 1), np.float32)
        lights = np.hstack([directions, 0 * ones]), np.tile(ones / len(places), 3), 0 * ones[:, 0], radius * ones[:, 0]
        fit = Fit(
            *lights,
            np.zeros(len(places), bool),
            1.0,
            pack_rgbe(np.zeros((4, 3))),
            pack_weights(np.ones((4, len(places)))),
        )
        part = make_part("metal", 0, wall(), 0.0, fits={"extended": fit})
        return draw([part], (metal,), "extended", camera).radiance[0, 0, 0]

    points = radiance(reach[:, None] * np.column_stack([np.cos(turns), np.sin(turns)]), 0.0)
    level = 1 / (math.pi * radius**2)  # of a mirror
    assert radiance(np.zeros((1, 2)), radius) == pytest.approx(points, abs={0: 0.03, 45: 0.1, 70: 0.15}[slant] * level)


def _seen_in_a_white_metal(slant, turn, color=1.0, **light):
    """The radiance at a slant, with one light `turn` radians to the side of the mirror direction."""
    metal = Material(model="ggx", base_color=(1, 1, 1), metallic=1, roughness=0.2)
    sine, cosine = math.sin(math.radians(slant)), math.cos(math.radians(slant))
    towards = (-sine * math.cos(turn), math.sin(turn), cosine * math.cos(turn), 0)
    part = make_part("metal", 0, wall(), 0.0, fits={"extended": one_light(towards, [color] * 3, weights=(1,), **light)})
    return draw([part], (metal,), "extended", replace(HEAD_ON, position=(2 * sine, 0, 2 * cosine))).radiance[0, 0, 0]


@pytest.mark.parametrize("slant", [0, 45, 80])
@pytest.mark.parametrize("radius", [0.5, 2.0, 3.0])
def test_a_card_spreads_its_light_evenly_over_its_solid_angle(slant, radius):
    edge = 2 * math.atan(radius / 2)
    level = 1 / (2 * math.pi * (1 - math.cos(edge)))
    for turn, share in ((0, 1), (edge / 2, 1), (edge, 0.5), (edge + 0.9, 0)):
        seen = _seen_in_a_white_metal(slant, turn, radius=radius, card=True)
        assert seen == pytest.approx(share * level, abs=0.05 * level)


@pytest.mark.parametrize(("color", "left"), [(-1, 0.75), (-3, 0.25), (-9, 0)])
def test_a_dark_light_takes_gloss_away_but_no_more_than_there_is(color, left):
    hemisphere = {"radius": 2.0, "card": True, "base": 4 / (2 * math.pi)}
    assert _seen_in_a_white_metal(0, 0, color, **hemisphere) == pytest.approx(left * hemisphere["base"], abs=0.01)


@pytest.mark.parametrize(
    ("light", "lux"),
    [
        (Light("point", (100,) * 3, (0, 0, 2)), 25),
        (Light("point", (100,) * 3, (3, 0, 4)), 4 * 0.8),
        (Light("directional", (10,) * 3, direction=(0.8, 0, -0.6)), 6),
        (Light("spot", (100,) * 3, (0, 0, 2), (0.8, 0, -0.6), math.acos(0.8), math.acos(0.4)), 25 * 0.5**2),
        (Light("spot", (100,) * 3, (0, 0, 2), (0.8, 0, -0.6), 0.1, 0.2), 0),
    ],
)
def test_local_lamps_follow_lamberts_law(light, lux):
    grey = Material(base_color=(0.5, 0.5, 0.5))
    picture = draw([make_part("floor", 0, wall(), 0.0)], (grey,), "local", lights=(light,))
    assert picture.radiance[0, 0, 0] == pytest.approx(0.5 * lux / math.pi, rel=1e-4)


@pytest.mark.parametrize(
    ("highlight", "brdf"),
    [
        ("phong", (7.5 + 2) / (2 * math.pi) * math.cos(0.4) ** 7.5),
        ("blinn_phong", (30 + 8) / (8 * math.pi) * math.cos(0.2) ** 30),
        ("torrance_sparrow", math.exp(-((0.2 / 0.25) ** 2)) / (math.pi * 0.25**2) / (4 * math.cos(0.4))),
    ],
)
def test_local_highlights_follow_their_models(highlight, brdf):
    metal = Material(model="ggx", base_color=(1, 1, 1), metallic=1, roughness=0.5)
    sun = Light("directional", (1, 1, 1), direction=(math.sin(0.4), 0, -math.cos(0.4)))
    picture = draw([make_part("metal", 0, wall(), 0.0)], (metal,), "local", options=(None, highlight), lights=(sun,))
    assert picture.radiance[0, 0, 0] == pytest.approx(brdf * math.cos(0.4), rel=1e-3)


class Pickling(Workers):
    """Hands each chunk copies, as a cluster does."""

    def map(self, label, task, items, *shared):
        for item in items:
            function, copies = pickle.loads(pickle.dumps((task, shared)))
            yield function(item, *copies)


@pytest.mark.parametrize("mode", BAKED_MODES)
def test_the_picture_does_not_depend_on_the_workers(mode):
    sample = sample_walkthrough()
    here, there = (render_baked(sample, sample.cameras[0], mode, (64, 48), w) for w in (Workers(2), Pickling(1)))
    assert here.radiance.dtype == here.displayed.dtype == np.float32
    assert here.radiance.std() > 1
    np.testing.assert_array_equal(here.radiance, there.radiance)


@pytest.mark.parametrize("words", [("phong", None, None), ("local", "smooth", None), ("local", None, "ward")])
def test_unknown_names_are_refused(words):
    with pytest.raises(InputError, match="choose from"):
        draw([make_part("wall", 0, wall(), 1.0)], mode=words[0], options=words[1:])


def test_pictures_are_saved_whole_or_not_at_all(tmp_path):
    radiance = np.random.default_rng(0).uniform(0, 300, (3, 5, 3))
    picture = Picture.from_radiance(radiance, Display(1 / 300, "clip"))
    save_picture(picture, tmp_path / "new" / "a.exr")
    save_picture(picture, tmp_path / "é.PNG")
    np.testing.assert_array_equal(OpenEXR.File(str(tmp_path / "new/a.exr")).channels()["RGB"].pixels, picture.radiance)
    assert np.abs(np.array(Image.open(tmp_path / "é.PNG")) - 255 * srgb_encode(radiance / 300)).max() <= 0.501
    (tmp_path / "folder.png").mkdir()
    for name, cause in (("a.jpg", "must end in"), ("folder.png", "cannot be written"), ("é.PNG/a.png", "cannot be")):
        with pytest.raises(InputError, match=cause):
            save_picture(picture, tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder.png", "new", "é.PNG"]
