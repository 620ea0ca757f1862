"""`render`'s sharp reflections, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline._work import Workers
from pipeline.render.baked import render_baked
from pipeline.render.film import camera_path
from pipeline.scene.types import Light
from pipeline.shading.display import Display
from tests.support.browsing import rendered
from tests.support.mirrored import AHEAD, CHROME, finished, furnace, smooth_part, worst_patch, yard_in_a_mirror
from tests.support.samples import EXPOSURE, WHITE, grid, sample_walkthrough

SIZE = (80, 60)
PANE = grid((-9, -9, 0), (18, 0, 0), (0, 18, 0), 2)


def radiance(scene, size=SIZE):
    return render_baked(scene, scene.cameras[0], "extended", size, Workers()).radiance


def test_a_mirror_shows_the_mirrored_scene_with_its_gloss():
    mirrored, direct = yard_in_a_mirror()
    picture = rendered(mirrored, mirrored.cameras[0], "extended", SIZE)
    assert worst_patch(picture, rendered(direct, direct.cameras[0], "extended", SIZE)[:, ::-1], 10) < 1.5
    assert worst_patch(picture, rendered(direct, direct.cameras[0], "diffuse", SIZE)[:, ::-1], 10) > 10


def test_chrome_and_glass_vanish_in_a_furnace():
    assert radiance(furnace()) == pytest.approx(0.4 * WHITE, rel=0.005)


@pytest.mark.parametrize("roughness", [0, 0.1, 0.22, 0.25, 0.28, 0.31])
def test_no_light_counts_twice_where_lights_give_way_to_the_picture(roughness):
    tinted = replace(CHROME, base_color=(0.9, 0.5, 0.2), roughness=roughness)
    scene = finished([smooth_part("pane", 0, PANE, WHITE)], (tinted,), sky=WHITE)
    assert radiance(scene, (8, 6)).mean(axis=(0, 1)) == pytest.approx(WHITE * np.array(tinted.base_color), rel=0.01)


def test_the_sun_s_highlight_has_the_material_s_own_lobe():
    """Head on, GGX peaks at 1 / (4 pi alpha^2)."""
    sun, narrow = Light("directional", (5, 5, 5), direction=(0, 0, -1)), replace(AHEAD, fov=0.01)
    scene = finished([smooth_part("pane", 0, PANE)], (replace(CHROME, roughness=0.1),), narrow, lamps=(sun,))
    assert radiance(scene, (2, 2)) == pytest.approx(5 / (4 * np.pi * 0.1**4), rel=0.01)


def test_a_camera_s_own_exposure_replaces_the_display_s():
    sample = sample_walkthrough()
    plain, own = sample.cameras[0], replace(sample.cameras[0], exposure=EXPOSURE / 4)
    expected = rendered(replace(sample, display=Display(EXPOSURE / 4)), plain, "diffuse", SIZE)
    assert np.array_equal(rendered(sample, own, "diffuse", SIZE), expected)
    film = camera_path([own, replace(sample.cameras[1], exposure=EXPOSURE)], 3)
    assert [camera.exposure for camera in film] == pytest.approx([EXPOSURE / 4, EXPOSURE / 2, EXPOSURE])
