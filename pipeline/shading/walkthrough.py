"""The baked result: all that a viewer or an exporter needs, however it was made.

At a pixel, `pipeline.shading.surface` turns the material, textures and vertex colour into `base`,
`albedo`, `f0`, `f90`, `alpha`, `emission`, `through` and `opacity`. Vertex values are interpolated with
perspective correction. With nv = max(n.v, MIN_VIEW_COSINE) and the functions of `pipeline.shading.models`:

diffuse, in radiance
    emission + albedo * light + mix(f0, f90, MEAN_FRESNEL) * mean_gloss
extended, in radiance
    emission + albedo * light + max(0, mix(f0, f90, ambient_fresnel(nv, alpha)) * fit.base
    + sum of weight[i] * color[i] * mix(f0, f90, lobe_fresnel(v.l))
             * sphere_lobe(.., light_alpha2(alpha, width[i]), light_size2(radius[i], distance^2)))
    where a card has `card_lobe` and `ambient_fresnel` instead. On a part with `sharp`, the share `sharp_share`
    of that gloss gives way to a picture of the bake in the mirror direction, plus the highlights of real lamps.
    A `layered` material has this gloss twice, for its coat and for what is under it: see `pipeline.render.layered`.
paper, refined and portable, in displayed values (OpenGL with a local viewer and a separate specular colour)
    min(1, fit.base * texel + min(1, weights * sum of color[i] * blinn_lobe(.., shininess)))
    where texel is the base-colour texture as stored, in sRGB, or 1. The inner min is taken at the vertices
    under Gouraud shading, which is the default for these fits.

A part with no fit for a mode is drawn as in `diffuse`. What lies behind a surface shows through it:
opacity * (own + through * behind) + (1 - opacity) * behind.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from pipeline._vector import Array, Vec3
from pipeline.scene.guide import Guide
from pipeline.scene.types import Camera, Image, Light, Material
from pipeline.shading.display import Display

# `portable` is `refined` with one specular coefficient and at most 8 directional lights in [0, 1]: for VRML and X3D.
FIXED_FUNCTION_FITS = ("paper", "refined", "portable")
FITS = (*FIXED_FUNCTION_FITS, "extended")

MAX_EXTENDED_LIGHTS = 32
MAX_VERTEX_WEIGHTS = 36  # of `extended`, lamps and enclosure, each in whole fours: what WebGL 2 can interpolate
MAX_TEXTURED_BASE = 4.0  # OpenGL's largest RGB_SCALE; without a texture, a fixed-function base is at most 1
MIN_VIEW_COSINE = 0.02
MEAN_FRESNEL = 1 / 21  # the cosine-weighted mean of `schlick`
_EXPONENT_BIAS = 160


def pack_rgbe(values: Array) -> Array:
    """(V, 3) non-negative floats to (V, 4) uint8: three mantissas and their shared exponent, in quarter stops.

    Several exponents would do. The one that shows least is taken, which keeps a faint channel true.
    """
    channels = np.ascontiguousarray(np.maximum(values, 0).T, np.float32)
    peak = np.maximum(channels.max(axis=0), np.float32(1e-9))
    weights = 1 / (channels / peak + np.float32(0.01))
    lowest = np.ceil(4 * np.log2(peak / np.float32(255.4)) + _EXPONENT_BIAS)
    packed, least = np.zeros((4, len(peak)), np.float32), np.full(len(peak), np.inf, np.float32)
    for extra in range(4):
        exponent = np.clip(lowest + extra, 0, 255)
        step = np.exp2((exponent - _EXPONENT_BIAS) / 4)
        mantissas = np.minimum(np.rint(channels / step), 255)
        error = (((mantissas * step - channels) / peak) ** 2 * weights).sum(axis=0)
        packed, least = np.where(error < least, np.vstack([mantissas, exponent]), packed), np.minimum(error, least)
    return np.ascontiguousarray(packed.T, np.uint8)


def unpack_rgbe(packed: Array) -> Array:
    """mantissa * 2^((exponent - 160) / 4), as (V, 3) float32."""
    return packed[:, :3] * np.exp2((packed[:, 3:].astype(np.float32) - _EXPONENT_BIAS) / 4)


def pack_weights(weights: Array) -> Array:
    """Values in [0, 1] to uint8, by their square root, which keeps the faint ones."""
    return np.rint(255 * np.sqrt(np.clip(weights, 0, 1))).astype(np.uint8)


def unpack_weights(packed: Array) -> Array:
    return (packed.astype(np.float32) / 255) ** 2


@dataclass(frozen=True)
class Fit:
    """Virtual lights for one part, and coefficients for its vertices. Unpack before interpolating."""

    positions: Array  # (L, 4) float32: w is 1 for a point, 0 for a unit direction to the light; no attenuation
    colors: Array  # (L, 3) float32, negative only in extended
    widths: Array  # (L,) float32; extended only, else 0
    radii: Array  # (L,) float32; likewise. In metres, or for a direction, at a distance of 1
    cards: Array  # (L,) bool; extended only, else False
    shininess: float  # fixed function only, in [1, 128]
    base: Array  # (V, 4) uint8 RGBE
    weights: Array  # packed uint8: (V, L) for extended, else (V, 3), the specular colour


@dataclass(frozen=True)
class Mirror:
    """A plane in which smooth parts lie. Viewers draw the bake from the eye mirrored in it."""

    normal: Vec3
    corners: tuple[Vec3, Vec3, Vec3, Vec3]  # of a rectangle in the plane, around the parts
    clearance: float  # metres: the parts stay within this of the plane, and only what is farther is reflected
    roughness: tuple[float, float]  # the least and the most
    strength: float  # in [0, 1]: how much it shows, for its size. Viewers draw only the few that show most


@dataclass(frozen=True)
class Probe:
    """A place from which viewers draw the bake all round, without the curved parts that reflect that picture."""

    position: Vec3
    size: int  # texels along a side of the cube: a power of two


@dataclass(frozen=True)
class Sharp:
    """Where a smooth part's reflection comes from."""

    probe: int
    mirror: int | None  # the probe then stands in whenever the mirror is not drawn
    lamps: Array  # (L, 4) float32, as `Fit.positions`: real lamps, which no picture holds
    colors: Array  # (L, 3) float32
    weights: Array  # (V, L) packed uint8: times the colour, the illuminance facing the lamp, with its shadows
    # (V, 4) packed uint8, for what is too near for the probe: its light as a share of `Part.light`, and its share
    # of the view. None if there is nothing.
    enclosure: Array | None = None


