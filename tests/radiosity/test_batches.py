"""Rays fly in batches, and some take a shorter way. Neither may change what they find."""

import numpy as np
import pytest

from pipeline._work import Workers
from pipeline.meshing.meshing import build_mesh
from pipeline.radiosity import hemisphere, photon_flight, photons, steep_light
from pipeline.radiosity.hemisphere_rays import RAYS_PER_ORIGIN
from pipeline.radiosity.hot_spots import find_hot_spots
from pipeline.radiosity.nodes import describe_nodes
from pipeline.radiosity.patches import corner_radiance
from pipeline.scene.types import Light, Material
from pipeline.shading.surface import matte_albedos
from tests.support.stage import DOWN, Bake, ball, box, ceiling, floor, lamp, make_scene, quad

PHOTONS = 20_000


@pytest.fixture(scope="module")
def room():
    shapes = [
        box((-2, 0, -2), (2, 2.5, 2), Material(base_color=(0.8, 0.6, 0.3)), inward=True),
        quad((1, 1, 0), (0.4, 0, 0), (0, 0.3, 0.3), Material(base_color=(0.2, 0.9, 0.4), two_sided=True)),
        floor(0.3, center=(-1, 0.4, 1)),  # its back is black
        floor(0.4, Material(model="ggx", roughness=0.1, transmission=1.0, two_sided=True), (0, 1.2, -1)),
        ball((-1, 0.5, -1), 0.4, Material(model="ggx", metallic=1.0, roughness=0.3), 2),
        ceiling(0.3, lamp(30), (-0.5, 2.4, 0)),
    ]
    scene = make_scene(shapes)
    mesh = build_mesh(scene, quality="draft")
    return mesh.traceable(scene), mesh


def deposits_in(room):
    target, mesh = room
    sources = photons.aim_photons(target, mesh)
    return photons.trace_chunk((0, PHOTONS), target, sources, mesh.corner_nodes, PHOTONS, 0)["deposits"]


def test_photons_land_on_matte_faces_as_they_would_on_any(room, monkeypatch):
    assert (matte_albedos(room[0].world.table.materials)[:, 0] >= 0).tolist() == [True] * 3 + [False] * 2 + [True]
    shorter = deposits_in(room)
    monkeypatch.setattr(photon_flight, "matte_albedos", lambda materials: np.full((len(materials), 3), -1.0))
    general = deposits_in(room)
    assert general.any(axis=0).all()
    # Rounding sends the odd photon elsewhere.
    assert np.abs(shorter - general).sum() < 1e-3 * general.sum()


def test_photons_do_not_depend_on_how_many_fly_together(room, monkeypatch):
    together = deposits_in(room)
    monkeypatch.setattr(photons, "_LANES", 3)
    assert np.abs(deposits_in(room) - together).sum() < 1e-3 * together.sum()


def test_a_nodes_rays_do_not_depend_on_those_that_share_their_batch(room, monkeypatch):
    target, mesh = room
    nodes = describe_nodes(target.scene, mesh)
    irradiance = np.where(nodes.mesh.node_positions[:, :1] > 1.5, 100.0, 1.0) * (1, 0.5, 0.2)
    radiant = corner_radiance(target.world, mesh.corner_nodes, irradiance)
    spots = find_hot_spots(target, radiant, mesh.seen_sides, mesh.survey.size)
    counts = RAYS_PER_ORIGIN * np.random.default_rng(0).integers(0, 12, len(irradiance))

    def gathered():
        return np.column_stack(hemisphere.Hemispheres(target, radiant, spots, Workers(), 0).gather("", nodes, counts))

    together = gathered()
    monkeypatch.setattr(hemisphere, "_ORIGINS_PER_BATCH", 1)
    assert len(spots.labels) and together[counts > 0].any(axis=0).all() and not together[counts == 0].any()
    assert gathered() == pytest.approx(together, rel=1e-4)


def test_searching_only_where_light_changed_finds_every_steep_edge(monkeypatch):
    search, rounds = steep_light._steep_edges, []

    def compared(nodes, doubtful, *rest):
        found = search(nodes, doubtful, *rest)
        assert np.array_equal(found, search(nodes, nodes.seen, *rest))
        rounds.append((len(found), doubtful.sum() / nodes.seen.sum()))
        return found

    monkeypatch.setattr(steep_light, "_steep_edges", compared)
    spot = Light("spot", (1e4, 1e4, 1e4), (0, 1.98, 0), DOWN, 0.1, 0.1001)
    shapes = [floor(2), floor(0.05, center=(0, 1.88, 0)), ceiling(2, center=(0, 2, 0))]
    Bake(make_scene(shapes, eye=(0, 0.5, 1.8), target=(0, 2, 0), lights=(spot,)))
    assert any(count > 0 and share < 0.5 for count, share in rounds)
