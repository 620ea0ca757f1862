"""Values on disk, as JSON and raw arrays. Reading runs no code from the file.

A file is the magic word, the format, the header's length and CRC-32, a JSON header, then the arrays' bytes.
The header holds the value as a tree, each array's type, shape and place, and the CRC-32 of the bytes.
"""

import dataclasses
import errno
import importlib
import json
import math
import os
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import DTypeLike, NDArray

FORMAT = 1
_MAGIC = b"VLIGHTS\n"
_PREFIX = struct.Struct("<8sIQI")
_ALIGNMENT = 64


class Damaged(Exception):
    """Stored data cannot be trusted. The message completes "the entry ..."."""


def _is_record(kind: Any) -> bool:
    if not isinstance(kind, type) or not kind.__module__.startswith("pipeline."):
        return False
    return dataclasses.is_dataclass(kind) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))


def _field_names(kind: Any) -> list[str]:
    return [item.name for item in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else list(kind._fields)


def _encode(value: Any, arrays: dict[int, tuple[int, Any]]) -> Any:
    """A JSON tree. `arrays` collects (number, array) by identity, so that a shared array is stored once."""
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str):
        if value.dtype.hasobject:
            raise TypeError("an array of objects cannot be stored")
        number, _ = arrays.setdefault(id(value), (len(arrays), value))
        return {"array" if isinstance(value, np.ndarray) else "scalar": number}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if _is_record(kind := type(value)):
        fields = {name: _encode(getattr(value, name), arrays) for name in _field_names(kind)}
        return {"record": [kind.__module__, kind.__name__, fields]}
    if kind is tuple or kind is list:
        return {kind.__name__: [_encode(item, arrays) for item in value]}
    if kind is dict:
        return {"dict": [[_encode(key, arrays), _encode(item, arrays)] for key, item in value.items()]}
    raise TypeError(f"a {kind.__name__} cannot be stored")


def _decode_record(module: str, name: str, fields: dict[str, Any]) -> Any:
    allowed = module.startswith("pipeline.") and "__" not in module
    kind: Any = getattr(importlib.import_module(module), name, None) if allowed else None
    if not _is_record(kind) or _field_names(kind) != list(fields):
        raise Damaged(f"holds a {name} that this version does not know")
    if issubclass(kind, tuple):
        return kind(*fields.values())
    record = object.__new__(kind)
    for field, value in fields.items():
        object.__setattr__(record, field, value)
    return record


def _decode(tree: Any, arrays: list[NDArray[Any]]) -> Any:
    if not isinstance(tree, dict):
        return tree
    ((tag, content),) = tree.items()
    if tag in ("array", "scalar"):
        return arrays[content] if tag == "array" else arrays[content][()]
    if tag == "record":
        module, name, fields = content
        return _decode_record(module, name, {field: _decode(item, arrays) for field, item in fields.items()})
    if tag == "dict":
        return {_decode(key, arrays): _decode(item, arrays) for key, item in content}
    return {"tuple": tuple, "list": list}[tag](_decode(item, arrays) for item in content)


def _bytes_of(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def _reserve(file: BinaryIO, size: int) -> None:
    """Claims the disk space now: touching a mapped page that has none kills the process."""
    if hasattr(os, "posix_fallocate"):
        try:
            return os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise
    for start in range(0, size, 1 << 24):
        file.write(bytes(min(1 << 24, size - start)))


class Blocks:
    """Arrays that are files from the start, so that they need not fit in memory and are stored without a copy."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._mapped: dict[str, NDArray[np.uint8]] = {}

    def allocate(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
        if size == 0:
            return np.zeros(shape, dtype)
        path = self._folder / f"block-{len(self._mapped)}.bin"
        with path.open("wb") as file:
            _reserve(file, size)
        self._mapped[path.name] = np.asarray(np.memmap(path, np.uint8, "r+"))
        return self._mapped[path.name].view(dtype).reshape(shape)

    def locate(self, array: NDArray[Any]) -> tuple[str, int] | None:
        """The file and offset of a contiguous array that lies in a block."""
        for name, block in self._mapped.items():
            if 0 <= (offset := array.ctypes.data - block.ctypes.data) < len(block):
                return name, offset
        return None

    def close(self) -> None:
        self._mapped.clear()


def save(path: Path, value: Any, blocks: Blocks | None = None) -> None:
    found: dict[int, tuple[int, Any]] = {}
    tree = _encode(value, found)
    places, pieces, size, checksum = [], [], 0, 0
    for _, original in found.values():
        array = np.asarray(original, order="C")
        place = blocks.locate(array) if blocks else None
        places.append([_encode(dtype_to_descr(array.dtype), {}), array.shape, *(place or (None, size))])
        if place is None and array.size:
            for piece in (_bytes_of(array), memoryview(bytes(-array.nbytes % _ALIGNMENT))):
                pieces.append(piece)
                size, checksum = size + len(piece), zlib.crc32(piece, checksum)
    header = json.dumps({"value": tree, "arrays": places, "size": size, "checksum": checksum}).encode()
    with path.open("wb") as file:
        file.writelines([_PREFIX.pack(_MAGIC, FORMAT, len(header), zlib.crc32(header)), header, *pieces])


def _read_header(file: BinaryIO) -> Any:
    magic, version, length, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
    if magic == _MAGIC and version != FORMAT:
        raise Damaged("is in another version's format")
    room = os.fstat(file.fileno()).st_size - _PREFIX.size - length
    if magic != _MAGIC or room < 0 or zlib.crc32(text := file.read(length)) != checksum:
        raise Damaged("is damaged")
    header = json.loads(text)
    if header["size"] != room:
        raise Damaged("is damaged")
    return header


def _map_block(path: Path) -> NDArray[np.uint8]:
    try:
        # Copy on write: numba compiles every kernel a second time for a read-only array.
        return np.asarray(np.memmap(path, np.uint8, "c"))
    except OSError:  # larger than the system will promise memory for
        return np.asarray(np.memmap(path, np.uint8, "r"))


def load(path: Path) -> Any:
    """The value, with its arrays contiguous. Blocks are mapped and not checked."""
    try:
        with path.open("rb") as file:
            header = _read_header(file)
            data = np.fromfile(file, np.uint8, header["size"])
        if zlib.crc32(data.data) != header["checksum"]:
            raise Damaged("is damaged")
        arrays = []
        for descr, shape, block, offset in header["arrays"]:
            buffer = data if block is None else _map_block(path.with_name(block))
            arrays.append(np.ndarray(shape, descr_to_dtype(_decode(descr, [])), buffer, offset))
        return _decode(header["value"], arrays)
    except (OSError, ValueError, LookupError, TypeError, ModuleNotFoundError, struct.error) as error:
        raise Damaged("is damaged") from error
