"""The lobes that virtual lights draw. The fits and the renderer both call these.

All arguments are cosines between the unit normal `n`, the direction to the eye `v` and the direction
to the light `l`. Constants are float32, so that float32 loops around these functions vectorise.
"""

import math

import numpy as np

from pipeline._jit import float32, inline
from pipeline.shading.power import power

MIN_ALPHA = 0.04  # the narrowest lobe of the extended model: narrower ones cannot be gathered

_ZERO, _HALF, _ONE, _TWO = float32(0), float32(0.5), float32(1), float32(2)
_QUARTER, _FOUR, _TINY = float32(0.25), float32(4), float32(1e-6)
_HALF_OVER_PI = float32(0.5 / math.pi)


@inline
def half_cosine_squared(nv: float, nl: float, vl: float) -> float:
    """(n.h)^2 for the half vector h."""
    rise = max(nv + nl, _ZERO)
    return min(rise * rise / (_TWO + _TWO * vl + _TINY), _ONE)


@inline
def blinn_lobe(nv: float, nl: float, vl: float, shininess: float) -> float:
    """OpenGL's specular term: (n.h)^shininess with no cosine, and zero where n.l <= 0."""
    return power(half_cosine_squared(nv, nl, vl), _HALF * shininess) if nl > _ZERO else _ZERO


@inline
def _masked(nv: float, lit: float, alpha2: float, divisor: float) -> float:
    """alpha^2 V n.l / (pi divisor), with height-correlated Smith masking."""
    masking = lit * np.sqrt(nv * nv * (_ONE - alpha2) + alpha2) + nv * np.sqrt(lit * lit * (_ONE - alpha2) + alpha2)
    return _HALF_OVER_PI * alpha2 * lit / (divisor * masking)


@inline
def ggx_lobe(nv: float, nl: float, vl: float, alpha2: float) -> float:
    """D V n.l of GGX, without Fresnel. `nv` must be positive."""
    lit = max(nl, _ZERO)
    spread = half_cosine_squared(nv, lit, vl) * (alpha2 - _ONE) + _ONE
    return _masked(nv, lit, alpha2, spread * spread)


@inline
def sphere_lobe(nv: float, nl: float, vl: float, alpha2: float, size2: float) -> float:
    """`ggx_lobe`, averaged over a round light of this `light_size2`.

    Among half vectors, GGX is the kernel of a form factor, so its average over a disc has a closed form.
    At a slant the light covers an ellipse there, longer across the plane of v and l by about 1 / v.h.
    """
    lit = max(nl, _ZERO)
    nh2, vh2 = half_cosine_squared(nv, lit, vl), max(_HALF + _HALF * vl, _TINY)
    stretch, tilt2 = _ONE / np.sqrt(vh2 + size2 * (_ONE - vh2)), _ONE - nh2
    across2 = max(_ONE - nv * nv - nl * nl - vl * vl + _TWO * nv * nl * vl, _ZERO)  # (n . v x l)^2
    round_tilt2 = stretch * max(tilt2 - _QUARTER * (_ONE - size2) * across2 / vh2, _ZERO)  # were it a circle
    area, spread = size2 * stretch, tilt2 + alpha2
    edge2 = area * spread / (round_tilt2 + alpha2)  # the ellipse's squared radius towards this half vector
    outside, softness = nh2 * alpha2 + tilt2 - edge2, (spread + edge2) / (spread + area)
    root = np.sqrt(outside * outside + _FOUR * alpha2 * area * softness)
    return softness * _masked(nv, lit, alpha2, _HALF * root * (root + outside))


@inline
def card_lobe(nv: float, nl: float, vl: float, alpha2: float, size2: float) -> float:
    """A disc seen in the mirror direction, blurred at every slant as `sphere_lobe` is head on.

    It can stand for a wall or the sky, which are too large for the other's small angles.
    """
    area = size2 / (_ONE - _TWO * size2)  # sin^2 of half the disc's angle, which may reach all the way round
    outside = alpha2 + _HALF - nv * nl + _HALF * vl - area
    root = np.sqrt(outside * outside + _FOUR * alpha2 * area)
    return _HALF_OVER_PI * alpha2 / (root * (root + outside))


@inline
def schlick(cosine: float) -> float:
    """The share of the way from f0 to f90."""
    x = _ONE - cosine
    return x * x * x * x * x


@inline
def lobe_fresnel(vl: float) -> float:
    """`schlick` of v.h."""
    return schlick(np.sqrt(max(_HALF + _HALF * vl, _ZERO)))


@inline
def light_alpha2(alpha: float, width: float) -> float:
    """A virtual light's width blurs the surface's own lobe."""
    return min(max(alpha, MIN_ALPHA) ** 2 + width * width, 1.0)


@inline
def light_size2(radius: float, distance2: float) -> float:
    """The squared radius, among half vectors, of a light this far away. A direction is at a distance of 1."""
    return radius * radius / (_FOUR * distance2 + float32(3) * radius * radius + float32(1e-30))


@inline
def ambient_fresnel(nv: float, alpha: float) -> float:
    """`schlick` for light from all around, which a rough surface reflects less at grazing angles."""
    return schlick(nv) * (_ONE - alpha) * (_ONE - alpha)
