"""Bad files get one line that names the file and the cause. None gets as far as a kernel."""

import copy
import math
import os
import socket
import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline._errors import InputError
from pipeline.readers.polygons import area_vectors, triangulate
from tests.support.writers import OBJ_TRIANGLE, TRIANGLE, Gltf, describe, load, one_triangle, picture, refusal, write

PLY = (
    "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    "element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"
)
TEXTURED = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", "", "no faces"),
        ("a.obj", OBJ_TRIANGLE + "f 1 2 4", "line 5: an index is out of range"),
        ("a.obj", OBJ_TRIANGLE + "f 0 1 2", "line 5: an index is out of range"),
        ("a.obj", OBJ_TRIANGLE + "f -4 1 2", "line 5: an index is out of range"),
        ("a.obj", OBJ_TRIANGLE + "f 1 2 x", "line 5: an index is not a whole number"),
        ("a.obj", OBJ_TRIANGLE + "f 1 2", "line 5: a face needs three corners"),
        ("a.obj", OBJ_TRIANGLE.replace("1 0 0", "nan 0 0"), "line 2: a vertex needs three finite numbers"),
        ("a.obj", OBJ_TRIANGLE.replace("1 0 0", "1 0"), "line 2: a vertex needs three finite numbers"),
        ("a.obj", OBJ_TRIANGLE.replace("1 0 0", "1e30 0 0"), "beyond 1e+12 m"),
        ("a.obj", OBJ_TRIANGLE.replace("1 0 0", "0 2 0"), "all have zero area"),
        ("a.obj", picture([[1]]), "binary data"),
        ("a.ply", PLY[:-4], "truncated"),
        ("a.ply", PLY.replace("3 0 1 2", "3 0 1 3"), "index 3 is out of range"),
        ("a.ply", PLY.replace("1 0 0", "inf 0 0"), "vertex 1 has a coordinate"),
        ("a.ply", PLY.replace("face 1", "face 0"), "point cloud"),
        ("a.stl", bytes(80) + b"\2\0\0\0" + bytes(60), "truncated"),
        ("a.stl", "solid\nfacet\nouter loop\nvertex 0 0 0\n", "truncated"),
        ("a.gltf", '{"asset": {"version": "1.0"}}', "not glTF 2.0"),
        ("a.gltf", '{"asset":', "not valid glTF JSON"),
        ("a.gltf", "[" * 100_000, "nested too deeply"),
        ("a.xyz", "", "export it as"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_malformed_files(tmp_path, name, content, cause):
    assert cause in refusal(write(tmp_path / name, content))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda m: m.node(mesh=m.mesh(TRIANGLE + math.nan)), "NaN"),
        (lambda m: m.node(mesh=m.mesh(indices=m.accessor([0, 1, 3], "u1"))), "index 3 is out of range"),
        (lambda m: m.node(mesh=7), "mesh 7 is used"),
        (lambda m: m.node(children=[1]), "cycle"),
        (lambda m: (m.node(children=[2]), m.node(children=[1, 0])), "cycle"),
        (lambda m: m.node(translation=[0, 0]), "nodes.1.translation"),
        (lambda m: m.tree["accessors"][0].update(count=6), "does not fit"),
        (lambda m: m.tree["bufferViews"][0].update(byteLength=99), "truncated"),
        (lambda m: m.tree.update(extensionsRequired=["ACME_required"]), "ACME_required"),
    ],
)
def test_malformed_gltf(tmp_path, damage, cause):
    model = one_triangle()
    damage(model)
    assert cause in refusal(model.glb(tmp_path))


def huge_gltf(folder, change):
    model = one_triangle(TEXTURED)
    png = picture([[0]])
    header = b"IHDR" + struct.pack(">II", 20_000, 20_000) + png[24:29]
    model.texture(png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:] if change == "pixels" else png)
    zeros = model.add("accessors", componentType=5126, type="VEC3", count=90_000_000)
    if change == "triangles":
        model.node(mesh=model.mesh(zeros))
    elif change == "instances":
        model.node(mesh=0, extensions={"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": zeros}}})
    elif change == "levels":
        for child in range(1001):
            model.node(children=[child])
    return model.glb(folder)


