"""The mesh that photons land on: welded, cut at contacts, and refined by what surrounds each face."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from pipeline._jit import int64, kernel
from pipeline._quality import PRESETS
from pipeline._vector import Array, add_scaled, dot, load, scale, to_world, unit_rows
from pipeline._work import Arrays, Workers, spans
from pipeline.mesh.charts import find_facets, separate_sides
from pipeline.mesh.contacts import Tolerances
from pipeline.mesh.cut import cut_mesh
from pipeline.mesh.refine import flip_edges, split_edges, uncrowded
from pipeline.mesh.topology import (
    SETTLED,
    Mesh,
    add_at,
    areas,
    edge_lengths,
    in_spatial_order,
    inner_twins,
    weld,
    welded_mesh,
)
from pipeline.meshing.survey import Survey, survey_scene
from pipeline.scene.types import Scene
from pipeline.shading.models import MIN_ALPHA
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import cosine_direction, uniform
from pipeline.tracing.traceable import Traceable, corner_attributes, interpolate_normals, triangle_materials
from pipeline.tracing.world import World, face_areas

# Lengths, as shares of `Survey.size`.
_WELD, _GAP, _LARGE = 2e-6, 3e-3, 1 / 150
_LONGEST_EDGE, _CORNER_EDGE, _SHORTEST_EDGE = 1 / 22, 1 / 80, 1 / 450
_EDGE_PER_DISTANCE = 0.25  # an edge's length, over the harmonic mean distance to what it sees
_UNSEEN_STRETCH = 4.0
_PROBE_RAYS = 12
_SEEN_SHARE = 0.4
_COVERED = 0.25
_BUDGET_SHARE = 0.6  # of the added vertices; the rest is left for shadows


@dataclass(frozen=True)
class BakeMesh:
    """`sides` lists the front of every face that rays hit, then the backs of those that have two.
    Its facet labels are twice a source triangle that gives the face's attributes, plus 1 on a back.
    """

    sides: Mesh
    back: Array  # (F,) each front's back in `sides`, or -1
    survey: Survey  # `seen` holds for whole facets
    detail: float
    vertex_budget: int

    @property
    def vertex_count(self) -> int:
        return len(self.sides.node_point)

    @property
    def corner_nodes(self) -> Array:
        """(F, 2, 3) int32: the nodes on each side of each face, in the front's order; -1 on a missing back."""
        backs = np.where(self.back[:, None] >= 0, self.sides.faces[self.back][:, [0, 2, 1]], -1)
        return np.stack([self.sides.faces[: len(self.back)], backs], axis=1).astype(np.int32, order="C")

    def traceable(self, scene: Scene) -> Traceable:
        fronts = slice(len(self.back))
        faces, source = self.sides.face_points[fronts], self.sides.facet[fronts] // 2
        return Traceable(scene, self.survey.lifted, (self.sides.points, faces, source))


@kernel
def _nearness(world: World, points: Array, sides: Array, least: Array, zoom: Array, out: Array) -> None:
    """The mean inverse distance to the surroundings, each taken as at least its triangle's `least` times `zoom`.

    It is negative at a point that is buried or covered, where there is no light to resolve.
    """
    for i in range(len(points)):
        face = world.faces[sides[i] >> 1]
        normal = scale(load(face.normal), 1.0 - 2.0 * (sides[i] & 1))
        origin = add_scaled(load(points[i]), normal, face.offset)
        covered = True
        for ray in range(_PROBE_RAYS):
            direction = to_world(cosine_direction((ray + 0.5) / _PROBE_RAYS, uniform(ray, 0, int64(0))), normal)
            index, distance, _, _ = intersect(world.handle, origin, direction, 0.0, np.inf)
            if index < 0:
                covered = False
                continue
            out[i] += 1.0 / (_PROBE_RAYS * max(distance, least[index] * zoom[i]))
            other = world.faces[index]
            inside = dot(direction, load(other.normal)) > 0.0 and not world.table.materials[other.material].two_sided
            covered &= inside or distance < _COVERED * least[index] * zoom[i]
        if covered:
            out[i] = -1.0


def _nearness_chunk(item: tuple[Array, Array, Array], source: Traceable, least: Array) -> Arrays:
    out = np.zeros(len(item[0]))
    _nearness(source.world, item[0], item[1], least, item[2], out)
    return {"nearness": out}


