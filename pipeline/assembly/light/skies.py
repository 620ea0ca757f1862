"""The sky of a clear day, and that of a studio.

Below the horizon each has the radiance of its own ground, so that a ground of finite size has no visible edge.
"""

from collections.abc import Sequence

import numpy as np

from pipeline.assembly.directions import sky_texels, toward
from pipeline.readers.model import vec3
from pipeline.scene.types import Array, Light

GROUND = np.array([0.42, 0.39, 0.33])  # pale paving, which throws warm light up to ceilings against the sky's blue
BACKDROP = np.full(3, 0.55)
# Lux over the sky's cd/m2. A real sun is twice as strong, and leaves shadows too dark for one exposure.
SUN_OVER_SKY = 7.0
HAZY_SUN_OVER_SKY = 3.5  # for rooms with no roof, whose walls hide most of the sky
_ROWS = 64
# Paler than the real sky, as a camera's white balance would show it; else rooms come out blue.
_ZENITH, _HORIZON = np.array([0.66, 0.86, 1.3]), np.array([1.56, 1.68, 1.84])
_NOON_SUN = np.array([1.0, 0.96, 0.88])
_EXTINCTION = np.array([0.02, 0.06, 0.13])  # for each further air mass
# Azimuth from the camera's, elevation, peak radiance, and tightness: a key, a fill, and a rim light behind.
_SOFTBOXES = ((-45.0, 50.0, 5.0, 10.0), (65.0, 30.0, 1.5, 6.0), (160.0, 55.0, 2.0, 10.0))
_STUDIO_WALLS = 0.3
_SWEEP = (0.1, 0.35)  # heights of a direction, between which the backdrop gives way to the softboxes


def to_sun(height: float, bearing: float | Array) -> Array:
    """In degrees. North is -Z and east is +X, as on a plan drawn with Z up."""
    return toward(180 - np.asarray(bearing), height)


def sun(height: float, bearing: float, lux: float) -> Light:
    air_mass = 1 / (np.sin(np.radians(height)) + 0.03)
    color = _NOON_SUN * np.exp(-_EXTINCTION * max(air_mass - 1, 0))
    return Light("directional", vec3(lux * color / color[0]), direction=vec3(-to_sun(height, bearing)), name="sun")


def day_sky(level: float, lights: Sequence[Light]) -> Array:
    """About `level` cd/m2."""
    heights = sky_texels(_ROWS)[..., 1:2]
    sky = level * (_ZENITH + (_HORIZON - _ZENITH) * np.exp(-5 * np.abs(heights)))
    return np.where(heights > 0, sky, GROUND * _on_the_ground(sky, lights) / np.pi).astype(np.float32)


def studio_sky(level: float, azimuth: float, lights: Sequence[Light]) -> Array:
    """About `level` cd/m2, arranged for a camera at `azimuth`."""
    texels = sky_texels(_ROWS)
    boxes = sum(peak * np.exp(tight * (texels @ toward(azimuth + a, e) - 1)) for a, e, peak, tight in _SOFTBOXES)
    above = np.repeat(level * (_STUDIO_WALLS + np.asarray(boxes))[..., None], 3, axis=2)
    blend = np.interp(texels[..., 1:2], _SWEEP, (0, 1))
    # The backdrop lights the floor, whose radiance it must match.
    returned = BACKDROP * _on_the_ground(np.broadcast_to(1 - blend, above.shape), ()) / np.pi
    backdrop = BACKDROP * _on_the_ground(blend * above, lights) / np.pi / (1 - returned)
    return (blend * above + (1 - blend) * backdrop).astype(np.float32)


def _on_the_ground(sky: Array, lights: Sequence[Light]) -> Array:
    """RGB lux on open, level ground."""
    heights = sky_texels(len(sky))[..., 1]
    weights = np.maximum(heights, 0) * np.sqrt(1 - heights**2)
    suns = [np.multiply(x.intensity, max(-x.direction[1], 0)) for x in lights if x.kind == "directional"]
    return np.pi * np.average(sky, axis=(0, 1), weights=weights) + np.sum(suns, axis=0)
