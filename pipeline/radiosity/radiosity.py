"""The diffuse solution: irradiance at the nodes of a mesh that has been fitted to it."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from pipeline._quality import PRESETS
from pipeline._vector import Array
from pipeline._work import Workers
from pipeline.mesh.decimate import decimate
from pipeline.mesh.sides import triangle_of
from pipeline.mesh.topology import Mesh, compact, distinct_rows
from pipeline.meshing.meshing import BakeMesh, side_normals
from pipeline.meshing.proxy import Proxy
from pipeline.meshing.sizing import gloss_edge
from pipeline.radiosity.direct import DirectLight
from pipeline.radiosity.hemisphere import Hemispheres
from pipeline.radiosity.hemisphere_rays import RAYS_PER_ORIGIN
from pipeline.radiosity.hot_spots import find_hot_spots
from pipeline.radiosity.indirect import Goal, estimate_indirect
from pipeline.radiosity.levels import auto_exposure
from pipeline.radiosity.nodes import NodeSet, describe_nodes
from pipeline.radiosity.patches import corner_radiance
from pipeline.radiosity.photons import Landed, aim_photons, mean_life, trace_photons
from pipeline.radiosity.rough_light import rough_light
from pipeline.radiosity.shadows import Nodes, ShadowMesh
from pipeline.radiosity.steep_light import follow_steep_light
from pipeline.scene.types import Scene
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing.traceable import Traceable, triangle_materials

# At an effort of 1. Strong caustics, and sky light indoors, come by photons alone. Most of the sky's cost one ray.
_PHOTON_RAYS_PER_NODE, _MOST_PHOTONS = 360, 4_000_000
_FEWEST_PHOTONS, _FEWEST_WITH_METAL, _FEWEST_WITH_SKY = 1_000_000, 3_000_000, 8_000_000
_UNSEEN_TOLERANCE = 6.0  # times that of what is seen
_DARK = 0.004  # lux times the exposure: four 8-bit levels on white
_BRIGHTEST_TEXEL, _DARKEST_TEXTURE = 1.5, 0.05  # over a texture's mean; and the least albedo assumed of one
_GLOSSY_ALBEDO = 0.03  # assumed of metal and glass: sharp reflections and the choice of sites go by their light too
_DECIMATION_SHARE = 0.35  # of the allowed error
_LOOSER, _MOST_LOOSENINGS = 3.0, 4  # while the vertex budget is passed
_GLOSS_CELL = 0.5  # of the longest edge that carries a highlight: one vertex in each such cell is kept


@dataclass(frozen=True)
class Radiosity:
    proxy: Proxy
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


def _face_materials(scene: Scene, sides: Mesh) -> Array:
    return triangle_materials(scene)[triangle_of(sides.facet)]


def _photon_count(scene: Scene, node_count: int, life: float, effort: float) -> int:
    """In a white room each photon lands more often, so fewer are needed. `life` is from `mean_life`."""
    fewest = _FEWEST_WITH_METAL if any(m.metallic for m in scene.materials) else _FEWEST_PHOTONS
    fewest = fewest if scene.sky is None else _FEWEST_WITH_SKY
    return int(effort * max(min(_PHOTON_RAYS_PER_NODE * node_count / life, _MOST_PHOTONS), fewest))


def _exposure(scene: Scene, target: Traceable, mesh: BakeMesh, nodes: NodeSet, rough: Array) -> float:
    if not rough[nodes.seen].any() and not all(m.unlit for m in scene.materials):
        logging.getLogger("pipeline").warning(
            f"{scene.name}: no light reaches what the cameras see, so the bake is black; add scene.lights or scene.sky"
        )
    return auto_exposure(scene, target, mesh.corner_nodes, rough) or 1.0


def _node_albedo(scene: Scene, sides: Mesh) -> Array:
    """(N, 3), the largest where materials meet."""
    albedo = np.array([surface.albedo for surface in mean_surfaces(scene.materials, scene.images)])
    for index, material in enumerate(scene.materials):
        if material.base_color_texture or material.metallic_roughness_texture:
            albedo[index] = np.clip(_BRIGHTEST_TEXEL * albedo[index], _DARKEST_TEXTURE, 1)
        if material.glossy:
            albedo[index] = np.maximum(albedo[index], _GLOSSY_ALBEDO)
        albedo[index] *= not material.unlit
    result, by_face = np.zeros((3, len(sides.node_point))), albedo[_face_materials(scene, sides)]
    for channel in range(3):
        np.maximum.at(result[channel], sides.faces.ravel(), np.repeat(by_face[:, channel], 3))
    return result.T


def _shown_faces(
    scene: Scene, mesh: BakeMesh, nodes: NodeSet, exposed: Array, rays: Hemispheres, exposure: float
) -> Array:
    """Leaves out one side of a two-sided face where it is dark and out of sight, like the inside of a closed box."""
    sides, count = mesh.sides, len(mesh.back)
    glows = np.array([any(m.emission) or m.unlit for m in scene.materials])[_face_materials(scene, sides)]
    two_sided = np.concatenate([mesh.back >= 0, np.ones(len(sides.faces) - count, bool)])
    hidden = ~mesh.sees(sides) & ~glows & two_sided & (exposed[sides.faces].max(axis=1) < _DARK)
    # A small face may have caught no photon by chance.
    found = rays.gather("Finding hidden faces", nodes, RAYS_PER_ORIGIN * sides.nodes_of(hidden)).irradiance
    hidden &= exposure * found.max(axis=1)[sides.faces].max(axis=1) < _DARK
    hidden[:count] &= ~hidden[mesh.back]
    return ~hidden


def _gloss_nodes(scene: Scene, mesh: BakeMesh, lit: ShadowMesh) -> Array:
    """The nodes that highlights need, whatever the diffuse light does."""
    edge = np.full(len(lit.nodes.unit), np.inf)
    by_face = np.array([gloss_edge(m) for m in scene.materials])[_face_materials(scene, lit.mesh)]
    np.minimum.at(edge, lit.mesh.faces.ravel(), np.repeat(np.where(mesh.sees(lit.mesh), by_face, np.inf), 3))
    nodes = np.flatnonzero(np.isfinite(edge))
    level = np.floor(np.log2(_GLOSS_CELL * edge[nodes] * lit.nodes.unit[nodes] / mesh.survey.size))
    cells = np.floor(lit.mesh.node_positions[nodes] / (mesh.survey.size * 2 ** level[:, None]) + 0.37)
    return nodes[distinct_rows(np.column_stack([cells, level, lit.mesh.node_facets[nodes]]))[0]]


def _simplify(lit: ShadowMesh, locked: Array, budget: int) -> tuple[Mesh, Array]:
    """The decimated mesh, and which of `lit`'s nodes it has."""
    irradiance = lit.irradiance
    allowed = _DECIMATION_SHARE * lit.allowed_error(irradiance, slice(None))
    for _ in range(_MOST_LOOSENINGS):
        result, kept = decimate(lit.mesh, irradiance, allowed, locked, lit.shadow_width / 2).compacted()
        if len(kept) <= budget:
            break
        allowed *= _LOOSER
    points, node_point = compact(result.node_point, len(result.points))
    return replace(result, points=result.points[points], node_point=node_point), kept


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
    effort, tolerance = PRESETS[quality].effort, tolerance or PRESETS[quality].tolerance
    target, corners = mesh.traceable(scene), mesh.corner_nodes
    scene = target.scene
    with ThreadPoolExecutor(workers.threads) as pool:
        pool.submit(lambda: target.world)  # builds the BVH meanwhile
        every_node = pool.submit(describe_nodes, scene, mesh).result()

    # Photons give a rough solution, which rays then read.
    sources = aim_photons(target, mesh, workers.threads)
    photons = photons or _photon_count(scene, mesh.vertex_count, mean_life(target, sources, corners), effort)
    landed = Landed.of(trace_photons(target, sources, corners, workers, photons, seed)["deposits"])
    coarse, rough_direct = rough_light(landed, every_node)
    exposure = _exposure(scene, target, mesh, every_node, coarse)
    radiant = corner_radiance(target.world, corners, coarse)
    spots = find_hot_spots(target, radiant, mesh.seen_sides, mesh.survey.size)
    rays = Hemispheres(target, radiant, spots, workers, seed)
    nodes, shown = every_node.select(
        _shown_faces(scene, mesh, every_node, exposure * coarse.max(axis=1), rays, exposure)
    )

    gain = _node_albedo(scene, nodes.mesh) * exposure / np.pi
    goal = Goal(gain.max(axis=1), tolerance, effort)
    spread, caustics = estimate_indirect(nodes, landed.select(shown), rays, goal, mesh.survey)
    rest = caustics + rough_direct[shown]
    coarse[shown] = spread + rest
    nodes, spread, splits = follow_steep_light(nodes, spread, rest.mean(axis=1), rays, goal, mesh.vertex_budget)
    for births in splits:
        caustics, gain = births.extend(caustics), births.extend(gain)

    # Shadow rays give the direct light, and the mesh is fitted to the sum.
    tolerances = tolerance * np.where(nodes.seen, 1, _UNSEEN_TOLERANCE)
    light = DirectLight(Traceable(scene, mesh.survey.lifted), mesh.survey.size, workers, seed)
    lit = ShadowMesh(
        nodes.mesh,
        Nodes(spread + caustics, gain, tolerances, nodes.local_size / mesh.detail, nodes.normals),
        light,
        effort,
    )
    lit.refine(mesh.vertex_budget)
    lit.denoise()
    if mesh.vertex_count < mesh.vertex_budget:
        lit.follow_shadows()
    final, kept = _simplify(lit, _gloss_nodes(scene, mesh, lit), mesh.vertex_budget)
    return Radiosity(
        proxy=mesh.proxy,
        mesh=final,
        normals=side_normals(scene, final).astype(np.float32),
        irradiance=lit.irradiance[kept].astype(np.float32),
        coarse_irradiance=coarse.astype(np.float32),
        exposure=exposure,
        solid=mesh.survey.solid,
        seen=final.nodes_of(mesh.sees(final)),
        size=mesh.survey.size,
    )
