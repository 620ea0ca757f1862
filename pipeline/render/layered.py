"""`extended` on materials with normal maps, sheen or a coat: a matte part, and two lobes for the other shaders."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import ONE, Array, Vec3, add_scaled, dot, largest, load, mean, mul, normalize, scale, store, sub
from pipeline.render.fitted import NO_LOBES, FittedLighting, Lobes, shade_fitted
from pipeline.render.layers import Hits, Surfaces, corners_of, end_to_end, interpolate, interpolate4
from pipeline.shading.layered import LayerTable, Patch, coat_share, layer_table, layers_at
from pipeline.shading.relief import relief_light, unpack_beams
from pipeline.shading.surface import BLINN_PHONG, PHONG, MaterialTable, Vec4
from pipeline.shading.walkthrough import MIN_VIEW_COSINE, Part, Walkthrough, unpack_rgbe


class Layering(NamedTuple):
    table: LayerTable
    baked_share: Array  # (M,) `Material.diffuse_share`
    beams: Array  # (V, 4): `unpack_beams` times the mean light, which makes them linear; then 1 or -1 for the side


def _beams(part: Part) -> Array:
    if part.lean is None:
        return np.tile(np.array([0, 0, 0, 1], np.float32), (len(part.positions), 1))
    beams = unpack_beams(part.lean, part.normals) * unpack_rgbe(part.light).mean(axis=1, keepdims=True)
    return np.column_stack([beams, np.where(part.lean[:, 3] > 127, 1, -1)])


def layering_of(walkthrough: Walkthrough) -> Layering | None:
    materials = walkthrough.materials
    if not any(material.layered for material in materials):
        return None
    beams = end_to_end([_beams(part) for part in walkthrough.parts], 4)
    return Layering(layer_table(materials, walkthrough.images), np.array([m.diffuse_share for m in materials]), beams)


def with_layers(
    hits: Hits,
    surfaces: Surfaces,
    table: MaterialTable,
    light: Array,
    layering: Layering | None,
    shade: Callable[[Array | slice, Lobes], Array],
) -> Array:
    """`shade` colours some of the hits: in full, or given `Lobes`, with only their gloss. `light` is (V, 3)."""
    if layering is None:
        return shade(slice(None), NO_LOBES)
    layered = layering.table.layers["layered"][surfaces.part_material[surfaces.triangle_part[hits.triangle]]]
    plain, rows = np.flatnonzero(~layered), np.flatnonzero(layered)
    own, (bare, coat) = np.empty((len(rows), 3)), (Lobes.empty(len(rows)) for _ in range(2))
    _split(hits.some(rows), surfaces, table, light, layering, own, bare, coat)
    shaded = shade(plain, NO_LOBES)
    colors = np.ones((len(layered), shaded.shape[1]), np.float32)
    colors[plain], colors[rows, :3] = shaded, own
    for lobes in (bare, coat):
        if len(shown := np.flatnonzero(lobes.weight * lobes.f90)):
            gloss = shade(rows[shown], Lobes(*(values[shown] for values in lobes)))
            colors[rows[shown], :3] += lobes.weight[shown, None] * gloss[:, :3]
            colors[rows[shown], 3:] = gloss[:, 3:]
    return colors


def shade_layered(
    hits: Hits, surfaces: Surfaces, table: MaterialTable, lighting: FittedLighting, layering: Layering | None
) -> Array:
    """Where no part has sharp reflections."""

    def shade(rows: Array | slice, lobes: Lobes) -> Array:
        return shade_fitted(hits.some(rows), surfaces, table, lighting, lobes=lobes)

    return with_layers(hits, surfaces, table, lighting.light, layering, shade)


@inline
def _uv_edge(uvs: Array, first: int, other: int) -> Vec4:
    x, y, z = sub(load(uvs[other]), load(uvs[first]))
    return x, y, z, np.float64(uvs[other, 3] - uvs[first, 3])


@inline
def _store_lobe(lobes: Lobes, row: int, weight: float, normal: Vec3, f0: Vec3, f90: float, alpha: float) -> None:
    lobes.weight[row], lobes.f90[row], lobes.alpha[row] = weight, f90, alpha
    store(lobes.normal[row], normal)
    store(lobes.f0[row], f0)


@kernel
def _split(
    hits: Hits,
    surfaces: Surfaces,
    table: MaterialTable,
    light: Array,
    layering: Layering,
    own: Array,
    bare: Lobes,
    coat: Lobes,
) -> None:
    for i in range(len(own)):
        triangle, u, v, view = hits.triangle[i], hits.uv[i, 0], hits.uv[i, 1], load(hits.to_eye[i])
        material = surfaces.part_material[surfaces.triangle_part[triangle]]
        a, b, c = corners = corners_of(surfaces, triangle)
        first, normal = load(surfaces.positions[a]), normalize(interpolate(surfaces.normals, corners, u, v))
        patch = Patch(
            normal,
            view,
            np.float64(layering.beams[a, 3]),
            interpolate4(surfaces.uvs, corners, u, v),
            interpolate4(surfaces.colors, corners, u, v),
            (sub(load(surfaces.positions[b]), first), sub(load(surfaces.positions[c]), first)),
            (_uv_edge(surfaces.uvs, a, b), _uv_edge(surfaces.uvs, a, c)),
        )
        layers, baked = layers_at(table, layering.table, material, patch), interpolate(light, corners, u, v)
        surface, beam = layers.bare, scale(interpolate(layering.beams, corners, u, v), 1.0 / (mean(baked) + 1e-20))
        nv = min(max(dot(layers.normal, view), MIN_VIEW_COSINE), 1.0)
        roughness = layers.sheen_roughness if largest(layers.sheen) > 0.0 else -1.0
        diffuse, sheen, taken = relief_light(beam, normal, layers.normal, view, nv, roughness)

        under_sheen, share = 1.0 - largest(layers.sheen) * taken, coat_share(layers, view)
        left = 1.0 if surface.model == PHONG or surface.model == BLINN_PHONG else 1.0 - surface.coat_f0
        reflected = add_scaled(scale(surface.albedo, left * diffuse * under_sheen), layers.sheen, sheen)
        radiance = add_scaled(surface.emission, mul(reflected, baked), 1.0 / layering.baked_share[material])
        store(own[i], scale(radiance, 1.0 - share))
        _store_lobe(bare, i, under_sheen * (1.0 - share), layers.normal, surface.f0, surface.f90, surface.alpha)
        _store_lobe(coat, i, share, layers.coat_normal, ONE, 1.0, layers.coat_alpha)
