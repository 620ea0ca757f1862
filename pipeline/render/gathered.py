"""The `gather` mode: the directional data itself, which the paper calls the original."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import device, kernel
from pipeline._vector import ZERO, Array, Vec3, add, add_scaled, dot, load, mul, store
from pipeline._work import Workers
from pipeline.fit.parts import assemble, matte_parts
from pipeline.gather.directions import grid_place, vertex_frames
from pipeline.gather.gather import Gathered
from pipeline.radiosity.radiosity import Radiosity
from pipeline.render.layers import Hits, Paint, Surfaces, corners_of, end_to_end, interpolate, render_layers, surface_of
from pipeline.render.picture import Picture
from pipeline.scene.types import Camera, Scene
from pipeline.shading.display import Display
from pipeline.shading.surface import MaterialTable
from pipeline.shading.walkthrough import unpack_rgbe

# numba has no float16, so the bits are looked up. Roots interpolate better across a highlight's edge.
_ROOT_OF_HALF = np.sqrt(np.arange(0x7C00, dtype=np.uint16).view(np.float16).astype(np.float32))


class _Data(NamedTuple):
    light: Array  # (V, 3)
    frames: Array  # (V, 3, 3)
    starts: Array  # (V,) in `bits`
    grids: Array  # (P,) 0 on a matte part
    scales: Array  # (P, 3): the unit of the data, over the f0 that it was gathered with
    bits: Array


@device
def _look_up(data: _Data, vertex: int, grid: int, to_eye: Vec3) -> Vec3:
    frame = data.frames[vertex]
    row, column = grid_place(
        (dot(to_eye, load(frame[0])), dot(to_eye, load(frame[1])), dot(to_eye, load(frame[2]))), grid
    )
    row, column = min(max(row, 0.0), grid - 1.001), min(max(column, 0.0), grid - 1.001)
    root, plane = ZERO, grid * grid
    for corner in range(4):
        down, right = corner >> 1, corner & 1
        at = data.starts[vertex] + (int(row) + down) * grid + int(column) + right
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
        for k, weight in enumerate((1.0 - u - v, u, v)):
            if data.grids[part] > 0:
                gloss = add_scaled(gloss, _look_up(data, corners[k], data.grids[part], load(hits.to_eye[i])), weight)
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
) -> Picture:
    parts, glossy = matte_parts(scene, radiosity, display), {item.index: item for item in gathered.objects}
    grids, scales, starts = np.zeros(len(parts), np.int64), np.zeros((len(parts), 3)), []
    for number, (index, (_, nodes)) in enumerate(parts.items()):
        starts.append(np.zeros(len(nodes), np.int64))
        if item := glossy.get(index):
            grids[number], scales[number] = item.grid, gathered.unit / (np.array(item.f0) + 1e-6)
            starts[-1] += item.start + 3 * item.grid**2 * np.searchsorted(item.nodes, nodes)
    nodes = np.concatenate([nodes for _, nodes in parts.values()])
    light = unpack_rgbe(end_to_end([part.light for part, _ in parts.values()], 4, np.uint8))
    bits = np.asarray(gathered.radiance).view(np.uint16)
    bits.flags.writeable = False  # as it is when read from the cache; one type compiles once
    data = _Data(light, vertex_frames(radiosity.normals[nodes], nodes), np.concatenate(starts), grids, scales, bits)
    walkthrough = assemble(scene, [part for part, _ in parts.values()], display)
    return render_layers(walkthrough, camera, size, workers, [Paint(_shade_gathered, (data,))])[0]
