"""Files that a real Blender saved: .blend, read by it again, and FBX."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
from numpy.testing import assert_allclose

from pipeline._work import Workers
from pipeline.readers import limits
from pipeline.readers.blend import program
from pipeline.readers.files import FileReader
from pipeline.readers.formats import read_model
from pipeline.readers.images import ImageStore
from pipeline.render.pathtracer import path_trace
from tests.readers.test_archives import zipped
from tests.support.program import pipeline
from tests.support.screen_fixtures import need
from tests.support.writers import areas, corners, load, material_of, picture, refusal, volume, write

AS_SAVED = {"sky": None, "cameras": {}}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    need("blender")
    folder = tmp_path_factory.mktemp("blender")
    sky = np.full((128, 256, 3), 0.2, np.float32)
    sky[20:50, 100:140] = (8, 6, 3)
    OpenEXR.File({}, {"RGB": sky}).write(str(folder / "sky.exr"))
    write(folder / "tiles.png", picture([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 255]]]))
    script = Path(__file__).with_name("make_files.py")
    command = [
        shutil.which("blender"),
        "-b",
        "--factory-startup",
        "--python-exit-code",
        "1",
        "-P",
        script,
        "--",
        folder,
    ]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PATH": os.defpath})
    return folder


def extent(scene, name):
    number = [item.name for item in scene.objects].index(name)
    points = corners(scene)[scene.geometry.triangle_object == number].reshape(-1, 3)
    return points.min(axis=0), points.max(axis=0)


def test_a_room_is_lit_as_cycles_lights_it(saved):
    """Point, spot, area and sun lamps, emission and a turned HDR sky, compared in squares of 8 pixels."""
    scene = load(saved / "room.blend", **AS_SAVED)
    ours = path_trace(scene, scene.cameras[0], (48, 32), Workers(1)) / 683
    channels = OpenEXR.File(str(saved / "cycles.exr"), separate_channels=True).channels()
    theirs = np.dstack([channels[name].pixels for name in "RGB"])
    assert_allclose(ours.mean(axis=(0, 1)), theirs.mean(axis=(0, 1)), rtol=0.02)
    assert_allclose(*(x.reshape(4, 8, 6, 8, 3).mean(axis=(1, 3)) for x in (ours, theirs)), rtol=0.06)


def test_a_blend_file_is_read_as_it_renders(saved, warnings):
    files = FileReader()
    model = read_model(saved / "workshop.blend", ImageStore(files), None)
    parts = {part.name: part for part in model.parts}
    assert sorted(part.name for part in model.parts) == ["floor", "row", "shy", "sign", "stool", "stool"]
    assert len(parts["row"].mesh.triangles) == 3 * 12
    assert_allclose(parts["row"].material.base_color, [0.4, 0, 0.2], atol=0.01)
    assert parts["shy"].material.transmission == 1
    assert parts["floor"].material.base_color_texture.nearest and parts["floor"].material.roughness == 0.25
    stools = [part for part in model.parts if part.name == "stool"]
    assert stools[0].mesh is stools[1].mesh
    assert sorted((part.aliases[0], part.transforms[0, 0, 3]) for part in stools) == [
        ("seat 100", 100),
        ("seat 150", 150),
    ]
    assert (model.stated.units, model.stated.up, model.stated.exposure) == (pytest.approx(0.01), "z", 1 / 683)
    assert_allclose(model.stated.sky[0, 0], 683 * np.array([0.1, 0.2, 0.4]), rtol=1e-5)
    assert_allclose(model.lights[0].intensity, 683, rtol=1e-5)
    procedural, fog = warnings
    assert "procedural" in procedural and "'checks'" in procedural and "left out: 'fog'" in fog
    assert not (saved / "script ran").exists()
    assert {path.name for path in files.touched} == {"workshop.blend", "library.blend", "tiles.png"}


def test_a_changed_texture_makes_the_cache_stale(saved, tmp_path):
    for name in ("workshop.blend", "library.blend", "tiles.png"):
        shutil.copy(saved / name, tmp_path)
    pipeline(tmp_path, "run", "workshop.blend", "--until", "scene")
    assert "cached" in pipeline(tmp_path, "run", "workshop.blend", "--until", "scene").stdout
    write(tmp_path / "tiles.png", picture([[9]]))
    assert "tiles.png changed" in pipeline(tmp_path, "status", "workshop.blend").stdout


def test_a_zipped_blend_file_names_what_is_missing(saved, tmp_path, warnings):
    members = {"source/workshop.blend": (saved / "workshop.blend").read_bytes(), "textures/tiles.png": picture([[9]])}
    scene = load(write(tmp_path / "a.zip", zipped(members)), blender=str(Path(shutil.which("blender")).parent))
    assert scene.images[0].pixels[0, 0, 0] == 9
    assert any("linked files are missing" in line and "library.blend" in line for line in warnings)


def test_bad_blend_files(saved, tmp_path, monkeypatch):
    whole = (saved / "room.blend").read_bytes()
    assert "not a Blender file" in refusal(write(tmp_path / "a.blend", "words"))
    assert "truncated" in refusal(write(tmp_path / "a.blend", whole[: len(whole) // 2]))
    file = write(tmp_path / "a.blend", whole)
    assert "no program at" in refusal(file, blender=str(tmp_path / "blender"))
    monkeypatch.setattr(limits, "BLENDER_SECONDS", 0.01)
    assert "was stopped" in refusal(file)


def test_blender_is_sought_in_its_usual_places_and_then_as_a_module(tmp_path, monkeypatch):
    file = write(tmp_path / "a.blend", b"BLENDER")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(program, "_USUAL_PLACES", (f"{tmp_path}/Blender */blender",))
    monkeypatch.setitem(sys.modules, "bpy", None)
    assert "pip install bpy" in refusal(file)
    monkeypatch.delitem(sys.modules, "bpy")
    monkeypatch.syspath_prepend(write(tmp_path / "site" / "bpy.py", "").parent)
    assert program.find_commands(None, file)[0][0] == sys.executable
    for version in ("4.2", "4.10"):
        write(tmp_path / f"Blender {version}" / "blender", "").chmod(0o755)
    assert "4.10" in program.find_commands(None, file)[0][0]


def test_a_blender_that_fails_yields_to_the_next(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(program, "_USUAL_PLACES", (shutil.which("blender"),))
    write(tmp_path / "blender", "#!/bin/sh\nexit 1").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert [item.name for item in load(saved / "library.blend").objects] == ["stool"]
    assert "crashed" in refusal(saved / "library.blend", blender=str(tmp_path))


@pytest.mark.parametrize("name", ["embedded.fbx", "z-up.fbx"])
def test_fbx(saved, tmp_path, name):
    shutil.copy(saved / name, tmp_path)
    if name == "z-up.fbx":
        shutil.copy(saved / "tiles.png", tmp_path)
    scene = load(tmp_path / name, cameras={})
    assert_allclose(extent(scene, "box"), [[0.5, 0, -1.5], [1.5, 1, -0.5]], atol=1e-5)
    assert volume(scene) == pytest.approx(2, abs=1e-4)  # so the mirrored twin faces outward too
    assert np.linalg.norm(areas(scene), axis=1).sum() == pytest.approx(28)
    brass, tiles = material_of(scene, "twin"), material_of(scene, "floor")
    assert_allclose([*brass.base_color, brass.metallic, brass.roughness], [0.8, 0.6, 0.2, 1, 0.4], atol=1e-6)
    assert scene.images[tiles.base_color_texture.image].pixels[0, 1].tolist() == [0, 255, 0, 255]
    far_left = np.linalg.norm(scene.geometry.positions + scene.origin - (-2, 0, -2), axis=1).argmin()
    assert_allclose(scene.geometry.uvs[far_left, :2], [0, 0], atol=1e-6)
    (spot,), camera = scene.lights, scene.cameras[0]
    assert_allclose([*spot.direction, spot.outer_angle, spot.intensity[0]], [0, -1, 0, 0.5, 10], atol=1e-5)
    assert (camera.name, camera.fov) == ("eye", pytest.approx(math.degrees(2 * math.atan(0.5))))
    assert_allclose(np.subtract(camera.target, camera.position)[:2], 0, atol=1e-4)
    assert "box" not in [item.name for item in load(tmp_path / name, hide=["furniture"]).objects]


def test_fbx_leaves_python_sound_and_bad_files_are_refused(saved, tmp_path, monkeypatch):
    whole = (saved / "embedded.fbx").read_bytes()
    write(tmp_path / "a.fbx", whole)
    pipeline(tmp_path, "run", "a.fbx", "--until", "scene")  # ufbx, used carelessly, crashes as the process ends
    assert "truncated" in refusal(write(tmp_path / "b.fbx", whole[: len(whole) // 2]))
    monkeypatch.setattr(limits, "TRIANGLES", 20)
    assert "over the limit" in refusal(tmp_path / "a.fbx")
    monkeypatch.setitem(sys.modules, "ufbx", None)
    assert "pip install ufbx" in refusal(tmp_path / "a.fbx")
