"""Which triangles are one flat facet, and which corners share one value of light."""

import numpy as np

from pipeline._jit import kernel, read_only
from pipeline._vector import Array, dot, load, sub, unit_rows, weight_gradients
from pipeline.mesh.attributes import NORMAL
from pipeline.mesh.sides import side_label
from pipeline.mesh.topology import (
    CUT_BACK,
    CUT_FRONT,
    Mesh,
    area_normals,
    compact,
    components,
    edge_names,
    next_corner,
    twins,
)

_SAME_NORMAL = 0.999
_ATTRIBUTE_TOLERANCE = 2e-4


@kernel
def _extrapolate(positions: Array, values: Array, triangles: Array, points: Array, out: Array) -> None:
    for i in range(len(out)):
        a, b, c = triangles[i, 0], triangles[i, 1], triangles[i, 2]
        origin = load(positions[a])
        to_b, to_c = weight_gradients(origin, load(positions[b]), load(positions[c]))
        for k in range(out.shape[1]):
            offset = sub(load(points[i, k]), origin)
            u, v = dot(offset, to_b), dot(offset, to_c)
            for j in range(out.shape[2]):
                out[i, k, j] = values[a, j] + u * (values[b, j] - values[a, j]) + v * (values[c, j] - values[a, j])


def extrapolate(positions: Array, values: Array, triangles: Array, points: Array) -> Array:
    """(N, K, C) float32 at (N, K, 3) points, each row in the plane of its triangle, from (V, C) vertex values."""
    out = np.empty((*points.shape[:2], values.shape[1]), np.float32)
    vertices = read_only(positions, np.float64), read_only(values, np.float32)
    _extrapolate(*vertices, read_only(triangles, np.int64), read_only(points, np.float64), out)
    return out


def find_facets(points: Array, faces: Array, attributes: Array, owner: Array, tolerance: float) -> Array:
    """For each face, the largest one of its facet: joined faces of one `owner` and plane, whose
    corner attributes all follow from that one's.
    """
    corners = points[faces]
    normals = area_normals(corners)
    area, normals = np.linalg.norm(normals, axis=1), unit_rows(normals)
    flat = np.einsum("fki,fi->fk", attributes[..., NORMAL], attributes[:, 0, NORMAL]).min(axis=1) > 1 - 1e-6

    def follows(face: Array, leader: Array) -> Array:
        heights = np.einsum("fki,fi->fk", corners[face] - corners[leader, :1], normals[leader])
        own = 3 * leader[:, None] + np.arange(3)
        error = extrapolate(corners.reshape(-1, 3), attributes.reshape(corners.size // 3, -1), own, corners[face])
        error -= attributes[face]
        return (np.abs(heights) < tolerance).all(axis=1) & (np.abs(error) < _ATTRIBUTE_TOLERANCE).all(axis=(1, 2))

    twin = twins(faces)
    a = np.flatnonzero(twin > np.arange(len(twin)))
    a, b = a // 3, twin[a] // 3
    candidate = flat[a] & flat[b] & (owner[a] == owner[b]) & (np.einsum("ni,ni->n", normals[a], normals[b]) > 0.9999)
    a, b = a[candidate], b[candidate]
    joined = follows(np.where(area[a] < area[b], a, b), np.where(area[a] < area[b], b, a))
    group = components(len(faces), a[joined], b[joined])
    largest, by_area = np.empty(len(faces), np.int64), np.argsort(area, kind="stable")
    largest[group[by_area]] = by_area
    facet = largest[group]
    # Small differences between neighbours can add up.
    followers = np.flatnonzero(facet != np.arange(len(faces)))
    strays = followers[~follows(followers, facet[followers])]
    facet[strays] = strays
    return facet


def _edge_pairs(face_points: Array) -> tuple[Array, Array]:
    """Every two half-edges between the same points, up to eight at one edge."""
    names = edge_names(face_points)
    order = np.argsort(names, kind="stable")
    steps = range(1, min(8, np.bincount(names).max(initial=0) + 1))
    a, b = np.concatenate([order[:-step] for step in steps]), np.concatenate([order[step:] for step in steps])
    return a[names[a] == names[b]], b[names[a] == names[b]]


def separate_sides(mesh: Mesh, normals: Array, two_sided: Array) -> Mesh:
    """A mesh of every front, followed by the backs of the two-sided faces, wound the other way.

    Corners share a node unless a cut, a crease in the (F, 3, 3) shading `normals`, or the surface itself
    parts them. Each facet becomes a `side_label`.
    """
    count, face_points = len(mesh.faces), mesh.face_points
    a, b = _edge_pairs(face_points)
    opposed = face_points.ravel()[a] != face_points.ravel()[b]
    sign = np.where(opposed, 1, -1)
    following = next_corner(np.arange(3 * count).reshape(-1, 3)).ravel()
    ends = [(a, np.where(opposed, following[b], b)), (following[a], np.where(opposed, b, following[b]))]
    normals, planes = unit_rows(normals).reshape(-1, 3), unit_rows(area_normals(mesh.corners))
    smooth = sign * np.einsum("ni,ni->n", planes[a // 3], planes[b // 3]) > 0.2
    for x, y in ends:
        smooth &= sign * np.einsum("ni,ni->n", normals[x], normals[y]) > _SAME_NORMAL

    flags = mesh.flags.ravel()
    barred = np.concatenate([flags & CUT_FRONT > 0, (flags & CUT_BACK > 0) | ~np.repeat(two_sided, 3)])
    links = []
    for side in (0, 1):
        shift_a, shift_b = 3 * count * side, 3 * count * np.where(opposed, side, 1 - side)
        joined = smooth & ~barred[a + shift_a] & ~barred[b + shift_b]
        links += [((x + shift_a)[joined], (y + shift_b)[joined]) for x, y in ends]
    group = components(6 * count, *(np.concatenate(column) for column in zip(*links, strict=True))).reshape(2, -1, 3)
    first_corner, faces = compact(np.concatenate([group[0], group[1][two_sided][:, [0, 2, 1]]]), 6 * count)
    facet = np.concatenate([side_label(mesh.facet, False), side_label(mesh.facet[two_sided], True)])
    return Mesh(
        mesh.points, face_points.ravel()[first_corner % (3 * count)], faces, facet, np.zeros(faces.shape, np.uint8)
    )
