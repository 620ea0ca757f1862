"""Photons in flight: how they are launched, land and scatter."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import float32, float64, inline, kernel
from pipeline._vector import (
    Array,
    Vec3,
    accumulate,
    add,
    add_scaled,
    dot,
    largest,
    load,
    mean,
    mul,
    scale,
    store,
    to_world,
)
from pipeline.radiosity.photon_sources import SOFT_SKY, Sources, emit
from pipeline.shading.surface import matte_albedos
from pipeline.tracing.brdf import DIFFUSE, PASSED, reflectance, sample, transmittance
from pipeline.tracing.emitters import Emitters
from pipeline.tracing.rays import aim_ray, cast_ray, prefetch, ray_records
from pipeline.tracing.sampling import cosine_directions, pick, scrambled, sobol_bits, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import World, hit_at, hit_point, leave, prefetch_texels, view_of

# A photon is direct from an emitter that shadow rays can sample, and a caustic if it has met only gloss since.
# It is spread once it has bounced diffusely, or if it is from the soft sky.
DIRECT, SPREAD, CAUSTIC = range(3)
_MAX_STEPS = 200
_LAUNCH_DIMENSIONS = 5  # four for the place and the direction, and one for the roulette


class Flock(NamedTuple):
    """Photons fly together, a step at a time; see `ray_records`."""

    flights: Array
    order: Array  # every lane, kept so that those in flight come first
    bits: Array  # (`_LAUNCH_DIMENSIONS`, lanes) scratch, as is the next
    numbers: Array

    @classmethod
    def of(cls, lanes: int) -> "Flock":
        # Russian roulette keeps the power near `full`. One number, `life`, decides every round, which stratifies it.
        reals = ("power", "f8", 3), ("outward", "f8", 3), ("full", "f8"), ("life", "f8")
        flights = ray_records(lanes, *reals, ("number", "i8"), ("step", "i4"), ("history", "i4"))
        shape = _LAUNCH_DIMENSIONS, lanes
        return cls(flights, np.arange(lanes, dtype=np.uint32), np.zeros(shape, np.uint32), np.zeros(shape))


class Run(NamedTuple):
    """What all the photons share."""

    world: World
    emitters: Emitters
    sources: Sources
    nodes: Array  # the mesh's `corner_nodes`
    albedos: Array  # see `matte_albedos`
    total: int  # photons
    seed: int

    @classmethod
    def of(cls, target: Traceable, sources: Sources, nodes: Array, count: int, seed: int) -> "Run":
        albedos = matte_albedos(target.world.table.materials)
        return cls(target.world, target.emitters, sources, nodes, albedos, count, seed)


@inline
def _keep_if(order: Array, place: int, kept: int, keep: bool) -> int:
    """A step of moving some lanes to the front. It has no branch, which could not be predicted."""
    order[kept], order[place] = order[place], order[kept]
    return kept + keep


@inline
def _launch(run: Run, flock: Flock, flying: int, first: int, last: int, cell: int) -> tuple[int, int]:
    """Photons take the cells in order, from `cell` on. Gives how many are then in flight, and the last one's cell."""
    cumulative, bits, numbers = run.sources.cumulative, flock.bits, flock.numbers
    for dimension in range(_LAUNCH_DIMENSIONS):
        for i in range(last - first):
            bits[dimension, i] = sobol_bits(first + i, dimension, run.seed)
        for i in range(last - first):
            numbers[dimension, i] = scrambled(bits[dimension, i])
    for i in range(last - first):
        while cumulative[cell + 1] * run.total <= first + i + 0.5:
            cell += 1
        u = numbers[0, i], numbers[1, i], numbers[2, i], numbers[3, i]
        origin, direction, power = emit(run.world, run.emitters, run.sources, cell, u)
        power = scale(power, 1.0 / (run.total * (cumulative[cell + 1] - cumulative[cell])))
        flight = flock.flights[flock.order[flying]]
        aim_ray(flight, origin, direction)
        store(flight.power, power)
        flight.full, flight.life, flight.number, flight.step = largest(power), numbers[4, i], first + i, 0
        flight.history = SPREAD if run.sources.cells[cell].kind == SOFT_SKY else DIRECT
        flying += flight.full > 0.0
    return flying, cell


@inline
def _fly(run: Run, flock: Flock, flying: int, deposits: Array) -> tuple[int, int]:
    """Casts the rays, and starts loading what they hit. Gives how many land on plain matte faces, and how many on any.

    Those lanes come first.
    """
    (world, nodes), (flights, order), landed, matte = (run.world, run.nodes), flock[:2], 0, 0
    for place in range(flying):
        flight = flights[order[place]]
        cast_ray(world.handle, flight)
        prefetch(world.faces, flight.face)
        prefetch(nodes, flight.face)
        landed = _keep_if(order, place, landed, flight.face >= 0)
    for place in range(landed):
        flight = flights[order[place]]
        face = world.faces[flight.face]
        for node in nodes[flight.face, int(dot(load(flight.direction), load(face.normal)) > 0.0)]:
            prefetch(deposits[node], flight.history)
        matte = _keep_if(order, place, matte, face.plain & (run.albedos[face.material, 0] >= 0.0))
    for lane in order[matte:landed]:
        prefetch(world.corners, flights[lane].face)
    return matte, landed


