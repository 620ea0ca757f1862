"""How a file's tangents lie against those that follow from its UVs. Only the latter are kept."""

import numpy as np

from pipeline.readers.model import unit
from pipeline.scene.types import Array, Material

Axes = tuple[float, float, float, float]

_TRIAL_TRIANGLES = 2000
_LEAST_AGREEMENT = 0.7  # the mean cosine between the file's axes and the turned ones
_SAME_COSINE = 0.97  # smoothing alone turns tangents by less


def tangent_axes(positions: Array, normals: Array, uvs: Array, tangents: Array, triangles: Array) -> Axes | None:
    """`Material.normal_axes`, or None if no one turn or mirroring gives the file's (V, 4) tangents."""
    a, b, c = triangles[:: len(triangles) // _TRIAL_TRIANGLES + 1].T
    (u1, v1), (u2, v2) = (uvs[b] - uvs[a]).T[..., None], (uvs[c] - uvs[a]).T[..., None]
    first, second, winding = positions[b] - positions[a], positions[c] - positions[a], np.sign(u1 * v2 - u2 * v1)
    right, up, n = winding * (first * v2 - second * v1), winding * (first * u2 - second * u1), unit(normals[a])
    across = unit(np.cross(n, right))
    derived = np.stack([np.cross(across, n), across * np.sign((across * up).sum(axis=1, keepdims=True))], axis=1)
    given = unit(np.stack([tangents[a, :3], np.cross(n, tangents[a, :3]) * tangents[a, 3:]], axis=1))
    turns = np.nan_to_num(derived @ given.mT)
    if not turns.any():
        return Material.normal_axes
    left, agreement, back = np.linalg.svd(turns[turns.any(axis=(1, 2))].mean(axis=0))
    if agreement.min() < _LEAST_AGREEMENT:
        return None
    xx, xy, yx, yy = (left @ back).round(2).ravel().tolist()
    return Material.normal_axes if min(xx, yy) > _SAME_COSINE else (xx, xy, yx, yy)
