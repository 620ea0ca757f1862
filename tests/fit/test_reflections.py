"""Mirrors, probes, lamps and decals are found in a finished walkthrough."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline._errors import InputError
from pipeline.export.files import write_walkthrough
from pipeline.export.glb_reader import read_walkthrough
from pipeline.scene.types import Light
from pipeline.shading.walkthrough import unpack_weights
from tests.support.mirrored import CHROME, MATTE, finished, polished_room, posters, smooth_part, yard_in_a_mirror
from tests.support.samples import WHITE, ball, grid, make_part


def joined(*shapes):
    starts = np.cumsum([0, *(len(shape[0]) for shape in shapes)])
    vertices = (np.concatenate([shape[i] for shape in shapes]) for i in range(3))
    return *vertices, np.concatenate([shape[3] + start for shape, start in zip(shapes, starts, strict=False)])


def test_tiles_make_one_mirror():
    [mirror] = yard_in_a_mirror()[0].mirrors
    assert mirror.normal == pytest.approx((0, 0, -1))
    assert np.ptp(mirror.corners, axis=0) == pytest.approx((8, 8, 0), abs=1e-6)


def test_a_bevel_and_a_knob_are_split_from_their_mirror():
    face, bevel = grid((0, 0, 0), (1, 0, 0), (0, 1, 0), 4), grid((1, 0, 0), (0.02, 0, -0.002), (0, 1, 0), 8)
    scene = finished([smooth_part("cabinet", 0, joined(face, bevel, ball((0.5, 0.5, 0.1), 0.05)))], (CHROME,))
    [flat] = [part for part in scene.parts if part.sharp.mirror is not None]
    assert len(scene.mirrors) == 1
    assert len(flat.triangles) == len(face[3])
    assert sum(len(part.triangles) for part in scene.parts) == len(face[3]) + len(bevel[3]) + 2 * 28**2


def test_the_facets_of_a_round_column_are_no_mirrors():
    positions, normals, uvs, triangles = grid((0, 0, 0), (1, 0, 0), (0, 3, 0), 24)
    normals = np.column_stack([np.sin(2 * np.pi * uvs[:, 0]), 0 * uvs[:, 0], np.cos(2 * np.pi * uvs[:, 0])])
    scene = finished(
        [smooth_part("column", 0, (0.4 * normals + positions * (0, 1, 0), normals, uvs, triangles))], (CHROME,)
    )
    assert scene.mirrors == ()
    assert [probe.position for probe in scene.probes] == [pytest.approx((0, 1.5, 0), abs=1e-6)]


def test_a_probe_leaves_a_centre_that_is_inside_something():
    core = make_part("core", 0, ball((0, 0, 0), 0.1), WHITE)
    [probe] = finished([core, smooth_part("shell", 1, ball((0, 0, 0), 0.3), WHITE)], (MATTE, CHROME)).probes
    assert np.linalg.norm(probe.position) > 0.1


def test_half_of_a_bowl_s_view_is_the_bowl():
    """From anywhere inside a sphere, a cap takes its share of the sphere's area. Outside, nothing is in the way."""
    positions, normals, uvs, triangles = ball((0, 0, 0), 0.5)
    lower = triangles[: 28 * 14].tolist() + triangles[28**2 : 28**2 + 28 * 14].tolist()
    bowl = smooth_part("bowl", 0, (positions, -normals, uvs, np.array(lower)[:, ::-1]), WHITE)
    [part] = finished([bowl.with_triangles(slice(None))], (CHROME,)).parts
    assert np.median(unpack_weights(part.sharp.enclosure), axis=0) == pytest.approx([0.5] * 4, abs=0.04)
    assert finished([smooth_part("ball", 0, ball((0, 0, 0), 0.5))], (CHROME,)).parts[0].sharp.enclosure is None


def test_a_lamp_s_weights_are_its_illuminance_and_its_shadow():
    floor = smooth_part("floor", 1, grid((-2, 0, 2), (4, 0, 0), (0, 0, -4), 9))
    shade = make_part("shade", 0, grid((0, 1, 9), (9, 0, 0), (0, 0, -18), 1), 0)
    lamps = (Light("point", (8, 8, 8), (0, 2, 0)), Light("point", (8, 8, 8), (0, -2, 0)))
    sharp = finished([floor, shade], (MATTE, CHROME), lamps=lamps).parts[0].sharp
    expected = 8 / np.square(floor.positions - (0, 2, 0)).sum(axis=1) * (floor.positions[:, 0] < 0)
    assert (unpack_weights(sharp.weights) @ sharp.colors)[:, 0] == pytest.approx(expected, rel=0.02)
    assert len(sharp.lamps) == 1


def test_a_rough_scene_is_left_as_it_is():
    scene = finished([smooth_part("ball", 0, ball((0, 0, 0), 1))], (replace(CHROME, roughness=0.3),))
    assert (scene.probes, scene.parts[0].sharp) == ((), None)


def test_stacked_posters_get_rising_layers():
    assert {part.name: part.layer for part in posters(4).parts} == {"upper": 2, "lower": 1, "wall": 0}


def test_reflections_survive_the_file_and_a_wrong_index_is_refused(tmp_path):
    scene, path = polished_room(), tmp_path / "walkthrough.glb"
    write_walkthrough(scene, tmp_path)
    read = read_walkthrough(path)
    assert (read.mirrors, read.probes) == (scene.mirrors, scene.probes)
    for before, after in zip(scene.parts[-2:], read.parts[-2:], strict=True):
        assert (after.sharp.mirror, after.sharp.probe) == (before.sharp.mirror, before.sharp.probe)
        assert np.array_equal(after.sharp.weights, before.sharp.weights)
    path.write_bytes(path.read_bytes().replace(b'"probe":0', b'"probe":9'))
    with pytest.raises(InputError, match=r"walkthrough\.glb: is damaged: there is no probe 9"):
        read_walkthrough(path)
