"""The heuristic of Walter, Alppay, Lafortune, Fernandez and Greenberg (1997), section 3.2."""

import numpy as np

from pipeline._vector import Array
from pipeline.fit.phong import MAX_SHININESS, PhongLights, Rules, lobes, solve_vertices
from pipeline.fit.samples import Batch, Samples, mirror_lights, thinned
from pipeline.fit.solvers import golden_section, nonnegative

PAPER_RULES = Rules(clamped=False, fixed_specular=False, cosine_power=1.0)
_VERTICES, _DIRECTIONS, _SEARCH_STEPS = 256, 160, 8


def _place_lights(
    batch: Batch, data: Array, tie_break: Array, count: int, shininess: float
) -> tuple[PhongLights, Array]:
    """The inner loop of the paper's pseudocode. Also gives the lights' lobes."""
    positions, colors, basis = np.zeros((0, 4)), np.zeros((0, 3), np.float32), data[:, :0]
    vertices, directions = np.zeros((2, 0), int)
    for _ in range(count):
        # Subtract the effects of the existing lights, and find the maximum difference.
        difference = (data - colors.T @ basis).sum(axis=1) + tie_break
        vertex, direction = np.unravel_index(difference.argmax(), difference.shape)
        vertices, directions = np.append(vertices, vertex), np.append(directions, direction)
        # Add a directional light that causes a highlight there.
        light = mirror_lights(batch, vertices[-1:], directions[-1:], nearness=np.zeros(1))
        positions, basis = (
            np.vstack([positions, light]),
            np.concatenate([basis, lobes(batch, light, shininess)], axis=1),
        )
        # Set all the intensities to match the data at their maxima.
        systems = np.stack(
            [np.column_stack([basis[vertices, :, directions], wanted]) for wanted in data[vertices, :, directions].T]
        )
        colors = nonnegative(systems.transpose(0, 2, 1) @ systems, np.zeros(len(positions)), 100).T
    return PhongLights(positions, colors.astype(np.float64), shininess), basis


def paper_lights(samples: Samples, count: int, rng: np.random.Generator, effort: float = 1.0) -> PhongLights:
    batch = samples.draw(rng, thinned(_VERTICES, effort), _DIRECTIONS, PAPER_RULES.cosine_power)
    target = samples.displayed(batch.radiance)
    # What a vertex shows in all directions is left to its emitted value.
    data = (target - samples.displayed(batch.matte[:, :, None])) * (batch.weights[:, None] > 0)
    # Highlights clip to white; of those, the maximum is the one with the most radiance.
    tie_break = 0.01 * np.log1p(batch.gloss.sum(axis=1)) * (batch.weights > 0)

    def least_squares_error(log_shininess: float) -> float:
        lights, basis = _place_lights(batch, data, tie_break, count, np.exp(log_shininess))
        return solve_vertices(batch, target, basis, lights.colors, PAPER_RULES).cost

    best = golden_section(least_squares_error, 0, np.log(MAX_SHININESS), thinned(_SEARCH_STEPS, 2 * effort))
    return _place_lights(batch, data, tie_break, count, float(np.exp(best)))[0]
