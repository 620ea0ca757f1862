"""A material at one point: its factors times its textures and the vertex colour."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from pipeline._jit import device, inline, int64, kernel
from pipeline._vector import ZERO, Array, Vec3, add_scaled, largest, load, mix, mul, scale
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import Image, Material, Model, Texture, Wrap

LAMBERT, GGX, PHONG, BLINN_PHONG, TORRANCE_SPARROW = range(5)  # the order of `Model`
_REPEAT, _CLAMP, _MIRROR = range(3)
_OPAQUE, _MASK, _BLEND = range(3)

Vec4 = tuple[float, float, float, float]

_MATERIAL = np.dtype(
    [
        *((name, "f4", 3) for name in ("base", "f0", "emission")),
        *((name, "f4") for name in ("f90", "metallic", "roughness", "transmission", "opacity", "cutoff")),
        *((name, "i4") for name in ("model", "alpha_mode", "base_map", "gloss_map", "emission_map")),
        *((name, "?") for name in ("two_sided", "unlit", "see_through")),
    ],
    align=True,
)
_TEXTURE = np.dtype(
    [
        ("start", "i8"),
        ("transform", "f4", 6),
        *((name, "i4") for name in ("width", "height", "uv_set", "wrap_u", "wrap_v")),
        ("nearest", "?"),
    ],
    align=True,
)
# How a byte decodes: the first 256 entries are linear, the rest sRGB.
_DECODE = np.concatenate([np.arange(256) / 255, srgb_to_linear(np.arange(256) / 255)]).astype(np.float32)


class MaterialTable(NamedTuple):
    materials: Array
    textures: Array
    texels: Array  # every image's RGBA bytes, end to end


class Surface(NamedTuple):
    base: Vec3
    albedo: Vec3  # base * (1 - metallic) * (1 - transmission)
    f0: Vec3  # mix(dielectric f0, base, metallic); glass reflects from both of its faces
    f90: float
    alpha: float  # roughness squared
    emission: Vec3
    through: Vec3  # head-on transmittance of thin glass
    opacity: float  # 0 or 1 unless the material blends
    coat_f0: float  # the dielectric's own reflectance, which the diffuse layer and the glass do not get
    coat_f90: float
    model: int


def material_table(materials: Sequence[Material], images: Sequence[Image]) -> MaterialTable:
    starts = np.cumsum([0, *(image.pixels.size for image in images)])
    textures: list[tuple[Any, ...]] = []
    rows = []
    for m in materials:
        maps = []
        for texture in m.textures:
            maps.append(-1 if texture is None else len(textures))
            if texture is not None:
                height, width = images[texture.image].pixels.shape[:2]
                wraps = (get_args(Wrap).index(wrap) for wrap in (texture.wrap_u, texture.wrap_v))
                layout = (texture.transform, width, height, texture.uv_set, *wraps, texture.nearest)
                textures.append((starts[texture.image], *layout))
        alpha_mode = ("opaque", "mask", "blend").index(m.alpha_mode)
        metallic = 0.0 if m.unlit else m.metallic
        factors = (m.dielectric_f90, metallic, m.lobe_roughness, m.transmission, m.opacity, m.alpha_cutoff)
        flags = (m.two_sided, m.unlit, m.transmission > 0 or alpha_mode != _OPAQUE)
        model = get_args(Model).index(m.model)
        rows.append((m.base_color, m.dielectric_f0, m.emission, *factors, model, alpha_mode, *maps, *flags))
    texels = np.concatenate([np.zeros(0, np.uint8), *(image.pixels.ravel() for image in images)])
    return MaterialTable(np.array(rows, _MATERIAL), np.array(textures, _TEXTURE), texels)


@inline
def _wrap(index: int, size: int, mode: int) -> int:
    if 0 <= index < size:
        return index
    if mode == _CLAMP:
        return min(max(index, 0), size - 1)
    if mode == _REPEAT:
        return index % size
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@inline
def texture_place(texture: np.void, uvs: Vec4) -> tuple[float, float]:
    """The column and the row, which are whole at the centres of texels."""
    u, v = (uvs[0], uvs[1]) if texture["uv_set"] == 0 else (uvs[2], uvs[3])
    m = texture["transform"]
    return (m[0] * u + m[1] * v + m[2]) * texture["width"] - 0.5, (m[3] * u + m[4] * v + m[5]) * texture["height"] - 0.5


@inline
def texel_start(texture: np.void, column: int, row: int) -> int:
    """In `MaterialTable.texels`."""
    column, row = _wrap(column, texture["width"], texture["wrap_u"]), _wrap(row, texture["height"], texture["wrap_v"])
    return int64(texture["start"] + 4 * (row * texture["width"] + column))


@device
def sample_texture(textures: Array, texels: Array, index: int, uvs: Vec4, srgb: bool) -> tuple[Vec3, float]:
    """Bilinear RGB and alpha. With `srgb`, texels are decoded before they are mixed."""
    texture = textures[index]
    x, y = texture_place(texture, uvs)
    if texture["nearest"]:
        x, y = np.floor(x + 0.5), np.floor(y + 0.5)
    left, top = math.floor(x), math.floor(y)
    table = 256 if srgb else 0
    color, alpha = ZERO, 0.0
    for corner in range(4):
        right, down = corner & 1, corner >> 1
        weight = (x - left if right else 1.0 - x + left) * (y - top if down else 1.0 - y + top)
        at = texel_start(texture, left + right, top + down)
        texel = (_DECODE[table + texels[at]], _DECODE[table + texels[at + 1]], _DECODE[table + texels[at + 2]])
        color = add_scaled(color, texel, weight)
        alpha += weight * _DECODE[texels[at + 3]]
    return color, alpha


@inline
def surface_at(table: MaterialTable, index: int, uvs: Vec4, color: Vec4) -> Surface:
    m = table.materials[index]
    base = mul(load(m.base), (color[0], color[1], color[2]))
    opacity = m.opacity * color[3]
    roughness, metallic, emission = np.float64(m.roughness), np.float64(m.metallic), load(m.emission)
    if m.base_map >= 0:
        texel, coverage = sample_texture(table.textures, table.texels, m.base_map, uvs, m.base_map >= 0)
        base, opacity = mul(base, texel), opacity * coverage
    if m.gloss_map >= 0:
        texel, _ = sample_texture(table.textures, table.texels, m.gloss_map, uvs, m.gloss_map < 0)
        roughness, metallic = roughness * texel[1], metallic * texel[2]
    if m.emission_map >= 0:
        texel, _ = sample_texture(table.textures, table.texels, m.emission_map, uvs, m.emission_map >= 0)
        emission = mul(emission, texel)
    if m.alpha_mode != _BLEND:
        opacity = 1.0 if m.alpha_mode == _OPAQUE or opacity >= m.cutoff else 0.0
    coat = load(m.f0)
    if m.transmission > 0.0:
        coat = scale(coat, 1.0 + m.transmission * (2.0 / (1.0 + largest(coat)) - 1.0))
    dielectric = scale(base, 1.0 - metallic)
    return Surface(
        base,
        scale(dielectric, 1.0 - m.transmission),
        mix(coat, base, metallic),
        m.f90 + (1.0 - m.f90) * metallic,
        roughness * roughness,
        emission,
        scale(dielectric, m.transmission * (1.0 - largest(coat))),
        opacity,
        largest(coat),
        np.float64(m.f90),
        m.model,
    )


@kernel
def _plain_surface(table: MaterialTable, index: int) -> Surface:
    return surface_at(table, index, (0.0, 0.0, 0.0, 0.0), (1.0, 1.0, 1.0, 1.0))


def mean_texel(images: Sequence[Image], texture: Texture | None, srgb: bool = True) -> Array:
    """Linear RGB, over the texels that are not cut out."""
    if texture is None:
        return np.ones(3)
    pixels = images[texture.image].pixels
    pixels = pixels[:: len(pixels) // 64 | 1, :: pixels.shape[1] // 64 | 1].reshape(-1, 4)
    return np.average(_DECODE[pixels[:, :3].astype(int) + 256 * srgb], axis=0, weights=pixels[:, 3] + 1e-3)


def mean_surfaces(materials: Sequence[Material], images: Sequence[Image]) -> list[Surface]:
    """Each material with its textures averaged."""
    plain = []
    for m in materials:
        _, roughness, metallic = mean_texel(images, m.metallic_roughness_texture, srgb=False)
        changes: dict[str, Any] = {
            "base_color": tuple(m.base_color * mean_texel(images, m.base_color_texture)),
            "emission": tuple(m.emission * mean_texel(images, m.emission_texture)),
            "roughness": m.roughness * roughness,
            "metallic": m.metallic * metallic,
        }
        plain.append(
            replace(m, base_color_texture=None, metallic_roughness_texture=None, emission_texture=None, **changes)
        )
    table = material_table(plain, ())
    return [_plain_surface(table, index) for index in range(len(plain))]
