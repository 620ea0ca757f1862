"""Every fit of one subject, and its error."""

import functools

import numpy as np

from pipeline._vector import Array
from pipeline._work import spans
from pipeline.fit import lobes, phong
from pipeline.fit.extended import Piece, Settings, fit_extended
from pipeline.fit.paper import PAPER_RULES, paper_lights
from pipeline.fit.refined import PORTABLE_RULES, REFINED_RULES, refine_lights
from pipeline.fit.results import ExtendedResult, FixedResult
from pipeline.fit.samples import Batch, Predictor, Samples
from pipeline.fit.subjects import Subject
from pipeline.gather.directions import grid_directions, vertex_frames
from pipeline.shading.walkthrough import MEAN_FRESNEL, Fit, pack_rgbe, unpack_rgbe

_ROUGH_SAMPLES = 192  # vertices, for a first look at how much a subject's gloss shows


def _phong_predictor(subject: Subject, fit: Fit) -> Predictor:
    return lambda vertices, batch: phong.predict(subject.samples, fit, vertices, batch, subject.texel)


def phong_error(subject: Subject, fit: Fit) -> float:
    return subject.samples.errors([_phong_predictor(subject, fit)])[0]


def extended_radiance(subject: Subject, pieces: list[Piece], vertices: Array, batch: Batch) -> Array:
    """(V, 3, K), exposed."""
    result = np.zeros_like(batch.gloss)
    for piece in pieces:
        inside = np.isin(vertices, piece.vertices)
        if inside.any():
            rows, part = np.searchsorted(piece.vertices, vertices[inside]), Batch(*(values[inside] for values in batch))
            result[inside] = lobes.predict(subject.samples, piece.fit, rows, part, subject.exposure)
    return result


def extended_error(subject: Subject, pieces: list[Piece]) -> float:
    samples = subject.samples
    return samples.errors([lambda rows, batch: samples.displayed(extended_radiance(subject, pieces, rows, batch))])[0]


def fit_fixed_function(subject: Subject, count: int, effort: float, seed: int) -> dict[str, Fit]:
    """paper, refined and portable."""
    samples, rng = subject.samples, np.random.default_rng(seed)
    start = paper_lights(samples, count, rng, effort)
    lights = refine_lights(samples, start, REFINED_RULES, rng, effort)
    portable = refine_lights(samples, lights, PORTABLE_RULES, rng, effort)
    choices = [(start, PAPER_RULES), (lights, REFINED_RULES), (portable, PORTABLE_RULES)]
    fits = dict(
        zip(("paper", "refined", "portable"), phong.finish(samples, choices, subject.texel, effort), strict=True)
    )
    before, after = samples.errors((_phong_predictor(subject, fits[name]) for name in ("paper", "refined")), False)
    if after > before:
        fits["refined"] = fits["paper"]
    return fits


def mean_gloss(subject: Subject) -> Array:
    """`Part.mean_gloss`: the mean is taken as displayed, or a small highlight would brighten the whole."""
    samples, result = subject.samples, []
    directions = np.arange(len(samples.solid_angles))  # all of them: gaps in the grid would mottle the mean
    for a, b in spans(len(samples.rows), 512):
        batch = samples.batch(np.arange(a, b), directions, cosine_power=1)
        roots = np.sqrt(np.minimum(batch.gloss, 1) + batch.matte[:, :, None])
        result.append((roots @ batch.weights[:, :, None])[:, :, 0] ** 2 - batch.matte)
    return pack_rgbe(np.concatenate(result) / (_mean_reflectance(samples) * subject.exposure))


def _mean_reflectance(samples: Samples) -> Array:
    return np.array(samples.f0) * (1 - MEAN_FRESNEL) + samples.f90 * MEAN_FRESNEL + 1e-9


