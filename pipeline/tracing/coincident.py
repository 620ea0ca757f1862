"""The rule for a see-through face that lies exactly on an opaque one: it is a layer in front of it.

A ray cannot tell which of the two comes first, and on passing the one it would skip the other and leave the room.
"""

from dataclasses import replace

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.mesh.topology import add_at, area_normals, distinct_rows
from pipeline.scene.types import Scene
from pipeline.tracing.rays import Tracer
from pipeline.tracing.world import ray_offsets

_TOUCHING, _APART = 3.0, 12.0  # in ray offsets: what counts as one plane, and how far the layer is moved
_PARALLEL = 0.999
_SAMPLES = 0.1 + 0.7 * np.vstack([np.eye(3), np.full(3, 1 / 3)])  # barycentric: near each corner, and the middle


def _ways_out(tracer: Tracer, opaque_normals: Array, two_sided: Array, corners: Array, offset: float) -> Array:
    """For each of the (F, 3, 3) see-through faces: 1 or -1 times its normal to move by, or 0 if it touches nothing."""
    normals, votes = unit_rows(area_normals(corners)), np.zeros(len(corners))
    for weights in _SAMPLES:
        points, reach = weights @ corners, _TOUCHING * offset
        hit, distance, _ = tracer.cast(points + reach * normals, -normals)
        facing = np.einsum("fi,fi->f", opaque_normals[hit], normals)
        touches = (hit >= 0) & (distance < 2 * reach) & (np.abs(facing) > _PARALLEL)
        # Behind a two-sided face there may be a room or the inside of a wall. Rooms are deep, and not endless.
        ahead, behind = (tracer.cast(points + 2 * reach * way, way)[1] for way in (normals, -normals))
        roomier = np.where(np.isinf(ahead), -1, np.where(np.isinf(behind), 1, np.sign(ahead - behind)))
        unsure = two_sided[hit] & (np.isfinite(ahead) | np.isfinite(behind))
        votes += touches * np.where(unsure, roomier, np.sign(facing))
    return np.sign(votes)


def with_layers_apart(scene: Scene) -> Scene:
    geometry = scene.geometry
    materials = [scene.materials[item.material] for item in scene.objects]
    clear = np.array([m.transmission > 0 or m.alpha_mode != "opaque" for m in materials])[geometry.triangle_object]
    if clear.all() or not clear.any():
        return scene
    opaque, layers = geometry.triangles[~clear], geometry.triangles[clear]
    corners = geometry.positions[layers]
    offset = float(ray_offsets(corners).max())
    two_sided = np.array([m.two_sided for m in materials])[geometry.triangle_object[~clear]]
    opaque_normals = unit_rows(area_normals(geometry.positions[opaque]))
    with np.errstate(invalid="ignore"):
        ways = _ways_out(Tracer(geometry.positions, opaque), opaque_normals, two_sided, corners, offset)
    if not ways.any():
        return scene

    # Corners at one place move together, once for each plane that they are in, so that a box shrinks and stays shut.
    owners = np.repeat(geometry.triangle_object[clear], 3)
    _, point = distinct_rows(np.column_stack([np.rint(corners.reshape(-1, 3) / offset), owners]))
    steps = np.repeat(ways[:, None] * unit_rows(area_normals(corners)), 3, axis=0)
    planes, _ = distinct_rows(np.column_stack([point, np.rint(8 * steps)]))
    positions = geometry.positions.copy()
    positions[layers.ravel()] += _APART * offset * add_at(point[planes], steps[planes], point.max() + 1)[point]
    return replace(scene, geometry=replace(geometry, positions=positions))
