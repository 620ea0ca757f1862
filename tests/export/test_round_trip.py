"""walkthrough.glb gives back exactly what was written, or one clear error."""

import dataclasses
import json
import struct
from typing import get_args
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pipeline._errors import InputError
from pipeline.export.description import EXTENSION
from pipeline.export.files import write_walkthrough
from pipeline.export.glb_reader import is_walkthrough, read_walkthrough
from pipeline.export.numbers import decimal_rows, face_rows
from pipeline.scene.types import Camera, Image, Light, Material, Model, Texture, Wrap
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import FITS, Fit, Part, Walkthrough
from tests.support.samples import sample_walkthrough

seeded = settings(suppress_health_check=list(HealthCheck))  # the seed is tests/conftest.py's
names = st.text(st.characters(), max_size=8)
shares = st.floats(0, 1)
coordinates = st.floats(-1e4, 1e4, width=32)
colors, points = st.tuples(shares, shares, shares), st.tuples(coordinates, coordinates, coordinates)


def floats(shape, low=-1e4, high=1e4):
    return arrays(np.float32, shape, elements=st.floats(low, high, width=32))


def rgbe(count):
    return arrays(np.uint8, (count, 4))


def several(strategy, least, most):
    return st.lists(strategy, min_size=least, max_size=most).map(tuple)


@st.composite
def fits(draw, name, vertices):
    count = draw(st.integers(0, 32 if name == "extended" else 8))
    lights = draw(floats((count, 4))), draw(floats((count, 3), -1, 1)), *draw(floats((2, count), 0, 1))
    weights = draw(arrays(np.uint8, (vertices, count if name == "extended" else 3)))
    return Fit(*lights, draw(arrays(bool, count)), draw(st.floats(1, 128)), draw(rgbe(vertices)), weights)


@st.composite
def parts(draw, materials):
    count = draw(st.integers(0, 7))
    corners = st.integers(0, max(count - 1, 0))
    fitted = sorted(draw(st.sets(st.sampled_from(FITS)))) if count else []
    return Part(
        draw(names),
        draw(st.integers(0, materials - 1)),
        draw(st.booleans()),
        draw(floats((count, 3))),
        draw(floats((count, 3), -1, 1)),
        draw(floats((count, 4))),
        draw(floats((count, 4), 0, 1)),
        draw(arrays(np.int32, (draw(st.integers(0, count)), 3), elements=corners)),
        draw(rgbe(count)),
        draw(rgbe(count)) if fitted else None,
        {name: draw(fits(name, count)) for name in fitted},
    )


@st.composite
def walkthroughs(draw):
    sides = st.integers(1, 4)
    images = draw(several(st.builds(Image, names, arrays(np.uint8, st.tuples(sides, sides, st.just(4)))), 0, 2))
    wraps, transforms = st.sampled_from(get_args(Wrap)), st.tuples(*[coordinates] * 6)
    textures = st.none()
    if images:
        textures |= st.builds(Texture, st.integers(0, len(images) - 1), st.integers(0, 1), transforms, wraps, wraps)
    material = st.builds(
        Material,
        name=names,
        model=st.sampled_from(get_args(Model)),
        alpha_mode=st.sampled_from(["opaque", "mask", "blend"]),
        **dict.fromkeys(("base_color", "specular_color", "emission"), colors),
        **dict.fromkeys(("metallic", "roughness", "specular", "transmission", "opacity", "alpha_cutoff"), shares),
        **dict.fromkeys(("two_sided", "unlit"), st.booleans()),
        **dict.fromkeys(("base_color_texture", "metallic_roughness_texture", "emission_texture"), textures),
    )
    materials = draw(several(material, 1, 3))
    camera = st.builds(Camera, names, points, st.just((2e4, 0.5, 0.0)), fov=st.floats(1, 170))
    light = st.builds(Light, st.sampled_from(["point", "spot", "directional"]), colors, points, name=names)
    return Walkthrough(
        draw(names),
        draw(several(parts(len(materials)), 0, 3)),
        materials,
        images,
        draw(several(camera, 1, 2)),
        draw(st.builds(Display, st.floats(1e-6, 1e3), st.sampled_from(["neutral", "clip"]))),
        draw(several(light, 0, 2)),
        draw(st.none() | floats(st.tuples(sides, sides, st.just(3)), 0)),
        draw(points),
    )


