"""Finding the extended model's lights: add the most useful few, move them all, and repeat."""

import numpy as np

from pipeline._vector import Array
from pipeline.fit.lobes import Lights, design, gradient, residual, visibility_weights
from pipeline.fit.samples import Batch, Samples, propose_lights, settle, thinned
from pipeline.fit.solvers import Adam, gram, nonnegative

RIDGE = 1e-4  # of an unknown's mean effect: keeps weights small where a light barely shows
_VERTICES, _DIRECTIONS, _BATCHES = 48, 128, 16
_CANDIDATES = 80
_WIDTHS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.6)
_RADII = (0.0, 0.1, 0.2, 0.3, 0.5)  # over the distance
_CARD_SHARE, _CARD_SCALE = 0.5, 4.0  # of the candidates, and of their radii
_DARK_INTEREST = 0.5  # of an excess of light, beside a shortfall
_LARGEST_RADIUS = 3.0
_RENEWALS, _RENEWED = 3, 8  # rounds, in each of which one light in this many is replaced
_SWEEPS = 25
_FOURS = 4  # shaders take lights in fours, so after the first few they are added that way
_SETBACK = 1.1  # a smaller rise in the error may be the noise of its few samples

_Data = tuple[Batch, Array]  # with its `visibility_weights`


def ridge_for(grams: Array) -> Array:
    return RIDGE * np.einsum("vii->i", grams)[:-1] / len(grams) + 1e-12


def _solve(samples: Samples, data: _Data, lights: Lights) -> tuple[Array, Array]:
    rows = design(samples, data[0], lights, data[1])
    grams = gram(rows)
    return rows, nonnegative(grams, ridge_for(grams), _SWEEPS)


def _candidates(samples: Samples, data: _Data, errors: Array, count: int, rng: np.random.Generator) -> Lights:
    """Bright lights where the model falls short, and dark ones, of its own hue, where it is too bright."""
    batch, scales = data
    excess = errors.sum(axis=1)
    positions, vertices, directions = propose_lights(rng, batch, np.maximum(-excess, _DARK_INTEREST * excess), count)
    dark, at = excess[vertices, directions, None] > 0, (vertices, slice(None), directions)
    shown = batch.gloss[at] + dark * errors[at] / (scales[at] + 1e-20)
    colors = np.maximum(shown, 0) / (np.array(samples.f0) + 0.02 * samples.f90) + 1e-9
    reach = np.linalg.norm(positions[:, :3] - positions[:, 3:] * batch.places[vertices], axis=1)
    widths, radii = rng.choice(_WIDTHS, count), rng.choice(_RADII, count) * reach
    cards = rng.random(count) < _CARD_SHARE
    colors *= np.where(dark, -1, 1) / colors.max(axis=1, keepdims=True)
    return Lights(positions, colors, widths, radii * np.where(cards, _CARD_SCALE, 1), cards)


def _add_lights(
    samples: Samples, data: _Data, lights: Lights, count: int, offered: int, rng: np.random.Generator
) -> Lights:
    """Orthogonal least squares: a candidate scores by what it explains that a vertex's own lights cannot."""
    batch, scales = data
    rows, x = _solve(samples, data, lights)
    errors = residual(rows, x)
    candidates = _candidates(samples, data, errors, offered, rng)
    offers = design(samples, batch, candidates, scales)[:, :offered]
    used = rows[:, :-1] * (x > 0)[:, :, None]
    own, cross = gram(used).astype(np.float64), (used @ offers.transpose(0, 2, 1)).astype(np.float64)
    own += np.eye(x.shape[1]) * (1e-3 * np.einsum("vii->vi", own)[:, None] + 1e-20)
    overlap = gram(offers).astype(np.float64)
    floor = 0.02 * np.einsum("vii->vi", overlap) + 1e-3 * np.einsum("vii->i", overlap) / len(x) + 1e-20
    overlap -= cross.transpose(0, 2, 1) @ np.linalg.solve(own, cross)
    reach, wanted = np.einsum("vii->vi", overlap).copy(), -(offers @ errors.reshape(len(x), -1, 1))[:, :, 0]
    chosen: list[int] = []
    for _ in range(count):
        gains = (np.maximum(wanted, 0) ** 2 / (np.maximum(reach, 0) + floor)).sum(axis=0)
        gains[chosen] = -1
        best = int(gains.argmax())
        chosen.append(best)
        share = overlap[:, best] * ((wanted[:, best] > 0) / (np.maximum(reach[:, best], 0) + floor[:, best]))[:, None]
        wanted, reach = wanted - share * wanted[:, best, None], reach - share * overlap[:, best]
    return lights.joined(candidates.select(np.array(chosen)))


