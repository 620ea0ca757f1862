"""The path-traced reference, and a picture's distance from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib import colormaps

from pipeline._vector import Array
from pipeline._work import Workers
from pipeline.render.pathtracer import PathTracer, Traced
from pipeline.report.flip import Seen, flip_errors
from pipeline.scene.types import Camera
from pipeline.shading.display import Display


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

    @cached_property
    def seen(self) -> Seen:
        return Seen.of(self.displayed)


def _levels(difference: Array) -> float:
    return 255 * math.sqrt(float(np.mean(np.square(difference, dtype=np.float64))))


def _quarters(fine: Array) -> tuple[Array, Array, Array, Array]:
    return fine[::2, ::2], fine[::2, 1::2], fine[1::2, ::2], fine[1::2, 1::2]


def trace_quarters(tracer: PathTracer, camera: Camera, size: tuple[int, int], workers: Workers, samples: int) -> Traced:
    """At twice the width and the height, with `samples` paths for each whole pixel."""
    return tracer.trace(camera, (2 * size[0], 2 * size[1]), workers, _in_a_quarter(samples))


def _in_a_quarter(samples: int) -> int:
    return math.ceil(samples / 4)


def denoised(traced: Traced, display: Display, samples: int) -> Reference:
    """Quarter pixels are averaged as displayed, so that a lamp's edge is as smooth as in the other pictures."""
    import pyoidn

    radiance, guides = traced.radiance, {"albedo": traced.albedo.clip(0, 1), "normal": traced.normals}
    exposed = pyoidn.denoise(radiance * np.float32(display.exposure), **guides, hdr=True, quality="fast")
    clean = display.encode(exposed / display.exposure)
    a, b, c, d = _quarters(display.encode(radiance))
    # This difference has the mean's noise, while any gradient cancels.
    return Reference(np.mean(_quarters(clean), axis=0), 4 * _in_a_quarter(samples), _levels((a - b - c + d) / 4))


def compare(reference: Reference, displayed: Array, glossy: Array) -> tuple[Errors, Array]:
    """The errors, and FLIP's map as a picture in the magma colours. `glossy` is an (H, W) mask."""
    flip, difference = flip_errors(reference.seen, Seen.of(displayed)), displayed - reference.displayed
    errors = Errors(float(flip.mean()), _levels(difference), _levels(difference[glossy]) if glossy.any() else None)
    return errors, colormaps["magma"](flip)[..., :3].astype(np.float32)
