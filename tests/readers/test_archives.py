"""Zip files, as download sites give them."""

import hashlib
import io
import zipfile

import pytest

from pipeline.readers import limits
from pipeline.readers.files import FileReader
from tests.support.writers import OBJ_TRIANGLE, load, picture, refusal, write

MODEL = {"source/Room.obj": "mtllib room.mtl\nusemtl m\n" + OBJ_TRIANGLE, "source/Room.mtl": "newmtl m\nmap_Kd {}\n"}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def model_using(texture):
    return {name: text.format(texture) for name, text in MODEL.items()}


@pytest.mark.parametrize("nested", [False, True])
def test_a_download_opens_and_finds_its_textures(tmp_path, warnings, nested):
    model = model_using("C:\\Users\\me\\OAK.png") | {"__MACOSX/source/._Room.obj": "clutter", "licence.txt": ""}
    members = {"source/room.zip": zipped(model)} if nested else model
    file = write(tmp_path / "room.zip", zipped(members | {"textures/oak.png": picture([[7]])}))
    files = FileReader()
    scene = load(file, files)
    assert (len(scene.geometry.triangles), scene.images[0].pixels[0, 0, 0], warnings) == (1, 7, [])
    assert files.touched == {file: hashlib.sha256(file.read_bytes()).hexdigest()}
    assert list(tmp_path.iterdir()) == [file]


def test_nothing_outside_the_zip_is_read(tmp_path, warnings):
    outside = write(tmp_path / "private.png", picture([[7]]))
    for reference in (outside, "../../private.png"):
        assert load(write(tmp_path / "room.zip", zipped(model_using(reference)))).images == ()
        assert "missing" in warnings.pop()


def test_unpacking_stays_inside_its_folder(tmp_path):
    names = ("../up.txt", f"{tmp_path}/absolute.txt", "a/../../../far.txt", "..\\back.txt", "C:/drive.txt")
    file = write(tmp_path / "a.zip", zipped(dict.fromkeys(names, "x")))
    folder = tmp_path / "one" / "two" / "three"
    FileReader().mount(file).unpack(folder)
    assert sorted(tmp_path.rglob("*.txt")) == sorted(folder.rglob("*.txt"))
    assert len(list(folder.rglob("*.txt"))) == len(names)


def test_one_model_in_two_formats_takes_the_richer(tmp_path, warnings):
    load(write(tmp_path / "a.zip", zipped({"a.stl": "not read", "a.obj": OBJ_TRIANGLE})))
    assert "'a.obj' is used" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a.obj": OBJ_TRIANGLE, "b.obj": OBJ_TRIANGLE}), "several models"),
        (zipped({"notes.txt": ""}), "holds no model"),
        (zipped({"house.skp": ""}), "in SketchUp"),
        (zipped({"a.obj": OBJ_TRIANGLE})[:-30], "truncated"),
        (zipped({"a.obj": OBJ_TRIANGLE}).replace(b"a.obj", b"a.obj\0\0", 1)[2:], "damaged"),
        (zipped({"a.obj": "f 1 2 3"}), "a.zip/a.obj: line 1"),
    ],
    ids=range(6),
)
def test_bad_zip_files(tmp_path, content, cause):
    assert cause in refusal(write(tmp_path / "a.zip", content)).replace("\\", "/")


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    file = write(tmp_path / "a.zip", zipped({"a.obj": OBJ_TRIANGLE + " " * 10_000}))
    assert "unpacked bytes is over the limit" in refusal(file)


@pytest.mark.parametrize(("suffix", "advice"), [("skp", "COLLADA"), ("RVT", "IFC"), ("max", "FBX"), ("xyz", ".glb")])
def test_other_formats_are_told_what_to_export(tmp_path, suffix, advice):
    assert advice in refusal(write(tmp_path / f"a.{suffix}", "data"))
