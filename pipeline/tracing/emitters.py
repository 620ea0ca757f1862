"""Sampling the light that arrives at a point straight from the emitters.

There are three groups. Sharp lights (every sun and the strongest lamps) are all evaluated.
Emissive triangles and the other lamps sit in a tree, so that many cost little more than one.
The sky's bright part is sampled by texel; the rest of it is left to the rays that escape.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import (
    ZERO,
    Array,
    Vec3,
    add,
    add_scaled,
    cross,
    dot,
    length,
    load,
    mean,
    normalize,
    scale,
    sub,
)
from pipeline.mesh.tree import median_split, reduce_up
from pipeline.scene.types import Light
from pipeline.shading.sky import sky_at
from pipeline.tracing.sampling import cumulate, pick, polar, triangle_point, uniform
from pipeline.tracing.world import World, face_areas, face_point, find_hit

SHARP_LAMPS = 128
MAIN_LAMPS = 8  # so many of the sharp lights are worth a shadow ray each, at every bounce
FIRST_LAMP_GROUP = 2  # see `sample_group`
_SKY_CEILING = 4.0  # times the mean radiance: where the sky's bright part begins
_NEAR = 0.3  # a triangle whose area over distance squared exceeds this is sampled by solid angle

_LAMP = np.dtype(
    [
        *((name, "f8", 3) for name in ("intensity", "position", "direction")),
        ("cos_inner", "f8"),
        ("cos_outer", "f8"),
        ("spread", "f8"),  # see `Disc`
        ("distant", "?"),
    ],
    align=True,
)
_NODE = np.dtype(
    [
        *((name, "f8", 3) for name in ("center", "axis")),
        *((name, "f8") for name in ("radius", "power", "focus")),
        ("face", "i4"),
        ("lamp", "i4"),
    ]
)


@dataclass(frozen=True)
class Disc(Light):
    """A sun with a size. Only its shadows in the diffuse light take that into account."""

    spread: float = 0.0  # its radius, in radians


class Sky(NamedTuple):
    radiance: Array  # (H, W, 3)
    rows: Array  # (H + 1,) cumulative
    columns: Array  # (H, W + 1) cumulative
    heights: Array  # (H + 1,) the y of the rows' borders
    total: float  # the integral of mean radiance over the sphere


class Emitters(NamedTuple):
    lamps: Array  # the sharp ones first
    sharp_count: int
    tree: Array
    soft_sky: Array
    bright_sky: Sky


class Arrival(NamedTuple):
    direction: Vec3  # towards the emitter
    distance: float  # for the shadow ray
    light: Vec3  # radiance / density; from a lamp, the irradiance on a surface that faces it
    density: float  # per solid angle; infinite for a lamp


def sky_distribution(radiance: Array) -> Sky:
    height, width = radiance.shape[:2]
    heights = np.cos(np.linspace(0, np.pi, height + 1))
    solid_angles = -np.diff(heights) * 2 * np.pi / width
    flux = radiance.mean(axis=2, dtype=np.float64) * solid_angles[:, None]
    return Sky(
        np.array(radiance, np.float32, order="C"),
        cumulate(flux.sum(axis=1)),
        cumulate(flux),
        heights,
        float(flux.sum()),
    )


def _lamp_records(lights: Sequence[Light]) -> Array:
    rows = []
    for light in lights:
        spot = light.kind == "spot"
        cone = (math.cos(light.inner_angle), math.cos(light.outer_angle)) if spot else (-1.0, -2.0)
        spread = light.spread if isinstance(light, Disc) else 0.0
        rows.append((light.intensity, light.position, light.direction, *cone, spread, light.kind == "directional"))
    lamps = np.array(rows, _LAMP)
    lamps = lamps[lamps["intensity"].max(axis=1, initial=0) > 0]
    return lamps[np.lexsort((-lamps["intensity"].sum(axis=1), ~lamps["distant"]))]


@kernel
def _mean_emission(world: World, indices: Array, out: Array) -> None:
    for i, index in enumerate(indices):
        for k in range(32):
            u, v = triangle_point(uniform(k, 0, index), uniform(k, 1, index))
            surface = find_hit(world, index, u, v, scale(load(world.faces[index].normal), -1.0)).surface
            out[i] += mean(surface.emission) * surface.opacity / 32


def face_flux(world: World) -> tuple[Array, Array]:
    """The emissive faces, and about what each gives off, in lumens."""
    materials = world.table.materials
    indices = np.flatnonzero((materials["emission"].any(axis=1) & ~materials["unlit"])[world.faces["material"]])
    faces = world.faces[indices]
    materials = materials[faces["material"]]
    radiance = materials["emission"].mean(axis=1, dtype=np.float64)
    textured = materials["emission_map"] >= 0
    if textured.any():
        sampled = np.zeros(textured.sum())
        _mean_emission(world, indices[textured], sampled)
        # The samples may have missed a small bright spot, so no face counts as black.
        radiance[textured] = sampled + 0.02 * sampled.mean() + 1e-6 * radiance[textured]
    return indices, np.pi * radiance * face_areas(faces) * (1 + materials["two_sided"])


def light_tree(world: World, indices: Array, flux: Array, lamps: Array, first_lamp: int) -> Array:
    """Over these faces, and the lamps from `first_lamp` on."""
    faces, lamps = world.faces[indices], lamps[first_lamp:]
    if len(faces) + len(lamps) == 0:
        return np.zeros(0, _NODE)
    corners = faces["corner"][:, None] + np.stack([0 * faces["edge1"], faces["edge1"], faces["edge2"]], axis=1)
    low, high = (np.concatenate([bound(corners, axis=1), lamps["position"]]) for bound in (np.min, np.max))
    power = np.concatenate([flux / np.pi, 2 * lamps["intensity"].mean(axis=1)])
    one_sided = ~world.table.materials["two_sided"][faces["material"]]
    axes = np.concatenate([faces["normal"] * one_sided[:, None], np.zeros((len(lamps), 3))])
    leaves = median_split((low + high) / 2)
    tree = np.zeros(2 * len(leaves), _NODE)
    tree["power"] = reduce_up(leaves, power, np.add, 0)
    used = tree["power"] > 0
    low, high = reduce_up(leaves, low, np.minimum, np.inf)[used], reduce_up(leaves, high, np.maximum, -np.inf)[used]
    tree["center"][used], tree["radius"][used] = (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2
    tree["axis"][used] = reduce_up(leaves, axes * power[:, None], np.add, 0)[used] / tree["power"][used, None]
    tree["focus"] = np.linalg.norm(tree["axis"], axis=1).clip(0, 1)
    face_of = np.concatenate([indices, np.full(len(lamps) + 1, -1)])[leaves]
    tree["face"][len(leaves) :], tree["lamp"][len(leaves) :] = face_of, leaves - len(faces) + first_lamp
    return tree


def build_emitters(world: World, lights: Sequence[Light], sky: Array | None) -> Emitters:
    """Also numbers the tree's leaves in `world.faces`."""
    lamps = _lamp_records(lights)
    sharp_count = min(len(lamps), int(lamps["distant"].sum()) + SHARP_LAMPS)
    sky = np.zeros((1, 1, 3), np.float32) if sky is None else sky
    ceiling = _SKY_CEILING * sky_distribution(sky).total / (4 * np.pi)
    soft = (sky * np.minimum(1, ceiling / np.maximum(sky.mean(axis=2, keepdims=True), 1e-30))).astype(np.float32)
    tree = light_tree(world, *face_flux(world), lamps, sharp_count)
    leaves = len(tree) // 2 + np.flatnonzero(tree["face"][len(tree) // 2 :] >= 0)
    world.faces["emitter"][tree["face"][leaves]] = leaves
    return Emitters(lamps, sharp_count, tree, soft, sky_distribution(np.maximum(sky - soft, 0)))


