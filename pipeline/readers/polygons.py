"""Triangles from polygons, and normals from triangles."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.readers import limits
from pipeline.readers.model import Mesh, unit
from pipeline.scene.types import Array

Indexed = tuple[Array, Array]  # values, and (T, 3) indices into them


def area_vectors(positions: Array, triangles: Array) -> Array:
    """(T, 3): each triangle's normal, twice its area long."""
    first = positions[triangles[:, 0]]
    return np.cross(positions[triangles[:, 1]] - first, positions[triangles[:, 2]] - first)


def position_hashes(positions: Array) -> Array:
    """(V,) uint64, equal for equal positions. One key sorts far faster than three."""
    hashes = np.zeros(len(positions), np.uint64)
    for bits in (positions + 0.0).view(np.uint64).T:  # adding zero turns -0 into 0
        hashes ^= bits
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.uint64(0x9E3779B97F4A7C15)
    return hashes


def triangulate(positions: Array, corners: Array, sizes: Array, file: Path) -> tuple[Array, Array]:
    """Splits polygons, concave ones too. `corners` lists their vertices end to end, `sizes` (each 3 or more) how many.

    Returns (T, 3) indices into `corners`, and the polygon of each triangle, ascending.
    """
    limits.check_limit(int(sizes.max(initial=0)), limits.POLYGON_CORNERS, "corners in one face", file)
    limits.check_limit(int((sizes - 2).sum()), limits.TRIANGLES, "triangles", file)
    starts, first_triangles = np.cumsum(sizes) - sizes, np.cumsum(sizes - 2) - (sizes - 2)
    polygon = np.repeat(np.arange(len(sizes)), sizes - 2)
    step = np.arange(len(polygon)) - first_triangles[polygon]
    triangles = starts[polygon, None] + np.column_stack([0 * step, step + 1, step + 2])
    if len(triangles) == len(sizes):
        return triangles, polygon

    # A fan covers its polygon exactly if all its triangles face the same way.
    areas = area_vectors(positions, corners[triangles])
    normals = np.add.reduceat(areas, first_triangles)
    keep = np.ones(len(triangles), bool)
    for index in np.unique(polygon[(np.einsum("ij,ij->i", areas, normals[polygon]) <= 0) & (sizes[polygon] > 3)]):
        if normals[index].any():
            outline = positions[corners[starts[index] : starts[index] + sizes[index]]]
            ears = _clip_ears(outline, normals[index], sizes[index : index + 1])
            first = first_triangles[index]
            triangles[first : first + len(ears)] = starts[index] + ears
            keep[first + len(ears) : first + sizes[index] - 2] = False
    return triangles[keep], polygon[keep]


def triangulate_with_holes(points: Array, ends: Array) -> Array:
    """(T, 3) indices into `points`: an outline, then its holes, each reaching up to its entry in `ends`."""
    outline = points[: ends[0]] - points[0]
    return _clip_ears(points, np.cross(outline, np.roll(outline, -1, axis=0)).sum(axis=0), ends)


def _clip_ears(points: Array, normal: Array, ends: Array) -> Array:
    import mapbox_earcut

    axis = int(np.abs(normal).argmax())
    plane = np.ascontiguousarray((points - points[0])[:, [(axis + 1) % 3, (axis + 2) % 3]])
    ears = mapbox_earcut.triangulate_float64(plane, ends.astype(np.uint32)).reshape(-1, 3).astype(np.int64)
    ears = ears[: len(points) + 2 * len(ends) - 4]
    return ears[:, ::-1] if area_vectors(points, ears).sum(axis=0) @ normal < 0 else ears


def smoothed(mesh: Mesh, degrees: float, groups: Array | None = None) -> Mesh:
    """With normals shared across every edge that bends by less than `degrees`, within each of the (T,) `groups`."""
    if degrees <= 0 or not len(mesh.triangles):
        return mesh
    areas = area_vectors(mesh.positions, mesh.triangles)
    fan_count, fans = _smooth_fans(mesh, unit(areas), math.cos(math.radians(degrees)), groups)
    # Weighted by area and corner angle, so that neither a narrow bevel nor a quad's diagonal tilts a normal.
    sums = np.zeros((3, fan_count))
    for corner in range(3):
        here, after, before = (mesh.positions[mesh.triangles[:, (corner + k) % 3]] for k in range(3))
        angles = np.arctan2(np.linalg.norm(areas, axis=1), np.einsum("ij,ij->i", after - here, before - here))
        for axis in range(3):
            sums[axis] += np.bincount(fans[corner::3], angles * areas[:, axis], fan_count)
    keys, triangles = np.unique(mesh.triangles.ravel().astype(np.int64) * fan_count + fans, return_inverse=True)
    return replace(mesh.take(keys // fan_count, triangles.reshape(-1, 3)), normals=unit(sums.T)[keys % fan_count])


def _smooth_fans(mesh: Mesh, normals: Array, min_cosine: float, groups: Array | None) -> tuple[int, Array]:
    """Labels the (3 T,) corners: those that meet at a point and are joined by smooth edges share a label."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    points = np.unique(position_hashes(mesh.positions), return_inverse=True)[1][mesh.triangles]
    start, end = points.ravel(), np.roll(points, -1, axis=1).ravel()
    edges = np.minimum(start, end) * len(mesh.positions) + np.maximum(start, end)
    order = np.argsort(edges, kind="stable")
    order = order[normals[order // 3].any(axis=1)]
    paired = edges[order[1:]] == edges[order[:-1]]
    one, other = order[:-1][paired], order[1:][paired]
    smooth = (start[one] == end[other]) & (np.einsum("ij,ij->i", normals[one // 3], normals[other // 3]) > min_cosine)
    if groups is not None:
        smooth &= groups[one // 3] == groups[other // 3]
    one, other = one[smooth], other[smooth]
    rows, columns = np.concatenate([one, other]), np.concatenate([other, one])
    links = (np.ones(len(rows), bool), (rows, columns - columns % 3 + (columns + 1) % 3))
    return connected_components(coo_array(links, shape=(len(start), len(start))), directed=False)


def from_corners(positions: Indexed, normals: Indexed | None, uvs: Indexed | None, colors: Indexed | None) -> Mesh:
    """For formats that index each attribute by itself: one vertex for each distinct set of indices.

    UVs have v running upward, as in all those formats. Colours are linear, with or without alpha.
    """
    keys = np.zeros(positions[1].size, np.int64)
    for values, indices in filter(None, (positions, normals, uvs, colors)):
        if not 0 <= indices.min() <= indices.max() < len(values):
            raise ValueError("an index is out of range")
        _, firsts, keys = np.unique(keys * len(values) + indices.ravel(), return_index=True, return_inverse=True)

    def pick(column: Indexed) -> Array:
        return column[0][column[1].ravel()[firsts]].astype(float)

    if not np.isfinite(points := pick(positions)).all():
        raise ValueError("a coordinate is NaN or infinite")
    return Mesh(
        points,
        keys.reshape(-1, 3),
        None if normals is None else pick(normals),
        None if uvs is None else pick(uvs)[:, :2] * (1, -1) + (0, 1),
        None if colors is None else np.column_stack([pick(colors)[:, :3], np.ones(len(points))]),
    )
