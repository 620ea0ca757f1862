"""The gather: each glossy vertex's glossy radiance, in a discrete set of directions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._quality import PRESETS
from pipeline._vector import Array, Vec3
from pipeline._work import Arrays, Workers, spans
from pipeline.gather.directions import grid_directions, spiral_directions, vertex_frames
from pipeline.gather.gather_rays import ORIGINS, Lobe, Sites, trace_sites, transfer
from pipeline.mesh.smoothing import hat_areas
from pipeline.meshing.meshing import BakeMesh
from pipeline.radiosity.patches import CAST, CASTS_AHEAD, corner_radiance, node_patches
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.models import MIN_ALPHA
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import ray_offsets

_RAYS_PER_CHUNK = 1 << 17
_USUAL_SPACING = 1 / 250  # of vertices, over the survey's local size
_LARGEST_HALF = 6e4
_MIRROR_WHITE, _DARK = 2.0, 0.003  # exposed radiance


@dataclass(frozen=True)
class GlossyObject:
    """Textures are averaged here. The fits recover the light that arrives, which a shader can then apply per pixel."""

    index: int  # in the scene
    nodes: Array  # (S,) ascending, of the radiosity mesh
    grid: int  # see `grid_directions`
    start: int  # in `Gathered.radiance`
    model: int
    alpha: float
    f0: Vec3
    f90: float
    ceiling: float  # of the radiance that rays bring, in the units of `Gathered.radiance`

    @property
    def size(self) -> int:
        return len(self.nodes) * 3 * self.grid**2


@dataclass(frozen=True)
class Gathered:
    objects: tuple[GlossyObject, ...]
    radiance: Array  # flat float16, in units of `unit`
    unit: float  # cd/m2

    def of(self, item: GlossyObject) -> Array:
        """(S, 3, K)."""
        return self.radiance[item.start : item.start + item.size].reshape(len(item.nodes), 3, -1)


def faces_by_object(scene: Scene, radiosity: Radiosity) -> list[Array]:
    """For each of the scene's objects, its faces in the radiosity mesh."""
    owner = scene.geometry.triangle_object[radiosity.mesh.facet // 2]
    return np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner, minlength=len(scene.objects)))[:-1])


def _plan(scene: Scene, radiosity: Radiosity, detail: float) -> list[GlossyObject]:
    surfaces, objects, start = mean_surfaces(scene.materials, scene.images), [], 0
    for index, faces in enumerate(faces_by_object(scene, radiosity)):
        material, surface = scene.materials[scene.objects[index].material], surfaces[scene.objects[index].material]
        if not material.glossy or not len(faces):
            continue
        # Where a texture varies the roughness, the lights must be sharp enough for its smoother parts.
        alpha = max(surface.alpha * (0.6 if material.metallic_roughness_texture else 1), MIN_ALPHA)
        red, green, blue = np.maximum(surface.f0, 0.05 * max(surface.f0) if material.base_color_texture else 0).tolist()
        nodes = np.unique(radiosity.mesh.faces[faces])
        grid = 2 * round(np.clip(1 / alpha, 4.4, 12) * (detail if radiosity.seen[nodes].any() else 0.5) ** 0.6)
        # A mirror must be drawn blurred. Were a window not dimmed to about white first, its blur would drown the rest.
        sharp = surface.alpha < MIN_ALPHA and not material.metallic_roughness_texture
        ceiling = (
            (_MIRROR_WHITE + 20 * (surface.alpha / MIN_ALPHA) ** 2) / (max(surface.f0) + 1e-3)
            if sharp
            else _LARGEST_HALF
        )
        lobe = Lobe(int(surface.model), alpha, (red, green, blue), surface.f90)
        objects.append(GlossyObject(index, nodes, max(grid, 6), start, *lobe, ceiling))
        start += objects[-1].size
    return objects


def gather_bytes(scene: Scene, radiosity: Radiosity, *, quality: str = "normal", detail: float = 1.0) -> int:
    return 2 * sum(item.size for item in _plan(scene, radiosity, detail * PRESETS[quality].detail))


