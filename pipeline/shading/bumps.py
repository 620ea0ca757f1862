"""Bumps shadow each other under grazing light (Conty Estevez, Lecocq and Stein 2019).

Without that they would stay fully lit right up to a curved surface's terminator. `tilt` is the cosine between the
mapped normal and the surface's own, which stands for bumps of about that steepness.
"""

import math

from numba.extending import register_jitable


@register_jitable
def _bump_alpha2(tilt: float) -> float:
    return min(0.125 * max(1.0 - tilt * tilt, 0.0) / (tilt * tilt + 1e-9), 1.0)


@register_jitable
def unshadowed(tilt: float, height: float) -> float:
    """The share of diffuse light that arrives from this cosine over the surface's own normal."""
    alpha2, cosine = _bump_alpha2(tilt), max(height, 1e-4)
    return 2.0 * cosine / (cosine + math.sqrt(cosine * cosine * (1.0 - alpha2) + alpha2))


@register_jitable
def even_unshadowed(tilt: float) -> float:
    """Our fit to the mean of that under even light."""
    return 1.0 / (1.0 + 0.3 * math.pow(_bump_alpha2(tilt), 0.675))