def _harmonics_predictors(samples: Samples) -> dict[str, Predictor]:
    """Spherical harmonics of order 2 and 3 at each vertex, fitted to the displayed values."""
    known: list[tuple[Batch, Array]] = []  # both orders are asked about the same vertices

    def basis(views: Array, order: int) -> Array:
        # On the sphere, these monomials span the same functions as the harmonics.
        x, y, z = views.astype(np.float64).transpose(1, 0, 2)
        powers = [(i, j, k) for k in (0, 1) for i in range(order + 1 - k) for j in range(order + 1 - k - i)]
        return np.stack([x**i * y**j * z**k for i, j, k in powers], axis=1)

    def predict(vertices: Array, batch: Batch, order: int) -> Array:
        if not known:
            seen = samples.batch(vertices, samples.directions())
            known.append((seen, samples.displayed(seen.radiance)))
        seen, values = known[0]
        rows = basis(seen.views[: len(samples.views)], order)
        weighted = rows * seen.weights[: len(rows), None]
        inverse = np.linalg.solve(weighted @ rows.transpose(0, 2, 1) + 1e-7 * np.eye(rows.shape[1]), weighted)
        return (values @ (inverse.transpose(0, 2, 1) @ basis(batch.views[: len(rows)], order)).astype(np.float32)).clip(
            0, 1
        )

    return {f"sh{order}": functools.partial(predict, order=order) for order in (2, 3)}


def mean_radiance(subject: Subject, packed: Array) -> Array:
    """(S, 3): the exposed radiance that `mean_gloss` stands for."""
    return unpack_rgbe(packed) * _mean_reflectance(subject.samples) * subject.exposure


def diffuse_error(subject: Subject) -> float:
    """Roughly: how far the displayed values stray from each vertex's mean, in 8-bit levels."""
    samples = subject.samples
    batch = samples.draw(np.random.default_rng(0), _ROUGH_SAMPLES, _ROUGH_SAMPLES, cosine_power=1)
    values = samples.displayed(batch.radiance)
    squares = (values - values @ batch.weights[:, :, None]) ** 2
    return float(255 * np.sqrt(np.mean(squares @ batch.weights[:, :, None])))


def fit_extended_alone(subject: Subject, settings: Settings, seed: int) -> ExtendedResult:
    """With no lights, the mean gloss is the ambient term."""
    if settings.max_lights:
        pieces = fit_extended(subject.samples, subject.faces, settings, np.random.default_rng(seed))
    else:
        count = len(subject.samples.rows)
        lights = (values.astype(np.float32) for values in lobes.NO_LIGHTS[:4])
        fit = Fit(*lights, lobes.NO_LIGHTS.cards, 1.0, mean_gloss(subject), np.zeros((count, 0), np.uint8))  # type: ignore[call-arg, arg-type]
        pieces = [Piece(np.arange(len(subject.faces)), np.arange(count), fit)]
    return ExtendedResult(pieces, extended_error(subject, pieces))


def fit_all_but_extended(subject: Subject, count: int, effort: float, seed: int) -> FixedResult:
    samples, fits, mean = subject.samples, fit_fixed_function(subject, count, effort, seed), mean_gloss(subject)
    flat = samples.matte + mean_radiance(subject, mean)
    predictors = _harmonics_predictors(samples) | {name: _phong_predictor(subject, fit) for name, fit in fits.items()}
    predictors["diffuse"] = lambda vertices, _: samples.displayed(flat[vertices, :, None])
    return FixedResult(fits, mean, dict(zip(predictors, samples.errors(predictors.values()), strict=True)))


def rehearse(rng: np.random.Generator) -> None:
    """Fits noise on one triangle, which compiles the kernels."""
    corners, ones, (views, solid_angles) = np.eye(3), np.ones(3), grid_directions(6)
    geometry = (
        corners,
        vertex_frames(corners, np.arange(3)),
        views.T[None].astype(np.float32),
        solid_angles.astype(np.float32),
    )
    light = rng.random((3, 3, len(views))), np.arange(3), 1.0, np.zeros((3, 3), np.float32)
    samples = Samples(*geometry, *light, ones, ones / 9, "clip", 0.2, (1.0, 1.0, 1.0), 1.0, 0 * ones, 1.0)
    subject = Subject(samples, np.arange(3)[None], None, 1.0)
    fit_extended_alone(subject, Settings(2, 0.0, 1.0, 0.1), 0)
    fit_all_but_extended(subject, 1, 0.1, 0)
