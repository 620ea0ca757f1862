"""Views of rooms, from eye height: deep and varied, with furniture and a window, and nothing close to the lens."""

from typing import NamedTuple

import numpy as np

from pipeline.assembly.directions import compass, dot, picture_rays
from pipeline.assembly.layout.plan import Plan
from pipeline.assembly.layout.rooms import Place
from pipeline.assembly.probe import Hits, Probe
from pipeline.assembly.views.cameras import targeted
from pipeline.readers.model import vec3
from pipeline.scene.types import Array, Camera

_FOV, _PITCH = 65.0, -10.0  # degrees
_STANDPOINTS, _HEADINGS, _ROWS = 14, 20, 10
_FEWEST_VIEWS, _MOST_VIEWS = 3, 16
# In the building's own metres.
_ROOM_THAT_MATTERS = 3.5  # of floor area
_ELBOW_ROOM, _TOO_CLOSE, _FAR_ENOUGH = 0.3, 1.1, 7.0
_PLANES_APART = 0.3
_TABLE_TOPS = (0.15, 1.3)
# Shares of a picture, past which more is no better.
_WINDOW, _FURNITURE = 0.08, 0.1


class RoomView(NamedTuple):
    camera: Camera
    score: float
    furnished: bool


def room_views(probe: Probe, plan: Plan) -> list[RoomView]:
    """One for each room that matters, the best first. Too few rooms are each shown from several sides."""
    rooms = sorted(plan.rooms, key=lambda room: -room.area)[:_MOST_VIEWS]
    rooms = [room for room in rooms if room.area > _ROOM_THAT_MATTERS * plan.metre**2] or rooms[:1]
    by_room = sorted((_views_of(probe, plan, room) for room in rooms), key=lambda views: -views[0].score)
    return [views[rank] for rank in range(_FEWEST_VIEWS) for views in by_room][: max(len(rooms), _FEWEST_VIEWS)]


def _views_of(probe: Probe, plan: Plan, room: Place) -> list[RoomView]:
    eyes, headings = _standpoints(room, plan.metre), compass(_HEADINGS, _PITCH)
    hits = probe.cast(eyes[:, None, None], picture_rays(headings, _FOV, _ROWS))
    above_floor = (hits.point[..., 1] - plan.storeys[room.storey].floor) / plan.metre
    tops = (hits.normal[..., 1] > 0.5) & (above_floor > _TABLE_TOPS[0]) & (above_floor < _TABLE_TOPS[1])
    furniture = np.minimum(tops.mean(axis=-1) / _FURNITURE, 1)
    scores = _interest(probe, hits, room, plan) * (0.5 + furniture) * room.area**0.25 + 1e-9

    views = []
    for _ in range(_FEWEST_VIEWS):
        best = eye, heading = np.unravel_index(scores.argmax(), scores.shape)
        camera = Camera(room.name, vec3(eyes[eye]), vec3(eyes[eye] + headings[heading]), fov=_FOV)
        views.append(RoomView(targeted(camera, probe), float(scores[best]), bool(furniture[best] > 0.2)))
        scores[:, headings @ headings[heading] > 0.5] = -1
    return views


def _standpoints(room: Place, metre: float) -> Array:
    """Spread as far apart as can be, which puts them in the corners and along the walls, where photographers stand."""
    roomy = room.clearance >= _ELBOW_ROOM * metre
    cells = room.cells[roomy & room.free if (roomy & room.free).any() else roomy]
    return _spread_out(cells, room.eye, _STANDPOINTS)


def _spread_out(points: Array, first: Array, count: int) -> Array:
    """`first`, and then each time the one of the (N, 3) points that is farthest from those so far."""
    chosen, distances = [first], np.full(len(points), np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, np.linalg.norm(points - chosen[-1], axis=1))
        chosen.append(points[distances.argmax()])
    return np.array(chosen)


def _interest(probe: Probe, hits: Hits, room: Place, plan: Plan) -> Array:
    """A score for each picture; the last axis of `hits` is its pixels."""
    seen, distance = hits.found & ~hits.blind, hits.distance / plan.metre
    depth = np.sqrt(np.where(seen, np.minimum(distance, _FAR_ENOUGH), 0)).mean(axis=-1) ** 2
    uncrowded = ((distance > _TOO_CLOSE) & ~hits.blind).mean(axis=-1)
    reach = 2 * _ELBOW_ROOM * plan.metre
    within = (hits.point >= room.cells.min(axis=0) - reach) & (hits.point <= room.cells.max(axis=0) + reach)
    own = (seen & within[..., 0] & within[..., 2]).mean(axis=-1)
    window = np.minimum((~hits.found | probe.clear[hits.owner]).mean(axis=-1) / _WINDOW, 1) * (not plan.roofless)
    return depth * np.sqrt(variety(probe, hits, plan.metre)) * uncrowded**3 * own * (1 + 0.5 * window)


def variety(probe: Probe, hits: Hits, metre: float) -> Array:
    """How many different surfaces a picture in effect shows: the inverse of the chance that two pixels match."""
    # A surface is a material in a plane, since files split and merge their objects at will.
    paint = np.array([*(item.material for item in probe.scene.objects), -1])[hits.owner]
    facing = np.rint(hits.normal * 1.2).astype(int) @ (1, 3, 9)
    offset = np.floor(dot(hits.normal, hits.point - probe.centre) / (_PLANES_APART * metre) + 0.37).astype(int)
    keys = np.sort((27 * paint + facing) * 4096 + offset % 4096, axis=-1)
    place = np.arange(keys.shape[-1])
    starts = np.maximum.accumulate(np.where(np.diff(keys, axis=-1, prepend=keys[..., :1]) != 0, place, 0), axis=-1)
    return len(place) ** 2 / (2 * (place - starts) + 1).sum(axis=-1)
