"""The mesh that photons land on: simplified, welded, cut at contacts, and refined by what surrounds each face."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from pipeline._quality import PRESETS
from pipeline._vector import Array, unit_rows
from pipeline._work import Workers
from pipeline.mesh.attributes import UVS
from pipeline.mesh.charts import find_facets, separate_sides
from pipeline.mesh.contacts import Tolerances
from pipeline.mesh.cut import cut_mesh
from pipeline.mesh.refine import flip_edges, split_edges, uncrowded
from pipeline.mesh.sides import facing_of, triangle_of
from pipeline.mesh.topology import SETTLED, Mesh, add_at, areas, edge_lengths, in_spatial_order, weld, welded_mesh
from pipeline.meshing.proxy import Proxy, make_proxy, simplified
from pipeline.meshing.sizing import Sizing
from pipeline.meshing.survey import Survey, measure_scale, survey_scene
from pipeline.scene.types import Scene
from pipeline.tracing.coincident import with_layers_apart
from pipeline.tracing.rays import Tracer
from pipeline.tracing.traceable import Traceable, corner_attributes, interpolate_normals, triangle_materials
from pipeline.tracing.world import face_areas

_WELD, _GAP, _LARGE = 2e-6, 3e-3, 1 / 150  # see `Tolerances`; as shares of `Survey.size`
_SEEN_SHARE = 0.4  # of a facet's area
_BUDGET_SHARE = 0.6  # of the added vertices; the rest is left for shadows
_NODES_PER_POINT = 1.2  # on each side: cuts and creases give some points several

# A round of refinement takes this share of the room that is left, so that a budget runs out evenly.
_ROUND_SHARE, _SMALLEST_ROUND = 0.25, 2000
# A round costs as much for a few faces as for many, so it stops at this share of them, if none is far too long.
_FEW_FACES, _FAR_TOO_LONG = 0.004, 1.5
_SLIVER_URGENCY = 0.01


@dataclass(frozen=True)
class BakeMesh:
    """`sides` lists the front of every face that rays hit, then the backs of those that have two.

    Its facets are the `side_label` of the proxy's triangle that gives the face's attributes.
    """

    proxy: Proxy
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

    @property
    def seen_sides(self) -> Array:
        """(F, 2) bool, for the front and the back of each face that rays hit."""
        return self.survey.seen[triangle_of(self.sides.facet[: len(self.back)])]

    def sees(self, sides: Mesh) -> Array:
        """Which faces of a mesh that is labelled like `sides` a visitor can see."""
        return self.survey.seen.ravel()[sides.facet]

    def traceable(self, scene: Scene) -> Traceable:
        fronts = slice(len(self.back))
        faces, source = self.sides.face_points[fronts], triangle_of(self.sides.facet[fronts])
        return Traceable(self.proxy.of(scene), self.survey.lifted, (self.sides.points, faces, source))


def _refine(mesh: Mesh, sizing: Sizing, added_points: int) -> Mesh:
    limit = len(mesh.points) + added_points
    while (room := limit - len(mesh.points)) > 0:
        mesh, rest = mesh.around((mesh.flags & SETTLED == 0).any(axis=1))
        mesh = flip_edges(mesh)
        rows = np.flatnonzero((mesh.flags & SETTLED == 0).any(axis=1))
        corners = mesh.points[mesh.faces[rows]]
        excess, lengths = sizing.excess(corners, mesh.facet[rows]), edge_lengths(corners)
        mesh.flags[rows[excess <= 1]] |= SETTLED
        mesh.flags[rows[excess > 1]] &= ~np.uint8(SETTLED)
        # The worst go first, and slivers last.
        urgency = (excess > 1) * excess * (np.sqrt(areas(corners)) / lengths.max(axis=1) + _SLIVER_URGENCY)
        count = min((excess > 1).sum(), max(int(_ROUND_SHARE * room), min(room, _SMALLEST_ROUND)))
        if count <= _FEW_FACES * (len(mesh.faces) + len(rest.faces)) and excess.max(initial=0) < _FAR_TOO_LONG:
            return flip_edges(mesh.joined(rest))
        chosen = np.argsort(-urgency, kind="stable")[:count]
        half_edges = uncrowded(mesh, 3 * rows[chosen] + lengths[chosen].argmax(axis=1))
        mesh = split_edges(mesh, half_edges)[0].joined(rest)
    return flip_edges(mesh)


def _precedence(scene: Scene, mesh: Mesh) -> Array:
    """In a shared plane a lamp wins, then the smaller object, then the smaller facet. See `cut_mesh`.

    So a rug covers the floor, and the floor covers a stray face at the foot of the walls.
    """
    material = triangle_materials(scene)[mesh.facet]
    glows = np.array([any(m.emission) for m in scene.materials])[material]
    opaque = np.array([m.alpha_mode == "opaque" and m.transmission == 0 for m in scene.materials])[material]
    owner, area = scene.geometry.triangle_object[mesh.facet], areas(mesh.corners)
    facet_area, object_area = (np.bincount(group, area)[group] for group in (mesh.facet, owner))
    return (1 + np.argsort(np.lexsort((mesh.facet, -facet_area, -object_area, glows)))) * opaque


def _clean_and_cut(scene: Scene, size: float) -> tuple[Mesh, Array]:
    """The cut mesh, and each triangle's facet."""
    geometry = scene.geometry
    limits = Tolerances(_WELD * size, _GAP * size, _LARGE * size)
    faces = weld(geometry.positions, limits.weld)[geometry.triangles]
    attributes = corner_attributes(scene, geometry.triangles)
    attributes[~np.array([m.textured for m in scene.materials])[triangle_materials(scene)], :, UVS] = 0
    facet = find_facets(geometry.positions, faces, attributes, geometry.triangle_object, limits.weld)
    mesh = welded_mesh(geometry.positions, faces, facet, np.zeros(faces.shape, np.uint8))
    return cut_mesh(mesh, _two_sided(scene, mesh), _precedence(scene, mesh), limits), facet


