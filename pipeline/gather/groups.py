"""Which glossy objects share one set of virtual lights. How a model is cut into objects should not set its cost."""

import numpy as np

from pipeline._vector import Array
from pipeline.mesh.topology import components
from pipeline.scene.types import Material, Scene

# The radius of a group, as a share of the scene's size. A rough or faint gloss shows only the main lights of a room,
# which are the same all over it.
_RADIUS_PER_ALPHA, _SMALLEST_RADIUS = 1.2, 0.1
_FAINT_GAIN = 2.5
_GROWTH = 1.15  # an object that is larger than that still takes in what lies within its own bounds


def _group_radius(material: Material) -> float:
    faint = material.metallic < 0.5 and max(material.dielectric_f0) < 0.1
    return max(_RADIUS_PER_ALPHA * material.lobe_roughness**2, _SMALLEST_RADIUS) * (_FAINT_GAIN if faint else 1)


def _joined(nodes: list[Array]) -> Array:
    """For each object, the first one that it is joined to by shared nodes, as the tiles of a floor are."""
    owner, every = np.repeat(np.arange(len(nodes)), [len(some) for some in nodes]), np.concatenate(nodes)
    order = np.argsort(every, kind="stable")
    same = np.flatnonzero(np.diff(every[order]) == 0)
    return components(len(nodes), owner[order[same]], owner[order[same + 1]])


def _cluster(low: Array, high: Array, radius: float) -> Array:
    """Of (N, 3) boxes, the largest first: each takes in the nearest others, while the whole stays small enough."""
    leader, sizes = np.full(len(low), -1), np.linalg.norm(high - low, axis=1)
    for first in np.argsort(-sizes, kind="stable"):
        if leader[first] >= 0:
            continue
        most, box = max(2 * radius, _GROWTH * sizes[first]), (low[first], high[first])
        together = np.linalg.norm(np.maximum(high, box[1]) - np.minimum(low, box[0]), axis=1)
        near = np.flatnonzero((leader < 0) & (together <= most))
        for other in near[np.argsort(together[near], kind="stable")]:
            grown = np.minimum(box[0], low[other]), np.maximum(box[1], high[other])
            if np.linalg.norm(grown[1] - grown[0]) <= most:
                leader[other], box = first, grown
    return leader


def group_objects(scene: Scene, nodes: dict[int, Array], positions: Array, size: float) -> list[list[int]]:
    """Neighbours of one material. `nodes` has each glossy object's rows of `positions`."""
    by_material: dict[int, list[int]] = {}
    for index in nodes:
        by_material.setdefault(scene.objects[index].material, []).append(index)
    groups = []
    for material, indices in by_material.items():
        wholes, whole = np.unique(_joined([nodes[index] for index in indices]), return_inverse=True)
        low, high = np.full((len(wholes), 3), np.inf), np.full((len(wholes), 3), -np.inf)
        np.minimum.at(low, whole, [positions[nodes[index]].min(axis=0) for index in indices])
        np.maximum.at(high, whole, [positions[nodes[index]].max(axis=0) for index in indices])
        leaders = _cluster(low, high, size * _group_radius(scene.materials[material]))[whole]
        groups += [np.array(indices)[leaders == leader].tolist() for leader in np.unique(leaders)]
    return sorted(groups)
