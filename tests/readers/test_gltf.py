"""What the glTF specification says a file means."""

import base64
import math

import DracoPy
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.api import load_job, render_job
from tests.support.writers import TRIANGLE, Gltf, areas, corners, load, one_triangle, picture, volume, write

QUARTER_TURN_Z = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]


def test_a_child_is_scaled_then_turned_then_moved_within_its_parent(tmp_path, warnings):
    model = Gltf()
    child = model.node(mesh=model.mesh(), scale=[2, 3, 1], rotation=QUARTER_TURN_Z, translation=[1, 0, 0])
    model.node(children=[child], matrix=[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 5, 1])
    assert_allclose(corners(load(model.glb(tmp_path)))[0], [[1, 0, 5], [1, 2, 5], [-2, 0, 5]], atol=1e-12)
    assert not warnings


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, 3, 0.5), (-2, -1, -0.5)])
def test_a_mirrored_or_stretched_sphere_is_the_ellipsoid_facing_outward(tmp_path, scale):
    sphere, model = trimesh.creation.icosphere(2), Gltf()
    indices = model.accessor(sphere.faces.ravel(), "u2")
    model.node(
        mesh=model.mesh(sphere.vertices, {"NORMAL": model.accessor(sphere.vertices)}, indices=indices), scale=scale
    )
    scene = load(model.glb(tmp_path))
    assert volume(scene) == pytest.approx(sphere.volume * abs(np.prod(scale)), rel=1e-6)
    gradient = scene.geometry.positions / np.square(scale)
    assert_allclose(scene.geometry.normals, gradient / np.linalg.norm(gradient, axis=1, keepdims=True), atol=1e-6)


@pytest.mark.parametrize(
    ("mode", "order", "sizes"), [(5, [0, 1, 4, 2, 3], [1, 1, 1]), (6, [0, 1, 2, 3, 4], [1, 1.5, 0.5])]
)
def test_strips_and_fans_cover_their_polygon_with_one_winding(tmp_path, mode, order, sizes):
    house, model = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [1, 2, 0], [0, 1, 0]]), Gltf()
    model.node(mesh=model.mesh(house[order], mode=mode))
    assert_array_equal(areas(load(model.glb(tmp_path)))[:, 2], sizes)


def test_sparse_interleaved_and_quantised_accessors(tmp_path):
    model = Gltf()
    rows = np.zeros(3, [("position", "i2", 4), ("color", "u1", 4), ("uv", "u2", 2)])
    rows["position"][1, 0], rows["color"], rows["uv"] = -32768, (255, 51, 0, 255), (65535, 13107)
    shared = {"bufferView": model.view(rows.tobytes(), byteStride=16), "count": 3, "normalized": True}
    sparse = {
        "count": 1,
        "indices": {"bufferView": model.view(b"\2"), "componentType": 5121},
        "values": {"bufferView": model.view(np.array([0, 32767, 0], "i2").tobytes())},
    }
    position = model.add("accessors", **shared, componentType=5122, type="VEC3", sparse=sparse)
    color = model.add("accessors", **shared, byteOffset=8, componentType=5121, type="VEC3")
    uv = model.add("accessors", **shared, byteOffset=12, componentType=5123, type="VEC2")
    model.node(mesh=model.mesh(position, {"COLOR_0": color, "TEXCOORD_1": uv}))
    scene = load(model.glb(tmp_path))
    assert_array_equal(corners(scene)[0], [[0, 0, 0], [-1, 0, 0], [0, 1, 0]])
    assert_allclose(scene.geometry.colors, [[1, 0.2, 0, 1]] * 3)
    assert_allclose(scene.geometry.uvs, [[0, 0, 1, 0.2]] * 3)


def test_instances_are_placed_inside_their_node_and_mirrored_one_by_one(tmp_path):
    model = Gltf()
    attributes = {
        "TRANSLATION": model.accessor([[0, 0, 1], [0, 0, 2]]),
        "SCALE": model.accessor([[1, 1, 1], [-1, 1, 1]]),
    }
    model.node(mesh=model.mesh(), scale=[2, 2, 2], extensions={"EXT_mesh_gpu_instancing": {"attributes": attributes}})
    scene = load(model.glb(tmp_path))
    assert_array_equal(corners(scene).sum(axis=1), [[2, 2, 6], [-2, 2, 12]])
    assert_array_equal(areas(scene), [[0, 0, 2]] * 2)


