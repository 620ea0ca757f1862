"""Every material is a diffuse lobe, a glossy lobe, and light that passes straight through.

Directions are unit vectors in the shading frame (z is the normal) and point away from the surface.
Values include the cosine at `light`, the direction being sampled. Densities are per solid angle.
"""

import math

from pipeline._jit import device, inline
from pipeline._vector import (
    ONE,
    ZERO,
    Vec3,
    add,
    add_scaled,
    dot,
    largest,
    mean,
    mix,
    normalize,
    scale,
    to_world,
)
from pipeline.shading.models import ggx_lobe, half_cosine_squared, lobe_fresnel, schlick
from pipeline.shading.surface import BLINN_PHONG, GGX, LAMBERT, PHONG, TORRANCE_SPARROW, Surface
from pipeline.tracing.sampling import cosine_direction, polar

ABSORBED, DIFFUSE, GLOSS, PASSED = range(4)
MIRROR_ALPHA = 5e-4  # a perfect mirror is a lobe this narrow: 0.06 degrees


@inline
def _exponent(model: int, alpha: float) -> float:
    """Undoes `Material.lobe_roughness`."""
    blinn = 2.0 / (alpha * alpha) - 2.0
    return blinn / 4.0 if model == PHONG else blinn


@inline
def _beckmann(nh2: float, alpha: float) -> float:
    a2 = alpha * alpha
    return math.exp((nh2 - 1.0) / (nh2 * a2)) / (math.pi * a2 * nh2 * nh2)


@inline
def _half_cosine2(view: Vec3, light: Vec3) -> float:
    half = add(view, light)
    return half[2] * half[2] / dot(half, half)


@device
def lobe_value(model: int, alpha: float, view: Vec3, light: Vec3) -> float:
    """The glossy lobe of a white material, without Fresnel."""
    nv, nl, vl = view[2], light[2], dot(view, light)
    if nv <= 0.0 or nl <= 0.0:
        return 0.0
    if model == GGX:
        a2 = alpha * alpha
        # `ggx_lobe` guards its half vector for float32, which would blunt a mirror's peak.
        blunt = (half_cosine_squared(nv, nl, vl) * (a2 - 1.0) + 1.0) / (_half_cosine2(view, light) * (a2 - 1.0) + 1.0)
        return ggx_lobe(nv, nl, vl, a2) * blunt * blunt
    n = _exponent(model, alpha)
    if model == PHONG:
        return (n + 2.0) / (2.0 * math.pi) * math.pow(max(2.0 * nv * nl - vl, 0.0), n) * nl
    nh2 = _half_cosine2(view, light)
    if model == BLINN_PHONG:
        return (n + 2.0) * (n + 4.0) / (8.0 * math.pi * (math.pow(2.0, -0.5 * n) + n)) * math.pow(nh2, 0.5 * n) * nl
    grooves = min(1.0, 2.0 * math.sqrt(nh2 / (0.5 + 0.5 * vl)) * min(nv, nl))
    return _beckmann(nh2, alpha) * grooves / (4.0 * nv)


@device
def lobe_pdf(model: int, alpha: float, view: Vec3, light: Vec3) -> float:
    nv, nl, vl = view[2], light[2], dot(view, light)
    if nv <= 0.0 or nl <= 0.0:
        return 0.0
    nh2 = _half_cosine2(view, light)
    if model == GGX:
        a2 = alpha * alpha
        spread = nh2 * (a2 - 1.0) + 1.0
        return a2 / (2.0 * math.pi * spread * spread * (nv + math.sqrt(nv * nv * (1.0 - a2) + a2)))
    n = _exponent(model, alpha)
    if model == PHONG:
        return (n + 1.0) / (2.0 * math.pi) * math.pow(max(2.0 * nv * nl - vl, 0.0), n)
    if model == BLINN_PHONG:
        half_pdf = (n + 2.0) / (2.0 * math.pi) * math.pow(nh2, 0.5 * (n + 1.0))
    else:
        half_pdf = _beckmann(nh2, alpha) * math.sqrt(nh2)
    return half_pdf / (4.0 * math.sqrt(0.5 + 0.5 * vl))


@device
def lobe_direction(model: int, alpha: float, view: Vec3, u: float, v: float) -> Vec3:
    """Distributed as `lobe_pdf`; it may fall below the surface."""
    if model == GGX:
        # Visible normals by spherical caps (Dupuy and Benyoub 2023).
        stretched = normalize((alpha * view[0], alpha * view[1], view[2]))
        cap = add(polar((1.0 - u) * (1.0 + stretched[2]) - stretched[2], v), stretched)
        half = normalize((alpha * cap[0], alpha * cap[1], cap[2]))
    elif model == TORRANCE_SPARROW:
        half = polar(1.0 / math.sqrt(1.0 - alpha * alpha * math.log(u)), v)
    elif model == BLINN_PHONG:
        half = polar(math.pow(u, 1.0 / (_exponent(model, alpha) + 2.0)), v)
    else:
        return to_world(polar(math.pow(u, 1.0 / (_exponent(model, alpha) + 1.0)), v), (-view[0], -view[1], view[2]))
    return add_scaled(scale(view, -1.0), half, 2.0 * dot(view, half))


