"""Closed lamps shine outward only.

Blender exports every material as two-sided. The inside of a glowing globe would take half of the photons and
shadow rays, and be hundreds of times brighter than the room, to no visible end.
"""

from dataclasses import replace

import numpy as np

from pipeline.assembly.probe import Probe
from pipeline.readers.polygons import area_vectors, position_hashes
from pipeline.scene.types import Array, Scene


def _faces_outward(corners: Array) -> bool:
    """Whether (T, 3, 3) triangles make closed shells, each wound outward."""
    from scipy.sparse import coo_array, csgraph

    _, points = np.unique(position_hashes(corners.reshape(-1, 3)), return_inverse=True)
    starts, ends, count = points, np.roll(points.reshape(-1, 3), -1, axis=1).ravel(), points.max() + 1
    if not np.array_equal(np.sort(starts * count + ends), np.sort(ends * count + starts)):
        return False
    _, shell = csgraph.connected_components(coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count)))
    corners = corners - corners.mean(axis=(0, 1))
    normals = area_vectors(corners.reshape(-1, 3), np.arange(len(starts)).reshape(-1, 3))
    return bool((np.bincount(shell[starts[::3]], np.einsum("ti,ti->t", corners[:, 0], normals)) > 0).all())


def with_one_sided_globes(probe: Probe) -> Scene:
    """A lamp that may hold a camera or another object, as a luminous room does, is left alone."""
    scene, geometry = probe.scene, probe.scene.geometry
    starts = np.searchsorted(geometry.triangle_object, np.arange(len(scene.objects) + 1))
    eyes = np.array([camera.position for camera in scene.cameras]).reshape(-1, 3)
    objects, materials = list(scene.objects), list(scene.materials)
    one_sided: dict[int, int] = {}
    for index, item in enumerate(scene.objects):
        material = materials[item.material]
        opaque = material.alpha_mode == "opaque" and material.transmission == 0
        if not (material.two_sided and opaque and any(material.emission)):
            continue
        low, high = probe.object_bounds
        within = ((np.vstack([low, eyes]) >= low[index]) & (np.vstack([high, eyes]) <= high[index])).all(axis=1)
        corners = geometry.positions[geometry.triangles[starts[index] : starts[index + 1]]]
        if within.sum() == 1 and _faces_outward(corners):
            if item.material not in one_sided:
                one_sided[item.material] = len(materials)
                materials.append(replace(material, two_sided=False))
            objects[index] = replace(item, material=one_sided[item.material])
    return replace(scene, objects=tuple(objects), materials=tuple(materials))