def spelled_out(value):
    """Comparable with ==, down to each array's type and shape."""
    if dataclasses.is_dataclass(value):
        return type(value), spelled_out(vars(value))
    if isinstance(value, dict):
        return {key: spelled_out(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tolist()
    return tuple(map(spelled_out, value)) if isinstance(value, tuple) else value


def split_glb(path):
    data = path.read_bytes()
    end = 20 + int.from_bytes(data[12:16], "little")
    return json.loads(data[20:end]), data[end:]


def join_glb(gltf, rest, path):
    text = json.dumps(gltf).encode()
    path.write_bytes(struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(rest), len(text), b"JSON") + text + rest)
    return path


def test_the_sample_comes_back_exactly(exports):
    assert is_walkthrough(exports / "walkthrough.glb")
    assert spelled_out(read_walkthrough(exports / "walkthrough.glb")) == spelled_out(sample_walkthrough())


@settings(seeded, max_examples=60)
@given(walkthroughs())
def test_any_walkthrough_comes_back_exactly(tmp_path, walkthrough):
    write_walkthrough(walkthrough, tmp_path)
    assert spelled_out(read_walkthrough(tmp_path / "walkthrough.glb")) == spelled_out(walkthrough)
    shapes = ElementTree.parse(tmp_path / "walkthrough.x3d").findall(".//IndexedFaceSet")
    written = [np.array(shape.get("coordIndex").split(), int).reshape(-1, 4)[:, :3].tolist() for shape in shapes]
    assert written == [part.triangles.tolist() for part in walkthrough.parts if part.triangles.size]


def test_the_same_walkthrough_gives_the_same_bytes(exports, tmp_path):
    write_walkthrough(read_walkthrough(exports / "walkthrough.glb"), tmp_path)
    again = tmp_path / "again"
    write_walkthrough(read_walkthrough(tmp_path / "walkthrough.glb"), again)
    assert len(list(again.iterdir())) == 4
    assert all(file.read_bytes() == (tmp_path / file.name).read_bytes() for file in again.iterdir())


def test_the_documentation_names_every_key(exports, request):
    """The keys come from field names, so this also notices a rename that would change the format."""

    def keys(value):
        items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        return set(value if isinstance(value, dict) else ()).union(*map(keys, items))

    manual = (request.config.rootpath / "docs" / "formats.md").read_text("utf-8")
    used = keys(split_glb(exports / "walkthrough.glb")[0]["extensions"][EXTENSION])
    assert {key for key in used if f"`{key}`" not in manual} == set()


@settings(seeded, max_examples=200)
@given(arrays(float, st.tuples(st.integers(1, 4), st.integers(1, 3)), elements=coordinates), st.integers(0, 8))
def test_numbers_are_written_as_python_would_round_them(values, decimals):
    rows = [line.split() for line in decimal_rows(values, decimals).decode().splitlines()]
    assert np.array(rows, float) == pytest.approx(values.round(decimals), rel=1e-12, abs=0)


def test_faces_are_closed_by_minus_one():
    assert face_rows(np.array([[0, 10, 100], [7, 1000, 9]])) == b"0 10 100 -1\n7 1000 9 -1\n"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda described: described.update(version=99), "format version 99"),
        (lambda described: described.update(cameras=[]), "no camera"),
        (lambda described: described["parts"][0].update(material=-1), "no material -1"),
        (lambda described: described["parts"][3].update(triangles=described["parts"][0]["triangles"]), "out of range"),
        (lambda described: described["parts"][0].update(light=described["parts"][1]["light"]), "size .* light"),
        (lambda described: described["parts"][0]["fits"]["extended"]["lights"].pop(), "size .* weights"),
        (lambda described: described["materials"][0]["baseColorTexture"].update(image=9), "no image 9"),
        (lambda described: described["materials"][0].update(roughness=float("nan")), "NaN"),
        (lambda described: described["display"].update(tonemap="filmic"), "tonemap"),
    ],
)
def test_a_wrong_value_is_refused_by_name(exports, tmp_path, change, cause):
    gltf, rest = split_glb(exports / "walkthrough.glb")
    change(gltf["extensions"][EXTENSION])
    with pytest.raises(InputError, match=rf"changed\.glb: .*{cause}"):
        read_walkthrough(join_glb(gltf, rest, tmp_path / "changed.glb"))


def test_version_1_lights_are_points(exports, tmp_path):
    gltf, rest = split_glb(exports / "walkthrough.glb")
    described = gltf["extensions"][EXTENSION]
    described["version"] = 1
    for light in (light for part in described["parts"] for fit in part["fits"].values() for light in fit["lights"]):
        del light["radius"], light["card"]
    old = read_walkthrough(join_glb(gltf, rest, tmp_path / "old.glb")).parts[0].fits["extended"]
    new = read_walkthrough(exports / "walkthrough.glb").parts[0].fits["extended"]
    assert new.radii.any() and not old.radii.any()
    assert new.cards.any() and not old.cards.any()
    assert (old.widths == new.widths).all() and (old.weights == new.weights).all()


@settings(seeded, max_examples=150)
@given(st.data())
def test_json_of_any_shape_is_read_or_refused(exports, tmp_path, data):
    gltf, rest = split_glb(exports / "walkthrough.glb")
    owner, key = gltf, data.draw(st.sampled_from(["extensions"] * 3 + ["accessors", "bufferViews", "images"]))
    while isinstance(owner[key], dict | list) and owner[key] and data.draw(st.integers(0, 9)) < 9:
        owner = owner[key]
        key = data.draw(st.sampled_from(list(owner) if isinstance(owner, dict) else range(len(owner))))
    owner[key] = data.draw(st.sampled_from([None, -1, 0, 1.5, 10**30, "x", [], {}, True]))
    try:
        walkthrough = read_walkthrough(join_glb(gltf, rest, tmp_path / "changed.glb"))
    except InputError as error:
        assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)
    else:
        assert all(part.triangles.max(initial=-1) < len(part.light) for part in walkthrough.parts)


@pytest.mark.parametrize("share", [0, 0.00002, 0.01, 0.5, 0.99999])
def test_a_cut_file_is_refused(exports, tmp_path, share):
    data = (exports / "walkthrough.glb").read_bytes()
    (tmp_path / "cut.glb").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"cut\.glb: is damaged: it is cut short"):
        read_walkthrough(tmp_path / "cut.glb")


def test_one_flipped_bit_is_noticed(exports, tmp_path):
    data = bytearray((exports / "walkthrough.glb").read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "flipped.glb").write_bytes(data)
    assert is_walkthrough(tmp_path / "flipped.glb")
    with pytest.raises(InputError, match="checksum"):
        read_walkthrough(tmp_path / "flipped.glb")


def test_other_files_are_not_walkthroughs(exports, tmp_path):
    gltf, rest = split_glb(exports / "walkthrough.glb")
    del gltf["extensions"]
    model = join_glb(gltf, rest, tmp_path / "model.glb")
    assert not any(map(is_walkthrough, (model, exports / "walkthrough.html", tmp_path, tmp_path / "missing.glb")))
    with pytest.raises(InputError, match="not a baked walkthrough"):
        read_walkthrough(model)
