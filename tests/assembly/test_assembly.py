"""Shapes, settings, cleaning, skies, cameras and advice."""

import math
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.writers import OBJ_TRIANGLE, areas, corners, describe, load, material_of, refusal, volume, write

ROOM = {"type": "box", "name": "walls", "size": [5, 3, 4], "position": [0, 1.5, 0], "flip": True}
CRATE = {"type": "box", "name": "crate", "position": [1, 0.5, 0]}
BULB = {"type": "point", "name": "bulb", "position": [0, 2, 0], "intensity": 100}


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ({"type": "box", "size": [1, 2, 3]}, 6),
        (
            {"type": "box", "size": 2, "bevel": 0.1},
            1.8**3 + 6 * 1.8**2 * 0.1 + 3 * 1.8 * math.pi * 0.01 + 4e-3 * math.pi / 3,
        ),
        ({"type": "sphere", "radius": 2, "segments": 128}, 32 * math.pi / 3),
        ({"type": "cylinder", "radius": 2, "height": 3, "segments": 128}, 12 * math.pi),
        ({"type": "torus", "radius": 2, "tube_radius": 0.5, "segments": 128}, math.pi**2),
        ({"type": "lathe", "profile": [[0, 0], [1, 0], [0, 3]], "segments": 128}, math.pi),
    ],
)
def test_shapes_are_closed_and_have_the_right_volume(tmp_path, warnings, shape, expected):
    scene = load(describe(tmp_path, shape))
    assert volume(scene) == pytest.approx(expected, rel=3e-3)
    assert trimesh.Trimesh(scene.geometry.positions, scene.geometry.triangles).is_watertight
    faces = areas(scene) / np.linalg.norm(areas(scene), axis=1, keepdims=True)
    assert np.median(np.einsum("tcx,tx->tc", scene.geometry.normals[scene.geometry.triangles], faces)) > 0.94
    assert not warnings


def test_the_teapot_stands_on_its_position_and_faces_outward(tmp_path, warnings):
    scene = load(describe(tmp_path, {"type": "teapot", "height": 3.15}))
    positions = scene.geometry.positions
    assert_allclose([positions.min(axis=0), positions.max(axis=0)], [[-3, 0, -2], [3.434, 3.15, 2]], atol=0.01)
    assert 24 < volume(scene) < 28
    assert (np.einsum("tcx,tx->tc", scene.geometry.normals[scene.geometry.triangles], areas(scene)) > 0).mean() > 0.99
    assert not warnings


def test_placement_copies_and_model_files(tmp_path):
    write(tmp_path / "parts" / "a.obj", OBJ_TRIANGLE)
    shape = {"type": "model", "file": "parts/a.obj", "units": "cm", "scale": [100, 200, 100], "rotation": [90, 90, 0]}
    copies = [{"position": [0, 1, 0]}, {"rotation": [0, 0, 180]}]
    scene = load(
        describe(tmp_path, {**shape, "material": "red", "copies": copies}, materials={"red": {"color": [1, 0, 0]}})
    )
    assert_allclose(
        corners(scene), [[[0, 1, 0], [0, 1, -1], [2, 1, 0]], [[0, 0, 0], [0, 0, -1], [-2, 0, 0]]], atol=1e-12
    )
    assert [item.name for item in scene.objects] == ["a", "a.2"]
    assert [material.base_color for material in scene.materials] == [(1, 0, 0)]


def test_units_and_up_axis_apply_to_the_file_and_not_to_the_config(tmp_path):
    scene = load(
        write(tmp_path / "a.obj", "v 0 0 0\nv 0 1000 0\nv 0 0 2000\nf 1 2 3"), units="mm", up="z", lights=[BULB]
    )
    assert_allclose(corners(scene)[0], [[0, 0, 0], [0, 0, -1], [0, 2, 0]])
    assert scene.lights[0].position == (0, 2, 0)


def test_a_far_model_is_brought_to_the_origin_with_its_lamps_and_cameras(tmp_path):
    east = 4_000_000
    camera = {"position": [east, 1, 2], "target": [east, 0, 0]}
    file = describe(tmp_path, {"type": "box", "position": [east, 0, 0]})
    scene = load(file, lights=[{**BULB, "position": [east, 2, 0]}], cameras={"c": camera})
    assert (scene.origin, scene.lights[0].position, scene.cameras[0].position) == ((east, 0, 0), (0, 2, 0), (0, 1, 2))
    assert np.abs(scene.geometry.positions).max() == 0.5


def test_an_area_light_is_a_black_one_sided_quad(tmp_path):
    lamp = {
        "type": "area",
        "name": "panel",
        "position": [0, 3, 0],
        "target": [0, 7, 3],
        "size": [2, 2.5],
        "intensity": 8,
    }
    scene = load(describe(tmp_path, CRATE), lights=[{**lamp, "color": [1, 0.5, 0]}])
    material = material_of(scene, "panel")
    assert (material.emission, material.base_color, material.two_sided) == ((8, 4, 0), (0, 0, 0), False)
    assert_allclose(areas(scene)[scene.geometry.triangle_object == 1].sum(axis=0), [0, 4, 3], atol=1e-12)


