"""The extended fit: lights by pursuit, smooth weights at every vertex, and a split where one set is too few.

The vertices along a split are fitted first, with a few lights of their own. Both halves inherit those
lights and keep those weights, so they agree along it.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline._vector import Array
from pipeline._work import spans
from pipeline.fit.lobes import NO_LIGHTS, Lights, design, to_places, to_world, too_near, visibility_weights
from pipeline.fit.pursuit import Pursuit, ridge_for
from pipeline.fit.samples import Samples, bounding_sphere
from pipeline.fit.smoothing import edge_links, unbend
from pipeline.fit.solvers import gram, nonnegative, smooth_nonnegative
from pipeline.mesh.topology import areas, compact
from pipeline.shading.walkthrough import Fit, pack_rgbe, pack_weights

_MOST_VERTICES = 50_000  # in one piece: its Gram matrices are held together, at 5 kB each
_FEWEST_VERTICES = 400
_STEPS, _SEAM_STEPS = 90, 40  # of descent
_EXTRA_STEPS = 200  # for an object that is far from its data
_MOST_SPLITS = 3  # deep
_SEAM_SHARE = 0.4  # of the lights
_AMBIENT = 3  # unknowns, after the lights' weights


@dataclass(frozen=True)
class Settings:
    max_lights: int
    target_error: float  # RMS, in 8-bit levels
    exposure: float
    effort: float = 1.0
    large: float = np.inf  # a region with a larger radius is split if it stays far from the target
    divisible: bool = True  # whether it may be split at all
    least_gain: float = 0.0  # 8-bit levels: lights are added while each takes this much off the error


@dataclass(frozen=True)
class Piece:
    triangles: Array  # indices into the object's
    vertices: Array  # ascending; the fit's rows are for these
    fit: Fit


@dataclass(frozen=True)
class _Region:
    samples: Samples
    vertices: Array  # of the object, as are the next
    triangles: Array
    faces: Array  # (T, 3) into `vertices`
    lights: Lights  # inherited
    pinned: Array  # (V,) bool: on a seam
    values: Array  # (V, inherited + 3): their unknowns

    def part(self, chosen: Array) -> "_Region":
        """Some of the triangles, about their own centre, with only the lights that their seams use."""
        kept, faces = compact(self.faces[chosen], len(self.vertices))
        used = np.append((self.values[kept][self.pinned[kept], :-_AMBIENT] > 0).any(axis=0), [True] * _AMBIENT)
        center, radius = bounding_sphere(self.samples.positions[kept])
        samples = replace(self.samples.select(kept), center=center, radius=radius)
        lights = to_places(samples, to_world(self.samples, self.lights.select(used[:-_AMBIENT])))
        return _Region(
            samples,
            self.vertices[kept],
            self.triangles[chosen],
            faces,
            lights,
            self.pinned[kept],
            self.values[kept][:, used],
        )


def _solve_weights(region: _Region, lights: Lights, effort: float) -> tuple[Array, float]:
    """(V, L + 3), for lights that begin with the region's own; and the squared error times the area."""
    samples, count = region.samples, len(lights.widths)
    grams, near = np.empty((len(region.vertices), count + 4, count + 4), np.float32), []
    directions = samples.directions()
    for a, b in spans(len(grams), 32):
        batch = samples.batch(np.arange(a, b), directions)
        grams[a:b] = gram(design(samples, batch, lights, visibility_weights(batch)))
        near.append(too_near(batch, lights))
    ridge = ridge_for(grams)
    x = nonnegative(grams, ridge, 30)
    x[region.pinned] = np.insert(
        region.values[region.pinned], [-_AMBIENT] * (count - len(region.lights.widths)), 0, axis=1
    )
    mesh = samples.positions, samples.frames[:, 2], region.faces
    edges, strengths = edge_links(*mesh, effort)
    barred = np.pad(np.concatenate(near), ((0, 0), (0, 3)))
    smooth_nonnegative(grams, ridge, edges, ~region.pinned, barred, strengths, x)
    unbend(*mesh, ~region.pinned & ~barred.any(axis=1), x)
    with_data = np.hstack([x, -np.ones_like(x[:, :1])])
    errors = (with_data[:, None] @ grams @ with_data[:, :, None]).ravel()
    return x, float(
        errors @ np.bincount(region.faces.ravel(), np.repeat(areas(samples.positions[region.faces]), 3), len(x))
    )


def _quantise(samples: Samples, lights: Lights, x: Array, exposure: float) -> Fit:
    peaks = x[:, :-_AMBIENT].max(axis=0, initial=0)
    lights, weights, peaks = lights.select(peaks > 0), x[:, :-_AMBIENT][:, peaks > 0], peaks[peaks > 0]
    placed = to_world(samples, lights._replace(colors=lights.colors * peaks[:, None] / exposure))
    positions, colors, widths, radii = (values.astype(np.float32) for values in placed[:4])
    base, weights = pack_rgbe(x[:, -_AMBIENT:] / exposure), np.ascontiguousarray(pack_weights(weights / peaks))
    return Fit(positions, colors, widths, radii, placed.cards, 1.0, base, weights)


