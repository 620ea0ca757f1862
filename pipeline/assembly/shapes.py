"""Triangles for the shapes of a described scene. Flat faces have UVs from 0 to 1, upright when seen from the front."""

import json
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np

from pipeline.readers.model import Mesh, unit
from pipeline.readers.polygons import area_vectors, smoothed, triangulate
from pipeline.scene import description as described
from pipeline.scene.types import Array, Vec3

Primitive = (
    described.Quad
    | described.Box
    | described.Sphere
    | described.Cylinder
    | described.Torus
    | described.Lathe
    | described.Teapot
    | described.Polygons
)
_BEVEL_STEPS = 2  # on each face, so twice as many round an edge
_PROFILE_CREASE = np.cos(np.radians(40))
_LID = slice(20, 28)  # of the teapot's patches
_LID_WIDENING = 1.077  # Newell's lid leaves a gap all round, through which light would leak


def tessellate(shape: Primitive, file: Path, smooth_angle: float | None) -> Mesh:
    match shape:
        case described.Quad():
            return quad(shape.size, shape.facing)
        case described.Box():
            return box(shape.size, shape.bevel)
        case described.Sphere():
            circle = _circle(np.linspace(-np.pi / 2, np.pi / 2, max(shape.segments // 2, 2) + 1))
            return _spin(shape.radius * circle, circle, shape.segments)
        case described.Torus():
            circle = _circle(np.linspace(-np.pi, np.pi, max(shape.segments // 2, 3) + 1))
            return _spin(shape.tube_radius * circle + np.array([shape.radius, 0]), circle, shape.segments)
        case described.Cylinder():
            radius, height = shape.radius, shape.height
            return lathe(np.array([(0, 0), (radius, 0), (radius, height), (0, height)], float), 0, shape.segments)
        case described.Lathe():
            return lathe(np.array(shape.profile), shape.rounding, shape.segments)
        case described.Teapot():
            return teapot(shape.height, shape.segments)
        case described.Polygons():
            positions, corners = np.array(shape.vertices), np.concatenate(shape.faces)
            triangles, _ = triangulate(positions, corners, np.array([len(face) for face in shape.faces]), file)
            return smoothed(Mesh(positions, corners[triangles]).compacted(), smooth_angle or 0)


def triangle_bound(shape: Primitive) -> int:
    """About how many triangles `tessellate` gives, without making them."""
    match shape:
        case described.Quad():
            return 2
        case described.Box():
            return 12 * (2 * _BEVEL_STEPS + 1) ** 2 if shape.bevel else 12
        case described.Sphere() | described.Torus():
            return shape.segments**2
        case described.Cylinder():
            return 4 * shape.segments
        case described.Lathe():
            return (2 * shape.segments * len(shape.profile)) << shape.rounding
        case described.Teapot():
            return 64 * shape.segments**2
        case described.Polygons():
            return sum(len(face) - 2 for face in shape.faces)


def quad(size: tuple[float, float], facing: Vec3) -> Mesh:
    right, up, front = _frame(facing)
    across, along = np.meshgrid([-0.5, 0.5], [-0.5, 0.5])
    points = across[..., None] * size[0] * right + along[..., None] * size[1] * up
    return _grids(points[None], np.broadcast_to(front, (1, 2, 2, 3)))


def box(size: Vec3, bevel: float) -> Mesh:
    half = np.array(size) / 2
    bevel = min(bevel, half.min())
    core = half - bevel
    # Points on a sharp box, spaced so that they fall at even angles when drawn in onto the rounded one.
    half_slopes = np.round(np.tan(np.linspace(0, np.pi / 4, _BEVEL_STEPS + 1)), 15) if bevel else np.zeros(1)
    sides, slopes = np.repeat([-1, 1], len(half_slopes)), np.concatenate([-half_slopes[::-1], half_slopes])
    points, normals, uvs = [], [], []
    for facing in np.vstack([np.eye(3), -np.eye(3)]):
        right, up, front = _frame(facing)
        normals.append(unit(slopes[None, :, None] * right + slopes[:, None, None] * up + front))
        points.append((sides[None, :, None] * right + sides[:, None, None] * up + front) * core + bevel * normals[-1])
        uvs.append(0.5 + (points[-1] / size) @ np.column_stack([right, -up]))
    return _grids(np.array(points), np.array(normals), np.array(uvs))


def lathe(profile: Array, rounding: int, segments: int) -> Mesh:
    """`profile` is (N, 2): radius and height. Its sharp corners stay creases."""
    for _ in range(rounding):  # Chaikin's corner cutting
        cuts = np.stack([0.75 * profile[:-1] + 0.25 * profile[1:], 0.25 * profile[:-1] + 0.75 * profile[1:]], axis=1)
        profile = np.vstack([profile[0], cuts.reshape(-1, 2)[1:-1], profile[-1]])
    profile = profile[np.append(True, np.diff(profile, axis=0).any(axis=1))]
    steps = np.diff(profile, axis=0)
    sides = np.column_stack([steps[:, 1], -steps[:, 0]])  # outward, and as long as the step
    rows = []
    for index, point in enumerate(profile):
        beside = sides[max(index - 1, 0) : index + 1]
        if len(beside) == 2 and unit(beside[0]) @ unit(beside[1]) < _PROFILE_CREASE:
            rows += [(point, side) for side in beside]
        else:
            rows.append((point, beside.sum(axis=0) * (point[0] > 0, 1)))
    points, normals = np.array(rows).transpose(1, 0, 2)
    return _spin(points, unit(normals), segments)


def teapot(height: float, segments: int) -> Mesh:
    data = json.loads(resources.files("pipeline.assembly").joinpath("teapot.json").read_text(encoding="utf-8"))
    x, y, z = np.array(data["points"]).T
    control = np.column_stack([x, z, -y])[np.array(data["patches"]).reshape(-1, 4, 4)] * (height / z.max())
    control[_LID] *= (_LID_WIDENING, 1, _LID_WIDENING)
    steps = np.linspace(0, 1, segments + 1)
    inside = steps.clip(1e-4, 1 - 1e-4)  # at the poles a tangent vanishes

    def evaluate(down: Array, across: Array) -> Array:
        return np.einsum("ri,cj,pijk->prck", down, across, control, optimize=True)

    points = evaluate(_bernstein(steps), _bernstein(steps))
    along_rows = evaluate(_bernstein(inside), _bernstein_slope(inside))
    along_columns = evaluate(_bernstein_slope(inside), _bernstein(inside))
    # Rounded, so that neighbouring patches meet in exactly the same points.
    return _grids(np.round(points / height, 12) * height, unit(np.cross(along_rows, along_columns)))


def _bernstein(t: Array) -> Array:
    return np.column_stack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])


def _bernstein_slope(t: Array) -> Array:
    return 3 * np.column_stack([-((1 - t) ** 2), (1 - t) * (1 - 3 * t), t * (2 - 3 * t), t**2])


def _circle(angles: Array) -> Array:
    """Rounded, so that poles and seams close exactly."""
    return np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 14)


def _frame(facing: Vec3 | Array) -> tuple[Array, Array, Array]:
    """Right, up and front of a face, seen from its front."""
    front = unit(np.array(facing, float))
    right = unit(np.cross((0, 1, 0), front)) if abs(front[1]) < 1 - 1e-9 else np.array([1.0, 0.0, 0.0])
    return right, np.cross(front, right), front


def _spin(profile: Array, normals: Array, segments: int) -> Mesh:
    cosine, sine = _circle(np.linspace(0, 2 * np.pi, segments + 1)).T

    def turned(rows: Array) -> Array:
        return np.stack(np.broadcast_arrays(rows[:, :1] * cosine, rows[:, 1:], -rows[:, :1] * sine), axis=-1)[None]

    return _grids(turned(profile), turned(normals))


def _grids(points: Array, normals: Array, uvs: Array | None = None) -> Mesh:
    """Joins (P, R, C, 3) grids of points. Seen from the front, columns run to the right and rows upward."""
    patches, rows, columns = points.shape[:3]
    index = np.arange(patches * rows * columns).reshape(patches, rows, columns)
    a, b, c, d = index[:, :-1, :-1], index[:, :-1, 1:], index[:, 1:, 1:], index[:, 1:, :-1]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    if uvs is None:
        uvs = np.tile(np.dstack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(1, 0, rows))), (patches, 1, 1))
    mesh = Mesh(points.reshape(-1, 3), triangles, normals.reshape(-1, 3), uvs.reshape(-1, 2))
    # Cells collapse at poles and creases.
    return replace(mesh, triangles=triangles[area_vectors(mesh.positions, triangles).any(axis=1)]).compacted()
