"""The fits, on data made from known lights and on a whole bake."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

import pipeline
from pipeline._vector import unit_rows
from pipeline.fit.extended import Settings, fit_extended
from pipeline.fit.objects import extended_error, extended_radiance
from pipeline.fit.smoothing import unbend
from pipeline.fit.solvers import gram, smooth_nonnegative
from pipeline.fit.subjects import subjects
from pipeline.fit.walkthrough import fit_walkthrough
from pipeline.gather.gather import gather_gloss
from pipeline.render.baked import render_baked
from pipeline.render.gathered import render_gathered
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Light, Material
from pipeline.shading.display import Display, srgb_decode
from pipeline.shading.walkthrough import unpack_rgbe
from tests.support.samples import grid
from tests.support.stage import Bake, ball, box, ceiling, floor, lamp, make_scene, uniform_sky

NORMALS = trimesh.creation.icosphere(2).vertices
VIEWS = trimesh.creation.icosphere(3).vertices
LIGHTS = unit_rows(np.array([(1.0, 0.3, 0.2), (-0.5, 1.0, -0.4)]))
COLORS = np.array([(0.7, 0.5, 0.2), (0.1, 0.3, 0.6)])
NV, NL = (NORMALS @ VIEWS.T).clip(1e-3)[:, :, None], (NORMALS @ LIGHTS.T).clip(0)[:, None]
NH = np.einsum("vi,kli->vkl", NORMALS, unit_rows(VIEWS[:, None] + LIGHTS)).clip(0)


@pytest.mark.parametrize(("method", "most"), [("paper", 2.5), ("refined", 1.0)])
def test_opengl_lights_are_recovered(method, most):
    displayed = 0.15 + (NH**30 * (NL > 0)) @ COLORS
    fit = pipeline.fit_lights(NORMALS, NORMALS, VIEWS, srgb_decode(displayed), method=method, lights=2)
    assert fit.error < most
    assert fit.shininess == pytest.approx(30, rel=0.15)
    assert (unit_rows(fit.positions[:, :3]) @ LIGHTS.T).max(axis=0) == pytest.approx(1, abs=0.005)


def test_ggx_lights_are_recovered():
    a2 = 0.4**4
    masking = 0.5 / (NL * np.sqrt(NV**2 * (1 - a2) + a2) + NV * np.sqrt(NL**2 * (1 - a2) + a2))
    radiance = 0.05 + (a2 / (np.pi * (NH**2 * (a2 - 1) + 1) ** 2) * masking * NL) @ (0.3 * COLORS)
    fit = pipeline.fit_lights(NORMALS, NORMALS, VIEWS, radiance, lights=4, roughness=0.4)
    assert fit.error < 1.0
    facing = NORMALS @ VIEWS.T > 0.2
    assert np.abs(fit.shade(VIEWS) - radiance)[facing].mean() < 0.002


def test_a_dark_doorway_in_a_bright_surround_gets_a_dark_light():
    mirrored = 2 * NV * NORMALS[:, None] - VIEWS
    angle = np.arccos((mirrored @ LIGHTS[0]).clip(-1, 1))
    radiance = (0.5 - 0.4 / (1 + np.exp((angle - 0.5) / 0.06)))[..., None] * np.ones(3)
    fit = pipeline.fit_lights(NORMALS, NORMALS, VIEWS, radiance, lights=2, roughness=0.2)
    darkest = np.argmin(fit.colors.sum(axis=1) * fit.weights.mean(axis=0))
    assert fit.colors[darkest].max() < 0
    assert unit_rows(fit.positions[:, :3])[darkest] @ LIGHTS[0] == pytest.approx(1, abs=0.005)
    assert fit.error < 3


def test_an_overexposed_surface_stays_white_with_a_fixed_coefficient():
    lit = Material(model="ggx", base_color=(0.8, 0.8, 0.8), roughness=0.5)
    bake = Bake(make_scene([floor(1, lit)], lights=(Light("point", (3.0, 3.0, 3.0), (0, 0.3, 0)),)), "draft")
    gathered = gather_gloss(bake.scene, bake.mesh, bake.radiosity, bake.workers, quality="draft")
    fitted = fit_walkthrough(bake.scene, bake.radiosity, gathered, Display(3.0, "clip"), bake.workers, quality="draft")
    part = fitted.walkthrough.parts[0]
    white = 0.8 * 3.0 * unpack_rgbe(part.light).min(axis=1) > 1.2
    assert white.sum() > 10 and unpack_rgbe(part.fits["portable"].base)[white].min() > 0.7


def test_bad_arrays_are_named():
    with pytest.raises(pipeline.InputError, match="normals has shape"):
        pipeline.fit_lights(NORMALS, NORMALS[:5], VIEWS, np.ones((len(NORMALS), len(VIEWS), 3)))


@pytest.fixture(scope="module")
def baked():
    metal = Material(model="ggx", base_color=(0.9, 0.7, 0.4), metallic=1.0, roughness=0.4)
    polished = Material(model="ggx", base_color=(0.1, 0.1, 0.1), roughness=0.4)
    shapes = [ball((0, 0.4, 0), 0.4, metal), floor(2, polished), box((-2, -0.1, -2), (2, 2, 2), inward=True)]
    shapes += [ceiling(0.3, lamp(20), (x, 1.9, z)) for x, z in ((-1, -1), (1, 0.5))]
    bake = Bake(make_scene(shapes, eye=(0, 1, 1.8), target=(0, 0.4, 0)))
    gathered = gather_gloss(bake.scene, bake.mesh, bake.radiosity, bake.workers)
    return bake, gathered, Display(1.0, "clip")


def test_each_fit_improves_on_the_last_and_extended_nears_the_path_tracer(baked):
    bake, gathered, display = baked
    scene, workers, size = bake.scene, bake.workers, (48, 36)
    fitted = fit_walkthrough(scene, bake.radiosity, gathered, display, workers)
    assert [item.name for item in fitted.objects] == ["shape 0", "shape 1"]
    for item in fitted.objects:
        errors = item.errors
        assert errors["extended"] < errors["refined"] <= errors["paper"] < errors["diffuse"]
        assert errors["extended"] < errors["sh3"] and item.bytes_per_vertex["extended"] <= 40
    portable = fitted.walkthrough.parts[0].fits["portable"]
    assert (portable.weights == 255).all() and portable.colors.max() <= 1 and not portable.positions[:, 3].any()

    camera = scene.cameras[0]
    truth = display.encode(path_trace(scene, camera, size, workers, samples=512))
    original = render_gathered(scene, bake.radiosity, gathered, display, camera, size, workers)
    for picture in (original, render_baked(fitted.walkthrough, camera, "extended", size, workers)):
        assert 255 * np.abs(display.encode(picture.radiance) - truth).mean() < 2


def test_pieces_of_a_split_object_agree_along_their_seams():
    polished = Material(model="ggx", base_color=(0.1, 0.1, 0.1), roughness=0.35)
    bulbs = tuple(
        Light("point", (1.0, 1.0, 1.0), (x, 0.4, z)) for x in np.linspace(-1.7, 1.7, 6) for z in (-1.5, -0.5, 0.5, 1.5)
    )
    bake, display = Bake(make_scene([floor(2, polished)], lights=bulbs), "draft", detail=2), Display(1.0, "clip")
    gathered = gather_gloss(bake.scene, bake.mesh, bake.radiosity, bake.workers)
    subject = subjects(bake.scene, bake.radiosity, gathered, display)[0]
    whole = Settings(12, 0.0, display.exposure, 0.3)
    pieces, unsplit = (
        fit_extended(subject.samples, subject.faces, settings, np.random.default_rng(0))
        for settings in (replace(whole, large=1.5), whole)
    )
    assert len(pieces) > 2 and max(len(piece.fit.colors) for piece in pieces) <= 12
    assert sorted(np.concatenate([piece.triangles for piece in pieces])) == list(range(len(subject.faces)))
    assert extended_error(subject, pieces) < extended_error(subject, unsplit)
    seams = [(a, b, np.intersect1d(a.vertices, b.vertices)) for a in pieces for b in pieces if a is not b]
    for a, b, seam in (found for found in seams if len(found[2])):
        batch = subject.samples.batch(seam, subject.samples.directions())
        one, other = (subject.samples.displayed(extended_radiance(subject, [piece], seam, batch)) for piece in (a, b))
        assert 255 * np.quantile(np.abs(one - other), 0.999) < 1


def irregular_sheet(rng):
    """Positions, normals and faces of a flat mesh with its inner vertices shaken, and which those are."""
    positions, normals, _, faces = grid((0, 0, 0), (1, 0, 0), (0, 1, 0), cells=20)
    inner = ((positions[:, :2] > 0) & (positions[:, :2] < 1)).all(axis=1)
    positions[inner, :2] += rng.uniform(-0.012, 0.012, (inner.sum(), 2))
    return (positions, normals, faces), inner


def test_smoothing_keeps_an_even_slope_of_weights_on_an_irregular_mesh():
    mesh, _ = irregular_sheet(np.random.default_rng(0))
    ramp = 1 + mesh[0] @ [[2.0], [-0.5], [0.0]]
    smoothed = ramp.copy()
    unbend(*mesh, np.ones(len(ramp), bool), smoothed)
    assert smoothed == pytest.approx(ramp, abs=1e-9)


def test_smoothing_cuts_noise_on_a_flat_face_but_leaves_seams_and_curves():
    rng = np.random.default_rng(0)
    mesh, inner = irregular_sheet(rng)
    noisy = 1 + rng.normal(0, 0.1, (len(inner), 3))
    smoothed = noisy.copy()
    unbend(*mesh, inner, smoothed)
    assert smoothed[inner].std() < 0.5 * noisy[inner].std()
    assert (smoothed[~inner] == noisy[~inner]).all()

    sphere = trimesh.creation.icosphere(2)
    noisy = 1 + rng.normal(0, 0.1, (len(NORMALS), 3))
    smoothed = noisy.copy()
    unbend(NORMALS, NORMALS, sphere.faces, np.ones(len(noisy), bool), smoothed)
    assert (smoothed == noisy).all()


def test_the_other_unknowns_make_up_for_a_barred_weight():
    # Along a chain, two unknowns have the same effect and must add up to 1. The middle vertex may not use the first.
    rows = np.ones((21, 3, 1), np.float32)
    barred = np.zeros((21, 2), bool)
    barred[10, 0] = True
    x = np.tile(np.float32([1, 0]), (21, 1))
    edges = np.column_stack([np.arange(20), np.arange(1, 21)])
    smooth_nonnegative(gram(rows), np.full(2, 1e-6), edges, np.ones(21, bool), barred, np.full(20, 0.003), x)
    assert x[10, 0] == 0
    assert x.sum(axis=1) == pytest.approx(1, abs=0.05)


def test_a_fully_rough_metal_keeps_its_lights():
    metal = Material(model="ggx", base_color=(0.8, 0.0, 0.0), metallic=1.0, roughness=1.0)
    bake = Bake(make_scene([box((-1, -1, -1), (1, 1, 1), metal)], sky=uniform_sky(1.0)), "draft")
    gathered = gather_gloss(bake.scene, bake.mesh, bake.radiosity, bake.workers, quality="draft")
    subject = subjects(bake.scene, bake.radiosity, gathered, Display(0.5, "clip"))[0]
    unlit, lit = (
        extended_error(subject, fit_extended(subject.samples, subject.faces, settings, np.random.default_rng(0)))
        for settings in (Settings(0, 1.5, 0.5), Settings(16, 1.5, 0.5))
    )
    assert lit < unlit / 3
