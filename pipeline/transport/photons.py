"""Photon tracing. No photon is stored: each landing is shared among its triangle's three nodes."""

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import Array, dot, largest, mean, mul, scale, to_world
from pipeline._work import Arrays, Workers, spans
from pipeline.transport.brdf import DIFFUSE, PASSED, sample, transmittance
from pipeline.transport.emitters import Emitters
from pipeline.transport.meshing import BakeMesh
from pipeline.transport.photon_sources import SOFT_SKY, Sources, emit, plan_sources
from pipeline.transport.rays import intersect
from pipeline.transport.sampling import pick, uniform
from pipeline.transport.traceable import Traceable
from pipeline.transport.world import World, hit_at, leave, view_of

# Where a photon last was: at an emitter that shadow rays can sample; at a diffuse bounce or the soft sky; at gloss.
DIRECT, SPREAD, CAUSTIC = range(3)
_MAX_STEPS = 200


@kernel
def _trace(
    world: World, emitters: Emitters, sources: Sources, nodes: Array, first: int, last: int, count: int, seed: int, deposits: Array
) -> int:
    rays = 0
    for photon in range(first, last):
        cell, _ = pick(sources.cumulative, (photon + 0.5) / count)
        numbers = (uniform(photon, np.int64(0), seed), uniform(photon, np.int64(1), seed), uniform(photon, np.int64(2), seed), uniform(photon, np.int64(3), seed))
        origin, direction, power = emit(world, emitters, sources, cell, numbers)
        power = scale(power, 1.0 / (count * (sources.cumulative[cell + 1] - sources.cumulative[cell])))
        history = SPREAD if sources.cells[cell].kind == SOFT_SKY else DIRECT
        # Russian roulette keeps the power constant; one number decides the whole life, which stratifies it.
        full, life = largest(power), uniform(photon, np.int64(4), seed)
        for step in range(_MAX_STEPS if full > 0.0 else 0):
            rays += 1
            index, _, u, v = intersect(world.handle, origin, direction, 0.0, np.inf)
            if index < 0:
                break
            hit = hit_at(world, index, u, v, direction)
            if hit.active:
                # Irradiance is about the shading normal, and the triangle's area is about its own.
                bent = min(max(dot(direction, hit.normal) / (dot(direction, hit.outward) - 1e-30), 0.0), 4.0)
                for corner, share in enumerate((1.0 - u - v, u, v)):
                    node, weight = nodes[index, hit.side, corner], max(share, 0.0) * bent
                    deposits[node, history, 0] += power[0] * weight
                    deposits[node, history, 1] += power[1] * weight
                    deposits[node, history, 2] += power[2] * weight
                    deposits[node, history, 3] += (mean(power) * weight) ** 2
                u, v = uniform(photon, 5 + 2 * step, seed), uniform(photon, 6 + 2 * step, seed)
                lobe, light, color = sample(hit.surface, view_of(hit, direction), u, v)
                if lobe != PASSED:
                    direction, history = to_world(light, hit.normal), SPREAD if lobe == DIFFUSE else CAUSTIC
                    # The matching factor for the way out (Veach 1997, section 5.3).
                    color = scale(color, bent * min(max(dot(direction, hit.outward), 0.0) / (light[2] + 1e-30), 4.0))
            else:
                color = transmittance(hit.surface, dot(direction, hit.normal))
            origin, power = leave(hit, direction), mul(power, color)
            survival = min(largest(power) / full, 1.0)
            if not life < survival:
                break
            power, life = scale(power, 1.0 / survival), life / survival
    return rays


def trace_chunk(span: tuple[int, int], target: Traceable, sources: Sources, nodes: Array, count: int, seed: int) -> Arrays:
    deposits = np.zeros((nodes.max() + 1, 3, 4), np.float32)
    rays = _trace(target.world, target.emitters, sources, nodes, *span, count, seed, deposits)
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
