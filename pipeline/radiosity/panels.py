"""The few plain emitters whose unshadowed light is computed exactly: triangles, and pairs that form a parallelogram.

Samples of a parallelogram are stratified along its own sides. Slats and mullions run that way too, so the share of a
window that a blind hides is found with far fewer rays than by its two triangles.
"""

import math

import numpy as np

from pipeline._jit import device, inline
from pipeline._vector import ZERO, Array, Vec3, add_scaled, cross, dot, length, load, mix, normalize, scale, sub
from pipeline.tracing.emitters import corner_directions, towards_face
from pipeline.tracing.world import World

MOST_PANELS = 32
_CLOSE = 0.25  # of its side: nearer than this, a panel is sampled by solid angle
_SAME_PLACE = 1e-4  # of a triangle's size
_PANEL = np.dtype([*((name, "f8", 3) for name in ("corner", "side", "other_side")), ("face", "i8"), ("twin", "i8")])


def find_panels(world: World, indices: Array) -> Array:
    """From these faces. `twin` is -1 where a panel is one triangle."""
    faces = world.faces[indices]
    corners = faces["corner"][:, None] + np.stack([0 * faces["edge1"], faces["edge1"], faces["edge2"]], axis=1)
    opposite = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1), axis=2)
    apex, first, second = (corners[np.arange(len(faces)), (opposite.argmax(axis=1) + k) % 3] for k in range(3))
    panels, taken = [], set()
    for i, index in enumerate(indices):
        wanted = (first[i] + second[i] - apex[i], second[i], first[i])
        gaps = np.abs(np.hstack([apex, first, second]) - np.hstack(wanted)).max(axis=1)
        twins = np.flatnonzero((gaps < _SAME_PLACE * opposite[i].max()) & (faces["material"] == faces["material"][i]))
        if i not in taken:
            twin = next((other for other in twins.tolist() if other > i and other not in taken), None)
            taken.add(twin)
            panels.append(
                (apex[i], first[i] - apex[i], second[i] - apex[i], index, -1 if twin is None else indices[twin])
            )
    return np.array(panels, _PANEL)


@inline
def _edge_flux(a: Vec3, b: Vec3, normal: Vec3) -> float:
    across = cross(a, b)
    sine = length(across)
    return math.atan2(sine, dot(a, b)) * dot(across, normal) / (sine + 1e-300)


@device
def _triangle_solid_angle(face: np.void, point: Vec3, normal: Vec3) -> float:
    """Lambert's formula, for the part above the horizon."""
    a, b, c = corner_directions(face, point)
    total, leaves, enters = 0.0, ZERO, ZERO
    for start, end in ((a, b), (b, c), (c, a)):
        from_height, to_height = dot(start, normal), dot(end, normal)
        if from_height <= 0.0 and to_height <= 0.0:
            continue
        if from_height <= 0.0:
            start = enters = normalize(mix(start, end, from_height / (from_height - to_height)))
        elif to_height <= 0.0:
            end = leaves = normalize(mix(start, end, from_height / (from_height - to_height)))
        total += _edge_flux(start, end, normal)
    return 0.5 * abs(total + _edge_flux(leaves, enters, normal))


@inline
def projected_solid_angle(world: World, panel: np.void, point: Vec3, normal: Vec3) -> float:
    second = _triangle_solid_angle(world.faces[panel["twin"]], point, normal) if panel["twin"] >= 0 else 0.0
    return _triangle_solid_angle(world.faces[panel["face"]], point, normal) + second


@inline
def is_far_parallelogram(panel: np.void, height: float) -> bool:
    area = length(cross(load(panel["side"]), load(panel["other_side"])))
    return panel["twin"] >= 0 and height * height > _CLOSE**2 * area  # type: ignore[no-any-return]


@inline
def towards_parallelogram(
    world: World, panel: np.void, point: Vec3, height: float, u: float, v: float
) -> tuple[Vec3, float, float]:
    """`towards_panel`, where `is_far_parallelogram`. It has no branch, so a loop over it vectorises."""
    place = add_scaled(add_scaled(load(panel["corner"]), load(panel["side"]), u), load(panel["other_side"]), v)
    towards, reach = sub(place, point), 1.0 - 1e-5 - 1.5 * world.faces[panel["face"]].offset / height
    distance = length(towards)
    nearness = 1.0 / distance
    return scale(towards, nearness), distance * reach, nearness * nearness * nearness


@inline
def towards_panel(
    world: World, panel: np.void, point: Vec3, height: float, u: float, v: float
) -> tuple[Vec3, float, float]:
    """A direction, the shadow ray's length, and a weight in proportion to 1 / density."""
    if is_far_parallelogram(panel, height):
        return towards_parallelogram(world, panel, point, height, u, v)
    face = world.faces[panel["face"]]
    if panel["twin"] >= 0:
        face, u = (face, 2.0 * u) if u < 0.5 else (world.faces[panel["twin"]], 2.0 * u - 1.0)
    direction, distance, weight, _, _ = towards_face(face, point, height, u, v)
    return direction, distance, weight