def _seen_by_facet(survey: Survey, facet: Array, area: Array) -> Array:
    """A glimpse of one corner, as of a wall's outside through a window, does not make the whole facet seen."""
    seen_area = add_at(facet, survey.seen * area[:, None], len(facet))
    mostly = seen_area > _SEEN_SHARE * np.bincount(facet, area, len(facet))[:, None]
    return (mostly | (add_at(facet, survey.visited, len(facet)) > 0))[facet]


def _two_sided(scene: Scene, mesh: Mesh) -> Array:
    return np.array([m.two_sided for m in scene.materials])[triangle_materials(scene)[mesh.facet]]


def _sides(scene: Scene, mesh: Mesh) -> Mesh:
    return separate_sides(mesh, interpolate_normals(scene, mesh.corners, mesh.facet), _two_sided(scene, mesh))


def side_normals(scene: Scene, sides: Mesh) -> Array:
    """(N, 3) unit shading normals of a mesh labelled like `BakeMesh.sides`."""
    labels = sides.node_facets
    normals = interpolate_normals(scene, sides.node_positions[:, None], triangle_of(labels))[:, 0]
    return unit_rows(normals * facing_of(labels)[:, None])


def _vertex_budget(scene: Scene, least: int, max_vertices: int | None, added: int) -> int:
    if max_vertices and least > max_vertices:
        logging.getLogger("pipeline").warning(
            f"{scene.name}: the model alone has {least:,} vertices, more than mesh.max_vertices; none were added"
        )
    return max_vertices or least + added + least // 2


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
    tracer = Tracer(scene.geometry.positions, scene.geometry.triangles)
    scale = measure_scale(scene, tracer)
    lighter = replace(scene, geometry=simplified(scene, tracer, scale, detail, threads))
    proxy = make_proxy(scene, with_layers_apart(lighter).geometry)

    scene = proxy.of(scene)
    source = Traceable(scene)
    with ThreadPoolExecutor(Workers(threads).threads) as pool:
        cutting = pool.submit(_clean_and_cut, scene, scale.size)
        survey = pool.submit(survey_scene, source, scale).result()
    mesh, facet = cutting.result()
    survey = replace(survey, seen=_seen_by_facet(survey, facet, face_areas(source.world.faces)))

    least = len(_sides(scene, mesh).node_point)
    budget = _vertex_budget(scene, least, max_vertices, preset.added_vertices)
    nodes_per_point = _NODES_PER_POINT * (1 + float(_two_sided(scene, mesh).mean()))
    sizing = Sizing(source, survey, mesh, detail, Workers(threads))
    mesh = in_spatial_order(_refine(mesh, sizing, int(_BUDGET_SHARE * (budget - least) / nodes_per_point)))
    two_sided = _two_sided(scene, mesh)
    back = np.where(two_sided, len(two_sided) + np.cumsum(two_sided) - 1, -1)
    return BakeMesh(proxy, _sides(scene, mesh), back, survey, detail, budget)
