"""Corners of the specifications, and of what tools write, that are easy to get wrong."""

import io
import struct
from pathlib import Path

import DracoPy
import numpy as np
import OpenEXR
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.readers.files import FileReader
from pipeline.readers.formats import read_model
from pipeline.readers.images import ImageStore
from pipeline.readers.sky import read_sky
from tests.support.writers import OBJ_TRIANGLE, TRIANGLE, Gltf, corners, load, one_triangle, picture, refusal, write

TEXTURED = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
QUARTERS = np.array([[[255, 0, 0], [0, 255, 0]], [[0, 0, 255], [255, 255, 255]]])


def with_maps(folder, statements, header=""):
    write(folder / "a.mtl", f"{header}newmtl m\n{statements}\n")
    return load(write(folder / "a.obj", "mtllib a.mtl\nusemtl m\n" + OBJ_TRIANGLE))


def exr_sky(folder, channels, **header):
    OpenEXR.File(header, channels).write(str(folder / "sky.exr"))
    return read_sky("sky.exr", 1, 0, folder, FileReader())


def plane(value, height=4, width=8):
    return np.full((height, width), value, np.float32)


def test_draco_positions_are_normalised_though_the_decoder_returns_floats(tmp_path):
    data = DracoPy.encode(TRIANGLE * 32767, np.array([[0, 1, 2]]), quantization_bits=24)
    model = Gltf()
    position = model.add("accessors", componentType=5122, normalized=True, count=3, type="VEC3")
    draco = {
        "bufferView": model.view(data),
        "attributes": {"POSITION": DracoPy.decode(data).attributes[0]["unique_id"]},
    }
    model.node(mesh=model.mesh(position, extensions={"KHR_draco_mesh_compression": draco}), scale=[2, 2, 2])
    assert_allclose(np.ptp(corners(load(model.glb(tmp_path)))[0], axis=0), [2, 2, 0], atol=1e-4)


@pytest.mark.parametrize(("magnify", "nearest"), [(9728, True), (9729, False)])
def test_a_sampler_says_whether_texels_keep_their_edges(tmp_path, magnify, nearest):
    model = one_triangle(TEXTURED)
    model.texture(picture(QUARTERS), sampler=model.add("samplers", magFilter=magnify))
    assert load(model.glb(tmp_path)).materials[0].base_color_texture.nearest is nearest


@pytest.mark.parametrize("codec", ["etc1s", "uastc"])
def test_ktx2_textures_are_decoded(tmp_path, codec):
    """The files hold QUARTERS at 16 x 16 pixels."""
    model = one_triangle(TEXTURED)
    image = model.add("images", bufferView=model.view((Path(__file__).parent / f"quarters-{codec}.ktx2").read_bytes()))
    model.add("textures", extensions={"KHR_texture_basisu": {"source": image}})
    model.tree["extensionsRequired"] = ["KHR_texture_basisu"]
    pixels = load(model.glb(tmp_path)).images[0].pixels
    assert_allclose(pixels[..., :3], QUARTERS.repeat(8, axis=0).repeat(8, axis=1), atol=12)


def test_a_huge_ktx2_texture_is_refused_unread(tmp_path):
    model = one_triangle(TEXTURED)
    model.texture(b"\xabKTX 20\xbb\r\n\x1a\n" + struct.pack("<4I", 0, 1, 60000, 60000))
    assert "over the limit" in refusal(model.glb(tmp_path))


def test_ifcopenshells_gltf_has_matte_walls_and_glass_panes(tmp_path):
    for alpha, mode, expected in ((1, "OPAQUE", ("lambert", 0)), (0.1, "BLEND", ("ggx", 1))):
        pbr = {"baseColorFactor": [0.5, 0.5, 0.5, alpha], "metallicFactor": 0, "roughnessFactor": 1 / 64}
        model = one_triangle({"pbrMetallicRoughness": pbr, "alphaMode": mode})
        model.tree["asset"]["generator"] = "IfcOpenShell IfcConvert 0.8"
        material = load(model.glb(tmp_path)).materials[0]
        assert (material.model, material.transmission) == expected


