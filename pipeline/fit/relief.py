"""The side that diffuse light comes from, which normal maps and sheen need: `Part.lean`.

A node's light is summed as a vector and as a scalar. The two tell how much of it is even, and where the rest is from.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pipeline._jit import device, inline, kernel
from pipeline._quality import PRESETS
from pipeline._vector import (
    Array,
    Vec3,
    accumulate,
    add,
    add_scaled,
    blend,
    cross,
    dot,
    load,
    mean,
    mix,
    mul,
    normalize,
    scale,
    sub,
    to_world,
)
from pipeline._work import Arrays, Workers, spans
from pipeline.mesh.sides import facing_of, triangle_of
from pipeline.mesh.topology import Mesh
from pipeline.meshing.meshing import BakeMesh
from pipeline.radiosity.patches import Patches, above, corner_radiance, matte_radiance, node_patches, patch_point
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.relief import pack_lean
from pipeline.shading.sky import sky_at
from pipeline.tracing.emitters import FIRST_LAMP_GROUP, Arrival, Emitters, group_count, sample_group
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import mix_bits, polar, uniform
from pipeline.tracing.traceable import Traceable, triangle_materials
from pipeline.tracing.world import World, ray_offsets, visibility

_SAMPLE_BUDGET, _SAMPLE_RANGE = 600_000, (4, 96)  # for the scene at an effort of 1, and for a node; up to 3 rays each
_SMOOTHED_SAMPLES, _MOST_SMOOTHINGS = 400, 12  # smoothing goes on until about so many samples are shared
_SAMPLES_PER_CHUNK = 1 << 15
_PATCH_SHARE = 0.3  # rays start this near to their node, but clear of the walls that meet there
_LAMP_ORIGINS = 2
_LEAST_SOFT = 0.05  # of the light that rays found: the bake's is trusted down to here
_ALIKE_POWER = 4  # neighbours are mixed by this power of the ratio of their light, so shadows keep their edges


class _Surface(NamedTuple):
    positions: Array  # (N, 3)
    normals: Array
    faces: Array
    offsets: Array  # (F,)
    patches: Patches


@device
def _origin(surface: _Surface, node: int, sample: int, key: int) -> tuple[Vec3, Vec3]:
    """A point above a face at the node, and that face's normal."""
    a, b = uniform(sample, 4, key), uniform(sample, 5, key)
    c, d = uniform(sample, 6, key), uniform(sample, 7, key)
    corner, _, u, v = patch_point(surface.patches, node, a, b, c, d)
    face, here = surface.faces[corner // 3], load(surface.positions[node])
    second, third = load(surface.positions[face[(corner + 1) % 3]]), load(surface.positions[face[(corner + 2) % 3]])
    outward = normalize(cross(sub(second, here), sub(third, here)))
    point = mix(here, blend(here, second, third, u, v), _PATCH_SHARE)
    return add_scaled(point, outward, surface.offsets[corner // 3]), outward


@inline
def _add_light(sums: Array, direction: Vec3, amount: float) -> None:
    accumulate(sums, scale(direction, amount))
    sums[3] += amount


@inline
def _unshadowed(world: World, arrival: Arrival, origin: Vec3, outward: Vec3, normal: Vec3) -> float:
    if mean(arrival.light) <= 0.0 or dot(arrival.direction, normal) <= 0.0:
        return 0.0
    return mean(mul(arrival.light, visibility(world, origin, above(arrival.direction, outward), arrival.distance)))


@inline
def _bounced(world: World, emitters: Emitters, radiant: Array, origin: Vec3, direction: Vec3) -> float:
    """The radiance along a ray, without the emitters that are sampled on their own."""
    index, _, u, v = intersect(world.handle, origin, direction, 0.0, np.inf)
    if index < 0:
        return mean(sky_at(emitters.soft_sky, direction))
    face = world.faces[index]
    radiance = matte_radiance(radiant, index, int(dot(direction, load(face.normal)) > 0.0), u, v)
    if world.table.materials[face.material].see_through:
        radiance = add(
            radiance, mul(sky_at(emitters.soft_sky, direction), visibility(world, origin, direction, np.inf))
        )
    return mean(radiance)


@kernel
def _sum_light(
    world: World, emitters: Emitters, radiant: Array, surface: _Surface, nodes: Array, samples: int, out: Array
) -> None:
    """Fills (n, 2, 4): the vector and the scalar irradiance, from lamps and from all else."""
    for i, node in enumerate(nodes):
        normal, key = load(surface.normals[node]), mix_bits(samples, node)
        for sample in range(samples):
            origin, outward = _origin(surface, node, sample, key)
            direction = to_world(polar(uniform(sample, 0, key), uniform(sample, 1, key)), normal)
            radiance = _bounced(world, emitters, radiant, origin, above(direction, outward))
            _add_light(out[i, 1], direction, 2.0 * math.pi * radiance / samples)
            u, v = uniform(sample, 2, key), uniform(sample, 3, key)
            for group in range(group_count(emitters) if sample < _LAMP_ORIGINS else FIRST_LAMP_GROUP):
                arrival, is_soft = sample_group(world, emitters, group, origin, normal, u, v), group < FIRST_LAMP_GROUP
                amount = _unshadowed(world, arrival, origin, outward, normal) / (samples if is_soft else _LAMP_ORIGINS)
                _add_light(out[i, int(is_soft)], arrival.direction, amount)


def _sum_chunk(nodes: Array, target: Traceable, radiant: Array, surface: _Surface, samples: int) -> Arrays:
    sums = np.zeros((len(nodes), 2, 4))
    _sum_light(target.world, target.emitters, radiant, surface, nodes, samples, sums)
    return {"sums": sums}


def _smoothed(values: Array, faces: Array, light: Array, rounds: int) -> Array:
    """(N, 4), mixed along edges."""
    a, b = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    alike = (np.minimum(light[a], light[b]) / np.maximum(light[a], light[b])) ** _ALIKE_POWER
    links = sparse.csr_array((alike, (a, b)), (len(values),) * 2)
    links = links + links.T + sparse.eye_array(len(values))
    totals = links.sum(axis=1)[:, None]
    for _ in range(rounds):
        values = links @ values / totals
    return values


def lean_of(sums: Array, normals: Array) -> Array:
    """(N, 3) leans, from (N, 4) vector and scalar irradiance.

    Even light of irradiance x gives a vector x n and a scalar 2 x. What is left is taken to be one beam, whose
    vector is as long as its scalar; that is a quadratic in x.
    """
    vector, scalar = sums[:, :3], sums[:, 3]
    facing = np.einsum("ni,ni->n", vector, normals).clip(0)
    half_slope, constant = 2 * scalar - facing, scalar**2 - np.einsum("ni,ni->n", vector, vector)
    even = np.clip((half_slope - np.sqrt(np.maximum(half_slope**2 - 3 * constant, 0))) / 3, 0, facing)
    beam = vector - even[:, None] * normals
    return beam / (even + np.linalg.norm(beam, axis=1) + 1e-300)[:, None]  # type: ignore[no-any-return]


def _soft_as_baked(soft: Array, baked: Array, normals: Array) -> Array:
    """Rays give the direction, and the bake, which has far less noise, the amount."""
    found = np.einsum("ni,ni->n", soft[:, :3], normals)
    return soft * np.clip(baked / np.maximum(found, 1e-300), _LEAST_SOFT, 1 / _LEAST_SOFT)[:, None]  # type: ignore[no-any-return]


def find_leans(scene: Scene, mesh: BakeMesh, radiosity: Radiosity, workers: Workers, quality: str) -> Array | None:
    """(N, 4) for the nodes of the solved mesh, or None if no material has relief."""
    wanted = np.array([material.has_relief for material in scene.materials])
    if not wanted.any():
        return None
    solved: Mesh = radiosity.mesh
    solved = solved.select(wanted[triangle_materials(radiosity.proxy.of(scene))[triangle_of(solved.facet)]])
    leans, facing = np.zeros((radiosity.vertex_count, 3)), np.ones(radiosity.vertex_count)
    facing[solved.faces] = facing_of(solved.facet)[:, None]
    nodes, faces = np.unique(solved.faces, return_inverse=True)
    if not len(nodes):
        return None

    target, normals = mesh.traceable(scene), np.array(radiosity.normals)
    radiant = corner_radiance(target.world, mesh.corner_nodes, radiosity.coarse_irradiance)
    offsets = 2 * ray_offsets(solved.corners)
    surface = _Surface(solved.node_positions, normals, solved.faces, offsets, node_patches(solved))
    samples = int(np.clip(_SAMPLE_BUDGET * PRESETS[quality].effort / len(nodes), *_SAMPLE_RANGE))
    chunks = [nodes[a:b] for a, b in spans(len(nodes), _SAMPLES_PER_CHUNK // samples)]
    results = workers.map("Finding where light comes from", _sum_chunk, chunks, target, radiant, surface, samples)
    lamps, soft = np.concatenate([result["sums"] for result in results]).transpose(1, 0, 2)

    normals, light = normals[nodes], radiosity.irradiance[nodes].mean(axis=1) + 1e-30
    rounds = min(math.ceil(_SMOOTHED_SAMPLES / (7 * samples)), _MOST_SMOOTHINGS)  # each takes in about 7 more nodes
    soft = _smoothed(soft, faces.reshape(-1, 3), light, rounds)
    soft = _soft_as_baked(soft, light - np.einsum("ni,ni->n", lamps[:, :3], normals), normals)
    leans[nodes] = lean_of(lamps + soft, normals)
    return pack_lean(leans, facing)
