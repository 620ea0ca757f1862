"""A material at one point, as the bake sees it: its factors times its textures and the vertex colour."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import ZERO, Array, Vec3, add_scaled, largest, load, mix, mul, scale
from pipeline.scene.color import srgb_to_linear
from pipeline.scene.types import TEXTURE_FIELDS, Image, Material, Model, Texture, Wrap
from pipeline.shading.bumps import even_unshadowed
from pipeline.shading.sheen import mean_sheen_albedo

LAMBERT, GGX, PHONG, BLINN_PHONG, TORRANCE_SPARROW = range(5)  # the order of `Model`
_REPEAT, _CLAMP, _MIRROR = range(3)
_OPAQUE, _MASK, _BLEND = range(3)

Vec4 = tuple[float, float, float, float]

_MATERIAL = np.dtype(
    [
        *((name, "f4", 3) for name in ("base", "f0", "emission")),
        ("veil", "f4", 4),
        *((name, "f4") for name in ("f90", "metallic", "roughness", "transmission", "opacity", "cutoff")),
        *((name, "i4") for name in ("model", "alpha_mode", "base_map", "gloss_map", "emission_map", "glass_map")),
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


def texture_records(
    slots: Sequence[Sequence[Texture | None]], images: Sequence[Image]
) -> tuple[Array, list[list[int]]]:
    """A record for each texture in these rows, and the rows as numbers of records, with -1 for None."""
    starts = np.cumsum([0, *(image.pixels.size for image in images)])
    records: list[tuple[Any, ...]] = []

    def add_record(texture: Texture) -> int:
        height, width = images[texture.image].pixels.shape[:2]
        wraps = (get_args(Wrap).index(wrap) for wrap in (texture.wrap_u, texture.wrap_v))
        layout = (texture.transform, width, height, texture.uv_set, *wraps, texture.nearest)
        records.append((starts[texture.image], *layout))
        return len(records) - 1

    numbers = [[add_record(texture) if texture else -1 for texture in row] for row in slots]
    return np.array(records, _TEXTURE), numbers


def _relief_share(material: Material, images: Sequence[Image]) -> float:
    """What a normal map leaves of the diffuse light: tilted texels get less, lie in shadow, and lose rays below."""
    if not material.normal_texture or material.unlit:
        return 1.0
    x, y, z = _some_texels(images, material.normal_texture)[:, :3].T / 127.5 - 1
    height = np.maximum(z, 0.01)
    cosine = height / np.sqrt(material.normal_scale**2 * (x * x + y * y) + height * height)
    shadows = [even_unshadowed(tilt) for tilt in cosine.tolist()]
    return round(float(np.mean(cosine * (1 + cosine) / 2 * shadows)), 3)


def veil_of(material: Material, images: Sequence[Image]) -> Vec4:
    """The bake takes a sheen as matte, and a normal map as flat: an albedo becomes albedo * veil[3] + veil[:3]."""
    if not material.sheened:
        return 0.0, 0.0, 0.0, _relief_share(material, images)
    roughness = material.sheen_roughness
    if texture := material.sheen_roughness_texture:
        roughness *= float(_some_texels(images, texture)[:, 3].mean()) / 255
    color = material.sheen_color * mean_texel(images, material.sheen_color_texture)
    red, green, blue = np.multiply(color, mean_sheen_albedo(roughness)).tolist()
    return red, green, blue, (1 - max(red, green, blue)) * _relief_share(material, images)


def material_records(materials: Sequence[Material], images: Sequence[Image]) -> tuple[Array, Array]:
    """The first two of a `MaterialTable`."""
    textures, numbers = texture_records([(*m.textures, m.transmission_texture) for m in materials], images)
    rows = []
    for m, maps in zip(materials, numbers, strict=True):
        colors = m.base_color, m.dielectric_f0, m.emission, veil_of(m, images)
        alpha_mode = ("opaque", "mask", "blend").index(m.alpha_mode)
        metallic = 0.0 if m.unlit else m.metallic
        factors = (m.dielectric_f90, metallic, m.lobe_roughness, m.transmission, m.opacity, m.alpha_cutoff)
        flags = (m.two_sided, m.unlit, m.transmission > 0 or alpha_mode != _OPAQUE)
        model = GGX if m.coated and m.model == "lambert" else get_args(Model).index(m.model)
        rows.append((*colors, *factors, model, alpha_mode, *maps, *flags))
    return np.array(rows, _MATERIAL), textures


def material_table(materials: Sequence[Material], images: Sequence[Image]) -> MaterialTable:
    texels = np.concatenate([np.zeros(0, np.uint8), *(image.pixels.ravel() for image in images)])
    return MaterialTable(*material_records(materials, images), texels)


def matte_albedos(materials: Array) -> Array:
    """(M, 3): `Surface.albedo` without textures or vertex colours. Negative unless the material is Lambert's alone."""
    glossy = (materials["model"] != LAMBERT) | materials["f0"].any(axis=1) | (materials["f90"] > 0)
    other = glossy | (materials["metallic"] > 0) | materials["see_through"] | materials["unlit"]
    veil = materials["veil"].astype(np.float64)
    return np.where(other[:, None], -1, veil[:, :3] + materials["base"] * veil[:, 3:])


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
    return texture["start"] + 4 * (row * texture["width"] + column)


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
def tinted_surface_at(
    table: MaterialTable, index: int, uvs: Vec4, color: Vec4, gloss: Vec4, open_share: float
) -> Surface:
    """`gloss` multiplies the dielectric's f0 and f90, and `open_share` what the base colour reflects."""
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
    transmission = np.float64(m.transmission)
    coat, coat_f90 = mul(load(m.f0), (gloss[0], gloss[1], gloss[2])), m.f90 * gloss[3]
    if transmission > 0.0:
        if m.glass_map >= 0:
            transmission *= sample_texture(table.textures, table.texels, m.glass_map, uvs, m.glass_map < 0)[0][0]
        coat = scale(coat, 1.0 + transmission * (2.0 / (1.0 + largest(coat)) - 1.0))
    dielectric = scale(base, 1.0 - metallic)
    return Surface(
        base,
        add_scaled(load(m.veil), dielectric, (1.0 - transmission) * open_share * m.veil[3]),
        mix(coat, scale(base, open_share), metallic),
        coat_f90 + (1.0 - coat_f90) * metallic,
        roughness * roughness,
        emission,
        scale(dielectric, transmission * (1.0 - largest(coat))),
        opacity,
        largest(coat),
        coat_f90,
        m.model,
    )


