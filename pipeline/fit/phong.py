"""OpenGL's lighting equation as a model of displayed values: emitted + specular * sum of colour * (n.h)^shininess."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import float32, float64, inline, kernel
from pipeline._vector import Array, add_scaled, dot, scale
from pipeline._work import spans
from pipeline.fit.samples import Batch, Samples, add_position_gradient, light_direction, thinned
from pipeline.shading.models import blinn_lobe, half_cosine_squared
from pipeline.shading.power import log2
from pipeline.shading.walkthrough import MAX_TEXTURED_BASE, Fit, pack_rgbe, pack_weights, unpack_rgbe, unpack_weights

MAX_SHININESS = 128.0
MAX_SPECULAR = 4.0  # lights are made for a coefficient of about 1; far more would magnify their tails
_WHITE = float32(0.995)
_DIRECTIONS = 192  # enough for two unknowns at each vertex


class PhongLights(NamedTuple):
    positions: Array  # (L, 4) homogeneous, among `Batch.places`
    colors: Array  # (L, 3)
    shininess: float


class Rules(NamedTuple):
    clamped: bool  # overshooting white is no error, as on the screen
    fixed_specular: bool  # the coefficient is 1 everywhere
    cosine_power: float  # of the weights of directions, when every vertex is solved; see `Samples.batch`


class Solution(NamedTuple):
    emitted: Array  # (V, 3)
    specular: Array  # (V, 3)
    cost: float  # mean squared error
    residual: Array  # (V, 3, K) the data less the model
    gradient: Array  # (L, 8) of the cost: position, colour, log shininess


@kernel
def _lobes(batch: Batch, positions: Array, shininess: float, out: Array) -> None:
    for v in range(len(out)):
        views = batch.views[v]
        for i in range(len(positions)):
            light, _ = light_direction(batch, v, positions[i])
            x, y, z, row = float32(light[0]), float32(light[1]), float32(light[2]), out[v, i]
            for k in range(len(row)):
                vl = views[0, k] * x + views[1, k] * y + views[2, k] * z
                row[k] = blinn_lobe(views[2, k], z, vl, float32(shininess))


def lobes(batch: Batch, positions: Array, shininess: float) -> Array:
    """(V, L, K)."""
    out = np.empty((len(batch.places), len(positions), batch.views.shape[2]), np.float32)
    _lobes(batch, np.ascontiguousarray(positions, np.float64), float(shininess), out)
    return out


@inline
def _two_unknowns(shine: Array, target: Array, weights: Array, rules: Rules, residual: Array) -> tuple[float, float]:
    """Non-negative least squares for one channel of one vertex."""
    emitted = specular = float32(0)
    for _ in range(3 if rules.clamped else 1):
        w = wy = float32(1e-12)  # a trace of white, which decides where every direction is excused
        ws = wss = wsy = float32(0)
        for k in range(len(shine)):
            excused = (target[k] >= _WHITE) & (emitted + specular * shine[k] > _WHITE)
            weight = float32(0) if excused else weights[k]
            w, ws, wss = w + weight, ws + weight * shine[k], wss + weight * shine[k] * shine[k]
            wy, wsy = wy + weight * target[k], wsy + weight * shine[k] * target[k]
        best = (w * wsy - ws * wy) / (w * (wss + 1e-5) - ws * ws)
        if wy < best * ws:
            best = wsy / (wss + 1e-5)
        specular = float32(1.0 if rules.fixed_specular else min(max(best, 0.0), MAX_SPECULAR))
        emitted = float32(min(max((wy - specular * ws) / w, 0.0), 1.0))
    for k in range(len(shine)):
        error = target[k] - emitted - specular * shine[k]
        residual[k] = float32(0) if rules.clamped & (target[k] >= _WHITE) & (error < 0) else error
    return emitted, specular


@kernel
def _coefficients(
    basis: Array, colors: Array, target: Array, weights: Array, rules: Rules, shine: Array, out: Array, residual: Array
) -> float:
    """Gives the weighted sum of squared errors. `shine` is scratch."""
    total = 0.0
    for v in range(len(basis)):
        for c in range(3):
            for k in range(len(shine)):
                shine[k] = 0
            for i in range(len(colors)):
                color, lobe = colors[i, c], basis[v, i]
                for k in range(len(shine)):
                    shine[k] += color * lobe[k]
            errors, squares = residual[v, c], float32(0)
            out[0, v, c], out[1, v, c] = _two_unknowns(shine, target[v, c], weights[v], rules, errors)
            for k in range(len(errors)):
                squares += weights[v, k] * errors[k] * errors[k]
            total += squares
    return total


@kernel
def _shape_gradient(batch: Batch, positions: Array, shininess: float, pulls: Array, out: Array) -> None:
    """`pulls` is (V, L, K): the cost's derivative by the logarithm of each lobe value."""
    for v in range(len(pulls)):
        views = batch.views[v]
        for i in range(len(positions)):
            light, reach = light_direction(batch, v, positions[i])
            x, y, z = float32(light[0]), float32(light[1]), float32(max(light[2], 0.0))
            gx = gy = gz = by_shininess = float32(0)
            for k in range(views.shape[1]):
                vl = views[0, k] * x + views[1, k] * y + views[2, k] * z
                by_view = pulls[v, i, k] / (float32(1.000001) + vl)
                gx, gy = gx - by_view * views[0, k], gy - by_view * views[1, k]
                gz += float32(2) * pulls[v, i, k] / (views[2, k] + z) - by_view * views[2, k]
                by_shininess += pulls[v, i, k] * log2(half_cosine_squared(views[2, k], z, vl))
            out[i, 7] += 0.5 * np.log(2.0) * shininess * by_shininess
            pull = (float64(gx), float64(gy), float64(gz))
            across = add_scaled(pull, light, -dot(pull, light))
            add_position_gradient(batch, v, scale(across, 0.5 * shininess / reach), out[i])


