"""The light that arrives at glossy vertices, and the matrix that reflects it.

One set of rays serves all of a vertex's outgoing directions. Emitters are also sampled directly, and the
two strategies are combined by multiple importance sampling.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, float32, float64, inline, kernel
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    Vec3,
    add,
    add_scaled,
    blend,
    cross,
    dot,
    largest,
    load,
    mix,
    mul,
    normalize,
    scale,
    store,
    sub,
)
from pipeline.gather.directions import grid_directions, spiral_directions
from pipeline.radiosity.patches import Patches, above, carry_on, ends_at, matte_radiance, patch_point
from pipeline.shading.models import MIN_ALPHA, ggx_lobe, lobe_fresnel
from pipeline.shading.sky import sky_at
from pipeline.shading.surface import GGX
from pipeline.tracing.brdf import (
    gloss_color,
    has_fresnel,
    lobe_direction,
    lobe_pdf,
    lobe_value,
)
from pipeline.tracing.emitters import (
    FIRST_LAMP_GROUP,
    MAIN_LAMPS,
    Emitters,
    group_count,
    sample_group,
    sky_pdf,
    tree_pdf,
)
from pipeline.tracing.rays import aim_ray, cast_ray, intersect, prefetch, ray_records
from pipeline.tracing.sampling import mis_weight, mix_bits, take_turn, uniform
from pipeline.tracing.world import Hit, World, find_hit, leave, to_local, view_of, visibility

ORIGINS = 8  # points of a vertex's patch that its rays start from
_PATCH_SHARE = 0.6  # they keep to its middle, since the whole would blur what interpolation blurs again
_SECOND_ALPHA = 0.25  # highlights seen in a reflection are widened to this, or they would be fireflies
_COARSENESS = 0.1  # the sine of the angle between a normal and its face, on a ball of 32 segments
_MAX_STEPS = 16
_BATCH = 16  # rays; see `ray_records`
_PROBE_STRIDE = 8  # one ray in this many goes first, to find vertices that are in the dark


class Solved(NamedTuple):
    """The solved mesh, whose nodes are gathered at."""

    positions: Array  # (N, 3)
    faces: Array
    offsets: Array  # (F,) for rays that leave each face
    patches: Patches


class Lobe(NamedTuple):
    model: int
    alpha: float
    f0: Vec3
    f90: float


class Surroundings(NamedTuple):
    world: World
    emitters: Emitters
    radiant: Array  # see `corner_radiance`


class Pattern(NamedTuple):
    """How each site is sampled."""

    lobe: Lobe
    rays: Array  # (M, 3), about z; M is a multiple of `_BATCH`
    views: Array  # (3, K)
    light_samples: int
    dark: float  # where the first rays bring less than this radiance, their mean stands for the rest
    seed: int


class Scratch(NamedTuple):
    incoming: Array  # (3, n, M): the radiance along the rays
    outgoing: Array  # (n, 4, K): the radiance from the light samples alone, and a spare row
    origins: Array
    casts: Array

    @classmethod
    def of(cls, sites: int, rays: int, views: int) -> "Scratch":
        results = np.zeros((3, sites, rays), np.float32), np.zeros((sites, 4, views), np.float32)
        return cls(*results, np.empty((ORIGINS, 2, 3)), ray_records(_BATCH))


class _Site(NamedTuple):
    right: Vec3
    up: Vec3
    normal: Vec3
    origins: int  # how many of `Scratch.origins` it has
    odds: float  # the rays' density per light sample
    key: int


@device
def _origins(world: World, solved: Solved, node: int, key: int, out: Array) -> int:
    """Fills (ORIGINS, 2, 3) with points and their faces' normals, less those inside something. Gives their number."""
    count = 0
    for attempt in range(2 * ORIGINS):
        a, b = uniform(attempt, 0, key), uniform(attempt, 1, key)
        c, d = uniform(attempt, 2, key), uniform(attempt, 3, key)
        corner, _, u, v = patch_point(solved.patches, node, a, b, c, d)
        face, k = corner // 3, corner % 3
        here = load(solved.positions[node])
        second, third = (
            load(solved.positions[solved.faces[face, (k + 1) % 3]]),
            load(solved.positions[solved.faces[face, (k + 2) % 3]]),
        )
        outward = normalize(cross(sub(second, here), sub(third, here)))
        origin = add_scaled(mix(here, blend(here, second, third, u, v), _PATCH_SHARE), outward, solved.offsets[face])
        store(out[count, 0], origin)
        store(out[count, 1], outward)
        index, _, _, _ = intersect(world.handle, origin, outward, 0.0, np.inf)
        inside = index >= 0 and dot(outward, load(world.faces[index].normal)) > 0.0
        if not inside or world.table.materials[world.faces[index].material].two_sided or attempt - count >= ORIGINS:
            count += 1
        if count == ORIGINS:
            break
    return count


