"""Doors, which a visitor walks through."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pipeline.assembly.directions import UP
from pipeline.assembly.probe import Probe
from pipeline.scene.guide import Storey
from pipeline.scene.types import Array

_WORD = re.compile(r"(?<![a-z])(ifc)?(doors?|t(ü|ue?)r(en)?|portes?|puertas?|porta|deur|drzwi|дверь)(?![a-z])|门|ドア")
# In the building's own metres.
_HEIGHT, _WIDTH, _THICKEST = (1.75, 2.6), (0.5, 2.1), 0.4
_THRESHOLD = 0.07  # between its foot and the floor; a tall window starts higher
_PASSAGE = 0.45  # free on each side
_JAMB = 0.3  # from its edge
_FITTINGS = 0.1  # how far its frame and handles stand out
_UNDER_CEILING = 0.1  # a piece of wall reaches higher


def named_as_door(names: Iterable[str]) -> bool:
    return any(_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in names)


def shaped_as_doors(probe: Probe, storeys: Sequence[Storey], metre: float) -> Array:
    """Marks upright slabs of a door's size, in a wall, with room to pass; and their panes and handles."""
    low, high = probe.object_bounds
    floors, ceilings = np.array([(storey.floor, storey.ceiling) for storey in storeys]).T
    stands = np.abs(low[:, 1:2] - floors) < _THRESHOLD * metre
    stands &= high[:, 1:2] < ceilings - _UNDER_CEILING * metre
    extent = (high - low) / metre
    sized = stands.any(axis=1) & _within(extent[:, 1], _HEIGHT) & (extent[:, [0, 2]].max(axis=1) < _WIDTH[1])
    starts = np.searchsorted(probe.scene.geometry.triangle_object, np.arange(len(low) + 1))
    doors = np.zeros(len(low), bool)
    for index in np.flatnonzero(sized):
        faces = np.arange(starts[index], starts[index + 1])
        if _is_a_leaf(probe, faces, (low[index] + high[index]) / 2, metre):
            margin = _FITTINGS * metre
            doors |= ((low >= low[index] - margin) & (high <= high[index] + margin)).all(axis=1)
    return doors


def _is_a_leaf(probe: Probe, faces: Array, middle: Array, metre: float) -> bool:
    facing = probe.normals[faces[probe.areas[faces].argmax()]]
    axes = np.array([facing, np.cross(facing, UP)])
    thickness, width = extent = np.ptp(probe.corners(faces).reshape(-1, 3) @ axes.T, axis=0)
    if thickness > _THICKEST * metre or not _within(width / metre, _WIDTH):
        return False
    outward = np.array([axes, -axes])
    hits = probe.cast(middle + outward * (extent[:, None] / 2 + probe.step), outward)
    # A screen stands free, but a door has a jamb at one edge at least. A ray that meets a back began inside that.
    hinged = (hits.back | (hits.distance < _JAMB * metre))[:, 1].any()
    return bool(hinged and hits.distance[:, 0].min() > _PASSAGE * metre)


def _within(values: Array, limits: tuple[float, float]) -> Array:
    return (values >= limits[0]) & (values <= limits[1])
