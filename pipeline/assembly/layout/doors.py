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
_FITTINGS = 0.1  # how far its frame and handles stand out
_UNDER_CEILING = 0.1  # a piece of wall reaches higher


def named_as_door(names: Iterable[str]) -> bool:
    return any(_WORD.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in names)


def shaped_as_doors(probe: Probe, storeys: Sequence[Storey], metre: float) -> Array:
    """Marks upright slabs of a door's size with room to pass on both sides, and their panes and handles."""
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
        facing = probe.normals[faces[probe.areas[faces].argmax()]]
        points = probe.corners(faces).reshape(-1, 3)
        thickness, width = np.ptp(points @ facing), np.ptp(points @ np.cross(facing, UP))
        middle, sides = (low[index] + high[index]) / 2, np.array([facing, -facing])
        passage = probe.cast(middle + sides * (thickness / 2 + probe.step), sides).distance.min()
        if thickness < _THICKEST * metre and _within(width / metre, _WIDTH) and passage > _PASSAGE * metre:
            margin = _FITTINGS * metre
            doors |= ((low >= low[index] - margin) & (high <= high[index] + margin)).all(axis=1)
    return doors


def _within(values: Array, limits: tuple[float, float]) -> Array:
    return (values >= limits[0]) & (values <= limits[1])
