"""Extra fits of the same data, for the report's figures."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array
from pipeline._work import Arrays, Workers
from pipeline.fit import phong
from pipeline.fit.extended import Piece, Settings, fit_extended
from pipeline.fit.objects import (
    extended_error,
    extended_radiance,
    fit_fixed_function,
    mean_gloss,
    phong_error,
)
from pipeline.fit.paper import PAPER_RULES, paper_lights
from pipeline.fit.parts import assemble, matte_parts, select_vertices
from pipeline.fit.results import ExtendedResult, fit_from_arrays, fit_to_arrays
from pipeline.fit.spread import spread_fixed_function
from pipeline.fit.subjects import Subject, subjects
from pipeline.fit.walkthrough import extended_bytes
from pipeline.gather.gather import Gathered
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import Walkthrough, unpack_rgbe, unpack_weights

_STUDY_VERTICES, _POLAR_VERTICES = 1000, 3
_EFFORT = 0.6
_EXTENDED_COUNTS, _FIXED_COUNTS = (32, 16, 8, 4, 2), (16, 8, 4, 2, 1)  # lights; the slowest to fit come first
_FIXED_BYTES = 7.0

Curve = list[tuple[int, float, float]]  # lights, bytes for each vertex, held-out RMS error in 8-bit levels


def _paper_chunk(subject: Subject, count: int) -> Arrays:
    lights = paper_lights(subject.samples, count, np.random.default_rng(0))
    return fit_to_arrays("paper", phong.finish(subject.samples, [(lights, PAPER_RULES)], subject.texel)[0])


def paper_walkthrough(
    scene: Scene, radiosity: Radiosity, gathered: Gathered, display: Display, workers: Workers, lights: int
) -> Walkthrough:
    """A walkthrough with the `paper` fit alone, by this many lights."""
    parts = matte_parts(scene, radiosity, display)
    glossy = subjects(scene, radiosity, gathered, display)
    results = workers.map("Fitting lights", _paper_chunk, glossy, lights)
    for number, subject, result in zip(sorted({item.group for item in gathered.objects}), glossy, results, strict=True):
        group, at_sites = gathered.groups[number], {"paper": fit_from_arrays("paper", result)}
        fit = spread_fixed_function(group.sites, subject, at_sites, mean_gloss(subject))["paper"]
        for index in group.objects:
            part, nodes = parts[index]
            parts[index] = (
                replace(part, fits={"paper": select_vertices(fit, np.searchsorted(group.nodes, nodes))}),
                nodes,
            )
    return assemble(scene, [part for part, _ in parts.values()], display)


def _thinned(subject: Subject) -> Subject:
    """Vertices drawn by importance, with no mesh between them."""
    vertices, counts = np.unique(subject.samples.pick(np.random.default_rng(1), _STUDY_VERTICES), return_counts=True)
    samples = replace(subject.samples.select(vertices), importance=counts.astype(float))
    return replace(subject, samples=samples, faces=subject.faces[:0])


def _fit_unsplit(subject: Subject, count: int) -> list[Piece]:
    settings = Settings(count, 0.0, subject.exposure, _EFFORT)
    return fit_extended(subject.samples, subject.faces, settings, np.random.default_rng(0))


@dataclass(frozen=True)
class PolarPattern:
    """Displayed grey values at one vertex, along an arc of directions through its normal and its highlight."""

    angles: Array  # (N,) radians from the normal, ascending
    original: Array  # (N,)
    emitted: float  # the diffuse basis function, times its coefficient
    lobes: Array  # (L, N) each of the paper's lights, times the specular coefficient
    paper: Array  # (N,)
    extended: Array  # (N,)


def _polar_patterns(subject: Subject, pieces: list[Piece], lights: int) -> list[PolarPattern]:
    """At a few vertices, spread over those whose light varies most with direction."""
    samples, count = subject.samples, _POLAR_VERTICES
    vertices, grid = np.arange(len(samples.rows)), round(len(samples.solid_angles) ** 0.5)
    fit = fit_from_arrays("paper", _paper_chunk(subject, lights))
    arcs = [np.arange(grid) * (grid + 1), (np.arange(grid) + 1) * (grid - 1)]  # the grid's diagonals meet at the normal
    batches = [samples.batch(vertices, arc) for arc in arcs]
    contrast = np.array([samples.displayed(batch.radiance).mean(axis=1)[:, 1:-1].std(axis=1) for batch in batches])
    patterns = []
    for vertex in np.argsort(-contrast.max(axis=0))[:: max(1, len(vertices) // (8 * count))][:count]:
        one = vertices[vertex : vertex + 1]
        batch = samples.batch(one, arcs[contrast[:, vertex].argmax()])
        strengths = (fit.colors * unpack_weights(fit.weights[vertex])).mean(axis=1, keepdims=True)
        base = unpack_rgbe(fit.base[one]) * (1 if subject.texel is None else subject.texel)
        patterns.append(
            PolarPattern(
                np.arccos(batch.views[0, 2].clip(0, 1)) * np.sign(np.arange(grid) - grid / 2 + 0.5),
                samples.displayed(batch.radiance)[0].mean(axis=0),
                float(base.mean()),
                strengths * phong.lobes(batch, samples.to_places(fit.positions), fit.shininess)[0],
                phong.predict(samples, fit, one, batch, subject.texel)[0].mean(axis=0),
                samples.displayed(extended_radiance(subject, pieces, one, batch))[0].mean(axis=0),
            )
        )
    return patterns


def _curve_chunk(item: tuple[str, int], subject: Subject) -> Arrays:
    kind, count = item
    if kind == "extended":
        pieces = _fit_unsplit(subject, count)
        return ExtendedResult(pieces=pieces, error=extended_error(subject, pieces)).to_arrays()
    fits = fit_fixed_function(subject, count, _EFFORT, 0)
    return {name: np.array(phong_error(subject, fits[name])) for name in ("paper", "refined")}


def study_fits(subject: Subject, lights: int, workers: Workers) -> tuple[dict[str, Curve], list[PolarPattern]]:
    """On a sample of the vertices: each fit's curve, and patterns in which `paper` has this many lights."""
    subject = _thinned(subject)
    items = [("extended", count) for count in _EXTENDED_COUNTS] + [("fixed", count) for count in _FIXED_COUNTS]
    results = dict(zip(items, workers.map("Varying the lights", _curve_chunk, items, subject), strict=True))
    extended = {count: ExtendedResult.from_arrays(results["extended", count]) for count in _EXTENDED_COUNTS}
    curves = {
        name: [(count, _FIXED_BYTES, float(results["fixed", count][name])) for count in _FIXED_COUNTS[::-1]]
        for name in ("paper", "refined")
    }
    curves["extended"] = [(count, extended_bytes([count], [1]), extended[count].error) for count in sorted(extended)]
    return curves, _polar_patterns(subject, extended[max(extended)].pieces, lights)
