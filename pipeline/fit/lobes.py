"""The extended model as least squares: GGX lobes with a weight at each vertex, plus an ambient colour.

A vertex has L + 3 unknowns: the lights' weights, then the ambient term's channels. Errors are measured
in radiance, scaled by how much they show on the screen.
"""

from typing import NamedTuple

import numpy as np

from pipeline._jit import float32, float64, kernel
from pipeline._vector import Array, Vec3
from pipeline.fit.samples import Batch, Samples, add_position_gradient, light_direction
from pipeline.shading.models import ambient_fresnel, ggx_lobe, half_cosine_squared, light_alpha2, lobe_fresnel
from pipeline.shading.walkthrough import Fit, unpack_rgbe, unpack_weights

_CLEARANCE = 1.5  # a light nearer a vertex than this many edges could flare between the vertices, unseen by the fit
_ONE, _TWO, _HALF = float32(1), float32(2), float32(0.5)


class Lights(NamedTuple):
    positions: Array  # (L, 4) homogeneous, among `Batch.places`
    colors: Array  # (L, 3)
    widths: Array  # (L,)

    def select(self, which: Array | slice) -> "Lights":
        return Lights(*(values[which] for values in self))

    def joined(self, other: "Lights") -> "Lights":
        return Lights(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


NO_LIGHTS = Lights(np.zeros((0, 4)), np.zeros((0, 3)), np.zeros(0))


def visibility_weights(batch: Batch) -> Array:
    """(V, 3, K): 8-bit levels per unit of radiance, times the root of each direction's weight.

    Beyond white the slope falls quickly but not to 0, so that highlights stay bright when the exposure drops.
    """
    radiance = batch.radiance + float32(0.01)
    over = np.maximum(radiance, _ONE)
    return float32(112) * np.sqrt(batch.weights[:, None] / radiance) / over ** float32(1.2)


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
            if direction[2] <= 0.0 or reach < clearance * batch.spacing[v] * lights.positions[i, 3]:
                continue
            x, y, z = float32(direction[0]), float32(direction[1]), float32(direction[2])
            alpha2 = float32(light_alpha2(alpha, lights.widths[i]))
            for k in range(len(vz)):
                vl = vx[k] * x + vy[k] * y + vz[k] * z
                values[k], fresnel[k] = ggx_lobe(vz[k], z, vl, alpha2), lobe_fresnel(vl)
            for c in range(3):
                head_on, rise = float32(lights.colors[i, c] * f0[c]), float32(lights.colors[i, c] * (f90 - f0[c]))
                row, scale = out[v, i, c], scales[v, c]
                for k in range(len(vz)):
                    row[k] = scale[k] * values[k] * (head_on + rise * fresnel[k])
        for c in range(3):
            head_on, rise, rough = float32(f0[c]), float32(f90 - f0[c]), float32(alpha)
            for k in range(len(vz)):
                out[v, count + c, c, k] = scales[v, c, k] * (head_on + rise * ambient_fresnel(vz[k], rough))
                out[v, count + 3, c, k] = scales[v, c, k] * batch.gloss[v, c, k]


def design(samples: Samples, batch: Batch, lights: Lights, scales: Array, clearance: float = _CLEARANCE) -> Array:
    """(V, L + 4, 3K): each unknown's effect, and last the data, all times the (V, 3, K) `scales`."""
    out = np.zeros((len(scales), len(lights.widths) + 4, *scales.shape[1:]), np.float32)
    lights = Lights(*(np.ascontiguousarray(values, np.float64) for values in lights))
    _fill(batch, lights, samples.alpha, samples.f0, samples.f90, scales, clearance, out)
    return out.reshape(*out.shape[:2], -1)


def too_near(batch: Batch, lights: Lights) -> Array:
    """(V, L): where a light's weight must be 0."""
    reach = np.linalg.norm(lights.positions[:, :3] - batch.places[:, None] * lights.positions[:, 3:], axis=2)
    return reach < _CLEARANCE * batch.spacing[:, None] * lights.positions[:, 3]


def gram(rows: Array) -> Array:
    return rows @ rows.transpose(0, 2, 1)


def residual(rows: Array, x: Array) -> Array:
    """(V, 3, K): the model less the data."""
    return (np.hstack([x, -np.ones_like(x[:, :1])])[:, None] @ rows).reshape(len(x), 3, -1)


@kernel
def _gradient(batch: Batch, lights: Lights, alpha: float, rows: Array, x: Array, errors: Array, out: Array) -> None:
    for v in range(len(x)):
        vx, vy, vz = batch.views[v, 0], batch.views[v, 1], batch.views[v, 2]
        for i in range(len(lights.widths)):
            if x[v, i] <= 0.0:
                continue
            direction, reach = light_direction(batch, v, lights.positions[i])
            lx, ly, lz = float32(direction[0]), float32(direction[1]), float32(direction[2])
            a2 = float32(light_alpha2(alpha, lights.widths[i]))
            light_root = np.sqrt(lz * lz * (_ONE - a2) + a2)
            gx = gy = gz = by_alpha = red = green = blue = float32(0)
            for k in range(len(vz)):
                r, g, b = (
                    errors[v, 0, k] * rows[v, i, 0, k],
                    errors[v, 1, k] * rows[v, i, 1, k],
                    errors[v, 2, k] * rows[v, i, 2, k],
                )
                red, green, blue, pull = red + r, green + g, blue + b, r + g + b
                # Derivatives of the logarithm of `ggx_lobe`, less the factors that a weight absorbs.
                vl = vx[k] * lx + vy[k] * ly + vz[k] * lz
                nh2 = half_cosine_squared(vz[k], lz, vl)
                over_spread = _TWO / (nh2 * (a2 - _ONE) + _ONE)
                by_half = pull * (_ONE - a2) * over_spread / (_ONE + vl + float32(1e-6))
                view_root = np.sqrt(vz[k] * vz[k] * (_ONE - a2) + a2)
                by_masking = pull / (lz * view_root + vz[k] * light_root)
                gx, gy = gx - by_half * nh2 * vx[k], gy - by_half * nh2 * vy[k]
                gz += by_half * (vz[k] + lz - nh2 * vz[k]) - by_masking * (
                    view_root + vz[k] * lz * (_ONE - a2) / light_root
                )
                masking = lz * (_ONE - vz[k] * vz[k]) / view_root + vz[k] * (_ONE - lz * lz) / light_root
                by_alpha += pull * (_ONE / a2 - nh2 * over_spread) - _HALF * by_masking * masking
            weight = float64(x[v, i])
            add_position_gradient(batch, v, direction, reach, (weight * gx, weight * gy, weight * gz), out[i])
            for column, value in enumerate((red, green, blue, by_alpha * a2)):
                out[i, 4 + column] += weight * value


def gradient(samples: Samples, batch: Batch, lights: Lights, rows: Array, x: Array) -> Array:
    """(L, 8): of half the squared error by each light's position, log colour and log alpha squared."""
    out = np.zeros((len(lights.widths), 8))
    _gradient(batch, lights, samples.alpha, rows.reshape(*rows.shape[:2], 3, -1), x, residual(rows, x), out)
    return out


def predict(samples: Samples, fit: Fit, vertices: Array, batch: Batch, exposure: float) -> Array:
    """(V, 3, K) exposed radiance, from the quantised numbers."""
    lights = Lights(samples.to_places(fit.positions), fit.colors, fit.widths)
    rows = design(samples, batch, lights, np.ones_like(batch.gloss), clearance=0.0)
    x = np.hstack([unpack_weights(fit.weights[vertices]), unpack_rgbe(fit.base[vertices])]) * float32(exposure)
    return residual(rows, x) + batch.radiance
