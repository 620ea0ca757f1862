"""What a reader returns: meshes in their own frames, and where each one stands."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from pipeline.readers import limits
from pipeline.scene.types import Array, Camera, Light, Material, Vec3


@dataclass(frozen=True, eq=False)
class Mesh:
    positions: Array  # (V, 3) float64, finite wherever a triangle uses them
    triangles: Array  # (T, 3) integers, in range
    normals: Array | None = None  # (V, 3) of any length; a face with a zero normal is shaded flat
    uvs: Array | None = None  # (V, 2), or (V, 4) with a second set
    colors: Array | None = None  # (V, 4) linear RGBA

    def take(self, vertices: Array, triangles: Array) -> "Mesh":
        """The mesh of the given vertices; `triangles` index into `vertices`."""
        normals, uvs, colors = (None if a is None else a[vertices] for a in (self.normals, self.uvs, self.colors))
        return Mesh(self.positions[vertices], triangles, normals, uvs, colors)

    def compacted(self) -> "Mesh":
        """Without the vertices that no triangle uses."""
        if len(self.positions) > 8 * self.triangles.size:  # a small part of a large shared vertex list
            vertices, inverse = np.unique(self.triangles, return_inverse=True)
            return self.take(vertices, inverse.reshape(-1, 3))
        used = np.zeros(len(self.positions), bool)
        used[self.triangles] = True
        return self if used.all() else self.take(np.flatnonzero(used), (np.cumsum(used) - 1)[self.triangles])

    def flipped(self) -> "Mesh":
        return replace(self, triangles=self.triangles[:, ::-1], normals=None if self.normals is None else -self.normals)


@dataclass(frozen=True, eq=False)
class Part:
    """One mesh with one material, at one or more places."""

    name: str
    mesh: Mesh
    material: Material
    transforms: Array = field(default_factory=lambda: np.eye(4)[None])  # (N, 4, 4)
    aliases: tuple[str, ...] = ()  # other names that select it: its mesh, and the groups above it


@dataclass(frozen=True)
class Level:
    """A storey that the file names."""

    name: str
    point: Vec3  # any point at the height of its floor


@dataclass(frozen=True, eq=False)
class Space:
    """A room that the file names."""

    name: str
    level: str  # the name of its `Level`, or empty
    middle: Vec3  # on its floor, as far as can be from its walls
    floor: Array  # (T, 3, 3) corners of the triangles that cover its floor


@dataclass(frozen=True, eq=False)
class Stated:
    """What a file says of itself. A setting overrides each; None leaves it to be guessed."""

    units: float | None = None  # metres per unit; the reader has not applied it
    up: Literal["y", "z"] | None = None  # nor this
    likely_up: Literal["y", "z"] | None = None  # the habit of the tool that a PLY or STL header names
    tool: str = ""  # that tool
    title: str = ""
    sky: Array | None = None  # as `Scene.sky`, so for Y up; all black if the file asks for no sky
    exposure: float | None = None  # as `display.exposure`
    balanced: bool = False  # lamps and emission are known to be in the same units


@dataclass(frozen=True)
class Model:
    parts: tuple[Part, ...] = ()
    lights: tuple[Light, ...] = ()
    cameras: tuple[Camera, ...] = ()
    untargeted: frozenset[str] = frozenset()  # cameras whose file gives a direction, but no point to orbit
    stated: Stated = field(default_factory=Stated)
    levels: tuple[Level, ...] = ()  # lowest first
    spaces: tuple[Space, ...] = ()
    doors: frozenset[str] = frozenset()  # names of parts
    variants: tuple[str, ...] = ()  # the sets of materials that the file offers

    def moved(self, matrix: Array) -> "Model":
        def point(p: Vec3) -> Vec3:
            return vec3(matrix[:3, :3] @ p + matrix[:3, 3])

        def direction(d: Vec3) -> Vec3:
            return vec3(unit(matrix[:3, :3] @ d))

        return replace(
            self,
            parts=tuple(replace(part, transforms=matrix @ part.transforms) for part in self.parts),
            lights=tuple(replace(x, position=point(x.position), direction=direction(x.direction)) for x in self.lights),
            cameras=tuple(
                replace(x, position=point(x.position), target=point(x.target), up=direction(x.up)) for x in self.cameras
            ),
            levels=tuple(replace(x, point=point(x.point)) for x in self.levels),
            spaces=tuple(
                replace(x, middle=point(x.middle), floor=x.floor @ matrix[:3, :3].T + matrix[:3, 3])
                for x in self.spaces
            ),
        )


def join(models: Iterable[Model]) -> Model:
    """What is `stated` is that of the first."""
    models = list(models)
    return Model(
        tuple(part for model in models for part in model.parts),
        tuple(light for model in models for light in model.lights),
        tuple(camera for model in models for camera in model.cameras),
        frozenset(name for model in models for name in model.untargeted),
        models[0].stated if models else Stated(),
        tuple(level for model in models for level in model.levels),
        tuple(space for model in models for space in model.spaces),
        frozenset(name for model in models for name in model.doors),
        tuple(dict.fromkeys(name for model in models for name in model.variants)),
    )


@dataclass
class Tally:
    """A running count of what the flattened scene will hold, which refuses to pass the limits."""

    file: Path
    triangles: int = 0
    vertices: int = 0
    instances: int = 0

    def add(self, triangles: int, vertices: int, instances: int = 1) -> None:
        self.triangles += triangles * instances
        self.vertices += vertices * instances
        self.instances += instances
        limits.check_limit(self.instances, limits.INSTANCES, "instances", self.file)
        limits.check_limit(self.triangles, limits.TRIANGLES, "triangles", self.file)
        limits.check_limit(self.vertices, limits.VERTICES, "vertices", self.file)


class Omissions:
    """Gathers what a reader leaves out, so that each kind gets one warning, however often it occurs."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._names: dict[str, list[str]] = {}

    def add(self, message: str, name: str) -> None:
        self._names.setdefault(message, []).append(name)

    def report(self) -> None:
        for message, names in self._names.items():
            warn(f"{self._file}: {message}: {listing(names)}")


def warn(message: str) -> None:
    logging.getLogger("pipeline").warning(message)


def listing(names: Iterable[str], most: int = 5) -> str:
    """A few names, quoted so that they stay on one line."""
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(repr(name[:120]) for name in distinct[:most])
    return shown if len(distinct) <= most else f"{shown} and {len(distinct) - most} more"


def distinct_names(names: Iterable[str]) -> list[str]:
    """Numbers the repeats: chair, chair.2, chair.3."""
    names = list(names)
    taken, repeats, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        repeats[name] += 1
        while repeats[name] > 1 and f"{name}.{repeats[name]}" in taken:
            repeats[name] += 1
        result.append(name if repeats[name] == 1 else f"{name}.{repeats[name]}")
    return result


def vec3(values: Iterable[float]) -> Vec3:
    x, y, z = values
    return (float(x), float(y), float(z))


def unit(vectors: Array) -> Array:
    """Normalised along the last axis; zero stays zero. This spares the readers the import of numba."""
    lengths = np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None]
    return vectors / np.where(lengths > 1e-150, lengths, np.inf)  # below that, squares underflow
