"""Normal maps, layers and variants, from each format and from the settings."""

import numpy as np
import pytest

from tests.support.writers import OBJ_TRIANGLE, Gltf, describe, load, picture, refusal, write

UVS = [[0, 1], [1, 1], [0, 0]]  # the image stands upright on TRIANGLE
FLAT = picture(np.full((4, 4, 3), (128, 128, 255)))


def grey(value):
    return picture(np.full((2, 2), value))


def mapped(model, tangents=None, **material):
    attributes = {"NORMAL": model.accessor([[0, 0, 1]] * 3), "TEXCOORD_0": model.accessor(UVS)}
    if tangents:
        attributes["TANGENT"] = model.accessor(tangents)
    model.node(mesh=model.mesh(attributes=attributes, material=model.add("materials", **material)))
    return model


def texel(scene, texture):
    return scene.images[texture.image].pixels[0, 0].tolist()


def test_each_gltf_map_reaches_its_slot(tmp_path, warnings):
    model = Gltf()
    maps = [{"index": model.texture(grey(10 * number) if number else FLAT)} for number in range(9)]
    extensions = {
        "KHR_materials_specular": {"specularTexture": maps[1], "specularColorTexture": maps[2]},
        "KHR_materials_transmission": {"transmissionFactor": 0.5, "transmissionTexture": maps[3]},
        "KHR_materials_clearcoat": {
            "clearcoatFactor": 0.9,
            "clearcoatRoughnessFactor": 0.2,
            "clearcoatTexture": maps[4],
            "clearcoatRoughnessTexture": maps[5],
            "clearcoatNormalTexture": maps[6] | {"scale": 3},
        },
        "KHR_materials_sheen": {
            "sheenColorFactor": [0.1, 0.2, 0.3],
            "sheenRoughnessFactor": 0.6,
            "sheenColorTexture": maps[7],
            "sheenRoughnessTexture": maps[8],
        },
    }
    model.tree["extensionsUsed"] = model.tree["extensionsRequired"] = list(extensions)
    scene = load(mapped(model, normalTexture=maps[0] | {"scale": 0.5}, extensions=extensions).glb(tmp_path))
    (m,) = scene.materials
    slots = "normal specular specular_color transmission clearcoat clearcoat_roughness clearcoat_normal sheen_color"
    due = {f"{slot}_texture": 10 * number for number, slot in enumerate([*slots.split(), "sheen_roughness"])}
    assert {slot: texel(scene, texture)[0] for slot, texture in m.maps.items()} == due | {"normal_texture": 128}
    assert (m.normal_scale, m.clearcoat, m.clearcoat_roughness, m.clearcoat_normal_scale) == (0.5, 0.9, 0.2, 3)
    assert (m.sheen_color, m.sheen_roughness) == ((0.1, 0.2, 0.3), 0.6)
    assert not warnings


@pytest.mark.parametrize(
    ("tangent", "axes"), [([1, 0, 0, 1], (1, 0, 0, 1)), ([1, 0, 0, -1], (1, 0, 0, -1)), ([0, 1, 0, 1], (0, -1, 1, 0))]
)
def test_a_file_s_tangents_turn_its_normal_map(tmp_path, tangent, axes):
    model = Gltf()
    mapped(model, [tangent] * 3, normalTexture={"index": model.texture(FLAT)})
    assert load(model.glb(tmp_path)).materials[0].normal_axes == axes


def test_a_variant_is_chosen_by_name(tmp_path):
    model = Gltf()
    plain, red = (model.add("materials", name=name) for name in ("plain", "red"))
    choice = {"KHR_materials_variants": {"mappings": [{"material": red, "variants": [1]}]}}
    model.node(mesh=model.mesh(material=plain, extensions=choice))
    model.tree["extensions"] = {"KHR_materials_variants": {"variants": [{"name": "Winter"}, {"name": "Summer"}]}}
    file = model.glb(tmp_path)
    assert [load(file, variant=v).materials[0].name for v in (None, "Winter", "Summer")] == ["plain", "plain", "red"]
    assert "did you mean 'Summer'" in refusal(file, variant="Sumer")
    assert "has no variants" in refusal(write(tmp_path / "a.obj", OBJ_TRIANGLE), variant="Summer")


def test_an_occlusion_map_keeps_its_grooves_and_loses_its_broad_shadow(tmp_path):
    shadow = np.tile(np.where(np.arange(256) < 128, 100, 250), (256, 1))
    grooved = np.where(np.arange(256)[:, None] % 32 < 2, shadow // 2, shadow)
    scenes = []
    for pixels in (shadow, grooved):
        model = Gltf()
        scenes.append(load(mapped(model, occlusionTexture={"index": model.texture(picture(pixels))}).glb(tmp_path)))
    assert not scenes[0].materials[0].maps
    left = scenes[1].images[scenes[1].materials[0].occlusion_texture.image].pixels[..., 0]
    assert left == pytest.approx(255 * grooved / shadow, abs=2)


def obj_with(folder, statements, **images):
    for name, data in images.items():
        write(folder / f"{name}.png", data)
    write(folder / "a.mtl", f"newmtl a\n{statements}\n")
    return load(write(folder / "a.obj", "mtllib a.mtl\nusemtl a\n" + OBJ_TRIANGLE))


@pytest.mark.parametrize("key", ["bump", "map_Bump", "norm"])
def test_mtl_tells_heights_from_normals(tmp_path, key, warnings):
    scene = obj_with(tmp_path, f"{key} -bm 0.5 map.png", map=FLAT)
    assert texel(scene, scene.materials[0].normal_texture) == [128, 128, 255, 255]
    assert scene.materials[0].normal_scale == 0.5

    # 10 levels for each texel to the right, and 5 for each downwards, where 255 levels are 1% of 1000 texels.
    ramp = np.add.outer(5 * np.arange(8), 10 * (np.arange(1000) % 20))
    scene = obj_with(tmp_path, f"{key} map.png", map=picture(ramp))
    x, y, z = scene.images[scene.materials[0].normal_texture.image].pixels[4, 10, :3] / 127.5 - 1
    assert (x / z, y / z) == pytest.approx((-100 / 255, 50 / 255), abs=0.01)
    assert not warnings


def test_mtl_gives_a_coat_and_a_sheen(tmp_path, warnings):
    (m,) = obj_with(tmp_path, "Pr 0.5\nPc 0.8\nPcr 0.1\nPs 0.3").materials
    assert (m.clearcoat, m.clearcoat_roughness, m.sheen_color) == (0.8, 0.1, (0.3, 0.3, 0.3))
    assert not warnings


def test_settings_add_and_remove_maps(tmp_path):
    write(tmp_path / "flat.png", FLAT)
    write(tmp_path / "grey.png", grey(70))
    cloth = {"normal_texture": "flat.png", "normal_green": "down", "texture_repeat": [2, 3], "sheen_color": 0.5}
    cloth |= {"sheen_roughness_texture": "grey.png", "clearcoat": 1}
    file = describe(tmp_path, {"type": "sphere", "material": "cloth"}, materials={"cloth": cloth})
    scene = load(file)
    (m,) = scene.materials
    assert (m.normal_texture.transform, m.normal_axes) == ((2, 0, 0, 0, 3, 0), (1, 0, 0, -1))
    assert texel(scene, m.sheen_roughness_texture)[3] == 70
    assert m.sheened and m.glossy and not m.bare.glossy
    (m,) = load(file, materials={"cloth": {"normal_texture": "", "clearcoat": 0}}).materials
    assert list(m.maps) == ["sheen_roughness_texture"] and not m.glossy
