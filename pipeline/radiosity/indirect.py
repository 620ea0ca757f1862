"""Density estimation: from photon deposits and rays to the light that has bounced, at each node."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.mesh.smoothing import Estimate, hat_averages, roughness_rows, smooth
from pipeline.mesh.topology import components, next_corner
from pipeline.meshing.survey import Scale
from pipeline.radiosity.hemisphere import Hemispheres, Moments
from pipeline.radiosity.hemisphere_rays import RAYS_PER_ORIGIN
from pipeline.radiosity.levels import display_slope
from pipeline.radiosity.nodes import NodeSet, Regions
from pipeline.radiosity.photons import Flux, Landed

# Rays, at an effort of 1. The budget grows with the nodes that are seen, more slowly once they must be small, and
# then no further.
_PILOT_BUDGET, _MOST_PILOT_RAYS = 300_000, 128
_EVEN_SHARE = 0.4  # of the budget goes by area alone: a pilot can miss the rare, bright rays that make a blotch
_FEWEST_RAYS, _MOST_RAYS = 16, 2048  # for a node
_LEAST_BUDGET, _SMALL_ROOM_NODES, _LARGE_ROOM_NODES = 1_800_000, 17_500, 105_000
_RAYS_PER_NODE, _RAYS_PER_FURTHER_NODE = 300, 130
_SEEN_NOISE, _UNSEEN_NOISE = 0.4, 2.0  # aimed at before smoothing, as shares of the tolerance

STRATIFIED = 0.4  # the variance of our stratified rays, over that of independent ones
_LEAST_CONTRAST = 0.02  # one ray's relative variance
_MISSED_CONTRAST = 24.0  # where the pilot finds too little light, for each time that the photons bring more
_FIREFLY = 30.0  # times the expected mean square
_OUTLIER = 12.0  # times its region's irradiance: the most that a node with few photons may show
_FEW_PHOTONS, _ENOUGH_PHOTONS = 4, 8

# As shares of the survey's local size.
_NATURAL_LENGTHS = (1 / 130, 1 / 26)  # see `roughness_rows`
_SMALL_NODE = 1 / 130
_SMALLEST_SHARE = 0.12  # of the rays that a node would get, were it not small
_NATURAL_PER_DISTANCE = 0.2


class Goal(NamedTuple):
    gain: Array  # (N,) from irradiance to exposed radiance
    tolerance: float  # 8-bit levels
    effort: float


class _Noise(NamedTuple):
    """What the pilot expects of each node."""

    level: Array  # lux
    contrast: Array  # one ray's variance over the level squared
    slope: Array  # 8-bit levels for each lux
    photon_variance: Array

    @property
    def ray_variance(self) -> Array:
        return STRATIFIED * self.contrast * self.level**2


def tamed(flux: Flux, nodes: NodeSet) -> Array:
    """Irradiance for rays to read. One photon on a tiny face would be a firefly, so outliers are capped."""
    power = flux.power
    few = power**2 < _FEW_PHOTONS * flux.squares
    cap = np.where(few, _OUTLIER * nodes.regions.ratio(power, nodes.area * (power > 0)) * nodes.area, np.inf)
    return flux.lumens * (np.minimum(1, cap / (power + 1e-300)) / nodes.area)[:, None]


def _photon_size(flux: Flux, regions: Regions, otherwise: float = 1.0) -> Array:
    """A node's variance over its flux: about half a photon's power. Where none landed, `otherwise` times the usual."""
    overall = flux.squares.sum() / (flux.power.sum() + 1e-300) + 1e-60
    return np.maximum(regions.ratio(flux.squares, flux.power, otherwise * overall), 0.5 * overall)


def _caustics(flux: Flux, nodes: NodeSet, other_light: Array) -> Estimate:
    """Only photons carry caustics, so a sliver of surface
    that is too small to catch many takes its region's proportion of the `other_light` instead.
    """
    regions, area, faces = nodes.regions, nodes.area, nodes.mesh.faces
    size, expected = _photon_size(flux, regions), regions.ratio(flux.power, area)
    proportion = np.column_stack([regions.ratio(flux.lumens[:, c], other_light[:, c] * area) for c in range(3)])
    charts = components(len(area), faces.ravel(), next_corner(faces).ravel())
    caught = expected * regions.within(charts).total(area) / size
    trust = np.where(proportion.any(axis=1), caught / (caught + _ENOUGH_PHOTONS), 1)
    estimate = trust[:, None] * tamed(flux, nodes) + (1 - trust[:, None]) * proportion * other_light
    # That no photon landed is no proof of darkness: one might have.
    variance = (expected + size / regions.total(area)) * size / area
    # Nor is one photon proof of a caustic, though it be far heavier than its neighbours'.
    own_variance = flux.squares / area**2
    noise = np.sqrt(np.maximum(variance, own_variance - _FEW_PHOTONS * variance))
    return Estimate(estimate, noise, np.sqrt(np.maximum(variance, own_variance)))


def _contrast(pilot: Moments, spread: Flux, nodes: NodeSet, smooth_level: Array) -> Array:
    regions, level = nodes.regions, pilot.irradiance.mean(axis=1)
    # A lucky pilot overstates the level, so the photons' level is tried too.
    by_pilot = regions.ratio(level**2, level)
    by_photons = regions.ratio(level * spread.power, level * nodes.area) + _LEAST_CONTRAST * by_pilot
    contrast = regions.ratio(pilot.squares, level) / (np.minimum(by_pilot, by_photons) + 1e-300) - 1
    # Where a wall goes on outdoors, its bright and even side would hide the noise of the other.
    lit = nodes.area * (level > 0)
    contrast = np.maximum(contrast, regions.ratio(lit * pilot.squares / smooth_level**2, lit) - 1)
    # Light that the photons brought and the pilot did not find comes from a source too small for rays.
    missed = regions.ratio(spread.power, level * nodes.area, np.inf)
    return np.where(missed > 2, np.minimum(_MISSED_CONTRAST * missed, 1e6), np.maximum(contrast, _LEAST_CONTRAST))


def _size_shares(nodes: NodeSet) -> Array:
    """A small node's noise is shared with many neighbours, and covers few pixels."""
    return np.clip(np.sqrt(nodes.area) / (_SMALL_NODE * nodes.local_size), _SMALLEST_SHARE, 1)


