"""Glossy light need not be sampled as finely as a shape is modelled: it is gathered at sites, and blended between.

Vertices count as near if they are so in place, in normal and in diffuse light. The last keeps the two sides of a
shadow's edge or of a wall apart.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from pipeline._vector import Array
from pipeline.mesh.topology import distinct_rows

_NEIGHBOURS = 5
_WORTHWHILE = 0.7  # with more sites than this share of the vertices, all are taken
_WIDEST_TURN = 0.9  # between the normals of one cell; from 2 on, the two sides of a sheet would mix
_LIGHT_STEP = 0.8  # of the logarithm
_UNSEEN_CELL = 3.0  # times that of what is seen
_TRIALS = 5


class Vertices(NamedTuple):
    places: Array  # (V, 3), in units of the spacing that the material calls for
    normals: Array  # (V, 3)
    light: Array  # (V,) the logarithm of the diffuse radiance
    area: Array  # (V,)
    seen: Array  # (V,) bool


@dataclass(frozen=True)
class Sites:
    vertices: Array  # (S,) ascending
    nearest: Array  # (V, n) sites for each vertex, the nearest first
    weights: Array  # (V, n) float32, adding up to 1

    @property
    def everywhere(self) -> bool:
        return len(self.vertices) == len(self.nearest)

    def spread(self, values: Array) -> Array:
        """From (S, C) to (V, C)."""
        return sum(values[sites] * share[:, None] for sites, share in zip(self.nearest.T, self.weights.T, strict=True))  # type: ignore[return-value]

    def collect(self, values: Array) -> Array:
        """From (V,) to (S,) sums."""
        return np.bincount(self.nearest.ravel(), (self.weights * values[:, None]).ravel(), len(self.vertices))

    def faces(self, faces: Array) -> Array:
        """A coarse mesh over the sites, from the (T, 3) faces over the vertices."""
        if self.everywhere:
            return faces
        coarse = self.nearest[faces, 0]
        coarse = coarse[(coarse != np.roll(coarse, 1, axis=1)).all(axis=1)]
        return coarse[distinct_rows(np.sort(coarse, axis=1))[0]].astype(np.int64)


def _features(vertices: Vertices, turn: float, coarseness: float) -> Array:
    """(V, 7), in which a cell is a unit cube."""
    normals = vertices.normals / min(turn * coarseness, _WIDEST_TURN)
    return np.column_stack([vertices.places / coarseness, normals, vertices.light / _LIGHT_STEP])


def _one_in_each_cell(vertices: Vertices, features: Array) -> Array:
    """The vertex with the most area, since a sliver's may lie in a crack."""
    order = np.argsort(-vertices.area, kind="stable")
    cells = np.rint(features / np.where(vertices.seen, 1, [[_UNSEEN_CELL]] * 3 + [[1]] * 4).T + 0.13)
    return np.sort(order[distinct_rows(np.column_stack([cells, vertices.seen])[order])[0]])


def choose_sites(vertices: Vertices, turn: float, count: int) -> Sites:
    """About `count` of them. `turn` is the change of normal that counts as much as a unit of place."""
    every, coarseness = np.arange(len(vertices.area)), 0.5
    if count >= _WORTHWHILE * len(every) or len(every) <= 4 * _NEIGHBOURS:
        return Sites(every, every[:, None].astype(np.int32), np.ones((len(every), 1), np.float32))
    for _ in range(_TRIALS):
        features = _features(vertices, turn, coarseness)
        chosen = _one_in_each_cell(vertices, features)
        if 0.8 < len(chosen) / count < 1.15:
            break
        coarseness *= (len(chosen) / count) ** 0.6  # the cells of a surface go by about the square
    if len(chosen) <= _NEIGHBOURS:
        chosen = np.union1d(chosen, every[:: len(every) // (2 * _NEIGHBOURS)])
    distances, nearest = scipy.spatial.cKDTree(features[chosen]).query(features, _NEIGHBOURS + 1)
    # The weights fall to 0 just as a site leaves the nearest few, so the blend is continuous.
    reach = np.minimum(distances[:, -1:], distances[:, :1] + 1.5) + 1e-9
    weights = np.maximum(1 - (distances[:, :-1] / reach) ** 2, 0) ** 2 / (distances[:, :-1] ** 2 + 0.25) + 1e-20
    return Sites(
        chosen, nearest[:, :-1].astype(np.int32), (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    )
