"""Direct irradiance from emitters that have a size, with its variance.

Each point has a sample pattern of its own. Its error is then noise, which can be told from a shadow and smoothed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from pipeline._jit import device, inline, kernel
from pipeline._vector import (
    ZERO,
    Array,
    Vec3,
    accumulate,
    add_scaled,
    dot,
    largest,
    load,
    mean,
    mul,
    scale,
    sub,
)
from pipeline.radiosity.lamp_light import Places, faint_lamps, stand_at
from pipeline.radiosity.panels import is_far_parallelogram, projected_solid_angle, towards_panel, towards_parallelogram
from pipeline.tracing.emitters import Emitters, height_over, node_importance, sample_sky, sample_tree
from pipeline.tracing.packets import LANES, Bundle, aim, cast_shadows, new_bundle, on_the_stack, outcome
from pipeline.tracing.sampling import scrambled, sobol_bits, uniform
from pipeline.tracing.world import World, visibility

FEWEST_RAYS = 16  # in a penumbra
_MOST_PROBES = 12  # beside a panel's corners
_CORNERS = ((0.005, 0.005), (0.005, 0.995), (0.995, 0.005), (0.995, 0.995))
_PARTLY = 0.05  # two rays that differ by this much show a penumbra
_RAYS_PER_STEP = 0.3  # the unshadowed light is so many steps of the precision; this many suit one straight edge
_TOO_NOISY = 1.5  # times the precision: an estimate is then made again with more rays, as behind a blind
_STRATIFIED_POWER = 2 / 3  # the rays needed go by this power of the variance
_FRESH, _PROBING = 1 << 31, 1 << 30  # added to a key, each gives another pattern
_GUESSED_NODES = 16  # one level of the tree
_LEAST_TRIAL_ERROR = 0.1  # of its result, since its few batches may agree by chance
_BATCHES = 4  # each is stratified by itself, and their spread gives the variance
_EDGE_ERROR = 0.25  # over rays^(3/4): the least error of stratified rays across a straight edge

_new_bits = on_the_stack(types.uint32, 2 * LANES)

SOFT = np.dtype(
    [
        ("exact", "f8", 3),  # from emitters whose unshadowed light is known
        ("unshadowed", "f8"),  # the mean of its channels
        ("exact_variance", "f8"),
        ("sampled", "f8", 3),  # from the light tree and the bright sky
        ("sampled_scale", "f8"),  # a smooth guess of that light without shadows
        ("sampled_variance", "f8"),
    ]
)


class Request(NamedTuple):
    """For each point."""

    precision: Array  # lux
    most_rays: Array  # to one emitter; with 0, only `penumbra` and the light outside it are found
    keys: Array  # choose the pattern
    penumbra: Array  # bits of the panels that may be partly hidden; those found so are added


class _Point(NamedTuple):
    origin: Vec3
    normal: Vec3
    precision: float
    most_rays: int
    key: int


@inline
def _ray_count(wanted: float, most: int) -> int:
    """A power of two, as the pattern needs."""
    return 1 << int(math.log2(max(min(wanted, most), FEWEST_RAYS)) + 0.5)


@device
def _cast_to(world: World, panel: np.void, point: _Point, height: float, rays: range, key: int, out: Bundle) -> None:
    """These rays of the pattern. Those before 0 go to the corners. Under the horizon, they weigh nothing."""
    bits, first, count = _new_bits(), rays.start, len(rays)
    one_by_one = max(-first, 0) if is_far_parallelogram(panel, height) else count
    for lane in range(count):
        bits[lane], bits[LANES + lane] = sobol_bits(first + lane, 0, key), sobol_bits(first + lane, 1, key)
    for lane in range(one_by_one):
        k = first + lane
        u, v = (scrambled(bits[lane]), scrambled(bits[LANES + lane])) if k >= 0 else _CORNERS[k + len(_CORNERS)]
        direction, distance, weight = towards_panel(world, panel, point.origin, height, u, v)
        aim(out, lane, point.origin, direction, distance, weight * dot(direction, point.normal))
    for lane in range(one_by_one, count):
        u, v = scrambled(bits[lane]), scrambled(bits[LANES + lane])
        direction, distance, weight = towards_parallelogram(world, panel, point.origin, height, u, v)
        aim(out, lane, point.origin, direction, distance, weight * dot(direction, point.normal))
    cast_shadows(world, out, count)


@device
def _probe(world: World, panel: np.void, point: _Point, height: float, count: int) -> tuple[Vec3, bool]:
    """What passes, or else that the point is in a penumbra. A shadow's edge covers a corner first."""
    bundle, first, found = new_bundle(), ZERO, False
    _cast_to(world, panel, point, height, range(-len(_CORNERS), count), point.key + _PROBING, bundle)
    for lane in range(len(_CORNERS) + count):
        passed, weight = outcome(world, bundle, lane)
        if weight > 0.0:
            if found and abs(mean(passed) - mean(first)) > _PARTLY:
                return first, True
            first, found = passed, True
    return first, False


