"""What a few rays tell about a scene before any light is traced: its scale, and what a visitor can see."""

from dataclasses import dataclass

import numpy as np

from pipeline._vector import Array, Vec3, unit_rows
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import face_areas

_WALKS = 30_000
_WALK_STEPS = 5
_MOST_CAMERAS = 16


@dataclass(frozen=True)
class Survey:
    size: float  # about a room's diagonal; every length in the bake is a share of it
    center: Vec3  # with `radius`, the sphere that holds most of what is seen
    radius: float
    seen: Array  # (T, 2) bool, for the front and the back of each source triangle
    visited: Array  # likewise: those of them that the walks landed on often
    solid: Array  # (objects,) bool: see `Part.solid`
    lifted: Array  # (T,) bool: see `find_lifted`
    cameras: Array  # (C, 7): the eye, the unit view direction, and the tangent of half the field of view

    def local_size(self, points: Array, margin: Array | float = 0.0) -> Array:
        """`size`, or less within `margin` of where a camera takes a close-up."""
        result = np.full(len(points), self.size)
        for *eye, x, y, z, tangent in self.cameras[:_MOST_CAMERAS]:
            offset = points - eye
            depth, distance = offset @ (x, y, z), np.sqrt(np.einsum("ni,ni->n", offset, offset))
            astray = np.maximum(np.sqrt(np.maximum(distance**2 - depth**2, 0)) - 1.7 * tangent * depth - margin, 0)
            result = np.minimum(result, 4 * tangent * np.maximum(distance - margin, 0) + 6 * astray)
        return np.maximum(result, self.size / 4)


def _scatter(rng: np.random.Generator, normals: Array) -> Array:
    """Cosine-distributed directions."""
    return unit_rows(normals + 0.999 * unit_rows(rng.standard_normal(normals.shape)))


def _cast_from(source: Traceable, rng: np.random.Generator, triangles: Array, sides: Array) -> tuple[Array, Array]:
    """One random ray from each: the triangle hit or -1, and the side hit."""
    faces = source.world.faces[triangles]
    normals = faces["normal"] * (1 - 2 * sides)[:, None]
    weights = rng.dirichlet((2, 2, 2), len(faces))
    origins = faces["corner"] + weights[:, :1] * faces["edge1"] + weights[:, 1:2] * faces["edge2"]
    directions = _scatter(rng, normals)
    hit, _, _ = source.tracer.cast(origins + normals * faces["offset"][:, None], directions)
    return hit, (np.einsum("ni,ni->n", directions, source.world.faces["normal"][hit]) > 0).astype(int)


def solid_objects(source: Traceable) -> Array:
    """Single-sided objects whose backs look mostly at their own backs, unless they are rooms seen from within."""
    scene, faces = source.scene, source.world.faces
    owner = scene.geometry.triangle_object
    rng = np.random.default_rng(0)
    ends = np.cumsum(face_areas(faces))
    totals = np.bincount(owner, face_areas(faces), len(scene.objects))
    starts = np.cumsum(totals) - totals
    triangles = np.searchsorted(ends, starts[:, None] + totals[:, None] * (np.arange(32) + 0.5) / 32).clip(
        0, len(faces) - 1
    )
    hit, side = _cast_from(source, rng, triangles.ravel(), np.ones(triangles.size, int))
    inside = ((hit >= 0) & (side == 1) & (owner[hit] == owner[triangles.ravel()])).reshape(-1, 32).mean(axis=1) > 0.5
    materials = source.world.table.materials[[item.material for item in scene.objects]]
    return inside & ~materials["two_sided"] & ~materials["see_through"]


