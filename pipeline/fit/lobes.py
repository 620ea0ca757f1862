"""The extended model as least squares: round lights with a weight at each vertex, plus an ambient colour.

A vertex has L + 3 unknowns: the lights' weights, then the ambient term's channels. Errors are measured
in radiance, scaled by how much they show on the screen.
"""

from typing import NamedTuple

import numpy as np

from pipeline._jit import float32, float64, inline, kernel
from pipeline._vector import Array, Vec3, add_scaled, normalize, scale, tangents
from pipeline.fit.samples import Batch, Samples, add_position_gradient, light_direction
from pipeline.shading.models import ambient_fresnel, card_lobe, light_alpha2, light_size2, lobe_fresnel, sphere_lobe
from pipeline.shading.power import power
from pipeline.shading.walkthrough import Fit, unpack_rgbe, unpack_weights

_CLEARANCE = 1.5  # a light nearer a vertex than this many edges could flare between the vertices, unseen by the fit
_ONE = float32(1)
_TURN, _GROWTH = 2e-3, 0.01  # the steps of finite differences: in radians, and as a share


class Lights(NamedTuple):
    positions: Array  # (L, 4) homogeneous, among `Batch.places`
    colors: Array  # (L, 3), all negative for a dark light
    widths: Array  # (L,)
    radii: Array  # (L,) homogeneous too: they scale with `positions`
    cards: Array  # (L,) bool

    def select(self, which: Array | slice) -> "Lights":
        return Lights(*(values[which] for values in self))

    def joined(self, other: "Lights") -> "Lights":
        return Lights(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


NO_LIGHTS = Lights(np.zeros((0, 4)), np.zeros((0, 3)), np.zeros(0), np.zeros(0), np.zeros(0, bool))


def to_world(samples: Samples, lights: Lights) -> Lights:
    """Positions and radii as in a `Fit`."""
    near = lights.positions[:, 3] > 0
    divisor = np.where(near, lights.positions[:, 3] / samples.radius, np.linalg.norm(lights.positions, axis=1))
    return lights._replace(positions=samples.to_world(lights.positions), radii=lights.radii / divisor)


def to_places(samples: Samples, lights: Lights) -> Lights:
    """Undoes `to_world`."""
    positions = samples.to_places(lights.positions)
    length = np.linalg.norm(positions, axis=1)
    radii = lights.radii / np.where(positions[:, 3] > 0, samples.radius, 1)
    return lights._replace(positions=positions / length[:, None], radii=radii / length)


@kernel
def _slopes(batch: Batch, out: Array) -> None:
    for v in range(len(out)):
        for c in range(3):
            gloss, floor, row = batch.gloss[v, c], batch.matte[v, c] + float32(0.01), out[v, c]
            for k in range(len(row)):
                radiance = gloss[k] + floor
                row[k] = float32(112) * np.sqrt(batch.weights[v, k] / radiance) * power(max(radiance, _ONE), -1.2)


def visibility_weights(batch: Batch) -> Array:
    """(V, 3, K): 8-bit levels per unit of radiance, times the root of each direction's weight.

    Beyond white the slope falls quickly but not to 0, so that highlights stay bright when the exposure drops.
    """
    out = np.empty_like(batch.gloss)
    _slopes(batch, out)
    return out


@kernel
def _fill(
    batch: Batch, lights: Lights, alpha: float, f0: Vec3, f90: float, scales: Array, clearance: float, out: Array
) -> None:
    count = len(lights.widths)
    for v in range(len(out)):
        vx, vy, vz = batch.views[v, 0], batch.views[v, 1], batch.views[v, 2]
        values, fresnel = out[v, count + 3, 0], out[v, count + 3, 1]  # scratch, until the data takes this row
        for i in range(count):
            direction, reach = light_direction(batch, v, lights.positions[i])
            below = direction[2] <= 0.0 and not lights.cards[i]
            if below or reach < clearance * batch.spacing[v] * lights.positions[i, 3]:
                continue
            x, y, z = float32(direction[0]), float32(direction[1]), float32(direction[2])
            alpha2 = float32(light_alpha2(alpha, lights.widths[i]))
            size2 = float32(light_size2(lights.radii[i], reach * reach))
            if lights.cards[i]:
                for k in range(len(vz)):
                    values[k] = card_lobe(vz[k], z, vx[k] * x + vy[k] * y + vz[k] * z, alpha2, size2)
                    fresnel[k] = ambient_fresnel(vz[k], float32(alpha))
            else:
                for k in range(len(vz)):
                    vl = vx[k] * x + vy[k] * y + vz[k] * z
                    values[k], fresnel[k] = sphere_lobe(vz[k], z, vl, alpha2, size2), lobe_fresnel(vl)
            for c in range(3):
                head_on, rise = float32(lights.colors[i, c] * f0[c]), float32(lights.colors[i, c] * (f90 - f0[c]))
                row, shown = out[v, i, c], scales[v, c]
                for k in range(len(vz)):
                    row[k] = shown[k] * values[k] * (head_on + rise * fresnel[k])
        for c in range(3):
            head_on, rise, rough = float32(f0[c]), float32(f90 - f0[c]), float32(alpha)
            for k in range(len(vz)):
                out[v, count + c, c, k] = scales[v, c, k] * (head_on + rise * ambient_fresnel(vz[k], rough))
                out[v, count + 3, c, k] = scales[v, c, k] * batch.gloss[v, c, k]


def design(samples: Samples, batch: Batch, lights: Lights, scales: Array, clearance: float = _CLEARANCE) -> Array:
    """(V, L + 4, 3K): each unknown's effect, and last the data, all times the (V, 3, K) `scales`."""
    out = np.zeros((len(scales), len(lights.widths) + 4, *scales.shape[1:]), np.float32)
    positions, colors, widths, radii = (np.ascontiguousarray(values, np.float64) for values in lights[:4])
    lights = Lights(positions, colors, widths, radii, lights.cards)
    _fill(batch, lights, samples.alpha, samples.f0, samples.f90, scales, clearance, out)
    return out.reshape(*out.shape[:2], -1)


def too_near(batch: Batch, lights: Lights) -> Array:
    """(V, L): where a light's weight must be 0."""
    reach = np.linalg.norm(lights.positions[:, :3] - batch.places[:, None] * lights.positions[:, 3:], axis=2)
    return reach < _CLEARANCE * batch.spacing[:, None] * lights.positions[:, 3]


def residual(rows: Array, x: Array) -> Array:
    """(V, 3, K): the model less the data."""
    return (np.hstack([x, -np.ones_like(x[:, :1])])[:, None] @ rows).reshape(len(x), 3, -1)


@inline
def _lobe_at(views: Array, k: int, light: Vec3, alpha2: float, size2: float, card: bool) -> float:
    x, y, z = float32(light[0]), float32(light[1]), float32(light[2])
    nv, vl = views[2, k], views[0, k] * x + views[1, k] * y + views[2, k] * z
    return card_lobe(nv, z, vl, alpha2, size2) if card else sphere_lobe(nv, z, vl, alpha2, size2)


@kernel
def _gradient(batch: Batch, lights: Lights, alpha: float, rows: Array, x: Array, errors: Array, out: Array) -> None:
    """By finite differences of the lobe itself, which vectorise so well that a formula would gain little."""
    for v in range(len(x)):
        views = batch.views[v]
        for i in range(len(lights.widths)):
            if x[v, i] <= 0.0:
                continue
            light, reach = light_direction(batch, v, lights.positions[i])
            right, up = tangents(light)
            to_right, to_up = normalize(add_scaled(light, right, _TURN)), normalize(add_scaled(light, up, _TURN))
            radius, card = lights.radii[i], lights.cards[i]
            alpha2, size2 = float32(light_alpha2(alpha, lights.widths[i])), float32(light_size2(radius, reach * reach))
            rougher, growth = float32(alpha2 * (1 + _GROWTH)), float32(_GROWTH * (alpha2 + size2))
            by_right = by_up = by_alpha = by_size = red = green = blue = float32(0)
            for k in range(views.shape[1]):
                r, g = errors[v, 0, k] * rows[v, i, 0, k], errors[v, 1, k] * rows[v, i, 1, k]
                b = errors[v, 2, k] * rows[v, i, 2, k]
                lobe = _lobe_at(views, k, light, alpha2, size2, card)
                red, green, blue, pull = red + r, green + g, blue + b, (r + g + b) / (lobe + float32(1e-20))
                by_right += pull * (_lobe_at(views, k, to_right, alpha2, size2, card) - lobe)
                by_up += pull * (_lobe_at(views, k, to_up, alpha2, size2, card) - lobe)
                by_alpha += pull * (_lobe_at(views, k, light, rougher, size2, card) - lobe)
                by_size += pull * (_lobe_at(views, k, light, alpha2, size2 + growth, card) - lobe)
            weight = float64(x[v, i])
            by_turn = scale(add_scaled(scale(right, float64(by_right)), up, float64(by_up)), weight / _TURN)
            # `light_size2` depends on radius / reach alone.
            by_radius2 = weight * by_size / growth * (2.0 * reach / (4.0 * reach * reach + 3.0 * radius * radius)) ** 2
            by_reach = -2.0 * by_radius2 * radius * radius / reach
            add_position_gradient(batch, v, add_scaled(scale(by_turn, 1.0 / reach), light, by_reach), out[i])
            for column, value in enumerate((red, green, blue, by_alpha / float32(_GROWTH))):
                out[i, 4 + column] += weight * value
            out[i, 8] += by_radius2


def gradient(samples: Samples, batch: Batch, lights: Lights, rows: Array, x: Array) -> Array:
    """(L, 9): of half the squared error by each light's position, log colour, log alpha squared and radius squared."""
    out = np.zeros((len(lights.widths), 9))
    _gradient(batch, lights, samples.alpha, rows.reshape(*rows.shape[:2], 3, -1), x, residual(rows, x), out)
    return out


def predict(samples: Samples, fit: Fit, vertices: Array, batch: Batch, exposure: float) -> Array:
    """(V, 3, K) exposed radiance, from the quantised numbers."""
    lights = to_places(samples, Lights(fit.positions, fit.colors, fit.widths, fit.radii, fit.cards))
    rows = design(samples, batch, lights, np.ones_like(batch.gloss), clearance=0.0)
    x = np.hstack([unpack_weights(fit.weights[vertices]), unpack_rgbe(fit.base[vertices])]) * float32(exposure)
    return np.maximum(residual(rows, x), -batch.gloss) + batch.radiance
