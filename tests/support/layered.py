"""The sample yard with every map and layer, under made-up leans."""

import functools
from dataclasses import replace

import numpy as np

from pipeline._vector import unit_rows
from pipeline.fit.reflections.attach import with_reflections
from pipeline.scene.types import Camera, Image, Texture
from pipeline.shading.relief import pack_lean
from tests.support.samples import sample_walkthrough

GLOSS, SIGN, WAVES, RAMPS = range(2, 6)  # the sample's images, and then ours


def wavy_normals(side=64, slope=0.5):
    y, x = 2 * np.pi * np.mgrid[:side, :side] / side
    normals = unit_rows(np.dstack([slope * np.sin(x), slope * np.sin(2 * y), np.ones_like(x)]))
    return Image("waves", np.dstack([np.rint(127.5 + 127.5 * normals), np.full_like(x, 255)]).astype(np.uint8))


def _ramps():
    y, x = np.mgrid[:64, :64]
    return Image("ramps", np.dstack([4 * x, 40 + 3 * y, 255 - 2 * x, 255 - 3 * y]).astype(np.uint8))


def _waves(*transform, uv_set=0):
    return Texture(WAVES, uv_set, transform)


_CHANGES = {
    "floor": {"normal_texture": _waves(3, 1, 0, -1, 3, 0), "normal_scale": 0.4, "specular_texture": Texture(RAMPS)},
    "plaster": {"normal_texture": _waves(-4, 0, 0, 0, 1, 0), "occlusion_texture": Texture(RAMPS)},
    "poster": {"clearcoat": 1, "clearcoat_roughness": 0.5, "normal_texture": _waves(1, 0, 0, 0, 1, 0, uv_set=1)},
    "copper": {"clearcoat": 1, "clearcoat_normal_texture": _waves(4, 0, 0, 0, 1, 0), "clearcoat_normal_scale": 0.2},
    "plastic": {
        "sheen_color": (1, 0.8, 0.6),
        "sheen_roughness": 0.8,
        "sheen_color_texture": Texture(SIGN),
        "sheen_roughness_texture": Texture(RAMPS),
        "specular_color_texture": Texture(SIGN),
    },
    "worn": {
        "clearcoat": 1,
        "clearcoat_roughness": 0.9,
        "clearcoat_texture": Texture(RAMPS),
        "clearcoat_roughness_texture": Texture(GLOSS),
    },
    "glass": {"roughness": 0.4, "transmission_texture": Texture(RAMPS)},
    "sheet": {"normal_texture": _waves(1, 0, 0, 0, 1, 0), "normal_axes": (0, -1, 1, 0)},
}


@functools.cache
def layered_yard():
    yard = sample_walkthrough()
    materials = tuple(replace(m, **_CHANGES.get(m.name, {})) for m in yard.materials)
    parts = list(yard.parts)
    for index, part in enumerate(parts):
        if materials[part.material].has_relief:
            leans = 0.85 * unit_rows(np.array([2.5, 3, 2.5]) - part.positions)
            parts[index] = replace(part, lean=pack_lean(leans, np.full(len(leans), (-1) ** index)))
    images, cameras = (*yard.images, wavy_normals(), _ramps()), (Camera("near", (0.2, 1.4, 3), (0, 0.6, 0), fov=55),)
    yard = replace(yard, parts=tuple(parts), materials=materials, images=images, cameras=cameras, sky=None)
    return with_reflections(yard, yard.lights)