def _area_shares(nodes: NodeSet, lit: Array) -> Array:
    """Of what is seen. Beyond the longest natural length, a node is far away and counts no more."""
    area = np.minimum(nodes.area / nodes.local_size**2, _NATURAL_LENGTHS[1] ** 2) * nodes.seen * lit
    return area / (area.sum() + 1e-300)


def _powers_of_two(counts: Array) -> Array:
    return 2 ** np.rint(np.log2(counts)).astype(np.int64)


def _ray_counts(noise: _Noise, nodes: NodeSet, goal: Goal, lit: Array) -> Array:
    """Powers of two: enough to make up what the photons lack, as far as the budget goes."""
    target = np.where(nodes.seen, _SEEN_NOISE, _UNSEEN_NOISE) * goal.tolerance
    wanted = noise.ray_variance * np.maximum((noise.slope / target) ** 2 - 1 / noise.photon_variance, 0)
    wanted = np.minimum(wanted, _MOST_RAYS * np.sqrt(goal.effort)) * _size_shares(nodes)
    wanted = np.maximum(wanted, 2 * _FEWEST_RAYS) * lit
    first, counted = (min(nodes.seen.sum(), most) for most in (_SMALL_ROOM_NODES, _LARGE_ROOM_NODES))
    budget = goal.effort * max(_RAYS_PER_NODE * first + _RAYS_PER_FURTHER_NODE * (counted - first), _LEAST_BUDGET)
    wanted *= min(1, budget / (wanted.sum() + 1))
    wanted = np.maximum(wanted, np.minimum(_EVEN_SHARE * budget * _area_shares(nodes, lit), _MOST_RAYS))
    fewest = _FEWEST_RAYS if goal.effort >= 1 else RAYS_PER_ORIGIN
    return lit * _powers_of_two(np.maximum(wanted, fewest))


