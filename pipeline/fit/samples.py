"""The directional data of one object, as the fits read it, and how far a fit is from it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pipeline._jit import inline
from pipeline._vector import Array, Vec3, add_scaled, dot, length, load, scale, unit_rows
from pipeline.shading.display import Display, Tonemap

HELD_OUT = 8  # one direction in this many is kept from the fits, to measure them by
_MEASURED_VERTICES = 768


class Batch(NamedTuple):
    """Some vertices and some of their directions. All float32 and C-ordered."""

    places: Array  # (V, 3) positions, about the object's centre and in units of its radius
    frames: Array  # (V, 3, 3) rows: two tangents and the normal
    views: Array  # (V, 3, K) directions to the eye, in those frames
    weights: Array  # (V, K) adding up to 1 at each vertex
    gloss: Array  # (V, 3, K) exposed radiance
    matte: Array  # (V, 3) exposed radiance that is the same in all directions
    spacing: Array  # (V,) the distance to neighbouring vertices, in the units of `places`

    @property
    def radiance(self) -> Array:
        return self.gloss + self.matte[:, :, None]


Predictor = Callable[[Array, Batch], Array]  # from vertices and their batch to (V, 3, K) displayed values


@dataclass(frozen=True)
class Samples:
    positions: Array  # (S, 3)
    frames: Array  # (S, 3, 3)
    views: Array  # (1 or S, 3, K)
    solid_angles: Array  # (K,)
    gloss: Array  # (any, 3, K); times `unit`, it is exposed radiance
    rows: Array  # (S,) each vertex's row of `gloss`
    unit: float
    matte: Array  # (S, 3)
    importance: Array  # (S,) the area that each vertex stands for
    spacing: Array  # (S,)
    tonemap: Tonemap
    alpha: float
    f0: Vec3
    f90: float
    center: Array
    radius: float

    def select(self, vertices: Array) -> "Samples":
        """These vertices alone, about the same centre."""
        views = self.views if len(self.views) == 1 else self.views[vertices]
        names = ("positions", "frames", "rows", "matte", "importance", "spacing")
        return replace(self, views=views, **{name: getattr(self, name)[vertices] for name in names})

    def directions(self, held_out: bool = False) -> Array:
        # Seeded, rather than every eighth, which would be whole columns of the grid.
        order = np.random.default_rng(0).permutation(len(self.solid_angles))
        count = max(1, len(order) // HELD_OUT)
        return np.sort(order[:count] if held_out else order[count:])

    def weights(self, vertices: Array, directions: Array, cosine_power: float) -> Array:
        """`Batch.weights`."""
        heights = (self.views[vertices, 2] if len(self.views) > 1 else self.views[:, 2]).take(directions, axis=1)
        weights = self.solid_angles[directions] * np.maximum(heights, 0) ** cosine_power
        weights /= weights.sum(axis=1, keepdims=True) + 1e-30
        return weights.astype(np.float32).repeat(len(vertices) if len(self.views) == 1 else 1, axis=0)

    def batch(self, vertices: Array, directions: Array, cosine_power: float = 0.5) -> Batch:
        """A picture weighs directions by their cosine. The fits use its root, since floors are seen at a slant."""
        views = (self.views[vertices] if len(self.views) > 1 else self.views).take(directions, axis=2)
        views[:, 2] = np.maximum(views[:, 2], 1e-3)
        if len(views) == 1:
            views = views.repeat(len(vertices), axis=0)
        arrays = (
            (self.positions[vertices] - self.center) / self.radius,
            self.frames[vertices],
            views,
            self.weights(vertices, directions, cosine_power),
            np.multiply(self.gloss[self.rows[vertices]].take(directions, axis=2), self.unit, dtype=np.float32),
            self.matte[vertices],
            self.spacing[vertices] / self.radius,
        )
        return Batch(*(np.ascontiguousarray(values, np.float32) for values in arrays))

    def pick(self, rng: np.random.Generator, count: int) -> Array:
        """Vertices, stratified by importance."""
        sums = np.cumsum(self.importance)
        return np.searchsorted(sums, (np.arange(count) + rng.random(count)) / count * sums[-1]).clip(max=len(sums) - 1)

    def draw(self, rng: np.random.Generator, vertices: int, directions: int, cosine_power: float = 0.5) -> Batch:
        allowed = self.directions()
        return self.batch(self.pick(rng, vertices), rng.permutation(allowed)[:directions], cosine_power)

    def displayed(self, radiance: Array) -> Array:
        """Of (V, 3, K) exposed radiance."""
        return Display(1.0, self.tonemap).encode_planes(radiance)

    def errors(self, predictors: Iterable[Predictor], held_out: bool = True) -> list[float]:
        """Of each: RMS in 8-bit levels, as pictures show it."""
        vertices = self.pick(
            np.random.default_rng(0), min(_MEASURED_VERTICES // (1 if held_out else 3), 2 * len(self.rows))
        )
        batch = self.batch(vertices, self.directions(held_out), cosine_power=1)
        target = self.displayed(batch.radiance)
        squares = (np.einsum("vck,vk->", (each(vertices, batch) - target) ** 2, batch.weights) for each in predictors)
        return [float(255 * np.sqrt(total / (3 * batch.weights.sum() + 1e-30))) for total in squares]

    def to_world(self, lights: Array) -> Array:
        """From (L, 4) homogeneous positions among `Batch.places` to `Fit.positions`."""
        near = lights[:, 3:] > 0
        points = self.center + self.radius * lights[:, :3] / np.where(near, lights[:, 3:], 1)
        return np.hstack([np.where(near, points, unit_rows(lights[:, :3])), near]).astype(np.float32)

    def to_places(self, positions: Array) -> Array:
        """Undoes `to_world`."""
        near = positions[:, 3:] > 0
        return np.hstack([np.where(near, (positions[:, :3] - self.center) / self.radius, positions[:, :3]), near])


def thinned(count: int, effort: float) -> int:
    """How many of `count` samples a hurried fit takes."""
    return math.ceil(count * min(effort, 1))


def bounding_sphere(positions: Array) -> tuple[Array, float]:
    center = (positions.min(axis=0) + positions.max(axis=0)) / 2
    return center, float(np.linalg.norm(positions - center, axis=1).max()) or 1.0


@inline
def light_direction(batch: Batch, vertex: int, light: Array) -> tuple[Vec3, float]:
    """Towards a homogeneous light, in the vertex's frame, and the length that it had before it was normalised."""
    towards = add_scaled(load(light), load(batch.places[vertex]), -light[3])
    frame, reach = batch.frames[vertex], length(towards) + 1e-12
    return scale(
        (dot(towards, load(frame[0])), dot(towards, load(frame[1])), dot(towards, load(frame[2]))), 1 / reach
    ), reach


