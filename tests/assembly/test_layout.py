"""Storeys, rooms, doors, views, units and the up axis."""

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from tests.support.houses import TABLE, as_glb, as_obj, ball, bare, block, faces_of, house, moved, names, told
from tests.support.writers import load, refusal, write

Z_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])


def room_of(point):
    """The storey, and which of its rooms; None outside."""
    x, y, z = point
    return (int(y // 2.8), "front" if z < 0 else "back") if abs(x) < 2 and -5 < z < 2 and y < 5.4 else None


@pytest.mark.parametrize("degrees", [0, 31])
def test_storeys_rooms_doors_and_views_of_a_house(tmp_path, degrees):
    turn = Rotation.from_euler("y", degrees, degrees=True).as_matrix()
    scene = bare(as_glb(tmp_path, moved(house(storeys=2), turn)))
    guide, rooms = scene.guide, [(storey, room) for storey in (0, 1) for room in ("front", "back")]
    assert (guide.kind, guide.doors) == ("building", ("leaf0", "leaf1"))
    assert_allclose([(storey.floor, storey.ceiling) for storey in guide.storeys], [(0, 2.6), (2.8, 5.4)], atol=0.002)
    assert [room_of(room.eye @ turn) for room in guide.rooms] == rooms
    assert [(room.storey, round(room.eye[1], 2)) for room in guide.rooms] == [(0, 1.6)] * 2 + [(1, 4.4)] * 2

    places = [room_of(camera.position @ turn) for camera in scene.cameras]
    assert sorted(places, key=str) == sorted([*rooms, None], key=str) and places[0][1] == "front"
    assert [camera.name for camera in scene.cameras] == [f"view{number}" for number in range(1, 6)]
    assert len(scene.notes) <= 3


def test_a_flat_with_no_roof_is_first_seen_from_above_and_a_stray_figure_is_ignored(tmp_path):
    scene = bare(as_glb(tmp_path, house(roof=False) | {"figure": block((12, 0, 9), (12.02, 0.3, 9.3))}))
    first = scene.cameras[0]
    assert len(scene.guide.rooms) == 2 and first.position[1] > 8
    assert np.linalg.norm(np.subtract(first.target, (0, 1.3, -1.5))) < 1.5


def test_a_house_is_found_on_a_plot_with_a_fence_and_trees(tmp_path):
    plot = {"lawn": block((-30, -0.5, -30), (30, -0.05, 30)), "fence": block((-30, 0, 29.9), (30, 1.2, 30))}
    plot |= {f"tree{x}{z}": ball((x, 5, z), 3) for x in (-25, 22) for z in (-24, 20)}
    scene = bare(as_glb(tmp_path, house() | plot))
    assert [room_of(room.eye) for room in scene.guide.rooms] == [(0, "front"), (0, "back")]
    assert "ground" not in names(scene) and np.linalg.norm(scene.cameras[1].position) < 20


def test_doors_go_by_name_too_and_the_setting_wins(tmp_path):
    things = {name: TABLE * 0.2 + (x, 0, 1) for x, name in enumerate(["FrontDoor_01", "outdoor lamp"])}
    file = as_glb(tmp_path, house() | things)
    assert load(file).guide.doors == ("leaf0", "FrontDoor_01")
    assert load(file, doors="table*").guide.doors == ("table0",)
    assert load(file, doors=[]).guide.doors == ()
    assert "scene.doors: nothing is named 'leef0'; did you mean 'leaf0'?" in refusal(file, doors="leef0")


def cupboard():
    """In metres: closed, with a shelf and a box on it."""
    sides = [((0, 0, 0), (0.02, 0.9, 0.45)), ((0.78, 0, 0), (0.8, 0.9, 0.45)), ((0.2, 0.44, 0.1), (0.5, 0.6, 0.3))]
    sides += [((0, 0, z), (0.8, 0.9, z + 0.02)) for z in (0, 0.43)]
    sides += [((0, y, 0), (0.8, y + 0.02, 0.45)) for y in (0, 0.42, 0.88)]
    return {"cupboard": np.vstack([block(*side) for side in sides])}


@pytest.mark.parametrize(
    "parts",
    [cupboard(), moved(cupboard(), 1000 * np.eye(3)), {"cube": block((-1, -1, -1), (1, 1, 1))}],
    ids=["cupboard", "in millimetres", "cube"],
)
def test_a_hollow_thing_is_an_object_and_keeps_its_frame(tmp_path, parts):
    scene = bare(as_obj(tmp_path, parts))
    assert (scene.guide.kind, scene.guide.rooms) == ("object", ())
    assert_allclose(faces_of(scene, *parts), *parts.values())


def test_the_kind_and_the_name_can_be_set(tmp_path):
    scene = bare(as_glb(tmp_path, house()), kind="object", name="Villa")
    assert (scene.name, scene.guide.kind, scene.guide.rooms) == ("Villa", "object", ())


def test_a_download_called_scene_takes_its_folder_s_name(tmp_path):
    file = write(tmp_path / "old mill" / "scene.glb", as_glb(tmp_path, {"table": TABLE}).read_bytes())
    assert load(file).name == "old mill"


@pytest.mark.parametrize("axes", [np.eye(3), Z_UP], ids=["y", "z"])
@pytest.mark.parametrize("per_metre", [1, 100, 1000, 1 / 0.0254])
def test_a_house_comes_out_upright_and_in_metres(tmp_path, axes, per_metre):
    scene = load(as_obj(tmp_path, moved(house(), per_metre * axes)), cameras={})
    assert_allclose(faces_of(scene, "table0"), house()["table0"], atol=1e-9)
    assert (len(told(scene, "units")), len(told(scene, "up"))) == (per_metre != 1, axes is Z_UP)


@pytest.mark.parametrize(
    "settings",
    [
        {"cameras": {"given": {"position": [0, 0, 900], "target": [0, 0, 0]}}},
        {"cameras": {}, "lights": [{"type": "point", "position": [0, 100, 0], "intensity": 1}]},
        {"cameras": {}, "units": "m", "up": "y"},
    ],
    ids=["camera", "lamp", "setting"],
)
def test_a_config_keeps_its_frame(tmp_path, settings):
    parts = moved(house(), 100 * Z_UP)
    assert_allclose(faces_of(load(as_obj(tmp_path, parts), **settings), "table0"), parts["table0"])


def test_gltf_keeps_its_metres_and_is_still_walked_at_its_own_scale(tmp_path):
    scene = bare(as_glb(tmp_path, moved(house(), 100 * np.eye(3))))
    assert_allclose(faces_of(scene, "table0"), 100 * house()["table0"], rtol=1e-6)
    assert len(scene.guide.rooms) == 2 and 140 < scene.guide.rooms[0].eye[1] < 170


@pytest.mark.parametrize("axes", [np.eye(3), Z_UP], ids=["y", "z"])
def test_an_stl_stands_on_its_base(tmp_path, axes):
    cone = trimesh.creation.cone(1, 3, sections=16).triangles @ Z_UP  # its point is up
    file = tmp_path / "cone.stl"
    trimesh.Trimesh(**trimesh.triangles.to_kwargs(cone @ axes.T)).export(file)
    positions = load(file, cameras={}).geometry.positions
    assert_allclose([positions.min(axis=0), positions.max(axis=0)], [(-1, 0, -1), (1, 3, 1)], atol=1e-6)


def test_an_upright_card_stays_upright(tmp_path):
    card = {"card": block((0, 0, 0), (1, 1, 0.01))}
    assert_allclose(faces_of(load(as_obj(tmp_path, card), cameras={}), "card"), card["card"])
