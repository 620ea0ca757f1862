"""Parts grouped into draw calls, and which of them a camera can see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.scene.types import Camera, Material
from pipeline.shading.walkthrough import Part, Walkthrough

_PLAIN = Material("plain", base_color=(1.0, 1.0, 1.0))


@dataclass(frozen=True, eq=False)
class Batch:
    """Parts merged into one, each of which can still be left out."""

    part: Part
    material: Material
    members: Array  # (M,) indices of the walkthrough's parts
    ends: Array  # (M,) where each one's triangles end

    @property
    def layered(self) -> bool:
        return is_layered(self.material)

    @property
    def stained(self) -> bool:
        """Glass with a colour of its own, which the glass before it must filter."""
        m = self.material
        return m.transmission > 0 and bool(m.transmission_texture or m.transmission < 1 or any(m.emission))

    def runs(self, visible: Array) -> tuple[Array, Array]:
        """The first triangle and the length of each stretch of visible members."""
        if len(self.members) == 1:
            return np.zeros(1, np.int64), self.ends
        changes = np.flatnonzero(np.diff(visible[self.members], prepend=False, append=False))
        bounds = np.concatenate([[0], self.ends])[changes]
        return bounds[::2], bounds[1::2] - bounds[::2]


def is_layered(material: Material) -> bool:
    """Whether it must be blended over what lies behind it."""
    return material.transmission > 0 or material.alpha_mode == "blend"


def is_opaque(material: Material) -> bool:
    return material.transmission == 0 and material.alpha_mode == "opaque"


def merge(parts: Sequence[Part], members: Sequence[int], material: Material) -> Batch:
    """Merged parts lose their gloss; a single one keeps it."""
    chosen = [parts[i] for i in members]
    merged = chosen[0]
    if len(chosen) > 1:
        starts = np.cumsum([0, *(len(part.positions) for part in chosen)])
        arrays = (
            np.concatenate([getattr(part, name) for part in chosen])
            for name in ("positions", "normals", "uvs", "colors")
        )
        positions, normals, uvs, colors = arrays
        triangles = np.concatenate([part.triangles + start for part, start in zip(chosen, starts, strict=False)])
        light = np.concatenate([part.light for part in chosen])
        merged = Part(material.name, merged.material, False, positions, normals, uvs, colors, triangles, light)
        leans = [part.lean for part in chosen if part.lean is not None]
        lean = np.concatenate(leans) if len(leans) == len(chosen) else None
        merged = replace(merged, layer=chosen[0].layer, lean=lean)
    return Batch(merged, material, np.array(members), np.cumsum([len(part.triangles) for part in chosen]))


def make_batches(walkthrough: Walkthrough) -> list[Batch]:
    """Matte parts share a batch by material, and those with nothing but a colour share one among them all."""
    parts = list(walkthrough.parts)
    groups: dict[tuple[Material, int, int], list[int]] = {}
    for index, part in enumerate(parts):
        material = walkthrough.materials[part.material]
        alone = part.mean_gloss is not None or bool(part.fits) or is_layered(material)
        textured = material.base_color_texture or material.emission_texture or material.alpha_mode == "mask"
        if not (alone or textured or material.layered or material.glossy or material.unlit or any(material.emission)):
            parts[index] = replace(part, colors=part.colors * np.array([*material.base_color, 1], np.float32))
            material = _PLAIN
        if len(part.triangles):
            groups.setdefault((material, index if alone else -1, part.layer), []).append(index)
    return [merge(parts, members, material) for (material, *_), members in groups.items()]


def part_boxes(parts: Sequence[Part]) -> Array:
    """(P, 2, 3): each part's lowest and highest corner."""
    points = (part.positions if len(part.positions) else np.zeros((1, 3)) for part in parts)
    return np.array([(p.min(axis=0), p.max(axis=0)) for p in points], np.float64).reshape(-1, 2, 3)


def scene_box(boxes: Array) -> Array:
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]) if len(boxes) else np.zeros((2, 3))


def camera_matrices(camera: Camera, aspect: float, box: Array) -> tuple[Array, Array]:
    """OpenGL's view and projection matrices, with a depth range that just holds `box`."""
    eye = np.array(camera.position, np.float64)
    back = unit_rows(eye - camera.target)
    right = unit_rows(np.cross(camera.up, back))
    view = np.eye(4)
    view[:3, :3] = right, np.cross(back, right), back
    view[:3, 3] = -view[:3, :3] @ eye
    far = 1.1 * float(np.linalg.norm(np.abs(box - eye).max(axis=0))) + 1e-6
    gap = float(np.linalg.norm(eye - np.clip(eye, *box)))
    near = max(min(1e-3 * far, 0.1), 1e-5 * far, 0.25 * gap)  # 0.1 m: a walker comes no closer to a wall
    zoom = 1 / math.tan(math.radians(camera.fov) / 2)
    projection = np.diag([zoom / aspect, zoom, (far + near) / (near - far), 0.0])
    projection[2, 3], projection[3, 2] = 2 * far * near / (near - far), -1
    return view, projection


def in_view(boxes: Array, to_clip: Array) -> Array:
    """(P,) False for boxes wholly outside one side of the frustum."""
    planes = np.concatenate([to_clip[3] + to_clip[:3], to_clip[3] - to_clip[:3]])
    centres, halves = boxes.mean(axis=1), (boxes[:, 1] - boxes[:, 0]) / 2
    return np.all(centres @ planes[:, :3].T + halves @ np.abs(planes[:, :3]).T + planes[:, 3] >= 0, axis=1)
