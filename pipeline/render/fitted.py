"""The shader of `diffuse` and of the fits: the equations in `pipeline.shading.walkthrough`."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import device, inline, kernel
from pipeline._vector import ONE, ZERO, Array, Vec3, add, add_scaled, dot, load, mix, mul, normalize, store, sub
from pipeline.render.layers import Hits, Surfaces, corners_of, end_to_end, interpolate, interpolate4, surface_of
from pipeline.shading.display import Display
from pipeline.shading.models import (
    ambient_fresnel,
    blinn_lobe,
    card_lobe,
    light_alpha2,
    light_size2,
    lobe_fresnel,
    sphere_lobe,
)
from pipeline.shading.surface import MaterialTable, Surface, sample_texture
from pipeline.shading.walkthrough import (
    FIXED_FUNCTION_FITS,
    MEAN_FRESNEL,
    MIN_VIEW_COSINE,
    Fit,
    Walkthrough,
    unpack_rgbe,
    unpack_weights,
)

_DIFFUSE, _EXTENDED, _PHONG = range(3)
_single = np.float32


class FittedLighting(NamedTuple):
    kind: Array  # (P,) how each part is drawn
    shininess: Array  # (P,)
    light_start: Array  # (P + 1,) into `lights`
    weight_start: Array  # (P + 1,) into `weights`
    lights: Array  # (10, L) float32: x, y, z, w, red, green, blue, width, radius, card
    weights: Array  # unpacked float32; each part's (V, L) or (V, 3), end to end
    light: Array  # (V, 3)
    base: Array  # (V, 3): the fit's base, or the mean gloss where there is no fit
    specular: Array  # (V, 3): a Phong fit's specular colour, already lit unless `per_pixel`
    per_pixel: bool
    flat: bool


class Lobes(NamedTuple):
    """For each hit, a glossy lobe that is shaded in place of its material."""

    weight: Array  # (N,)
    f90: Array
    alpha: Array
    normal: Array  # (N, 3)
    f0: Array

    @classmethod
    def empty(cls, count: int) -> "Lobes":
        return cls(*np.zeros((3, count)), *np.zeros((2, count, 3)))


NO_LOBES = Lobes.empty(0)


@inline
def only_gloss(s: Surface, lobes: Lobes, row: int) -> Surface:
    f0, f90, alpha = load(lobes.f0[row]), lobes.f90[row], lobes.alpha[row]
    return Surface(s.base, ZERO, f0, f90, alpha, ZERO, s.through, s.opacity, s.coat_f0, s.coat_f90, s.model)


def _light_rows(fit: Fit | None) -> Array:
    if fit is None:
        return np.zeros((0, 10), np.float32)
    return np.column_stack([fit.positions, fit.colors, fit.widths, fit.radii, fit.cards]).astype(np.float32)


def fitted_lighting(walkthrough: Walkthrough, mode: str, eye: Vec3, shading: str) -> FittedLighting:
    parts = walkthrough.parts
    fits = [part.fits.get(mode) for part in parts]
    kind = _PHONG if mode in FIXED_FUNCTION_FITS else _EXTENDED
    rows = [_light_rows(fit) for fit in fits]
    lights, light_start = np.ascontiguousarray(end_to_end(rows, 10).T), np.cumsum([0, *map(len, rows)])
    weights, bases, speculars = [], [], []
    for index, (part, fit) in enumerate(zip(parts, fits, strict=True)):
        base = fit.base if fit else part.mean_gloss
        bases.append(np.zeros_like(part.positions) if base is None else unpack_rgbe(base))
        weights.append(unpack_weights(fit.weights).reshape(-1, 1) if fit and kind == _EXTENDED else np.zeros((0, 1)))
        speculars.append(np.zeros(part.positions.shape, np.float32))
        if fit and kind == _PHONG:
            speculars[-1][:] = unpack_weights(fit.weights)
            if shading != "pixel":
                vertices = np.hstack([part.positions, part.normals], dtype=np.float32)
                _light_vertices(
                    lights, light_start[index:], float(fit.shininess), np.array(eye, float), vertices, speculars[-1]
                )
    return FittedLighting(
        np.array([kind if fit else _DIFFUSE for fit in fits], np.int64),
        np.array([fit.shininess if fit else 1 for fit in fits], np.float64),
        light_start,
        np.cumsum([0, *map(len, weights)]),
        lights,
        end_to_end(weights, 1).ravel(),
        end_to_end([unpack_rgbe(part.light) for part in parts], 3),
        end_to_end(bases, 3),
        end_to_end(speculars, 3),
        shading == "pixel",
        shading == "flat",
    )


def shade_fitted(
    hits: Hits,
    surfaces: Surfaces,
    table: MaterialTable,
    lighting: FittedLighting,
    kept: Array | None = None,
    lobes: Lobes = NO_LOBES,
) -> Array:
    """Radiance, except on parts with a Phong fit, which give displayed values. `kept` scales each hit's gloss."""
    colors = np.empty((len(hits.ray), 3), np.float32)
    _shade(hits, surfaces, table, lighting, np.ones(len(colors)) if kept is None else kept, lobes, colors)
    return colors


