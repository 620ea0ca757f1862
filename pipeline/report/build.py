"""Renders and measures all that the report shows."""

import statistics
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._vector import Array
from pipeline._work import Workers
from pipeline.fit.study import paper_walkthrough, study_fits
from pipeline.fit.subjects import subjects
from pipeline.fit.walkthrough import Fitted, ObjectFit
from pipeline.gather.gather import Gathered
from pipeline.radiosity.radiosity import Radiosity
from pipeline.render.baked import paint_for
from pipeline.render.gathered import render_gathered
from pipeline.render.layers import Paint, render_layers
from pipeline.render.pathtracer import PathTracer
from pipeline.render.picture import replacing
from pipeline.report.measure import Errors, Reference, compare, denoised, trace_quarters
from pipeline.report.page import render_page
from pipeline.report.plots import error_chart, polar_chart
from pipeline.report.views import Sightlines
from pipeline.scene.types import Camera, Scene
from pipeline.shading.display import Display
from pipeline.shading.local import HIGHLIGHTS, SHADINGS
from pipeline.shading.walkthrough import Walkthrough

_PATHS = {"draft": 8, "normal": 16, "high": 256}  # for each pixel of the reference
_RAYS = {"draft": 4, "normal": 4, "high": 16}  # for each pixel of the other pictures; the viewers take 4
_MOST_CAMERAS = 3
_GLOSSY_MODES = ("diffuse", "paper", "refined", "extended", "gather")
_FEW_AND_MANY = (2, 8)  # lights, as in the paper's figure 6
_CLOSE_UP_SCALE = 0.75

Size = tuple[int, int]


@dataclass(frozen=True)
class _Bake:
    scene: Scene
    radiosity: Radiosity
    gathered: Gathered
    walkthrough: Walkthrough
    workers: Workers
    rays: int

    def display_for(self, camera: Camera) -> Display:
        return replace(self.walkthrough.display, exposure=camera.exposure or self.walkthrough.display.exposure)

    def draw(self, camera: Camera, size: Size, paints: dict[str, Paint]) -> dict[str, Array]:
        """Displayed values."""
        pictures = render_layers(self.walkthrough, camera, size, self.workers, list(paints.values()), self.rays)
        return {name: picture.displayed for name, picture in zip(paints, pictures, strict=True)}

    def draw_modes(self, camera: Camera, size: Size, modes: Sequence[str]) -> dict[str, Array]:
        paints = {
            mode: paint_for(self.walkthrough, camera, mode, samples=self.rays) for mode in modes if mode != "gather"
        }
        pictures = self.draw(camera, size, paints)
        if "gather" in modes:
            stages = self.scene, self.radiosity, self.gathered, self.display_for(camera)
            pictures["gather"] = render_gathered(*stages, camera, size, self.workers, self.rays).displayed
        return {mode: pictures[mode] for mode in modes}

    def draw_shadings(self, camera: Camera, size: Size, mode: str, highlight: str | None = None) -> dict[str, Array]:
        paints = {shading: paint_for(self.walkthrough, camera, mode, shading, highlight) for shading in SHADINGS}
        return self.draw(camera, size, paints)


@dataclass(frozen=True)
class _Comparison:
    """One camera's pictures, by mode."""

    camera: Camera
    reference: Reference
    pictures: dict[str, Array]
    heat: dict[str, Array]
    errors: dict[str, Errors]


def _compare_modes(
    bake: _Bake, sightlines: Sightlines, size: Size, samples: int, aside: Executor
) -> list[Future[_Comparison]]:
    """Each camera's pictures are scored aside, while the workers go on to the next."""
    tracer, glossy_objects = PathTracer(bake.scene), [item.index for item in bake.gathered.objects]
    comparisons = []
    for camera in bake.walkthrough.cameras[:_MOST_CAMERAS]:
        traced = trace_quarters(tracer, camera, size, bake.workers, samples)
        reference = aside.submit(denoised, traced, bake.display_for(camera), samples)
        glossy = np.isin(sightlines.objects_seen(camera, size), glossy_objects)
        pictures = bake.draw_modes(camera, size, _GLOSSY_MODES if glossy_objects else ("diffuse",))
        comparisons.append(aside.submit(_score, camera, reference, pictures, glossy))
    return comparisons


def _score(camera: Camera, denoising: Future[Reference], pictures: dict[str, Array], glossy: Array) -> _Comparison:
    reference = denoising.result()
    result = _Comparison(camera, reference, pictures, {}, {})
    for mode, picture in pictures.items():
        result.errors[mode], result.heat[mode] = compare(reference, picture, glossy)
    return result


def _mean_errors(comparisons: list[_Comparison]) -> dict[str, Errors]:
    means = {}
    for mode in comparisons[0].errors:
        errors = [comparison.errors[mode] for comparison in comparisons]
        glossy = [e.glossy_rms for e in errors if e.glossy_rms is not None]
        flip, rms = statistics.fmean(e.flip for e in errors), statistics.fmean(e.rms for e in errors)
        means[mode] = Errors(flip, rms, statistics.fmean(glossy) if glossy else None)
    return means


def _lights_off(walkthrough: Walkthrough) -> Walkthrough:
    parts = (
        replace(part, fits={name: replace(fit, colors=0 * fit.colors) for name, fit in part.fits.items()})
        for part in walkthrough.parts
    )
    return replace(walkthrough, parts=tuple(parts))


