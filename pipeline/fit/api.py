"""Fitting virtual lights to directional data from any renderer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pipeline._errors import InputError
from pipeline._vector import Array, unit_rows
from pipeline.fit import lobes, phong
from pipeline.fit.extended import Settings, fit_extended
from pipeline.fit.objects import extended_error, fit_fixed_function, phong_error
from pipeline.fit.samples import HELD_OUT, Samples, bounding_sphere
from pipeline.fit.subjects import Subject
from pipeline.gather.directions import vertex_frames
from pipeline.shading.models import MIN_ALPHA
from pipeline.shading.walkthrough import MAX_EXTENDED_LIGHTS, unpack_rgbe, unpack_weights


@dataclass(frozen=True)
class FittedLights:
    """The terms of the equations in docs/formats.md, quantised as they would be exported."""

    positions: Array  # (L, 4): w is 1 for a point, 0 for a direction towards the light
    colors: Array  # (L, 3); those of extended may be negative
    widths: Array  # (L,) extended only
    radii: Array  # (L,) likewise
    cards: Array  # (L,) bool; likewise
    shininess: float  # paper and refined only
    base: Array  # (V, 3): the ambient term for extended, else the emitted colour
    weights: Array  # (V, L) for extended, else (V, 3), the specular colour
    error: float  # RMS in 8-bit levels, on the eighth of the directions that the fit did not see
    _shade: Callable[[Array], Array] = field(repr=False)

    def shade(self, directions: ArrayLike) -> Array:
        """(V, K, 3) for (K, 3) or (V, K, 3) directions to the eye: radiance for extended, else displayed values."""
        return self._shade(np.asarray(directions, np.float64))


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        result = np.broadcast_to(np.asarray(values, np.float64), shape)
    except ValueError:
        raise InputError(f"fit_lights: {name} has shape {np.shape(values)}, where {shape} is needed") from None
    if not np.isfinite(result).all():
        raise InputError(f"fit_lights: {name} has values that are not finite")
    return result


def fit_lights(
    positions: ArrayLike,
    normals: ArrayLike,
    directions: ArrayLike,
    radiance: ArrayLike,
    *,
    method: Literal["paper", "refined", "extended"] = "extended",
    lights: int = 8,
    roughness: float = 0.3,
    f0: ArrayLike = (1.0, 1.0, 1.0),
    diffuse: ArrayLike = (0.0, 0.0, 0.0),
    exposure: float = 1.0,
    seed: int = 0,
) -> FittedLights:
    """Fits `lights` virtual lights to one object.

    `positions` and `normals` are (V, 3). `radiance` is (V, K, 3): what leaves each vertex along `directions`,
    which are (K, 3) or (V, K, 3), in the same frame as the normals. Those below a vertex's horizon are ignored.
    Errors are judged after `exposure`, clipping and sRGB. `extended` draws GGX lobes of at least this
    `roughness` with head-on reflectance `f0`, on top of the (3,) or (V, 3) `diffuse` part of the radiance.
    """
    shape = np.shape(radiance)
    if len(shape) != 3 or shape[0] < 1 or shape[1] < HELD_OUT or shape[2] != 3:
        raise InputError(f"fit_lights: radiance has shape {shape}, where (V, K, 3) with K >= {HELD_OUT} is needed")
    if method not in ("paper", "refined", "extended"):
        raise InputError(f"fit_lights: there is no method '{method}'; choose paper, refined or extended")
    if lights < 1 or (method == "extended" and lights > MAX_EXTENDED_LIGHTS) or not exposure > 0:
        raise InputError(
            f"fit_lights: exposure and lights must be positive, with at most {MAX_EXTENDED_LIGHTS} extended lights"
        )
    vertices = np.arange(shape[0])
    points, matte = _checked("positions", positions, (shape[0], 3)), _checked("diffuse", diffuse, (shape[0], 3))
    frames = vertex_frames(unit_rows(_checked("normals", normals, points.shape)), vertices)
    red, green, blue = _checked("f0", f0, (3,)).tolist()

    def samples_for(views: ArrayLike, gloss: Array) -> Samples:
        local = frames @ unit_rows(_checked("directions", views, gloss.shape)).transpose(0, 2, 1)
        data = (np.ones(gloss.shape[1]), gloss.transpose(0, 2, 1), vertices, exposure, matte * exposure)
        material = (max(roughness**2, MIN_ALPHA), (red, green, blue), 1.0)
        return Samples(
            points,
            frames,
            local,
            *data,
            np.ones(shape[0]),
            np.zeros(shape[0]),
            "clip",
            *material,
            *bounding_sphere(points),
        )

    gloss = np.maximum(_checked("radiance", radiance, shape) - matte[:, None], 0)
    subject = Subject(samples_for(directions, gloss), np.zeros((0, 3), np.int64), None, exposure)
    if method == "extended":
        pieces = fit_extended(
            subject.samples, subject.faces, Settings(lights, 0.0, exposure), np.random.default_rng(seed)
        )
        fit, error = pieces[0].fit, extended_error(subject, pieces)
    else:
        fit = fit_fixed_function(subject, lights, 1.0, seed)[method]
        error = phong_error(subject, fit)

    def shade(views: Array) -> Array:
        samples = samples_for(views, np.zeros((shape[0], views.shape[-2], 3)))
        batch = samples.batch(vertices, np.arange(views.shape[-2]))
        if method == "extended":
            return lobes.predict(samples, fit, vertices, batch, exposure).transpose(0, 2, 1) / exposure
        return phong.predict(samples, fit, vertices, batch).transpose(0, 2, 1)

    return FittedLights(
        fit.positions,
        fit.colors,
        fit.widths,
        fit.radii,
        fit.cards,
        fit.shininess,
        unpack_rgbe(fit.base),
        unpack_weights(fit.weights),
        error,
        shade,
    )