def solve_vertices(batch: Batch, target: Array, basis: Array, colors: Array, rules: Rules) -> Solution:
    """Emitted and specular values for (V, 3, K) displayed `target` values, given the lights' `lobes`."""
    out, residual = np.empty((2, len(target), 3), np.float32), np.empty_like(target)
    colors, shine = np.ascontiguousarray(colors, np.float32), np.empty(target.shape[2], np.float32)
    cost = _coefficients(basis, colors, target, batch.weights, rules, shine, out, residual) / (3 * len(target))
    return Solution(out[0], out[1], cost, residual, np.zeros((0, 8)))


def solve_with_gradient(batch: Batch, target: Array, lights: PhongLights, rules: Rules) -> Solution:
    """The coefficients are optimal, so the cost's gradient may hold them still."""
    basis = lobes(batch, lights.positions, lights.shininess)
    solution = solve_vertices(batch, target, basis, lights.colors, rules)
    by_shine = -solution.residual * batch.weights[:, None] * solution.specular[:, :, None]
    gradient = np.zeros((len(lights.colors), 8))
    gradient[:, 4:7] = (basis @ by_shine.transpose(0, 2, 1)).sum(axis=0)
    pulls = lights.colors.astype(np.float32) @ by_shine * basis
    _shape_gradient(batch, lights.positions, lights.shininess, pulls, gradient)
    return solution._replace(gradient=gradient)


def finish(
    samples: Samples, choices: list[tuple[PhongLights, Rules]], texel: Array | None = None, effort: float = 1.0
) -> list[Fit]:
    """Solves every vertex for each set of lights, and quantises.

    `texel` is the mean sRGB colour of a texture that will multiply the base.
    """
    values = np.empty((len(choices), 2, len(samples.rows), 3), np.float32)
    directions = np.random.default_rng(0).permutation(samples.directions())[: thinned(_DIRECTIONS, 2 * effort)]
    for a, b in spans(len(samples.rows), 128):
        batch = samples.batch(np.arange(a, b), directions)
        target = samples.displayed(batch.radiance)
        for out, (lights, rules) in zip(values, choices, strict=True):
            basis = lobes(batch, lights.positions, lights.shininess)
            weighted = batch._replace(weights=samples.weights(np.arange(a, b), directions, rules.cosine_power))
            out[:, a:b] = solve_vertices(weighted, target, basis, lights.colors, rules)[:2]
    fits = []
    for (emitted, specular), (lights, _) in zip(values, choices, strict=True):
        peak = max(float(specular.max()), 1e-6)
        base = emitted if texel is None else np.minimum(emitted / np.maximum(texel, 1e-3), MAX_TEXTURED_BASE)
        colors, zeros = (lights.colors * peak).astype(np.float32), np.zeros(len(lights.colors), np.float32)
        positions, weights = samples.to_world(lights.positions), pack_weights(specular / peak)
        fits.append(Fit(positions, colors, zeros, zeros, zeros > 0, float(lights.shininess), pack_rgbe(base), weights))
    return fits


def highlights(samples: Samples, fit: Fit, batch: Batch) -> Array:
    """(V, 3, K): the specular basis function, before each vertex's coefficient."""
    return fit.colors.T @ lobes(batch, samples.to_places(fit.positions), fit.shininess)


def predict(samples: Samples, fit: Fit, vertices: Array, batch: Batch, texel: Array | None = None) -> Array:
    """(V, 3, K) displayed values, from the quantised numbers."""
    emitted = unpack_rgbe(fit.base[vertices]) * (1 if texel is None else texel)
    return np.minimum(
        emitted[:, :, None] + unpack_weights(fit.weights[vertices])[:, :, None] * highlights(samples, fit, batch), 1
    )
