"""Every sampler against its density, by one chi-square harness; and the laws that BRDFs obey."""

import numpy as np
import pytest
from scipy import stats

from pipeline._jit import kernel
from pipeline._vector import add_scaled, load, store
from pipeline.scene.types import Material
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing import brdf
from pipeline.tracing.emitters import sample_sky, sample_tree, sky_distribution, sky_pdf, tree_pdf
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import cumulate, pick_each, uniform
from pipeline.tracing.traceable import Traceable
from tests.support.stage import lamp, make_scene, quad

COUNT, BINS, FINE = 100_000, 12, 64
WHITE = (1.0, 1.0, 1.0)
MATERIALS = {
    "lambert": Material(base_color=WHITE),
    "metal": Material(model="ggx", base_color=WHITE, metallic=1.0, roughness=0.5),
    "plastic": Material(model="ggx", base_color=WHITE, roughness=0.45),
    "phong": Material(model="phong", base_color=(0.4, 0.4, 0.4), specular=0.6, shininess=20),
    "blinn_phong": Material(model="blinn_phong", base_color=(0.4, 0.4, 0.4), specular=0.6, shininess=40),
    "torrance_sparrow": Material(model="torrance_sparrow", base_color=(0.4, 0.4, 0.4), specular=0.6, roughness=0.5),
}


def surface(name):
    return mean_surfaces([MATERIALS[name]], ())[0]


def sphere():
    """Directions at the centres of cells of equal solid angle."""
    z, turn = (np.indices((BINS * FINE, BINS * FINE)).reshape(2, -1) + 0.5) / (BINS * FINE)
    z, turn = 2 * z - 1, 2 * np.pi * turn
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])


def numbers():
    return np.random.default_rng(0).random((COUNT, 2))


def p_value(directions, densities):
    """`directions` are those of COUNT tries that succeeded; `densities` are at `sphere()`."""
    turns = np.arctan2(directions[:, 1], directions[:, 0]) % (2 * np.pi)
    seen = np.histogram2d(directions[:, 2], turns, BINS, [(-1, 1), (0, 2 * np.pi)])[0].ravel()
    due = densities.reshape(BINS, FINE, BINS, FINE).mean(axis=(1, 3)).ravel() * COUNT * 4 * np.pi / BINS**2
    full = due > 10
    seen, due = np.append(seen[full], COUNT - seen[full].sum()), np.append(due[full], COUNT - due[full].sum())
    return stats.chi2.sf(((seen - due) ** 2 / np.maximum(due, 10)).sum(), len(due) - 1)


@kernel
def scatter(material, view, random, directions, weights):
    for i in range(len(random)):
        _, light, weight = brdf.sample(material, load(view), random[i, 0], random[i, 1])
        store(directions[i], light)
        store(weights[i], weight)


@kernel
def tabulate(material, views, lights, out):
    for i in range(len(lights)):
        view = load(views[i % len(views)])
        out[0, i], out[1, i] = (
            brdf.pdf(material, view, load(lights[i])),
            brdf.evaluate(material, view, load(lights[i]))[0],
        )


def sampled_and_tabulated(name, angle):
    view, lights = np.array([np.sin(angle), 0, np.cos(angle)]), sphere()
    (directions, weights), table = np.zeros((2, COUNT, 3)), np.zeros((2, len(lights)))
    scatter(surface(name), view, numbers(), directions, weights)
    tabulate(surface(name), view[None], lights, table)
    return directions[directions[:, 2] > 0], weights[:, 0], *table


@pytest.mark.parametrize("angle", [0.1, 1.1])
@pytest.mark.parametrize("name", MATERIALS)
def test_brdf_samples_follow_its_pdf_and_keep_energy(name, angle):
    directions, weights, densities, values = sampled_and_tabulated(name, angle)
    assert p_value(directions, densities) > 1e-3
    albedo = 4 * np.pi * values.mean()
    assert weights.mean() == pytest.approx(albedo, rel=0.01)
    # glTF's dielectric is known to gain a few percent at a slant, where its diffuse layer gives way too little.
    assert 0.5 < albedo < (1.06 if name == "plastic" else 1.002)


