"""Storeys, and the rooms on each: cells of a grid that no wall or lintel parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.assembly.directions import UP, compass
from pipeline.assembly.layout.interior import USUAL_HEIGHT, WALLED, Interior
from pipeline.assembly.probe import Probe
from pipeline.readers.model import Level, Space
from pipeline.scene.guide import Storey
from pipeline.scene.types import Array

# Lengths are in the building's own metres: see `Interior.metre`.
_EYE_HEIGHT = 1.6
_HEAD, _LINTEL = 1.75, 2.3  # walls are sought above most furniture, and above most doors
_STOREYS_APART, _SAME_FLOOR = 1.9, 0.05
_STEP = 0.6  # a floor this far from the storey's still belongs to it
_SMALLEST_STOREY = 0.04  # of the largest
_CELL, _MOST_CELLS = 0.12, 200_000  # cells on all storeys together
_HALF_DOORWAY = 0.55  # a passage narrower than twice this parts two rooms
_HALF_CUPBOARD = 0.4  # a room is wider than twice this


@dataclass(frozen=True, eq=False)
class Place:
    """A room, as cells of its floor."""

    name: str  # empty unless the file names it
    storey: int
    cells: Array  # (N, 3), at eye height
    clearance: Array  # (N,) to the nearest wall
    free: Array  # (N,) no furniture stands there
    area: float
    eye: Array


def find_storeys(interior: Interior, levels: Sequence[Level]) -> list[Storey]:
    metre, floors = interior.metre, interior.floors
    areas = interior.areas * (interior.headroom > 0.7 * min(interior.height, USUAL_HEIGHT * metre))
    reach, order = _SAME_FLOOR * metre, np.argsort(floors, kind="stable")
    first, last = (np.searchsorted(floors[order], floors + side) for side in (-reach, reach))

    def level_with_each(areas: Array) -> Array:
        sums = np.concatenate([[0], np.cumsum(areas[order])])
        return sums[last] - sums[first]

    found: list[tuple[float, float]] = []
    least = _SMALLEST_STOREY * level_with_each(areas).max()
    while (totals := level_with_each(areas) * (areas > 0)).max() > least:
        own = (np.abs(floors - floors[totals.argmax()]) < reach) & (areas > 0)
        floor = float(np.median(floors[own]))
        found.append((floor, floor + float(np.median(interior.headroom[own]))))
        areas = areas * (np.abs(floors - floor) > _STOREYS_APART * metre)
    storeys = []
    for number, (floor, ceiling) in enumerate(sorted(found), 1):
        named = [level for level in levels if abs(level.point[1] - floor) < _STEP * metre]
        nearest = min(named, key=lambda level: abs(level.point[1] - floor), default=None)
        storeys.append(Storey(nearest.name if nearest else f"Floor {number}", floor, ceiling))
    return storeys


def find_rooms(probe: Probe, interior: Interior, storeys: Sequence[Storey], spaces: Sequence[Space]) -> list[Place]:
    """By storey, and on each the largest first."""
    width, _, depth = interior.high - interior.low
    cell = max(_CELL * interior.metre, np.sqrt(width * depth * len(storeys) / _MOST_CELLS))
    x, z = (np.arange(interior.low[axis] - 0.63 * cell, interior.high[axis] + cell, cell) for axis in (0, 2))
    grid = np.stack(np.broadcast_arrays(x[:, None], 0.0, z), axis=-1)
    rooms = [
        room
        for number, storey in enumerate(storeys)
        for room in _rooms_on(probe, interior, number, storey, grid + storey.floor * UP, cell, spaces)
    ]
    if not rooms:
        return []
    around = probe.cast(np.array([room.eye for room in rooms])[:, None], compass(32))
    fronts = probe.look_around(np.array([room.eye for room in rooms])).front.mean(axis=1)
    # Where rooms show their fronts, a space that shows only backs is the inside of something solid.
    real = (around.found.mean(axis=1) >= WALLED) & ((fronts > 0.1) | (fronts.max() < 0.5))
    return sorted((rooms[index] for index in np.flatnonzero(real)), key=lambda room: (room.storey, -room.area))


def _rooms_on(
    probe: Probe, interior: Interior, number: int, storey: Storey, grid: Array, cell: float, spaces: Sequence[Space]
) -> list[Place]:
    """`grid` is (X, Z, 3), on the floor."""
    from scipy import ndimage

    metre, height = interior.metre, storey.ceiling - storey.floor
    head, lintel = min(_HEAD * metre, 0.7 * height), min(_LINTEL * metre, 0.93 * height)
    below = probe.cast(grid + head * UP, -UP).distance - head  # how far the floor is under the storey's
    roofed = probe.cast(grid + head * UP, UP).found
    sideways = np.array([(1.0, 0, 0), (0, 0, 1), (-1, 0, 0), (0, 0, -1)])
    walls = np.minimum(*(probe.cast((grid + x * UP)[:, :, None], sideways).distance for x in (head, lintel)))
    sides = np.isfinite(walls).sum(axis=-1)
    indoors = (roofed | (sides == 4)) if interior.roofed else sides >= 3
    open_floor = indoors & (below < _STEP * metre) & (walls[..., :2].min(axis=-1) > cell)

    labels = _labels(open_floor, _HALF_DOORWAY * metre / cell)
    names = {}
    for space in spaces:
        if abs(space.middle[1] - storey.floor) < _STEP * metre:
            names[label := int(labels.max()) + 1] = space.name
            labels[open_floor & _covered(grid, space.floor)] = label

    rooms, eye_height = [], min(_EYE_HEIGHT * metre, 0.62 * height)
    for label, window in enumerate(ndimage.find_objects(labels), 1):
        if window is None:
            continue
        own = labels[window] == label
        clearance = ndimage.distance_transform_edt(np.pad(own, 1))[1:-1, 1:-1][own] * cell
        if clearance.max() > _HALF_CUPBOARD * metre:
            drop = below[window][own]
            free = drop > -0.25 * metre
            cells = (
                grid[window][own] + (eye_height - np.where(np.abs(drop) < 0.1 * metre, 0, drop * free))[:, None] * UP
            )
            off_centre = np.linalg.norm(cells - cells.mean(axis=0), axis=1)
            eye = cells[np.argmax(clearance * np.where(free, 1, 0.2) - 0.05 * off_centre)]
            rooms.append(Place(names.get(label, ""), number, cells, clearance, free, len(cells) * cell**2, eye))
    return rooms


def _labels(open_floor: Array, half_doorway: float) -> Array:
    """Numbers the rooms from 1. Each grows from a core that is too wide to be a doorway, in cells."""
    from scipy import ndimage

    regions, count = ndimage.label(open_floor)
    cores, any_core = ndimage.label(ndimage.distance_transform_edt(open_floor) > half_doorway, np.ones((3, 3)))
    if not any_core:
        return regions
    nearest = tuple(ndimage.distance_transform_edt(cores == 0, return_distances=False, return_indices=True))
    return np.where(open_floor & (regions[nearest] == regions), count + cores[nearest], regions)


def _covered(grid: Array, triangles: Array) -> Array:
    """Which cells lie over one of the (T, 3, 3) triangles."""
    result = np.zeros(grid.shape[:2], bool)
    near = ((grid >= triangles.min(axis=(0, 1))) & (grid <= triangles.max(axis=(0, 1))))[..., [0, 2]].all(axis=-1)
    for corners in triangles:
        turns = np.cross(np.roll(corners, -1, axis=0) - corners, grid[near][:, None] - corners)[..., 1]
        result[near] |= (turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)
    return result
