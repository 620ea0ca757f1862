"""Triangles and materials in the form that kernels trace."""

import functools
import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, float64, inline
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    Vec3,
    add,
    add_scaled,
    blend,
    dot,
    largest,
    load,
    mul,
    normalize,
    scale,
    tangents,
    unit_rows,
)
from pipeline.mesh.attributes import COLOR, FIRST_COLOR, FIRST_UV, NORMAL
from pipeline.shading.surface import MaterialTable, Surface, Vec4, surface_at, texel_start, texture_place
from pipeline.tracing.brdf import transmittance
from pipeline.tracing.rays import Tracer, intersect, occluded, prefetch

MAX_LAYERS = 64  # of glass and cut-outs along one ray
_OFFSET = 4e-6  # rays start this share of a triangle's largest coordinate above it: about 32 float32 steps

_FACE = np.dtype(
    [
        *((name, "f4", 3) for name in ("corner", "edge1", "edge2", "normal")),
        ("offset", "f4"),
        ("material", "i4"),
        ("emitter", "i4"),  # its leaf in the light tree, or -1
        # Where none of these holds, `World.corners` need not be read.
        *((name, "?") for name in ("curved", "textured", "tinted")),
        ("plain", "?"),
    ]
)


class World(NamedTuple):
    handle: int
    faces: Array
    corners: Array  # (F, 3, 11) float32: normal, two UV sets, RGBA
    table: MaterialTable
    see_through: bool  # some material lets light pass


class Hit(NamedTuple):
    position: Vec3
    outward: Vec3  # the triangle's normal, on the side that the ray came from
    normal: Vec3  # the shading normal, likewise
    offset: float
    side: int  # 0 for the front
    active: bool  # this side emits and reflects
    surface: Surface


def ray_offsets(positions: Array) -> Array:
    """How far above each of the (F, 3, 3) triangles a ray starts."""
    return _OFFSET * functools.reduce(np.maximum, np.abs(positions).reshape(-1, 9).T)  # faster than max(axis=1)


def face_records(positions: Array, corners: Array, material: Array, table: MaterialTable) -> Array:
    """From (F, 3, 3) corner positions and (F, 3, 11) corner attributes."""
    faces = np.zeros(len(positions), _FACE)
    edge1, edge2 = positions[:, 1] - positions[:, 0], positions[:, 2] - positions[:, 0]
    normal = unit_rows(np.cross(edge1, edge2))
    faces["corner"], faces["edge1"], faces["edge2"], faces["normal"] = positions[:, 0], edge1, edge2, normal
    faces["offset"] = ray_offsets(positions)
    faces["material"], faces["emitter"] = material, -1
    m = table.materials
    textured = np.max([m[name] for name in ("base_map", "gloss_map", "emission_map", "glass_map")], axis=0) >= 0
    flat = (np.einsum("fci,fi->fc", corners[..., NORMAL], faces["normal"]) > 1 - 1e-6).all(axis=1)
    faces["curved"], faces["textured"] = ~flat, textured[material]
    faces["tinted"] = (corners[..., COLOR] != 1).any(axis=(1, 2))
    faces["plain"] = ~(faces["curved"] | faces["textured"] | faces["tinted"])
    return faces


def face_areas(faces: Array) -> Array:
    return np.linalg.norm(np.cross(faces["edge1"].astype(np.float64), faces["edge2"]), axis=1) / 2


def tracer_for(positions: Array, faces: Array, lifted: Array) -> Tracer:
    """`lifted` faces are raised by less than the ray offset, to win against others in their plane."""
    corners, rows = positions.copy(), np.flatnonzero(lifted)
    lift, spokes = (
        0.5 * faces["offset"][rows, None, None],
        positions[rows] - positions[rows].mean(axis=1, keepdims=True),
    )
    # They also grow by about as much, or rays would slip between those of a round lamp.
    growth = lift * np.abs(spokes).max(axis=(1, 2), keepdims=True) / (face_areas(faces[rows])[:, None, None] + 1e-300)
    corners[rows] += faces["normal"][rows, None] * lift + spokes * np.minimum(2 * growth, 1e-3)
    corners = corners.reshape(-1, 3)
    return Tracer(corners, np.arange(len(corners)).reshape(-1, 3))


def find_lifted(positions: Array, faces: Array, table: MaterialTable) -> tuple[Array, Tracer]:
    """Lamps, which are often flush with a ceiling, and one of each two single-sided faces that lie back to back."""
    materials = table.materials[faces["material"]]
    lifted = materials["emission"].any(axis=1)
    tracer = tracer_for(positions, faces, lifted)
    single = np.flatnonzero(~materials["two_sided"] & ~lifted)
    normal, offset = faces["normal"], faces["offset"]
    area = face_areas(faces)
    before = lifted.sum()
    for weights, sign in (((0.5, 0.3, 0.2), 1), ((0.2, 0.5, 0.3), -1), ((0.3, 0.2, 0.5), 1), ((0.5, 0.3, 0.2), -1)):
        away = sign * normal[single]
        other, distance, _ = tracer.cast(np.array(weights) @ positions[single] + away * offset[single, None], -away)
        twin = (
            (other >= 0)
            & (distance < 2 * offset[single])
            & (np.einsum("fi,fi->f", normal[other], normal[single]) < -0.999)
        )
        a, b = single[twin], other[twin]
        alike = (area[a] < 4 * area[b]) & (area[b] < 4 * area[a])
        first = np.where(alike, normal[a] @ (0.31, 0.83, 0.46) > 0, area[a] < area[b])
        lifted[np.where(first, a, b)] = True
    return lifted, tracer if lifted.sum() == before else tracer_for(positions, faces, lifted)