def _walk(source: Traceable, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Random walks from the cameras: 2 * triangle + side, the point, and the step's length, at each landing."""
    scene, faces = source.scene, source.world.faces
    materials = source.world.table.materials[faces["material"]]
    see_through, two_sided = materials["see_through"], materials["two_sided"]
    camera = np.arange(_WALKS) % len(scene.cameras)
    origins = np.array([c.position for c in scene.cameras], np.float64)[camera]
    forward = unit_rows(np.array([c.target for c in scene.cameras])[camera] - origins)
    spread = np.tan(np.radians([c.fov for c in scene.cameras]) / 2)[camera] / 2
    # Half look where the camera does; the others look all around, as a visitor will.
    spread = np.where(rng.random(_WALKS) < 0.5, spread, 100)
    directions = unit_rows(forward + spread[:, None] * rng.standard_normal((_WALKS, 3)))
    landings = []
    for step in range(_WALK_STEPS):
        hit, distance, _ = source.tracer.cast(origins, directions)
        found = hit >= 0
        hit, distance, directions = hit[found], distance[found], directions[found]
        points = origins[found] + directions * distance[:, None]
        back = np.einsum("ni,ni->n", directions, faces["normal"][hit]) > 0
        normals = faces["normal"][hit] * np.where(back, -1, 1)[:, None]
        shown = ~back | two_sided[hit]
        landings.append(((2 * hit + back)[shown], points[shown], distance[shown]))
        passes = (see_through[hit] & (rng.random(len(hit)) < 0.5)) | (~shown & (step == 0))
        origins = points + normals * (np.where(passes, -4, 4) * faces["offset"][hit])[:, None]
        directions = np.where(passes[:, None], directions, _scatter(rng, normals))
        origins, directions = origins[shown | passes], directions[shown | passes]
    keys, points, steps = (np.concatenate(column) for column in zip(*landings, strict=True))
    return keys, points, steps


def survey_scene(source: Traceable) -> Survey:
    rng = np.random.default_rng(0)
    faces, positions = source.world.faces, source.scene.geometry.positions
    two_sided = source.world.table.materials["two_sided"][faces["material"]]
    active = np.column_stack([np.ones(len(faces), bool), two_sided]).ravel()
    diagonal = float(np.linalg.norm(np.ptp(positions, axis=0)))
    keys, points, steps = _walk(source, rng)
    seen = visited = active
    if len(keys) < 200:
        points, size = positions, diagonal
    else:
        size = min(diagonal, 3 * float(np.median(steps)))
        counts, areas = np.bincount(keys, minlength=len(active)), np.repeat(face_areas(faces), 2)
        expected = areas * len(keys) / (3 * size**2)  # landings, were the walks kept to one room
        seen = (counts > 0.01 * expected) | (counts > 0.01 * len(keys))
        visited = (counts > 0.1 * expected + 3) | (counts > 0.01 * len(keys))
        # A triangle too small to be landed on is seen if it looks at one that is.
        doubtful = np.flatnonzero(active & ~seen & (expected < 30))
        for _ in range(6):
            hit, side = _cast_from(source, rng, doubtful // 2, doubtful % 2)
            found = (hit >= 0) & seen[2 * hit + side]
            seen[doubtful[found]] = True
            doubtful = doubtful[~found]
        if np.linalg.norm(source.scene.cameras[0].position - positions.mean(axis=0)) > diagonal / 2:
            # Seen from outside, the model will be orbited: whatever looks into the open counts too.
            doubtful = np.flatnonzero(active & ~seen)
            for _ in range(3):
                seen[doubtful[_cast_from(source, rng, doubtful // 2, doubtful % 2)[0] < 0]] = True
    low, high = np.quantile(points, [0.02, 0.98], axis=0)
    x, y, z = ((low + high) / 2).tolist()
    radius = max(0.6 * float(np.linalg.norm(high - low)), 0.1 * size)
    cameras = [
        (*c.position, *unit_rows(np.subtract(c.target, c.position)), np.tan(np.radians(c.fov) / 2))
        for c in source.scene.cameras
    ]
    sides = seen.reshape(-1, 2), visited.reshape(-1, 2)
    return Survey(size, (x, y, z), radius, *sides, solid_objects(source), source.lifted, np.array(cameras))
