"""The `gather` mode: the directional data itself, which the paper calls the original."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import device, kernel
from pipeline._vector import ZERO, Array, Vec3, add, add_scaled, dot, load, mul, normalize, scale, store
from pipeline._work import Workers
from pipeline.fit.parts import assemble, matte_parts
from pipeline.gather.directions import grid_place, vertex_frames
from pipeline.gather.gather import Gathered
from pipeline.radiosity.radiosity import Radiosity
from pipeline.render.layers import (
    SAMPLES,
    Hits,
    Paint,
    Surfaces,
    corners_of,
    end_to_end,
    interpolate,
    render_layers,
    surface_of,
)
from pipeline.render.picture import Picture
from pipeline.scene.types import Camera, Scene
from pipeline.shading.display import Display
from pipeline.shading.surface import MaterialTable
from pipeline.shading.walkthrough import unpack_rgbe

# numba has no float16, so the bits are looked up. Roots interpolate better across a highlight's edge.
_ROOT_OF_HALF = np.sqrt(np.arange(0x7C00, dtype=np.uint16).view(np.float16).astype(np.float32))


class _Data(NamedTuple):
    light: Array  # (V, 3)
    sites: Array  # (V, n) those that each vertex blends
    weights: Array  # (V, n)
    frames: Array  # (S, 3, 3)
    starts: Array  # (S,) in `bits`
    grids: Array  # (P,) 0 on a matte part
    scales: Array  # (P, 3): the unit of the data, over the f0 that it was gathered with
    bits: Array


@device
def _look_up(data: _Data, site: int, grid: int, mirrored: Vec3) -> Vec3:
    """In the direction that reflects the same way at the site, whose normal may differ from the vertex's."""
    frame = data.frames[site]
    to_eye = (-dot(mirrored, load(frame[0])), -dot(mirrored, load(frame[1])), dot(mirrored, load(frame[2])))
    row, column = grid_place(to_eye, grid)
    row, column = min(max(row, 0.0), grid - 1.001), min(max(column, 0.0), grid - 1.001)
    root, plane = ZERO, grid * grid
    for corner in range(4):
        down, right = corner >> 1, corner & 1
        at = data.starts[site] + (int(row) + down) * grid + int(column) + right
        weight = (row % 1.0 if down else 1.0 - row % 1.0) * (column % 1.0 if right else 1.0 - column % 1.0)
        texel = (
            _ROOT_OF_HALF[data.bits[at]],
            _ROOT_OF_HALF[data.bits[at + plane]],
            _ROOT_OF_HALF[data.bits[at + 2 * plane]],
        )
        root = add_scaled(root, texel, weight)
    return mul(root, root)


@kernel
def _shade(hits: Hits, surfaces: Surfaces, table: MaterialTable, data: _Data, out: Array) -> None:
    for i in range(len(out)):
        triangle, u, v = hits.triangle[i], hits.uv[i, 0], hits.uv[i, 1]
        surface, corners = surface_of(surfaces, table, triangle, u, v), corners_of(surfaces, triangle)
        color = add(surface.emission, mul(surface.albedo, interpolate(data.light, corners, u, v)))
        part, gloss = surfaces.triangle_part[triangle], ZERO
        to_eye, normal = load(hits.to_eye[i]), normalize(interpolate(surfaces.normals, corners, u, v))
        mirrored = add_scaled(scale(to_eye, -1.0), normal, 2.0 * dot(to_eye, normal))
        for k, weight in enumerate((1.0 - u - v, u, v)):
            for site, share in zip(data.sites[corners[k]], data.weights[corners[k]]):  # noqa: B905  (numba has no strict)
                if share > 0.0:
                    gloss = add_scaled(gloss, _look_up(data, site, data.grids[part], mirrored), weight * share)
        store(out[i], add(color, mul(mul(gloss, load(data.scales[part])), add(surface.f0, (1e-6, 1e-6, 1e-6)))))


def _shade_gathered(hits: Hits, surfaces: Surfaces, table: MaterialTable, data: _Data) -> Array:
    out = np.empty((len(hits.ray), 3), np.float32)
    _shade(hits, surfaces, table, data, out)
    return out


def render_gathered(
    scene: Scene,
    radiosity: Radiosity,
    gathered: Gathered,
    display: Display,
    camera: Camera,
    size: tuple[int, int],
    workers: Workers,
    samples: int = SAMPLES,
) -> Picture:
    parts, glossy = matte_parts(scene, radiosity, display), {item.index: item for item in gathered.objects}
    groups, counts = gathered.groups, [len(nodes) for _, nodes in parts.values()]
    first_site = np.cumsum([0, *(len(group.sites.vertices) for group in groups)])
    shape = (sum(counts), max((group.sites.nearest.shape[1] for group in groups), default=1))
    sites, weights = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    grids, scales = np.zeros(len(parts), np.int64), np.zeros((len(parts), 3))
    for number, ((index, (_, nodes)), end) in enumerate(zip(parts.items(), np.cumsum(counts), strict=True)):
        if item := glossy.get(index):
            group = groups[item.group]
            grids[number], scales[number] = group.grid, gathered.unit / (np.array(group.lobe.f0) + 1e-6)
            rows, own = (
                np.searchsorted(group.nodes, nodes),
                np.s_[end - len(nodes) : end, : group.sites.nearest.shape[1]],
            )
            sites[own], weights[own] = first_site[item.group] + group.sites.nearest[rows], group.sites.weights[rows]

    nodes = np.concatenate([np.zeros(0, np.int64), *(group.site_nodes for group in groups)])
    sizes = np.repeat(np.array([3 * group.grid**2 for group in groups], np.int64), np.diff(first_site))
    light = unpack_rgbe(end_to_end([part.light for part, _ in parts.values()], 4, np.uint8))
    bits = np.asarray(gathered.radiance).view(np.uint16)
    bits.flags.writeable = False  # as it is when read from the cache; one type compiles once
    frames = vertex_frames(radiosity.normals[nodes], nodes)
    data = _Data(light, sites, weights, frames, np.cumsum(sizes) - sizes, grids, scales, bits)
    walkthrough = assemble(scene, [part for part, _ in parts.values()], display)
    return render_layers(walkthrough, camera, size, workers, [Paint(_shade_gathered, (data,))], samples)[0]
