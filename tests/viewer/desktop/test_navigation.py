"""Moving about, and the grouping of parts: all that needs no screen."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pipeline.scene.types import Camera
from pipeline.viewer.desktop.batches import make_batches
from pipeline.viewer.desktop.navigation import BODY_RADIUS, EYE_HEIGHT, Navigator, Obstacles
from tests.support.samples import grid, make_part, sample_walkthrough

SAMPLE = sample_walkthrough()
FORWARD = np.array([0.0, 0.0, 1.0])


def navigator(position, target, *extra):
    """In the sample's floor and two walls, with `extra` shapes."""
    parts = (*SAMPLE.parts[:3], *(make_part("extra", 1, shape, 1.0) for shape in extra))
    return Navigator(Obstacles(replace(SAMPLE, parts=parts)), Camera("start", position, target))


def level(height, near, far):
    return grid((-3, height, near), (6, 0, 0), (0, 0, far - near), 1)


@pytest.mark.parametrize("strides", [1, 200])
def test_a_wall_stops_a_walker_at_any_speed(strides):
    walker = navigator((0, 1.0, 3), (0, 0, 0))
    assert walker.style == "walk"
    for _ in range(strides):
        walker.move(FORWARD, 8 / strides)
    assert walker.camera.position == pytest.approx((0, EYE_HEIGHT, -2 + BODY_RADIUS), abs=1e-3)


def test_a_walker_slides_along_a_wall_into_the_corner():
    walker = navigator((1, 1.6, 0), (0, 1.6, -2))
    walker.move(FORWARD, 12)
    assert walker.camera.position == pytest.approx((-3 + BODY_RADIUS, EYE_HEIGHT, -2 + BODY_RADIUS), abs=1e-3)


def test_a_walker_climbs_a_step_but_not_a_counter():
    counter = grid((-3, 0, 0), (6, 0, 0), (0, 0.9, 0), 1)
    walker = navigator((0, 1.6, 3), (0, 1.6, 0), level(0.2, 2, -2), counter, level(0.9, 0, -2))
    walker.move(FORWARD, 5)
    assert walker.camera.position == pytest.approx((0, 0.2 + EYE_HEIGHT, BODY_RADIUS), abs=1e-3)


def test_a_low_camera_upstairs_stays_upstairs():
    walker = navigator((0, 3.8, 3), (0, 3.8, 0), level(3, 4, -2))
    walker.set_style("walk")
    walker.move(FORWARD, 1)
    assert walker.camera.position[1] == pytest.approx(3 + EYE_HEIGHT, abs=1e-3)


def test_flight_passes_through_walls_along_the_line_of_sight():
    flier = navigator((0, 1, 0), (0, 1.1, -1))
    flier.set_style("fly")
    flier.move(FORWARD, 3)
    _, y, z = flier.camera.position
    assert z < -3
    assert y - 1 == pytest.approx(-0.1 * z)


def test_an_orbit_goes_round_what_is_in_the_middle_and_never_over_the_top():
    orbiter = navigator((0, 1, 2), (0, 1, 1.9))
    orbiter.set_style("orbit")
    orbiter.turn(-math.pi / 2, 0)
    assert (*orbiter.camera.position, *orbiter.camera.target) == pytest.approx((4, 1, -2, 0, 1, -2), abs=1e-5)
    orbiter.turn(0, -10)
    assert 0 < orbiter.camera.position[0] < 0.1


def test_a_camera_that_looks_straight_down_can_turn():
    plan = navigator((0, 9, 0), (0, 0, 0))
    plan.camera = replace(plan.camera, up=(0, 0, -1))
    plan.turn(0, 0.5)
    assert plan.style == "orbit"
    assert plan.camera.position == pytest.approx((0, 9 * math.cos(0.5), 9 * math.sin(0.5)))


def test_plain_matte_parts_share_one_batch_and_can_still_be_left_out():
    batches = make_batches(SAMPLE)
    assert sorted(index for batch in batches for index in batch.members) == list(range(len(SAMPLE.parts)))
    plain = max(batches, key=lambda batch: len(batch.members))
    assert [SAMPLE.parts[index].name for index in plain.members] == ["back wall", "left wall", "sheet", "sheet"]
    visible = np.ones(len(SAMPLE.parts), bool)
    visible[plain.members[1]] = False
    assert np.transpose(plain.runs(visible)).tolist() == [[0, 128], [256, 18 + 32]]
