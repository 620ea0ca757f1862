"""Units and the up axis: as the settings say, else as the file says, else guessed where the evidence is strong."""

import numpy as np

from pipeline.assembly.layout.interior import Interior, find_interior
from pipeline.assembly.notes import Notes
from pipeline.assembly.probe import Probe
from pipeline.assembly.surgery import transformed
from pipeline.readers import transforms
from pipeline.readers.model import Model, Stated
from pipeline.scene.description import METRES_PER_UNIT
from pipeline.scene.types import Scene

_ROOM_HEIGHTS = (2.1, 4.8)  # metres. Feet are never guessed: a room 9 high may be a hall in metres
_UNIT_NAMES = {"mm": "millimetres", "cm": "centimetres", "in": "inches"}
_ENOUGH_SIGNS = 2
_TOUCHING = 0.005  # of the model's size, from its lowest point
_FOOTPRINT = 0.2  # of the plan, for a base to stand on
_SHEET = 0.05  # thickness over the shorter side
_SQUAT = 0.75  # height over the shorter side of the plan


def in_stated_frame(model: Model, units: str | float, up: str) -> Model:
    """In metres with Y up, as far as the settings, or else the file, say how."""
    units = (model.stated.units or 1.0) if units == "auto" else units
    return model.moved(transforms.to_metres_y_up(units, (model.stated.up or "y") if up == "auto" else up))


def stood_up(probe: Probe, stated: Stated, from_cad: bool, notes: Notes) -> Scene:
    """For a file that names no up axis. With `from_cad`, its format mostly has Z up."""
    turned = Probe(transformed(probe.scene, transforms.to_metres_y_up(1.0, "z")[:3, :3]))
    as_is, if_turned = _signs_of_standing(probe), _signs_of_standing(turned)
    y_clutter, z_clutter = (_clutter(find_interior(candidate)) for candidate in (probe, turned))
    signs = if_turned - as_is + _ENOUGH_SIGNS * (int(z_clutter > 1.5 * y_clutter) - int(y_clutter > 1.5 * z_clutter))
    width, height, depth = probe.high - probe.low
    if depth < _SHEET * min(width, height):  # a picture or a floor: every sign then says the same thing once more
        signs = 1
    # A tool's habit outweighs the shape, unless every sign is against it.
    habit = {"z": 2 * _ENOUGH_SIGNS, "y": -_ENOUGH_SIGNS, None: int(from_cad)}[stated.likely_up]
    if signs + habit < _ENOUGH_SIGNS:
        return probe.scene
    reason = f"{stated.tool} writes it so" if stated.likely_up == "z" else "its shape suggests"
    notes.tell(f"Z is taken as up, as {reason}", "scene.up: y keeps the file's axes")
    return turned.scene


def _signs_of_standing(probe: Probe) -> int:
    """How many hold: it rests on the plane Y = 0, it has a base or feet, and it is wider than high."""
    positions, extent = probe.scene.geometry.positions, probe.high - probe.low
    base = positions[positions[:, 1] <= probe.low[1] + _TOUCHING * probe.size][:, [0, 2]]
    on_the_plane = abs(probe.low[1] + probe.scene.origin[1]) <= _TOUCHING * probe.size
    has_a_base = np.ptp(base, axis=0).prod() > _FOOTPRINT * extent[0] * extent[2]
    return int(on_the_plane) + int(has_a_base) + int(extent[1] < _SQUAT * min(extent[0], extent[2]))


def _clutter(interior: Interior | None) -> float:
    """Furniture and sills are near the floor, so a building shows more of them the right way up."""
    return interior.clutter if interior and interior.habitable else 0.0


def in_metres(probe: Probe, notes: Notes) -> Scene:
    """For a file that names no unit. Only the height of a building's rooms is evidence enough."""
    interior = find_interior(probe) if probe.size > _ROOM_HEIGHTS[0] / METRES_PER_UNIT["in"] else None
    if interior is None:
        return probe.scene
    for name, word in _UNIT_NAMES.items():
        height = interior.height * METRES_PER_UNIT[name]
        # A cupboard in millimetres is as high as a room in centimetres, but nothing else is as high as one in mm.
        if _ROOM_HEIGHTS[0] <= height <= _ROOM_HEIGHTS[1] and (interior.habitable or name == "mm"):
            notes.tell(
                f"it is taken to be in {word}, which makes its rooms {height:.1f} m high", "scene.units overrides"
            )
            return transformed(probe.scene, METRES_PER_UNIT[name] * np.eye(3))
    return probe.scene
