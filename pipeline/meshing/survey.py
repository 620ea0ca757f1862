"""What a few rays tell about a scene before any light is traced: its scale, and what a visitor can see."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline._jit import kernel, read_only
from pipeline._vector import Array, Vec3, dot, length, load, sub, take_rows, unit_rows
from pipeline.mesh.sides import facing_of, side_label, triangle_of
from pipeline.mesh.topology import area_normals
from pipeline.scene.types import Scene
from pipeline.tracing.rays import Tracer
from pipeline.tracing.traceable import Traceable, triangle_materials
from pipeline.tracing.world import face_areas, ray_offsets

_WALKS, _WALK_STEPS = 30_000, 5
_FEWEST_LANDINGS = 200  # with fewer, the cameras look at nothing, and everything counts as seen
_SIZE_PER_STEP = 3.0  # a room's diagonal, over the median distance between its surfaces
_CLEAR_OF = 4.0  # ray offsets, where a walk goes on from
_FIRST_SIGHT = 3.0  # how much more a walk's first landing counts for attention than the later ones

# Close-ups.
_MOST_CAMERAS = 16
_CLOSEST = 0.25  # of the size
_SIZE_PER_VIEW = 4.0  # the local size, over half the height of the view at that distance
_CORNER_OF_VIEW = 1.7  # the tangent to a 4:3 picture's corner, over that to its top
_WIDENING = 6.0  # how fast the local size grows outside the view

# Shares of the landings that a side would get, were the walks kept to one room; or else of all landings.
_SEEN_SHARE, _VISITED_SHARE, _LARGE_SHARE = 0.01, 0.1, 0.01
_FEW_LANDINGS = 3  # so many may be chance
_SURE_LANDINGS = 30  # a side that should get this many, and gets none, is hidden
_SECOND_LOOKS, _OUTWARD_LOOKS = 6, 3  # rays from each side that is still in doubt
_SOLID_RAYS = 32


@kernel
def _shrink_near_cameras(cameras: Array, points: Array, margins: Array, sizes: Array) -> None:
    for i in range(len(points)):
        for camera in cameras:
            offset, tangent = sub(load(points[i]), load(camera)), camera[6]
            depth, distance = dot(offset, load(camera[3:])), length(offset)
            across = math.sqrt(max(distance * distance - depth * depth, 0.0))
            astray = max(across - _CORNER_OF_VIEW * tangent * depth - margins[i], 0.0)
            sizes[i] = min(sizes[i], _SIZE_PER_VIEW * tangent * max(distance - margins[i], 0.0) + _WIDENING * astray)


@dataclass(frozen=True)
class Scale:
    size: float  # about a room's diagonal; every length in the bake is a share of it
    center: Vec3  # with `radius`, the sphere that holds most of what is seen
    radius: float
    cameras: Array  # (C, 7): the eye, the unit view direction, and the tangent of half the field of view

    def local_size(self, points: Array, margin: Array | float = 0.0) -> Array:
        """`size`, or less within `margin` of where a camera takes a close-up."""
        sizes = np.full(len(points), self.size)
        inputs = (self.cameras[:_MOST_CAMERAS], points, np.broadcast_to(margin, len(points)))
        _shrink_near_cameras(*(read_only(values, np.float64) for values in inputs), sizes)  # type: ignore[call-arg]
        return np.maximum(sizes, _CLOSEST * self.size)

    def distance_outside(self, points: Array) -> Array:
        """Of the sphere; negative within it."""
        return np.linalg.norm(points - self.center, axis=1) - self.radius


@dataclass(frozen=True)
class Survey(Scale):
    seen: Array  # (T, 2) bool, for the front and the back of each triangle
    visited: Array  # likewise: those of them that the walks landed on often
    solid: Array  # (objects,) bool: see `Part.solid`
    attention: Array  # (objects,) each one's share of what visitors see
    lifted: Array  # (T,) bool: see `find_lifted`


class _Landings(NamedTuple):
    labels: Array  # see `side_label`
    points: Array
    steps: Array  # the distance flown
    first: Array  # bool: seen from where the walk began


def _scatter(rng: np.random.Generator, normals: Array) -> Array:
    """Cosine-distributed directions."""
    return unit_rows(normals + 0.999 * unit_rows(rng.standard_normal(normals.shape)))


def cast_from_sides(source: Traceable, rng: np.random.Generator, labels: Array) -> tuple[Array, Array]:
    """One random ray from each side: the side that it hits, or a negative label, and the distance."""
    faces = source.world.faces.take(triangle_of(labels))
    normals = faces["normal"] * facing_of(labels)[:, None]
    weights = rng.dirichlet((2, 2, 2), len(faces))
    origins = faces["corner"] + weights[:, :1] * faces["edge1"] + weights[:, 1:2] * faces["edge2"]
    directions = _scatter(rng, normals)
    hit, distance, _ = source.tracer.cast(origins + normals * faces["offset"][:, None], directions)
    return side_label(hit, np.einsum("ni,ni->n", directions, source.world.faces["normal"][hit]) > 0), distance


def solid_objects(source: Traceable) -> Array:
    """Single-sided objects whose backs look mostly at their own backs, unless they are rooms seen from within."""
    scene, area = source.scene, face_areas(source.world.faces)
    owner = scene.geometry.triangle_object
    totals = np.bincount(owner, area, len(scene.objects))
    places = (np.cumsum(totals) - totals)[:, None] + totals[:, None] * (np.arange(_SOLID_RAYS) + 0.5) / _SOLID_RAYS
    triangles = np.searchsorted(np.cumsum(area), places.ravel()).clip(0, len(area) - 1)
    hit, _ = cast_from_sides(source, np.random.default_rng(0), side_label(triangles, True))
    own_back = (hit >= 0) & (facing_of(hit) < 0) & (owner[triangle_of(hit)] == owner[triangles])
    materials = source.world.table.materials[[item.material for item in scene.objects]]
    return (own_back.reshape(-1, _SOLID_RAYS).mean(axis=1) > 0.5) & ~materials["two_sided"] & ~materials["see_through"]


def _camera_rows(scene: Scene) -> Array:
    """`Scale.cameras`."""
    eyes, targets = (np.array([getattr(c, name) for c in scene.cameras], np.float64) for name in ("position", "target"))
    return np.column_stack([eyes, unit_rows(targets - eyes), np.tan(np.radians([c.fov for c in scene.cameras]) / 2)])


def _first_steps(scene: Scene, rng: np.random.Generator) -> tuple[Array, Array]:
    """Origins and directions. Half of a camera's look where it does; the rest look all around, as a visitor will."""
    cameras, start = _camera_rows(scene), np.arange(_WALKS) % (len(scene.cameras) + len(scene.guide.rooms))
    eyes = np.vstack([cameras[:, :3], *(room.eye for room in scene.guide.rooms)])
    aimed = (start < len(cameras)) & (rng.random(_WALKS) < 0.5)
    forward, tangent = cameras[start * aimed, 3:6], cameras[start * aimed, 6:]
    astray = rng.standard_normal((_WALKS, 3))
    return eyes[start], unit_rows(np.where(aimed[:, None], forward + tangent / 2 * astray, astray))


