"""Diffuse light on a mapped normal, from the side that it leans to. viewer/shaders/layers.glsl does the same.

The light at a vertex is taken as even light over its normal, plus one beam. A lean points along the beam, and its
length is the beam's share of the two irradiances.
"""

import math

import numpy as np

from pipeline._jit import inline
from pipeline._vector import Array, Vec3, dot, length, normalize
from pipeline.shading.bumps import even_unshadowed, unshadowed
from pipeline.shading.sheen import sheen_albedo, sheen_lobe

_LEAST_EVEN = 0.02  # or a grazing beam would light bumps without bound
_MEAN_COSINE = 0.55  # at which a sheen takes as much as it does of even light


def pack_lean(leans: Array, facing: Array) -> Array:
    """(V, 4) uint8: 128 + 127 times the lean, then 255 on the front of a surface and 0 on its back."""
    return np.column_stack([np.rint(128 + 127 * leans), 255 * (facing > 0)]).astype(np.uint8)


def unpack_beams(packed: Array, normals: Array) -> Array:
    """(V, 3): the beam's irradiance vector, for each unit of the irradiance at the vertex."""
    leans = (packed[:, :3].astype(np.float32) - 128) / 127
    even = np.maximum(1 - np.linalg.norm(leans, axis=1), _LEAST_EVEN)
    return leans / (even + np.einsum("vi,vi->v", leans, normals).clip(0))[:, None]  # type: ignore[no-any-return]


@inline
def relief_light(beam: Vec3, normal: Vec3, mapped: Vec3, view: Vec3, nv: float, sheen_roughness: float) -> Vec3:
    """As shares of the baked light: what a white diffuse lobe and a white sheen reflect, and what the sheen takes.

    `sheen_roughness` is negative where there is no sheen.
    """
    head_on = max(dot(beam, normal), 0.0)
    total = max(head_on, 1.0)
    even, direct = (total - head_on) * (0.5 + 0.5 * dot(normal, mapped)), max(dot(beam, mapped), 0.0)
    light, tilt = normalize(beam), dot(normal, mapped)
    diffuse = (even * even_unshadowed(tilt) + direct * unshadowed(tilt, dot(normal, light))) / total
    if sheen_roughness < 0.0:
        return diffuse, 0.0, 0.0
    nl, own = dot(mapped, light), sheen_albedo(nv, sheen_roughness)
    sheen = even * own + math.pi * length(beam) * sheen_lobe(nv, nl, dot(view, light), sheen_roughness)
    cosine = (even * _MEAN_COSINE + direct * nl) / (even + direct + 1e-9)
    return diffuse, sheen / total, max(own, sheen_albedo(cosine, sheen_roughness))
