"""Where photons start: a table of cells, each a part of one emitter, with the chance of each.

The sun and the sky shine through a square that faces them. A pilot pass finds the parts of that square,
and of the sky, whose photons land where they can be seen: through a room's windows, say.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, kernel
from pipeline._vector import (
    ZERO,
    Array,
    Vec3,
    add_scaled,
    cross,
    dot,
    length,
    load,
    scale,
    sub,
    tangents,
    to_world,
)
from pipeline.transport.emitters import Emitters, Sky, face_flux, lamp_intensity, sample_sky, sky_distribution
from pipeline.transport.rays import intersect
from pipeline.transport.sampling import cosine_direction, cumulate, polar, triangle_point, uniform
from pipeline.transport.survey import Survey
from pipeline.transport.world import MAX_LAYERS, World, find_hit, leave

FACE, LAMP, SUN, BRIGHT_SKY, SOFT_SKY = range(5)
_SUN_GRID, _SKY_GRID = (1, 1, 96, 96), (8, 16, 16, 16)  # direction, then position
_PILOT_RAYS = 12

_CELL = np.dtype([("low", "f4", 4), ("size", "f4", 4), ("kind", "i4"), ("index", "i4"), ("outer", "i4")])


class Sources(NamedTuple):
    cells: Array
    cumulative: Array
    soft_sky: Sky
    spheres: Array  # (2, 4) centre and radius: of what is seen, and of everything


@device
def emit(world: World, emitters: Emitters, sources: Sources, number: int, u: tuple[float, float, float, float]) -> tuple[Vec3, Vec3, Vec3]:
    """A photon from a cell: its origin, its direction, and an estimate of the cell's whole flux."""
    cell = sources.cells[number]
    if cell.kind == FACE:
        index = np.int64(cell["index"])
        face = world.faces[index]
        normal, turn = load(face.normal), u[1]
        flux = 0.5 * math.pi * length(cross(load(face.edge1), load(face.edge2)))
        if world.table.materials[face.material].two_sided:
            normal, turn, flux = scale(normal, 1.0 if turn < 0.5 else -1.0), 2.0 * turn % 1.0, 2.0 * flux
        s, t = triangle_point(u[2], u[3])
        hit = find_hit(world, index, s, t, scale(normal, -1.0))
        direction = to_world(cosine_direction(u[0], turn), normal)
        return leave(hit, normal), direction, scale(hit.surface.emission, flux * hit.surface.opacity)
    if cell.kind == LAMP:
        lamp = emitters.lamps[cell["index"]]
        opening = 1.0 - max(lamp.cos_outer, -1.0)
        direction = to_world(polar(1.0 - u[0] * opening, u[1]), load(lamp.direction))
        return load(lamp.position), direction, scale(lamp_intensity(lamp, direction), 2.0 * math.pi * opening)

    low, size = cell["low"], cell["size"]
    if cell.kind == SUN:
        direction, light = load(emitters.lamps[cell["index"]].direction), load(emitters.lamps[cell["index"]].intensity)
    else:
        sky = sources.soft_sky if cell.kind == SOFT_SKY else emitters.bright_sky
        arrival = sample_sky(sky, low[0] + u[0] * size[0], low[1] + u[1] * size[1])
        direction, light = scale(arrival.direction, -1.0), arrival.light
    inner, whole, sphere = sources.spheres[0], sources.spheres[1], sources.spheres[cell.outer]
    right, up = tangents(direction)
    point = add_scaled(load(sphere), right, sphere[3] * (2.0 * (low[2] + u[2] * size[2]) - 1.0))
    point = add_scaled(point, up, sphere[3] * (2.0 * (low[3] + u[3] * size[3]) - 1.0))
    offset = sub(point, load(inner))
    if cell.outer and max(abs(dot(offset, right)), abs(dot(offset, up))) < inner[3]:
        return point, direction, ZERO
    origin = add_scaled(point, direction, dot(sub(load(whole), point), direction) - whole[3])
    return origin, direction, scale(light, 4.0 * sphere[3] * sphere[3] * size[0] * size[1] * size[2] * size[3])


@kernel
def _pilot(world: World, emitters: Emitters, sources: Sources, seen: Array, useful: Array) -> None:
    for number in range(len(useful)):
        for ray in range(_PILOT_RAYS):
            a, b = uniform(ray, np.int64(0), number), uniform(ray, np.int64(1), number)
            c, d = uniform(ray, np.int64(2), number), uniform(ray, np.int64(3), number)
            origin, direction, flux = emit(world, emitters, sources, number, (c, d, a, b))
            near = np.float64(0.0)
            for _ in range(MAX_LAYERS if flux != ZERO else 0):
                index, distance, _, _ = intersect(world.handle, origin, direction, near, np.inf)
                if index < 0:
                    break
                face = world.faces[index]
                if not world.table.materials[face.material].see_through:
                    useful[number] += seen[index, int(dot(direction, load(face.normal)) > 0.0)] / _PILOT_RAYS
                    break
                near = distance * (1.0 + 1e-6) + face.offset


def _cells(kind: int, index: Array) -> Array:
    cells = np.zeros(len(index), _CELL)
    cells["kind"], cells["index"] = kind, index
    return cells


def _guide(useful: Array) -> Array:
    """Chances for a 4D grid of cells. The pilot may have missed a cell beside a useful one, or any other."""
    padded = np.pad(useful, ((0, 0), (0, 0), (1, 1), (1, 1)))
    beside = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(2, 3)).max(axis=(-2, -1))
    return (np.sqrt(useful) + 0.15 * np.sqrt(beside) + 0.008).ravel()


def plan_sources(world: World, emitters: Emitters, survey: Survey, seen: Array, points: Array) -> Sources:
    """`seen` is (F, 2), for the sides of the world's faces."""
    middle, radius = (points.min(axis=0) + points.max(axis=0)) / 2, 0.501 * np.linalg.norm(np.ptp(points, axis=0))
    apart = radius > 1.5 * survey.radius
    spheres = np.array([(*survey.center, survey.radius) if apart else (*middle, radius), (*middle, radius)])
    soft_sky, lamps = sky_distribution(emitters.soft_sky), emitters.lamps
    strength = lamps["intensity"].mean(axis=1)

    faces, flux = face_flux(world)
    near = np.flatnonzero(~lamps["distant"])
    cells = [_cells(FACE, faces), _cells(LAMP, near)]
    chances = [flux, strength[near] * 2 * np.pi * (1 - np.maximum(lamps["cos_outer"][near], -1))]
    distant = [(SUN, int(index), strength[index], _SUN_GRID) for index in np.flatnonzero(lamps["distant"])]
    distant += [(BRIGHT_SKY, 0, emitters.bright_sky.total, _SKY_GRID), (SOFT_SKY, 0, soft_sky.total, _SKY_GRID)]
    for kind, index, illuminance, grid in distant:
        for outer in range((1 + apart) * (illuminance > 0)):
            part = _cells(kind, np.full(math.prod(grid), index))
            part["size"], part["outer"] = 1 / np.array(grid), outer
            part["low"] = np.indices(grid).reshape(4, -1).T * part["size"]
            useful = np.zeros(len(part))
            _pilot(world, emitters, Sources(part, useful, soft_sky, spheres), seen, useful)
            # A vast ground may take as many photons as the middle of the scene, and no more.
            chances.append(_guide(useful.reshape(grid)) * illuminance * 4 * spheres[0, 3] ** 2 / len(part))
            cells.append(part)
    return Sources(np.concatenate(cells), cumulate(np.concatenate(chances)), soft_sky, spheres)
