"""What `--quality` stands for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    detail: float  # divides every edge length
    added_vertices: int  # beyond the source's own
    effort: float  # multiplies the photons and rays of the radiosity
    gather_effort: float  # multiplies the rays of each glossy vertex
    fit_effort: float  # multiplies the samples and rounds of the fits
    tolerance: float  # in 8-bit levels
    light_share: float  # of `fit.max_lights`


PRESETS = {
    "draft": Preset(0.33, 25_000, 0.12, 0.12, 0.265, 3.0, 0.375),
    "normal": Preset(1.0, 140_000, 1.0, 1.0, 1.0, 0.8, 1.0),
    "high": Preset(1.6, 600_000, 6.0, 2.5, 2.0, 0.4, 1.0),
}