def _feature(bake: _Bake, number: int, summary: ObjectFit, cameras: list[Camera], size: Size) -> dict[str, Any]:
    """The paper's figures for `bake.gathered.objects[number]`."""
    alone = replace(bake.gathered, objects=(bake.gathered.objects[number],))
    stages, display = (bake.scene, bake.radiosity), bake.walkthrough.display
    views = [bake.draw_modes(camera, size, ("gather", *_GLOSSY_MODES[1:4])) for camera in cameras]

    by_count = {}
    others = [part for part in bake.walkthrough.parts if part.name != summary.name]
    for count in _FEW_AND_MANY:
        if count == summary.lights["paper"]:
            by_count[count] = views[0]["paper"]
            continue
        refitted = paper_walkthrough(*stages, alone, display, bake.workers, count)
        parts = (*others, *(part for part in refitted.parts if part.name == summary.name))
        other_bake = replace(bake, walkthrough=replace(refitted, parts=parts))
        by_count[count] = other_bake.draw_modes(cameras[0], size, ("paper",))["paper"]

    (subject,) = subjects(*stages, alone, display)
    curves, patterns = study_fits(subject, summary.lights["paper"], bake.workers)
    return {
        "summary": summary,
        "views": views,
        "by_count": by_count,
        "shadings": bake.draw_shadings(cameras[0], size, "paper"),
        "patterns": patterns,
        "curves": curves,
    }


def _charts(feature: dict[str, Any]) -> dict[str, bytes]:
    return {"polar": polar_chart(feature["patterns"]), "errors": error_chart(feature["curves"], feature["summary"])}


def _paper_figures(bake: _Bake, sightlines: Sightlines, objects: Sequence[ObjectFit], size: Size) -> dict[str, Any]:
    """By their names in the template."""
    small = (max(1, round(_CLOSE_UP_SCALE * size[0])), max(1, round(_CLOSE_UP_SCALE * size[1])))
    feature, lights_off, close_up = None, {}, bake.walkthrough.cameras[0]
    if objects:
        dark = replace(bake, walkthrough=_lights_off(bake.walkthrough))
        lights_off = dark.draw_modes(close_up, size, ("paper", "extended"))
        indices = [item.index for item in bake.gathered.objects]
        # The figures are of virtual lights, so gloss that is drawn as sharp reflections hardly counts.
        gloss = [summary.errors["diffuse"] * (1.01 - summary.sharp) for summary in objects]
        number = sightlines.showiest(indices, gloss)
        close_ups = sightlines.close_ups(indices[number])
        feature, close_up = _feature(bake, number, objects[number], close_ups, small), close_ups[0]
    highlights = HIGHLIGHTS if objects else HIGHLIGHTS[:1]
    local = {highlight: bake.draw_shadings(close_up, small, "local", highlight) for highlight in highlights}
    return {"feature": feature, "lights_off": lights_off, "local": local}


def write_report(
    scene: Scene,
    radiosity: Radiosity,
    gathered: Gathered,
    fitted: Fitted,
    folder: Path,
    workers: Workers,
    *,
    quality: str = "normal",
    size: Size = (400, 300),
    samples: int | None = None,
) -> dict[str, Any]:
    """Writes `folder`/report.html, and returns its figures for metrics.json. `samples` is paths a pixel."""
    walkthrough = fitted.walkthrough
    bake, sightlines = _Bake(scene, radiosity, gathered, walkthrough, workers, _RAYS[quality]), Sightlines(scene)
    figures = _paper_figures(bake, sightlines, fitted.objects, size)
    feature = figures["feature"]
    with ThreadPoolExecutor(1) as aside:  # for what one core does, while all trace paths
        charts = feature and aside.submit(_charts, feature)
        scoring = _compare_modes(bake, sightlines, size, samples or _PATHS[quality], aside)
    comparisons = [future.result() for future in scoring]
    means = _mean_errors(comparisons)
    page = render_page(
        workers.threads,
        walkthrough=walkthrough,
        quality=quality,
        notes=scene.notes,
        vertices=sum(len(part.positions) for part in walkthrough.parts),
        triangles=sum(len(part.triangles) for part in walkthrough.parts),
        objects=fitted.objects,
        comparisons=comparisons,
        means=means,
        charts=charts and charts.result(),
        **figures,
    )
    with replacing(folder / "report.html") as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    return {
        "modes": {mode: asdict(errors) for mode, errors in means.items()},
        "cameras": {c.camera.name: {mode: asdict(errors) for mode, errors in c.errors.items()} for c in comparisons},
        "reference": {
            "samples": comparisons[0].reference.samples,
            "noise": statistics.fmean(c.reference.noise for c in comparisons),
        },
        "objects": [asdict(summary) for summary in fitted.objects],
        "curves": feature and {"object": feature["summary"].name, **_named_points(feature["curves"])},
    }


def _named_points(curves: dict[str, list[tuple[int, float, float]]]) -> dict[str, list[dict[str, float]]]:
    names = ("lights", "bytes_per_vertex", "error")
    return {fit: [dict(zip(names, point, strict=True)) for point in points] for fit, points in curves.items()}
