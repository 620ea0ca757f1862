"""How much an error in light shows on the screen, and the exposure that this assumes."""

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Scene
from pipeline.shading.surface import mean_surfaces
from pipeline.tracing.camera import pixel_directions
from pipeline.tracing.traceable import Traceable

_WHITE_KEY, _GREY_KEY = 0.5, 0.2  # where a white surface in typical light, and the typical radiance, should land
_HIGHLIGHTS, _HIGHLIGHT_KEY = 0.95, 0.7  # a quantile of the radiance, and where it should land in the open air
_MOST_CORRECTION = 2.0


def display_slope(exposed: Array) -> Array:
    """8-bit levels per unit of exposed radiance. It does not drop to 0 at white, since the exposure may change."""
    return 112 * (exposed + 0.004) ** -0.583 / np.maximum(exposed, 1) ** 0.7


def _typical(values: Array) -> float:
    values = values[values > 0]
    return float(np.exp(np.log(values + 0.1 * values.mean()).mean())) if len(values) else 0.0


def metered_exposure(lit: Array, reflected: Array, open_air: bool) -> float:
    """Halfway between an incident and a reflected light meter. 0 if all is black.

    The arrays hold, for each pixel, the radiance that a white surface would have, and the radiance reflected.
    """
    if not _typical(reflected) > 0:
        return 0.0
    exposure = float(np.sqrt(_WHITE_KEY / _typical(lit) * _GREY_KEY / _typical(reflected)))
    if not open_air:
        return exposure
    # With no window or lamp to leave room for, the brightest surfaces belong near white.
    to_the_highlights = _HIGHLIGHT_KEY / np.quantile(reflected[reflected > 0], _HIGHLIGHTS)
    return float(np.clip(to_the_highlights, exposure / _MOST_CORRECTION, exposure * _MOST_CORRECTION))


def auto_exposure(scene: Scene, target: Traceable, nodes: Array, irradiance: Array) -> float:
    """For what the cameras see, or only those indoors if any are, unless the file states one. 0 if all is black."""
    if stated := scene.cameras[0].exposure:
        return stated
    overhead, _, _ = target.tracer.cast(np.array([camera.position for camera in scene.cameras]), np.array([0, 1, 0]))
    indoors = [camera for camera, hit in zip(scene.cameras, overhead, strict=True) if hit >= 0]
    surfaces, faces = mean_surfaces(scene.materials, scene.images), target.world.faces
    reflectance = np.array([np.mean(s.albedo) + np.mean(s.f0) for s in surfaces])
    emission = np.array([np.mean(s.emission) for s in surfaces])
    lit, reflected, glowing = [], [], []
    for camera in indoors or scene.cameras:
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

    # A stage or a Cornell box is seen from the open air, but lit as a room.
    open_air = not indoors and scene.sky is not None
    if exposure := metered_exposure(np.concatenate(lit), np.concatenate(reflected), open_air):
        return exposure
    sky = 0 if scene.sky is None else scene.sky.mean()
    fallback = _typical(np.concatenate(glowing)) or _typical(irradiance.mean(axis=1) / np.pi) or sky
    return float(_WHITE_KEY / fallback) if fallback else 0.0
