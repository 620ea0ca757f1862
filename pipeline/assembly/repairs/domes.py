"""A sky modelled as a glowing dome. It would block the sun, and take most of the mesh and the photons."""

from dataclasses import replace

import numpy as np

from pipeline.assembly.appearance import LUMINANCE, mean_color, texels_at
from pipeline.assembly.directions import dot, sky_texels
from pipeline.assembly.notes import Notes
from pipeline.assembly.probe import Hits, Probe
from pipeline.assembly.surgery import only
from pipeline.readers.model import listing
from pipeline.scene.types import Array, Scene

_LEAST_SPAN = 0.4  # of the scene's size, for each piece of a dome
_HEADROOM = 3.0  # times the height of all that stands under it
_COVER = 0.95  # of the directions above the horizon
_BLACK = 0.1  # a reflectance: a glowing shell that reflects more is a room, unless it is vast or hides a sun
_VAST = 50.0  # metres
_PLAIN_ROWS, _TEXTURED_ROWS = 64, 512
_SUN_OVER_SKY = 8.0  # lux over cd/m2, for an unlit dome, which has a colour but no luminance


def with_dome_as_sky(probe: Probe, notes: Notes) -> Scene:
    scene = probe.scene
    pieces = _dome(probe)
    if not pieces.any():
        return scene
    faces = pieces[scene.geometry.triangle_object]
    dome, rest = Probe(only(scene, faces)), only(scene, ~faces)
    low, high = Probe(rest).core
    middle = (low + high) / 2
    above = dome.look_around(middle[None]).found[0]
    if above[: len(above) // 2].mean() < _COVER:
        return scene
    notes.tell(
        f"{listing(probe.names(np.flatnonzero(pieces)), 3)} is a sky dome, so it was made the sky",
        "scene.repair.domes: false leaves it a surface",
    )
    return replace(rest, sky=_photographed(dome, middle))


def _dome(probe: Probe) -> Array:
    """Marks the glowing objects that tower over all the others."""
    scene, (low, high) = probe.scene, probe.object_bounds
    sunny = any(light.kind == "directional" for light in scene.lights)
    pieces = np.linalg.norm(high - low, axis=1) > _LEAST_SPAN * probe.size
    for index in np.flatnonzero(pieces):
        material = probe.materials[index]
        if material.unlit:  # it gives no light, so among lamps nothing says how bright it should be
            pieces[index] = sunny or not scene.lights
        else:
            black = mean_color(scene, material).max() < _BLACK
            pieces[index] = any(material.emission) and (black or sunny or probe.size > _VAST)
    if not pieces.any() or all(
        material.unlit or piece for material, piece in zip(probe.materials, pieces, strict=True)
    ):
        return np.zeros_like(pieces)
    bottom, top = low[~pieces, 1].min(), high[~pieces, 1].max()
    return pieces & (high[pieces, 1].max() - bottom > _HEADROOM * (top - bottom))


def _photographed(dome: Probe, middle: Array) -> Array:
    """The dome as a `Scene.sky`. Where it is open, the scene's own sky shows."""
    scene = dome.scene
    plain = not scene.images and (scene.geometry.colors == 1).all()
    rows = _PLAIN_ROWS if plain else _TEXTURED_ROWS
    hits = dome.cast(middle, sky_texels(rows))
    sky = np.zeros((rows, 2 * rows, 3), np.float32)
    if scene.sky is not None:
        height, width = scene.sky.shape[:2]
        sky[:] = scene.sky[np.arange(rows) * height // rows][:, np.arange(2 * rows) * width // (2 * rows)]
    sun = sum(LUMINANCE @ light.intensity for light in scene.lights if light.kind == "directional")
    for index, material in enumerate(dome.materials):
        uvs, colors = _attributes(dome, hits.where(own := hits.owner == index))
        if material.unlit:
            color = texels_at(scene, material.base_color_texture, uvs) * colors[:, :3] * material.base_color
            sky[own] = color * (sun / _SUN_OVER_SKY or 1.0)
        else:
            sky[own] = material.emission * texels_at(scene, material.emission_texture, uvs)
    return sky[:1, :1].copy() if (sky == sky[0, 0]).all() else sky


def _attributes(probe: Probe, hits: Hits) -> tuple[Array, Array]:
    """(N, 4) UV sets and (N, 4) vertex colours at the points hit."""
    geometry = probe.scene.geometry
    spokes = probe.corners(hits.triangle) - hits.point[:, None]
    weights = dot(np.cross(np.roll(spokes, -1, axis=1), np.roll(spokes, -2, axis=1)), hits.normal[:, None])
    weights /= weights.sum(axis=1, keepdims=True)
    vertices = geometry.triangles[hits.triangle]
    uvs, colors = (np.einsum("nc,nck->nk", weights, values[vertices]) for values in (geometry.uvs, geometry.colors))
    return uvs, colors
