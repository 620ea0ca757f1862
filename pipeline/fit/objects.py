"""From the gather's output to each object's `Samples`, and the chunks of work that fit them."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array
from pipeline._work import Arrays, spans
from pipeline.fit import lobes, phong
from pipeline.fit.extended import Piece, Settings, fit_extended
from pipeline.fit.paper import PAPER_RULES, paper_lights
from pipeline.fit.refined import PORTABLE_RULES, REFINED_RULES, refine_lights
from pipeline.fit.samples import Batch, Predictor, Samples, bounding_sphere
from pipeline.gather.directions import grid_directions, vertex_frames
from pipeline.gather.gather import Gathered, faces_by_object
from pipeline.mesh.topology import areas, edge_lengths
from pipeline.radiosity.patches import white_radiance
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.display import Display, srgb_encode
from pipeline.shading.surface import mean_surfaces, mean_texel
from pipeline.shading.walkthrough import MEAN_FRESNEL, Fit, pack_rgbe, unpack_rgbe
from pipeline.tracing.traceable import interpolate_attributes

_UNSEEN_IMPORTANCE = 0.03
_FIT_FIELDS = ("positions", "colors", "widths", "radii", "cards", "shininess", "base", "weights")


@dataclass(frozen=True)
class Subject:
    """One glossy object, ready to fit."""

    samples: Samples
    faces: Array  # (T, 3) into the samples' vertices, in the order of `faces_by_object`
    texel: Array | None  # the mean sRGB colour of its base-colour texture
    exposure: float


def subjects(scene: Scene, radiosity: Radiosity, gathered: Gathered, display: Display) -> list[Subject]:
    """In the order of `gathered.objects`."""
    mesh, by_object, result = radiosity.mesh, faces_by_object(scene, radiosity), []
    surfaces, node_positions = mean_surfaces(scene.materials, scene.images), mesh.node_positions
    for item in gathered.objects:
        index, rows = scene.objects[item.index].material, by_object[item.index]
        surface, texture = surfaces[index], scene.materials[index].base_color_texture
        faces, positions = np.searchsorted(item.nodes, mesh.faces[rows]), node_positions[item.nodes]
        corners, source = positions[faces], np.zeros(len(positions), np.int64)
        source[faces] = mesh.facet[rows, None] // 2
        tint = interpolate_attributes(scene, positions[:, None], source)[:, 0, 7:10].clip(0)
        matte = surface.emission + white_radiance(surface) * tint * surface.albedo * radiosity.irradiance[item.nodes]
        importance = np.bincount(faces.ravel(), np.repeat(areas(corners), 3)) * np.where(
            radiosity.seen[item.nodes], 1, _UNSEEN_IMPORTANCE
        )
        spacing = np.bincount(faces.ravel(), edge_lengths(corners).ravel()) / np.bincount(faces.ravel())
        views, solid_angles = grid_directions(item.grid)
        samples = Samples(
            positions,
            vertex_frames(radiosity.normals[item.nodes], item.nodes),
            views.T[None].astype(np.float32),
            solid_angles.astype(np.float32),
            gathered.of(item),
            np.arange(len(positions)),
            gathered.unit * display.exposure,
            (matte * display.exposure).astype(np.float32),
            importance + 1e-300,
            spacing,
            display.tonemap,
            item.alpha,
            item.f0,
            item.f90,
            *bounding_sphere(positions),
        )
        texel = srgb_encode(mean_texel(scene.images, texture)) if texture else None
        result.append(Subject(samples, faces, texel, display.exposure))
    return result


def fit_to_arrays(name: str, fit: Fit) -> Arrays:
    return {f"{name}_{field}": np.asarray(getattr(fit, field)) for field in _FIT_FIELDS}


def fit_from_arrays(name: str, arrays: Arrays) -> Fit:
    fit = Fit(**{field: arrays[f"{name}_{field}"] for field in _FIT_FIELDS})  # type: ignore[arg-type]
    return replace(fit, shininess=float(fit.shininess))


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


def fit_chunk(item: tuple[str, Subject], count: int, settings: Settings, seed: int) -> Arrays:
    """Fits one object's "extended" lights, or else all the rest, and measures the errors."""
    kind, subject = item
    samples = subject.samples
    result: Arrays = {}
    if kind == "extended":
        pieces = fit_extended(samples, subject.faces, settings, np.random.default_rng(seed))
        for number, piece in enumerate(pieces):
            result |= fit_to_arrays(str(number), piece.fit)
            result |= {f"{number}_triangles": piece.triangles, f"{number}_vertices": piece.vertices}
        return result | {"pieces": np.array(len(pieces)), "error_extended": np.array(extended_error(subject, pieces))}
    predictors = _harmonics_predictors(samples)
    for name, fit in fit_fixed_function(subject, count, settings.effort, seed).items():
        result |= fit_to_arrays(name, fit)
        predictors[name] = _phong_predictor(subject, fit)
    result["mean_gloss"] = mean_gloss(subject)
    flat = samples.matte + unpack_rgbe(result["mean_gloss"]) * _mean_reflectance(samples) * subject.exposure
    predictors["diffuse"] = lambda vertices, _: samples.displayed(flat[vertices, :, None])
    errors = samples.errors(predictors.values())
    return result | {f"error_{name}": np.array(error) for name, error in zip(predictors, errors, strict=True)}


def pieces_from_arrays(arrays: Arrays) -> list[Piece]:
    numbers = map(str, range(int(arrays["pieces"])))
    return [Piece(arrays[f"{n}_triangles"], arrays[f"{n}_vertices"], fit_from_arrays(n, arrays)) for n in numbers]
