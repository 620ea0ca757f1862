"""The real lamps whose highlights a smooth part shows. They have no surface, so no picture holds them."""

from collections.abc import Sequence

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.fit.reflections.sight import Sight
from pipeline.scene.types import Light
from pipeline.shading.walkthrough import Part, pack_weights

_TRIAL_VERTICES = 48
_FAINTEST = 0.002  # of the strongest lamp. A smooth surface gathers even a weak one into a white spot


def lamp_highlights(part: Part, lamps: Sequence[Light], most: int, sight: Sight) -> tuple[Array, Array, Array]:
    """`Sharp.lamps`, `colors` and `weights`, for the `most` lamps that light the part most."""
    trial = np.linspace(0, len(part.positions) - 1, _TRIAL_VERTICES).astype(int)
    if len(lamps) > most:
        strengths = np.array([sum(lamp.intensity) * _arriving(lamp, part, trial, sight).mean() for lamp in lamps])
        order = np.argsort(-strengths, kind="stable")[:most]
        lamps = [lamps[i] for i in order if strengths[i] > _FAINTEST * strengths.max()]
    every = np.arange(len(part.positions))
    arriving = np.array([_arriving(lamp, part, every, sight) for lamp in lamps]).reshape(len(lamps), len(every))
    peaks = arriving.max(axis=1)
    lit = np.flatnonzero(peaks > 0).tolist()
    places = np.array([_place(lamps[i]) for i in lit], np.float32).reshape(-1, 4)
    colors = np.array([np.multiply(lamps[i].intensity, peaks[i]) for i in lit], np.float32).reshape(-1, 3)
    return places, colors, np.ascontiguousarray(pack_weights(arriving[lit] / peaks[lit, None]).T)


def _place(lamp: Light) -> Array:
    return np.append(np.negative(lamp.direction), 0) if lamp.kind == "directional" else np.append(lamp.position, 1)


def _arriving(lamp: Light, part: Part, rows: Array, sight: Sight) -> Array:
    """(N,) illuminance facing the lamp, for each unit of its intensity."""
    place, normals = _place(lamp), part.normals[rows]
    origins = part.positions[rows] + sight.gap * normals
    offsets = place[:3] - place[3] * origins
    reach, towards = np.linalg.norm(offsets, axis=1), unit_rows(offsets)
    arriving = (np.einsum("vi,vi->v", normals, towards) > 0) / np.maximum(reach**2, 1e-6)
    if lamp.kind == "spot":
        inner, outer = np.cos(lamp.inner_angle), np.cos(lamp.outer_angle)
        arriving *= np.clip((-towards @ lamp.direction - outer) / max(inner - outer, 1e-3), 0, 1) ** 2
    lit = np.flatnonzero(arriving)
    triangle, distance = sight.cast(origins[lit], towards[lit])
    arriving[lit] *= (triangle < 0) | (place[3] * distance.clip(max=1e30) >= reach[lit] - sight.gap)
    return arriving  # type: ignore[no-any-return]
