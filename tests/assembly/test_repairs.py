"""Careless models are mended, and scenes that are meant that way are left alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline._work import Workers
from pipeline.render.pathtracer import path_trace
from tests.support.houses import (
    TABLE,
    as_glb,
    as_obj,
    ball,
    bare,
    block,
    faces_of,
    glowing,
    house,
    inward,
    names,
    painted,
    shell,
    told,
)
from tests.support.writers import describe, load, material_of, picture, volume, write

INSIDE = {"inside": {"position": [1.5, 1.5, 1.8], "target": [-0.3, 0.9, -1], "fov": 65}}
LAMP = ({"type": "point", "intensity": 10}, (0, 1.9, 0))
SUN = ({"type": "directional", "intensity": 10}, (0, 0, 0))


def facing(scene, name):
    corners = faces_of(scene, name)
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def brightness(scene):
    return path_trace(scene, scene.cameras[0], (16, 12), Workers(1), 32).clip(0, 3).mean()


def test_a_reversed_wall_and_table_give_the_clean_model(tmp_path, warnings):
    parts = shell() | {"table": TABLE}
    clean = bare(as_glb(tmp_path, parts, lamps=[LAMP]), cameras=INSIDE)
    assert not warnings
    file = as_glb(tmp_path, parts | {name: inward(parts[name]) for name in ("west", "table")}, lamps=[LAMP])
    mended = bare(file, cameras=INSIDE)
    for name in parts:
        assert_allclose(facing(mended, name), facing(clean, name))
    assert (
        np.einsum("tcx,tx->tc", mended.geometry.normals[mended.geometry.triangles[-12:]], facing(clean, "table")) > 0
    ).all()
    assert warnings == [f"{file}: {mended.notes[0]}"] and "'west', 'table'" in told(mended, "repair.faces")[0]
    assert_allclose(facing(bare(file, cameras=INSIDE, repair={"faces": False}), "west"), -facing(clean, "west"))


@pytest.mark.parametrize("reversed_faces", [slice(0, 12), slice(0, 3)], ids=["inside out", "a few faces"])
def test_an_object_is_mended_from_outside(tmp_path, reversed_faces):
    corners = block((0, 0, 0), (1, 1, 1)).copy()
    corners[reversed_faces] = inward(corners[reversed_faces]).copy()
    assert volume(load(as_glb(tmp_path, {"crate": corners}))) == pytest.approx(1)


def test_a_sheet_between_two_rooms_becomes_two_sided(tmp_path):
    partition = shell((0, 0, -2), (4, 2.6, 2))["west"]
    scene = load(as_glb(tmp_path, shell((-4, 0, -2), (4, 2.6, 2)) | {"partition": partition}), cameras={})
    assert [name for name in names(scene) if material_of(scene, name).two_sided] == ["partition"]


@pytest.mark.parametrize(
    "surroundings",
    [{}, {"lawn": shell((-30, -0.01, -30), (30, 1, 30))["floor"]}, {"hall": inward(block((-9, -1, -9), (9, 6, 9)))}],
    ids=["in a void", "on a lawn", "in a hall"],
)
def test_a_stage_wall_is_left_to_be_looked_through(tmp_path, surroundings):
    file = as_glb(tmp_path, shell() | {"table": TABLE} | surroundings, lamps=[LAMP])
    scene = bare(file, cameras={"stalls": {"position": [0, 1.3, 4], "target": [0, 1.3, 0]}})
    assert not scene.notes and (facing(scene, "south")[:, 2] < 0).all() and not material_of(scene, "south").two_sided


def test_a_screen_in_a_room_and_an_uplight_keep_their_one_side(tmp_path):
    screen, uplight = shell((-1, 0, 0), (1, 1.8, 1))["north"], shell((-0.5, 2.2, -0.5), (0.5, 3, 0.5))["floor"]
    file = as_glb(tmp_path, shell() | {"screen": screen, "uplight": uplight}, {"uplight": glowing(50)})
    assert not bare(file, cameras=INSIDE).notes


def test_a_side_that_the_config_sets_stays(tmp_path):
    scene = bare(as_glb(tmp_path, shell(), lamps=[LAMP]), cameras=INSIDE, flip="west")
    assert not scene.notes and (facing(scene, "west")[:, 0] < 0).all()


def test_faces_written_twice_show_one_side_each(tmp_path):
    fronts = shell()
    # The backs are cut along the other diagonal, as a polygon written backward is.
    corners = {name: np.unique(faces.reshape(-1, 3), axis=0) for name, faces in fronts.items()}
    backs = {}
    for name, (first, second) in fronts.items():
        shared = [tuple(p) for p in first if any((p == second).all(axis=1))]
        a, b = (p for p in corners[name] if tuple(p) not in shared)
        cut = np.array([[a, b, shared[0]], [b, a, shared[1]]])
        agrees = np.cross(cut[0, 1] - cut[0, 0], cut[0, 2] - cut[0, 0]) @ np.cross(*(first[1:] - first[0])) > 0
        backs[f"{name}_back"] = inward(cut) if agrees else cut
    lamp = [{"type": "point", "position": [0, 1.9, 0], "intensity": 10}]
    alone = brightness(bare(as_obj(tmp_path, fronts), cameras=INSIDE, lights=lamp))
    file = as_obj(tmp_path, backs | fronts, dict.fromkeys(backs, 0.05))
    scene = bare(file, cameras=INSIDE, lights=lamp)
    assert not any(material.two_sided for material in scene.materials) and len(told(scene, "repair.twins")) == 1
    assert brightness(scene) == pytest.approx(alone, rel=0.03)
    assert all(material.two_sided for material in bare(file, cameras=INSIDE, lights=lamp, repair=False).materials)


def test_solids_that_touch_and_a_rug_are_no_twins(tmp_path):
    layers = {f"layer{n}": block((-2, -0.3 - 0.1 * n, -2), (2, -0.2 - 0.1 * n, 2)) for n in range(3)}
    rug = shell((-1, -1, 0.5), (1, 0, 1.5))["ceiling"]
    scene = load(as_obj(tmp_path, house() | layers | {"rug": rug}))
    assert not scene.notes and all(material.two_sided for material in scene.materials)


@pytest.mark.parametrize("bulb", [glowing(200), painted(0.8)], ids=["glowing", "plain"])
def test_a_lamp_in_its_bulb_adds_all_its_light_to_the_bulb_s_glow(tmp_path, bulb):
    without = brightness(bare(as_glb(tmp_path, shell(), lamps=[LAMP]), cameras=INSIDE))
    file = as_glb(tmp_path, shell() | {"bulb": ball(LAMP[1], 0.04)}, {"bulb": bulb}, [LAMP])
    scene, glow = bare(file, cameras=INSIDE), brightness(bare(file, cameras=INSIDE, repair={"bulbs": False}))
    assert len(told(scene, "repair.bulbs")) == 1 and glow < 0.2 * without
    assert brightness(scene) == pytest.approx(without + glow, rel=0.03)


@pytest.mark.parametrize("half", [0.05, 0.3])
def test_a_lamp_in_a_closed_box_stays_shut_in(tmp_path, half):
    box = block(np.subtract(LAMP[1], half), np.add(LAMP[1], half))
    scene = bare(as_glb(tmp_path, shell() | {"box": box}, lamps=[LAMP]), cameras=INSIDE)
    assert not scene.notes and brightness(scene) == 0


def test_a_dome_becomes_the_sky(tmp_path):
    file = as_glb(tmp_path, house() | {"dome": inward(ball((0, 0, 0), 100))}, {"dome": glowing(2)}, [SUN])
    scene = bare(file, cameras=INSIDE)
    assert names(scene) == list(house()) and len(told(scene, "repair.domes")) == len(scene.notes) == 1
    assert_array_equal(scene.sky, [[[2, 2, 2]]])
    assert np.abs(scene.geometry.positions).max() < 6 and not any(any(m.emission) for m in scene.materials)
    assert "dome" in names(bare(file, cameras=INSIDE, repair={"domes": False}))


def test_a_painted_dome_keeps_its_picture(tmp_path):
    write(tmp_path / "sky.png", picture([[[255, 0, 0]], [[0, 0, 255]]]))
    corners = inward(ball((0, 0, 0), 100)).reshape(-1, 3)
    lines = [f"v {x} {y} {z}\nvt 0.5 {0.5 + y / 220}" for x, y, z in corners]
    lines += [f"f {n}/{n} {n + 1}/{n + 1} {n + 2}/{n + 2}" for n in range(1, len(corners), 3)]
    write(tmp_path / "dome.mtl", "newmtl sky\nKd 0 0 0\nKe 3 3 3\nmap_Ke sky.png")
    write(tmp_path / "dome.obj", "mtllib dome.mtl\nusemtl sky\n" + "\n".join(lines))
    scene = load(describe(tmp_path, {"type": "box"}, {"type": "model", "file": "dome.obj"}), sky=None)
    rows = len(scene.sky)
    assert (scene.sky[: rows // 2 - 1] == (3, 0, 0)).all() and (scene.sky[rows // 2 + 1 :] == (0, 0, 3)).all()
    assert not scene.images


def test_a_luminous_room_is_no_dome(tmp_path):
    walls = glowing(1) | painted(0.5)
    parts = {"walls": inward(block((-2, 0, -2), (2, 2.6, 2))), "ball": ball((0, 0.2, 0), 0.2)}
    scene = bare(as_glb(tmp_path, parts, {"walls": walls}), cameras=INSIDE)
    assert not scene.notes and scene.sky is None


def test_a_white_room_gets_real_paint(tmp_path):
    file = as_obj(tmp_path, house(), dict.fromkeys(house(), 1) | {"table0": 0.5})
    scene = bare(file)
    assert [material_of(scene, name).base_color for name in ("roof", "table0")] == [(0.8,) * 3, (0.5,) * 3]
    assert len(told(scene, "repair.whites")) == 1
    for settings in ({"repair": {"whites": False}}, {"objects": {"roof": {"color": 1}}}, {"sky": 1, "cameras": INSIDE}):
        assert material_of(bare(file, **settings), "roof").base_color == (1, 1, 1)


@pytest.mark.parametrize("parts", [house(), {"table0": TABLE}], ids=["in a grey room", "alone"])
def test_a_white_thing_stays_white(tmp_path, parts):
    assert material_of(bare(as_obj(tmp_path, parts, {"table0": 1})), "table0").base_color == (1, 1, 1)
