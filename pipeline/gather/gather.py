"""The gather: the glossy radiance that leaves each site, in a discrete set of directions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline._work import Arrays, Workers, spans
from pipeline.gather.directions import grid_directions, spiral_directions, vertex_frames
from pipeline.gather.gather_rays import Lobe, Pattern, Scratch, Solved, Surroundings, trace_sites, transfer
from pipeline.gather.plan import LARGEST_HALF, Group, glossy_nodes, plan_gather
from pipeline.mesh.topology import Mesh, welded_mesh
from pipeline.meshing.meshing import BakeMesh
from pipeline.radiosity.patches import corner_radiance, node_patches
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.surface import GGX
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import ray_offsets

_RAYS_PER_CHUNK = (1 << 11, 1 << 17)  # an eighth of the rays, within these
_DARK = 0.003  # exposed radiance


@dataclass(frozen=True)
class GlossyObject:
    index: int  # in the scene
    nodes: Array  # ascending, of the radiosity mesh
    group: int


@dataclass(frozen=True)
class Gathered:
    objects: tuple[GlossyObject, ...]
    groups: tuple[Group, ...]
    radiance: Array  # flat float16, group after group, in units of `unit`
    unit: float  # cd/m2

    def start_of(self, group: int) -> int:
        return sum(earlier.size for earlier in self.groups[:group])

    def of(self, group: int) -> Array:
        """(S, 3, K)."""
        start, item = self.start_of(group), self.groups[group]
        return self.radiance[start : start + item.size].reshape(len(item.sites.vertices), 3, -1)


class _Chunk(NamedTuple):
    """Some sites of one `Group`, and how they are sampled."""

    nodes: Array
    normals: Array
    lobe: Lobe
    grid: int
    rays: int
    light_samples: int
    ceiling: float


def _gather_chunk(chunk: _Chunk, target: Traceable, radiant: Array, solved: Solved, unit: float, seed: int) -> Arrays:
    views = np.ascontiguousarray(grid_directions(chunk.grid)[0].T, np.float32)
    pattern = Pattern(chunk.lobe, spiral_directions(chunk.rays), views, chunk.light_samples, _DARK * unit, seed)
    scratch = Scratch.of(len(chunk.nodes), chunk.rays, chunk.grid**2)
    around = Surroundings(target.world, target.emitters, radiant)
    trace_sites(around, solved, chunk.nodes, vertex_frames(chunk.normals, chunk.nodes), pattern, scratch)
    incoming = np.minimum(scratch.incoming, chunk.ceiling * unit) if chunk.ceiling < LARGEST_HALF else scratch.incoming
    radiance = scratch.outgoing[:, :3] + (incoming @ transfer(chunk.lobe, chunk.rays, chunk.grid)).transpose(1, 0, 2)
    return {"radiance": np.clip(radiance / unit, 0, LARGEST_HALF).astype(np.float16)}


def _solved(mesh: Mesh) -> Solved:
    return Solved(mesh.node_positions, np.array(mesh.faces), 2 * ray_offsets(mesh.corners), node_patches(mesh))


def _chunks(group: Group, normals: Array, rays: int) -> list[_Chunk]:
    nodes, sampling = group.site_nodes, (group.lobe, group.grid, group.rays, group.light_samples, group.ceiling)
    parts = (np.array(nodes[a:b]) for a, b in spans(len(nodes), max(1, rays // group.rays)))
    return [_Chunk(part, normals[part], *sampling) for part in parts]


def gather_gloss(
    scene: Scene,
    mesh: BakeMesh,
    radiosity: Radiosity,
    workers: Workers,
    allocate: Callable[[tuple[int, ...], type], Array] = np.empty,
    *,
    quality: str = "normal",
    detail: float = 1.0,
    seed: int = 0,
) -> Gathered:
    """`allocate(shape, dtype)` gives the array for the result, which may be larger than memory."""
    groups, unit = plan_gather(scene, mesh.survey, radiosity, quality, detail), 1 / radiosity.exposure
    if not groups:
        return Gathered((), (), np.zeros(0, np.float16), unit)
    radiance, at = allocate((sum(group.size for group in groups),), np.float16), 0

    is_site = np.zeros(radiosity.vertex_count, bool)
    is_site[np.concatenate([group.site_nodes for group in groups])] = True
    solved = _solved(radiosity.mesh.select(radiosity.mesh.touching(is_site)))
    target = mesh.traceable(scene)
    radiant = corner_radiance(target.world, mesh.corner_nodes, radiosity.coarse_irradiance)
    rays = int(np.clip(sum(len(group.site_nodes) * group.rays for group in groups) // 8, *_RAYS_PER_CHUNK))
    chunks = [chunk for group in groups for chunk in _chunks(group, radiosity.normals, rays)]
    for result in workers.map("Gathering gloss", _gather_chunk, chunks, target, radiant, solved, unit, seed):
        radiance[at : at + result["radiance"].size] = result["radiance"].ravel()
        at += result["radiance"].size

    group_of = {index: number for number, group in enumerate(groups) for index in group.objects}
    objects = (GlossyObject(index, nodes, group_of[index]) for index, nodes in glossy_nodes(scene, radiosity).items())
    return Gathered(tuple(objects), tuple(groups), radiance, unit)


def rehearse(target: Traceable) -> None:
    """Gathers at one corner of a scene's own triangles, which compiles the kernels."""
    geometry, node = target.scene.geometry, np.zeros(1, np.int64)
    faces = geometry.triangles.astype(np.int64)
    mesh = welded_mesh(geometry.positions, faces, np.arange(len(faces)), np.zeros(faces.shape, np.uint8))
    chunk = _Chunk(node, geometry.normals[node], Lobe(GGX, 0.5, (1.0, 1.0, 1.0), 1.0), 6, 32, 1, LARGEST_HALF)
    _gather_chunk(chunk, target, np.zeros((len(faces), 2, 3, 3), np.float32), _solved(mesh), 1.0, 0)
