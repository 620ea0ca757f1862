"""Suns in a picture of the sky. As lamps, their shadows get straight edges, and cost one ray."""

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.scene.types import Light
from pipeline.tracing.emitters import Disc

_MOST_SUNS = 3
_WIDEST = np.radians(3.0)  # the radius within which a sun lies; a wider source casts plainly soft shadows
_AUREOLE = 2.0  # times that radius: the sky out to here tells what lies behind the sun
_LEAST_CONTRAST = 10.0  # of a sun over its aureole
_LEAST_SHARE = 0.05  # of the sky's flux


def _texels(height: int, width: int) -> tuple[Array, Array]:
    """(H * W, 3) directions, and the solid angle of each."""
    polar, azimuth = np.meshgrid(
        np.pi * (np.arange(height) + 0.5) / height, 2 * np.pi * ((np.arange(width) + 0.5) / width - 0.5), indexing="ij"
    )
    directions = np.stack([np.sin(polar) * np.cos(azimuth), np.cos(polar), np.sin(polar) * np.sin(azimuth)], axis=2)
    bands = -np.diff(np.cos(np.linspace(0, np.pi, height + 1)))
    return directions.reshape(-1, 3).astype(np.float32), np.repeat(bands * 2 * np.pi / width, width)


def _disc(flux: Array, directions: Array, solid_angles: Array) -> Disc:
    """The even disc with the centre and the second moment of these texels' (N, 3) flux."""
    shares = flux.mean(axis=1) / flux.mean(axis=1).sum()
    middle = unit_rows(shares @ directions)
    moment = shares @ (((directions - middle) ** 2).sum(axis=1) + solid_angles / 6)  # a square's own is its area / 6
    intensity, travel = tuple(flux.sum(axis=0).tolist()), tuple((-middle).tolist())
    return Disc("directional", intensity, direction=travel, name="sun", spread=float(np.sqrt(2 * moment)))


def lift_suns(sky: Array | None) -> tuple[tuple[Light, ...], Array | None]:
    """Directional lamps for the small, bright spots of an (H, W, 3) sky, and the sky without them."""
    if sky is None or np.pi / sky.shape[0] > _WIDEST:
        return (), sky
    directions, solid_angles = _texels(*sky.shape[:2])
    rest, suns = sky.reshape(-1, 3).copy(), []
    whole = rest.mean(axis=1) @ solid_angles
    for _ in range(_MOST_SUNS):
        level = rest.mean(axis=1)
        cosines = directions @ directions[level.argmax()]
        inside = np.flatnonzero(cosines > np.cos(_WIDEST))
        aureole = (cosines > np.cos(_AUREOLE * _WIDEST)) & (cosines <= np.cos(_WIDEST))
        behind = np.quantile(level[aureole], 0.9) if aureole.any() else np.inf
        excess = rest[inside] * np.clip(1 - behind / (level[inside] + 1e-30), 0, 1)[:, None]
        flux = excess * solid_angles[inside, None]
        if level.max() <= _LEAST_CONTRAST * behind or flux.mean(axis=1).sum() <= _LEAST_SHARE * whole:
            break
        rest[inside] -= excess
        suns.append(_disc(flux, directions[inside], solid_angles[inside]))
    return tuple(suns), rest.reshape(sky.shape)
