"""What helps a visitor find their way. Positions are in the scene's frame, less `Scene.origin`."""

from dataclasses import dataclass
from typing import Literal

Point = tuple[float, float, float]
Kind = Literal["building", "object"]


@dataclass(frozen=True)
class Storey:
    name: str
    floor: float  # height in metres, as is the next
    ceiling: float


@dataclass(frozen=True)
class Room:
    name: str
    storey: int  # in `Guide.storeys`
    eye: Point  # a free place near its middle, at eye height


@dataclass(frozen=True)
class Meter:
    """The exposure that suits a visitor who stands at `eye`."""

    eye: Point
    exposure: float


@dataclass(frozen=True)
class Guide:
    kind: Kind | None = None  # None leaves it to the viewer
    storeys: tuple[Storey, ...] = ()  # lowest first
    rooms: tuple[Room, ...] = ()
    doors: tuple[str, ...] = ()  # names of objects that a visitor walks through
    meters: tuple[Meter, ...] = ()  # none if the exposure is fixed
