"""The best lights that fixed-function OpenGL can draw: the paper's, optimised together on displayed error."""

import numpy as np

from pipeline._vector import Array
from pipeline.fit.phong import MAX_SHININESS, PhongLights, Rules, lobes, solve_vertices, solve_with_gradient
from pipeline.fit.samples import Batch, Samples, propose_lights, settle, thinned
from pipeline.fit.solvers import Adam

REFINED_RULES = Rules(clamped=True, fixed_specular=False, cosine_power=0.5)
PORTABLE_RULES = Rules(clamped=True, fixed_specular=True, cosine_power=1.0)
PORTABLE_LIGHTS = 8
_VERTICES, _DIRECTIONS, _BATCHES = 64, 96, 12
_CANDIDATES = 24
_MOST_ROUNDS = 24
_PROGRESS = 0.01  # a round that takes less than this share off the cost is idle
_LARGE = 2000  # vertices; such an object is worth a longer search
_COSINE_POWER = 0.25  # eight lights cannot serve all views, and a walking visitor sees floors and tables at a slant

_Data = tuple[Batch, Array]  # with its displayed values


def _draw(samples: Samples, rng: np.random.Generator, vertices: int) -> _Data:
    batch = samples.draw(rng, vertices, _DIRECTIONS, _COSINE_POWER)
    return batch, samples.displayed(batch.radiance)


def _allowed(lights: PhongLights, rules: Rules) -> PhongLights:
    """VRML's lights are at most 1, and only its directional ones keep to their own object."""
    positions = settle(lights.positions * (1, 1, 1, not rules.fixed_specular))
    colors = np.clip(lights.colors, 0, 1 if rules.fixed_specular else np.inf)
    return PhongLights(positions, colors, float(np.clip(lights.shininess, 1, MAX_SHININESS)))


def _descend(batches: list[_Data], lights: PhongLights, rules: Rules, steps: int) -> PhongLights:
    adam = Adam(steps)
    for turn in range(steps):
        gradient = solve_with_gradient(*batches[turn % len(batches)], lights, rules).gradient
        gradient[:, 7] = gradient[:, 7].sum()
        step = adam.step(gradient)
        brightness = lights.colors.max(axis=1, keepdims=True) + 0.2 * lights.colors.mean() + 1e-4
        positions = lights.positions + 0.35 / np.sqrt(lights.shininess + 8) * step[:, :4]
        lights = PhongLights(
            positions, lights.colors + 0.08 * brightness * step[:, 4:7], lights.shininess * np.exp(0.06 * step[0, 7])
        )
        lights = _allowed(lights, rules)
    return lights


def _move_weakest(
    data: _Data, lights: PhongLights, rules: Rules, candidates: int, rng: np.random.Generator
) -> PhongLights:
    """Descent cannot carry a light across the object, so the least useful one is tried elsewhere."""
    batch, target = data
    basis, count = lobes(batch, lights.positions, lights.shininess), len(lights.colors)
    without = [
        solve_vertices(batch, target, basis, lights.colors * (np.arange(count) != i)[:, None], rules)
        for i in range(count)
    ]
    weakest = int(np.argmin([solution.cost for solution in without]))
    best, (_, specular, _, residual, _) = (
        solve_vertices(batch, target, basis, lights.colors, rules).cost,
        without[weakest],
    )
    positions = propose_lights(rng, batch, residual.sum(axis=1) * np.sqrt(batch.weights), candidates)[0]
    positions = _allowed(lights._replace(positions=positions), rules).positions
    for position, lobe in zip(positions, lobes(batch, positions, lights.shininess).transpose(1, 0, 2), strict=True):
        varying = lobe - (lobe * batch.weights).sum(axis=1, keepdims=True)
        effect = (specular[:, :, None] + 1e-3) * varying[:, None]
        weighted = effect * batch.weights[:, None]
        trial = PhongLights(lights.positions.copy(), lights.colors.copy(), lights.shininess)
        trial.positions[weakest], basis[:, weakest] = position, lobe
        trial.colors[weakest] = (weighted * residual).sum(axis=(0, 2)) / ((weighted * effect).sum(axis=(0, 2)) + 1e-9)
        trial = _allowed(trial, rules)
        if (cost := solve_vertices(batch, target, basis, trial.colors, rules).cost) < best:
            best, lights = cost, trial
    return lights


def refine_lights(
    samples: Samples, start: PhongLights, rules: Rules, rng: np.random.Generator, effort: float
) -> PhongLights:
    patience, extra = (6, 1.5) if len(samples.rows) > _LARGE and effort >= 1 else (2, 1)
    vertices, candidates = int(extra * thinned(_VERTICES, 2 * effort)), int(extra * thinned(_CANDIDATES, effort))
    batches = [_draw(samples, rng, vertices) for _ in range(thinned(_BATCHES, effort))]
    wide = _draw(samples, rng, 2 * vertices)
    lights = start
    if rules.fixed_specular:
        kept = np.sort(np.argsort(-start.colors.sum(axis=1))[:PORTABLE_LIGHTS])
        usual = solve_with_gradient(*wide, start, REFINED_RULES).specular.mean(axis=0)
        # Without a coefficient to shadow them, the lights may have to be much fainter.
        colors = start.colors[kept] * usual
        colors /= max(colors.max(), 1)
        trials = [PhongLights(start.positions[kept], colors / 4**i, start.shininess) for i in range(6)]
        lights = min(
            (_allowed(trial, rules) for trial in trials),
            key=lambda trial: solve_with_gradient(*wide, trial, rules).cost,
        )
    best, least, idle = lights, np.inf, 0
    judge = _draw(samples, rng, 4 * vertices)
    for _ in range(round((1 if rules.fixed_specular else _MOST_ROUNDS) * min(effort, effort**2))):
        wide = _draw(samples, rng, 2 * vertices)
        for _ in range(max(2, len(lights.colors) // 3) if least < np.inf or rules.fixed_specular else 0):
            lights = _move_weakest(wide, lights, rules, candidates, rng)
        lights = _descend([batches[i] for i in rng.permutation(len(batches))], lights, rules, 25)
        cost = solve_vertices(*judge, lobes(judge[0], lights.positions, lights.shininess), lights.colors, rules).cost
        idle = 0 if cost < least * (1 - _PROGRESS) else idle + 1
        if cost < least:
            best, least = lights, cost
        if idle == patience:
            break
    return _descend(batches, best, rules, int((40 if rules.fixed_specular else 140) * effort))