class _Sizing:
    """How long each face's edges may be."""

    def __init__(self, source: Traceable, survey: Survey, mesh: Mesh, detail: float, workers: Workers) -> None:
        scene, self._unit = source.scene, survey.size / detail
        self._source, self._survey, self._detail, self._workers = source, survey, detail, workers
        # Soft sky light gets no refinement of its own later, as lamps' light does.
        self._longest = _LONGEST_EDGE * (1 if scene.sky is None else 0.7)
        material = triangle_materials(scene)
        alphas = [max(m.lobe_roughness**2, 1.5 * MIN_ALPHA) if m.glossy else np.inf for m in scene.materials]
        # What glass reflects is faint beside what shows through it.
        self._alpha = (np.array(alphas) * [1 + m.transmission for m in scene.materials])[material]
        self._dark = np.array([m.unlit or not (m.glossy or any(m.base_color)) for m in scene.materials])[material]
        self._normals = scene.geometry.normals[scene.geometry.triangles]

        # Small objects cast small shadows, and call for shorter edges beside them than a wall does.
        owner, centers = scene.geometry.triangle_object, scene.geometry.positions[scene.geometry.triangles]
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        extent = np.maximum.reduceat(centers.max(axis=1), starts) - np.minimum.reduceat(centers.min(axis=1), starts)
        shortest = np.clip(
            np.linalg.norm(extent, axis=1) / 16, _SHORTEST_EDGE * survey.size, _CORNER_EDGE * survey.size
        )
        self._least = np.repeat(shortest, np.diff(starts, append=len(owner))) / _EDGE_PER_DISTANCE
        border = (edge_lengths(mesh.corners) * (inner_twins(mesh) < 0).reshape(-1, 3)).sum(axis=1)
        area, outline = (np.bincount(mesh.facet, values, len(owner)) for values in (areas(mesh.corners), border))
        self._width = 2 * area / (outline + 1e-300)

    def excess(self, corners: Array, facet: Array) -> Array:
        """Each face's longest edge over the length allowed."""
        survey, center, lengths = self._survey, corners.mean(axis=1), edge_lengths(corners)
        longest, seen = lengths.max(axis=1), survey.seen[facet]
        outside = np.maximum(np.linalg.norm(center - survey.center, axis=1) - survey.radius - longest / 2, 0)
        zoom = survey.local_size(center, longest / 2) / survey.size
        allowed = np.minimum(self._longest * zoom, 0.14 * self._alpha[facet]) * self._unit + 0.25 * outside
        # Light seldom changes along a moulding as fast as across it.
        stretch = np.sqrt(np.clip(0.6 * _CORNER_EDGE * self._unit / (self._width[facet] + 1e-300), 1, 25))
        rows, side = np.nonzero(
            seen & ((longest < allowed * stretch) & (longest > _SHORTEST_EDGE * self._unit * zoom))[:, None]
        )
        items = [
            (center[rows[a:b]], 2 * facet[rows[a:b]] + side[a:b], zoom[rows[a:b]]) for a, b in spans(len(rows), 2048)
        ]
        results = self._workers.map("Sizing faces", _nearness_chunk, items, self._source, self._least)
        nearness = np.concatenate([np.zeros(0), *(result["nearness"] for result in results)])
        np.minimum.at(allowed, rows, _EDGE_PER_DISTANCE / self._detail / (nearness.clip(0) + 1e-300))
        stretch[np.setdiff1d(rows, rows[nearness >= 0])] *= 2

        geometry = self._source.scene.geometry
        bend = edge_lengths(self._normals[facet].astype(np.float64))
        bend = (bend / (edge_lengths(geometry.positions[geometry.triangles[facet]]) + 1e-300)).max(axis=1)
        curved = np.minimum(1.5 * self._alpha[facet], 0.4) / self._detail / (bend + 1e-300)
        allowed = np.minimum(allowed * stretch, np.maximum(curved, _SHORTEST_EDGE * self._unit * stretch))
        return np.where(self._dark[facet], 0, longest / (allowed * np.where(seen.any(axis=1), 1, _UNSEEN_STRETCH)))