@device
def _second_highlights(world: World, emitters: Emitters, hit: Hit, view: Vec3, u: float, v: float) -> Vec3:
    """All the groups are sampled, but one shadow ray serves them: to one of them, chosen by its share."""
    surface, total, origin = hit.surface, 0.0, leave(hit, hit.outward)
    color, direction, distance, luck = ZERO, ZERO, 0.0, (u * 1024.0) % 1.0
    for group in range(group_count(emitters)):
        arrival = sample_group(world, emitters, group, origin, hit.normal, u, v)
        if largest(arrival.light) <= 0.0:
            continue
        light = to_local(hit, arrival.direction)
        value = scale(arrival.light, lobe_value(surface.model, max(surface.alpha, _SECOND_ALPHA), view, light))
        value = mul(value, gloss_color(surface, lobe_fresnel(dot(view, light))))
        if largest(value) > 0.0:
            total += largest(value)
            taken, luck = take_turn(largest(value) / total, luck)
            if taken:
                color, direction, distance = scale(value, 1.0 / largest(value)), arrival.direction, arrival.distance
    return mul(scale(color, total), visibility(world, origin, direction, distance)) if total > 0.0 else ZERO


@device
def _incoming(around: Surroundings, site: _Site, start: Vec3, cast: np.void, ray: int) -> Vec3:
    """Radiance along a ray whose first hit is known."""
    (world, emitters, radiant), normal, odds, key = around, site.normal, site.odds, site.key
    total, throughput, origin, direction = ZERO, ONE, start, load(cast["direction"])
    first = (int(cast["face"]), 0.0, float64(cast["u"]), float64(cast["v"]))
    bounced, sees_emitters = False, True
    for step in range(_MAX_STEPS):
        index, _, u, v = intersect(world.handle, origin, direction, 0.0, np.inf) if step else first
        if index < 0:
            share = 1.0 * sees_emitters if bounced else mis_weight(odds, sky_pdf(emitters.bright_sky, direction))
            sky = add_scaled(
                sky_at(emitters.soft_sky, direction), sky_at(emitters.bright_sky.radiance, direction), share
            )
            return add(total, mul(throughput, sky))
        hit = find_hit(world, index, u, v, direction)
        leaving = matte_radiance(radiant, index, hit.side, u, v)
        if hit.active and world.faces[index].emitter >= 0 and sees_emitters:
            share = 1.0 if bounced else mis_weight(odds, tree_pdf(world, emitters, index, start, normal, hit.position))
            leaving = add_scaled(leaving, hit.surface.emission, share * hit.surface.opacity)
        reflected, onward, carried = carry_on(world, index, hit, direction, throughput, step, ray, 5 * step, key)
        if reflected > 0.0:
            mirror = hit.surface.alpha < MIN_ALPHA
            if not mirror:
                u, v = uniform(ray, 5 * step + 3, key), uniform(ray, 5 * step + 4, key)
                highlights = _second_highlights(world, emitters, hit, view_of(hit, direction), u, v)
                leaving = add_scaled(leaving, highlights, reflected * hit.surface.opacity)
            bounced, sees_emitters = True, sees_emitters and mirror
        total, direction, throughput = add(total, mul(throughput, leaving)), onward, carried
        if largest(throughput) <= 0.0:
            break
        origin = leave(hit, direction)
    return total