def test_degenerate_and_duplicate_faces_are_counted_and_a_back_face_is_kept(tmp_path, warnings):
    scene = load(write(tmp_path / "a.obj", OBJ_TRIANGLE + "v 2 0 0\nv -0 0 0\nf 1 1 2\nf 1 2 4\nf 2 3 5\nf 3 2 1\n"))
    assert_array_equal(areas(scene)[:, 2], [0.5, -0.5])
    assert warnings == [f"{tmp_path / 'a.obj'}: dropped 2 degenerate and 1 duplicate triangles"]


def test_of_coincident_faces_the_lamp_and_the_decal_survive(tmp_path):
    materials = {"wall": {}, "lamp": {"emission": 1}, "decal": {"opacity": 0.5}}
    scene = load(
        describe(tmp_path, *({"type": "quad", "name": n, "material": n} for n in materials), materials=materials)
    )
    assert [item.name for item in scene.objects] == ["lamp", "decal"]


@pytest.fixture
def furniture(tmp_path):
    names = ["Chair 1", "Chair 2", "Door [7]", "Shade"]
    shapes = [
        {"type": "quad", "name": name, "position": [0, y, 0], "material": "glow" if name == "Shade" else "oak"}
        for y, name in enumerate(names)
    ]
    return describe(tmp_path, *shapes, materials={"oak": {"color": 0.5}, "glow": {"emission": 2}}, lights=[BULB])


def test_the_closest_pattern_has_the_last_word(furniture):
    objects = {"Chair 2": {"emission": 50}, "chair*": {"emission": 9, "shininess": 20}}
    scene = load(furniture, materials={"oak": {"roughness": 0.3}}, objects=objects, emission_scale=10, lamp_scale=0.5)
    one, two, door, shade = (scene.materials[item.material] for item in scene.objects)
    assert [material.emission[0] for material in (one, two, door, shade)] == [9, 50, 0, 20]
    assert (two.model, door.model, door.roughness, door.base_color) == ("blinn_phong", "ggx", 0.3, (0.5, 0.5, 0.5))
    assert scene.lights[0].intensity == (50, 50, 50)


def test_hide_and_flip(furniture):
    scene = load(furniture, hide=["Chair ?", "bulb"], flip="Door [7]")
    assert ([item.name for item in scene.objects], scene.lights) == (["Door [7]", "Shade"], ())
    assert_array_equal(areas(scene)[:, 1], [-0.5, -0.5, 0.5, 0.5])


def test_a_name_that_matches_nothing_is_an_error(furniture):
    assert "scene.hide: nothing is named 'Shave'; did you mean 'Shade'?" in refusal(furniture, hide="Shave")
    assert "did you mean 'oak'?" in refusal(furniture, materials={"oaks": {}})


@pytest.mark.parametrize(
    ("globe", "others", "two_sided"),
    [
        ({}, [CRATE], False),
        ({"flip": True}, [CRATE], True),
        ({"type": "quad"}, [CRATE], True),
        ({"radius": 9}, [CRATE], True),
    ],
    ids=["bulb", "inside out", "sheet", "sky dome"],
)
def test_only_a_closed_and_empty_lamp_loses_its_inside(tmp_path, globe, others, two_sided):
    globe = {"type": "sphere", "name": "globe", "position": [0, 3, 0], "material": "glow"} | globe
    scene = load(describe(tmp_path, globe, *others, materials={"glow": {"emission": 100, "two_sided": True}}))
    assert scene.materials[scene.objects[0].material].two_sided == two_sided


