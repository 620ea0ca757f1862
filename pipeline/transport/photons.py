"""Photon tracing. No photon is stored: each landing is shared among its triangle's three nodes."""

import numpy as np

from pipeline._jit import inline, int64, kernel
from pipeline._vector import Array, accumulate, dot, largest, load, mean, mul, scale, store, to_world
from pipeline._work import Arrays, Workers, spans
from pipeline.transport.brdf import DIFFUSE, PASSED, sample, transmittance
from pipeline.transport.emitters import Emitters
from pipeline.transport.meshing import BakeMesh
from pipeline.transport.photon_sources import SOFT_SKY, Sources, emit, plan_sources
from pipeline.transport.rays import intersect, prefetch
from pipeline.transport.sampling import pick, uniform
from pipeline.transport.traceable import Traceable
from pipeline.transport.world import World, hit_at, leave, view_of

# A photon is direct from an emitter that shadow rays can sample, and a caustic if it has met only gloss since.
# It is spread once it has bounced diffusely, or if it is from the soft sky.
DIRECT, SPREAD, CAUSTIC = range(3)
_MAX_STEPS = 200


# Several photons are in flight at once, so that each one's memory reads overlap with the others' rays.
_LANES = 8
_FLIGHT = np.dtype(
    [
        *((name, "f8", 3) for name in ("origin", "direction", "power")),
        *((name, "f8") for name in ("full", "life", "u", "v")),
        *((name, "i8") for name in ("number", "step", "history", "face")),
    ]
)


@inline
def _launch(
    world: World, emitters: Emitters, sources: Sources, number: int, count: int, seed: int, flight: np.void
) -> None:
    cell, _ = pick(sources.cumulative, (number + 0.5) / count)
    a, b = uniform(number, int64(0), seed), uniform(number, int64(1), seed)
    c, d = uniform(number, int64(2), seed), uniform(number, int64(3), seed)
    origin, direction, power = emit(world, emitters, sources, cell, (a, b, c, d))
    power = scale(power, 1.0 / (count * (sources.cumulative[cell + 1] - sources.cumulative[cell])))
    store(flight["origin"], origin)
    store(flight["direction"], direction)
    store(flight["power"], power)
    # Russian roulette keeps the power at `full`. One number decides the whole life, which stratifies it.
    flight["full"], flight["life"] = largest(power), uniform(number, int64(4), seed)
    flight["number"], flight["step"] = number, 0
    flight["history"] = SPREAD if sources.cells[cell].kind == SOFT_SKY else DIRECT


@inline
def _land(world: World, nodes: Array, seed: int, flight: np.void, deposits: Array) -> bool:
    """Deposits and scatters a photon. False if that is its end."""
    index, u, v, history = flight["face"], flight["u"], flight["v"], flight["history"]
    direction, power = load(flight["direction"]), load(flight["power"])
    hit = hit_at(world, index, u, v, direction)
    if hit.active:
        # Irradiance is about the shading normal, and the triangle's area is about its own.
        bent = min(max(dot(direction, hit.normal) / (dot(direction, hit.outward) - 1e-30), 0.0), 4.0)
        for corner, share in enumerate((1.0 - u - v, u, v)):
            sums, weight = deposits[nodes[index, hit.side, corner], history], max(share, 0.0) * bent
            accumulate(sums, scale(power, weight))
            sums[3] += (mean(power) * weight) ** 2
        dimension = 5 + 2 * flight["step"]
        u, v = uniform(flight["number"], dimension, seed), uniform(flight["number"], dimension + 1, seed)
        lobe, light, color = sample(hit.surface, view_of(hit, direction), u, v)
        if lobe != PASSED:
            direction = to_world(light, hit.normal)
            flight["history"] = SPREAD if lobe == DIFFUSE or history == SPREAD else CAUSTIC
            # The matching factor for the way out (Veach 1997, section 5.3).
            color = scale(color, bent * min(max(dot(direction, hit.outward), 0.0) / (light[2] + 1e-30), 4.0))
    else:
        color = transmittance(hit.surface, dot(direction, hit.normal))
    power = mul(power, color)
    survival = min(largest(power) / flight["full"], 1.0)
    flight["step"] += 1
    if not flight["life"] < survival or flight["step"] == _MAX_STEPS:
        return False
    store(flight["origin"], leave(hit, direction))
    store(flight["direction"], direction)
    store(flight["power"], scale(power, 1.0 / survival))
    flight["life"] /= survival
    return True


@kernel
def _trace(
    world: World,
    emitters: Emitters,
    sources: Sources,
    nodes: Array,
    first: int,
    last: int,
    count: int,
    seed: int,
    flights: Array,
    deposits: Array,
) -> int:
    rays, number, traced = 0, first, True
    while traced:
        traced = False
        for lane in range(_LANES):
            flight, earlier = flights[lane], flights[(lane + _LANES // 2) % _LANES]
            if flight.full > 0.0 and (flight.face < 0 or not _land(world, nodes, seed, flight, deposits)):
                flight.full = 0.0
            while flight.full == 0.0 and number < last:
                _launch(world, emitters, sources, number, count, seed, flight)
                number += 1
            if flight.full > 0.0:
                found = intersect(world.handle, load(flight.origin), load(flight.direction), 0.0, np.inf)
                flight.face, _, flight.u, flight.v = found
                prefetch(world.faces, flight.face)
                prefetch(nodes, flight.face)
                rays, traced = rays + 1, True
            if earlier.face >= 0:
                face = world.faces[earlier.face]
                for node in nodes[earlier.face, int(dot(load(earlier.direction), load(face.normal)) > 0.0)]:
                    prefetch(deposits, int64(node))
                if not face.plain:
                    prefetch(world.corners, earlier.face)
    return rays


def trace_chunk(
    span: tuple[int, int], target: Traceable, sources: Sources, nodes: Array, count: int, seed: int
) -> Arrays:
    deposits, flights = np.zeros((nodes.max() + 1, 3, 4), np.float32), np.zeros(_LANES, _FLIGHT)
    rays = _trace(target.world, target.emitters, sources, nodes, *span, count, seed, flights, deposits)
    return {"deposits": deposits, "rays": np.array([rays])}


def trace_photons(target: Traceable, mesh: BakeMesh, nodes: Array, workers: Workers, count: int, seed: int) -> Arrays:
    """`deposits` is (N, history, 4): RGB lumens, and the sum of each landing's mean squared. `rays` counts rays.

    `nodes` is the mesh's `corner_nodes`.
    """
    seen = mesh.survey.seen[mesh.sides.facet[: len(nodes)] // 2]
    sources = plan_sources(target.world, target.emitters, mesh.survey, seen, mesh.sides.points)
    if len(sources.cells) == 0:
        return {"deposits": np.zeros((mesh.vertex_count, 3, 4)), "rays": np.zeros(1)}
    chunks = spans(count, int(np.clip(4 * mesh.vertex_count, 1 << 17, 1 << 21)))
    return workers.sum("Tracing photons", trace_chunk, chunks, target, sources, nodes, count, seed)
