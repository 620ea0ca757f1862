"""Sheen and clear coat against glTF's formulas, and normal maps against Lambert's law."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline._jit import kernel
from pipeline._vector import load, store, unit_rows
from pipeline._work import Workers
from pipeline.render.pathtracer import path_trace
from pipeline.scene.types import Image, Light, Material, Texture
from pipeline.shading.bumps import even_unshadowed, unshadowed
from pipeline.shading.layered import Layers
from pipeline.shading.sheen import sheen_albedo
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing.layered_brdf import layered_pdf, layered_value, sample_layered
from tests.support.stage import floor, make_scene, uniform_sky
from tests.tracing.test_samplers import COUNT, numbers, p_value, sphere

UP, TILTED = (0.0, 0.0, 1.0), (0.28, 0.0, 0.96)
WHITE = (1.0, 1.0, 1.0)


def layers(albedo=1.0, sheen=0.0, sheen_roughness=0.5, coat=0.0, normal=UP):
    (bare,) = mean_surfaces([Material(base_color=(albedo,) * 3)], ())
    return Layers(bare, normal, (sheen,) * 3, sheen_roughness, coat, 0.25, UP, UP)


@kernel
def scatter(material, view, random, directions, weights):
    for i in range(len(random)):
        _, light, weight = sample_layered(material, load(view), random[i, 0], random[i, 1])
        store(directions[i], light)
        weights[i] = weight[0]


@kernel
def tabulate(material, view, lights, out):
    for i in range(len(lights)):
        out[0, i] = layered_pdf(material, load(view), load(lights[i]))
        out[1, i] = layered_value(material, load(view), load(lights[i]))[0]


def tabulated(material, angle, lights):
    view, table = np.array([np.sin(angle), 0, np.cos(angle)]), np.zeros((2, len(lights)))
    tabulate(material, view, lights, table)
    return view, *table


@pytest.mark.parametrize("angle", [0.1, 1.1])
@pytest.mark.parametrize(
    "terms", [{"sheen": 1.0}, {"coat": 1.0}, {"sheen": 0.6, "coat": 0.7, "normal": TILTED}], ids="+".join
)
def test_samples_follow_the_pdf_and_a_white_material_keeps_its_energy(terms, angle):
    view, densities, values = tabulated(layers(**terms), angle, sphere())
    directions, weights = np.zeros((COUNT, 3)), np.zeros(COUNT)
    scatter(layers(**terms), view, numbers(), directions, weights)
    assert p_value(directions[weights > 0], densities) > 1e-3
    albedo = 4 * np.pi * values.mean()
    assert weights.mean() == pytest.approx(albedo, rel=0.01)
    assert 0.85 < albedo < 1.02


def cosines(angle):
    lights = unit_rows(np.random.default_rng(0).random((300, 3)) * (2, 2, 1) - (1, 1, -0.05))
    view = np.array([np.sin(angle), 0, np.cos(angle)])
    return lights, view[2], lights[:, 2], unit_rows(lights + view)[:, 2]


@pytest.mark.parametrize("angle", [0.3, 1.3])
def test_the_coat_is_the_specification_s(angle):
    lights, nv, nl, nh = cosines(angle)
    a2, share = 0.25**2, 0.8 * (0.04 + 0.96 * (1 - nv) ** 5)
    facets = a2 / (np.pi * (nh**2 * (a2 - 1) + 1) ** 2)
    visibility = 0.5 / (nl * np.sqrt(nv**2 * (1 - a2) + a2) + nv * np.sqrt(nl**2 * (1 - a2) + a2))
    due = nl * ((1 - share) * 0.5 / np.pi + share * facets * visibility)
    assert tabulated(layers(0.5, coat=0.8), angle, lights)[2] == pytest.approx(due, rel=1e-3)


@pytest.mark.parametrize("angle", [0.3, 1.3])
@pytest.mark.parametrize("roughness", [0.3, 0.9])
def test_the_sheen_is_the_specification_s(angle, roughness):
    lights, nv, nl, nh = cosines(angle)
    alpha = roughness**2
    rough, smooth = [21.5473, 3.82987, 0.19823, -1.97760, -4.32054], [25.3245, 3.32435, 0.16801, -1.27393, -4.85967]
    a, b, c, d, e = rough + (1 - alpha) ** 2 * np.subtract(smooth, rough)

    def shadowing(cosine):
        low, middle, high = (a / (1 + b * x**c) + d * x + e for x in (cosine, 0.5, 1 - cosine))
        return np.exp(np.where(cosine < 0.5, low, 2 * middle - high))

    fibres = (2 + 1 / alpha) * (1 - nh**2) ** (0.5 / alpha) / (2 * np.pi)
    due = 0.7 * fibres / (4 * nv * (1 + shadowing(nv) + shadowing(nl)))
    assert tabulated(layers(0.0, 0.7, roughness), angle, lights)[2] == pytest.approx(due, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("roughness", [0.2, 0.5, 1.0])
def test_the_fit_of_the_sheen_s_albedo(roughness):
    for angle in (0.2, 1.0, 1.45):
        albedo = 4 * np.pi * tabulated(layers(0.0, 1.0, roughness), angle, sphere()[::7].copy())[2].mean()
        assert sheen_albedo.py_func(np.cos(angle), roughness) == pytest.approx(albedo, abs=0.03)


def seen(shape, texel, eye=(0, 2, 0.01), **fields):
    """The radiance in the middle of a floor whose maps are all of one texel."""
    scene = make_scene([shape], eye, images=(Image("map", np.array([[texel]], np.uint8)),), **fields)
    return path_trace(scene, replace(scene.cameras[0], fov=1), (1, 1), Workers(1), 256)[0, 0]


# The floor's u runs along +x and its v along -z, so the image's top is towards +z. This normal is (0.48, 0.36, 0.8).
LEANING = (189, 174, 230, 255)
MAPPED = Material(base_color=WHITE, normal_texture=Texture(0), two_sided=True)


@pytest.mark.parametrize(
    ("changes", "normal"),
    [
        ({}, (0.48, 0.8, 0.36)),
        ({"normal_scale": 0.5}, (0.24, 0.8, 0.18)),
        ({"normal_texture": Texture(0, transform=(-3, 0, 0, 0, 1, 0))}, (-0.48, 0.8, 0.36)),
        ({"normal_texture": Texture(0, transform=(0, 1, 0, -1, 0, 0))}, (0.36, 0.8, -0.48)),
        ({"normal_axes": (1, 0, 0, -1)}, (0.48, 0.8, -0.36)),
    ],
)
@pytest.mark.parametrize("side", [1, -1], ids=["front", "back"])
def test_a_mapped_normal_obeys_lambert_s_law_under_its_own_shadows(changes, normal, side):
    towards = side * unit_rows(np.array([0.5, 0.7, 0.3]))
    sun = Light("directional", (np.pi,) * 3, direction=tuple(-towards))
    radiance = seen(floor(1, replace(MAPPED, **changes)), LEANING, (0, 2 * side, 0.01), lights=(sun,))
    mapped = unit_rows(np.array(normal))
    smith = 2 / (1 + np.sqrt(1 + (mapped[1] ** -2 - 1) / 8 * (towards[1] ** -2 - 1)))
    assert radiance == pytest.approx(smith * side * mapped @ towards, abs=0.006)


@pytest.mark.parametrize("tilt", [0.3, 0.7, 0.9, 0.99])
def test_the_fit_of_the_bumps_mean_shadow(tilt):
    heights = np.sqrt((np.arange(2000) + 0.5) / 2000)
    mean = np.mean([unshadowed(tilt, height) for height in heights])
    assert even_unshadowed(tilt) == pytest.approx(mean, abs=0.02)


def test_a_flat_map_changes_nothing():
    material = Material(model="ggx", roughness=0.1)
    plain, mapped = (
        seen(floor(1, m), (128, 127, 255, 255), sky=uniform_sky(1), lights=(Light("directional", WHITE),))
        for m in (material, replace(material, normal_texture=Texture(0)))
    )
    assert mapped == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize(
    ("slot", "factor", "value"),
    [
        ("specular_texture", "specular", 0.8),
        ("specular_color_texture", "specular_color", (0.0331, 0.1329, 0.3185)),
        ("transmission_texture", "transmission", 0.2),
        ("clearcoat_texture", "clearcoat", 0.2),
        ("clearcoat_roughness_texture", "clearcoat_roughness", 0.4),
        ("sheen_color_texture", "sheen_color", (0.0331, 0.1329, 0.3185)),
        ("sheen_roughness_texture", "sheen_roughness", 0.8),
        ("occlusion_texture", "base_color", (0.2, 0.2, 0.2)),
    ],
)
def test_each_map_multiplies_its_factor_by_its_own_channel(slot, factor, value):
    full = Material("full", "ggx", WHITE, roughness=0.3, clearcoat=1, clearcoat_roughness=1, sheen_roughness=1)
    full = replace(full, sheen_color=WHITE, transmission=float(factor == "transmission"))
    mapped, scaled, neither = (
        seen(floor(1, m), (51, 102, 153, 204), lights=(Light("directional", WHITE),))
        for m in (replace(full, **{slot: Texture(0)}), replace(full, **{factor: value}), full)
    )
    assert mapped == pytest.approx(scaled, rel=1e-3)
    assert mapped != pytest.approx(neither, rel=2e-3)
