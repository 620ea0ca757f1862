"""Which mirrors a frame draws, and through what window. It follows viewer/web/mirrors.js, which has the reasons."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array
from pipeline.scene.types import Camera
from pipeline.shading.walkthrough import Mirror
from pipeline.tracing.camera import camera_frame

CLEAR_ROUGHNESS = 0.03
_MOST_DRAWN = 6
_LEAST_SHOWING, _FULLY_SHOWING, _GRAZING_GAIN = 3e-4, 1.6, 4
_BLUR_REACH, _MOST_BLUR_REACH = 10, 0.6
_TEXEL_ANGLE = 0.6
_DEPTH_CLEARANCE = 2e-4
_FARTHEST_DEPTH = 1 - 2**-21


class View(NamedTuple):
    """The ray through (x, y) of the window, both in [-1, 1], is (x, y, 1) @ spans."""

    eye: Array
    spans: Array  # (3, 3)
    near: float  # in lengths of that ray; or with `normal`, the distance from the eye along it
    normal: Array | None = None

    @property
    def mirrored(self) -> bool:
        return bool(np.linalg.det(self.spans) > 0)

    def rows(self) -> Array:
        """(3, 4): from a point to x w, y w and w."""
        rows = np.linalg.inv(self.spans.T)
        return np.column_stack([rows, -rows @ self.eye])

    def to_clip(self) -> Array:
        """(4, 4), with no far plane."""
        x, y, w = self.rows()
        if self.normal is None:
            return np.array([x, y, _FARTHEST_DEPTH * w - (0, 0, 0, (1 + _FARTHEST_DEPTH) * self.near), w])
        across, up, ahead = self.spans @ self.normal
        height = np.append(self.normal, -self.normal @ self.eye - self.near)
        return np.array([x, y, 2 * _FARTHEST_DEPTH / max(abs(across) + abs(up) + ahead, 1e-6) * height - w, w])

    def outline(self, corners: Array) -> Array:
        """(N, 2): what of a flat convex outline is in the window."""
        kept = np.column_stack([corners, np.ones(len(corners))]) @ self.rows().T
        for plane in np.array([(1, 0, 1), (-1, 0, 1), (0, 1, 1), (0, -1, 1)]):
            clipped = []
            for start, end in zip(kept, np.roll(kept, -1, axis=0), strict=True):
                a, b = start @ plane, end @ plane
                clipped += [start] * int(a > 0) + ([start + (end - start) * a / (a - b)] if (a > 0) != (b > 0) else [])
            kept = np.reshape(clipped, (-1, 3))
        return kept[:, :2] / kept[:, 2:]


def camera_view(camera: Camera, size: tuple[int, int]) -> View:
    eye, corner, right, down = camera_frame(camera, size)
    right, down = right * size[0] / 2, down * size[1] / 2
    return View(eye, np.array([right, -down, corner + right + down]), 0.0)


class Framed(NamedTuple):
    """A mirror's picture."""

    mirror: int
    share: float  # against the probe
    view: View
    depth: float  # of the eye before the mirror
    size: tuple[int, int]
    viewport: tuple[int, int, int, int]
    blurred: bool


def frame_mirrors(mirrors: Sequence[Mirror], view: View, size: tuple[int, int]) -> list[Framed]:
    """The few that show most. A share falls to 0 before its mirror is left out."""
    ranked = []
    for index, mirror in enumerate(mirrors):
        corners = np.array(mirror.corners)
        if (depth := float((view.eye - corners[0]) @ mirror.normal)) > 0 and len(outline := view.outline(corners)):
            (x, y), slant = outline.T, 1 - depth / np.linalg.norm(corners.mean(axis=0) - view.eye)
            strength = min(mirror.strength * (1 + _GRAZING_GAIN * slant**5), 1)
            ranked.append((abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 8 * strength, index, outline, depth))
    ranked.sort(key=lambda entry: -entry[0])
    cut = max([_LEAST_SHOWING, *(entry[0] for entry in ranked[_MOST_DRAWN:])])
    shares = [min((entry[0] / cut - 1) / (_FULLY_SHOWING - 1), 1) for entry in ranked]
    return [
        Framed(index, share, *_frame(mirrors[index], outline, depth, view, size))
        for share, (_, index, outline, depth) in zip(shares, ranked, strict=True)
        if share > 0
    ]


def _frame(
    mirror: Mirror, outline: Array, depth: float, view: View, canvas: tuple[int, int]
) -> tuple[View, float, tuple[int, int], tuple[int, int, int, int], bool]:
    least, most = mirror.roughness
    hidden_pixels = _TEXEL_ANGLE * least**2 * canvas[1] / 2 / np.linalg.norm(view.spans[1])
    blurred, shrink = most > CLEAR_ROUGHNESS, 2 ** round(math.log2(np.clip(hidden_pixels, 1, 4)))
    size = math.ceil(canvas[0] / shrink), math.ceil(canvas[1] / shrink)
    reach = blurred * min(_BLUR_REACH * most**2, _MOST_BLUR_REACH)
    margin = reach / np.linalg.norm(view.spans[:2], axis=1) + np.divide(2, size)
    low, high = (np.array([outline.min(axis=0) - margin, outline.max(axis=0) + margin]) + 1) / 2 * size
    viewport = (0, 0, *size)
    if not blurred:
        low, high = np.floor(low).clip(0, size), np.ceil(high).clip(0, size)
        viewport = (int(low[0]), int(low[1]), int(high[0] - low[0]), int(high[1] - low[1]))
    normal = np.array(mirror.normal)
    window = np.diag([*((high - low) / size), 1])
    window[2, :2] = (high + low) / size - 1
    spans = window @ (view.spans - 2 * np.outer(view.spans @ normal, normal))
    mirrored = View(view.eye - 2 * depth * normal, spans, depth * (1 + _DEPTH_CLEARANCE) + mirror.clearance, normal)
    return mirrored, depth, size, viewport, blurred
