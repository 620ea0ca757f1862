"""How long each face's edges may be, by what surrounds it, how it curves and how glossy it is."""

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import Array, add_scaled, dot, load, scale, to_world
from pipeline._work import Arrays, Workers, spans
from pipeline.mesh.sides import facing_of, side_label, triangle_of
from pipeline.mesh.topology import Mesh, areas, edge_lengths, inner_twins
from pipeline.meshing.survey import Survey
from pipeline.scene.types import Material, Scene
from pipeline.shading.models import MIN_ALPHA
from pipeline.tracing.rays import intersect
from pipeline.tracing.sampling import cosine_direction, uniform
from pipeline.tracing.traceable import Traceable, triangle_materials
from pipeline.tracing.world import World

# Lengths, as shares of `Survey.size`.
_LONGEST_EDGE, _CORNER_EDGE, _SHORTEST_EDGE = 1 / 22, 1 / 80, 1 / 320
_UNDER_SKY = 0.7  # of the longest edge: soft sky light gets no refinement of its own later, as lamps' light does
_EDGE_PER_ALPHA = 0.14  # a highlight is about alpha times the room's size across, and needs a few edges
_NARROWEST_ALPHA = 1.5 * MIN_ALPHA
_EDGE_PER_DISTANCE = 0.25  # over the harmonic mean distance to what the face sees, or to the part of the scene in view
_EDGES_PER_OBJECT = 16  # small objects cast small shadows, and call for shorter edges beside them than a wall does

# Radians by which the normal may turn along an edge.
_TURN_PER_ALPHA, _MOST_TURN = 1.5, 0.4

# Light seldom changes along a moulding as fast as across it, so a facet that is narrower than this share of the
# corner edge may have longer edges.
_NARROW, _MOST_STRETCH = 1.0, 8.0
_BURIED_STRETCH, _UNSEEN_STRETCH = 2.0, 4.0

_PROBE_RAYS, _PROBES_PER_CHUNK = 12, 2048
_COVERED = 0.25  # of the least distance that counts


@kernel
def _nearness(world: World, points: Array, labels: Array, least: Array, zoom: Array, out: Array) -> None:
    """The mean inverse distance to the surroundings, each taken as at least its triangle's `least` times `zoom`.

    It is negative at a point that is buried or covered, where there is no light to resolve.
    """
    for i in range(len(points)):
        face = world.faces[triangle_of(labels[i])]
        normal = scale(load(face.normal), facing_of(labels[i]))
        origin = add_scaled(load(points[i]), normal, face.offset)
        covered = True
        for ray in range(_PROBE_RAYS):
            direction = to_world(cosine_direction((ray + 0.5) / _PROBE_RAYS, uniform(ray, 0, 0)), normal)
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
    points, labels, zoom = item
    out = np.zeros(len(points))
    _nearness(source.world, points, labels, least, zoom, out)
    return {"nearness": out}


def resolved_alpha(material: Material) -> float:
    """The width of the lobe that the mesh must resolve."""
    if not material.glossy:
        return np.inf
    # What glass reflects is faint beside what shows through it.
    return max(material.lobe_roughness**2, _NARROWEST_ALPHA) * (1 + material.transmission)


def gloss_edge(material: Material) -> float:
    """The longest edge that carries this material's highlights, as a share of the size."""
    return _EDGE_PER_ALPHA * resolved_alpha(material)


def _least_distances(scene: Scene, size: float) -> Array:
    """(T,): coming nearer than this to a triangle calls for no shorter edges."""
    owner, corners = scene.geometry.triangle_object, scene.geometry.positions[scene.geometry.triangles]
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    extent = np.maximum.reduceat(corners.max(axis=1), starts) - np.minimum.reduceat(corners.min(axis=1), starts)
    edge = np.clip(np.linalg.norm(extent, axis=1) / _EDGES_PER_OBJECT, _SHORTEST_EDGE * size, _CORNER_EDGE * size)
    return np.repeat(edge, np.diff(starts, append=len(owner))) / _EDGE_PER_DISTANCE


