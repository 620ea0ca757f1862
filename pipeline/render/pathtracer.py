"""The ground truth: a path tracer on the source scene, with the baker's own materials and lights."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import device, kernel
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    Vec3,
    accumulate,
    add,
    add_scaled,
    dot,
    largest,
    load,
    mul,
    normalize,
    scale,
)
from pipeline._work import Arrays, Workers, spans
from pipeline.meshing.survey import solid_objects
from pipeline.scene.types import Camera, Scene
from pipeline.shading.layered import Layers, LayerTable, coat_share, layer_table
from pipeline.shading.sky import backdrop_at, sky_at
from pipeline.tracing.brdf import PASSED, transmittance
from pipeline.tracing.camera import camera_frame
from pipeline.tracing.coincident import with_layers_apart
from pipeline.tracing.emitters import (
    FIRST_LAMP_GROUP,
    MAIN_LAMPS,
    Emitters,
    group_count,
    sample_group,
    sky_pdf,
    tree_pdf,
)
from pipeline.tracing.layered_brdf import layered_pdf, layered_value, layers_of, sample_layered
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import mis_weight, mix_bits, take_turn, uniform
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import Hit, World, find_hit, leave, visibility

_MAX_STEPS = 256
_PATHS_PER_CHUNK = 1 << 17


class Traced(NamedTuple):
    """Each is (H, W, 3), box-filtered. The last two are of what each pixel sees first, and guide a denoiser."""

    radiance: Array
    albedo: Array
    normals: Array


class _Stage(NamedTuple):
    world: World
    emitters: Emitters
    more: LayerTable
    solid: Array  # (F,) see `Part.solid`


@device
def _direct_light(world: World, emitters: Emitters, hit: Hit, layers: Layers, view: Vec3, u: float, v: float) -> Vec3:
    """Beyond the main lamps, one shadow ray serves all: it goes to one of them, chosen by its share."""
    total, origin = ZERO, leave(hit, hit.outward)
    others, color, direction, distance, luck = 0.0, ZERO, ZERO, 0.0, u
    for group in range(group_count(emitters)):
        arrival = sample_group(world, emitters, group, origin, hit.normal, u, v)
        if largest(arrival.light) <= 0.0 or dot(arrival.direction, hit.outward) <= 0.0:
            continue
        value = mul(arrival.light, layered_value(layers, view, arrival.direction))
        if largest(value) > 0.0 and group < FIRST_LAMP_GROUP + MAIN_LAMPS:
            value = mul(value, visibility(world, origin, arrival.direction, arrival.distance))
            total = add_scaled(total, value, mis_weight(arrival.density, layered_pdf(layers, view, arrival.direction)))
        elif largest(value) > 0.0:
            others += largest(value)
            taken, luck = take_turn(largest(value) / others, luck)
            if taken:
                color, direction, distance = scale(value, 1.0 / largest(value)), arrival.direction, arrival.distance
    return add_scaled(total, mul(color, visibility(world, origin, direction, distance)), others) if others else total


@device
def _radiance(stage: _Stage, origin: Vec3, direction: Vec3, path: int, seed: int, guides: Array) -> Vec3:
    """Adds the colour and the normal of the first surface to the (2, 3) `guides`."""
    world, emitters, more, solid = stage
    total, throughput, unguided = ZERO, ONE, True
    last_point, last_normal, density = origin, direction, np.inf  # of the last reflection
    for step in range(_MAX_STEPS):
        index, _, u, v = intersect(world.handle, origin, direction, 0.0, np.inf)
        if index < 0 and density == np.inf:
            sky = add(backdrop_at(emitters.soft_sky, direction), backdrop_at(emitters.bright_sky.radiance, direction))
            return add(total, mul(throughput, sky))
        if index < 0:
            weight = mis_weight(density, sky_pdf(emitters.bright_sky, direction))
            sky = add_scaled(
                sky_at(emitters.soft_sky, direction), sky_at(emitters.bright_sky.radiance, direction), weight
            )
            return add(total, mul(throughput, sky))
        hit = find_hit(world, index, u, v, direction)
        if not hit.active:
            material = world.table.materials[world.faces[index].material]
            # The camera looks through the back of a wall, as every viewer does.
            culled = density == np.inf and hit.side == 1 and not material.two_sided and not solid[index]
            if not culled:
                throughput = mul(throughput, transmittance(hit.surface, dot(direction, hit.normal)))
            if largest(throughput) <= 0.0:
                break
            origin = leave(hit, direction)
            continue
        view = scale(direction, -1.0)
        layers = layers_of(world, more, index, u, v, hit, view)
        if unguided:
            accumulate(guides[0], add(add(hit.surface.albedo, hit.surface.f0), hit.surface.through))
            accumulate(guides[1], layers.normal)
            unguided = False
        if world.faces[index].emitter >= 0:
            weight = mis_weight(density, tree_pdf(world, emitters, index, last_point, last_normal, hit.position))
            # A coat dims a lamp to the eye, but the scene is lit by all that the lamp gives, as in the bake.
            weight *= 1.0 - coat_share(layers, view) * (density == np.inf)
            total = add_scaled(total, mul(throughput, hit.surface.emission), weight * hit.surface.opacity)

        first = 2 + 5 * step
        u, v = uniform(path, first, seed), uniform(path, first + 1, seed)
        total = add(total, mul(throughput, _direct_light(world, emitters, hit, layers, view, u, v)))
        u, v = uniform(path, first + 2, seed), uniform(path, first + 3, seed)
        lobe, light, color = sample_layered(layers, view, u, v)
        throughput = mul(throughput, color)
        if lobe != PASSED:
            direction = light
            if dot(direction, hit.outward) <= 0.0:
                break
            last_point, last_normal, density = leave(hit, direction), hit.normal, layered_pdf(layers, view, light)
        origin = leave(hit, direction)
        survival = min(1.0, largest(throughput) * (8.0 if step < 2 else 2.0))
        if uniform(path, first + 4, seed) >= survival:
            break
        throughput = scale(throughput, 1.0 / survival)
    return total


@kernel
def _trace_pixels(stage: _Stage, frame: Array, width: int, first: int, samples: int, seed: int, out: Array) -> None:
    for i in range(len(out)):
        row, column = divmod(first + i, width)
        key = mix_bits(seed, first + i)
        for path in range(samples):
            direction = add_scaled(load(frame[1]), load(frame[2]), column + uniform(path, 0, key))
            direction = normalize(add_scaled(direction, load(frame[3]), row + uniform(path, 1, key)))
            accumulate(out[i, 0], _radiance(stage, load(frame[0]), direction, path, key, out[i, 1:]))


def _trace_chunk(
    span: tuple[int, int], source: Traceable, more: LayerTable, solid: Array, view: tuple[Array, int, int, int]
) -> Arrays:
    frame, width, samples, seed = view
    out = np.zeros((span[1] - span[0], 3, 3))
    _trace_pixels(_Stage(source.world, source.emitters, more, solid), frame, width, span[0], samples, seed, out)
    return {"pixels": (out / samples).astype(np.float32)}


class PathTracer:
    def __init__(self, scene: Scene) -> None:
        source = Traceable(with_layers_apart(scene))
        solid = solid_objects(source)[scene.geometry.triangle_object]
        self._shared = source, layer_table(scene.materials, scene.images), solid

    def trace(self, camera: Camera, size: tuple[int, int], workers: Workers, samples: int, seed: int = 0) -> Traced:
        width, height = size
        chunks = spans(width * height, max(1, _PATHS_PER_CHUNK // samples))
        view = (camera_frame(camera, size), width, samples, seed)
        results = workers.map("Path tracing", _trace_chunk, chunks, *self._shared, view)
        pixels = np.concatenate([result["pixels"] for result in results]).reshape(height, width, 3, 3)
        return Traced(*np.moveaxis(pixels, 2, 0).copy())


def path_trace(
    scene: Scene, camera: Camera, size: tuple[int, int], workers: Workers, samples: int = 256, seed: int = 0
) -> Array:
    """(H, W, 3) radiance."""
    return PathTracer(scene).trace(camera, size, workers, samples, seed).radiance