@pytest.mark.parametrize("what", ["triangles", "instances", "levels", "pixels", "shapes", "sky"])
def test_limits_are_refused_before_the_memory_is_taken(tmp_path, what):
    write(tmp_path / "sky.hdr", b"#?RADIANCE\n\n-Y 40000 +X 80000\n")
    shapes = [{"type": "sphere", "segments": 1024}] * 30 if what == "shapes" else [{"type": "quad"}]
    file = describe(tmp_path, *shapes) if what in ("shapes", "sky") else huge_gltf(tmp_path, what)
    tracemalloc.start()
    try:
        assert "over the limit" in refusal(file, sky="sky.hdr" if what == "sky" else 1)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_urls_are_never_fetched(tmp_path, warnings):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        model = one_triangle(TEXTURED)
        model.add("textures", source=model.add("images", uri=url))
        assert load(model.glb(tmp_path)).images == ()
        assert "never fetched" in warnings[0]
        assert "never fetched" in refusal(write(tmp_path / "a.gltf", model.text(url)))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("content", [b"private words", b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 1 1\n"])
def test_a_file_that_is_no_image_stays_out_of_the_scene(tmp_path, warnings, content):
    write(tmp_path / "notes.png", content)
    model = one_triangle(TEXTURED)
    model.add("textures", source=model.add("images", uri="notes.png"))
    assert load(model.glb(tmp_path)).images == ()
    assert "do not decode" in warnings[0]


def test_a_file_elsewhere_cannot_pass_for_vertex_data(tmp_path):
    model = one_triangle()
    write(tmp_path / "diary.txt", model.binary)
    assert "neither a .bin file" in refusal(write(tmp_path / "model" / "a.gltf", model.text("../diary.txt")))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe.bin")
    assert "is missing" in refusal(write(tmp_path / "a.gltf", one_triangle().text("pipe.bin")))


def test_a_name_that_could_mean_two_files(tmp_path):
    if write(tmp_path / "a.OBJ", OBJ_TRIANGLE).samefile(write(tmp_path / "A.obj", OBJ_TRIANGLE)):
        pytest.skip("this file system ignores letter case")
    assert "could mean A.obj or a.OBJ" in refusal(tmp_path / "a.obj")


def assert_sound_or_refused(file, **settings):
    try:
        scene = load(file, **settings)
    except InputError as error:
        assert str(file.parent) in str(error)
        assert "\n" not in str(error)
        return
    geometry = scene.geometry
    assert 0 <= geometry.triangles.min() <= geometry.triangles.max() < len(geometry.positions)
    assert all(np.isfinite(values).all() for values in (geometry.positions, geometry.uvs, geometry.colors, scene.sky))
    np.testing.assert_allclose(np.linalg.norm(geometry.normals, axis=1), 1, atol=1e-5)
    assert np.isfinite([(*camera.position, *camera.target, *camera.up) for camera in scene.cameras]).all()
    assert np.isfinite([(*light.position, *light.direction, *light.intensity) for light in scene.lights]).all()
    assert np.isfinite(
        [(*m.base_color, *m.emission, *m.dielectric_f0, m.lobe_roughness) for m in scene.materials]
    ).all()


def rich_gltf():
    model = Gltf()
    model.texture(picture([[1, 2]]), sampler=model.add("samplers", wrapS=33071))
    material = model.add(
        "materials", **TEXTURED, emissiveFactor=[1, 0, 0], extensions={"KHR_materials_ior": {"ior": 2}}
    )
    attributes = {"NORMAL": model.accessor([[0, 0, 1]] * 3), "TEXCOORD_0": model.accessor(TRIANGLE[:, :2])}
    attributes |= {"JOINTS_0": model.accessor([[0] * 4] * 3, "u1"), "WEIGHTS_0": model.accessor([[1, 0, 0, 0]] * 3)}
    indices = model.accessor([0, 1, 2], "u2")
    mesh = model.mesh(TRIANGLE, attributes, indices=indices, material=material, mode=4, targets=[{"POSITION": 0}])
    instancing = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": model.accessor(TRIANGLE)}}}
    child = model.node(mesh=mesh, scale=[1, 2, 3], rotation=[0, 0, 0, 1], extensions=instancing)
    model.node(mesh=mesh, skin=model.add("skins", joints=[child]), weights=[0.5])
    model.tree["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": "spot", "intensity": 2}]}}
    camera = model.add("cameras", perspective={"yfov": 1})
    model.node(children=[child], camera=camera, scale=[1, 1, 1], extensions={"KHR_lights_punctual": {"light": 0}})
    model.tree.update(scene=0, scenes=[{"nodes": [1, 2]}])
    return model


