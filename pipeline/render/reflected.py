"""The shader of `extended` where parts are smooth: it follows reflected rays, which the viewers' pictures stand for."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import ZERO, Array, Vec3, add, add_scaled, cross, dot, load, mix, mul, normalize, store, unit_rows
from pipeline.render.fitted import FittedLighting, Lobes, only_gloss, shade_fitted
from pipeline.render.layered import Layering, with_layers
from pipeline.render.layers import (
    Hits,
    Obstacles,
    Surfaces,
    corners_of,
    end_to_end,
    follow_rays,
    interpolate,
    mix_layers,
    surface_of,
)
from pipeline.shading.models import schlick
from pipeline.shading.reflections import FULLY_SHARP_ROUGHNESS, MIN_LAMP_ALPHA, sharp_share
from pipeline.shading.surface import MaterialTable, Surface
from pipeline.shading.walkthrough import MIN_VIEW_COSINE, Walkthrough, unpack_rgbe, unpack_weights

_MOST_BOUNCES = 4
_LEAST_IMPORTANCE = 0.01  # a reflection that counts for less in its pixel is taken as the mean gloss
_CLEAR_ALPHA = 1e-3  # blurs by under a pixel
_FIRST_TAPS = 4  # for each sample of a pixel that sees a blurred reflection directly
_TAIL_REACHED = 0.95  # taps stop short of GGX's endless tail
_GLINT_SPREAD = 4.0  # a glint seen in a blurred reflection is widened, or the few rays that find it would sparkle
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_SWELL = 2e-6  # of the largest coordinate: parts the two sides of a sheet, so that a ray meets the front first


class _Smooth(NamedTuple):
    is_sharp: Array  # (P,) bool
    lamp_start: Array  # (P + 1,) into `lamps`
    weight_start: Array  # (P + 1,) into `weights`
    lamps: Array  # (L, 7): x, y, z, w, red, green, blue
    weights: Array  # unpacked; each part's (V, L), end to end
    mean_gloss: Array  # (V, 3)


class _Spots(NamedTuple):
    """What each hit's reflection needs."""

    share: Array  # (N,) `sharp_share`, or 0 on other parts
    alpha: Array
    f90: Array
    passing: Array  # of the light from behind, the share that is not reflected at this slant
    f0: Array  # (N, 3)
    point: Array
    normal: Array
    highlights: Array
    mean_gloss: Array


class Mirrored:
    """The walkthrough as reflected rays meet it."""

    def __init__(self, walkthrough: Walkthrough, surfaces: Surfaces) -> None:
        self.gap = 4 * _SWELL * float(np.abs(surfaces.positions).max(initial=0))
        points = surfaces.positions + self.gap / 4 * surfaces.normals
        self.obstacles = Obstacles(walkthrough, points, surfaces.triangles, np.arange(len(surfaces.triangles)))
        parts = walkthrough.parts
        sharps = [part.sharp for part in parts]
        lamps = [np.hstack([sharp.lamps, sharp.colors]) if sharp else np.zeros((0, 7)) for sharp in sharps]
        weights = [unpack_weights(sharp.weights).reshape(-1, 1) if sharp else np.zeros((0, 1)) for sharp in sharps]
        self.smooth = _Smooth(
            np.array([sharp is not None for sharp in sharps]),
            np.cumsum([0, *map(len, lamps)]),
            np.cumsum([0, *map(len, weights)]),
            end_to_end(lamps, 7),
            end_to_end(weights, 1).ravel(),
            end_to_end([0 * p.positions if p.mean_gloss is None else unpack_rgbe(p.mean_gloss) for p in parts], 3),
        )


