"""The meshes of one COLLADA geometry."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline.readers.model import Mesh
from pipeline.readers.polygons import from_corners, position_hashes, triangulate, triangulate_with_holes
from pipeline.scene.types import Array


class Surface(NamedTuple):
    mesh: Mesh
    symbol: str | None  # which a node binds to a material
    has_back: bool  # other faces lie back to back with it: SketchUp's "two-sided faces"


def with_holes_marked(text: str) -> str:
    """pycollada passes over polygons with holes. As plain polygons with a mark, they get through."""
    return re.sub(r"</?ph>", "", text).replace("<h>", '<p hole="1">').replace("</h>", "</p>")


def read_surfaces(geometry: Any, file: Path) -> list[Surface]:
    found = []
    for primitive in geometry.primitives:
        if primitive.vertex is None or type(primitive).__name__ == "LineSet":
            continue
        corners = _triangle_corners(primitive, file)
        if not len(corners):
            continue
        rows = primitive.index.reshape(-1, primitive.nindices)[corners]  # (T, 3, inputs)
        inputs = (primitive.sources.get(kind) for kind in ("VERTEX", "NORMAL", "TEXCOORD", "COLOR"))
        positions, normals, uvs, colors = ((x[0][4].data, rows[..., x[0][0]]) if x else None for x in inputs)
        if positions is not None:
            found.append((from_corners(positions, normals, uvs, colors), primitive.material))
    fronts = [_face_keys(mesh, mesh.triangles) for mesh, _ in found]
    backs = np.concatenate([_face_keys(mesh, mesh.triangles[:, ::-1]) for mesh, _ in found] or [np.zeros(0)])
    return [Surface(*pair, bool(np.isin(keys, backs).all())) for pair, keys in zip(found, fronts, strict=True)]


def _triangle_corners(primitive: Any, file: Path) -> Array:
    """(T, 3) numbers of the primitive's corners."""
    if not hasattr(primitive, "vcounts"):
        return np.arange(primitive.vertex_index.size).reshape(-1, 3)
    points, sizes = primitive.vertex[primitive.vertex_index].astype(float), primitive.vcounts.astype(np.int64)
    is_hole = np.zeros(len(sizes) + 1, bool)
    if type(primitive).__name__ == "Polygons":
        is_hole[:-1] = [bool(ring.get("hole")) for ring in primitive.xmlnode.iterfind("{*}p")]
    is_plain = ~is_hole[:-1] & ~is_hole[1:] & (sizes >= 3)
    plain = np.flatnonzero(np.repeat(is_plain, sizes))
    triangles = [plain[triangulate(points, plain, sizes[is_plain], file)[0]]]
    ends = np.cumsum(sizes)
    for outline in np.flatnonzero(~is_hole[:-1] & is_hole[1:]):
        start, rings = ends[outline] - sizes[outline], ends[outline : outline + 1 + is_hole[outline + 1 :].argmin()]
        triangles.append(start + triangulate_with_holes(points[start : rings[-1]], rings - start))
    return np.concatenate(triangles)


def _face_keys(mesh: Mesh, triangles: Array) -> Array:
    """Equal for triangles with the same corners and winding, whichever corner comes first."""
    corners = position_hashes(mesh.positions)[triangles]
    return (corners * (np.roll(corners, 1, axis=1) >> np.uint64(7))).sum(axis=1)
