"""Gloss that is gathered at a few sites, for groups of objects."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.fit.walkthrough import fit_walkthrough
from pipeline.gather.gather import gather_gloss
from pipeline.gather.groups import group_objects
from pipeline.gather.sites import Vertices, choose_sites
from pipeline.render.baked import render_baked
from pipeline.render.gathered import render_gathered
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Material, SceneObject
from pipeline.shading.display import Display
from tests.support.stage import Bake, ball, ceiling, floor, lamp, make_scene, uniform_sky

BRASS = Material(model="ggx", base_color=(0.9, 0.7, 0.4), metallic=1.0, roughness=0.45)


def with_one_material(scene, first):
    return replace(scene, objects=tuple(SceneObject(item.name, min(item.material, first)) for item in scene.objects))


def test_sites_blend_smoothly_but_never_across_a_shadow_or_through_a_sheet():
    places = np.tile(np.random.default_rng(0).uniform(0, 20, (10_000, 3)) * (1, 0, 1), (2, 1))
    normals, light = np.repeat([(0, 1, 0), (0, -1, 0)], 10_000, axis=0), np.where(places[:, 0] > 9, 0.0, -3.0)
    sites = choose_sites(Vertices(places, normals, light, np.ones(20_000), np.ones(20_000, bool)), 0.3, 800)
    assert 500 < len(sites.vertices) < 1100
    values = np.column_stack([places[:, 2], normals[:, 1], light])
    errors = np.abs(sites.spread(values[sites.vertices]) - values)
    assert errors[:, 0].mean() < 0.3 and errors[:, 1:].max() < 1e-5


def test_neighbours_of_one_material_share_a_group_and_distant_ones_do_not():
    scene = with_one_material(make_scene([ball((x, 0, 0), 0.1, BRASS, 0) for x in (0, 0.3, 9, 9.3)]), 0)
    nodes = dict(enumerate(np.split(np.arange(240), 4)))
    assert group_objects(scene, nodes, scene.geometry.positions, 5.0) == [[0, 1], [2, 3]]


def test_a_group_with_few_sites_is_drawn_as_the_path_tracer_sees_it():
    balls = [ball((x, 0.25, 0), 0.25, BRASS, 4) for x in (-0.55, 0, 0.55)]
    scene = make_scene([floor(2), ceiling(0.5, lamp(8), (0.5, 1.9, 1)), *balls], eye=(0, 0.8, 1.5), target=(0, 0.25, 0))
    bake, display, size = Bake(with_one_material(scene, 2), "draft", detail=3), Display(1.0, "clip"), (48, 36)
    scene, camera, workers = bake.scene, scene.cameras[0], bake.workers
    gathered = gather_gloss(scene, bake.mesh, bake.radiosity, workers, detail=0.1)
    (group,) = gathered.groups
    assert group.objects == (2, 3, 4) and len(group.sites.vertices) < len(group.nodes) / 2

    walkthrough = fit_walkthrough(scene, bake.radiosity, gathered, display, workers, quality="draft").walkthrough
    truth = display.encode(path_trace(scene, camera, size, workers, samples=256))
    errors = {"gather": render_gathered(scene, bake.radiosity, gathered, display, camera, size, workers)}
    errors |= {
        mode: render_baked(walkthrough, camera, mode, size, workers) for mode in ("extended", "refined", "diffuse")
    }
    errors = {mode: 255 * np.abs(display.encode(picture.radiance) - truth).mean() for mode, picture in errors.items()}
    assert max(errors["gather"], errors["extended"]) < 3 and errors["refined"] < errors["diffuse"]


def test_a_normal_that_leans_far_off_its_face_sees_no_light_through_the_face():
    leaning = replace(floor(0.5, BRASS), normals=np.broadcast_to((0, 0.45, -0.893), (2, 3, 3)))
    # From here the mirror direction points into the plate.
    scene = make_scene([leaning], eye=(0, 3, 0.3), sky=uniform_sky(1))
    bake, camera, size = Bake(scene, "draft"), replace(scene.cameras[0], fov=10), (6, 6)
    gathered = gather_gloss(scene, bake.mesh, bake.radiosity, bake.workers)
    found = render_gathered(scene, bake.radiosity, gathered, Display(), camera, size, bake.workers).radiance
    assert found.mean() == pytest.approx(path_trace(scene, camera, size, bake.workers, 256).mean(), abs=0.06)
