"""Finds posters, rugs and labels: faces so close in front of others that a depth buffer cannot order them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.mesh.topology import components
from pipeline.shading.walkthrough import Part, Walkthrough, unpack_rgbe
from pipeline.tracing.rays import Tracer

_WIDEST_GAP = 0.005  # m
_PARALLEL = np.cos(np.radians(3))
_MOST_LAYERS = 4
_LEAST_AREA = 4e-4  # m2, a postage stamp: less is not worth a draw call
_BURIED = 1e-3  # of white. A face with less light is itself hidden, and must not be drawn forward
_ROUNDING = 5e-7  # of the largest coordinate: a ray starts this far behind its own face
# Faces are sorted by the nearest of these axes. They are askew, so that no common wall lies between two.
_AXES = np.array([[0.96, -0.13, 0.249], [0.2, 0.938, -0.282], [-0.197, 0.32, 0.927]])


def with_decals(walkthrough: Walkthrough) -> Walkthrough:
    """Sets `Part.layer`, and splits the parts that have several."""
    parts = walkthrough.parts
    counts = [len(part.triangles) for part in parts]
    if not sum(counts):
        return walkthrough
    starts = np.cumsum([0, *(len(part.positions) for part in parts)])
    positions = np.concatenate([part.positions for part in parts])
    triangles = np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)])
    corners = positions[triangles].astype(np.float64)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    beneath = _faces_beneath(positions, triangles, corners.mean(axis=1), unit_rows(normals))
    light = np.concatenate([unpack_rgbe(part.light).sum(axis=1) for part in parts])[triangles].max(axis=1)
    glowing = np.repeat([any(walkthrough.materials[part.material].emission) for part in parts], counts)
    beneath[(light * walkthrough.display.exposure < _BURIED) & ~glowing] = -1
    layers = _layers(triangles, beneath, np.linalg.norm(normals, axis=1))
    pieces = map(_by_layer, parts, np.split(layers, np.cumsum(counts)[:-1]))
    return replace(walkthrough, parts=tuple(piece for some in pieces for piece in some))


def _faces_beneath(positions: Array, triangles: Array, centres: Array, normals: Array) -> Array:
    """(F,) the face just behind each one, or -1. Only those that face alike compete, so no ray meets a sheet's back."""
    along = normals @ _AXES
    axis = np.abs(along).argmax(axis=1)
    heading = 2 * axis + (along[np.arange(len(along)), axis] > 0)
    beneath, start = np.full(len(triangles), -1), _ROUNDING * np.abs(positions).max()
    for faces in (np.flatnonzero(heading == value) for value in np.unique(heading)):
        own = normals[faces]
        hit, distance, _ = Tracer(positions, triangles[faces]).cast(centres[faces] - start * own, -own)
        found = (hit >= 0) & (distance < _WIDEST_GAP) & (np.einsum("fi,fi->f", own, own[hit]) > _PARALLEL)
        beneath[faces[found]] = faces[hit[found]]
    return beneath


def _layers(triangles: Array, beneath: Array, areas: Array) -> Array:
    """(F,). A connected sheet has one layer: one more than the highest that it covers."""
    covering, layers = np.flatnonzero(beneath >= 0), np.zeros(len(triangles), int)
    corners = triangles[covering]
    count = triangles.max() + 1
    sheet = components(count, corners[:, :2].ravel(), corners[:, 1:].ravel())[corners[:, 0]]
    large = np.bincount(sheet, areas[covering], count)[sheet] >= _LEAST_AREA
    covering, sheet = covering[large], sheet[large]
    for _ in range(_MOST_LAYERS):
        highest = np.zeros(count, int)
        np.maximum.at(highest, sheet, layers[beneath[covering]])
        layers[covering] = highest[sheet] + 1
    return layers


def _by_layer(part: Part, layers: Array) -> Iterator[Part]:
    values = np.unique(layers).tolist() or [0]
    for value in values:
        yield replace(part if len(values) == 1 else part.with_triangles(layers == value), layer=value)
