"""The photons' own solution, which rays then read.

A node's photons give the mean over its patch, with noise. Rays from nearby would see that noise, and put blotches
along the foot of a wall. The mean also flattens a slope, so that a slat's edge towards the room would be too bright.
So light is moved among the corners of each face: evened out where they differ by chance, and parted where they do not.
"""

import numpy as np

from pipeline._vector import Array
from pipeline.mesh.smoothing import stencil_rows
from pipeline.mesh.topology import areas
from pipeline.radiosity.indirect import tamed
from pipeline.radiosity.nodes import NodeSet
from pipeline.radiosity.photons import Flux, Landed

_SHARPENING = 1.6  # 2.25 would undo the mean across a strip one face wide, but overdoes a light that falls steeply
_CHANCE = 2.0  # variances: a face whose corners differ by less may be flat
_CALMING_ROUNDS = 8
_QUIET = 0.03  # relative noise, under which a face is calmed less


def _moved(light: Array, nodes: NodeSet, weights: Array, rounds: int) -> Array:
    """Each face takes its corners towards their mean by its weight, or away by a negative one. No light is made."""
    faces = nodes.mesh.faces
    corners = stencil_rows(faces, np.ones(faces.shape), len(light))
    shares = weights * areas(nodes.mesh.corners) / 3
    own = (corners.T @ shares)[:, None]
    for _ in range(rounds):
        light = light + (corners.T @ (shares[:, None] / 3 * (corners @ light)) - own * light) / nodes.area[:, None]
    return np.maximum(light, 0)


def _resolved(flux: Flux, nodes: NodeSet) -> Array:
    light, faces = tamed(flux, nodes), nodes.mesh.faces.T
    grey, variance = light.mean(axis=1)[faces], (flux.squares / nodes.area**2)[faces].max(axis=0)
    mean, least = grey.mean(axis=0), grey.min(axis=0)
    sureness = np.maximum(1 - _CHANCE * variance / (grey.var(axis=0) + 1e-300), 0)
    sharpening = np.minimum(_SHARPENING * sureness, least / (mean - least + 1e-300))  # no corner goes negative
    calming = (sureness == 0) * np.minimum(np.sqrt(variance) / (_QUIET * mean + 1e-300), 1)
    return _moved(_moved(light, nodes, -sharpening, 1), nodes, calming, _CALMING_ROUNDS)


def rough_light(landed: Landed, nodes: NodeSet) -> tuple[Array, Array]:
    """(N, 3) irradiance, and its direct part."""
    direct = _resolved(landed.direct, nodes)
    return direct + _resolved(Flux(*map(np.add, landed.spread, landed.caustic)), nodes), direct
