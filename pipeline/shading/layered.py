"""A material in full at one point: the maps and layers that the bake's `Surface` leaves out or averages.

Only the path tracer and `render` compile this.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline
from pipeline._vector import ONE, ZERO, Array, Vec3, add, add_scaled, cross, dot, largest, load, mul, normalize, scale
from pipeline.scene.types import Image, Material
from pipeline.shading.models import schlick
from pipeline.shading.surface import (
    MaterialTable,
    Surface,
    Vec4,
    material_records,
    sample_texture,
    texture_records,
    tinted_surface_at,
)

COAT_F0 = 0.04  # as `CLEARCOAT_F0`, which no kernel may import
_FLAT_BYTE = 128 / 255  # a flat normal map holds 127 or 128, as there is no byte for 0
_LOWEST_REFLECTION = 0.05  # the sine of its height over the surface

_MAPS = (
    "normal",
    "occlusion",
    "specular",
    "specular_color",
    "clearcoat",
    "clearcoat_roughness",
    "clearcoat_normal",
    "sheen_color",
    "sheen_roughness",
)
_FACTORS = ("occlusion_strength", "clearcoat", "clearcoat_roughness", "sheen_roughness")
_LAYERS = np.dtype(
    [
        ("layered", "?"),
        ("sheen_color", "f4", 3),
        *((name, "f4", 4) for name in ("normal_axes", "clearcoat_normal_axes")),  # with the scale
        *((name, "f4") for name in _FACTORS),
        *((f"{name}_map", "i4") for name in _MAPS),
    ],
    align=True,
)


class LayerTable(NamedTuple):
    """It goes with a `MaterialTable`, whose texels it shares."""

    bare: Array  # as `MaterialTable.materials`, for what lies under the layers
    layers: Array
    textures: Array


class Patch(NamedTuple):
    """A point of a triangle, as its maps see it."""

    normal: Vec3  # interpolated, on the side that is seen
    to_eye: Vec3
    facing: float  # 1 on the front, and -1 on the back of a two-sided face, where bumps are dents
    uvs: Vec4
    color: Vec4
    edges: tuple[Vec3, Vec3]  # from the first corner to the other two
    uv_edges: tuple[Vec4, Vec4]


class Layers(NamedTuple):
    bare: Surface
    normal: Vec3  # of the bare surface and the sheen
    sheen: Vec3
    sheen_roughness: float
    coat: float
    coat_alpha: float
    coat_normal: Vec3
    unmapped: Vec3  # the surface's own normal


def layer_table(materials: Sequence[Material], images: Sequence[Image]) -> LayerTable:
    slots = [[getattr(m, f"{name}_texture") if m.layered else None for name in _MAPS] for m in materials]
    textures, numbers = texture_records(slots, images)
    rows = []
    for m, maps in zip(materials, numbers, strict=True):
        axes = (np.multiply(m.normal_axes, size) for size in (m.normal_scale, m.clearcoat_normal_scale))
        rows.append((m.layered, m.sheen_color, *axes, *(getattr(m, name) for name in _FACTORS), *maps))
    bare = [replace(m.bare, normal_texture=None) for m in materials]
    return LayerTable(material_records(bare, images)[0], np.array(rows, _LAYERS), textures)


@inline
def _step(texture: np.void, uvs: Vec4) -> tuple[float, float]:
    """A step in the UV sets, as one in the image."""
    u, v = (uvs[0], uvs[1]) if texture["uv_set"] == 0 else (uvs[2], uvs[3])
    m = texture["transform"]
    return m[0] * u + m[1] * v, m[3] * u + m[4] * v


@inline
def _slope(value: float) -> float:
    return (max(value - _FLAT_BYTE, 0.0) + min(value - 1.0 + _FLAT_BYTE, 0.0)) / (1.0 - _FLAT_BYTE)


@device
def _mapped_normal(textures: Array, texels: Array, index: int, axes: Array, patch: Patch) -> Vec3:
    """In MikkTSpace's frame: the tangent follows the image's rows, and the bitangent is square to it."""
    if index < 0:
        return patch.normal
    (u1, v1), (u2, v2) = _step(textures[index], patch.uv_edges[0]), _step(textures[index], patch.uv_edges[1])
    (first, second), n, winding = patch.edges, patch.normal, np.sign(u1 * v2 - u2 * v1)
    right = add_scaled(scale(first, v2 * winding), second, -v1 * winding)
    up = add_scaled(scale(first, u2 * winding), second, -u1 * winding)
    tangent = normalize(add_scaled(right, n, -dot(right, n)))
    bitangent = scale(cross(n, tangent), np.sign(dot(cross(n, tangent), up)))
    texel, _ = sample_texture(textures, texels, index, patch.uvs, index < 0)
    x, y = patch.facing * _slope(texel[0]), patch.facing * _slope(texel[1])
    tilt = add_scaled(scale(tangent, axes[0] * x + axes[1] * y), bitangent, axes[2] * x + axes[3] * y)
    return normalize(add_scaled(tilt, n, max(2.0 * texel[2] - 1.0, 0.01)))


@device
def _reflecting(mapped: Vec3, patch: Patch) -> Vec3:
    """The mapped normal, turned back just so far that it mirrors the eye to somewhere above the surface."""
    view, n = patch.to_eye, patch.normal
    mirrored = add_scaled(scale(view, -1.0), mapped, 2.0 * max(dot(view, mapped), 0.0))
    lift = min(_LOWEST_REFLECTION, 0.9 * dot(view, n)) - dot(mirrored, n)
    if lift <= 0.0 or dot(view, n) <= 0.0:
        return mapped
    return normalize(add(view, normalize(add_scaled(mirrored, n, lift))))


@device
def _texel(textures: Array, texels: Array, index: int, uvs: Vec4, srgb: bool) -> tuple[Vec3, float]:
    """White where there is no map."""
    return sample_texture(textures, texels, index, uvs, srgb) if index >= 0 else (ONE, 1.0)


@device
def layers_at(table: MaterialTable, more: LayerTable, index: int, patch: Patch) -> Layers:
    m, textures, texels, uvs = more.layers[index], more.textures, table.texels, patch.uvs
    srgb, linear = index >= 0, index < 0  # no constants, for each of which numba would compile anew
    strength = _texel(textures, texels, m.specular_map, uvs, linear)[1]
    tint = scale(_texel(textures, texels, m.specular_color_map, uvs, srgb)[0], strength)
    open_share = 1.0 + m.occlusion_strength * (_texel(textures, texels, m.occlusion_map, uvs, linear)[0][0] - 1.0)
    bare = MaterialTable(more.bare, table.textures, texels)
    surface = tinted_surface_at(bare, index, uvs, patch.color, (tint[0], tint[1], tint[2], strength), open_share)
    normal = _mapped_normal(textures, texels, m.normal_map, m.normal_axes, patch)
    return Layers(
        surface,
        _reflecting(normal, patch) if more.bare[index].f90 + more.bare[index].metallic > 0.0 else normal,
        mul(load(m.sheen_color), _texel(textures, texels, m.sheen_color_map, uvs, srgb)[0]),
        m.sheen_roughness * _texel(textures, texels, m.sheen_roughness_map, uvs, linear)[1],
        m.clearcoat * _texel(textures, texels, m.clearcoat_map, uvs, linear)[0][0],
        (m.clearcoat_roughness * _texel(textures, texels, m.clearcoat_roughness_map, uvs, linear)[0][1]) ** 2,
        _reflecting(_mapped_normal(textures, texels, m.clearcoat_normal_map, m.clearcoat_normal_axes, patch), patch),
        patch.normal,
    )


@inline
def no_layers(surface: Surface, normal: Vec3) -> Layers:
    return Layers(surface, normal, ZERO, 0.0, 0.0, 0.0, normal, normal)


@inline
def coat_share(layers: Layers, view: Vec3) -> float:
    """What the coat reflects towards `view`, and so takes from all that lies under it."""
    return layers.coat * (COAT_F0 + (1.0 - COAT_F0) * schlick(min(max(dot(layers.coat_normal, view), 0.0), 1.0)))


@inline
def has_layers(layers: Layers) -> bool:
    return layers.coat + largest(layers.sheen) > 0.0
