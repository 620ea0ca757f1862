"""The light that rays read, from deposits whose true light is known."""

import numpy as np
import pytest

from pipeline.mesh.smoothing import hat_averages
from pipeline.meshing.meshing import build_mesh
from pipeline.radiosity.nodes import describe_nodes
from pipeline.radiosity.photons import Flux, Landed
from pipeline.radiosity.rough_light import rough_light
from tests.support.stage import floor, make_scene, quad


@pytest.fixture(scope="module")
def nodes():
    scene = make_scene([floor(2), quad((0, 0.5, 0), (0.5, 0, 0), (0, 0, -0.01))])
    return describe_nodes(scene, build_mesh(scene))


def found_from(nodes, lumens, photon):
    nothing = Flux(np.zeros((len(lumens), 3)), np.zeros(len(lumens)))
    light, _ = rough_light(Landed(Flux(np.tile(lumens[:, None], 3), lumens * photon), nothing, nothing), nodes)
    assert light[:, 0] @ nodes.area == pytest.approx(lumens.sum())
    return light[:, 0]


def test_the_slope_across_a_slat_is_mostly_kept(nodes):
    _, height, across = nodes.mesh.node_positions.T
    slat, true = height > 0.1, np.where(height > 0.1, 100 + 5000 * across, 100)
    means = hat_averages(nodes.mesh) @ true
    found = found_from(nodes, means * nodes.area, 1e-9)
    assert np.polyfit(across[slat], means[slat], 1)[0] < 3200
    assert np.polyfit(across[slat], found[slat], 1)[0] == pytest.approx(5000, rel=0.15)


def test_noise_on_an_even_floor_is_calmed(nodes):
    photon = 100 * np.median(nodes.area) / 40
    lumens = photon * np.random.default_rng(0).poisson(100 * nodes.area / photon)
    before, after = (
        np.abs(light - 100) @ nodes.area for light in (lumens / nodes.area, found_from(nodes, lumens, photon))
    )
    assert after < before / 3