def _combine(rays: Moments, counts: Array, by_photons: Array, noise: _Noise) -> Estimate:
    """The two, by inverse variance."""
    # One ray that found something far brighter than the pilot did would otherwise be a spot on the wall.
    ray_variance = np.maximum(noise.ray_variance, rays.squares - _FIREFLY * (1 + noise.contrast) * noise.level**2)
    precision = counts / ray_variance + 1 / noise.photon_variance + 1e-300
    share = (counts / ray_variance / precision)[:, None]
    own_variance = np.maximum(rays.squares - rays.irradiance.mean(axis=1) ** 2, 0) / np.maximum(counts, 1)
    luck = np.sqrt(np.maximum(1 / precision, STRATIFIED * share[:, 0] ** 2 * own_variance))
    return Estimate(share * rays.irradiance + (1 - share) * by_photons, precision**-0.5, luck)


def _natural_lengths(nodes: NodeSet, nearness: Array, scale: Scale) -> Array:
    """Bounced light changes over about the distance to the surfaces that it comes from."""
    shortest, longest = np.outer(_NATURAL_LENGTHS, nodes.local_size)
    far_out = _NATURAL_PER_DISTANCE * scale.distance_outside(nodes.mesh.node_positions).clip(0)
    return np.clip(_NATURAL_PER_DISTANCE / (nearness + 1e-300), shortest, longest + far_out)


def estimate_indirect(
    nodes: NodeSet, landed: Landed, hemispheres: Hemispheres, goal: Goal, scale: Scale
) -> tuple[Array, Array]:
    """(N, 3) irradiance: the spread light, and the caustics."""
    averages, spread = hat_averages(nodes.mesh), landed.spread

    # The pilot sets the weights. It is not reused, since weights that depend on an estimate bias it.
    counts = np.clip(
        goal.effort * _PILOT_BUDGET * _area_shares(nodes, goal.gain > 0), RAYS_PER_ORIGIN, _MOST_PILOT_RAYS
    )
    pilot = hemispheres.gather("Measuring noise", nodes, _powers_of_two(counts) * (goal.gain > 0))
    guesses = (pilot.irradiance.mean(axis=1), tamed(spread, nodes).mean(axis=1))
    level = np.maximum(*(averages @ (averages @ guess) for guess in guesses)) + 1e-30
    direct = averages @ tamed(landed.direct, nodes).mean(axis=1)
    noise = _Noise(
        level,
        _contrast(pilot, spread, nodes, level),
        goal.gain * display_slope(goal.gain * (level + direct)),
        level * _photon_size(spread, nodes.regions, np.inf) / nodes.area,
    )

    counts = _ray_counts(noise, nodes, goal, (goal.gain > 0) & (level + spread.power > 1e-20))
    rays = hemispheres.gather("Gathering bounced light", nodes, counts)
    problems = [_combine(rays, counts, spread.lumens / nodes.area[:, None], noise)]
    if landed.caustic.lumens.any():
        problems.append(_caustics(landed.caustic, nodes, averages @ problems[0].values + direct[:, None]))

    rows = roughness_rows(nodes.mesh, nodes.normals, _natural_lengths(nodes, averages @ pilot.nearness, scale))
    with ThreadPoolExecutor(hemispheres.workers.threads) as pool:
        light, *caustics = pool.map(lambda part: smooth(averages, rows, nodes.area, part, noise.slope), problems)
    return light, caustics[0] if caustics else np.zeros_like(light)