@device
def _reflect(lobe: Lobe, views: Array, light: Vec3, power: Vec3, out: Array) -> None:
    """Adds one light sample to (3, K) outgoing radiance, for (3, K) directions."""
    x, y, z = float32(light[0]), float32(light[1]), float32(light[2])
    head_on, grazing = mul(power, lobe.f0), sub(scale(power, lobe.f90), mul(power, lobe.f0))
    grazing = scale(grazing, 1.0 if has_fresnel(lobe.model) else 0.0)
    r0, g0, b0 = float32(head_on[0]), float32(head_on[1]), float32(head_on[2])
    r1, g1, b1 = float32(grazing[0]), float32(grazing[1]), float32(grazing[2])
    alpha2, values = float32(lobe.alpha * lobe.alpha), out[3]
    if lobe.model == GGX:
        for k in range(views.shape[1]):
            values[k] = ggx_lobe(views[2, k], z, views[0, k] * x + views[1, k] * y + views[2, k] * z, alpha2)
    else:
        for k in range(views.shape[1]):
            values[k] = lobe_value(lobe.model, lobe.alpha, load(views[:, k]), light)
    for k in range(views.shape[1]):
        fresnel = lobe_fresnel(views[0, k] * x + views[1, k] * y + views[2, k] * z)
        out[0, k] += values[k] * (r0 + r1 * fresnel)
        out[1, k] += values[k] * (g0 + g1 * fresnel)
        out[2, k] += values[k] * (b0 + b1 * fresnel)


@inline
def _unblocked(direction: Vec3, outward: Vec3) -> float:
    """The share of light from `direction` that the face itself lets by, where a normal leans far off the face's own.

    A little under the face is only the coarseness of a curved mesh, and such rays are turned to leave above it.
    """
    return min(max(2.0 + dot(direction, outward) / _COARSENESS, 0.0), 1.0)


@inline
def _direction_of(site: _Site, local: Array) -> Vec3:
    x, y, z = load(local)
    return add_scaled(add_scaled(scale(site.right, x), site.up, y), site.normal, z)


@inline
def _ray_of(turn: int, probes: int) -> int:
    """The order in which rays are cast: the first `probes` of them are spread over all directions."""
    return turn % probes * _PROBE_STRIDE + turn // probes


@device
def _trace_rays(around: Surroundings, site: _Site, pattern: Pattern, scratch: Scratch, incoming: Array) -> None:
    """Fills (3, M) radiance."""
    world, rays, casts = around.world, pattern.rays, scratch.casts
    probes, seen = len(rays) // _PROBE_STRIDE, ZERO
    for begin in range(0, len(rays), len(casts)):
        turns = range(begin, begin + len(casts))
        if begin >= probes and largest(seen) < pattern.dark:
            for turn in turns:
                store(incoming[:, _ray_of(turn, probes)], seen)
            continue
        for turn in turns:
            direction, start = _direction_of(site, rays[_ray_of(turn, probes)]), scratch.origins[turn % site.origins]
            aim_ray(casts[turn - begin], load(start[0]), above(direction, load(start[1])))
        for cast in casts:
            cast_ray(world.handle, cast)
            prefetch(world.faces, cast.face)
            prefetch(around.radiant, cast.face)
        for turn in turns:
            ray, cast = _ray_of(turn, probes), casts[turn - begin]
            direction, face = load(cast.direction), world.faces[cast.face]
            if cast.face >= 0 and face.emitter < 0 and ends_at(world, cast.face, direction, 1.0, ray, 0, site.key):
                side = int(dot(direction, load(face.normal)) > 0.0)
                radiance = matte_radiance(around.radiant, cast.face, side, float64(cast.u), float64(cast.v))
            else:
                radiance = _incoming(around, site, load(scratch.origins[turn % site.origins, 0]), cast, ray)
            outward = load(scratch.origins[turn % site.origins, 1])
            store(incoming[:, ray], scale(radiance, _unblocked(_direction_of(site, rays[ray]), outward)))
            seen = add_scaled(seen, radiance, (turn < probes) / probes)


