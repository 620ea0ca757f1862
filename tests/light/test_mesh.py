"""Cutting, refining and decimating keep the surface whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pipeline.mesh.topology import areas, edge_names, twins
from pipeline.transport.meshing import build_mesh
from tests.light.stage import Bake, Shape, box, ceiling, floor, lamp, make_scene


def assert_closed(mesh, area):
    assert (twins(mesh.face_points) >= 0).all(), "a crack or a T-junction"
    assert areas(mesh.corners).sum() == pytest.approx(area, rel=1e-4)


@settings(max_examples=25)
@given(st.integers(0, 2**32 - 1), st.integers(2, 4))
def test_crossing_boxes_keep_their_area_and_have_no_cracks(seed, count):
    rng, shapes = np.random.default_rng(seed), []
    for _ in range(count):
        size = rng.uniform(0.2, 1, 3)
        shapes.append(
            Shape(box(-size, size).corners @ Rotation.random(rng=rng).as_matrix() + rng.uniform(-0.5, 0.5, 3))
        )
    mesh = build_mesh(make_scene(shapes, eye=(3, 3, 3)), quality="draft", max_vertices=1500).sides
    for index, shape in enumerate(shapes):
        assert_closed(mesh.select(mesh.facet // 2 // 12 == index), areas(shape.corners).sum())


@pytest.mark.parametrize("height", [0, 0.003], ids=["sunk", "hovering"])
def test_floor_is_cut_along_what_stands_on_it(height):
    mesh = build_mesh(make_scene([floor(2), box((-0.4, height or -0.2, -0.3), (0.5, 1, 0.6))]), quality="draft").sides
    faces = mesh.select(mesh.facet // 2 < 2)
    names = edge_names(faces.faces)
    edges = (np.roll(faces.corners, -1, axis=1) - faces.corners).reshape(-1, 3)
    assert np.linalg.norm(edges[np.bincount(names)[names] == 1], axis=1).sum() == pytest.approx(16 + 2 * 3.6)


def test_a_rug_in_the_floors_plane_replaces_the_floor_under_it():
    mesh = build_mesh(make_scene([floor(2), floor(0.5, center=(0.3, 0, 0.1))]), quality="draft").sides
    assert np.bincount(mesh.facet // 4, areas(mesh.corners)) == pytest.approx([15, 1])


def test_solved_mesh_is_closed_and_flat_light_is_decimated():
    room = box((-2, 0, -2), (2, 2.5, 2), inward=True)
    bake = Bake(make_scene([room, ceiling(0.3, lamp(30), (0, 2.3, 0))]), "draft")
    mesh = bake.radiosity.mesh
    assert_closed(mesh.select(mesh.facet // 2 < 12), areas(room.corners).sum())
    assert bake.radiosity.vertex_count < bake.mesh.vertex_count
