"""What is drawn over the scene: arrows for the virtual lights, and panels of text."""

import functools
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pipeline._vector import Array, unit_rows
from pipeline.shading.walkthrough import Fit
from pipeline.viewer.desktop._gl import GL

Rows = tuple[tuple[str, ...], ...]


def _arrow_lines(fit: Fit, box: Array, eye: Array) -> Array:
    """(6 L, 6) colours and ends of lines. Each arrow flies from its light towards the box; strong ones are long.

    A dark light's is black.
    """
    centre, half = box.mean(axis=0), (box[1] - box[0]) / 2
    outward = unit_rows(fit.positions[:, :3] - fit.positions[:, 3:] * centre)
    peaks = np.maximum(np.abs(fit.colors).max(axis=1, keepdims=True), 1e-30)
    longest = min(0.7 * float(np.linalg.norm(half)), 0.15 * float(np.linalg.norm(centre - eye)))
    lengths = longest * (0.3 + 0.7 * np.sqrt(peaks / peaks.max(initial=0)))
    to_surface = np.min(half / np.maximum(np.abs(outward), 1e-9), axis=1, keepdims=True)
    tips = centre + outward * (to_surface + 0.2 * longest)
    neck, barb = tips + 0.15 * longest * outward, 0.06 * longest * unit_rows(np.cross(outward, eye - tips))
    ends = np.stack([tips, tips + lengths * outward, tips, neck + barb, tips, neck - barb], axis=1).reshape(-1, 3)
    return np.hstack([np.repeat(np.sqrt(fit.colors.clip(0) / peaks), 6, axis=0), ends])


def draw_arrows(fits: Sequence[tuple[Fit, Array]], eye: Array) -> None:
    """Each fit comes with its part's bounding box."""
    lines = np.concatenate([np.zeros((0, 6)), *(_arrow_lines(fit, box, eye) for fit, box in fits)], dtype=np.float32)
    for width, brightness in ((4, 0), (2, 1)):  # a dark outline shows them against a pale wall
        GL.glLineWidth(width)
        GL.glBegin(GL.GL_LINES)
        for red, green, blue, *point in lines.tolist():
            GL.glColor3f(brightness * red, brightness * green, brightness * blue)
            GL.glVertex3f(*point)
        GL.glEnd()
    GL.glLineWidth(1)


@functools.lru_cache(maxsize=8)
def _panel(rows: Rows, size: int) -> Image.Image:
    """Rows of cells set in columns, bottom row first as OpenGL wants it."""
    font, margin, leading = ImageFont.load_default(size), round(0.7 * size), round(1.4 * size)
    widths = [max(font.getlength(row[i]) for row in rows) + margin for i in range(len(rows[0]))]
    panel = Image.new("RGBA", (round(sum(widths)) + margin, leading * len(rows) + margin), (16, 18, 22, 205))
    pen = ImageDraw.Draw(panel)
    for line, row in enumerate(rows):
        for i, cell in enumerate(row):
            color = (255, 205, 120) if i < len(row) - 1 else (240, 240, 240)
            pen.text((margin + sum(widths[:i]), 0.6 * margin + line * leading), cell, color, font)
    return panel.transpose(Image.Transpose.FLIP_TOP_BOTTOM)


def draw_panel(rows: Rows, anchor: tuple[float, float], window: tuple[int, int], text_size: int) -> None:
    """`anchor` runs from (0, 0) at the window's bottom left to (1, 1) at its top right."""
    panel, gap = _panel(rows, text_size), text_size // 2
    x, y = (max(0, round(gap + a * (w - p - 2 * gap))) for a, w, p in zip(anchor, window, panel.size, strict=True))
    GL.glEnable(GL.GL_BLEND)
    GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
    GL.glWindowPos2i(x, y)
    GL.glDrawPixels(*panel.size, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, panel.tobytes())
    GL.glDisable(GL.GL_BLEND)