@inline
def lamp_intensity(lamp: np.void, direction: Vec3) -> Vec3:
    """In the direction that the light travels."""
    inside = (dot(direction, load(lamp["direction"])) - lamp["cos_outer"]) / max(
        lamp["cos_inner"] - lamp["cos_outer"], 1e-6
    )
    return scale(load(lamp["intensity"]), min(max(inside, 0.0), 1.0) ** 2)


@device
def lamp_arrival(lamp: np.void, point: Vec3) -> Arrival:
    if lamp["distant"]:
        return Arrival(scale(load(lamp["direction"]), -1.0), np.inf, load(lamp["intensity"]), np.inf)
    towards = sub(load(lamp["position"]), point)
    distance, direction = length(towards) + 1e-30, normalize(towards)
    light = scale(lamp_intensity(lamp, scale(direction, -1.0)), 1.0 / (distance * distance))
    return Arrival(direction, distance * (1.0 - 1e-4), light, np.inf)


@inline
def node_importance(node: np.void, point: Vec3, normal: Vec3) -> float:
    """About how much a node lights a point; zero only where it cannot."""
    towards = sub(load(node["center"]), point)
    radius, focus = node["radius"], node["focus"]
    reach2 = dot(towards, towards) + 0.5 * radius * radius + 1e-30
    reach = math.sqrt(reach2)
    received = min(max(dot(towards, normal) + radius, 0.0), reach)
    sent = min(max(radius * focus - dot(towards, load(node["axis"])), 0.0), reach) + 0.5 * (1.0 - focus) * reach
    return node["power"] * received * sent / (reach2 * reach2)