@device
def _visible_share(
    world: World, panel: np.void, point: _Point, height: float, count: int, key: int
) -> tuple[Vec3, float]:
    """Of a panel's light (Heitz et al. 2018), and its variance."""
    bundle, passed, total, shares, squares = new_bundle(), ZERO, 0.0, 0.0, 0.0
    for batch in range(_BATCHES):
        own_passed = own_total = 0.0
        for k in range(batch * count // _BATCHES, (batch + 1) * count // _BATCHES):
            if k % LANES == 0:
                _cast_to(world, panel, point, height, range(k, min(k + LANES, count)), key, bundle)
            clear, weight = outcome(world, bundle, k % LANES)
            passed = add_scaled(passed, clear, weight)
            own_passed, own_total = own_passed + weight * mean(clear), own_total + weight
        share = own_passed / max(own_total, 1e-100)
        total, shares, squares = total + own_total, shares + share, squares + share * share
    variance = (squares - shares * shares / _BATCHES) / (_BATCHES * (_BATCHES - 1))
    return scale(passed, 1.0 / max(total, 1e-100)), max(variance, _EDGE_ERROR**2 / count**1.5)


@device
def _add_panel(world: World, panel: np.void, point: _Point, suspect: bool, out: np.void) -> bool:
    """Adds a panel's light to a `SOFT` record. Gives whether the point is in its penumbra."""
    face, height = world.faces[panel["face"]], height_over(world, panel["face"], point.origin)
    if height == 0.0:
        return False
    radiance = load(world.table.materials[face.material].emission)
    light = scale(radiance, projected_solid_angle(world, panel, point.origin, point.normal))
    steps = mean(light) / point.precision
    if steps <= 0.0:
        return False
    share, variance = ZERO, 0.0
    if not suspect:
        share, suspect = _probe(world, panel, point, height, min(int(math.sqrt(steps)) + 1, _MOST_PROBES))
    if suspect and point.most_rays:
        count = _ray_count(_RAYS_PER_STEP * steps, point.most_rays)
        key = point.key + panel["face"]
        share, variance = _visible_share(world, panel, point, height, count, key)
        if variance * steps**2 > _TOO_NOISY**2 and 2 * count <= point.most_rays:
            count = _ray_count(count * (variance * steps**2) ** _STRATIFIED_POWER, point.most_rays)
            share, variance = _visible_share(world, panel, point, height, count, key + _FRESH)
    accumulate(out["exact"], mul(light, share))
    out["unshadowed"] += mean(light)
    out["exact_variance"] += variance * mean(light) ** 2
    return suspect


@device
def _sample(world: World, emitters: Emitters, sky: bool, point: _Point, count: int, key: int) -> tuple[Vec3, float]:
    """The light of the bright sky, or else of the tree, and the variance of its noisiest channel."""
    total, squares = ZERO, ZERO
    for batch in range(_BATCHES):
        before = total
        for k in range(batch * count // _BATCHES, (batch + 1) * count // _BATCHES):
            u, v = uniform(k, 0, key), uniform(k, 1, key)
            if sky:
                arrival = sample_sky(emitters.bright_sky, u, v)
            else:
                arrival = sample_tree(world, emitters, point.origin, point.normal, u, v)
            light = scale(arrival.light, dot(arrival.direction, point.normal))
            if mean(light) > 0.0:
                clear = visibility(world, point.origin, arrival.direction, arrival.distance)
                total = add_scaled(total, mul(light, clear), 1.0 / count)
        added = sub(total, before)
        squares = add_scaled(squares, mul(added, added), _BATCHES)
    return total, max(largest(sub(squares, mul(total, total))), 0.0) / (_BATCHES - 1)


@device
def _guess_tree(tree: Array, point: _Point) -> float:
    level, total = min(len(tree) // 2, _GUESSED_NODES), 0.0
    for node in tree[level : 2 * level]:
        total += node_importance(node, point.origin, point.normal)
    return total


@kernel
def soft_light(
    world: World, emitters: Emitters, panels: Array, places: Places, request: Request, most_lift: float, out: Array
) -> None:
    """Fills `SOFT` records. The tree holds the emissive faces that are in no panel."""
    for i in range(len(out)):
        origin, normal = stand_at(world, load(places.points[i]), places.labels[i], most_lift)
        point = _Point(origin, normal, request.precision[i], request.most_rays[i], request.keys[i])
        for bit, panel in enumerate(panels):
            if _add_panel(world, panel, point, request.penumbra[i] >> bit & 1 == 1, out[i]):
                request.penumbra[i] |= 1 << bit
        if not point.most_rays:
            continue
        light, unshadowed, variance = faint_lamps(world, emitters.lamps, origin, normal, uniform(0, 4, point.key))
        accumulate(out[i].exact, light)
        out[i].unshadowed += unshadowed
        out[i].exact_variance += variance
        out[i].sampled_scale = _guess_tree(emitters.tree, point) + emitters.bright_sky.total / 4
        for sky in (False, True):
            if (emitters.bright_sky.total if sky else len(emitters.tree)) > 0:
                # The trial only sets the count. Were it kept, its luck would bias the result.
                light, variance = _sample(world, emitters, sky, point, FEWEST_RAYS, point.key + _FRESH)
                variance = max(variance, (_LEAST_TRIAL_ERROR * mean(light)) ** 2)
                count = _ray_count(
                    FEWEST_RAYS * (variance / point.precision**2) ** _STRATIFIED_POWER, 2 * point.most_rays
                )
                light, variance = _sample(world, emitters, sky, point, count, point.key)
                accumulate(out[i].sampled, light)
                out[i].sampled_variance += variance