def test_no_light_gives_a_sky_and_says_so(tmp_path, warnings):
    assert load(describe(tmp_path, CRATE), sky=None, lights=[BULB]).sky is None
    assert not warnings
    sky = load(describe(tmp_path, CRATE), sky=None).sky
    assert sky[: len(sky) // 2].max() > 2 * sky[-1].max() > 0
    assert "scene.sky" in warnings[0]
    assert_allclose(load(describe(tmp_path, CRATE), sky=None, sky_scale=3).sky, 3 * sky, rtol=1e-6)


def test_radiance_skies_flat_and_packed(tmp_path):
    packed = b"\2\2\0\x08" + b"\x88\x80" + b"\x08" + bytes(range(8)) + b"\x84\x00\x84\x40" + b"\x88\x82"
    write(
        tmp_path / "sky.hdr", b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 4 +X 8\n" + packed + b"\x80\x40\x20\x81" * 24
    )
    sky = load(describe(tmp_path, CRATE), sky="sky.hdr", sky_scale=2).sky
    assert_array_equal(sky[0], [[4, column / 32, 2 * (column > 3)] for column in range(8)])
    assert (sky[1:] == (2, 1, 0.5)).all()


def test_an_exr_sky_turns_as_shapes_do(tmp_path):
    pixels = np.zeros((6, 12, 3), "f4")
    pixels[3, 5:7] = (1, 2, 3)  # toward +x
    OpenEXR.File({}, {"RGB": pixels}).write(str(tmp_path / "sky.exr"))
    file = describe(
        tmp_path, {"type": "quad", "facing": [1, 0, 0], "rotation": [0, 90, 0]}, sky="sky.exr", sky_rotation=90
    )
    scene = load(file, sky=None)
    x, _, z = areas(scene)[0]
    column = round(12 * (0.5 + math.atan2(z, x) / (2 * math.pi)))
    assert scene.sky[3, column - 1 : column + 1].tolist() == [[1, 2, 3]] * 2


def test_a_room_is_seen_from_inside_at_eye_height(tmp_path):
    lawn = {"type": "quad", "size": [200, 200], "position": [0, -0.01, 0]}
    for shapes in ([ROOM, CRATE], [ROOM, CRATE, lawn]):
        cameras = load(describe(tmp_path, *shapes), cameras={}).cameras
        assert len(cameras) == 3
        for x, y, z in (camera.position for camera in cameras):
            assert (abs(x) < 2.5, y, abs(z) < 2) == (True, pytest.approx(1.6, abs=0.01), True)


@pytest.mark.parametrize("two_sided", [False, True])
def test_an_object_is_seen_whole_from_outside(tmp_path, warnings, two_sided):
    scene = load(describe(tmp_path, CRATE), cameras={}, materials={"*": {"two_sided": two_sided}})
    for camera in scene.cameras:
        forward = np.subtract(camera.target, camera.position)
        rays = scene.geometry.positions - camera.position
        widest = np.degrees(np.arccos(rays @ forward / np.linalg.norm(rays, axis=1) / np.linalg.norm(forward))).max()
        assert 0.3 * camera.fov < widest < 0.7 * camera.fov
    assert not warnings


def test_a_room_with_a_wall_missing_is_seen_through_the_gap(tmp_path):
    inward = [(0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1), (1, 0, 0)]
    walls = [{"type": "quad", "size": [2, 2], "facing": facing, "position": [-x for x in facing]} for facing in inward]
    x, y, z = load(describe(tmp_path, *walls), cameras={}).cameras[0].position
    assert (x > 1, y, z) == (True, 0, 0)


def test_a_thicket_of_objects_is_no_room(tmp_path):
    rng = np.random.default_rng(0)
    copies = [
        {"position": rng.uniform(-4, 4, 3).tolist(), "rotation": rng.uniform(0, 90, 3).tolist()} for _ in range(200)
    ]
    scene = load(describe(tmp_path, {"type": "box", "copies": copies}), cameras={})
    assert np.linalg.norm(scene.cameras[0].position) > 8


def test_a_sheet_is_seen_from_its_front(tmp_path):
    scene = load(describe(tmp_path, {"type": "quad", "facing": [0, 0, -1]}), cameras={})
    assert scene.cameras[0].position[2] < 0


def test_a_camera_behind_one_sheet_is_in_no_room(tmp_path, warnings):
    load(describe(tmp_path, {"type": "quad", "size": [100, 100], "position": [0, 0, 51], "facing": [0, 0, 1]}))
    assert not warnings


def test_a_camera_that_looks_straight_down_gets_another_up(tmp_path):
    scene = load(describe(tmp_path, CRATE), cameras={"plan": {"position": [0, 9, 0], "target": [0, 0, 0]}})
    assert scene.cameras[0].up == (0, 0, -1)


@pytest.mark.parametrize(
    ("inside", "settings"),
    [
        ([CRATE], {"cameras": {}}),
        ([], {"cameras": {}, "lights": [BULB]}),
        ([], {"cameras": {"c": {"position": [0, 1, 1], "target": [0, 1, 0]}}}),
    ],
)
def test_an_outward_room_is_mended_and_named(tmp_path, warnings, inside, settings):
    scene = load(describe(tmp_path, {**ROOM, "flip": False}, *inside), **settings)
    (line,) = warnings
    assert "'walls'" in line and "scene.repair.faces" in line
    # With no camera to say where it is seen from, it keeps its outside too.
    if settings["cameras"]:
        assert volume(scene) == pytest.approx(len(inside) - 60)
    else:
        assert material_of(scene, "walls").two_sided


@pytest.mark.parametrize(("emission", "setting"), [(0.5, "emission_scale"), (1e6, "lamp_scale"), (400, None)])
def test_lamps_and_emission_far_apart(tmp_path, warnings, emission, setting):
    file = describe(
        tmp_path, {"type": "quad", "material": "glow"}, materials={"glow": {"emission": emission}}, lights=[BULB]
    )
    load(file)
    assert [f"scene.{setting}" in line for line in warnings] == ([True] if setting else [])


@pytest.mark.parametrize("name", ["teapot", "cornell", "sunlit"])
def test_the_examples_load_without_a_warning(warnings, name):
    scene = load(Path(__file__).parents[2] / "scenes" / f"{name}.yaml", sky=None, cameras={})
    assert len(scene.cameras) >= 2
    assert any(material.glossy for material in scene.materials)
    assert not warnings
