"""The plain mesh formats."""

import struct

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.readers.files import FileReader
from tests.support.writers import OBJ_TRIANGLE, TRIANGLE, areas, corners, load, material_of, picture, volume, write

ELL = [(2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)]  # a fan from its first corner spills outside
ROOF = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv -1 0 1\n{}f 1 2 3\n{}f 1 3 4\n"  # bent by 45 degrees


def with_material(folder, statements, header=""):
    write(folder / "a.mtl", f"{header}newmtl m\n{statements}\n")
    return load(write(folder / "a.obj", "mtllib a.mtl\nusemtl m\n" + OBJ_TRIANGLE))


def test_a_concave_face_is_covered_exactly(tmp_path):
    for order, sign in (("1 2 3 4 5 6", 1), ("1 6 5 4 3 2", -1)):
        scene = load(write(tmp_path / "a.obj", "".join(f"v {x} {y} 0\n" for x, y in ELL) + f"f {order}"))
        assert (sign * areas(scene)[:, 2] > 0).all()
        assert areas(scene)[:, 2].sum() == sign * 3


def test_negative_indices_count_from_the_latest_vertex_and_corner_forms_mix(tmp_path):
    text = (
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt .25 .125\nf -3/-1 -2/-1 -1/-1 # first\nv 0 0 1\nvn 0 2 0\nf 1//1 -1//1 \\\n 2//1"
    )
    scene = load(write(tmp_path / "a.obj", text))
    assert_array_equal(corners(scene), [TRIANGLE, [[0, 0, 0], [0, 0, 1], [1, 0, 0]]])
    first, second = scene.geometry.triangles
    assert_array_equal(scene.geometry.uvs[first, :2], [[0.25, 0.875]] * 3)
    assert_array_equal(scene.geometry.normals[[first[0], second[0]]], [[0, 0, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("first", "second", "angle", "smooth"),
    [
        ("", "", None, False),
        ("", "", 50, True),
        ("s 1\n", "", None, True),
        ("s 1\n", "s 2\n", 50, False),
        ("s off\n", "", 50, False),
    ],
)
def test_smoothing(tmp_path, first, second, angle, smooth):
    geometry = load(write(tmp_path / "a.obj", ROOF.format(first, second)), smooth_angle=angle).geometry
    assert np.allclose(*geometry.normals[geometry.triangles[:, 0]]) == smooth


@pytest.mark.parametrize("color", ["1 0.50196 0", "255 128 0"])
def test_vertex_colours_are_srgb(tmp_path, color):
    scene = load(write(tmp_path / "a.obj", f"v 0 0 0 {color}\nv 1 0 0\nv 0 1 0\nf 1 2 3"))
    assert_allclose(
        scene.geometry.colors[:2] * (*scene.materials[0].base_color, 1), [[1, 0.2159, 0, 1], [1] * 4], atol=1e-4
    )


def test_several_libraries_and_names_with_spaces(tmp_path, warnings):
    for name, red in (("one", 0.1), ("two", 0.2), ("the third", 0.3)):
        write(tmp_path / f"{name}.mtl", f"newmtl {name}\nKd {red} 0 0")
    faces = (
        f"usemtl {name}\nv 0 0 {z}\nv 1 0 0\nv 0 1 0\nf -3 -2 -1\n"
        for z, name in enumerate(["one", "two", "the third"])
    )
    scene = load(write(tmp_path / "a.obj", "mtllib one.mtl two.mtl\nmtllib the third.mtl\n" + "".join(faces)))
    assert [material_of(scene, name).base_color[0] for name in ("one", "two", "the third")] == [0.1, 0.2, 0.3]
    assert not warnings


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("Kd .5\nKs 0 0 0\nNs 10", {"model": "lambert", "base_color": (0.5, 0.5, 0.5), "two_sided": True}),
        ("Kd .5\nKs .2\nNs 80", {"model": "blinn_phong", "shininess": 80, "dielectric_f0": (0.2, 0.2, 0.2)}),
        ("Kd .75\nKs 1\nNs 80", {"base_color": (0.75, 0.75, 0.75), "dielectric_f0": (0.25, 0.25, 0.25)}),
        ("Ke 17 12 4", {"emission": (17, 12, 4), "two_sided": False}),
        ("Tr 0.25", {"opacity": 0.75, "alpha_mode": "blend"}),
        ("d 1\nTr 1", {"opacity": 1, "alpha_mode": "opaque"}),
        ("Pr 0.3\nPm 1", {"model": "ggx", "roughness": 0.3, "metallic": 1}),
        ("illum 7\nNi 1.3", {"transmission": 1, "ior": 1.3}),
        ("illum 4\nTf 1 1 1", {"transmission": 0}),
        ("illum 5\nKd 0\nKs .9", {"metallic": 1, "roughness": 0, "base_color": (0.9, 0.9, 0.9)}),
    ],
)
def test_materials(tmp_path, statements, expected):
    (material,) = with_material(tmp_path, statements).materials
    assert {key: getattr(material, key) for key in expected} == expected


def test_blenders_materials_are_unpacked(tmp_path):
    (material,) = with_material(
        tmp_path, "Ns 490\nKa .8 .8 .8\nKs .5 .5 .5\nillum 3", "# Blender 4.2 MTL File\n"
    ).materials
    assert (material.model, material.metallic, material.specular) == ("ggx", 0.8, 1)
    assert material.roughness == pytest.approx(0.3)


