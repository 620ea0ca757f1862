"""A reflectance of 1. Light in such a room is never absorbed, so it comes equally from everywhere, like fog."""

from dataclasses import replace

import numpy as np

from pipeline.assembly.appearance import LUMINANCE, mean_color
from pipeline.assembly.notes import Notes
from pipeline.assembly.probe import Probe
from pipeline.assembly.surgery import repainted
from pipeline.readers.model import listing, vec3
from pipeline.scene.types import Array, Material, Scene

_WHITE_PAINT = 0.8
_UNREAL = 0.95  # no paint reflects as much
_WASHED_OUT = 0.8  # a room's mean reflectance, with its openings as black


def with_real_whites(probe: Probe, eyes: Array, meant: Array, notes: Notes) -> Scene:
    """`eyes` (N, 3) stand in the rooms. `meant` marks the objects whose colour the user has set."""
    scene = probe.scene
    colors = np.array([mean_color(scene, m) * (1 - m.metallic) for m in scene.materials])
    reflectance = np.append((colors @ LUMINANCE)[[item.material for item in scene.objects]], 0)
    paint = np.array([not (any(m.emission) or m.unlit) for m in probe.materials]) & ~probe.clear[:-1] & ~meant
    unreal = paint & (reflectance[:-1] >= _UNREAL)
    if not (unreal.any() and len(eyes)):
        return scene
    hits = probe.look_around(eyes, 512)
    seen = np.where(hits.blind | probe.clear[hits.owner], -1, hits.owner)
    tint = scene.geometry.colors[scene.geometry.triangles[hits.triangle], :3].mean(axis=2) @ LUMINANCE
    washed_out = (reflectance[seen] * tint).mean(axis=1) > _WASHED_OUT
    if not np.append(unreal, False)[seen[washed_out]].any():
        return scene
    names = [probe.materials[index].name for index in np.flatnonzero(unreal)]
    notes.tell(
        f"a reflectance near 1 would wash out the room, so {listing(names, 3)} got white paint's {_WHITE_PAINT}",
        "scene.repair.whites: false keeps it",
    )

    def painted(material: Material) -> Material:
        scale = _WHITE_PAINT / mean_color(scene, material).max()
        return replace(material, base_color=vec3(scale * np.array(material.base_color)))

    return repainted(scene, unreal[scene.geometry.triangle_object], painted)