def test_morphs_and_skins_take_their_default_pose(tmp_path):
    model = Gltf()
    joints = [model.node(translation=[0, 0, 1]), model.node(translation=[0, 0, 5])]
    unbind = np.eye(4)
    unbind[2, 3] = -1
    skin = model.add("skins", joints=joints, inverseBindMatrices=model.accessor([unbind.T] * 2))
    weights = model.accessor([[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0, 1, 0, 0]])
    attributes = {"JOINTS_0": model.accessor([[0, 1, 0, 0]] * 3, "u1"), "WEIGHTS_0": weights}
    mesh = model.mesh(TRIANGLE, attributes, targets=[{"POSITION": model.accessor(4 * TRIANGLE)}])
    model.tree["meshes"][mesh]["weights"] = [0.25]
    model.node(mesh=mesh, skin=skin, translation=[9, 9, 9])
    assert_allclose(corners(load(model.glb(tmp_path)))[0], [[0, 0, 0], [2, 0, 2], [0, 2, 4]])


def test_draco(tmp_path):
    box, model = trimesh.creation.box((1, 2, 3)), Gltf()
    data = DracoPy.encode(box.vertices, box.faces, quantization_bits=20)
    draco = {
        "bufferView": model.view(data),
        "attributes": {"POSITION": DracoPy.decode(data).attributes[0]["unique_id"]},
    }
    position = model.add("accessors", componentType=5126, count=8, type="VEC3")
    indices = model.add("accessors", componentType=5123, count=36, type="SCALAR")
    model.node(mesh=model.mesh(position, indices=indices, extensions={"KHR_draco_mesh_compression": draco}))
    model.tree["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    assert volume(load(model.glb(tmp_path))) == pytest.approx(6, rel=1e-4)


def test_meshopt(tmp_path):
    meshopt = pytest.importorskip("meshopt")
    box, model = trimesh.creation.box((1, 2, 3)), Gltf()

    def packed(values, mode, **accessor):
        stride = values.nbytes // len(values)
        view = model.view(meshopt.encode_gltf_buffer(values, mode))
        span = {**model.tree["bufferViews"][view], "count": len(values), "byteStride": stride, "mode": mode}
        model.tree["bufferViews"][view] = {"buffer": 1, "byteLength": values.nbytes}
        model.tree["bufferViews"][view]["extensions"] = {"EXT_meshopt_compression": span}
        return model.add("accessors", bufferView=view, count=len(values), **accessor)

    position = packed(box.vertices.astype("f4"), "ATTRIBUTES", componentType=5126, type="VEC3")
    indices = packed(box.faces.ravel().astype("u4"), "TRIANGLES", componentType=5125, type="SCALAR")
    model.node(mesh=model.mesh(position, indices=indices))
    assert volume(load(model.glb(tmp_path))) == pytest.approx(6)


def test_material_extensions(tmp_path):
    extensions = {
        "KHR_materials_emissive_strength": {"emissiveStrength": 20},
        "KHR_materials_ior": {"ior": 2},
        "KHR_materials_specular": {"specularFactor": 0.5},
        "KHR_materials_transmission": {"transmissionFactor": 0.75},
    }
    pbr = {"baseColorFactor": [0.1, 0.2, 0.3, 0.4], "metallicFactor": 0, "roughnessFactor": 0.25}
    source = {"pbrMetallicRoughness": pbr, "emissiveFactor": [1, 0.5, 0], "alphaMode": "MASK", "extensions": extensions}
    (material,) = load(one_triangle(source).glb(tmp_path)).materials
    assert (material.model, material.roughness, material.transmission) == ("ggx", 0.25, 0.75)
    assert (material.emission, material.opacity, material.alpha_mode) == ((20, 10, 0), 0.4, "mask")
    assert material.dielectric_f0 == pytest.approx([1 / 18] * 3)
    extensions["KHR_materials_specular"]["specularFactor"] = 0
    assert load(one_triangle(source).glb(tmp_path)).materials[0].model == "lambert"
    extensions["KHR_materials_unlit"] = {}
    (material,) = load(one_triangle(source).glb(tmp_path)).materials
    assert (material.unlit, material.emission) == (True, (0, 0, 0))


def test_a_webp_texture_with_a_transform_and_wrap_modes(tmp_path):
    transform = {"offset": [0.5, 0], "rotation": math.pi / 2, "scale": [2, 3], "texCoord": 1}
    use = {"index": 0, "extensions": {"KHR_texture_transform": transform}}
    model = one_triangle({"pbrMetallicRoughness": {"baseColorTexture": use}})
    webp = model.add("images", bufferView=model.view(picture([[[1, 2, 3]], [[4, 5, 6]]], "WEBP")))
    sampler = model.add("samplers", wrapS=33071, wrapT=33648)
    model.add("textures", sampler=sampler, extensions={"EXT_texture_webp": {"source": webp}})
    scene = load(model.glb(tmp_path))
    texture = scene.materials[0].base_color_texture
    assert (texture.uv_set, texture.wrap_u, texture.wrap_v) == (1, "clamp", "mirror")
    assert texture.transform == pytest.approx((0, 3, 0.5, -2, 0, 0))
    assert scene.images[texture.image].pixels.tolist() == [[[1, 2, 3, 255]], [[4, 5, 6, 255]]]


def test_lamps_and_cameras_look_along_minus_z(tmp_path):
    model = one_triangle()
    spot = {"type": "spot", "intensity": 10, "color": [1, 0.5, 0], "spot": {"outerConeAngle": 0.5}}
    model.tree["extensions"] = {"KHR_lights_punctual": {"lights": [spot]}}
    turn = [-math.sqrt(0.5), 0, 0, math.sqrt(0.5)]
    model.node(translation=[0, 2, 0], rotation=turn, scale=[3, 3, 3], extensions={"KHR_lights_punctual": {"light": 0}})
    lens = model.add("cameras", name="lens", perspective={"yfov": math.pi / 3})
    model.node(name="door", camera=lens, translation=[0.2, 0.2, 4])
    scene = load(model.glb(tmp_path), cameras={})
    (light,), (camera,) = scene.lights, scene.cameras
    assert (light.kind, light.intensity, light.position, light.outer_angle) == ("spot", (10, 5, 0), (0, 2, 0), 0.5)
    assert light.direction == pytest.approx((0, -1, 0))
    assert (camera.name, camera.fov) == ("door", pytest.approx(60))
    assert camera.target == pytest.approx((0.2, 0.2, 0), abs=1e-5)


def test_only_visible_nodes_of_the_default_scene_are_baked(tmp_path):
    model = Gltf()
    mesh = model.mesh()
    other, shown, child = (model.node(name=name, mesh=mesh, translation=[0, 0, z]) for z, name in enumerate("abc"))
    hidden = model.node(children=[child], extensions={"KHR_node_visibility": {"visible": False}})
    model.tree.update(scene=1, scenes=[{"nodes": [other]}, {"nodes": [shown, hidden]}])
    assert [item.name for item in load(model.glb(tmp_path)).objects] == ["b"]


def test_each_kind_of_omission_gets_one_warning(tmp_path, warnings):
    model = Gltf()
    ktx = model.texture(b"\xabKTX 20\xbb\r\n\x1a\n")
    missing = model.add("textures", source=model.add("images", uri="gone.png"))
    for z, texture in enumerate([ktx, missing, missing]):
        pbr = {"baseColorTexture": {"index": texture}}
        third_set = {"index": 0, "texCoord": 2}
        material = model.add("materials", name=f"m{z}", normalTexture=third_set, pbrMetallicRoughness=pbr)
        model.node(mesh=model.mesh(material=material), translation=[0, 0, z])
    model.node(name="wire", mesh=model.mesh(mode=3))
    model.tree["extensionsUsed"] = ["ACME_sparkle"]
    scene = load(model.glb(tmp_path))
    assert (len(scene.objects), scene.images, len(warnings)) == (3, (), 5)
    for word in ("ACME_sparkle", "KTX2", "gone.png", "'m0', 'm1', 'm2'", "wire"):
        assert sum(word in line for line in warnings) == 1


@pytest.mark.parametrize(
    "uri", ["Dätä/a b.bin", "D%C3%A4t%C3%A4/a%20b.bin", "dÄtä\\A B.BIN", "Da\u0308ta\u0308/a b.bin", None]
)
def test_buffers_are_found_however_they_are_spelled(tmp_path, uri):
    model = one_triangle()
    write(tmp_path / "Dätä" / "a b.bin", model.binary)
    text = model.text(uri or "data:application/octet-stream;base64," + base64.b64encode(model.binary).decode())
    assert_array_equal(corners(load(write(tmp_path / "a.GLTF", text.encode("utf-8-sig"))))[0], TRIANGLE)


@pytest.mark.parametrize("mode", ["pathtraced", "diffuse"])
@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, 2, 0.5)])
def test_a_transformed_room_has_the_light_of_one_transformed_beforehand(tmp_path, scale, mode):
    ball, room = trimesh.creation.icosphere(1, 0.4).apply_translation((0.3, 0, 0)), trimesh.creation.box((3, 3, 3))
    room.invert()
    lamp = {"type": "point", "position": [0.8, 1, 0.5], "intensity": 10}
    scene = {"scene.lights": [lamp], "scene.cameras": {"c": {"position": [0, 0, 0.7], "target": [0, 0, 0], "fov": 100}}}
    pictures = []
    for beforehand in (False, True):
        model = Gltf()
        for mesh in (ball, room):
            placed = mesh.copy().apply_scale(scale) if beforehand else mesh
            model.node(mesh=model.mesh(placed.triangles.reshape(-1, 3)), scale=(1, 1, 1) if beforehand else scale)
        job = load_job(
            model.glb(tmp_path / str(beforehand)), output=tmp_path / "out", settings=scene | {"display.exposure": 1}
        )
        pictures.append(render_job(job, mode=mode, size=(16, 12), samples=16).radiance)
    assert pictures[0].min() > 0
    assert_allclose(pictures[0].mean(axis=0), pictures[1].mean(axis=0), rtol=0.01)
