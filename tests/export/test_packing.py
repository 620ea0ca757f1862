"""What the page's own script unpacks, in a real browser, is what was packed: exactly, or to the stated precision."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pipeline._vector import unit_rows
from pipeline.export import page as page_module
from pipeline.export.bundle import WEB_FOLDER, bundle
from pipeline.export.packing import pack
from pipeline.scene.types import Material
from pipeline.shading.display import srgb_encode
from pipeline.shading.walkthrough import unpack_rgbe
from tests.support.samples import EXPOSURE, WHITE, ball, grid, make_part, sample_walkthrough
from tests.support.scenes import only

GRID = 2.0**-15
# Typed arrays travel as JSON text, which is far quicker than Playwright's own way.
_EXPOSE = """
window.unpacked = unpackWalkthrough(4096).then((walkthrough) =>
    JSON.stringify(walkthrough, (_, value) => (ArrayBuffer.isView(value) ? [...value] : value)));"""


@pytest.fixture
def unpacked(new_page, tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "bundle", lambda _: bundle(WEB_FOLDER / "unpack.js") + _EXPOSE)

    def round_trip(walkthrough):
        page_module.write_page(walkthrough, tmp_path / "page.html")
        page = new_page()
        page.goto((tmp_path / "page.html").as_uri())
        return json.loads(page.evaluate("window.unpacked"))

    return round_trip


@pytest.fixture
def numbered(monkeypatch):
    """Gives each part an array that the packer has never heard of: each vertex's number before packing."""
    describe = pack.describe_part

    def with_numbers(part, store):
        numbers = store("numbers", np.arange(len(part.positions), dtype=np.uint32))
        return describe(part, store) | {"numbers": numbers, "more": [{"odd": store("odd", np.float32([1e-30, -0.5]))}]}

    monkeypatch.setattr(pack, "describe_part", with_numbers)


def scene_of(*shapes, light=WHITE, **material):
    parts = tuple(make_part("part", 0, shape, light) for shape in shapes)
    return replace(only(), parts=parts, materials=(Material(**material),))


def rows(values, columns):
    return np.reshape(values, (-1, columns))


def windings(triangles):
    """The same for the same triangles, in any order and from any corner."""
    return sorted(min(tuple(np.roll(corners, turn).tolist()) for turn in range(3)) for corners in triangles)


def displayed(packed):
    return 255 * srgb_encode(EXPOSURE * unpack_rgbe(np.uint8(packed)))


def test_any_mesh_comes_back_with_arrays_of_unknown_meaning(unpacked, numbered):
    """Soups of few vertices are full of repeated, flipped and degenerate triangles, and edges shared many ways."""
    rng = np.random.default_rng(0)
    shapes = [ball((0, 0, 0), 1)]
    for count, triangles in rng.integers(3, (40, 200), (40, 2)):
        positions = rng.integers(-2, 3, (count, 3)) * rng.choice([0.01, 1, 300])
        shapes.append((positions, positions, positions[:, :2], rng.integers(count, size=(triangles, 3))))
    *sheet, cells = grid((0, 0, 0), (1, 0, 0), (0, 1, 0), 30)
    shapes += [(*sheet, rng.permutation(cells)[:kept]) for kept in (1, 900, 1700, 1800)]
    scene = scene_of(*shapes)
    for part, found in zip(scene.parts, unpacked(scene)["parts"], strict=True):
        numbers = np.array(found["numbers"])
        assert windings(numbers[rows(found["triangles"], 3)]) == windings(part.triangles)
        assert np.abs(rows(found["positions"], 3) - part.positions[numbers]).max() <= GRID / 2
        assert found["more"] == [{"odd": np.float32([1e-30, -0.5]).tolist()}]


def test_the_sample_keeps_its_light_normals_and_lights(unpacked, numbered):
    sample = sample_walkthrough()
    found = unpacked(sample)
    assert (
        np.abs(
            displayed(rows(found["sky"]["radiance"], 4)).ravel() / 255 - srgb_encode(EXPOSURE * sample.sky).ravel()
        ).max()
        < 2 / 255
    )
    for part, got in zip(sample.parts, found["parts"], strict=True):
        part = part.with_vertices(np.array(got["numbers"]), part.triangles)
        assert np.abs(displayed(rows(got["light"], 4)) - displayed(part.light)).max() < 1.5
        if "uvs" in got:
            used = 2 * next(filter(None, sample.materials[part.material].textures)).uv_set
            assert np.abs(rows(got["uvs"], 4) - part.uvs)[:, used : used + 2].max() <= 2**-15
        if "colors" in got:
            assert np.abs(rows(got["colors"], 4) - part.colors).max() < 0.002
        assert set(got["fits"]) == set(part.fits) - {"portable"}
        for name, fit in got["fits"].items():
            assert np.abs(rows(got["normals"], 3) / 32767 - part.normals).max() < 0.01
            assert np.abs(np.ravel(part.fits[name].weights) - fit["weights"]).max() <= 4
            assert [light["color"] for light in fit["lights"]] == pytest.approx(part.fits[name].colors, rel=0.005)
            assert [light["position"] for light in fit["lights"]] == pytest.approx(part.fits[name].positions, abs=6e-4)
            assert [light["card"] for light in fit["lights"]] == part.fits[name].cards.tolist()


def test_light_keeps_its_precision_from_night_to_the_sun(unpacked, numbered):
    shape = grid((0, 0, 0), (1, 0, 0), (0, 1, 0), 30)
    light = WHITE * np.append(0, np.geomspace(1e-4, 1e5, 960))[:, None] * np.ones(3)
    scene = scene_of(shape, light=light)
    dim_view = replace(scene.cameras[0], exposure=100 * EXPOSURE)
    [found] = unpacked(replace(scene, cameras=(dim_view,)))["parts"]
    wanted = unpack_rgbe(scene.parts[0].light)[found["numbers"]]
    errors = np.abs(unpack_rgbe(np.uint8(rows(found["light"], 4))) - wanted)
    # Half a step of 1% on the value and its knee, then half a step of an RGBE mantissa.
    assert (errors <= 0.00502 * (wanted + 0.02 * WHITE / 100) + wanted / 426).all()


def test_tilted_layers_stay_apart_and_a_mirror_stays_flat(unpacked, numbered):
    across, up, normal = Rotation.from_rotvec([0.6, 0.9, 0.2]).as_matrix()
    wall, poster = (grid(np.add((40, 3, -20), lift * normal), 2 * across, 2 * up, 20) for lift in (0, 1e-4))
    scene = scene_of(wall, poster, ball((0, 0, 0), 1), model="ggx", metallic=1, roughness=0)
    *layers, curved = unpacked(scene)["parts"]
    behind, ahead = (rows(layer["positions"], 3) @ normal for layer in layers)
    assert ahead.min() - behind.max() > 4e-5
    assert np.abs(unit_rows(rows(layers[0]["normals"], 3).astype(float)) - normal).max() < 6e-5
    errors = rows(curved["normals"], 3) / 32767 - scene.parts[2].normals[curved["numbers"]]
    assert np.degrees(np.linalg.norm(errors, axis=1)).max() < 0.125


def test_a_scene_with_nothing_in_it(unpacked):
    assert unpacked(only())["parts"] == []


def test_a_smooth_mesh_takes_few_bytes():
    shape = ball((0, 0, 0), 1, 150)
    scene = scene_of(shape, light=WHITE * (1.1 + shape[1]))
    assert sum(map(len, pack.pack(scene, []))) < 3 * len(shape[0])  # of 40 for each vertex and its two triangles
