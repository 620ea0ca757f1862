"""What is built for the light: a ground to catch shadows, ceiling panels in dark rooms, and glass that lets it in."""

import re
from dataclasses import replace

import numpy as np

from pipeline.assembly.directions import UP, compass, sphere
from pipeline.assembly.layout.plan import Plan
from pipeline.assembly.layout.rooms import Place
from pipeline.assembly.probe import Probe
from pipeline.assembly.surgery import repainted, with_rectangles
from pipeline.readers.model import vec3
from pipeline.scene.types import Array, Material, Scene

_GROUND_REACH = 5.0  # times the model's radius; further out, the sky takes over
_THRESHOLD = 0.03  # metres from the ground up to a building's floor
_GLASS = re.compile(r"(?<![a-z])(glass?|glazing|verre|vitr(e|age)|vidrio|vetro|стекло)(?![a-z])", re.IGNORECASE)
_DARK = 0.015  # of directions see the sky; in a room with a good window, 0.03 do
_DEEP = 0.3  # of what the brightest part of the same room sees
_BY_A_WINDOW = 3  # panels' worth of floor that one window can light
_PANEL_LUMINANCE = 10.0  # times the sky's
_PANEL_COLOR = np.array([1.04, 1.0, 0.92])
_PANEL_SHARE = 0.007  # of a room's surfaces, which at that luminance lights it as a good window does
_FLOOR_PER_PANEL, _MOST_PANELS = 7.0, 32  # square metres; in one room
_PANEL_MARGIN = 0.6  # metres from a panel's middle to a wall
_PANEL_DROP = 0.005  # metres under the ceiling


def has_own_ground(probe: Probe, plan: Plan) -> bool:
    low, high = plan.bounds(probe)
    ring = (low + high) / 2 + 0.75 * np.linalg.norm((high - low)[[0, 2]]) * compass(16)
    ring[:, 1] = probe.high[1] + probe.step
    return bool(probe.cast(ring, -UP).found.mean() > 0.5)


def with_ground(scene: Scene, probe: Probe, plan: Plan, name: str, color: Array) -> Scene:
    low, high = plan.bounds(probe)
    middle, radius = (low + high) / 2, np.linalg.norm(high - low) / 2
    middle[1] = plan.storeys[0].floor - _THRESHOLD * plan.metre if plan.rooms else probe.low[1] - 1e-4 * radius
    paving = Material(name, base_color=vec3(color))
    return with_rectangles(scene, name, paving, middle[None], np.array([_GROUND_REACH * radius]), up=True)


def opaque_glass(probe: Probe) -> Array:
    """Marks the objects whose material is called glass but lets no light through, as many exporters leave it."""
    solid = [m.transmission == 0 and m.alpha_mode == "opaque" and not any(m.emission) for m in probe.materials]
    return np.array([bool(_GLASS.search(m.name)) for m in probe.materials]) & solid


def with_clear_glass(scene: Scene, panes: Array) -> Scene:
    glass = Material("", "ggx", (1.0, 1.0, 1.0), roughness=0.0, transmission=1.0, two_sided=True)
    return repainted(scene, panes[scene.geometry.triangle_object], lambda old: replace(glass, name=old.name))


def dark_spots(probe: Probe, plan: Plan, room: Place) -> list[tuple[Array, float]]:
    """The middle and the half-width of a ceiling panel, for each part of the room that sees too little of the sky."""
    count = int(np.clip(round(room.area / plan.metre**2 / _FLOOR_PER_PANEL), 1, _MOST_PANELS))
    margin = min(_PANEL_MARGIN * plan.metre, 0.7 * room.clearance.max())
    spots = _spots(room.cells[room.clearance >= margin], count)
    sky = ~probe.cast_through_glass(spots[:, None], sphere(1024)).found
    # The dark corner of a room with a good window is natural, and a small room has no more than that.
    if count <= _BY_A_WINDOW and sky.mean() >= _DARK / 2:
        return []
    spots = spots[sky.mean(axis=1) < max(_DARK, _DEEP * sky.mean(axis=1).max())]
    storey = plan.storeys[room.storey]
    surfaces = 2 * room.area + 4 * np.sqrt(room.area) * (storey.ceiling - storey.floor)
    half = float(min(np.sqrt(_PANEL_SHARE * surfaces / count) / 2, 0.7 * margin))
    # Under the lowest of the ceiling's points, where it slopes or has beams.
    headroom = probe.cast(spots[:, None] + np.sqrt(2) * half * compass(8), UP).distance.min(axis=1)
    spots = spots + UP * (np.where(np.isfinite(headroom), headroom, 0) - _PANEL_DROP * plan.metre)[:, None]
    return [(spot, half) for spot in spots[np.isfinite(headroom)]]


def with_panels(scene: Scene, panels: list[tuple[Array, float]], level: float) -> Scene:
    """`level` is the sky's luminance."""
    middles, halves = map(np.array, zip(*panels, strict=True))
    glow = Material("fill light", base_color=(0.0, 0.0, 0.0), emission=vec3(level * _PANEL_LUMINANCE * _PANEL_COLOR))
    return with_rectangles(scene, glow.name, glow, middles, halves, up=False)


def _spots(cells: Array, count: int) -> Array:
    """Evenly over the (N, 3) cells: the middles of pieces of equal area."""
    pieces = [cells]
    while len(pieces) < count and len(largest := max(pieces, key=len)) > 1:
        order = np.argsort(largest[:, np.ptp(largest, axis=0).argmax()], kind="stable")
        pieces = [piece for piece in pieces if piece is not largest] + np.array_split(largest[order], 2)
    middles = [piece[np.linalg.norm(piece - piece.mean(axis=0), axis=1).argmin()] for piece in pieces]
    return np.resize(middles, (count, 3))