@inline
def face_point(face: np.void, u: float, v: float) -> Vec3:
    return add_scaled(add_scaled(load(face["corner"]), load(face["edge1"]), u), load(face["edge2"]), v)


@inline
def hit_point(face: np.void, u: float, v: float) -> Vec3:
    """Pulled in from the edges, where rounding could put the next ray beyond an adjoining wall."""
    return face_point(face, u + (1 / 3 - u) * 1e-5, v + (1 / 3 - v) * 1e-5)


@inline
def attributes_at(corners: Array, face: int, first: int, u: float, v: float) -> Vec4:
    """Four columns of `World.corners`, at a point."""
    a, b, c = corners[face, 0, first:], corners[face, 1, first:], corners[face, 2, first:]
    x, y, z = blend(load(a), load(b), load(c), u, v)
    return x, y, z, (1.0 - u - v) * a[3] + u * b[3] + v * c[3]


@inline
def prefetch_texels(world: World, index: int, u: float, v: float) -> None:
    """Starts loading the base colour that `hit_at` will read."""
    number = world.table.materials[world.faces[index].material].base_map
    if number >= 0:
        texture = world.table.textures[number]
        x, y = texture_place(texture, attributes_at(world.corners, index, FIRST_UV, u, v))
        for down in range(2):
            prefetch(world.table.texels, texel_start(texture, math.floor(x), math.floor(y) + down))


@inline
def shading_normal(corners: Array, face: int, u: float, v: float) -> Vec3:
    return normalize(blend(load(corners[face, 0]), load(corners[face, 1]), load(corners[face, 2]), u, v))


@inline
def hit_at(world: World, index: int, u: float, v: float, direction: Vec3) -> Hit:
    """The surface that a ray going along `direction` meets."""
    face = world.faces[index]
    outward = load(face.normal)
    normal, uvs, color = outward, (0.0, 0.0, 0.0, 0.0), (1.0, 1.0, 1.0, 1.0)
    c = world.corners
    if face.curved:
        normal = shading_normal(c, index, u, v)
    if face.textured:
        uvs = attributes_at(c, index, FIRST_UV, u, v)
    if face.tinted:
        color = attributes_at(c, index, FIRST_COLOR, u, v)
    side = 1 if dot(direction, outward) > 0.0 else 0
    if side:
        outward, normal = scale(outward, -1.0), scale(normal, -1.0)
    material = world.table.materials[face.material]
    active = (side == 0 or material.two_sided) and not material.unlit
    surface = surface_at(world.table, face.material, uvs, color)
    return Hit(hit_point(face, u, v), outward, normal, float64(face.offset), side, active, surface)


@device
def find_hit(world: World, index: int, u: float, v: float, direction: Vec3) -> Hit:
    """`hit_at` as a call, which compiles once."""
    return hit_at(world, index, u, v, direction)


@inline
def leave(hit: Hit, direction: Vec3) -> Vec3:
    """Where a ray along `direction` starts."""
    return add_scaled(hit.position, hit.outward, hit.offset if dot(direction, hit.outward) > 0.0 else -hit.offset)


@inline
def to_local(hit: Hit, direction: Vec3) -> Vec3:
    s, t = tangents(hit.normal)
    return (dot(direction, s), dot(direction, t), dot(direction, hit.normal))


@inline
def view_of(hit: Hit, direction: Vec3) -> Vec3:
    """Back along the ray, in the shading frame, and kept above a horizon that a bent normal may have raised."""
    view = to_local(hit, scale(direction, -1.0))
    return view if view[2] > 1e-3 else normalize(add(view, (0.0, 0.0, 1e-3 - view[2])))


@device
def _filtered(world: World, origin: Vec3, direction: Vec3, far: float) -> Vec3:
    passed, near = ONE, float64(0.0)
    for _ in range(MAX_LAYERS):
        index, distance, u, v = intersect(world.handle, origin, direction, near, far)
        if index < 0:
            return passed
        if not world.table.materials[world.faces[index].material].see_through:
            break
        hit = find_hit(world, index, u, v, direction)
        passed = mul(passed, transmittance(hit.surface, dot(direction, hit.normal)))
        if largest(passed) <= 0.0:
            break
        near = distance * (1.0 + 1e-6) + hit.offset
    return ZERO


@inline
def visibility(world: World, origin: Vec3, direction: Vec3, far: float) -> Vec3:
    """The share of light that arrives from `far` along `direction`."""
    if world.see_through:
        return _filtered(world, origin, direction, far)
    return ZERO if occluded(world.handle, origin, direction, far) else ONE
