"""Density estimation: from photon deposits to the light that has bounced, at each node of the bake mesh."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pipeline._vector import Array
from pipeline._work import Workers
from pipeline.mesh.smoothing import hat_areas, hat_averages, roughness_rows, smooth
from pipeline.mesh.topology import Mesh, components, distinct_rows, next_corner
from pipeline.meshing.meshing import BakeMesh, side_normals
from pipeline.radiosity.hemisphere import RAYS_PER_ORIGIN, gather_irradiance
from pipeline.radiosity.levels import display_slope
from pipeline.radiosity.patches import Patches, node_patches
from pipeline.radiosity.photons import CAUSTIC, DIRECT, SPREAD
from pipeline.scene.types import Scene
from pipeline.tracing.traceable import Traceable

_PILOT_RAYS = 24
_MEAN_RAYS, _MOST_RAYS = 180, 2048  # for each node, at an effort of 1
_FEWEST_RAYS = 2_560_000  # the budget of a mesh of up to 10,000 seen nodes
_STRATIFIED = 0.3  # the variance of our stratified rays, over that of independent ones
_FIREFLY = 30.0  # times the expected mean square
_CELLS_ACROSS = 16  # a room
_NATURAL_LENGTHS = (1 / 120, 1 / 24)  # as shares of the survey's local size; see `roughness_rows`
_SMALL_NODE = 1 / 130  # likewise
_NATURAL_PER_DISTANCE = 0.25


class Regions:
    """Nodes that lie near each other and face the same way. Only statistics are pooled over them, never light."""

    def __init__(self, mesh: BakeMesh, normals: Array) -> None:
        axis = np.abs(normals).argmax(axis=1)
        facing = 2 * axis + (normals[np.arange(len(axis)), axis] > 0)
        cell = np.floor((mesh.sides.node_positions - mesh.survey.center) * (_CELLS_ACROSS / mesh.survey.size) + 0.37)
        self._region = distinct_rows(np.column_stack([cell, facing]))[1]

    def ratio(self, top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
        """For each node, its region's sum of `top` over that of `bottom`."""
        top, bottom = np.bincount(self._region, top), np.bincount(self._region, bottom)
        return np.divide(top, bottom, out=np.full(len(top), otherwise), where=bottom > 0)[self._region]

    def sum_within(self, groups: Array, values: Array) -> Array:
        """For each node, the sum over those in both its region and its group."""
        both = distinct_rows(np.column_stack([groups, self._region]))[1]
        return np.bincount(both, values)[both]


class Nodes(NamedTuple):
    """What the estimators need to know of the bake mesh's nodes."""

    normals: Array
    area: Array
    averages: sparse.csr_array
    patches: Patches
    regions: Regions
    seen: Array


def describe_nodes(scene: Scene, mesh: BakeMesh) -> Nodes:
    sides = mesh.sides
    normals, seen = side_normals(scene, sides), sides.nodes_of(mesh.survey.seen.ravel()[sides.facet])
    return Nodes(normals, hat_areas(sides), hat_averages(sides), node_patches(sides), Regions(mesh, normals), seen)


def tamed(flux: Array, area: Array, regions: Regions) -> Array:
    """Irradiance for rays to read. One photon on a tiny face would be a firefly, so outliers are capped."""
    power = flux[:, :3].mean(axis=1)
    few = power**2 < 4 * flux[:, 3]
    cap = np.where(few, 12 * regions.ratio(power, area * (power > 0)) * area, np.inf)
    return flux[:, :3] * (np.minimum(1, cap / (power + 1e-300)) / area)[:, None]


def _photon_size(flux: Array, regions: Regions, otherwise: float = 1.0) -> Array:
    """A node's variance over its flux: about half a photon's power. Where none landed, `otherwise` times the usual."""
    power = flux[:, :3].mean(axis=1)
    overall = flux[:, 3].sum() / (power.sum() + 1e-300) + 1e-60
    return np.maximum(regions.ratio(flux[:, 3], power, otherwise * overall), 0.5 * overall)


def _caustics(sides: Mesh, flux: Array, area: Array, other_light: Array, regions: Regions) -> tuple[Array, Array]:
    """Each node's estimate and its standard error. Only photons carry caustics, so a sliver of surface
    that is too small to catch many takes its region's proportion of the `other_light` instead.
    """
    size = _photon_size(flux, regions)
    proportion = np.column_stack([regions.ratio(flux[:, c], other_light[:, c] * area) for c in range(3)])
    expected = regions.ratio(flux[:, :3].mean(axis=1), area)
    charts = components(len(area), sides.faces.ravel(), next_corner(sides.faces).ravel())
    caught = expected * regions.sum_within(charts, area) / size
    trust = np.where(proportion.any(axis=1), caught / (caught + 8), 1)
    estimate = trust[:, None] * tamed(flux, area, regions) + (1 - trust[:, None]) * proportion * other_light
    # That no photon landed is no proof of darkness: one might have.
    variance = (expected + size / regions.sum_within(0 * charts, area)) * size / area
    # Nor is one photon proof of a caustic, though it be far heavier than its neighbours'.
    return estimate, np.sqrt(np.maximum(variance, flux[:, 3] / area**2 - 4 * variance))


