"""Camera rays through a walkthrough: which surfaces each one sees, and how much of each.

A shader colours the hits; `render_layers` mixes the layers and filters the samples into pixels.
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pipeline._jit import inline, kernel
from pipeline._vector import (
    ONE,
    ZERO,
    Array,
    Vec3,
    accumulate,
    blend,
    cross,
    dot,
    largest,
    load,
    mix,
    mul,
    scale,
    store,
    sub,
    unit_rows,
)
from pipeline._work import Arrays, Workers, spans
from pipeline.render.picture import Picture
from pipeline.scene.types import Camera
from pipeline.shading.display import Display, srgb_encode
from pipeline.shading.sky import backdrop_at
from pipeline.shading.surface import MaterialTable, Surface, Vec4, material_table, surface_at
from pipeline.shading.walkthrough import Walkthrough
from pipeline.tracing.camera import camera_frame
from pipeline.tracing.rays import Tracer, intersect

SAMPLES = 16  # in a pixel, unless a caller asks for another square number
_SAMPLES_IN_CHUNK = 1 << 15
_MAX_LAYERS = 64
_NUDGE = 1e-4  # as a share of the distance from the eye: decides between coincident surfaces


class Surfaces(NamedTuple):
    """The parts of a walkthrough, end to end."""

    positions: Array  # (V, 3) float32
    normals: Array
    uvs: Array
    colors: Array
    triangles: Array  # (T, 3) int32, into those vertices
    triangle_part: Array  # (T,)
    part_material: Array  # (P,)
    part_start: Array  # (P + 1,) each part's first vertex


class Hits(NamedTuple):
    """Front faces that rays see, nearest first along each ray."""

    triangle: Array  # (N,) int32, in `Surfaces.triangles`
    uv: Array  # (N, 2) float64: the weights of corners 1 and 2
    to_eye: Array  # (N, 3) float64, unit
    ray: Array  # (N,) int32
    weight: Array  # (N, 3) float32: the share of the surface's own colour that reaches the eye

    def some(self, rows: Array | slice) -> "Hits":
        return Hits(*(values[rows] for values in self))


class Paint(NamedTuple):
    """One way to colour the hits."""

    # A module-level function, called as `shader(hits, surfaces, table, *arguments)`.
    # It gives each hit's own radiance, as (N, 3) float32. A fourth column, if any, dims what lies behind the hit.
    shader: Callable[..., Array]
    arguments: tuple[Any, ...]
    toned: bool = False  # its colours have been through the tone curve already


def end_to_end(arrays: list[Array], columns: int, dtype: type = np.float32) -> Array:
    return np.concatenate([np.zeros((0, columns), dtype), *arrays], dtype=dtype)


def join_parts(walkthrough: Walkthrough) -> Surfaces:
    parts = walkthrough.parts
    starts = np.cumsum([0, *(len(part.positions) for part in parts)])
    return Surfaces(
        end_to_end([part.positions for part in parts], 3),
        end_to_end([part.normals for part in parts], 3),
        end_to_end([part.uvs for part in parts], 4),
        end_to_end([part.colors for part in parts], 4),
        end_to_end([part.triangles + start for part, start in zip(parts, starts, strict=False)], 3, np.int32),
        np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.triangles) for part in parts]),
        np.array([part.material for part in parts], np.int32),
        starts,
    )


@inline
def corners_of(surfaces: Surfaces, triangle: int) -> tuple[int, int, int]:
    return surfaces.triangles[triangle, 0], surfaces.triangles[triangle, 1], surfaces.triangles[triangle, 2]


@inline
def interpolate(values: Array, corners: tuple[int, int, int], u: float, v: float) -> Vec3:
    """The first three columns of a vertex array, at a point of a triangle."""
    return blend(load(values[corners[0]]), load(values[corners[1]]), load(values[corners[2]]), u, v)


@inline
def interpolate4(values: Array, corners: tuple[int, int, int], u: float, v: float) -> Vec4:
    x, y, z = interpolate(values, corners, u, v)
    return x, y, z, (1.0 - u - v) * values[corners[0], 3] + u * values[corners[1], 3] + v * values[corners[2], 3]


@inline
def surface_of(surfaces: Surfaces, table: MaterialTable, triangle: int, u: float, v: float) -> Surface:
    corners = corners_of(surfaces, triangle)
    uvs, color = interpolate4(surfaces.uvs, corners, u, v), interpolate4(surfaces.colors, corners, u, v)
    return surface_at(table, surfaces.part_material[surfaces.triangle_part[triangle]], uvs, color)


class Obstacles:
    """Triangles for rays to meet. Their BVH is built when first needed, in whichever process that is."""

    _building = threading.Lock()

    def __init__(self, walkthrough: Walkthrough, points: Array, triangles: Array, fronts: Array) -> None:
        """`fronts` says which of `Surfaces.triangles` the first ones are. Any others are black."""
        self.fronts, self._points, self._triangles = fronts, points, triangles
        self.sky = np.ascontiguousarray(np.zeros((1, 1, 3)) if walkthrough.sky is None else walkthrough.sky, np.float32)
        self._tracer: Tracer | None = None

    def handle(self) -> int:
        with self._building:
            self._tracer = self._tracer or Tracer(self._points, self._triangles)
            return self._tracer.handle

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_tracer": None}


def _offsets(samples: int) -> Array:
    """(samples, 2) within a pixel: one in each cell of a square grid, and in each of `samples` rows and columns."""
    side = math.isqrt(samples)
    row, column = np.divmod(np.arange(samples), side)
    return np.column_stack([side * column + row + 0.5, side * (row + 1) - column - 0.5]) / samples


class _View:
    """What one camera can see, with the eye at the origin.

    All rays share the eye, so back faces are culled before the BVH is built, as a rasteriser would.
    The two sides of a sheet then never compete for a ray.
    """

    def __init__(self, walkthrough: Walkthrough, camera: Camera, size: tuple[int, int], samples: int) -> None:
        self.width, self.offsets = size[0], _offsets(samples)
        self.frame = camera_frame(camera, size)
        self.surfaces = surfaces = join_parts(walkthrough)
        self.table = material_table(walkthrough.materials, walkthrough.images)

        eye, corner, right, down = self.frame
        points = surfaces.positions - eye
        edges = corner + np.array([(0, 0), (size[0], 0), size, (0, size[1])]) @ np.array([right, down])
        outside = (points @ np.cross(edges, np.roll(edges, -1, axis=0)).T < 0) @ np.array([1, 2, 4, 8])
        in_view = np.flatnonzero(np.bitwise_and.reduce(outside[surfaces.triangles], axis=1) == 0)
        a, b, c = points[surfaces.triangles[in_view].T]
        faces_eye = np.einsum("ij,ij->i", np.cross(b - a, c - a), a) < 0
        see_through = self.table.materials["see_through"][surfaces.part_material]
        solid = np.array([part.solid for part in walkthrough.parts], bool) & ~see_through
        fronts = in_view[faces_eye]
        backs = in_view[~faces_eye & solid[surfaces.triangle_part[in_view]]]
        # Scaling about the eye moves nothing in the picture. Decals come forward, and black backs give way.
        nearer = np.repeat(1 - _NUDGE * see_through, np.diff(surfaces.part_start))[:, None]
        moved = np.concatenate([points * nearer, points * (1 + _NUDGE)], dtype=np.float32)
        triangles = np.concatenate([surfaces.triangles[fronts], surfaces.triangles[backs] + len(points)])
        self.obstacles = Obstacles(walkthrough, moved, triangles, fronts)

    def directions(self, start: int, stop: int) -> Array:
        """Of all the samples in these pixels."""
        rows, columns = np.divmod(np.arange(start, stop), self.width)
        places = (np.column_stack([columns, rows])[:, None] + self.offsets).reshape(-1, 2)
        return unit_rows(self.frame[1] + places @ self.frame[2:])


@inline
def _faces_away(surfaces: Surfaces, triangle: int, direction: Vec3) -> bool:
    a, b, c = corners_of(surfaces, triangle)
    first = load(surfaces.positions[a])
    return dot(cross(sub(load(surfaces.positions[b]), first), sub(load(surfaces.positions[c]), first)), direction) > 0


@kernel
def _walk(
    handle: int,
    origins: Array,
    directions: Array,
    cull: bool,
    fronts: Array,
    surfaces: Surfaces,
    table: MaterialTable,
    sky: Array,
    hits: Hits,
    sky_weight: Array,
    sky_radiance: Array,
) -> int:
    """Returns the number of hits, of which only as many as fit are stored."""
    count = 0
    for ray in range(len(directions)):
        direction = load(directions[ray])
        passed, near = ONE, 0.0
        for _ in range(_MAX_LAYERS):
            found, distance, u, v = intersect(handle, load(origins[ray]), direction, near, np.inf)
            if found < 0:
                store(sky_weight[ray], passed)
                store(sky_radiance[ray], backdrop_at(sky, direction))
            if not 0 <= found < len(fronts):
                break
            triangle = fronts[found]
            opacity, through = 1.0, ZERO
            if cull and _faces_away(surfaces, triangle, direction):
                opacity = 0.0
            elif table.materials[surfaces.part_material[surfaces.triangle_part[triangle]]].see_through:
                surface = surface_of(surfaces, table, triangle, u, v)
                opacity, through = surface.opacity, surface.through
            if opacity > 0.0:
                if count < len(hits.ray):
                    hits.triangle[count], hits.ray[count], hits.uv[count, 0], hits.uv[count, 1] = triangle, ray, u, v
                    store(hits.to_eye[count], scale(direction, -1.0))
                    store(hits.weight[count], scale(passed, opacity))
                count += 1
            passed = mul(passed, mix(ONE, through, opacity))
            if largest(passed) <= 0.0:
                break
            near = distance * (1.0 + 0.1 * _NUDGE)
    return count


@kernel
def _add_layers(hits: Hits, colors: Array, passed: Array, samples: Array) -> None:
    for i in range(len(colors)):
        ray = hits.ray[i]
        accumulate(samples[ray], scale(mul(load(hits.weight[i]), load(colors[i])), passed[ray]))
        if colors.shape[1] > 3:
            passed[ray] *= colors[i, 3]


def follow_rays(
    obstacles: Obstacles, origins: Array, directions: Array, surfaces: Surfaces, table: MaterialTable, *, cull: bool
) -> tuple[Hits, Array, Array]:
    """The hits, and for each ray the weight and the radiance of the sky. With `cull`, rays pass through backs."""
    sky_weight, sky = np.zeros((2, len(directions), 3), np.float32)
    room = 2 * len(directions)
    while True:
        indices = np.empty((2, room), np.int32)
        hits = Hits(indices[0], np.empty((room, 2)), np.empty((room, 3)), indices[1], np.empty((room, 3), np.float32))
        scene = obstacles.fronts, surfaces, table, obstacles.sky
        count = _walk(obstacles.handle(), origins, directions, cull, *scene, hits, sky_weight, sky)
        if count <= room:
            return Hits(*(values[:count] for values in hits)), sky_weight, sky
        room = count


def mix_layers(hits: Hits, colors: Array, sky_weight: Array, sky: Array) -> Array:
    """(R, 3): each ray's radiance, from a shader's colours."""
    samples, passed = np.zeros_like(sky), np.ones(len(sky), np.float32)
    _add_layers(hits, colors, passed, samples)
    return samples + passed[:, None] * sky_weight * sky


def _pixels(hits: Hits, sky_weight: Array, sky: Array, view: _View, display: Display, paint: Paint) -> Array:
    """(2, N, 3): radiance, and displayed values."""
    if paint.toned and sky_weight.any():
        sky = display.to_linear(display.encode(sky))
    samples = mix_layers(hits, paint.shader(hits, view.surfaces, view.table, *paint.arguments), sky_weight, sky)
    if paint.toned:
        samples = np.minimum(samples, 1 / float(display.exposure))
    displayed = srgb_encode(samples * display.exposure) if paint.toned else display.encode(samples)
    box = np.full(len(view.offsets), 1 / len(view.offsets), np.float32)
    return np.stack([box @ values.reshape(-1, len(box), 3) for values in (samples, displayed)])


def _render_pixels(span: tuple[int, int], view: _View, display: Display, paints: Sequence[Paint]) -> Arrays:
    directions = view.directions(*span)
    traced = follow_rays(view.obstacles, np.zeros_like(directions), directions, view.surfaces, view.table, cull=False)
    return {"pixels": np.stack([_pixels(*traced, view, display, paint) for paint in paints])}


def render_layers(
    walkthrough: Walkthrough,
    camera: Camera,
    size: tuple[int, int],
    workers: Workers,
    paints: Sequence[Paint],
    samples: int = SAMPLES,
) -> list[Picture]:
    """One picture for each paint, all from the same rays."""
    view = _View(walkthrough, camera, size, samples)
    display = Display(float(camera.exposure or walkthrough.display.exposure), walkthrough.display.tonemap)
    chunks = spans(size[0] * size[1], _SAMPLES_IN_CHUNK // samples)
    results = workers.map("Rendering", _render_pixels, chunks, view, display, paints)
    pixels = np.concatenate([result["pixels"] for result in results], axis=2)
    return [Picture(*pair) for pair in pixels.reshape(len(paints), 2, size[1], size[0], 3)]