def test_harness_rejects_a_wrong_density():
    assert p_value(sampled_and_tabulated("metal", 1.1)[0], sampled_and_tabulated("metal", 1.08)[2]) < 1e-3


@pytest.mark.parametrize("name", MATERIALS)
def test_brdf_is_reciprocal(name):
    upper = sphere()[sphere()[:, 2] > 0.02]
    a, b = np.random.default_rng(0).choice(upper, (2, 500))
    there, back = np.zeros((2, 2, 500))
    tabulate(surface(name), a, b, there)
    tabulate(surface(name), b, a, back)
    assert there[1] / b[:, 2] == pytest.approx(back[1] / a[:, 2], rel=1e-5)


@kernel
def try_sky(sky, random, lights, directions, densities):
    for i in range(len(random)):
        store(directions[i], sample_sky(sky, random[i, 0], random[i, 1]).direction)
    for i in range(len(lights)):
        densities[i] = sky_pdf(sky, load(lights[i]))


def test_sky_samples_follow_its_pdf():
    sky = sky_distribution(np.random.default_rng(1).random((5, 9, 3)).astype(np.float32) ** 3)
    directions, densities = np.zeros((COUNT, 3)), np.zeros(len(sphere()))
    try_sky(sky, numbers(), sphere(), directions, densities)
    assert p_value(directions, densities) > 1e-3


@kernel
def try_tree(world, emitters, random, lights, directions, densities):
    point, normal = (0.0, 0.0, 0.0), (0.0, 0.0, 1.0)
    for i in range(len(random)):
        store(directions[i], sample_tree(world, emitters, point, normal, random[i, 0], random[i, 1]).direction)
    for i in range(len(lights)):
        face, distance, _, _ = intersect(world.handle, point, load(lights[i]), 0.0, np.inf)
        if face >= 0:
            densities[i] = tree_pdf(world, emitters, face, point, normal, add_scaled(point, load(lights[i]), distance))


def test_light_tree_samples_follow_its_pdf():
    near = quad((0.1, 0, 0.5), (0, 0.5, 0), (0.45, 0, 0.05), lamp(1))
    far = quad((-3, 0.3, 1.2), (0, 0.9, 0), (0.1, 0, 0.7), lamp(8, two_sided=True))
    source = Traceable(make_scene([near, far]))
    directions, densities = np.zeros((COUNT, 3)), np.zeros(len(sphere()))
    try_tree(source.world, source.emitters, numbers(), sphere(), directions, densities)
    assert p_value(directions, densities) > 1e-3


@kernel
def fill(out):
    for i in range(len(out)):
        for dimension in range(out.shape[1]):
            out[i, dimension] = uniform(i, dimension, 7)


def test_numbers_are_stratified():
    points = np.zeros((1024, 20))
    fill(points)
    assert (np.histogram2d(points[:, 0], points[:, 1], 32, [(0, 1)] * 2)[0] == 1).all()
    assert (np.sort(np.floor(points[:, :13] * 1024), axis=0) == np.arange(1024)[:, None]).all()
    assert stats.kstest(points[:, 13:].ravel(), "uniform").pvalue > 1e-3


@kernel
def _pick_all(cumulative, u, out):
    pick_each(cumulative, u, len(u), out)


@pytest.mark.parametrize("count", [1, 2, 7, 64, 1000])
def test_picking_in_step_finds_each_interval_and_no_empty_one(count):
    rng = np.random.default_rng(count)
    cumulative, u = cumulate(rng.random(count) * (np.arange(count) % 3 != 1)), rng.random(5000)
    _pick_all(cumulative, u, chosen := np.full(len(u), -1))
    assert np.array_equal(chosen, np.searchsorted(cumulative, u, side="right") - 1)
