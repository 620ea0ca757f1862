"""All that was found out about a model's layout."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.assembly.directions import UP
from pipeline.assembly.layout.interior import Interior, find_interior
from pipeline.assembly.layout.rooms import Place, find_rooms, find_storeys
from pipeline.assembly.probe import Probe
from pipeline.readers.model import Model, vec3
from pipeline.scene.guide import Guide, Kind, Room, Storey
from pipeline.scene.types import Array

_PLINTH = 0.3  # metres below the lowest floor; foundations lie deeper
_ROOF_RAYS = 400
_SMALLEST_HOUSE = (5.0, 2.5, 5.0)  # metres


@dataclass(frozen=True)
class Plan:
    interior: Interior | None = None
    storeys: tuple[Storey, ...] = ()
    rooms: tuple[Place, ...] = ()  # none unless it is a building that can be entered
    outdoors: bool = False  # it belongs under the sky: a building, with an inside or without

    @property
    def eyes(self) -> Array:
        return np.array([room.eye for room in self.rooms]).reshape(-1, 3)

    @property
    def metre(self) -> float:
        return self.interior.metre if self.interior and self.rooms else 1.0

    @property
    def roofless(self) -> bool:
        return bool(self.rooms and self.interior and not self.interior.roofed)

    def bounds(self, probe: Probe) -> tuple[Array, Array]:
        """Of what is worth looking at."""
        if self.interior is None or not self.rooms:
            return probe.core
        eaves = self.metre * np.array([1.0, 0.0, 1.0])
        low, high = np.maximum(self.interior.low - eaves, probe.low), np.minimum(self.interior.high + eaves, probe.high)
        above = np.random.default_rng(0).uniform(self.interior.low, self.interior.high, (_ROOF_RAYS, 3))
        above[:, 1] = probe.high[1] + probe.step
        roof = probe.cast(above, -UP)
        low[1] = max(low[1], self.storeys[0].floor - _PLINTH * self.metre)
        high[1] = roof.point[roof.found, 1].max(initial=high[1])
        return low, high

    def guide(self, kind: Kind | None, doors: tuple[str, ...]) -> Guide:
        rooms = (Room(x.name or f"Room {number}", x.storey, vec3(x.eye)) for number, x in enumerate(self.rooms, 1))
        return Guide(kind, self.storeys, tuple(rooms), doors)


def find_plan(probe: Probe, model: Model, kind: str) -> Plan:
    """`kind` is the setting. `model` has the names of storeys and rooms, in the scene's frame."""
    if kind == "object":
        return Plan()
    interior, insisted = find_interior(probe), kind == "building" or bool(model.spaces)
    if interior and (interior.habitable or insisted):
        storeys = find_storeys(interior, model.levels)
        rooms = find_rooms(probe, interior, storeys, model.spaces)
        # With no roof and no scale to go by, one room is a tray or a crate.
        if len(rooms) >= (1 if insisted or interior.roofed or interior.to_scale else 2):
            used = sorted({room.storey for room in rooms})
            rooms = [replace(room, storey=used.index(room.storey)) for room in rooms]
            return Plan(interior, tuple(storeys[index] for index in used), tuple(rooms), outdoors=True)
    return Plan(interior, outdoors=insisted or (model.stated.units is not None and _looks_like_a_house(probe)))


def _looks_like_a_house(probe: Probe) -> bool:
    """From outside: large, and with plumb walls."""
    low, high = probe.core
    plumb = probe.areas[np.abs(probe.normals[:, 1]) < 0.02].sum()
    return bool((high - low >= _SMALLEST_HOUSE).all() and plumb > (high - low)[1] * (high - low)[[0, 2]].sum())