@device
def _sample_emitters(around: Surroundings, site: _Site, pattern: Pattern, origins: Array, outgoing: Array) -> None:
    world, emitters = around.world, around.emitters
    for group in range(group_count(emitters)):
        is_lamp = group >= FIRST_LAMP_GROUP
        samples = site.origins if group < FIRST_LAMP_GROUP + MAIN_LAMPS else 1
        if not is_lamp:
            samples = pattern.light_samples * ((len(emitters.tree) if group == 0 else emitters.bright_sky.total) > 0)
        for sample in range(samples):
            start = origins[sample if is_lamp else mix_bits(sample, site.key) % site.origins]
            # The same points on the emitters for every site, or highlights would come out mottled.
            u, v = uniform(sample, 0, pattern.seed), uniform(sample, 1, pattern.seed)
            arrival = sample_group(world, emitters, group, load(start[0]), site.normal, u, v)
            towards = arrival.direction
            light = (dot(towards, site.right), dot(towards, site.up), dot(towards, site.normal))
            if light[2] > 0.0 and largest(arrival.light) > 0.0:
                share = mis_weight(arrival.density, site.odds) * _unblocked(towards, load(start[1]))
                power = scale(arrival.light, share / samples)
                power = mul(power, visibility(world, load(start[0]), above(towards, load(start[1])), arrival.distance))
                if largest(power) > 0.0:
                    _reflect(pattern.lobe, pattern.views, light, power, outgoing)


@kernel
def trace_sites(
    around: Surroundings, solved: Solved, nodes: Array, frames: Array, pattern: Pattern, scratch: Scratch
) -> None:
    """Fills the scratch's `incoming` and `outgoing`."""
    odds = len(pattern.rays) / (2.0 * math.pi * pattern.light_samples)
    for i, node in enumerate(nodes):
        key = mix_bits(pattern.seed, node)
        count = _origins(around.world, solved, node, key, scratch.origins)
        site = _Site(load(frames[i, 0]), load(frames[i, 1]), load(frames[i, 2]), count, odds, key)
        _trace_rays(around, site, pattern, scratch, scratch.incoming[:, i])
        _sample_emitters(around, site, pattern, scratch.origins, scratch.outgoing[i])


@kernel
def _fill_transfer(model: int, alpha: float, rays: Array, views: Array, out: Array) -> None:
    for k in range(len(views)):
        view, total, albedo = load(views[k]), 1e-30, 0.0
        for m in range(len(rays)):
            value = lobe_value(model, alpha, view, load(rays[m]))
            out[0, k, m], out[1, k, m] = value, value * lobe_fresnel(dot(view, load(rays[m]))) * has_fresnel(model)
            total += value
        for m in range(256):
            light = lobe_direction(model, alpha, view, (m + 0.5) / 256, uniform(m, 0, k))
            albedo += lobe_value(model, alpha, view, light) / (256 * lobe_pdf(model, alpha, view, light) + 1e-300)
        for m in range(len(rays)):
            out[0, k, m] *= albedo / total
            out[1, k, m] *= albedo / total


@functools.lru_cache(maxsize=4)
def transfer(lobe: Lobe, ray_count: int, grid: int) -> Array:
    """(3, M, K): from incoming to outgoing radiance. It reflects even light exactly, however thin the lobe."""
    parts = np.empty((2, grid * grid, ray_count), np.float32)
    _fill_transfer(lobe.model, lobe.alpha, spiral_directions(ray_count), grid_directions(grid)[0], parts)
    f0 = np.array(lobe.f0, np.float32)[:, None, None]
    return np.ascontiguousarray((f0 * parts[0] + (float32(lobe.f90) - f0) * parts[1]).transpose(0, 2, 1))