@inline
def add_position_gradient(batch: Batch, vertex: int, local: Vec3, out: Array) -> None:
    """Carries a gradient by the vector towards a light, in the vertex's frame, back to the light's four numbers."""
    x, y, z = local
    frame = batch.frames[vertex]
    for axis in range(3):
        value = x * frame[0, axis] + y * frame[1, axis] + z * frame[2, axis]
        out[axis] += value
        out[3] -= value * batch.places[vertex, axis]


def mirror_lights(batch: Batch, vertices: Array, directions: Array, nearness: Array) -> Array:
    """(L, 4) lights that put a highlight on each (vertex, direction), at 1 / `nearness` radii from the vertex."""
    mirrored = batch.views[vertices, :, directions] * (-1, -1, 1)
    towards = np.einsum("li,lij->lj", mirrored, batch.frames[vertices])
    return unit_rows(np.column_stack([towards + nearness[:, None] * batch.places[vertices], nearness]))


def propose_lights(rng: np.random.Generator, batch: Batch, shortfall: Array, count: int) -> tuple[Array, Array, Array]:
    """Lights at random distances, aimed where the (V, K) `shortfall` is large; and those vertices and directions."""
    sums = np.cumsum(np.maximum(shortfall, 0).astype(np.float64) ** 2 + 1e-30)
    chosen = np.searchsorted(sums, rng.random(count) * sums[-1]).clip(max=len(sums) - 1)
    vertices, directions = np.unravel_index(chosen, shortfall.shape)
    nearness = np.exp(rng.uniform(np.log(0.1), np.log(4), count)) * (rng.random(count) > 0.25)
    return mirror_lights(batch, vertices, directions, nearness), vertices, directions


def settle(lights: Array) -> Array:
    """Back onto the unit sphere after a step. A light beyond infinity, or almost there, is directional."""
    lights = unit_rows(lights)
    lights[:, 3] *= lights[:, 3] > 1e-3
    return lights
