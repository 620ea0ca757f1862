"""The diffuse solution: irradiance at the nodes of a mesh that has been fitted to it."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from pipeline._quality import PRESETS
from pipeline._vector import Array
from pipeline._work import Workers
from pipeline.mesh.decimate import decimate
from pipeline.mesh.topology import Mesh, compact
from pipeline.meshing.meshing import BakeMesh, side_normals
from pipeline.radiosity.direct import DirectLight
from pipeline.radiosity.indirect import describe_nodes, estimate_indirect, tamed
from pipeline.radiosity.levels import auto_exposure
from pipeline.radiosity.patches import corner_radiance
from pipeline.radiosity.photons import DIRECT, aim_photons, trace_photons
from pipeline.radiosity.shadows import ShadowMesh
from pipeline.scene.types import Scene
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing.traceable import Traceable, triangle_materials

_PHOTONS_PER_NODE, _FEWEST_PHOTONS, _MOST_PHOTONS = 25, 1_000_000, 30_000_000  # at an effort of 1
_UNSEEN_TOLERANCE = 6.0  # times that of what is seen


@dataclass(frozen=True)
class Radiosity:
    mesh: Mesh  # labelled like `BakeMesh.sides`
    normals: Array  # (N, 3)
    irradiance: Array  # (N, 3) lux
    coarse_irradiance: Array  # at the bake mesh's nodes, for rays to read
    exposure: float  # the automatic one
    solid: Array  # (objects,) see `Part.solid`
    seen: Array  # (N,) bool
    size: float  # see `Survey.size`

    @property
    def vertex_count(self) -> int:
        return len(self.irradiance)


def _node_albedo(scene: Scene, sides: Mesh) -> Array:
    """(N, 3), the largest where materials meet. Textures have brighter texels than their mean."""
    albedo = np.array([surface.albedo for surface in mean_surfaces(scene.materials, scene.images)])
    for index, material in enumerate(scene.materials):
        if material.base_color_texture or material.metallic_roughness_texture:
            albedo[index] = np.clip(1.5 * albedo[index], 0.05, 1)
        albedo[index] *= not material.unlit
    result = np.zeros((len(sides.node_point), 3))
    by_face = albedo[triangle_materials(scene)[sides.facet // 2]]
    for channel in range(3):
        np.maximum.at(result[:, channel], sides.faces.ravel(), np.repeat(by_face[:, channel], 3))
    return result


def _shown_faces(scene: Scene, mesh: BakeMesh, exposed: Array) -> Array:
    """Leaves out one side of a two-sided face where it is dark and out of sight, like the inside of a closed box."""
    sides, count = mesh.sides, len(mesh.back)
    glows = np.array([any(m.emission) or m.unlit for m in scene.materials])[triangle_materials(scene)]
    hidden = (
        ~mesh.survey.seen.ravel()[sides.facet] & ~glows[sides.facet // 2] & (exposed[sides.faces].max(axis=1) < 0.004)
    )
    hidden[:count] &= (mesh.back >= 0) & ~hidden[mesh.back]
    return ~hidden


def _simplify(scene: Scene, mesh: BakeMesh, lit: ShadowMesh) -> tuple[Mesh, Array]:
    """The decimated mesh, and which of `lit`'s nodes it has. Glossy faces keep the vertices that their lobes need."""
    glossy = np.array([m.glossy for m in scene.materials])[triangle_materials(scene)]
    sides = mesh.sides
    locked = np.flatnonzero(sides.nodes_of(glossy[sides.facet // 2] & mesh.survey.seen.ravel()[sides.facet]))
    irradiance = lit.irradiance
    allowed = 0.5 * lit.allowed_error(irradiance, slice(None))
    for _ in range(4):
        result = decimate(lit.mesh, irradiance, allowed, locked, lit.shadow_width / 2)
        kept, faces = compact(result.faces, len(irradiance))
        if len(kept) <= mesh.vertex_budget:
            break
        allowed *= 3
    points, node_point = compact(result.node_point[kept], len(result.points))
    return replace(result, points=result.points[points], node_point=node_point, faces=faces), kept


def solve_radiosity(
    scene: Scene,
    mesh: BakeMesh,
    workers: Workers,
    *,
    quality: str = "normal",
    photons: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
) -> Radiosity:
    preset, sides = PRESETS[quality], mesh.sides
    tolerance = tolerance or preset.tolerance
    # Strong caustics, and sky light indoors, come by photons alone. Most of the sky's miss, and cost one ray.
    fewest = _FEWEST_PHOTONS * (12 if scene.sky is not None else 3 if any(m.metallic for m in scene.materials) else 1)
    photons = photons or int(preset.effort * np.clip(_PHOTONS_PER_NODE * mesh.vertex_count, fewest, _MOST_PHOTONS))
    target, corners = mesh.traceable(scene), mesh.corner_nodes
    with ThreadPoolExecutor(workers.threads) as pool:
        pool.submit(lambda: target.world)  # builds the BVH meanwhile
        nodes = pool.submit(describe_nodes, scene, mesh).result()
    deposits = trace_photons(target, aim_photons(target, mesh), corners, workers, photons, seed)["deposits"]
    direct = tamed(deposits[:, DIRECT], nodes.area, nodes.regions)
    rough = direct + nodes.averages @ tamed(deposits.sum(axis=1) - deposits[:, DIRECT], nodes.area, nodes.regions)
    exposure = auto_exposure(scene, target, corners, rough)
    if not rough[nodes.seen].any() and not all(m.unlit for m in scene.materials):
        logging.getLogger("pipeline").warning(
            f"{scene.name}: no light reaches what the cameras see, so the bake is black; add scene.lights or scene.sky"
        )
    exposure = exposure or 1.0

    gain = _node_albedo(scene, sides) * exposure / np.pi
    radiant = corner_radiance(target.world, corners, rough)
    indirect = estimate_indirect(
        target, mesh, nodes, radiant, deposits, gain.max(axis=1), workers, preset.effort, tolerance, seed
    )
    coarse = indirect + direct

    unit = mesh.survey.local_size(sides.node_positions) / mesh.detail
    shown = sides.select(_shown_faces(scene, mesh, np.maximum(coarse, rough).max(axis=1) * exposure))
    gain[~shown.nodes_of(slice(None))] = 0
    light = DirectLight(Traceable(scene, mesh.survey.lifted), mesh.survey.size, workers, preset.effort, seed)
    lit = ShadowMesh(shown, indirect, gain, tolerance * np.where(nodes.seen, 1, _UNSEEN_TOLERANCE), light, unit)
    lit.refine(mesh.vertex_budget, preset.effort)
    if mesh.vertex_count < mesh.vertex_budget:
        lit.follow_shadows()
    final, kept = _simplify(scene, mesh, lit)
    return Radiosity(
        final,
        side_normals(scene, final).astype(np.float32),
        lit.irradiance[kept].astype(np.float32),
        coarse.astype(np.float32),
        exposure,
        mesh.survey.solid,
        final.nodes_of(mesh.survey.seen.ravel()[final.facet]),
        mesh.survey.size,
    )