def _drop_lights(samples: Samples, data: _Data, lights: Lights, frozen: int, count: int) -> Lights:
    """Those whose loss the others make up for best, one at a time."""
    grams = gram(design(samples, data[0], lights, data[1]))
    ridge, kept = ridge_for(grams), np.arange(grams.shape[1])
    for _ in range(count):
        some = np.ascontiguousarray(grams[:, kept[:, None], kept])
        x = nonnegative(some, ridge[kept[:-1]], _SWEEPS)
        own = some[:, :-1, :-1] * (x[:, None] > 0) * (x[:, :, None] > 0) + np.diag(ridge[kept[:-1]])
        losses = (x**2 / np.einsum("vii->vi", np.linalg.inv(own))).sum(axis=0)
        kept = np.delete(kept, frozen + losses[frozen:-3].argmin())
    return lights.select(kept[:-4])


def _descend(
    samples: Samples, batches: list[_Data], lights: Lights, frozen: int, steps: int, rng: np.random.Generator
) -> Lights:
    adam, free = Adam(steps), (np.arange(len(lights.widths)) >= frozen)[:, None]
    for turn in np.resize(rng.permutation(len(batches)), steps):
        step = free * adam.step(gradient(samples, batches[turn][0], lights, *_solve(samples, batches[turn], lights)))
        alpha2 = samples.alpha**2 + lights.widths**2
        breadth = np.sqrt(alpha2 + 0.1 * lights.radii**2).clip(0.06, 0.3)
        positions = settle(lights.positions + 0.3 * breadth[:, None] * step[:, :4])
        colors = lights.colors * np.exp(0.08 * step[:, 4:7])
        widths = np.sqrt(
            np.clip(alpha2 * np.exp(0.15 * step[:, 7]) - samples.alpha**2, 0, 1 - min(samples.alpha**2, 1))
        )
        radii = np.clip(lights.radii + 0.1 * (lights.radii + 0.5 * np.sqrt(alpha2)) * step[:, 8], 0, _LARGEST_RADIUS)
        lights = Lights(positions, colors / np.abs(colors).max(axis=1, keepdims=True), widths, radii, lights.cards)
    return lights


class Pursuit:
    """The search on one object, or one region of it."""

    def __init__(self, samples: Samples, inherited: Lights, rng: np.random.Generator, effort: float) -> None:
        """The `inherited` lights come first, and stay as they are."""
        self.lights, self._frozen = inherited, len(inherited.widths)
        self._samples, self._rng, self._effort = samples, rng, effort
        self._measured: tuple[Lights, float] | None = None  # the latest `error`, and what it was of
        self._offered = thinned(_CANDIDATES, 2 * effort)
        self._batches = [self._draw(_VERTICES) for _ in range(thinned(_BATCHES, effort))]

    def _draw(self, vertices: int) -> _Data:
        batch = self._samples.draw(self._rng, thinned(vertices, 2 * self._effort), _DIRECTIONS)
        return batch, visibility_weights(batch)

    def error(self) -> float:
        """RMS in 8-bit levels, as displayed."""
        if self._measured and self._measured[0] is self.lights:
            return self._measured[1]
        squares = []
        for batch, scales in self._batches[:3]:
            errors = residual(*_solve(self._samples, (batch, scales), self.lights)) / (scales + 1e-20)
            errors = self._samples.displayed(batch.radiance + errors) - self._samples.displayed(batch.radiance)
            squares.append(np.einsum("vck,vk->", errors**2, batch.weights) / (3 * len(errors)))
        self._measured = self.lights, float(255 * np.sqrt(np.mean(squares)))
        return self._measured[1]

    def grow(self, most: int, target_error: float, least_gain: float = 0.0) -> None:
        """With `least_gain`, it also stops once two rounds together have taken less off the error for each light."""
        history: list[tuple[int, float]] = []
        while (count := len(self.lights.widths)) < most and self.error() > target_error:
            history.append((count, self.error()))
            before, error = history[max(len(history) - 3, 0)]
            if least_gain and len(history) > 2 and error - self.error() < least_gain * (count - before):
                break
            added = min(most - count, _FOURS if count >= self._frozen + 2 * _FOURS or self._effort <= 0.5 else 2)
            data = self._draw(2 * _VERTICES)
            self.lights = _add_lights(self._samples, data, self.lights, added, self._offered, self._rng)
            self.polish(16)

    def renew(self, target_error: float) -> None:
        """Descent cannot carry a light across the object, so the least useful few give way to new ones."""
        count = (len(self.lights.widths) - self._frozen) // _RENEWED
        for _ in range(int(_RENEWALS * self._effort) if count and self.error() > target_error else 0):
            data = self._draw(2 * _VERTICES)
            self.lights = _drop_lights(self._samples, data, self.lights, self._frozen, count)
            self.lights = _add_lights(self._samples, data, self.lights, count, self._offered, self._rng)
            self.polish(24)

    def polish(self, steps: int) -> None:
        """A clear setback is undone: on a very rough face, descent can push lights over the horizon for good."""
        if len(self.lights.widths) > self._frozen:
            start, error, steps = self.lights, self.error(), max(4, int(steps * self._effort))
            self.lights = _descend(self._samples, self._batches, start, self._frozen, steps, self._rng)
            if self.error() > _SETBACK * error:
                self.lights, self._measured = start, (start, error)