def shade_toned(
    hits: Hits, surfaces: Surfaces, table: MaterialTable, lighting: FittedLighting, display: Display
) -> Array:
    """Displayed values taken back to linear, where layers can be mixed."""
    colors = shade_fitted(hits, surfaces, table, lighting)
    displayed = lighting.kind[surfaces.triangle_part[hits.triangle]] == _PHONG
    return display.to_linear(np.where(displayed[:, None], colors, display.encode(colors)))


@inline
def _at_most_one(a: Vec3) -> Vec3:
    return (min(a[0], 1.0), min(a[1], 1.0), min(a[2], 1.0))


@inline
def _reflectance(surface: Surface, fresnel: float) -> Vec3:
    return mix(surface.f0, (surface.f90, surface.f90, surface.f90), fresnel)


@device
def _blinn_sum(lights: Array, span: Array, shininess: float, point: Vec3, n: Vec3, v: Vec3) -> Vec3:
    total = ZERO
    for i in range(span[0], span[1]):
        to_light = normalize(add_scaled(load(lights[:, i]), point, -np.float64(lights[3, i])))
        lobe = blinn_lobe(dot(n, v), dot(n, to_light), dot(v, to_light), shininess)
        total = add_scaled(total, load(lights[4:, i]), lobe)
    return total


@kernel
def _light_vertices(lights: Array, span: Array, shininess: float, eye: Array, vertices: Array, specular: Array) -> None:
    for i in range(len(vertices)):
        point, normal = load(vertices[i]), normalize(load(vertices[i, 3:]))
        lobes = _blinn_sum(lights, span, shininess, point, normal, normalize(sub(load(eye), point)))
        store(specular[i], _at_most_one(mul(load(specular[i]), lobes)))


@inline
def _singles(a: Vec3) -> tuple[np.float32, np.float32, np.float32]:
    return _single(a[0]), _single(a[1]), _single(a[2])


