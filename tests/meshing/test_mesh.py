"""Cutting, refining and decimating keep the surface whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pipeline.mesh.topology import areas, edge_lengths, edge_names, grouped, twins
from pipeline.meshing.meshing import build_mesh
from tests.support.stage import Bake, Shape, box, ceiling, floor, lamp, make_scene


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


def test_a_cut_close_to_a_sharp_corner_leaves_no_crack():
    """Skirting boards that overlap by a hair: near the end, a long face's diagonal and its edge are one line."""
    shapes = [box((2.18, 0, -1.7802), (2.2, 0.12, 2.5802)), box((-2.2, -0.1, -1.8), (2.3, 0.2, -1.78))]
    mesh = build_mesh(make_scene(shapes, eye=(0, 1, 2)), quality="draft").sides
    board = mesh.select(mesh.facet // 2 < 12)
    assert_closed(board, areas(shapes[0].corners).sum())


def test_refinement_makes_no_pairs_of_points():
    feet = [box((x, -0.1, 0.3), (x + 0.004, 0.2, 0.304)) for x in (-0.5, 0.4)]
    mesh = build_mesh(make_scene([floor(2), *feet])).sides
    corners = mesh.select(mesh.facet // 2 < 2).corners
    clear = (np.abs(corners[..., 2] - 0.3) > 0.3).all(axis=1)
    lengths = edge_lengths(corners[clear])
    assert clear.sum() > 500 and (lengths.min(axis=1) / lengths.max(axis=1)).min() > 0.1


def test_a_rug_in_the_floors_plane_replaces_the_floor_under_it():
    mesh = build_mesh(make_scene([floor(2), floor(0.5, center=(0.3, 0, 0.1))]), quality="draft").sides
    assert np.bincount(mesh.facet // 4, areas(mesh.corners)) == pytest.approx([15, 1])


def test_solved_mesh_is_closed_and_flat_light_is_decimated():
    room = box((-2, 0, -2), (2, 2.5, 2), inward=True)
    bake = Bake(make_scene([room, ceiling(0.3, lamp(30), (0, 2.3, 0))]), "draft")
    mesh = bake.radiosity.mesh
    assert_closed(mesh.select(mesh.facet // 2 < 12), areas(room.corners).sum())
    assert bake.radiosity.vertex_count < bake.mesh.vertex_count


@pytest.mark.parametrize("count", [1, 300, 1 << 16, (1 << 16) + 1, 300_000])
def test_grouping_is_a_stable_sort(count):
    labels = np.append(np.random.default_rng(0).integers(count, size=200_000), count - 1)
    starts, order = grouped(labels, count)
    assert np.array_equal(order, np.argsort(labels, kind="stable"))
    assert np.array_equal(starts, np.searchsorted(labels[order], np.arange(count + 1)))
