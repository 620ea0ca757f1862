"""Finds the planes in which smooth surfaces lie, across all objects: a tiled mirror is one mirror."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from pipeline._vector import Array, unit_rows
from pipeline.fit.reflections.finishes import Finish
from pipeline.shading.walkthrough import Mirror, Part

_MOST_MIRRORS = 96
_MOST_TRIES = 400
_LEAST_AREA = 0.005  # m2 of mirror, or more of a duller finish. In anything smaller, a probe is as good
_LEAST_WIDTH = 0.03  # m: likewise for the edge of a shelf, or a frame
_SAME_TILT = np.cos(np.radians(0.5))
_SAME_PLACE = 0.002  # m
_SAME_PANE = 0.03  # m: the faces of thick or double glazing share one picture
_MOST_CURVATURE = 0.35  # per metre, of the shading normals. A facet of a column has more, a bevel's pull less
_LEAST_TURN = 0.002  # radians
_NEARLY_LEVEL, _NEARLY_IN_PLANE = np.cos(np.radians(5)), 0.02  # a gentle curve leaves a plane by this, in m
_TILT_CELLS, _PLACE_CELL = 40, 0.02  # how coarsely triangles vote for a plane


class _Faces(NamedTuple):
    corners: Array  # (F, 3, 3)
    normal: Array  # (F, 3)
    shading: Array  # (F, 3): the mean of its corners' normals
    area: Array
    flat: Array  # bool: shaded as a plane, and not as a facet of something round
    bent: Array  # bool: its shading normals differ at all
    finish: Array  # (F, 3), as `Finish`
    slack: Array  # how far from a plane it may lie
    part: Array


def find_mirrors(parts: Sequence[Part], finishes: Sequence[Finish], glass: Array) -> tuple[list[Mirror], list[Array]]:
    """The mirrors, and for each part the (T,) mirror of each triangle, or -1. `glass` is (P,) bool."""
    faces = _faces(parts, finishes, glass)
    mirror_of, mirrors = np.full(len(faces.area), -1), list[Mirror]()
    for seed in _likeliest_faces(faces):
        if mirror_of[seed] >= 0 or len(mirrors) == _MOST_MIRRORS:
            continue
        members = _in_plane_of(seed, faces, mirror_of < 0)
        if mirror := _mirror_around(_Faces(*(values[members] for values in faces))):
            mirror_of[members] = len(mirrors)
            mirrors.append(mirror)
    return mirrors, np.split(mirror_of, np.cumsum([len(part.triangles) for part in parts])[:-1])


def _faces(parts: Sequence[Part], finishes: Sequence[Finish], glass: Array) -> _Faces:
    corners = np.concatenate([part.positions[part.triangles] for part in parts], dtype=np.float64)
    shading = np.concatenate([part.normals[part.triangles] for part in parts])
    part = np.repeat(np.arange(len(parts)), [len(part.triangles) for part in parts])
    edges = np.roll(corners, -1, axis=1) - corners
    doubled = np.cross(edges[:, 0], edges[:, 1])
    turns = np.linalg.norm(np.roll(shading, -1, axis=1) - shading, axis=2)
    flat = (turns <= _MOST_CURVATURE * np.linalg.norm(edges, axis=2)).all(axis=1)
    bent = turns.max(axis=1) > _LEAST_TURN
    area, slack = np.linalg.norm(doubled, axis=1) / 2, np.where(glass, _SAME_PANE, _SAME_PLACE)[part]
    return _Faces(
        corners,
        unit_rows(doubled),
        unit_rows(shading.sum(axis=1)),
        area,
        flat,
        bent,
        np.array(finishes)[part],
        slack,
        part,
    )


def _likeliest_faces(faces: _Faces) -> Array:
    """The largest face of each plane that much flat area lies near, the most prominent plane first."""
    flat = np.flatnonzero(faces.flat & (faces.area > 0))
    flat = flat[np.argsort(-faces.area[flat], kind="stable")]
    place = np.einsum("fi,fi->f", faces.normal[flat], faces.corners[flat, 0])
    cells = np.rint(np.column_stack([faces.normal[flat] * _TILT_CELLS, place / _PLACE_CELL])).astype(np.int64)
    _, largest, cell = np.unique(cells @ 128 ** np.arange(4), return_index=True, return_inverse=True)
    votes = np.bincount(cell, (faces.area * faces.finish[:, 2])[flat])
    order = np.argsort(-votes, kind="stable")
    return flat[largest[order[votes[order] > _LEAST_AREA / 2][:_MOST_TRIES]]]


def _in_plane_of(seed: int, faces: _Faces, free: Array) -> Array:
    """Of the free faces. A sliver's own normal is mostly rounding, so its shading normal may speak for it."""
    facing = faces.normal @ faces.normal[seed]
    near = np.flatnonzero(free & (np.maximum(facing, faces.shading @ faces.normal[seed]) > _SAME_TILT))
    level = near[facing[near] > _SAME_TILT]
    normal, point = faces.normal[seed], faces.corners[seed, 0]

    def within(chosen: Array) -> Array:
        return chosen[np.abs((faces.corners[chosen] - point) @ normal).max(axis=1) <= faces.slack[chosen]]

    if len(level := within(level)):
        normal = unit_rows(faces.area[level] @ faces.normal[level])
    near = within(near)
    # A part that is shaded round only touches the plane: a bath would show a seam around its flattest patch.
    level_flat = faces.flat[near] & (facing[near] > _SAME_TILT)
    leaving = np.flatnonzero(faces.bent & (facing > _NEARLY_LEVEL))
    leaving = leaving[np.abs((faces.corners[leaving, 0] - point) @ normal) < _NEARLY_IN_PLANE]
    level_faces, round_faces = near[level_flat], np.setdiff1d(np.union1d(near, leaving), near[level_flat])
    level_area, round_area = (
        np.bincount(faces.part[some], faces.area[some], faces.part[-1] + 1) for some in (level_faces, round_faces)
    )
    return near[(level_area > round_area)[faces.part[near]]]