@device
def _lobe_sum(
    lighting: FittedLighting, part: int, rows: Vec3, shares: Vec3, surface: Surface, point: Vec3, n: Vec3, v: Vec3
) -> Vec3:
    """`rows` are the corners' places in the part. The loop is float32 with unsigned indices, so that it vectorises."""
    lights, weights = lighting.lights, lighting.weights
    first, count = lighting.light_start[part], lighting.light_start[part + 1] - lighting.light_start[part]
    start = lighting.weight_start[part]
    a, b, c = np.uint64(start + rows[0] * count), np.uint64(start + rows[1] * count), np.uint64(start + rows[2] * count)
    (px, py, pz), (nx, ny, nz), (vx, vy, vz) = _singles(point), _singles(n), _singles(v)
    (share_a, share_b, share_c), (f0_red, f0_green, f0_blue) = _singles(shares), _singles(surface.f0)
    nv, f90 = _single(max(dot(n, v), MIN_VIEW_COSINE)), _single(surface.f90)
    all_round = _single(ambient_fresnel(nv, surface.alpha))  # type: ignore[arg-type]
    red = green = blue = _single(0)
    for i in range(np.uint64(count)):
        at = np.uint64(first) + i
        x, y, z = (
            lights[0, at] - lights[3, at] * px,
            lights[1, at] - lights[3, at] * py,
            lights[2, at] - lights[3, at] * pz,
        )
        distance2 = x * x + y * y + z * z + _single(1e-30)
        inverse = _single(1) / np.sqrt(distance2)
        nl, vl = (nx * x + ny * y + nz * z) * inverse, (vx * x + vy * y + vz * z) * inverse
        weight = share_a * weights[a + i] + share_b * weights[b + i] + share_c * weights[c + i]
        alpha2, size2 = _single(light_alpha2(surface.alpha, lights[7, at])), light_size2(lights[8, at], distance2)
        if lights[9, at]:
            lobe, fresnel = weight * card_lobe(nv, nl, vl, alpha2, size2), all_round  # type: ignore[arg-type]
        else:
            lobe, fresnel = weight * sphere_lobe(nv, nl, vl, alpha2, size2), lobe_fresnel(vl)  # type: ignore
        red += lobe * lights[4, at] * (f0_red + (f90 - f0_red) * fresnel)
        green += lobe * lights[5, at] * (f0_green + (f90 - f0_green) * fresnel)
        blue += lobe * lights[6, at] * (f0_blue + (f90 - f0_blue) * fresnel)
    return np.float64(red), np.float64(green), np.float64(blue)


@kernel
def _shade(
    hits: Hits,
    surfaces: Surfaces,
    table: MaterialTable,
    lighting: FittedLighting,
    kept: Array,
    given: Lobes,
    colors: Array,
) -> None:
    for i in range(len(colors)):
        triangle, u, v = hits.triangle[i], hits.uv[i, 0], hits.uv[i, 1]
        part, corners = surfaces.triangle_part[triangle], corners_of(surfaces, triangle)
        point, to_eye, normal = ZERO, load(hits.to_eye[i]), ZERO
        if lighting.kind[part] != _DIFFUSE:
            point = interpolate(surfaces.positions, corners, u, v)
            normal = normalize(interpolate(surfaces.normals, corners, u, v))

        if lighting.kind[part] == _PHONG:
            s, t = (0.0, 1.0) if lighting.flat else (u, v)
            specular = interpolate(lighting.specular, corners, s, t)
            if lighting.per_pixel:
                span = lighting.light_start[part:]
                lobes = _blinn_sum(lighting.lights, span, lighting.shininess[part], point, normal, to_eye)
                specular = mul(specular, lobes)
            texel, texture = ONE, table.materials[surfaces.part_material[part]].base_map
            if texture >= 0:
                uvs = interpolate4(surfaces.uvs, corners, u, v)
                texel, _ = sample_texture(table.textures, table.texels, texture, uvs, texture < 0)
            store(colors[i], _at_most_one(add(mul(interpolate(lighting.base, corners, s, t), texel), specular)))
            continue

        surface = surface_of(surfaces, table, triangle, u, v)
        if len(given.weight):
            surface, normal = only_gloss(surface, given, i), load(given.normal[i])
        color = add(surface.emission, mul(surface.albedo, interpolate(lighting.light, corners, u, v)))
        fresnel, lobes = MEAN_FRESNEL, ZERO
        if lighting.kind[part] == _EXTENDED and kept[i] > 0.0:
            fresnel = ambient_fresnel(max(dot(normal, to_eye), MIN_VIEW_COSINE), surface.alpha)
            first = surfaces.part_start[part]
            rows = (corners[0] - first, corners[1] - first, corners[2] - first)
            lobes = _lobe_sum(lighting, part, rows, (1.0 - u - v, u, v), surface, point, normal, to_eye)
        gloss = add(lobes, mul(_reflectance(surface, fresnel), interpolate(lighting.base, corners, u, v)))
        store(colors[i], add_scaled(color, (max(gloss[0], 0.0), max(gloss[1], 0.0), max(gloss[2], 0.0)), kept[i]))
