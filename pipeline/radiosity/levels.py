"""How much an error in light shows on the screen, and the exposure that this assumes."""

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Scene
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing.camera import pixel_directions
from pipeline.tracing.traceable import Traceable

_WHITE_KEY, _GREY_KEY = 0.5, 0.2  # where a white surface in typical light, and the typical radiance, should land


def display_slope(exposed: Array) -> Array:
    """8-bit levels per unit of exposed radiance. It does not drop to 0 at white, since the exposure may change."""
    return 112 * (exposed + 0.004) ** -0.583 / np.maximum(exposed, 1) ** 0.7


def auto_exposure(scene: Scene, target: Traceable, nodes: Array, irradiance: Array) -> float:
    """Halfway between an incident and a reflected light meter, over what the cameras see. 0 if that is all black."""
    surfaces, faces = mean_surfaces(scene.materials, scene.images), target.world.faces
    reflectance = np.array([np.mean(s.albedo) + np.mean(s.f0) for s in surfaces])
    emission = np.array([np.mean(s.emission) for s in surfaces])
    lit, reflected, glowing = [], [], []
    for camera in scene.cameras:
        directions = pixel_directions(camera, (64, 48))
        origins = np.tile(camera.position, (len(directions), 1))
        for _ in range(3):  # through the backs of walls
            hit, distance, _ = target.tracer.cast(origins, directions)
            origins, directions, distance, hit = (a[hit >= 0] for a in (origins, directions, distance, hit))
            landed = nodes[hit, (np.einsum("ni,ni->n", directions, faces["normal"][hit]) > 0).astype(int)]
            front, material = landed[:, 0] >= 0, faces["material"][hit]
            lit.append(irradiance[landed[front]].mean(axis=(1, 2)) / np.pi)
            reflected.append(lit[-1] * reflectance[material[front]])
            glowing.append(emission[material[front]])
            origins, directions = (origins + directions * distance[:, None] * 1.001)[~front], directions[~front]

    def typical(parts: list[Array]) -> float:
        values = np.concatenate(parts)
        values = values[values > 0]
        return float(np.exp(np.log(values + 0.1 * values.mean()).mean())) if len(values) else 0.0

    if typical(reflected) > 0:
        return float(np.sqrt(_WHITE_KEY / typical(lit) * _GREY_KEY / typical(reflected)))
    fallback = (
        typical(glowing) or typical([irradiance.mean(axis=1) / np.pi]) or (0 if scene.sky is None else scene.sky.mean())
    )
    return float(_WHITE_KEY / fallback) if fallback else 0.0
