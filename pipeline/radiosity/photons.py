"""Photon tracing. No photon is stored: each landing is shared among its triangle's three nodes."""

import math
from typing import NamedTuple

import numpy as np

from pipeline._vector import (
    Array,
)
from pipeline._work import Arrays, Workers, spans
from pipeline.meshing.meshing import BakeMesh
from pipeline.radiosity.photon_flight import CAUSTIC, DIRECT, SPREAD, Flock, Run, trace_span
from pipeline.radiosity.photon_sources import Sources, plan_sources
from pipeline.tracing.traceable import Traceable

_TRIAL_PHOTONS = 4096
_LANES = 64  # photons that fly together


class Flux(NamedTuple):
    """Photons' landings, by node."""

    lumens: Array  # (N, 3)
    squares: Array  # (N,) the sum of each landing's `power` squared

    @property
    def power(self) -> Array:
        return self.lumens @ np.full(3, 1 / 3)


class Landed(NamedTuple):
    direct: Flux
    spread: Flux
    caustic: Flux

    @classmethod
    def of(cls, deposits: Array) -> "Landed":
        """From what `trace_photons` gives."""
        return cls(*(Flux(deposits[:, kind, :3], deposits[:, kind, 3]) for kind in (DIRECT, SPREAD, CAUSTIC)))

    def select(self, nodes: Array) -> "Landed":
        return Landed(*(Flux(flux.lumens[nodes], flux.squares[nodes]) for flux in self))


def trace_chunk(
    span: tuple[int, int], target: Traceable, sources: Sources, nodes: Array, count: int, seed: int
) -> Arrays:
    deposits = np.zeros((nodes.max() + 1, 3, 4), np.float32)
    rays = trace_span(Run.of(target, sources, nodes, count, seed), Flock.of(_LANES), *span, deposits)
    return {"deposits": deposits, "rays": np.array([rays])}


def aim_photons(target: Traceable, mesh: BakeMesh, threads: int | None = None) -> Sources:
    return plan_sources(target.world, target.emitters, mesh.survey, mesh.seen_sides, mesh.sides.points, threads)


def mean_life(target: Traceable, sources: Sources, nodes: Array) -> float:
    """How many rays a photon casts; at least 1."""
    if len(sources.cells) == 0:
        return 1.0
    rays = trace_chunk((0, _TRIAL_PHOTONS), target, sources, nodes, _TRIAL_PHOTONS, 0)["rays"]
    return max(float(rays[0]) / _TRIAL_PHOTONS, 1.0)


def trace_photons(target: Traceable, sources: Sources, nodes: Array, workers: Workers, count: int, seed: int) -> Arrays:
    """`deposits` is (N, history, 4): RGB lumens, and the sum of each landing's mean squared. `rays` counts rays.

    `nodes` is the mesh's `corner_nodes`.
    """
    node_count = int(nodes.max()) + 1
    if len(sources.cells) == 0:
        return {"deposits": np.zeros((node_count, 3, 4)), "rays": np.zeros(1)}
    # Each chunk's deposits are dense, so it must be worth them. Fours of equal chunks keep the cores busy to the end.
    fours = math.ceil(count / np.clip(16 * node_count, 1 << 19, 1 << 23))
    chunks = spans(count, math.ceil(count / (4 * fours)))
    return workers.sum("Tracing photons", trace_chunk, chunks, target, sources, nodes, count, seed)
