"""What a probe cannot show: the surfaces that reflect it, and crannies that it does not see into."""

from collections.abc import Sequence

import numpy as np
import scipy

from pipeline._vector import Array
from pipeline.fit.reflections.sight import Sight, rays_around
from pipeline.shading.walkthrough import Part, pack_weights, unpack_rgbe

_MOST_SITES, _RAYS = 1200, 24  # for each probe
_NEIGHBOURS = 8
_TURN_COST = 0.25  # of the members' radius: how far apart two places count whose normals differ by 1
_FAINT = 0.03  # a smaller share of the view is taken as none


def enclosures(
    members: Sequence[Part], probe: Array, unseen: Array, sight: Sight, rng: np.random.Generator
) -> list[Array | None]:
    """`Sharp.enclosure` for each of a probe's curved parts. It is measured at a few sites, and spread from them."""
    positions = np.concatenate([part.positions for part in members], dtype=np.float64)
    normals = np.concatenate([part.normals for part in members], dtype=np.float64)
    sites = rng.permutation(len(positions))[:_MOST_SITES]
    measured = _measure(positions[sites], normals[sites], probe, unseen, sight, rng)

    radius = np.median([np.linalg.norm(np.ptp(part.positions, axis=0)) / 2 for part in members])
    places = np.hstack([positions, _TURN_COST * radius * normals])
    nearest = list(range(1, min(_NEIGHBOURS, len(sites)) + 1))
    distances, neighbours = scipy.spatial.KDTree(places[sites]).query(places, nearest, eps=0.5, workers=-1)
    weights = 1.01 - distances / (distances[:, -1:] + 1e-30)
    spread = np.einsum("vk,vkc->vc", weights / weights.sum(axis=1, keepdims=True), measured[neighbours])

    light = np.concatenate([unpack_rgbe(part.light) for part in members])
    spread[:, :3] /= np.maximum(light, 1e-20)
    spread *= np.clip(spread[:, 3:] / _FAINT - 1, 0, 1)
    pieces = np.split(pack_weights(spread), np.cumsum([len(part.positions) for part in members])[:-1])
    return [piece if piece.any() else None for piece in pieces]


def _measure(
    points: Array, normals: Array, probe: Array, unseen: Array, sight: Sight, rng: np.random.Generator
) -> Array:
    """(N, 4): the mean, over all rays, of the light and the number of those that the probe would get wrong."""
    origins = np.repeat(points + sight.gap * normals, _RAYS, axis=0)
    directions = rays_around(normals, _RAYS, rng).reshape(-1, 3)
    triangle, distance = sight.cast(origins, directions)
    missed = sight.lies_on(triangle, unseen)
    # Farther off, what hides a surface from the probe mostly looks much like it.
    near = np.flatnonzero(~missed & (distance < np.linalg.norm(origins - probe, axis=1)))
    missed[near] = ~sight.sees(probe, origins[near] + distance[near, None] * directions[near], unseen)
    values = np.zeros((len(origins), 4))
    values[missed, :3], values[missed, 3] = sight.radiance(triangle[missed]), 1
    return values.reshape(-1, _RAYS, 4).mean(axis=1)