@inline
def _left_chance(tree: Array, node: int, point: Vec3, normal: Vec3) -> float:
    """Of going to the left child; negative when neither can light the point."""
    left, right = node_importance(tree[2 * node], point, normal), node_importance(tree[2 * node + 1], point, normal)
    return left / (left + right) if left + right > 0.0 else -1.0


@inline
def _solid_angle(a: Vec3, b: Vec3, c: Vec3) -> float:
    """Of the spherical triangle with these unit corners (van Oosterom and Strackee 1983)."""
    return 2.0 * math.atan2(abs(dot(a, cross(b, c))), 1.0 + dot(a, b) + dot(b, c) + dot(c, a))


@inline
def corner_directions(face: np.void, point: Vec3) -> tuple[Vec3, Vec3, Vec3]:
    a = sub(load(face["corner"]), point)
    return normalize(a), normalize(add(a, load(face["edge1"]))), normalize(add(a, load(face["edge2"])))


@inline
def _area_and_nearness(face: np.void, point: Vec3) -> tuple[float, bool]:
    area = 0.5 * length(cross(load(face["edge1"]), load(face["edge2"])))
    towards = sub(face_point(face, 1 / 3, 1 / 3), point)
    return area, area > _NEAR * dot(towards, towards)


@inline
def _across(a: Vec3, b: Vec3) -> Vec3:
    """The unit part of `b` that is perpendicular to unit `a`."""
    return normalize(add_scaled(b, a, -dot(a, b)))


@device
def _spherical_triangle(a: Vec3, b: Vec3, c: Vec3, area: float, v: float) -> Vec3:
    """A direction in the triangle, on the arc from `b` that cuts off `area` (Arvo 1995)."""
    towards_c = _across(a, c)
    cos_a = min(max(dot(_across(a, b), towards_c), -1.0), 1.0)
    sin_a = math.sqrt(1.0 - cos_a * cos_a)
    sine, cosine = math.sin(area), math.cos(area)
    s, t = sine * cos_a - cosine * sin_a, cosine * cos_a + sine * sin_a
    p, q = t - cos_a, s + sin_a * dot(a, b)
    along = min(max(((q * t - p * s) * cos_a - q) / ((q * s + p * t) * sin_a + 1e-300), -1.0), 1.0)
    end = add_scaled(scale(a, along), towards_c, math.sqrt(1.0 - along * along))
    height = 1.0 - v * (1.0 - dot(end, b))
    return add_scaled(scale(b, height), _across(b, end), math.sqrt(max(1.0 - height * height, 0.0)))


@inline
def barycentric(face: np.void, point: Vec3) -> tuple[float, float]:
    """The weights of corners 1 and 2 at the foot of `point` in the face's plane."""
    edge1, edge2, offset = load(face["edge1"]), load(face["edge2"]), sub(point, load(face["corner"]))
    normal = cross(edge1, edge2)
    inverse = 1.0 / (dot(normal, normal) + 1e-300)
    return dot(cross(offset, edge2), normal) * inverse, dot(cross(edge1, offset), normal) * inverse


@inline
def height_over(world: World, index: int, point: Vec3) -> float:
    """How far `point` is from an emissive face's plane; 0 where the face cannot light it."""
    face = world.faces[index]
    height = dot(sub(point, load(face.corner)), load(face.normal))
    height = abs(height) if world.table.materials[face.material].two_sided else height
    return height if height > 2.0 * face.offset else 0.0