class _Effort(NamedTuple):
    rays: int  # for each vertex, as is the next; a multiple of `CASTS_AHEAD`
    light_samples: int


def _effort(item: GlossyObject, albedo: float, spacing: float, effort: float) -> _Effort:
    """Gloss that is faint beside the diffuse colour needs fewer rays, and vertices that lie far apart need more."""
    share = np.clip(1.3 * np.sqrt(max(item.f0) / (max(item.f0) + albedo + 1e-9)), 0.25, 1)
    rays = min(np.clip(9 / item.alpha**2, 320, 1000) * share * np.clip(spacing, 0.5, 3), 1200)
    light_samples = 96 * np.clip(0.1 / item.alpha, 0.45, 1)
    return _Effort(32 * int(rays * effort / 32 + 1), int(light_samples * effort) + 1)


def _gather_chunk(
    item: tuple[Array, Array, Lobe, int, float, _Effort],
    target: Traceable,
    radiant: Array,
    sites: Sites,
    unit: float,
    seed: int,
) -> Arrays:
    nodes, normals, lobe, grid, ceiling, (ray_count, light_samples) = item
    views = np.ascontiguousarray(grid_directions(grid)[0].T, np.float32)
    incoming = np.zeros((3, len(nodes), ray_count), np.float32)
    outgoing = np.zeros((len(nodes), 4, grid**2), np.float32)
    frames, rays = vertex_frames(normals, nodes), spiral_directions(ray_count)
    scene = target.world, target.emitters, radiant, sites
    scratch = np.empty((ORIGINS, 2, 3)), np.zeros(CASTS_AHEAD, CAST)
    trace_sites(
        *scene, nodes, frames, lobe, rays, views, light_samples, _DARK * unit, seed, *scratch, incoming, outgoing
    )
    if ceiling < _LARGEST_HALF:
        np.minimum(incoming, ceiling * unit, out=incoming)
    radiance = outgoing[:, :3] + (incoming @ transfer(lobe, ray_count, grid)).transpose(1, 0, 2)
    return {"radiance": np.clip(radiance / unit, 0, _LARGEST_HALF).astype(np.float16)}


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
    objects, unit = _plan(scene, radiosity, detail * PRESETS[quality].detail), 1 / radiosity.exposure
    if not objects:
        return Gathered((), np.zeros(0, np.float16), unit)
    effort = detail * PRESETS[quality].gather_effort
    solved = radiosity.mesh
    sites = Sites(solved.node_positions, np.array(solved.faces), 2 * ray_offsets(solved.corners), node_patches(solved))
    target = mesh.traceable(scene)
    radiant = corner_radiance(target.world, mesh.corner_nodes, radiosity.coarse_irradiance)
    items, surfaces = [], mean_surfaces(scene.materials, scene.images)
    node_area, usual_spacing = hat_areas(solved), _USUAL_SPACING / min(PRESETS[quality].detail, 1)
    for item in objects:
        local_size = mesh.survey.local_size(sites.positions[item.nodes])
        spacing = np.median(np.sqrt(node_area[item.nodes]) / local_size) / usual_spacing
        surface = surfaces[scene.objects[item.index].material]
        counts = _effort(item, float(np.mean(surface.albedo) + np.mean(surface.through)), spacing, effort)
        for a, b in spans(len(item.nodes), max(1, _RAYS_PER_CHUNK // counts.rays)):
            nodes, lobe = np.array(item.nodes[a:b]), Lobe(item.model, item.alpha, item.f0, item.f90)
            items.append((nodes, radiosity.normals[nodes], lobe, item.grid, item.ceiling, counts))
    radiance, at = allocate((sum(item.size for item in objects),), np.float16), 0
    for result in workers.map("Gathering gloss", _gather_chunk, items, target, radiant, sites, unit, seed):
        radiance[at : at + result["radiance"].size] = result["radiance"].ravel()
        at += result["radiance"].size
    return Gathered(tuple(objects), radiance, unit)
