"""Classic local illumination: ambient, Lambert and one of three highlights, with no shadows or bounces.

A pixel's radiance is emission + (albedo + f0) * ambient + albedo * diffuse + mix(f0, f90, fresnel) * specular,
with `diffuse`, `specular` and `fresnel` from `light_point`. `viewer/shaders/local.glsl` draws the same.
"""

import math
from collections.abc import Sequence

import numpy as np

from pipeline._errors import InputError
from pipeline._jit import device, inline
from pipeline._vector import ZERO, Array, Vec3, add, add_scaled, dot, load, mean, normalize, scale
from pipeline.scene.types import Light, Material
from pipeline.shading.models import MIN_ALPHA, schlick
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, MIN_VIEW_COSINE, Walkthrough, unpack_rgbe

SHADINGS = ("flat", "gouraud", "pixel")
HIGHLIGHTS = ("phong", "blinn_phong", "torrance_sparrow")
_PHONG, _BLINN_PHONG, _TORRANCE_SPARROW = range(3)

MAX_LAMPS = 32  # they must fit a shader's uniforms
_AMBIENT_SHARE = 0.25


def choose_shading(mode: str, shading: str | None) -> str:
    """Flat shading lights a triangle's last corner, as OpenGL does. Only `local` and the Phong fits have a choice."""
    if shading is not None and shading not in SHADINGS:
        raise InputError(f"there is no shading '{shading}'; choose from {', '.join(SHADINGS)}")
    if mode in FIXED_FUNCTION_FITS:
        return shading or "gouraud"
    return (shading or "pixel") if mode == "local" else "pixel"


def choose_highlight(material: Material, highlight: str | None) -> int:
    """An index into HIGHLIGHTS. By default a classic material keeps its own model, and the rest take OpenGL's."""
    if highlight is None:
        return HIGHLIGHTS.index(material.model) if material.model in HIGHLIGHTS else _BLINN_PHONG
    if highlight.replace("-", "_") not in HIGHLIGHTS:
        raise InputError(f"there is no highlight '{highlight}'; choose from {', '.join(HIGHLIGHTS)}")
    return HIGHLIGHTS.index(highlight.replace("-", "_"))


def lamp_table(lights: Sequence[Light]) -> Array:
    """(L, 3, 4) float32 for the strongest lamps: place and w, axis and cone scale, intensity and cone offset."""
    strongest = sorted(lights, key=lambda light: (light.kind != "directional", -sum(light.intensity)))
    table = np.zeros((min(len(lights), MAX_LAMPS), 3, 4), np.float32)
    for row, light in zip(table, strongest, strict=False):
        slope, offset = 0.0, 1.0
        if light.kind == "spot":
            slope = 1 / max(math.cos(light.inner_angle) - math.cos(light.outer_angle), 1e-3)
            offset = -math.cos(light.outer_angle) * slope
        row[0] = (*np.negative(light.direction), 0) if light.kind == "directional" else (*light.position, 1)
        row[1], row[2] = (*light.direction, slope), (*light.intensity, offset)
    return table


def ambient_light(walkthrough: Walkthrough) -> Vec3:
    """The constant that stands in for bounces: a share of the mean baked light, or all of it if there is no lamp."""
    total, area = np.zeros(3), 1e-30
    for part in walkthrough.parts:
        a, b, c = part.positions[part.triangles.T].astype(np.float64)
        areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
        total += areas @ unpack_rgbe(part.light)[part.triangles].mean(axis=1)
        area += areas.sum()
    red, green, blue = (total / area * (_AMBIENT_SHARE if walkthrough.lights else 1.0)).tolist()
    return red, green, blue


@inline
def _highlight(model: int, alpha: float, nv: float, nl: float, nh: float, vl: float, vh: float) -> float:
    """BRDF times n.l, without the reflectance. The three are about equally wide for one `alpha`."""
    exponent = max(2.0 / (alpha * alpha) - 2.0, 1.0)
    if model == _PHONG:
        return (0.25 * exponent + 2.0) / (2.0 * math.pi) * max(2.0 * nv * nl - vl, 0.0) ** (0.25 * exponent) * nl
    if model == _BLINN_PHONG:
        return (exponent + 8.0) / (8.0 * math.pi) * nh**exponent * nl
    nv = max(nv, MIN_VIEW_COSINE)
    facets = math.exp(-((math.acos(nh) / alpha) ** 2)) / (math.pi * alpha * alpha)
    return facets * min(1.0, 2.0 * nh * min(nv, nl) / max(vh, 1e-4)) / (4.0 * nv)


@device
def light_point(lamps: Array, model: int, alpha: float, point: Vec3, n: Vec3, v: Vec3) -> tuple[Vec3, Vec3, float]:
    """The diffuse and specular sums over the lamps, and the latter's mean share of the way from f0 to f90."""
    diffuse, specular, grazing = ZERO, ZERO, 0.0
    for i in range(len(lamps)):
        offset = add_scaled(load(lamps[i, 0]), point, -np.float64(lamps[i, 0, 3]))
        to_lamp = normalize(offset)
        nl = dot(n, to_lamp)
        cone = min(lamps[i, 2, 3] - lamps[i, 1, 3] * dot(load(lamps[i, 1]), to_lamp), 1.0)
        if nl <= 0.0 or cone <= 0.0:
            continue
        arriving = scale(load(lamps[i, 2]), cone * cone / (dot(offset, offset) + 1e-12))
        diffuse = add_scaled(diffuse, arriving, nl / math.pi)
        if model >= 0:
            h = normalize(add(v, to_lamp))
            nh = min(max(dot(n, h), 0.0), 1.0)
            lobe = _highlight(model, max(alpha, MIN_ALPHA), dot(n, v), nl, nh, dot(v, to_lamp), dot(v, h))
            specular = add_scaled(specular, arriving, lobe)
            if model == _TORRANCE_SPARROW:
                grazing += mean(arriving) * lobe * schlick(dot(v, h))
    return diffuse, specular, grazing / (mean(specular) + 1e-20)
