"""Fits every glossy object, and puts the walkthrough together."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline._quality import PRESETS
from pipeline._vector import Array
from pipeline._work import Arrays, Workers
from pipeline.fit.effort import Allotment, allot
from pipeline.fit.extended import Settings
from pipeline.fit.objects import fit_all_but_extended, fit_extended_alone
from pipeline.fit.parts import assemble, matte_parts, select_triangles, select_vertices
from pipeline.fit.reflections.attach import with_reflections
from pipeline.fit.reflections.decals import with_decals
from pipeline.fit.results import ExtendedResult, FixedResult
from pipeline.fit.spread import spread_fixed_function, spread_pieces, spread_rgbe
from pipeline.fit.subjects import Subject, subjects
from pipeline.gather.gather import Gathered
from pipeline.gather.plan import Group
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.display import Display
from pipeline.shading.walkthrough import MAX_EXTENDED_LIGHTS, Part, Walkthrough

BAD_ERROR = 10.0  # 8-bit levels
_LARGE = 0.2  # of the scene's size
_NOTICEABLE = 0.002  # of the view: a smaller group that fits badly gets no warning
_BYTES = {"diffuse": 4.0, "paper": 7.0, "refined": 7.0, "portable": 4.0, "sh2": 54.0, "sh3": 96.0}  # for each vertex


@dataclass(frozen=True)
class ObjectFit:
    """How one glossy object came out. `sh2` and `sh3` are per-vertex spherical harmonics, as 16-bit floats."""

    name: str
    vertices: int
    parts: int
    lights: dict[str, int]  # by fit; for extended, the most in any part
    errors: dict[str, float]  # RMS 8-bit levels over its group, on directions left out of the fits
    bytes_per_vertex: dict[str, float]  # of lighting, the diffuse light included
    trouble: str | None  # why it fits badly, if it does
    sharp: float  # the share of its gloss that `extended` draws as sharp reflections, which `errors` leaves out


@dataclass(frozen=True)
class Fitted:
    walkthrough: Walkthrough
    objects: tuple[ObjectFit, ...]  # in the order of `Gathered.objects`


def extended_bytes(light_counts: list[int], vertex_counts: list[int]) -> float:
    """For each vertex: a byte for each light, and four each for the diffuse and the ambient light."""
    return 8 + float(np.average(light_counts, weights=vertex_counts))


def _trouble(group: Group, error: float, lights: int, max_lights: int) -> str | None:
    if error * (1 - group.sharp) < BAD_ERROR or group.attention < _NOTICEABLE:
        return None
    if lights < max_lights:
        return "its gathered light is noisy or varies between its vertices: try a higher quality"
    more = max_lights < MAX_EXTENDED_LIGHTS
    advice = "raise fit.max_lights or the quality" if more else "a rougher material would fit better"
    return f"it reflects more detail than {max_lights} lights can draw: {advice}"


def _glossy_parts(part: Part, rows: Array, first: int, fixed: FixedResult, extended: ExtendedResult) -> list[Part]:
    """`rows` gives each of the part's vertices its row in the group's results; its triangles there start at `first`."""
    parts = []
    for piece in extended.pieces:
        start, stop = np.searchsorted(piece.triangles, [first, first + len(part.triangles)])
        if start < stop:
            some, kept = select_triangles(part, piece.triangles[start:stop] - first)
            fits = {name: select_vertices(fit, rows[kept]) for name, fit in fixed.fits.items()}
            fits["extended"] = select_vertices(piece.fit, np.searchsorted(piece.vertices, rows[kept]))
            parts.append(replace(some, mean_gloss=fixed.mean_gloss[rows[kept]], fits=fits))
    return parts


def _summary(parts: list[Part], group: Group, errors: dict[str, float], max_lights: int) -> ObjectFit:
    lights = {name: max(len(part.fits[name].colors) for part in parts) for name in parts[0].fits}
    counts = [len(part.positions) for part in parts]
    sizes = _BYTES | {"extended": extended_bytes([len(part.fits["extended"].colors) for part in parts], counts)}
    trouble = _trouble(group, errors["extended"], lights["extended"], max_lights)
    return ObjectFit(parts[0].name, sum(counts), len(parts), lights, errors, sizes, trouble, group.sharp)


def _full_settings(radiosity: Radiosity, display: Display, quality: str, lights: int, target_error: float) -> Settings:
    most = math.ceil(lights * PRESETS[quality].light_share)
    return Settings(most, target_error, display.exposure, PRESETS[quality].fit_effort, _LARGE * radiosity.size)


def _fit_chunk(item: tuple[bool, Subject, Allotment], lights: int, seed: int) -> Arrays:
    extended, subject, allotment = item
    if extended:
        return fit_extended_alone(subject, allotment.extended, seed).to_arrays()
    return fit_all_but_extended(subject, lights, allotment.fixed_effort, seed).to_arrays()


def _fit_groups(
    glossy: list[Subject], allotments: list[Allotment], workers: Workers, lights: int, seed: int
) -> list[tuple[FixedResult, ExtendedResult]]:
    def length(job: tuple[bool, int]) -> float:
        return 2 * allotments[job[1]].extended.effort if job[0] else allotments[job[1]].fixed_effort

    # The longest chunks go first, so that no core waits at the end.
    jobs = sorted(((extended, i) for extended in (True, False) for i in range(len(glossy))), key=length, reverse=True)
    items = [(extended, replace(glossy[i], matte=None), allotments[i]) for extended, i in jobs]
    done = dict(zip(jobs, workers.map("Fitting lights", _fit_chunk, items, lights, seed), strict=True))
    return [
        (FixedResult.from_arrays(done[False, i]), ExtendedResult.from_arrays(done[True, i])) for i in range(len(glossy))
    ]


def _warn_of_trouble(scene: Scene, summaries: list[ObjectFit]) -> None:
    if troubled := [summary.name for summary in summaries if summary.trouble]:
        names = ", ".join(troubled[:6]) + (f" and {len(troubled) - 6} more" if len(troubled) > 6 else "")
        logging.getLogger("pipeline").warning(
            f"{scene.name}: reflections are approximate on {names}; the report says why"
        )


def fit_walkthrough(
    scene: Scene,
    radiosity: Radiosity,
    gathered: Gathered,
    display: Display,
    workers: Workers,
    *,
    quality: str = "normal",
    lights: int = 8,
    fixed_specular: bool = False,
    max_lights: int = MAX_EXTENDED_LIGHTS,
    target_error: float = 1.5,
    seed: int = 0,
    leans: Array | None = None,
) -> Fitted:
    settings = _full_settings(radiosity, display, quality, max_lights, target_error)
    glossy, matte = subjects(scene, radiosity, gathered, display), matte_parts(scene, radiosity, display, leans)
    results = _fit_groups(glossy, allot(gathered.groups, glossy, settings), workers, lights, seed)

    parts, summaries = {index: [part] for index, (part, _) in matte.items()}, {}
    for group, subject, (fixed, extended) in zip(gathered.groups, glossy, results, strict=True):
        starts = np.cumsum([0, *(len(matte[index][0].triangles) for index in group.objects)])
        fixed = fixed.with_fixed_specular() if fixed_specular else fixed
        fits = spread_fixed_function(group.sites, subject, fixed.fits, fixed.mean_gloss)
        fixed = replace(fixed, fits=fits, mean_gloss=spread_rgbe(group.sites, fixed.mean_gloss))
        extended = replace(extended, pieces=spread_pieces(group.sites, extended.pieces, starts[-1]))
        for index, first in zip(group.objects, starts, strict=False):
            part, nodes = matte[index]
            parts[index] = _glossy_parts(part, np.searchsorted(group.nodes, nodes), first, fixed, extended)
            errors = fixed.errors | {"extended": extended.error}
            summaries[index] = _summary(parts[index], group, errors, settings.max_lights)

    in_order = [summaries[item.index] for item in gathered.objects]
    _warn_of_trouble(scene, in_order)
    walkthrough = assemble(scene, [part for some in parts.values() for part in some], display)
    return Fitted(with_reflections(with_decals(walkthrough), scene.lights), tuple(in_order))