def estimate_indirect(
    target: Traceable,
    mesh: BakeMesh,
    nodes: Nodes,
    radiant: Array,
    deposits: Array,
    gain: Array,
    workers: Workers,
    effort: float,
    tolerance: float,
    seed: int,
) -> Array:
    """(N, 3) irradiance, less the direct light. `gain` takes a node's irradiance to exposed radiance."""
    sides, (normals, area, averages, patches, regions, seen) = mesh.sides, nodes
    fronts = np.concatenate([np.arange(len(mesh.back)), np.flatnonzero(mesh.back >= 0)])

    def gather(label: str, counts: Array, key: int) -> Array:
        return gather_irradiance(label, target, radiant, patches, fronts, counts, workers, key)

    # The pilot sets the weights. It is not reused, since weights that depend on an estimate bias it.
    pilot_rays = _PILOT_RAYS if effort >= 1 else 2 * RAYS_PER_ORIGIN
    pilot = gather("Measuring noise", np.where(gain > 0, pilot_rays, 0), 2 * seed)
    level = pilot[:, :3].mean(axis=1)
    spread, caustic = deposits[:, SPREAD], deposits[:, CAUSTIC]
    by_photons, landed = spread[:, :3] / area[:, None], spread[:, :3].mean(axis=1)
    # One ray's relative variance. A lucky pilot overstates the level, so the photons' level is tried too.
    typical = np.minimum(
        regions.ratio(level**2, level),
        regions.ratio(level * landed, level * area) + 0.02 * regions.ratio(level**2, level),
    )
    contrast = np.maximum(regions.ratio(pilot[:, 3], level) / (typical + 1e-300) - 1, 0.02)
    # Light that the photons brought and the pilot did not find comes from a source too small for rays.
    missed = regions.ratio(landed, level * area, np.inf)
    contrast = np.where(missed > 2, np.minimum(pilot_rays * missed, 1e6), contrast)
    level = np.maximum(*(averages @ (averages @ x) for x in (level, tamed(spread, area, regions).mean(axis=1)))) + 1e-30
    direct = averages @ tamed(deposits[:, DIRECT], area, regions).mean(axis=1)
    slope = gain * display_slope(gain * (level + direct))

    size, local_size = _photon_size(spread, regions, np.inf), mesh.survey.local_size(sides.node_positions)
    photon_variance, ray_variance = level * size / area, _STRATIFIED * contrast * level**2
    target_noise = np.where(seen, 0.4, 2.0) * tolerance
    wanted = ray_variance * np.maximum((slope / target_noise) ** 2 - 1 / photon_variance, 0)
    wanted = np.minimum(wanted, _MOST_RAYS * np.sqrt(effort))
    # A small node's noise is shared with many neighbours, and covers few pixels.
    wanted *= np.clip(np.sqrt(area) / (_SMALL_NODE * local_size), 0.12, 1)
    wanted = np.maximum(wanted, 32) * ((gain > 0) & (level + landed > 1e-20))
    wanted *= min(1, effort * (_FEWEST_RAYS + _MEAN_RAYS * max(seen.sum() - 10_000, 0)) / (wanted.sum() + 1))
    counts = np.where(wanted > 0, 2 ** np.rint(np.log2(np.maximum(wanted, 2 * RAYS_PER_ORIGIN))), 0).astype(np.int64)
    moments = gather("Gathering bounced light", counts, 2 * seed + 1)
    by_rays = moments[:, :3]
    # One ray that found something far brighter than the pilot did would otherwise be a spot on the wall.
    ray_variance = np.maximum(ray_variance, moments[:, 3] - _FIREFLY * (1 + contrast) * level**2)

    precision = counts / ray_variance + 1 / photon_variance + 1e-300
    share = (counts / ray_variance / precision)[:, None]
    estimate, variance = share * by_rays + (1 - share) * by_photons, 1 / precision

    # Bounced light changes over about the distance to the surfaces that it comes from.
    outside = np.linalg.norm(sides.node_positions - mesh.survey.center, axis=1) - mesh.survey.radius
    shortest, longest = np.outer(_NATURAL_LENGTHS, local_size)
    natural = np.clip(
        _NATURAL_PER_DISTANCE / (averages @ pilot[:, 4] + 1e-300), shortest, longest + 0.25 * outside.clip(0)
    )
    rows = roughness_rows(sides, normals, natural)
    problems = [(estimate, np.sqrt(variance))]
    if caustic.any():
        problems.append(_caustics(sides, caustic, area, averages @ estimate + direct[:, None], regions))
    with ThreadPoolExecutor(workers.threads) as pool:
        return np.sum(
            list(pool.map(lambda pair: smooth(averages, rows, area, pair[0], pair[1], slope), problems)), axis=0
        )