def places_in(tree, path=()):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ():
        yield (*path, key)
        yield from places_in(value, (*path, key))


RICH = rich_gltf()
ODD_VALUES = [
    None,
    -1,
    0,
    1,
    2,
    3,
    5,
    5121,
    5126,
    2**40,
    0.5,
    1e300,
    1e-300,
    math.nan,
    "",
    "a\nb",
    "VEC4",
    [],
    {},
    [0],
    True,
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def samples(folder):
    box = trimesh.creation.box()
    return {
        "a.glb": RICH.glb(folder).read_bytes(),
        "a.obj": b"mtllib a.mtl\no a\nusemtl m\ns 1\nv 0 0 0\nv 2 0 0\nv 1 1 0\nv 1 3 0\nvt 0 1\nf 1/1 2/1 3/1 -1/1\n",
        "a.mtl": b"newmtl m\nKd 1 0 0\nKs .5\nNs 20\nKe 1\nd .5\nillum 2\nmap_Kd -s 1 2 a.png\nmap_d a.png\n",
        "a.png": picture([[1, 2]]),
        "a.hdr": b"#?RGBE\n\n-Y 4 +X 8\n" + (b"\2\2\0\x08" + b"\x88\x80" * 4) * 4,
        "a.ply": box.export(file_type="ply"),
        "text.ply": PLY.encode(),
        "a.stl": box.export(file_type="stl"),
        "text.stl": box.export(file_type="stl_ascii").encode(),
    }


@settings(max_examples=300)
@given(st.sampled_from(list(places_in(RICH.tree))), st.sampled_from(ODD_VALUES))
def test_gltf_with_any_value_replaced(folder, place, value):
    model = copy.deepcopy(RICH)
    parent = model.tree
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    assert_sound_or_refused(model.glb(folder))


@settings(max_examples=400)
@given(st.data())
def test_files_with_bytes_changed_or_cut_off(folder, samples, data):
    name = data.draw(st.sampled_from(list(samples)))
    start = data.draw(st.integers(0, len(samples[name])))
    patch = data.draw(st.binary(max_size=4) | st.text("0123456789-./e \n", max_size=4).map(str.encode))
    skipped = data.draw(st.sampled_from([0, len(patch), 10**6]))
    for other, content in samples.items():
        write(folder / other, content[:start] + patch + content[start + skipped :] if other == name else content)
    assert_sound_or_refused(folder / ("a.obj" if name[-3:] in ("mtl", "png", "hdr") else name), sky="a.hdr")


@given(
    st.lists(st.lists(st.floats(0.1, 10), min_size=3, max_size=12), min_size=1, max_size=4), st.permutations(range(3))
)
def test_triangulation_keeps_the_area_of_any_star(folder, stars, axes):
    rings = []
    for radii in stars:
        angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
        rings.append((np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * np.c_[radii])[:, axes])
    positions = np.concatenate(rings)
    triangles, polygon = triangulate(positions, np.arange(len(positions)), np.array(list(map(len, stars))), folder)
    for index, ring in enumerate(rings):
        expected = np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0)
        pieces = area_vectors(positions, triangles[polygon == index])
        np.testing.assert_allclose(pieces.sum(axis=0), expected, atol=1e-9)
        np.testing.assert_allclose(np.abs(pieces).sum(), np.abs(expected).sum())
