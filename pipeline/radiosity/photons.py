"""Photon tracing. No photon is stored: each landing is shared among its triangle's three nodes."""

import math
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import Array, accumulate, add, dot, largest, load, mean, mul, scale, store, to_world
from pipeline._work import Arrays, Workers, spans
from pipeline.meshing.meshing import BakeMesh
from pipeline.radiosity.photon_sources import SOFT_SKY, Sources, emit, plan_sources
from pipeline.tracing.brdf import DIFFUSE, PASSED, reflectance, sample, transmittance
from pipeline.tracing.emitters import Emitters
from pipeline.tracing.rays import intersect, prefetch
from pipeline.tracing.sampling import pick, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import World, hit_at, leave, prefetch_texels, view_of

# A photon is direct from an emitter that shadow rays can sample, and a caustic if it has met only gloss since.
# It is spread once it has bounced diffusely, or if it is from the soft sky.
DIRECT, SPREAD, CAUSTIC = range(3)
_MAX_STEPS = 200
_TRIAL_PHOTONS = 4096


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


# Photons fly in batches, a step at a time: the memory that they land on has time to arrive, and the loops stay tight.
_LANES = 16
_FLIGHT = np.dtype(
    [
        *((name, "f8", 3) for name in ("origin", "direction", "power")),
        *((name, "f8") for name in ("full", "life", "u", "v")),
        *((name, "i8") for name in ("number", "step", "history", "face")),
    ]
)


@inline
def _launch(
    world: World, emitters: Emitters, sources: Sources, number: int, count: int, seed: int, cell: int, flight: np.void
) -> int:
    """Photons take the cells in order. `cell` is that of an earlier one, and this one's is returned."""
    while sources.cumulative[cell + 1] * count <= number + 0.5:
        cell += 1
    a, b = uniform(number, 0, seed), uniform(number, 1, seed)
    c, d = uniform(number, 2, seed), uniform(number, 3, seed)
    origin, direction, power = emit(world, emitters, sources, cell, (a, b, c, d))
    power = scale(power, 1.0 / (count * (sources.cumulative[cell + 1] - sources.cumulative[cell])))
    store(flight["origin"], origin)
    store(flight["direction"], direction)
    store(flight["power"], power)
    # Russian roulette keeps the power near `full`. One number decides the whole life, which stratifies it.
    flight["full"], flight["life"] = largest(power), uniform(number, 4, seed)
    flight["number"], flight["step"] = number, 0
    flight["history"] = SPREAD if sources.cells[cell].kind == SOFT_SKY else DIRECT
    return cell


@inline
def _land(world: World, nodes: Array, seed: int, flight: np.void, deposits: Array) -> bool:
    """Deposits and scatters a photon. False if that is its end."""
    index, u, v, history = flight["face"], flight["u"], flight["v"], flight["history"]
    direction, power = load(flight["direction"]), load(flight["power"])
    hit = hit_at(world, index, u, v, direction)
    cosine, bent = abs(dot(direction, hit.normal)), 1.0
    color = expected = transmittance(hit.surface, cosine)
    if hit.active:
        # Irradiance is about the shading normal, and the triangle's area is about its own.
        if world.faces[index].curved:
            bent = min(max(dot(direction, hit.normal) / (dot(direction, hit.outward) - 1e-30), 0.0), 4.0)
        for corner, share in enumerate((1.0 - u - v, u, v)):
            sums, weight = deposits[nodes[index, hit.side, corner], history], max(share, 0.0) * bent
            accumulate(sums, scale(power, weight))
            sums[3] += (mean(power) * weight) ** 2
        expected = add(expected, reflectance(hit.surface, cosine))
    # The roulette comes first, so that no direction is drawn for a photon that ends here.
    survival = min(largest(mul(power, expected)) / flight["full"], 1.0)
    flight["step"] += 1
    if not flight["life"] < survival or flight["step"] == _MAX_STEPS:
        return False
    if hit.active:
        dimension = 3 + 2 * flight["step"]
        u, v = uniform(flight["number"], dimension, seed), uniform(flight["number"], dimension + 1, seed)
        lobe, light, color = sample(hit.surface, view_of(hit, direction), u, v)
        if lobe != PASSED:
            direction = to_world(light, hit.normal)
            flight["history"] = SPREAD if lobe == DIFFUSE or history == SPREAD else CAUSTIC
            if world.faces[index].curved:
                # The matching factor for the way out (Veach 1997, section 5.3).
                color = scale(color, bent * min(max(dot(direction, hit.outward), 0.0) / (light[2] + 1e-30), 4.0))
    store(flight["origin"], leave(hit, direction))
    store(flight["direction"], direction)
    store(flight["power"], scale(mul(power, color), 1.0 / survival))
    flight["life"] /= survival
    return largest(color) > 0.0


class _Batch(NamedTuple):
    """Photons `first` to `last`, of `total`."""

    first: int
    last: int
    total: int
    seed: int
    flights: Array  # scratch
    order: Array  # every lane, kept so that those in flight come first


@kernel
def _trace(world: World, emitters: Emitters, sources: Sources, nodes: Array, batch: _Batch, deposits: Array) -> int:
    first, last, count, seed, flights, order = batch
    rays, number, flying = 0, first, 0
    cell, _ = pick(sources.cumulative, first / count)
    while flying or number < last:
        while flying < len(flights) and number < last:
            cell = _launch(world, emitters, sources, number, count, seed, cell, flights[order[flying]])
            number, flying = number + 1, flying + (flights[order[flying]].full > 0.0)
        rays, landed = rays + flying, 0
        for place in range(flying):
            flight = flights[order[place]]
            found = intersect(world.handle, load(flight.origin), load(flight.direction), 0.0, np.inf)
            flight.face, _, flight.u, flight.v = found
            prefetch(world.faces, flight.face)
            prefetch(nodes, flight.face)
            order[landed], order[place] = order[place], order[landed]
            landed += flight.face >= 0
        for lane in order[:landed]:
            flight = flights[lane]
            face = world.faces[flight.face]
            for node in nodes[flight.face, int(dot(load(flight.direction), load(face.normal)) > 0.0)]:
                prefetch(deposits, node)
            if not face.plain:
                prefetch(world.corners, flight.face)
        for lane in order[:landed]:
            prefetch_texels(world, flights[lane].face, flights[lane].u, flights[lane].v)
        flying = 0
        for place in range(landed):
            goes_on = _land(world, nodes, seed, flights[order[place]], deposits)
            order[flying], order[place] = order[place], order[flying]
            flying += goes_on
    return rays


def trace_chunk(
    span: tuple[int, int], target: Traceable, sources: Sources, nodes: Array, count: int, seed: int
) -> Arrays:
    deposits = np.zeros((nodes.max() + 1, 3, 4), np.float32)
    batch = _Batch(*span, count, seed, np.zeros(_LANES, _FLIGHT), np.arange(_LANES))
    rays = _trace(target.world, target.emitters, sources, nodes, batch, deposits)
    return {"deposits": deposits, "rays": np.array([rays])}


def aim_photons(target: Traceable, mesh: BakeMesh) -> Sources:
    return plan_sources(target.world, target.emitters, mesh.survey, mesh.seen_sides, mesh.sides.points)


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
