"""A second estimate of the spread light at a node, by rays from its patch that read the photons' solution.

Its noise does not grow as faces shrink, as the photons' does. Theirs does not grow as sources shrink.
"""

from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline._work import Arrays, Workers
from pipeline.radiosity.hemisphere_rays import SUMS, Batch, Room, Starts, trace_nodes
from pipeline.radiosity.hot_spots import HotSpots
from pipeline.radiosity.nodes import NodeSet
from pipeline.radiosity.patches import node_patches
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import ray_offsets

_RAYS_PER_CHUNK = (1 << 14, 1 << 18)  # an eighth of the rays, within these
_ORIGINS_PER_BATCH = 8  # enough to hide the memory's delay, and few enough to stay in the first cache
_MOMENTS = np.dtype([("irradiance", "f8", 3), ("squares", "f8"), ("nearness", "f8")])


class Moments(NamedTuple):
    """Of each node's rays."""

    irradiance: Array  # (N, 3)
    squares: Array  # one ray's variance, plus the mean squared
    nearness: Array  # their mean inverse length


def _gather_chunk(
    item: tuple[Array, Array], target: Traceable, light: tuple[Array, HotSpots], starts: Starts, seed: int
) -> Arrays:
    nodes, counts = item
    sums, room = np.zeros(len(nodes), SUMS), Room(target.world, target.emitters.soft_sky, *light)
    trace_nodes(room, starts, nodes, counts, seed, Batch.of(_ORIGINS_PER_BATCH), sums)
    out, cast = np.zeros(len(nodes), _MOMENTS), np.maximum(sums["rays"], 1)
    by_rays, by_samples = (np.pi * sums[name] / cast[:, None] for name in ("by_rays", "by_samples"))
    out["irradiance"], out["nearness"] = by_rays + by_samples, sums["nearness"] / cast
    out["squares"] = np.pi**2 * sums["squares"] / cast + 2 * by_rays.mean(axis=1) * by_samples.mean(axis=1)
    return {"moments": out}


class Hemispheres:
    """Each call casts rays of its own."""

    def __init__(self, target: Traceable, radiant: Array, spots: HotSpots, workers: Workers, seed: int) -> None:
        self._target, self._light, self.workers = target, (radiant, spots), workers
        self._rng = np.random.default_rng(seed)

    def gather(self, label: str, nodes: NodeSet, counts: Array, reach: float = 1.0) -> Moments:
        """From (N,) `counts` rays, which are multiples of `RAYS_PER_ORIGIN`. `reach` shrinks each node's patch."""
        chosen, moments = np.flatnonzero(counts), np.zeros(len(counts), _MOMENTS)
        if len(chosen):
            mesh = nodes.mesh.select(nodes.mesh.touching(counts > 0))
            starts = Starts(
                node_patches(mesh), mesh.faces, mesh.node_positions, nodes.normals, ray_offsets(mesh.corners), reach
            )
            size = np.clip(counts.sum() // 8, *_RAYS_PER_CHUNK)
            parts = np.split(chosen, np.flatnonzero(np.diff(np.cumsum(counts[chosen]) // size)) + 1)
            shared = self._target, self._light, starts, int(self._rng.integers(1 << 31))
            results = self.workers.map(label, _gather_chunk, [(part, counts[part]) for part in parts], *shared)
            moments[chosen] = np.concatenate([result["moments"] for result in results])
        return Moments(*(moments[name] for name in Moments._fields))