@dataclass(frozen=True)
class Part:
    """Triangles drawn together. They show their front only: a two-sided surface has triangles for each side."""

    name: str  # of the scene's object; a large one has several parts
    material: int
    solid: bool  # the back is the inside of something, and is drawn black rather than culled
    positions: Array  # (V, 3) float32
    normals: Array  # (V, 3) float32
    uvs: Array  # (V, 4) float32
    colors: Array  # (V, 4) float32
    triangles: Array  # (T, 3) int32
    light: Array  # (V, 4) uint8 RGBE: the radiance that a white matte surface would have
    mean_gloss: Array | None = None  # (V, 4) uint8 RGBE; None on a matte part
    fits: dict[str, Fit] = field(default_factory=dict)  # by the names in FITS; empty on a matte part
    sharp: Sharp | None = None
    layer: int = 0  # how many surfaces lie too close behind it for a depth buffer to tell them apart
    lean: Array | None = None  # (V, 4) uint8, where the material `has_relief`: see `pipeline.shading.relief`

    def with_vertices(self, rows: Array, triangles: Array) -> "Part":
        """These of its vertices, in this order, and new `triangles` among them."""
        arrays = {name: getattr(self, name)[rows] for name in ("positions", "normals", "uvs", "colors", "light")}
        fits = {name: replace(fit, base=fit.base[rows], weights=fit.weights[rows]) for name, fit in self.fits.items()}
        mean_gloss = None if self.mean_gloss is None else self.mean_gloss[rows]
        arrays["lean"] = None if self.lean is None else self.lean[rows]
        if sharp := self.sharp:
            enclosure = None if sharp.enclosure is None else sharp.enclosure[rows]
            sharp = replace(sharp, weights=sharp.weights[rows], enclosure=enclosure)
        return replace(self, **arrays, triangles=triangles, mean_gloss=mean_gloss, fits=fits, sharp=sharp)

    def with_triangles(self, chosen: Array) -> "Part":
        rows, corners = np.unique(self.triangles[chosen], return_inverse=True)
        return self.with_vertices(rows, corners.reshape(-1, 3).astype(np.int32))


@dataclass(frozen=True)
class Walkthrough:
    name: str
    parts: tuple[Part, ...]
    materials: tuple[Material, ...]
    images: tuple[Image, ...]
    cameras: tuple[Camera, ...]  # at least one
    display: Display
    lights: tuple[Light, ...] = ()  # for the `local` mode: the real lamps, with points standing in for area lights
    sky: Array | None = None  # as in Scene
    origin: Vec3 = (0.0, 0.0, 0.0)  # as in Scene
    guide: Guide = field(default_factory=Guide)
    mirrors: tuple[Mirror, ...] = ()
    probes: tuple[Probe, ...] = ()
