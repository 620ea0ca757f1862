"""Fits every glossy object, and puts the walkthrough together."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline._quality import PRESETS
from pipeline._work import Arrays, Workers
from pipeline.fit.extended import Settings
from pipeline.fit.objects import fit_chunk, fit_from_arrays, pieces_from_arrays, subjects
from pipeline.fit.parts import assemble, matte_parts, select_triangles, select_vertices
from pipeline.gather.gather import Gathered
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Material, Scene
from pipeline.shading.display import Display
from pipeline.shading.models import MIN_ALPHA
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, MAX_EXTENDED_LIGHTS, Part, Walkthrough

BAD_ERROR = 10.0  # 8-bit levels
_LARGE = 0.2  # of the scene's size
_MEASURED = ("diffuse", *FIXED_FUNCTION_FITS, "extended", "sh2", "sh3")


@dataclass(frozen=True)
class ObjectFit:
    """How one glossy object came out. `sh2` and `sh3` are per-vertex spherical harmonics, as 16-bit floats."""

    name: str
    vertices: int
    parts: int
    lights: dict[str, int]  # by fit; for extended, the most in any part
    errors: dict[str, float]  # RMS 8-bit levels, on directions left out of the fits
    bytes_per_vertex: dict[str, float]  # of lighting, the diffuse light included
    trouble: str | None  # why it fits badly, if it does


@dataclass(frozen=True)
class Fitted:
    walkthrough: Walkthrough
    objects: tuple[ObjectFit, ...]  # in the order of `Gathered.objects`


def extended_bytes(light_counts: list[int], vertex_counts: list[int]) -> float:
    """For each vertex: a byte for each light, and four each for the diffuse and the ambient light."""
    return 8 + float(np.average(light_counts, weights=vertex_counts))


def _trouble(material: Material, error: float, lights: int, max_lights: int) -> str | None:
    if material.lobe_roughness**2 < MIN_ALPHA and not material.metallic_roughness_texture:
        kind = (
            "clear glass" if material.transmission > 0 else "a mirror" if material.metallic > 0.5 else "highly polished"
        )
        return f"it is {kind}: its reflections are sharper than virtual lights can draw, and are shown blurred"
    if error < BAD_ERROR:
        return None
    if lights < max_lights:
        return "its gathered light is noisy or varies between its vertices: try a higher quality"
    advice = (
        "raise fit.max_lights or the quality"
        if max_lights < MAX_EXTENDED_LIGHTS
        else "a rougher material would fit better"
    )
    return f"it reflects more detail than {max_lights} lights can draw: {advice}"


def _glossy_parts(part: Part, rows: np.ndarray, results: Arrays) -> list[Part]:
    """`rows` gives each of the part's vertices its row in the results."""
    fits, parts = {name: fit_from_arrays(name, results) for name in FIXED_FUNCTION_FITS}, []
    for piece in pieces_from_arrays(results):
        some, kept = select_triangles(part, piece.triangles)
        own = {name: select_vertices(fit, rows[kept]) for name, fit in fits.items()}
        own["extended"] = select_vertices(piece.fit, np.searchsorted(piece.vertices, rows[kept]))
        parts.append(replace(some, mean_gloss=results["mean_gloss"][rows[kept]], fits=own))
    return parts


def _summary(parts: list[Part], material: Material, results: Arrays, max_lights: int) -> ObjectFit:
    errors = {name: float(results[f"error_{name}"]) for name in _MEASURED}
    lights = {name: max(len(part.fits[name].colors) for part in parts) for name in parts[0].fits}
    counts = [len(part.positions) for part in parts]
    sizes = {"diffuse": 4.0, "paper": 7.0, "refined": 7.0, "portable": 4.0, "sh2": 54.0, "sh3": 96.0}
    sizes["extended"] = extended_bytes([len(part.fits["extended"].colors) for part in parts], counts)
    trouble = _trouble(material, errors["extended"], lights["extended"], max_lights)
    return ObjectFit(parts[0].name, sum(counts), len(parts), lights, errors, sizes, trouble)


def fit_settings(
    radiosity: Radiosity, display: Display, quality: str, max_lights: int, target_error: float
) -> Settings:
    effort = float(np.clip(np.sqrt(PRESETS[quality].effort), 0.25, 2))
    return Settings(
        math.ceil(max_lights * PRESETS[quality].light_share),
        target_error,
        display.exposure,
        effort,
        _LARGE * radiosity.size,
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
) -> Fitted:
    settings = fit_settings(radiosity, display, quality, max_lights, target_error)
    glossy = subjects(scene, radiosity, gathered, display)
    # The longest chunks go first, so that no core waits at the end.
    order = sorted(range(len(glossy)), key=lambda i: -glossy[i].samples.gloss.size)
    jobs = [(kind, i) for kind in ("extended", "fixed") for i in order]
    results: list[Arrays] = [{} for _ in glossy]
    chunks = workers.map("Fitting lights", fit_chunk, [(kind, glossy[i]) for kind, i in jobs], lights, settings, seed)
    for (_, i), result in zip(jobs, chunks, strict=True):
        results[i] |= result

    matte = matte_parts(scene, radiosity, display)
    parts, summaries = {index: [part] for index, (part, _) in matte.items()}, []
    for item, result in zip(gathered.objects, results, strict=True):
        if fixed_specular:
            result |= {
                key.replace("portable", "refined"): values for key, values in result.items() if "portable" in key
            }
        part, nodes = matte[item.index]
        parts[item.index] = _glossy_parts(part, np.searchsorted(item.nodes, nodes), result)
        summaries.append(_summary(parts[item.index], scene.materials[part.material], result, settings.max_lights))
    if troubled := [summary.name for summary in summaries if summary.trouble]:
        names = ", ".join(troubled[:6]) + (f" and {len(troubled) - 6} more" if len(troubled) > 6 else "")
        logging.getLogger("pipeline").warning(
            f"{scene.name}: reflections are approximate on {names}; the report says why"
        )
    return Fitted(assemble(scene, [part for some in parts.values() for part in some], display), tuple(summaries))