@inline
def towards_face(
    face: np.void, point: Vec3, height: float, u: float, v: float
) -> tuple[Vec3, float, float, float, float]:
    """A direction to the face, the shadow ray's length, 1 / density, and the weights of corners 1 and 2."""
    area, near = _area_and_nearness(face, point)
    if near:
        a, b, c = corner_directions(face, point)
        solid_angle = _solid_angle(a, b, c)
        direction = _spherical_triangle(a, b, c, u * solid_angle, v)
        distance = height / (abs(dot(direction, load(face["normal"]))) + 1e-30)
        u, v = barycentric(face, add_scaled(point, direction, distance))
    else:
        u, v = triangle_point(u, v)
        towards = sub(face_point(face, u, v), point)
        distance = length(towards)
        direction, solid_angle = scale(towards, 1.0 / distance), area * height / (distance * distance * distance)
    return direction, distance * (1.0 - 1e-5 - 1.5 * face["offset"] / height), solid_angle, u, v


@device
def sample_tree(world: World, emitters: Emitters, point: Vec3, normal: Vec3, u: float, v: float) -> Arrival:
    nothing = Arrival(normal, 0.0, ZERO, 0.0)
    tree = emitters.tree
    if len(tree) == 0:
        return nothing
    node, chance = 1, 1.0
    while 2 * node < len(tree):
        left = _left_chance(tree, node, point, normal)
        if left < 0.0:
            return nothing
        if u < left or left >= 1.0:
            node, chance, u = 2 * node, chance * left, u / left
        else:
            node, chance, u = 2 * node + 1, chance * (1.0 - left), (u - left) / (1.0 - left)
    index = tree[node].face
    if index < 0:
        lamp = lamp_arrival(emitters.lamps[tree[node].lamp], point)
        return Arrival(lamp.direction, lamp.distance, scale(lamp.light, 1.0 / chance), lamp.density)
    height = height_over(world, index, point)
    if height == 0.0:
        return nothing
    direction, distance, solid_angle, u, v = towards_face(world.faces[index], point, height, u, v)
    material = world.table.materials[world.faces[index].material]
    radiance = load(material.emission)
    if material.emission_map >= 0 or material.see_through:
        surface = find_hit(world, index, u, v, direction).surface
        radiance = scale(surface.emission, surface.opacity)
    return Arrival(direction, distance, scale(radiance, solid_angle / chance), chance / (solid_angle + 1e-300))


@device
def tree_pdf(world: World, emitters: Emitters, index: int, point: Vec3, normal: Vec3, target: Vec3) -> float:
    """Of `sample_tree` choosing `target` on face `index`."""
    face = world.faces[index]
    node, chance = face.emitter, 1.0
    while node > 1:
        left = _left_chance(emitters.tree, node >> 1, point, normal)
        if left < 0.0:
            return 0.0
        chance *= 1.0 - left if node & 1 else left
        node >>= 1
    area, near = _area_and_nearness(face, point)
    if near:
        a, b, c = corner_directions(face, point)
        return chance / (_solid_angle(a, b, c) + 1e-30)
    towards = sub(target, point)
    return chance * length(towards) ** 3 / (area * abs(dot(towards, load(face.normal))) + 1e-60)


@inline
def sample_sky(sky: Sky, u: float, v: float) -> Arrival:
    width = sky.radiance.shape[1]
    row, u = pick(sky.rows, u)
    column, v = pick(sky.columns[row], v)
    top, bottom = sky.heights[row], sky.heights[row + 1]
    x, z, y = polar(top + (bottom - top) * u, (column + v) / width)
    radiance = load(sky.radiance[row, column])
    level = mean(radiance) + 1e-300
    return Arrival((-x, y, -z), np.inf, scale(radiance, sky.total / level), level / (sky.total + 1e-300))


@inline
def sky_pdf(sky: Sky, direction: Vec3) -> float:
    return mean(sky_at(sky.radiance, direction)) / (sky.total + 1e-300)


@inline
def group_count(emitters: Emitters) -> int:
    return FIRST_LAMP_GROUP + emitters.sharp_count


@device
def sample_group(
    world: World, emitters: Emitters, group: int, point: Vec3, normal: Vec3, u: float, v: float
) -> Arrival:
    """Group 0 is the tree, 1 the bright sky, and the rest are the sharp lights. One sample of each covers all."""
    if group == 0:
        return sample_tree(world, emitters, point, normal, u, v)
    if group >= FIRST_LAMP_GROUP:
        return lamp_arrival(emitters.lamps[group - FIRST_LAMP_GROUP], point)
    if emitters.bright_sky.total > 0.0:
        return sample_sky(emitters.bright_sky, u, v)
    return Arrival(normal, 0.0, ZERO, 0.0)
