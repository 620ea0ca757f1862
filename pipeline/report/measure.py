"""The path-traced reference, and a picture's distance from it."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline._vector import Array
from pipeline._work import Workers
from pipeline.render.pathtracer import path_trace
from pipeline.report.denoise import denoised
from pipeline.report.flip import flip
from pipeline.scene.types import Camera, Scene
from pipeline.shading.display import Display
from pipeline.tracing.traceable import Traceable


@dataclass(frozen=True)
class Errors:
    flip: float  # mean LDR FLIP
    rms: float  # 8-bit levels
    glossy_rms: float | None  # the same over glossy objects, if any are in view


@dataclass(frozen=True)
class Reference:
    displayed: Array  # (H, W, 3)
    samples: int  # paths a pixel
    noise: float  # its RMS error in 8-bit levels before it was denoised, estimated


def _levels(difference: Array) -> float:
    return 255 * math.sqrt(float(np.mean(np.square(difference, dtype=np.float64))))


def _quarters(fine: Array) -> tuple[Array, Array, Array, Array]:
    return fine[::2, ::2], fine[::2, 1::2], fine[1::2, ::2], fine[1::2, 1::2]


def trace_reference(
    scene: Scene, camera: Camera, display: Display, size: tuple[int, int], workers: Workers, samples: int
) -> Reference:
    """Quarter pixels are averaged as displayed, so that a lamp's edge is as smooth as in the other pictures."""
    each = math.ceil(samples / 4)
    radiance = path_trace(scene, camera, (2 * size[0], 2 * size[1]), workers, each)
    clean = display.encode(denoised(radiance * display.exposure, Traceable(scene), camera) / display.exposure)
    a, b, c, d = _quarters(display.encode(radiance))
    # This difference has the mean's noise, while any gradient cancels.
    return Reference(np.mean(_quarters(clean), axis=0), 4 * each, _levels((a - b - c + d) / 4))


def compare(reference: Array, displayed: Array, glossy: Array) -> tuple[Errors, Array]:
    """The errors, and FLIP's map as a picture. `glossy` is an (H, W) mask."""
    heat, mean = flip(reference, displayed)
    difference = displayed - reference
    return Errors(float(mean), _levels(difference), _levels(difference[glossy]) if glossy.any() else None), heat
