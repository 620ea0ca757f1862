"""Simplification stays within what cannot be seen, and a sun keeps its light when it leaves the sky."""

import numpy as np
import pytest

from pipeline.mesh.topology import twins, weld
from pipeline.meshing.proxy import simplified
from pipeline.meshing.sun import lift_suns
from pipeline.meshing.survey import measure_scale
from pipeline.scene.types import Material
from pipeline.tracing.emitters import sky_distribution
from pipeline.tracing.rays import Tracer
from tests.support.stage import Shape, ball, box, lamp, make_scene

ROOM, MIDDLE = box((-2, 0, -2), (2, 2.5, 2), inward=True), np.array((0, 1, 0))
DIRECTIONS = ball((0, 0, 0), 1, subdivisions=4).corners.mean(axis=1)
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


def simplify(*shapes, threads=None):
    scene = make_scene([ROOM, *shapes])
    tracer = Tracer(scene.geometry.positions, scene.geometry.triangles)
    return simplified(scene, tracer, measure_scale(scene, tracer), 1.0, threads)


def radii(geometry, index):
    hit, distance, _ = Tracer(geometry.positions, geometry.triangles[geometry.triangle_object == index]).cast(
        MIDDLE, DIRECTIONS
    )
    return np.where(hit >= 0, distance, np.nan)


def test_a_dense_ball_loses_most_triangles_and_stays_closed_and_round():
    geometry = simplify(ball(MIDDLE, 0.05, subdivisions=5))
    own = geometry.triangles[geometry.triangle_object == 1]
    assert len(own) < 20480 / 8 and (geometry.triangle_object == 0).sum() == 12
    assert (twins(weld(geometry.positions, 1e-9)[own]) >= 0).all()
    assert radii(geometry, 1) == pytest.approx(0.05, abs=1e-3)
    assert geometry.normals[own] == pytest.approx((geometry.positions[own] - MIDDLE) / 0.05, abs=1e-5)


def test_a_label_a_fifth_of_a_millimetre_off_its_bottle_stays_outside_it():
    label = ball(MIDDLE, 0.0502, Material(base_color=(0.8, 0.1, 0.1)), 5)
    band = np.abs(label.normals[:, :, 1]).max(axis=1) < 0.5
    geometry = simplify(
        ball(MIDDLE, 0.05, subdivisions=5), Shape(label.corners[band], label.material, None, label.normals[band])
    )
    gap = radii(geometry, 2) - radii(geometry, 1)
    assert np.isfinite(gap).mean() > 0.4 and np.nanmin(gap) > 0


def test_a_lamp_keeps_every_triangle():
    assert (simplify(ball(MIDDLE, 0.01, lamp(100), 3)).triangle_object == 1).sum() == 1280


def test_the_result_does_not_depend_on_the_threads():
    balls = [ball(MIDDLE + np.array((x, 0, 0)), 0.05, subdivisions=3) for x in (-0.5, 0, 0.5)]
    assert np.array_equal(simplify(*balls, threads=1).positions, simplify(*balls, threads=3).positions)


def test_a_sun_leaves_the_sky_with_its_flux_and_direction():
    sky = np.ones((128, 256, 3), np.float32)
    sky[31:33, 127:129] = (9000, 8000, 6000)  # 45 degrees up, towards +X
    (sun,), rest = lift_suns(sky)
    assert sun.direction == pytest.approx((-(0.5**0.5), -(0.5**0.5), 0), abs=2e-3)
    assert np.mean(sun.intensity) + sky_distribution(rest).total == pytest.approx(sky_distribution(sky).total, rel=1e-4)
    assert rest.max() < 1.2


def test_a_bright_window_stays_in_the_sky():
    sky = np.ones((128, 256, 3), np.float32)
    sky[30:60, 100:130] = 500
    suns, rest = lift_suns(sky)
    assert not suns and np.array_equal(rest, sky)