def test_maps_are_merged_into_the_channels_of_gltf(tmp_path):
    write(tmp_path / "wood grain.png", picture([[[10, 20, 30]]]))
    write(tmp_path / "holes.png", picture([[0, 255]]))
    write(tmp_path / "rough.png", picture([[257 * 77]], dtype=np.uint16))
    scene = with_material(
        tmp_path, "map_Kd -s 2 4 1 -o 0 .25 wood grain.png\nmap_d -s 2 4 -o 0 .25 holes.png\nmap_Pr rough.png"
    )
    color, gloss = scene.materials[0].base_color_texture, scene.materials[0].metallic_roughness_texture
    assert scene.images[color.image].pixels.tolist() == [[[10, 20, 30, 0], [10, 20, 30, 255]]]
    assert scene.images[gloss.image].pixels[0, 0, 1] == 77
    assert color.transform == (2, 0, 0, 0, 4, -3.25)
    assert len(scene.images) == 2


@pytest.mark.parametrize("reference", ["textures/Oak.png", ".\\TEXTURES\\oak.PNG", "C:\\Art\\Oak.png", '"Oak.png"'])
def test_textures_are_found(tmp_path, warnings, reference):
    write(tmp_path / "textures" / "Oak.png", picture([[7]]))
    assert with_material(tmp_path, f"map_Kd {reference}").images[0].pixels[0, 0, 0] == 7
    assert not warnings


def test_files_read_and_files_missed_are_recorded(tmp_path):
    with_material(tmp_path, "map_Kd oak.png")
    before, after = FileReader(), FileReader()
    load(tmp_path / "a.obj", before)
    write(tmp_path / "oak.png", picture([[7]]))
    load(tmp_path / "a.obj", after)
    assert before.touched[tmp_path / "oak.png"] is None
    assert {path.name for path, digest in after.touched.items() if digest} == {"a.obj", "a.mtl", "oak.png"}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_as_people_save_it(tmp_path, warnings, encoding, newline):
    write(tmp_path / "a.mtl", "newmtl chêne\nKd 0,5 0 0\n".replace("\n", newline).encode(encoding))
    text = "mtllib a.mtl\no Tür\nusemtl chêne\n" + OBJ_TRIANGLE
    scene = load(write(tmp_path / "a.obj", text.replace("\n", newline).encode(encoding)))
    assert material_of(scene, "Tür").base_color == (0.5, 0, 0)
    assert len(warnings) == (2 if encoding == "cp1252" else 0)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Деревянный стол для кухни", "cp1251"), ("窓のそばの木のテーブル", "cp932")]
)
def test_other_code_pages(tmp_path, name, encoding):
    assert load(write(tmp_path / "a.obj", f"o {name}\n{OBJ_TRIANGLE}".encode(encoding))).objects[0].name == name


@pytest.mark.parametrize(
    ("kind", "options"),
    [("ply", {"encoding": "ascii"}), ("ply", {}), ("stl", {}), ("stl_ascii", {}), ("obj", {}), ("glb", {})],
)
def test_files_that_another_library_wrote(tmp_path, kind, options):
    mesh = trimesh.creation.annulus(0.5, 1, 2, sections=24)
    scene = load(write(tmp_path / f"a.{kind[:3]}", mesh.export(file_type=kind, **options)))
    assert_allclose(corners(scene), mesh.triangles, atol=1e-6)
    if kind != "glb":  # the caps stay flat, and the walls turn smooth
        normals, points = scene.geometry.normals, scene.geometry.positions[:, :2]
        radial = np.abs(np.einsum("ij,ij->i", normals[:, :2], points)) / np.linalg.norm(points, axis=1)
        assert_allclose(np.maximum(radial, np.abs(normals[:, 2])), 1, atol=1e-5)


def test_binary_stl_whose_header_says_solid(tmp_path):
    data = trimesh.creation.box().export(file_type="stl")
    assert volume(load(write(tmp_path / "a.stl", b"solid with facets".ljust(80) + data[80:]))) == pytest.approx(1)


@pytest.mark.parametrize("order", ["<", ">"])
@pytest.mark.parametrize("faces", [[(0, 1, 2, 3, 4, 5), (4, 5, 6)], [(4, 5, 6), (0, 1, 2, 3, 4, 5)]])
def test_binary_ply_with_faces_of_mixed_size(tmp_path, order, faces):
    header = (
        f"ply\r\nformat binary_{'little' if order == '<' else 'big'}_endian 1.0\r\nelement vertex 7\r\n"
        + "".join(
            f"property {kind} {name}\r\n"
            for kind, names in (("double", "xyz"), ("uchar", ["red", "green", "blue"]))
            for name in names
        )
        + "element face 2\r\nproperty list uchar int vertex_index\r\nproperty short flags\r\nend_header\r\n"
    )
    body = b"".join(struct.pack(f"{order}3d3B", x, y, 0, 255, 0, 0) for x, y in [*ELL, (1, -1)])
    body += b"".join(struct.pack(f"{order}B{len(face)}ih", len(face), *face, 9) for face in faces)
    scene = load(write(tmp_path / "a.ply", header.encode() + body))
    assert np.abs(areas(scene)[:, 2]).sum() == 4
    assert (scene.geometry.colors == (1, 0, 0, 1)).all()


def test_ply_with_a_texture_and_uvs_at_face_corners(tmp_path):
    write(tmp_path / "scan.png", picture([[7]]))
    text = (
        "ply\nformat ascii 1.0\ncomment TextureFile scan.png\nelement vertex 3\nproperty float x\nproperty float y\n"
        "property float z\nelement face 1\nproperty list uchar int vertex_indices\nproperty list uchar float texcoord\n"
        "end_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2 6 0 0 1 0 .5 .25\n"
    )
    scene = load(write(tmp_path / "a.ply", text))
    assert_array_equal(scene.geometry.uvs[scene.geometry.triangles[0], :2], [[0, 1], [1, 1], [0.5, 0.75]])
    assert scene.images[scene.materials[0].base_color_texture.image].name == "scan.png"
