import struct
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from pipeline.runner import store
from pipeline.scene.types import Camera, Image, Material, Texture

leaves = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.text(),
    hnp.arrays(hnp.scalar_dtypes() | hnp.array_dtypes(), hnp.array_shapes(min_dims=0, min_side=0, max_side=3)),
    hnp.from_dtype(np.dtype("float32")),
)
values = st.recursive(
    leaves,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text() | st.integers(), inner),
    max_leaves=8,
)


def outline(value):
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, value.tobytes()
    if isinstance(value, dict):
        return [(key, outline(item)) for key, item in value.items()]
    if isinstance(value, tuple | list):
        return type(value), [outline(item) for item in value]
    return repr(value)


@given(value=values)
def test_values_come_back_with_their_types(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "value.bin"
    store.save(path, value)
    assert outline(store.load(path)) == outline(value)


def test_records_come_back_with_arrays_that_kernels_can_take(tmp_path):
    pixels = np.arange(48, dtype=np.uint8).reshape(4, 4, 3).T
    material = Material("é", base_color_texture=Texture(0, wrap_u="clamp"))
    store.save(tmp_path / "v", (material, Image("a", pixels), Image("b", pixels)))
    found, first, second = store.load(tmp_path / "v")
    assert found == material
    assert np.array_equal(first.pixels, pixels)
    assert first.pixels is second.pixels
    assert first.pixels.flags.c_contiguous and first.pixels.flags.writeable and first.pixels.flags.aligned


def test_an_allocated_array_is_stored_in_place_and_cannot_be_spoilt_by_its_reader(tmp_path):
    blocks = store.Blocks(tmp_path)
    big = blocks.allocate((1000, 50), np.float16)
    big[:] = np.arange(50)
    store.save(tmp_path / "v", (big, big[10:12], big[:, 3]), blocks)
    assert (tmp_path / "v").stat().st_size < big.nbytes / 20
    whole, rows, column = store.load(tmp_path / "v")
    assert np.array_equal(whole, big) and np.array_equal(rows, big[10:12]) and np.all(column == 3)
    whole[:] = 0
    assert np.array_equal(store.load(tmp_path / "v")[0][5], np.arange(50))


def test_every_changed_or_missing_byte_is_noticed(tmp_path):
    path = tmp_path / "v"
    store.save(path, {"camera": Camera("c", (0, 0, 1), (0, 0, 0)), "values": np.arange(5.0)})
    whole = path.read_bytes()
    for index in range(len(whole)):
        for spoilt in (whole[:index], whole[:index] + bytes([whole[index] ^ 1]) + whole[index + 1 :]):
            path.write_bytes(spoilt)
            with pytest.raises(store.Damaged):
                store.load(path)


def test_another_format_is_named(tmp_path):
    store.save(path := tmp_path / "v", 1)
    path.write_bytes(path.read_bytes()[:8] + struct.pack("<I", store.FORMAT + 1) + path.read_bytes()[12:])
    with pytest.raises(store.Damaged, match="another version"):
        store.load(path)


@pytest.mark.parametrize(
    "record", [["os", "system", {}], ["pipeline.cli.main", "main", {}], ["pipeline.scene.types", "Image", {"name": ""}]]
)
def test_only_our_records_with_their_present_fields_are_built(tmp_path, monkeypatch, record):
    monkeypatch.setattr(store, "_encode", lambda *_: {"record": record})
    store.save(tmp_path / "v", None)
    with pytest.raises(store.Damaged, match="does not know"):
        store.load(tmp_path / "v")


def test_what_could_not_be_read_back_is_refused(tmp_path):
    @dataclass
    class Foreign:
        pass

    for value in (Foreign(), {1, 2}, np.array([None])):
        with pytest.raises(TypeError):
            store.save(tmp_path / "v", value)
