"""Baked relief and sheen against exact answers and the path tracer."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline._vector import unit_rows
from pipeline._work import Workers
from pipeline.fit.parts import assemble, matte_parts
from pipeline.fit.relief import find_leans, lean_of
from pipeline.render.baked import render_baked
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Image, Light, Material, Texture
from pipeline.shading.display import Display
from tests.support.layered import wavy_normals
from tests.support.stage import GREY, Bake, floor, lamp, make_scene, quad, uniform_sky

UP, SIZE = np.array([[0.0, 1.0, 0.0]]), (16, 16)
MAPPED = replace(GREY, normal_texture=Texture(0), two_sided=True)
VELVET = Material(base_color=(0.1, 0.1, 0.1), sheen_color=(0.9, 0.6, 0.3), sheen_roughness=0.5)
LOW_SUN = Light("directional", (3.0, 3.0, 3.0), direction=(0.64, -0.48, 0.6))


@pytest.mark.parametrize(("even", "beam"), [(1, 0), (0, 1), (1, 3)])
def test_even_light_and_a_beam_are_told_apart(even, beam):
    towards = unit_rows(np.array([[0.6, 0.3, -0.2]]))
    sums = np.column_stack([even * UP + beam * towards, [2 * even + beam]])
    assert lean_of(sums, UP) == pytest.approx(towards * beam / (even + beam), abs=1e-6)


def baked(scene):
    bake, display = Bake(scene, "draft", threads=1), Display(1.0)
    leans = find_leans(scene, bake.mesh, bake.radiosity, bake.workers, "draft")
    return assemble(scene, [part for part, _ in matte_parts(scene, bake.radiosity, display, leans).values()], display)


def picture(walkthrough, mode="extended"):
    return render_baked(walkthrough, walkthrough.cameras[0], mode, SIZE, Workers(1)).radiance


def stage(material, *others, side=1, image=None, **light):
    scene = make_scene([floor(1, material), *others], (0, 2 * side, 2), images=(image or wavy_normals(),), **light)
    return replace(scene, cameras=(replace(scene.cameras[0], fov=20),))


STAGES = {
    "sun and sky": stage(MAPPED, lights=(LOW_SUN,), sky=uniform_sky(0.2)),
    "from behind": stage(MAPPED, side=-1, lights=(replace(LOW_SUN, direction=(0.64, 0.48, 0.6)),)),
    "a glowing panel": stage(MAPPED, quad((-2, 1.5, 0), (0, 0.4, 0), (0, 0, 0.4), lamp(30))),
    "velvet": stage(VELVET, lights=(LOW_SUN,), sky=uniform_sky(0.2)),
}


@pytest.mark.parametrize("name", STAGES)
def test_extended_shows_what_the_path_tracer_does_and_diffuse_does_not(name):
    scene = STAGES[name]
    walkthrough, truth = baked(scene), path_trace(scene, scene.cameras[0], SIZE, Workers(1), 256)
    errors = [np.abs(picture(walkthrough, mode) - truth).mean() / truth.mean() for mode in ("extended", "diffuse")]
    assert errors[0] < 0.04
    assert errors[1] > 3 * errors[0]


def test_a_flat_map_changes_nothing_and_a_plain_part_has_no_leans():
    flat = Image("flat", np.array([[[128, 127, 255, 255]]], np.uint8))
    mapped, plain = (baked(stage(replace(m, two_sided=False), image=flat, lights=(LOW_SUN,))) for m in (MAPPED, GREY))
    assert picture(mapped) == pytest.approx(picture(plain), rel=1e-4)
    assert plain.parts[0].lean is None
