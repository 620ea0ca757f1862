"""Groups smooth surfaces that can share a probe, and finds a place for each probe."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.fit.reflections.sight import Sight, rays_around
from pipeline.mesh.topology import components
from pipeline.shading.walkthrough import Part, Probe

_MOST_PROBES = 24
_NEAR_ENOUGH = 0.12  # m: a probe this near serves as well as one's own
_LEAST_GAIN = 5e-5  # prominent area times distance, in m3, for which another probe is drawn
_WALL_PENALTY = 1.5  # m: a probe that cannot be seen from a surface counts as this much farther
_FLAT_WORTH = 0.05  # a flat surface needs its probe only when its mirror is not drawn
_UNSEEN_WORTH = 0.03  # of a surface that no known viewpoint sees: often the outside, or the back of a mirror
_TESTED_FACES = 30_000
_FARTHEST_LOOKOUT = 0.5  # m
_WELD_CELL = 1e-3  # m
_SAMPLE_POINTS, _SAMPLE_RAYS = 96, 8
_STRAYING_COST = 0.15  # the share of the view that a probe must gain to move by its surface's own radius
_TEXELS_PER_METRE = 1600  # of prominent surface: a chrome ball half a metre wide gets 512
_SMALLEST, _LARGEST = 64, 512
_DIRECTIONS = unit_rows(np.array([d for d in np.ndindex(3, 3, 3) if np.sum(np.equal(d, 1)) in (0, 2)]) - 1.0)


class Islands(NamedTuple):
    """Connected smooth surfaces. An island has one probe, so that no seam runs across it."""

    of_triangle: list[Array]  # (T,) for each part
    radius: Array
    area: Array  # times its prominence
    lookout: Array  # (I, 3): the centre, or for a flat island a little in front of it


def find_islands(parts: Sequence[Part], mirrors: Array, prominence: Array, sight: Sight) -> Islands:
    """`mirrors` is (P,), -1 for a curved part. Surfaces in different mirrors are never connected."""
    counts = [len(part.triangles) for part in parts]
    starts = np.cumsum([0, *(len(part.positions) for part in parts)])
    positions = np.concatenate([part.positions for part in parts], dtype=np.float64)
    triangles = np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)])
    cells = np.column_stack([np.rint(positions / _WELD_CELL), np.repeat(mirrors, np.diff(starts))]).astype(np.int64)
    welded = np.unique(cells.view("V32").ravel(), return_inverse=True)[1][triangles]
    labels = components(len(positions), welded[:, :2].ravel(), welded[:, 1:].ravel())
    found, island = np.unique(labels[welded[:, 0]], return_inverse=True)

    corners = positions[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    flat = np.repeat(mirrors >= 0, counts)
    areas = np.linalg.norm(normals, axis=1) * np.repeat(prominence, counts) + 1e-30
    tested = np.random.default_rng(0).choice(len(areas), _TESTED_FACES, p=np.sqrt(areas) / np.sqrt(areas).sum())
    tested = np.unique(tested)
    seen = tested[sight.visited(corners[tested].mean(axis=1), unit_rows(normals[tested]))]

    def total(faces: Array, values: Array) -> Array:
        return np.bincount(island[faces], values[faces], len(found))

    seen_share = total(seen, areas) / (total(tested, areas) + 1e-30)
    area = np.bincount(island, areas * np.where(flat, _FLAT_WORTH, 1)) * np.maximum(seen_share, _UNSEEN_WORTH)
    # A floor may run on under a wall and out of doors, so only its seen faces say where its middle is.
    placing = ~flat | (seen_share[island] == 0)
    placing[seen] = True
    low, high, facing = np.full((len(found), 3), np.inf), np.full((len(found), 3), -np.inf), np.zeros((len(found), 3))
    np.minimum.at(low, island[placing], corners[placing].min(axis=1))
    np.maximum.at(high, island[placing], corners[placing].max(axis=1))
    np.add.at(facing, island[flat], normals[flat])
    centre, radius = (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2
    lookout = centre + unit_rows(facing) * np.minimum(radius / 4, _FARTHEST_LOOKOUT)[:, None]
    return Islands(np.split(island, np.cumsum(counts)[:-1]), radius, area, lookout)


def share_probes(islands: Islands, sight: Sight, smooth_parts: Array) -> tuple[Array, Array]:
    """The islands that get a probe, and (I,) the probe of each island. The worst served gets the next one."""
    hosts: list[int] = []
    distance, probe = np.full(len(islands.area), np.inf), np.zeros(len(islands.area), int)
    host = int(islands.area.argmax())
    while len(hosts) < _MOST_PROBES:
        seen = sight.sees(islands.lookout[host], islands.lookout, smooth_parts)
        apart = np.linalg.norm(islands.lookout - islands.lookout[host], axis=1) + _WALL_PENALTY * ~seen
        probe[apart < distance], distance = len(hosts), np.minimum(apart, distance)
        hosts.append(host)
        gain = islands.area * np.maximum(distance - _NEAR_ENOUGH, 0)
        host = int(gain.argmax())
        if gain[host] < _LEAST_GAIN:
            break
    return np.array(hosts), probe


def place_probe(
    islands: Islands, host: int, members: Sequence[Part], unseen: Array, sight: Sight, rng: np.random.Generator
) -> Array:
    """Near its host, where most of what its members reflect is in view: a centre may lie inside something else."""
    points, normals = _points_on(members, sight, rng)
    origins = np.repeat(points + sight.gap * normals, _SAMPLE_RAYS, axis=0)
    directions = rays_around(normals, _SAMPLE_RAYS, rng).reshape(-1, 3)
    triangle, distance = sight.cast(origins, directions)
    outward = ~sight.lies_on(triangle, unseen)
    sky_distance = 1e3 * (1 + islands.radius[host])
    reflected = (origins + np.minimum(distance, sky_distance)[:, None] * directions)[outward]
    steps = np.concatenate([np.zeros((1, 3)), 0.15 * _DIRECTIONS, 0.5 * _DIRECTIONS])
    places = islands.lookout[host] + islands.radius[host] * steps
    seen = sight.sees(np.repeat(places, len(reflected), axis=0), np.tile(reflected, (len(places), 1)), unseen)
    # A window or a lamp counts for more than a wall, and the sky as much as the brightest of them.
    worth, hit = np.zeros(len(reflected)), triangle[outward] >= 0
    worth[hit] = np.sqrt(sight.radiance(triangle[outward][hit]).mean(axis=1))
    worth[~hit] = worth.max(initial=0) or 1
    view = seen.reshape(len(places), -1) @ worth / (worth.sum() + 1e-30)
    # Leaving the centre costs as much again as a long step: parallax is least there.
    straying = np.linalg.norm(steps, axis=1) + 0.5 * steps.any(axis=1)
    return places[(view - _STRAYING_COST * straying).argmax()]  # type: ignore[no-any-return]


def probe_at(position: Array, radius: float, prominence: float, least_roughness: float) -> Probe:
    """A probe needs no more texels than its largest surface shows, nor than its narrowest lobe resolves."""
    wanted = min(_TEXELS_PER_METRE * radius * prominence, 2 / max(least_roughness**2, 1e-6))
    size = 2 ** round(np.log2(np.clip(wanted, _SMALLEST, _LARGEST)))
    return Probe(tuple(position.tolist()), int(size))


def _points_on(parts: Sequence[Part], sight: Sight, rng: np.random.Generator) -> tuple[Array, Array]:
    """Random triangles' centres and normals, by area, and mostly where visitors look."""
    corners = np.concatenate([part.positions[part.triangles] for part in parts], dtype=np.float64)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    areas = np.linalg.norm(normals, axis=1) + 1e-30
    tried = rng.choice(len(areas), 16 * _SAMPLE_POINTS, p=areas / areas.sum())
    points, normals = corners[tried].mean(axis=1), unit_rows(normals[tried])
    worth = np.where(sight.visited(points, normals), 1, _UNSEEN_WORTH)
    chosen = rng.choice(len(tried), _SAMPLE_POINTS, p=worth / worth.sum())
    return points[chosen], normals[chosen]