def shade_reflecting(
    hits: Hits,
    surfaces: Surfaces,
    table: MaterialTable,
    lighting: FittedLighting,
    mirrored: Mirrored,
    layering: Layering | None,
    samples: int,
) -> Array:
    """(N, 4): radiance, and `_Spots.passing`. Each pixel has `samples` camera rays."""

    def shade(hits: Hits, sample: Array, importance: Array, blur: Array, bounce: int) -> Array:
        """`sample` is the camera ray that each hit stems from, and `blur` the largest alpha on the way."""

        def shade_some(rows: Array | slice, lobes: Lobes) -> Array:
            return shade_lobe(hits.some(rows), lobes, sample[rows], importance[rows], blur[rows], bounce)

        return with_layers(hits, surfaces, table, lighting.light, layering, shade_some)

    def shade_lobe(hits: Hits, lobes: Lobes, sample: Array, importance: Array, blur: Array, bounce: int) -> Array:
        spots = _Spots(*np.zeros((4, len(sample))), *np.zeros((5, len(sample), 3)))
        _inspect(hits, surfaces, table, mirrored.smooth, lobes, np.maximum(_GLINT_SPREAD * blur, MIN_LAMP_ALPHA), spots)
        cosine = np.einsum("ni,ni->n", spots.normal, hits.to_eye)
        reflectance = _fresnel(spots.f0, spots.f90, cosine)
        importance = importance * hits.weight.max(axis=1) * spots.share * reflectance.max(axis=1)
        importance *= lobes.weight if len(lobes.weight) else 1
        reflected = reflectance * spots.mean_gloss
        followed = (importance > _LEAST_IMPORTANCE * bounce) & (bounce < _MOST_BOUNCES)
        if followed.any():
            pixel, place = np.divmod(sample, samples)
            taps = _FIRST_TAPS if bounce == 0 else 1
            rays = _reflect(spots, hits.to_eye, np.flatnonzero(followed), place, samples, taps)
            origins = (spots.point + mirrored.gap * spots.normal)[rays.hit]
            onward, *sky = follow_rays(mirrored.obstacles, origins, rays.direction, surfaces, table, cull=True)
            parent = rays.hit[onward.ray]
            history = sample[parent], importance[parent], np.maximum(blur, spots.alpha)[parent]
            arriving = mix_layers(onward, shade(onward, *history, bounce + 1), *sky)
            pools = _pools(pixel, surfaces.triangle_part[hits.triangle], spots.alpha > _CLEAR_ALPHA)
            reflected[followed] = _pooled(rays, arriving, pools)[followed]
        own = shade_fitted(hits, surfaces, table, lighting, 1 - spots.share, lobes)
        sharp = spots.share[:, None] * (reflected + spots.highlights)
        return np.column_stack([own + sharp, spots.passing]).astype(np.float32)

    return shade(hits, hits.ray, np.ones(len(hits.ray)), np.zeros(len(hits.ray)), 0)


class _Rays(NamedTuple):
    hit: Array  # (R,) that each starts from
    direction: Array
    weight: Array
    reflectance: Array  # (R, 3)


def _fresnel(f0: Array, f90: Array, cosine: Array) -> Array:
    return f0 + (f90[:, None] - f0) * (1 - cosine.clip(MIN_VIEW_COSINE, 1))[:, None] ** 5


def _reflect(spots: _Spots, to_eye: Array, chosen: Array, place: Array, samples: int, taps: int) -> _Rays:
    """A pixel's samples share one spiral over GGX's slopes, as in reflections.glsl. All pixels have the same one,
    so that a film does not sparkle. `place` numbers each hit's camera ray within its pixel.
    """
    blurred = chosen[spots.alpha[chosen] > _CLEAR_ALPHA]
    hit = np.concatenate([chosen, *[blurred] * (taps - 1)])
    step = place[hit] * taps + np.repeat(np.arange(taps), [len(chosen), *[len(blurred)] * (taps - 1)])
    rest = 1 - _TAIL_REACHED * (step + 0.5) / (samples * taps)
    n, v, alpha = spots.normal[hit], to_eye[hit], spots.alpha[hit]
    slope = np.where(alpha > _CLEAR_ALPHA, alpha * np.sqrt(1 - rest**2) / rest, 0)
    side = unit_rows(np.cross(v, n) + np.array([1e-6, 2e-6, 3e-6]))
    turn = _GOLDEN_ANGLE * step[:, None]
    h = unit_rows(n + slope[:, None] * (np.cos(turn) * np.cross(n, side) + np.sin(turn) * side))
    vh = np.einsum("ri,ri->r", v, h)
    direction = 2 * vh[:, None] * h - v
    unmasked = np.clip(np.einsum("ri,ri->r", direction, n) / (alpha + 1e-9), 0, 1)
    return _Rays(hit, direction, rest * vh.clip(0) * unmasked + 1e-9, _fresnel(spots.f0[hit], spots.f90[hit], vh))