@pytest.mark.parametrize(("comment", "up"), [("Created in Blender version 5.0.1", "z"), ("made by hand", None)])
def test_a_header_hints_at_the_up_axis(tmp_path, comment, up):
    ply = f"ply\nformat ascii 1.0\ncomment {comment}\nelement vertex 3\n"
    ply += "".join(f"property float {axis}\n" for axis in "xyz")
    ply += "element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"
    stl = comment.encode().ljust(80) + struct.pack("<I12x", 1) + TRIANGLE.tobytes() + bytes(2)
    for file in (write(tmp_path / "a.ply", ply), write(tmp_path / "a.stl", stl)):
        assert read_model(file, ImageStore(FileReader()), None).stated.likely_up == up


def test_names_may_hold_any_kind_of_space(tmp_path, warnings):
    name = "Screenshot at 9.41\N{NARROW NO-BREAK SPACE}AM.png"
    write(tmp_path / name, picture(QUARTERS))
    write(tmp_path / "a.mtl", f"newmtl m\nmap_Kd {name}\n")
    scene = load(write(tmp_path / "room\N{IDEOGRAPHIC SPACE}1.obj", "mtllib a.mtl\nusemtl m\n" + OBJ_TRIANGLE))
    assert ([image.name for image in scene.images], warnings) == ([name], [])


def test_a_path_with_two_slashes_is_followed_from_the_user_or_on_the_models_own_host(tmp_path):
    """POSIX takes //tmp/a for /tmp/a, so the first folder stands for a host."""
    texture = write(tmp_path / "far" / "away" / "a.png", b"")
    shared, files = f"/{texture.as_posix()}", FileReader()
    assert files.require(shared, tmp_path).samefile(texture)
    assert files.find(shared, Path(f"/{tmp_path.as_posix()}")).samefile(texture)
    assert files.find(shared, tmp_path) is None
    assert files.touched == {}


@pytest.mark.parametrize(("header", "is_read"), [("# Blender 5.0.1 MTL File: 'None'\n", True), ("", False)])
def test_blender_means_roughness_by_map_ns_and_metal_by_map_refl(tmp_path, header, is_read):
    write(tmp_path / "r.png", picture([[200]]))
    write(tmp_path / "m.png", picture([[90]]))
    scene = with_maps(tmp_path, "map_Ns r.png\nmap_refl m.png", header)
    material = scene.materials[0]
    assert bool(material.metallic_roughness_texture) is is_read
    if is_read:
        assert (material.roughness, material.metallic) == (1, 1)
        assert_array_equal(scene.images[material.metallic_roughness_texture.image].pixels[0, 0, 1:3], [200, 90])


@pytest.mark.parametrize(("shape", "dtype"), [((2, 2), "f4"), ((2, 2, 3), "f4"), ((2, 2, 3), "f2")])
def test_a_floating_point_tiff_is_linear(tmp_path, shape, dtype):
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.full(shape, 0.5, dtype), photometric="rgb" if len(shape) == 3 else None)
    write(tmp_path / "a.tif", stream.getvalue())
    scene = with_maps(tmp_path, "map_Kd a.tif\nmap_Pr a.tif")
    color, gloss, _ = scene.materials[0].textures[:3]
    assert_array_equal(scene.images[color.image].pixels[0, 0], [188, 188, 188, 255])  # 0.5 in sRGB
    assert scene.images[gloss.image].pixels[0, 0, 1] == 128


@pytest.mark.parametrize(
    ("lines", "expected"),
    [("EXPOSURE=4\nEXPOSURE= 0.5\n", 0.5), ("COLORCORR=1 2 4\n", (1, 0.5, 0.25)), ("EXPOSURE=0\n", 1)],
)
def test_a_radiance_sky_has_its_exposure_undone(tmp_path, lines, expected):
    write(tmp_path / "sky.hdr", f"#?RADIANCE\n{lines}\n-Y 1 +X 2\n".encode() + bytes([128, 128, 128, 129]) * 2)
    assert_allclose(read_sky("sky.hdr", 1, 0, tmp_path, FileReader())[0, 0], expected)


