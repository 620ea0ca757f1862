"""What `--quality` stands for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    detail: float  # divides every edge length
    added_vertices: int  # beyond the source's own
    effort: float  # multiplies photons and rays
    tolerance: float  # in 8-bit levels


PRESETS = {
    "draft": Preset(0.5, 30_000, 0.12, 2.5),
    "normal": Preset(1.0, 140_000, 1.0, 0.8),
    "high": Preset(1.6, 600_000, 6.0, 0.4),
}