def _pools(pixel: Array, part: Array, blurred: Array) -> Array:
    """(N,) labels. A pixel's hits on one blurred part share their rays, before the tone curve sees the noise."""
    shared = pixel.astype(np.int64) * (part.max() + 1) + part
    return np.unique(np.where(blurred, shared, -1 - np.arange(len(part))), return_inverse=True)[1]


def _pooled(rays: _Rays, arriving: Array, pools: Array) -> Array:
    """(N, 3): for each hit, the weighted mean of what its pool's rays bring."""
    values = rays.weight[:, None] * np.column_stack([rays.reflectance * arriving, np.ones(len(arriving))])
    sums = np.column_stack([np.bincount(pools[rays.hit], column, len(pools)) for column in values.T])[pools]
    return sums[:, :3] / (sums[:, 3:] + 1e-30)


@inline
def _lamp_lobe(surface: Surface, least_alpha: float, n: Vec3, v: Vec3, to_lamp: Vec3) -> Vec3:
    h, alpha2 = normalize(add(v, to_lamp)), max(surface.alpha, least_alpha) ** 2
    nv, nl = max(dot(n, v), MIN_VIEW_COSINE), max(dot(n, to_lamp), 0.0)
    spread = alpha2 + (1.0 - alpha2) * dot(cross(n, h), cross(n, h))
    masking = nl * np.sqrt(nv * nv * (1.0 - alpha2) + alpha2) + nv * np.sqrt(nl * nl * (1.0 - alpha2) + alpha2)
    fresnel = mix(surface.f0, (surface.f90, surface.f90, surface.f90), schlick(max(dot(v, h), MIN_VIEW_COSINE)))
    return add_scaled(ZERO, fresnel, alpha2 * nl / (2.0 * np.pi * spread * spread * masking))


@kernel
def _inspect(
    hits: Hits,
    surfaces: Surfaces,
    table: MaterialTable,
    smooth: _Smooth,
    given: Lobes,
    least_alpha: Array,
    spots: _Spots,
) -> None:
    for i in range(len(hits.ray)):
        triangle, u, v = hits.triangle[i], hits.uv[i, 0], hits.uv[i, 1]
        part, corners = surfaces.triangle_part[triangle], corners_of(surfaces, triangle)
        spots.passing[i] = 1.0
        if not smooth.is_sharp[part]:
            continue
        surface, to_eye = surface_of(surfaces, table, triangle, u, v), load(hits.to_eye[i])
        point = interpolate(surfaces.positions, corners, u, v)
        normal = normalize(interpolate(surfaces.normals, corners, u, v))
        if surface.opacity == 1.0:
            spots.passing[i] -= surface.coat_f90 * schlick(max(dot(normal, to_eye), MIN_VIEW_COSINE))
        if len(given.weight):
            surface, normal = only_gloss(surface, given, i), load(given.normal[i])
        has_lights = table.materials[surfaces.part_material[part]].roughness > np.float32(FULLY_SHARP_ROUGHNESS)
        spots.share[i] = sharp_share(np.sqrt(surface.alpha)) if has_lights else 1.0
        spots.alpha[i], spots.f90[i] = surface.alpha, surface.f90
        store(spots.f0[i], surface.f0)
        store(spots.point[i], point)
        store(spots.normal[i], normal)
        store(spots.mean_gloss[i], interpolate(smooth.mean_gloss, corners, u, v))

        first, count = smooth.lamp_start[part], smooth.lamp_start[part + 1] - smooth.lamp_start[part]
        start, highlights = smooth.weight_start[part] - surfaces.part_start[part] * count, ZERO
        for k in range(count):
            lamp, weights = smooth.lamps[first + k], smooth.weights
            weight = (1.0 - u - v) * weights[start + corners[0] * count + k]
            weight += u * weights[start + corners[1] * count + k] + v * weights[start + corners[2] * count + k]
            lobe = _lamp_lobe(
                surface, least_alpha[i], normal, to_eye, normalize(add_scaled(load(lamp), point, -np.float64(lamp[3])))
            )
            highlights = add_scaled(highlights, mul(lobe, load(lamp[4:])), weight)
        store(spots.highlights[i], highlights)