def _bisect(region: _Region) -> tuple[Array, Array]:
    """The faces on each side of a cut across the longest axis, which about halves the importance."""
    centers = region.samples.positions[region.faces].mean(axis=1)
    order = np.argsort(centers[:, np.ptp(centers, axis=0).argmax()], kind="stable")
    sums = np.cumsum(region.samples.importance[region.faces[order]].sum(axis=1) + 1e-300)
    middle = np.clip(np.searchsorted(sums, sums[-1] / 2), len(order) // 5, len(order) * 4 // 5)
    return np.sort(order[:middle]), np.sort(order[middle:])


def _fit_band(band: _Region, spare: int, settings: Settings, rng: np.random.Generator) -> tuple[Lights, Array]:
    """The lights of the faces along a seam, with up to `spare` new ones, and their vertices' unknowns."""
    pursuit = Pursuit(band.samples, band.lights, rng, settings.effort)
    pursuit.grow(min(len(band.lights.widths) + spare, int(_SEAM_SHARE * settings.max_lights)), settings.target_error)
    pursuit.polish(_SEAM_STEPS)
    return pursuit.lights, _solve_weights(band, pursuit.lights, settings.effort)[0]


def _with_seam_pinned(region: _Region, seam: Array, settings: Settings, rng: np.random.Generator) -> _Region:
    band = region.part(np.flatnonzero(np.isin(region.faces, seam).any(axis=1)))
    lights, x = _fit_band(band, settings.max_lights - len(region.lights.widths), settings, rng)
    x = x[np.searchsorted(band.vertices, region.vertices[seam])]
    inherited = len(band.lights.widths)
    added = to_places(region.samples, to_world(band.samples, lights)).select(slice(inherited, None))

    # The band's inherited lights are those of the region's that its pinned vertices use, in order.
    pinned_before = np.searchsorted(region.vertices, band.vertices[band.pinned])
    columns = np.flatnonzero((region.values[pinned_before, :-_AMBIENT] > 0).any(axis=0))
    values = np.insert(region.values, [-_AMBIENT] * len(added.widths), 0, axis=1)
    values[seam] = 0
    values[seam[:, None], columns] = x[:, :inherited]
    values[seam, len(region.lights.widths) :] = x[:, inherited:]
    pinned = region.pinned.copy()
    pinned[seam] = True
    return replace(region, lights=region.lights.joined(added), pinned=pinned, values=values)


def _halves(region: _Region, settings: Settings, rng: np.random.Generator) -> list[_Region]:
    halves = _bisect(region)
    seam = np.intersect1d(region.faces[halves[0]], region.faces[halves[1]])
    if len(seam):
        region = _with_seam_pinned(region, seam, settings, rng)
    return [region.part(half) for half in halves]


def _fit_region(region: _Region, settings: Settings, rng: np.random.Generator, depth: int) -> tuple[list[Piece], float]:
    """The pieces, and their cost as in `_solve_weights`."""
    count, pieces, cost = len(region.vertices), [], np.inf
    if count <= _MOST_VERTICES or not (len(region.faces) and settings.divisible):
        pursuit = Pursuit(region.samples, region.lights, rng, settings.effort)
        pursuit.grow(settings.max_lights, settings.target_error, settings.least_gain)
        pursuit.renew(settings.target_error)
        error = pursuit.error()
        pursuit.polish(_STEPS + int(_EXTRA_STEPS * min(error / 8, 1) ** 2))
        x, cost = _solve_weights(region, pursuit.lights, settings.effort)
        pieces = [
            Piece(region.triangles, region.vertices, _quantise(region.samples, pursuit.lights, x, settings.exposure))
        ]
        has_room = len(region.lights.widths) <= settings.max_lights // 2 and settings.max_lights >= 8
        large = count > _FEWEST_VERTICES and region.samples.radius > settings.large
        if not (has_room and large and depth < _MOST_SPLITS and error > 2 * settings.target_error):
            return pieces, cost
    (left, left_cost), (right, right_cost) = (
        _fit_region(half, settings, rng, depth + 1) for half in _halves(region, settings, rng)
    )
    # A seam takes lights of its own, so a split does not always pay.
    return (left + right, left_cost + right_cost) if left_cost + right_cost < 0.9 * cost else (pieces, cost)


def fit_extended(samples: Samples, faces: Array, settings: Settings, rng: np.random.Generator) -> list[Piece]:
    """`faces` is (T, 3), into the samples' vertices. With none, weights are not smoothed."""
    count = len(samples.rows)
    whole = _Region(
        samples,
        np.arange(count),
        np.arange(len(faces)),
        faces,
        NO_LIGHTS,
        np.zeros(count, bool),
        np.zeros((count, 3), np.float32),
    )
    return _fit_region(whole, settings, rng, 0)[0]