def _refine(mesh: Mesh, sizing: _Sizing, added_points: int) -> Mesh:
    limit = len(mesh.points) + added_points
    while (room := limit - len(mesh.points)) > 0:
        mesh = flip_edges(mesh)
        rows = np.flatnonzero((mesh.flags & SETTLED == 0).any(axis=1))
        corners = mesh.points[mesh.faces[rows]]
        excess = sizing.excess(corners, mesh.facet[rows])
        mesh.flags[rows[excess <= 1]] |= SETTLED
        mesh.flags[rows[excess > 1]] &= ~np.uint8(SETTLED)
        # The worst go first, slivers last, and only a share of the room at a time, so that a budget runs out evenly.
        lengths = edge_lengths(corners)
        urgency = (excess > 1) * excess * (np.sqrt(areas(corners)) / lengths.max(axis=1) + 0.01)
        chosen = np.argsort(-urgency, kind="stable")[: min((excess > 1).sum(), max(room // 4, min(room, 2000)))]
        if len(chosen) <= 0.004 * len(mesh.faces) and excess.max(initial=0) < 1.5:
            break
        mesh, _ = split_edges(mesh, uncrowded(mesh, 3 * rows[chosen] + lengths[chosen].argmax(axis=1)))
    return flip_edges(mesh)


def _clean_and_cut(scene: Scene, survey: Survey) -> tuple[Mesh, Array]:
    """The cut mesh, and each source triangle's facet."""
    geometry, material = scene.geometry, triangle_materials(scene)
    limits = Tolerances(_WELD * survey.size, _GAP * survey.size, _LARGE * survey.size)
    faces = weld(geometry.positions, limits.weld)[geometry.triangles]
    attributes = corner_attributes(scene, geometry.triangles)
    textured = [m.textured for m in scene.materials]
    attributes[~np.array(textured)[material], :, 3:7] = 0
    facet = find_facets(geometry.positions, faces, attributes, geometry.triangle_object, limits.weld)
    mesh = welded_mesh(geometry.positions, faces, facet, np.zeros(faces.shape, np.uint8))

    # In a shared plane a lamp wins, and then the smaller facet: the rug, not the floor.
    material = material[mesh.facet]
    glows = np.array([any(m.emission) for m in scene.materials])[material]
    opaque = np.array([m.alpha_mode == "opaque" and m.transmission == 0 for m in scene.materials])[material]
    area = np.bincount(mesh.facet, areas(mesh.corners))[mesh.facet]
    precedence = (1 + np.argsort(np.lexsort((mesh.facet, -area, glows)))) * opaque
    return cut_mesh(mesh, _two_sided(scene, mesh), precedence, limits), facet


def _seen_by_facet(survey: Survey, facet: Array, area: Array) -> Array:
    """A glimpse of one corner, as of a wall's outside through a window, does not make the whole facet seen."""
    share = add_at(facet, survey.seen * area[:, None], len(facet)) / (
        np.bincount(facet, area, len(facet))[:, None] + 1e-300
    )
    return ((share > _SEEN_SHARE) | (add_at(facet, survey.visited, len(facet)) > 0))[facet]


def _two_sided(scene: Scene, mesh: Mesh) -> Array:
    return np.array([m.two_sided for m in scene.materials])[triangle_materials(scene)[mesh.facet]]


def _sides(scene: Scene, mesh: Mesh) -> Mesh:
    return separate_sides(mesh, interpolate_normals(scene, mesh.corners, mesh.facet), _two_sided(scene, mesh))


def side_normals(scene: Scene, sides: Mesh) -> Array:
    """(N, 3) unit shading normals of a mesh labelled like `BakeMesh.sides`."""
    facet = np.zeros(len(sides.node_point), np.int64)
    facet[sides.faces] = sides.facet[:, None]
    normals = interpolate_normals(scene, sides.node_positions[:, None], facet // 2)[:, 0]
    return unit_rows(normals * (1 - 2 * (facet % 2))[:, None])


def build_mesh(
    scene: Scene,
    *,
    quality: str = "normal",
    max_vertices: int | None = None,
    detail: float = 1.0,
    threads: int | None = None,
) -> BakeMesh:
    preset = PRESETS[quality]
    detail *= preset.detail
    source = Traceable(scene)
    survey = survey_scene(source)
    mesh, facet = _clean_and_cut(scene, survey)
    survey = replace(survey, seen=_seen_by_facet(survey, facet, face_areas(source.world.faces)))

    least = len(_sides(scene, mesh).node_point)
    budget = max_vertices or least + preset.added_vertices + least // 2
    if least > budget:
        logging.getLogger("pipeline").warning(
            f"{scene.name}: the model alone has {least:,} vertices, more than mesh.max_vertices; none were added"
        )
    nodes_per_point = 1.2 * (1 + float(_two_sided(scene, mesh).mean()))
    mesh = _refine(
        mesh,
        _Sizing(source, survey, mesh, detail, Workers(threads)),
        int(_BUDGET_SHARE * (budget - least) / nodes_per_point),
    )
    mesh = in_spatial_order(mesh)
    two_sided = _two_sided(scene, mesh)
    back = np.where(two_sided, len(two_sided) + np.cumsum(two_sided) - 1, -1)
    return BakeMesh(_sides(scene, mesh), back, survey, detail, budget)
