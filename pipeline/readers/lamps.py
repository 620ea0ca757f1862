"""Lamps, for formats that give them no surface or no unit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.readers.model import Mesh, Model, Part, vec3
from pipeline.scene.types import Array, Light, Material, Vec3

_DISC_SIDES = 16


def panel(name: str, matrix: Array, size: Sequence[float], is_round: bool, intensity: Vec3) -> Part:
    """A rectangle or ellipse in the xy plane of `matrix`, shining along -z. `intensity` is luminance times area."""
    if is_round:
        angles = np.arange(_DISC_SIDES) * 2 * np.pi / _DISC_SIDES
        outline = np.column_stack([np.sin(angles), np.cos(angles)])
        share = _DISC_SIDES / 8 * math.sin(2 * math.pi / _DISC_SIDES)  # of the rectangle round it
    else:
        outline, share = np.array([[-1.0, -1.0], [-1.0, 1.0], [1.0, 1.0], [1.0, -1.0]]), 1.0
    positions = np.column_stack([outline * size / 2, np.zeros(len(outline))])
    step = np.arange(1, len(outline) - 1)
    area = share * size[0] * size[1] * np.linalg.norm(np.cross(matrix[:3, 0], matrix[:3, 1]))
    # Clear, as a lamp casts no shadow: one that stands in a window must let the sun through.
    clear = Material(name, "ggx", (1.0, 1.0, 1.0), specular=0.0, transmission=1.0)
    glow = replace(clear, emission=vec3(np.divide(intensity, area or np.inf)))
    return Part(name, Mesh(positions, np.column_stack([0 * step, step, step + 1])), glow, matrix[None])


def from_watts(light: Light, model: Model) -> Light:
    """For a lamp that Blender exported with its power as it stood, in the units in which emission is its strength."""
    share = 1.0 if light.kind == "directional" else 1 / (4 * math.pi)
    return replace(light, intensity=vec3(share * value for value in light.intensity))


def from_brightness(light: Light, model: Model) -> Light:
    """For a lamp with no unit and no falloff, where 1 makes a white wall as bright as an emission of 1.

    Ours fall off, so that holds at the mean distance of the model's parts.
    """
    reach = 1.0
    if light.kind != "directional" and model.parts:
        corners = [
            np.array([part.mesh.positions.min(axis=0), part.mesh.positions.max(axis=0)]) @ matrix[:3, :3].T
            + matrix[:3, 3]
            for part in model.parts
            for matrix in part.transforms[:1]
        ]
        distance = np.linalg.norm(np.concatenate(corners) - light.position, axis=1).mean()
        reach = float(distance) * (model.stated.units or 1.0)
    return replace(light, intensity=vec3(math.pi * reach**2 * value for value in light.intensity))