def _walk(scene: Scene, tracer: Tracer) -> _Landings:
    """Random walks from the cameras and the rooms. They scatter off mirrors too, so they reach all that those show."""
    rng, geometry, material = np.random.default_rng(0), scene.geometry, triangle_materials(scene)
    two_sided = np.array([m.two_sided for m in scene.materials])[material]
    passable = np.array([m.transmission > 0 or m.alpha_mode != "opaque" for m in scene.materials])[material]
    passable |= np.array([item.name in scene.guide.doors for item in scene.objects])[geometry.triangle_object]
    corners = geometry.positions.take(geometry.triangles, axis=0)
    fronts, clearance = unit_rows(area_normals(corners)), _CLEAR_OF * ray_offsets(corners)
    origins, directions = _first_steps(scene, rng)
    landings = []
    for step in range(_WALK_STEPS):
        hit, distance, _ = tracer.cast(origins, directions)
        origins, directions, distance, hit = take_rows(np.flatnonzero(hit >= 0), origins, directions, distance, hit)
        points, normals = origins + directions * distance[:, None], fronts.take(hit, axis=0)
        labels = side_label(hit, np.einsum("ni,ni->n", directions, normals) > 0)
        normals *= facing_of(labels)[:, None]
        shown = (facing_of(labels) > 0) | two_sided[hit]
        landings.append((*take_rows(np.flatnonzero(shown), labels, points, distance), np.full(shown.sum(), step == 0)))
        passes = (passable[hit] & (rng.random(len(hit)) < 0.5)) | (~shown & (step == 0))
        origins = points + normals * (np.where(passes, -1, 1) * clearance[hit])[:, None]
        directions = np.where(passes[:, None], directions, _scatter(rng, normals))
        origins, directions = take_rows(np.flatnonzero(shown | passes), origins, directions)
    return _Landings(*(np.concatenate(column) for column in zip(*landings, strict=True)))