@inline
def has_fresnel(model: int) -> bool:
    return model != PHONG and model != BLINN_PHONG


@inline
def gloss_color(surface: Surface, fresnel: float) -> Vec3:
    return mix(surface.f0, scale(ONE, surface.f90), fresnel if has_fresnel(surface.model) else 0.0)


@inline
def diffuse_share(surface: Surface, fresnel: float) -> float:
    """What the gloss leaves to the diffuse lobe. The Phong models give way only where the two add up to over 1."""
    if has_fresnel(surface.model):
        return 1.0 - surface.coat_f0 - (surface.coat_f90 - surface.coat_f0) * fresnel
    return min(1.0, (1.0 - surface.coat_f0) / (largest(surface.albedo) + 1e-9))


@inline
def diffuse_color(surface: Surface, fresnel: float) -> Vec3:
    return scale(surface.albedo, diffuse_share(surface, fresnel))


@inline
def transmittance(surface: Surface, cosine: float) -> Vec3:
    """What goes straight on, through holes and through glass."""
    reflected = (surface.coat_f90 - surface.coat_f0) * schlick(abs(cosine)) / (1.0 - surface.coat_f0 + 1e-9)
    return add_scaled(scale(ONE, 1.0 - surface.opacity), surface.through, surface.opacity * (1.0 - reflected))


@inline
def _chances(surface: Surface, nv: float) -> tuple[float, float, float]:
    """Of the diffuse lobe, the glossy lobe and passing through. They add up to 1, or to 0 for black."""
    diffuse = largest(surface.albedo) * surface.opacity
    gloss = 0.0
    if surface.f90 > 0.0:
        gloss = max(mean(gloss_color(surface, schlick(nv))), 0.1 * diffuse + 1e-3) * surface.opacity
    passing = largest(transmittance(surface, nv))
    share = 1.0 / (diffuse + gloss + passing + 1e-30)
    return diffuse * share, gloss * share, passing * share


@inline
def reflectance(surface: Surface, nv: float) -> Vec3:
    """About how much is reflected, by both lobes: exact without gloss, and 0 only where nothing is."""
    return scale(add(surface.albedo, gloss_color(surface, schlick(nv) + 0.01)), surface.opacity)


@inline
def gloss_value(surface: Surface, view: Vec3, light: Vec3) -> Vec3:
    lobe = lobe_value(surface.model, max(surface.alpha, MIRROR_ALPHA), view, light)
    return scale(gloss_color(surface, lobe_fresnel(dot(view, light))), lobe)


@device
def evaluate(surface: Surface, view: Vec3, light: Vec3) -> Vec3:
    if view[2] <= 0.0 or light[2] <= 0.0:
        return ZERO
    value = scale(diffuse_color(surface, lobe_fresnel(dot(view, light))), light[2] / math.pi)
    if surface.f90 > 0.0:
        value = add(value, gloss_value(surface, view, light))
    return scale(value, surface.opacity)


@device
def pdf(surface: Surface, view: Vec3, light: Vec3) -> float:
    """Of `sample` reflecting towards `light`, by either lobe."""
    diffuse, gloss, _ = _chances(surface, view[2])
    density = diffuse * max(light[2], 0.0) / math.pi
    if gloss > 0.0:
        density += gloss * lobe_pdf(surface.model, max(surface.alpha, MIRROR_ALPHA), view, light)
    return density


@device
def sample_gloss(surface: Surface, view: Vec3, u: float, v: float) -> tuple[Vec3, Vec3]:
    """A direction from the glossy lobe alone, and value / density."""
    alpha = max(surface.alpha, MIRROR_ALPHA)
    light = lobe_direction(surface.model, alpha, view, u, v)
    density = lobe_pdf(surface.model, alpha, view, light)
    return light, scale(gloss_value(surface, view, light), 1.0 / density) if density > 0.0 else ZERO


@inline
def sample(surface: Surface, view: Vec3, u: float, v: float) -> tuple[int, Vec3, Vec3]:
    """Which lobe, its direction, and that lobe's value / density."""
    if surface.model == LAMBERT and surface.opacity == 1.0 and largest(surface.through) + surface.f90 == 0.0:
        return DIFFUSE, cosine_direction(u, v), surface.albedo
    diffuse, gloss, passing = _chances(surface, view[2])
    if u < diffuse:
        light = cosine_direction(u / diffuse, v)
        color = diffuse_color(surface, lobe_fresnel(dot(view, light)))
        return DIFFUSE, light, scale(color, surface.opacity / diffuse)
    if u < diffuse + gloss:
        light, weight = sample_gloss(surface, view, (u - diffuse) / gloss, v)
        return GLOSS, light, scale(weight, surface.opacity / gloss)
    if passing > 0.0:
        return PASSED, scale(view, -1.0), scale(transmittance(surface, view[2]), 1.0 / passing)
    return ABSORBED, view, ZERO