@inline
def _deposit(flight: np.void, nodes: Array, weight: float, deposits: Array) -> None:
    """Among a face's three `nodes`."""
    power, u, v = scale(load(flight["power"]), weight), flight["u"], flight["v"]
    red, green, blue, grey = float32(power[0]), float32(power[1]), float32(power[2]), float32(mean(power))
    for corner, share in enumerate((max(float32(1.0) - u - v, float32(0.0)), u, v)):
        sums = deposits[np.uint32(nodes[corner]), np.uint32(flight["history"])]
        accumulate(sums, (red * share, green * share, blue * share))
        sums[3] += (grey * share) * (grey * share)


@inline
def _roulette(flight: np.void, expected: Vec3) -> tuple[bool, float]:
    """Whether a photon goes on from a surface that gives back about this much, and 1 / the chance of that."""
    gain = max(flight["full"] / (largest(mul(load(flight["power"]), expected)) + 1e-300), 1.0)
    flight["life"] *= gain
    flight["step"] += 1
    return (flight["life"] < 1.0) & (flight["step"] < _MAX_STEPS), gain


@inline
def _step_dimension(flight: np.void) -> int:
    """The first of the two that choose the way on."""
    return _LAUNCH_DIMENSIONS + 2 * (flight["step"] - 1)


@inline
def _land_on_matte(run: Run, flock: Flock, landed: int, deposits: Array) -> int:
    """`_land`, for the first lanes, whose faces need little of it. Gives how many go on."""
    (flights, order, bits, local), flying = flock, 0
    for place in range(landed):
        flight = flights[order[place]]
        face = run.world.faces[flight.face]
        side = int(dot(load(flight.direction), load(face.normal)) > 0.0)
        if run.nodes[flight.face, side, 0] >= 0:
            _deposit(flight, run.nodes[flight.face, side], 1.0, deposits)
            albedo = load(run.albedos[face.material])
            goes_on, gain = _roulette(flight, albedo)
            store(flight.power, scale(mul(load(flight.power), albedo), gain))
            store(flight.outward, scale(load(face.normal), 1.0 - 2.0 * side))
            flying = _keep_if(order, place, flying, goes_on)
    for place in range(flying):
        flight = flights[order[place]]
        for k in range(2):
            bits[k, place] = sobol_bits(flight.number, _step_dimension(flight) + k, run.seed)
    cosine_directions(bits, flying, local)
    for place in range(flying):
        flight = flights[order[place]]
        face, outward = run.world.faces[flight.face], load(flight.outward)
        origin = add_scaled(hit_point(face, flight.u, flight.v), outward, face.offset)
        aim_ray(flight, origin, to_world((local[0, place], local[1, place], local[2, place]), outward))
        flight.history = SPREAD
    return flying


@inline
def _land(run: Run, flight: np.void, deposits: Array) -> bool:
    """Deposits and scatters a photon. False if that is its end."""
    world, index, direction = run.world, flight["face"], load(flight["direction"])
    hit = hit_at(world, index, float64(flight["u"]), float64(flight["v"]), direction)
    cosine, bent = abs(dot(direction, hit.normal)), 1.0
    color = expected = transmittance(hit.surface, cosine)
    if hit.active:
        # Irradiance is about the shading normal, and the triangle's area is about its own.
        if world.faces[index].curved:
            bent = min(max(dot(direction, hit.normal) / (dot(direction, hit.outward) - 1e-30), 0.0), 4.0)
        _deposit(flight, run.nodes[index, hit.side], bent, deposits)
        expected = add(expected, reflectance(hit.surface, cosine))
    # The roulette comes first, so that no direction is drawn for a photon that ends here.
    goes_on, gain = _roulette(flight, expected)
    if not goes_on:
        return False
    if hit.active:
        number, dimension = flight["number"], _step_dimension(flight)
        u, v = uniform(number, dimension, run.seed), uniform(number, dimension + 1, run.seed)
        lobe, light, color = sample(hit.surface, view_of(hit, direction), u, v)
        if lobe != PASSED:
            direction = to_world(light, hit.normal)
            flight["history"] = SPREAD if lobe == DIFFUSE or flight["history"] == SPREAD else CAUSTIC
            if world.faces[index].curved:
                # The matching factor for the way out (Veach 1997, section 5.3).
                color = scale(color, bent * min(max(dot(direction, hit.outward), 0.0) / (light[2] + 1e-30), 4.0))
    aim_ray(flight, leave(hit, direction), direction)
    store(flight["power"], scale(mul(load(flight["power"]), color), gain))
    return largest(color) > 0.0


@inline
def _step(run: Run, flock: Flock, flying: int, deposits: Array) -> int:
    """Takes each photon in flight to the next surface. Gives how many go on."""
    flights, order = flock[:2]
    matte, landed = _fly(run, flock, flying, deposits)
    flying = _land_on_matte(run, flock, matte, deposits)
    for lane in order[matte:landed]:
        prefetch_texels(run.world, flights[lane].face, float64(flights[lane].u), float64(flights[lane].v))
    for place in range(matte, landed):
        flying = _keep_if(order, place, flying, _land(run, flights[order[place]], deposits))
    return flying


@kernel
def trace_span(run: Run, flock: Flock, first: int, last: int, deposits: Array) -> int:
    """Adds these photons' landings to `deposits`. Gives the number of rays cast."""
    rays, flying = 0, 0
    cell, _ = pick(run.sources.cumulative, first / run.total)
    while flying or first < last:
        following = min(first + len(flock.order) - flying, last)
        flying, cell = _launch(run, flock, flying, first, following, cell)
        rays, first = rays + flying, following
        flying = _step(run, flock, flying, deposits)
    return rays