def _facet_widths(mesh: Mesh, count: int) -> Array:
    border = (edge_lengths(mesh.corners) * (inner_twins(mesh) < 0).reshape(-1, 3)).sum(axis=1)
    area, outline = (np.bincount(mesh.facet, values, count) for values in (areas(mesh.corners), border))
    return 2 * area / (outline + 1e-300)


def _curvatures(scene: Scene) -> Array:
    """(T,): the most radians for each unit of length by which the shading normal turns."""
    geometry = scene.geometry
    turns = edge_lengths(geometry.normals[geometry.triangles].astype(np.float64))
    return (turns / (edge_lengths(geometry.positions[geometry.triangles]) + 1e-300)).max(axis=1)


class Sizing:
    """All its arrays are by facet, which is a triangle of the scene."""

    def __init__(self, source: Traceable, survey: Survey, mesh: Mesh, detail: float, workers: Workers) -> None:
        scene, material, unit = source.scene, triangle_materials(source.scene), survey.size / detail
        self._source, self._survey, self._detail, self._workers = source, survey, detail, workers
        self._longest = _LONGEST_EDGE * unit * (1 if scene.sky is None else _UNDER_SKY)
        self._shortest = _SHORTEST_EDGE * unit
        self._least = _least_distances(scene, survey.size)
        self._dark = np.array([m.unlit or not (m.glossy or any(m.base_color)) for m in scene.materials])[material]
        self._for_gloss = unit * np.array([gloss_edge(m) for m in scene.materials])[material]
        turn = np.array([min(_TURN_PER_ALPHA * resolved_alpha(m), _MOST_TURN) for m in scene.materials])[material]
        self._for_curve = turn / detail / (_curvatures(scene) + 1e-300)
        narrowness = _NARROW * _CORNER_EDGE * unit / (_facet_widths(mesh, len(material)) + 1e-300)
        self._stretch = np.clip(np.sqrt(narrowness), 1, _MOST_STRETCH)

    def _probe(self, centers: Array, sides: Array, facet: Array, zoom: Array) -> tuple[Array, Array]:
        """From these (F, 2) sides of each face: the edge that its surroundings allow, and whether it is buried."""
        rows, back = np.nonzero(sides)
        labels = side_label(facet[rows], back)
        items = [(centers[rows[a:b]], labels[a:b], zoom[rows[a:b]]) for a, b in spans(len(rows), _PROBES_PER_CHUNK)]
        results = self._workers.map("Sizing faces", _nearness_chunk, items, self._source, self._least)
        nearness = np.full(sides.shape, -1.0)
        nearness[rows, back] = np.concatenate([np.zeros(0), *(result["nearness"] for result in results)])
        nearest = nearness.max(axis=1)
        return _EDGE_PER_DISTANCE / self._detail / (nearest.clip(0) + 1e-300), sides.any(axis=1) & (nearest < 0)

    def excess(self, corners: Array, facet: Array) -> Array:
        """Each face's longest edge over the length allowed."""
        survey, centers, longest = self._survey, corners.mean(axis=1), edge_lengths(corners).max(axis=1)
        seen, stretch = survey.seen[facet], self._stretch[facet]
        zoom = survey.local_size(centers, longest / 2) / survey.size
        far_out = _EDGE_PER_DISTANCE * np.maximum(survey.distance_outside(centers) - longest / 2, 0)
        in_the_open = np.minimum(self._longest * zoom, self._for_gloss[facet]) + far_out

        # Rays are spent only on faces that would otherwise pass, and could still be split.
        undecided = (longest < in_the_open * stretch) & (longest > self._shortest * zoom * stretch)
        by_surroundings, buried = self._probe(centers, seen & undecided[:, None], facet, zoom)
        stretch = stretch * np.where(buried, _BURIED_STRETCH, 1)

        # Splitting a needle would not shorten it across, which is the way that it bends.
        broad = 2 * areas(corners) > self._shortest * longest
        by_curve = np.where(broad, np.maximum(self._for_curve[facet], self._shortest * stretch), np.inf)
        allowed = np.minimum(np.minimum(in_the_open, by_surroundings) * stretch, by_curve)
        return np.where(self._dark[facet], 0, longest / (allowed * np.where(seen.any(axis=1), 1, _UNSEEN_STRETCH)))
