"""Frame times of every mode and drawing method, measured against each other."""

import statistics
import time

from pipeline._modes import METHODS
from pipeline.scene.types import Camera
from pipeline.viewer.desktop.context import renderer_name
from pipeline.viewer.desktop.look import Look
from pipeline.viewer.desktop.renderer import Renderer

_ROUNDS = 9

LOOKS = (
    Look("diffuse"),
    *(Look(mode, method) for mode in ("paper", "refined") for method in METHODS if method != "fixed-specular"),
    *(Look(mode, "shader", "pixel") for mode in ("paper", "refined")),
    Look("portable", "fixed-specular"),
    Look("extended"),
    Look("local"),
)


def frame_times(renderer: Renderer, camera: Camera) -> dict[Look, float]:
    """Median seconds. The looks take turns, so that a busy moment slows them alike."""
    seconds: dict[Look, list[float]] = {look: [] for look in LOOKS}
    for _ in range(1 + _ROUNDS):
        for look in LOOKS:
            start = time.perf_counter()
            renderer.draw(camera, look)
            seconds[look].append(time.perf_counter() - start)
    # The first round compiles shaders and display lists.
    return {look: statistics.median(times[1:]) for look, times in seconds.items()}


def timing_table(renderer: Renderer, camera: Camera) -> str:
    seconds = frame_times(renderer, camera)
    width, height = renderer.canvas.size
    lines = [
        f"{renderer_name()}, {width}x{height}, camera {camera.name}, {renderer.triangles_drawn:,} triangles in view",
        f"{'mode':10}{'method':16}{'shading':9}{'ms':>8}{'to diffuse':>12}",
    ]
    for look, taken in seconds.items():
        ratio = taken / seconds[LOOKS[0]]
        lines.append(f"{look.mode:10}{look.drawn_method:16}{look.drawn_shading:9}{1000 * taken:8.1f}{ratio:12.2f}")
    return "\n".join(lines)
