"""Draco and meshopt, each decoded by its makers' library."""

from pathlib import Path

import numpy as np

from pipeline._errors import InputError
from pipeline.readers.gltf.schema import MeshoptSpan
from pipeline.scene.types import Array


def decode_draco(data: bytes, attribute_ids: dict[str, int], file: Path) -> tuple[Array, dict[str, Array]]:
    """The corners of the triangles, and the (V, width) values of each attribute."""
    import DracoPy

    try:
        mesh = DracoPy.decode(data)
        stored = {attribute["unique_id"]: np.asarray(attribute["data"]) for attribute in mesh.attributes}
        return np.asarray(mesh.faces).ravel(), {key: stored[number] for key, number in attribute_ids.items()}
    except Exception:  # DracoPy's own errors have no narrower base class
        raise InputError(f"{file}: its Draco-compressed mesh is damaged") from None


def decode_meshopt(data: bytes, span: MeshoptSpan, file: Path) -> bytes:
    import meshopt

    try:
        decoded = meshopt.decode_gltf_buffer(data, span.count, span.byte_stride, span.mode, span.filter)
    except (RuntimeError, ValueError):
        raise InputError(f"{file}: its meshopt-compressed data is damaged") from None
    return decoded.tobytes()