def _diagonal(scene: Scene) -> float:
    return float(np.linalg.norm(np.ptp(scene.geometry.positions, axis=0)))


def measure_scale(scene: Scene, tracer: Tracer) -> Scale:
    """`tracer` holds the scene's triangles."""
    landings, points, size = _walk(scene, tracer), scene.geometry.positions, _diagonal(scene)
    if len(landings.labels) >= _FEWEST_LANDINGS:
        points, size = landings.points, min(size, _SIZE_PER_STEP * float(np.median(landings.steps)))
    low, high = np.quantile(points, [0.02, 0.98], axis=0)
    x, y, z = ((low + high) / 2).tolist()
    return Scale(size, (x, y, z), max(0.6 * float(np.linalg.norm(high - low)), 0.1 * size), _camera_rows(scene))


def _is_orbited(scene: Scene) -> bool:
    middle = scene.geometry.positions.mean(axis=0)
    return any(np.linalg.norm(camera.position - middle) > _diagonal(scene) / 2 for camera in scene.cameras)


def _sides_in_sight(source: Traceable, active: Array, labels: Array, size: float) -> tuple[Array, Array]:
    """`Survey.seen` and `Survey.visited`, by label, from the sides that the walks landed on."""
    rng, counts = np.random.default_rng(1), np.bincount(labels, minlength=len(active))
    room_area = 3 * size**2
    expected = np.repeat(face_areas(source.world.faces), 2) * len(labels) / room_area
    large = counts > _LARGE_SHARE * len(labels)
    seen, visited = (
        large | (counts > _SEEN_SHARE * expected),
        large | (counts > _VISITED_SHARE * expected + _FEW_LANDINGS),
    )
    # A side too small to be landed on is seen if it looks at one that is.
    doubtful = np.flatnonzero(active & ~seen & (expected < _SURE_LANDINGS))
    for _ in range(_SECOND_LOOKS):
        hit, _ = cast_from_sides(source, rng, doubtful)
        found = (hit >= 0) & seen[hit]
        seen[doubtful[found]] = True
        doubtful = doubtful[~found]
    if _is_orbited(source.scene):  # then whatever looks into the open counts too
        doubtful = np.flatnonzero(active & ~seen)
        for _ in range(_OUTWARD_LOOKS):
            seen[doubtful[cast_from_sides(source, rng, doubtful)[0] < 0]] = True
    return seen, visited


def survey_scene(source: Traceable, scale: Scale) -> Survey:
    scene, world = source.scene, source.world
    two_sided = world.table.materials["two_sided"][world.faces["material"]]
    seen = visited = np.column_stack([np.ones_like(two_sided), two_sided]).ravel()
    landings, owner = _walk(scene, source.tracer), scene.geometry.triangle_object
    attention = np.bincount(owner, face_areas(world.faces), len(scene.objects))
    if len(landings.labels) >= _FEWEST_LANDINGS:
        seen, visited = _sides_in_sight(source, seen, landings.labels, scale.size)
        weights = np.where(landings.first, _FIRST_SIGHT, 1)
        attention = np.bincount(owner[triangle_of(landings.labels)], weights, len(scene.objects))
    return Survey(
        **vars(scale),
        seen=seen.reshape(-1, 2),
        visited=visited.reshape(-1, 2),
        solid=solid_objects(source),
        attention=attention / attention.sum(),
        lifted=source.lifted,
    )