@inline
def surface_at(table: MaterialTable, index: int, uvs: Vec4, color: Vec4) -> Surface:
    return tinted_surface_at(table, index, uvs, color, (1.0, 1.0, 1.0, 1.0), 1.0)


@kernel
def _plain_surface(table: MaterialTable, index: int) -> Surface:
    return surface_at(table, index, (0.0, 0.0, 0.0, 0.0), (1.0, 1.0, 1.0, 1.0))


def _some_texels(images: Sequence[Image], texture: Texture) -> Array:
    """(N, 4) bytes from all over the image."""
    pixels = images[texture.image].pixels
    return pixels[:: len(pixels) // 64 | 1, :: pixels.shape[1] // 64 | 1].reshape(-1, 4)


def mean_texel(images: Sequence[Image], texture: Texture | None, srgb: bool = True) -> Array:
    """Linear RGB, over the texels that are not cut out."""
    if texture is None:
        return np.ones(3)
    pixels = _some_texels(images, texture)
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
            "transmission": m.transmission * mean_texel(images, m.transmission_texture, srgb=False)[0],
        }
        changes.update(dict.fromkeys(TEXTURE_FIELDS))
        plain.append(replace(m, **changes))
    table = material_table(plain, ())
    table.materials["veil"] = np.reshape([veil_of(m, images) for m in materials], (-1, 4))
    return [_plain_surface(table, index) for index in range(len(plain))]