def _mirror_around(faces: _Faces) -> Mirror | None:
    area = faces.area.sum()
    if faces.area @ faces.finish[:, 2] < _LEAST_AREA:
        return None
    normal = unit_rows(faces.area @ faces.normal)
    points = faces.corners.reshape(-1, 3)
    centre = np.average(faces.corners.mean(axis=1), axis=0, weights=faces.area)
    axes = _tightest_axes(points - centre, normal)
    flattened = (points - centre) @ axes.T
    low, high = flattened.min(axis=0), flattened.max(axis=0)
    if area / (high - low).max() < _LEAST_WIDTH:
        return None
    corners = centre + np.array([low, (high[0], low[1]), high, (low[0], high[1])]) @ axes
    a, b, c, d = map(tuple, corners.tolist())
    return Mirror(
        tuple(normal.tolist()),
        (a, b, c, d),
        float(np.abs((points - centre) @ normal).max()),
        (float(faces.finish[:, 0].min()), float(faces.finish[:, 1].max())),
        float(min(faces.area @ faces.finish[:, 2] / (high - low).prod(), 1)),
    )


def _tightest_axes(points: Array, normal: Array) -> Array:
    """(2, 3): the sides of the smallest rectangle around the points. One of them runs along their hull."""
    across = unit_rows(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    flattened = points @ np.column_stack([across, np.cross(normal, across)])
    hull = points[scipy.spatial.ConvexHull(flattened, qhull_options="QJ").vertices]
    hull = hull[:: len(hull) // 256 + 1]
    sides = unit_rows(np.cross(normal, np.roll(hull, -1, axis=0) - hull))
    others = np.cross(normal, sides)
    areas = np.ptp(hull @ sides.T, axis=0) * np.ptp(hull @ others.T, axis=0)
    best = np.where(sides.any(axis=1), areas, np.inf).argmin()
    return np.array([sides[best], others[best]])