def test_the_whole_picture_is_found_among_an_exrs_layers(tmp_path):
    channels = {f"ViewLayer.Combined.{name}": plane(value) for name, value in zip("RGB", (1, 2, 3), strict=True)}
    channels |= {f"ViewLayer.AO.{name}": plane(9) for name in "RGB"}
    channels |= {f"Normal.{name}": plane(9) for name in "XYZ"}
    assert_array_equal(exr_sky(tmp_path, channels)[0, 0], [1, 2, 3])


def uncompressed_exr(planes):
    """8 x 4 pixels, with planes of either size. OpenEXR's Python writer cannot mix the two."""

    def attribute(name, kind, value):
        return f"{name}\0{kind}\0".encode() + struct.pack("<i", len(value)) + value

    steps = {name: 4 // len(planes[name]) for name in sorted(planes)}
    channels = b"".join(name.encode() + struct.pack("<xi4xii", 2, step, step) for name, step in steps.items())
    header = b"v/1\1\2\0\0\0" + attribute("channels", "chlist", channels + b"\0")
    header += attribute("compression", "compression", b"\0") + attribute("lineOrder", "lineOrder", b"\0")
    for name in ("dataWindow", "displayWindow"):
        header += attribute(name, "box2i", struct.pack("<4i", 0, 0, 7, 3))
    for name in ("pixelAspectRatio", "screenWindowWidth"):
        header += attribute(name, "float", struct.pack("<f", 1))
    header += attribute("screenWindowCenter", "v2f", bytes(8)) + b"\0"
    table = body = b""
    for y in range(4):
        row = b"".join(planes[name][y // step].astype("<f4").tobytes() for name, step in steps.items() if y % step == 0)
        table += struct.pack("<Q", len(header) + 4 * 8 + len(body))
        body += struct.pack("<ii", y, len(row)) + row
    return header + table + body


@pytest.mark.parametrize("sampling", [1, 2])
def test_an_exr_of_luminance_and_chroma_keeps_its_colour(tmp_path, sampling):
    rgb = np.random.default_rng(0).uniform(0.1, 1, (2, 4, 3)).repeat(2, axis=0).repeat(2, axis=1)
    luminance = rgb @ [0.2126, 0.7152, 0.0722]
    chroma = (rgb / luminance[..., None] - 1)[::sampling, ::sampling]
    write(tmp_path / "sky.exr", uncompressed_exr({"Y": luminance, "RY": chroma[..., 0], "BY": chroma[..., 2]}))
    assert_allclose(read_sky("sky.exr", 1, 0, tmp_path, FileReader()), rgb, atol=1e-3)


def test_an_exrs_primaries_are_converted(tmp_path):
    """ACEScg's red is (1.705, -0.130, -0.024) in linear sRGB, so the sum of it and white is known."""
    acescg = (0.713, 0.293, 0.165, 0.83, 0.128, 0.044, 0.32168, 0.33767)
    sky = exr_sky(tmp_path, {"R": plane(2), "G": plane(1), "B": plane(1)}, chromaticities=acescg)
    assert_allclose(sky[0, 0], [2.705, 0.870, 0.976], atol=2e-3)


@pytest.mark.parametrize("left", [2, -1])
def test_an_exrs_data_lies_within_its_display_window(tmp_path, left):
    def window(*bounds):
        return np.array(bounds[:2], np.int32), np.array(bounds[2:], np.int32)

    windows = {"dataWindow": window(left, 1, left + 2, 2), "displayWindow": window(0, 0, 7, 3)}
    expected = np.zeros((4, 8))
    expected[1:3, max(left, 0) : left + 3] = 5
    assert_array_equal(exr_sky(tmp_path, {"Y": plane(5, 2, 3)}, **windows)[..., 1], expected)
