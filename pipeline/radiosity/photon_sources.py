"""Where photons start: a table of cells, each a part of one emitter, with the chance of each.

The sun and the sky shine through a square that faces them. A pilot pass finds the parts of that square,
and of the sky, whose photons land where they can be seen: through a room's windows, say.
It also finds the directions in which lamps light gloss and close-ups, and sends more photons there.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import float64, inline, kernel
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
from pipeline._work import Arrays, Workers, spans
from pipeline.meshing.survey import Survey
from pipeline.tracing.emitters import Emitters, Sky, face_flux, lamp_intensity, sample_sky, sky_distribution
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import cosine_direction, cumulate, polar, triangle_point, uniform
from pipeline.tracing.world import MAX_LAYERS, World, find_hit, leave

FACE, LAMP, SUN, BRIGHT_SKY, SOFT_SKY = range(5)
_SUN_GRID, _SKY_GRID = (1, 1, 96, 96), (8, 16, 16, 16)  # direction, then position
_LAMP_CELLS = 8192
_PILOT_RAYS, _PILOT_CELLS_PER_CHUNK = 16, 2048
_GLOSS_WORTH = 100.0

_CELL = np.dtype([("low", "f4", 4), ("size", "f4", 4), ("kind", "i4"), ("index", "i4"), ("outer", "i4")])


class Sources(NamedTuple):
    cells: Array
    cumulative: Array
    soft_sky: Sky
    spheres: Array  # (2, 4) centre and radius: of what is seen, and of everything


@inline
def emit(
    world: World, emitters: Emitters, sources: Sources, number: int, u: tuple[float, float, float, float]
) -> tuple[Vec3, Vec3, Vec3]:
    """A photon from a cell: its origin, its direction, and an estimate of the cell's whole flux."""
    cell = sources.cells[number]
    low, size = cell["low"], cell["size"]
    u = (low[0] + u[0] * size[0], low[1] + u[1] * size[1], low[2] + u[2] * size[2], low[3] + u[3] * size[3])
    share = float64(size[0] * size[1] * size[2] * size[3])
    if cell.kind == FACE:
        index = cell["index"]
        face = world.faces[index]
        normal, turn = load(face.normal), u[1]
        flux = 0.5 * math.pi * share * length(cross(load(face.edge1), load(face.edge2)))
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
        return load(lamp.position), direction, scale(lamp_intensity(lamp, direction), 2.0 * math.pi * opening * share)

    if cell.kind == SUN:
        direction, light = load(emitters.lamps[cell["index"]].direction), load(emitters.lamps[cell["index"]].intensity)
    else:
        sky = sources.soft_sky if cell.kind == SOFT_SKY else emitters.bright_sky
        arrival = sample_sky(sky, u[0], u[1])
        direction, light = scale(arrival.direction, -1.0), arrival.light
    inner, whole, sphere = sources.spheres[0], sources.spheres[1], sources.spheres[cell.outer]
    right, up = tangents(direction)
    point = add_scaled(load(sphere), right, sphere[3] * (2.0 * u[2] - 1.0))
    point = add_scaled(point, up, sphere[3] * (2.0 * u[3] - 1.0))
    offset = sub(point, load(inner))
    if cell.outer and max(abs(dot(offset, right)), abs(dot(offset, up))) < inner[3]:
        return point, direction, ZERO
    origin = add_scaled(point, direction, dot(sub(load(whole), point), direction) - whole[3])
    return origin, direction, scale(light, 4.0 * sphere[3] * sphere[3] * share)


@kernel
def _pilot(world: World, emitters: Emitters, sources: Sources, worth: Array, first: int, useful: Array) -> None:
    for number in range(first, first + len(useful)):
        for ray in range(_PILOT_RAYS):
            a, b = uniform(ray, 0, number), uniform(ray, 1, number)
            c, d = uniform(ray, 2, number), uniform(ray, 3, number)
            origin, direction, flux = emit(world, emitters, sources, number, (c, d, a, b))
            near = float64(0.0)
            for _ in range(MAX_LAYERS if flux != ZERO else 0):
                index, distance, _, _ = intersect(world.handle, origin, direction, near, np.inf)
                if index < 0:
                    break
                face = world.faces[index]
                if not world.table.materials[face.material].see_through:
                    useful[number - first] += worth[index, int(dot(direction, load(face.normal)) > 0.0)] / _PILOT_RAYS
                    break
                near = distance * (1.0 + 1e-6) + face.offset


def _pilot_chunk(span: tuple[int, int], world: World, emitters: Emitters, sources: Sources, worth: Array) -> Arrays:
    useful = np.zeros(span[1] - span[0])
    _pilot(world, emitters, sources, worth, span[0], useful)
    return {"useful": useful}


def _cells(kind: int, indices: Array, grid: tuple[int, ...], outer: int = 0) -> Array:
    """A 4D grid of cells for each emitter."""
    cells = np.zeros((len(indices), math.prod(grid)), _CELL)
    cells["kind"], cells["index"], cells["outer"], cells["size"] = kind, indices[:, None], outer, 1 / np.array(grid)
    cells["low"] = np.indices(grid).reshape(4, -1).T / grid
    return cells.ravel()


def _guide(useful: Array) -> Array:
    """Chances for a 4D grid of cells. The pilot may have missed a cell beside a useful one, or any other."""
    padded = np.pad(useful, ((0, 0), (0, 0), (1, 1), (1, 1)))
    beside = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(2, 3)).max(axis=(-2, -1))
    return (np.sqrt(useful) + 0.12 * np.sqrt(beside) + 0.003).ravel()


def _worth(world: World, survey: Survey, seen: Array) -> Array:
    """(F, 2): of a photon that lands there. Only photons carry caustics, so gloss counts for most."""
    faces, materials = world.faces, world.table.materials
    zoom = survey.size / survey.local_size(faces["corner"] + (faces["edge1"] + faces["edge2"]) / 3)
    gloss = materials["f0"].max(axis=1) + materials["metallic"] * materials["base"].max(axis=1)
    return seen * (zoom**2 * (1 + _GLOSS_WORTH * gloss[faces["material"]] ** 2))[:, None]


def plan_sources(
    world: World, emitters: Emitters, survey: Survey, seen: Array, points: Array, threads: int | None
) -> Sources:
    """`seen` is (F, 2), for the sides of the world's faces."""
    middle, radius = (points.min(axis=0) + points.max(axis=0)) / 2, 0.501 * np.linalg.norm(np.ptp(points, axis=0))
    apart = bool(radius > 1.5 * survey.radius)
    spheres = np.array([(*survey.center, survey.radius) if apart else (*middle, radius), (*middle, radius)])
    soft_sky, lamps, worth = sky_distribution(emitters.soft_sky), emitters.lamps, _worth(world, survey, seen)
    strength = lamps["intensity"].mean(axis=1)

    def usefulness(cells: Array) -> Array:
        shared = world, emitters, Sources(cells, np.zeros(0), soft_sky, spheres), worth
        # A `World` cannot be sent to a cluster, and this is brief.
        results = Workers(threads).map("", _pilot_chunk, spans(len(cells), _PILOT_CELLS_PER_CHUNK), *shared)
        return np.concatenate([np.zeros(0), *(result["useful"] for result in results)])

    faces, flux = face_flux(world)
    near = np.flatnonzero(~lamps["distant"])
    flux = np.concatenate([flux, strength[near] * 2 * np.pi * (1 - np.maximum(lamps["cos_outer"][near], -1))])
    side = int(np.clip(np.sqrt(_LAMP_CELLS / (len(flux) + 1)), 1, 32))
    cells = [np.concatenate([_cells(FACE, faces, (side, side, 1, 1)), _cells(LAMP, near, (side, side, 1, 1))])]
    chances = [np.repeat(flux / side**2, side**2) * (np.sqrt(np.maximum(usefulness(cells[0]), 1)) if side > 1 else 1)]
    distant = [(SUN, int(index), strength[index], _SUN_GRID) for index in np.flatnonzero(lamps["distant"])]
    distant += [(BRIGHT_SKY, 0, emitters.bright_sky.total, _SKY_GRID), (SOFT_SKY, 0, soft_sky.total, _SKY_GRID)]
    for kind, index, illuminance, grid in distant:
        for outer in range((1 + apart) if illuminance > 0 else 0):
            cells.append(_cells(kind, np.array([index]), grid, outer))
            # A vast ground may take as many photons as the middle of the scene, and no more.
            chances.append(
                _guide(usefulness(cells[-1]).reshape(grid)) * illuminance * 4 * spheres[0, 3] ** 2 / len(cells[-1])
            )
    return Sources(np.concatenate(cells), cumulate(np.concatenate(chances)), soft_sky, spheres)
