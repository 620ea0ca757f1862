"""The shader of the `local` mode."""

from typing import NamedTuple

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import Array, Vec3, add, load, mix, mul, normalize, store, sub
from pipeline.render.layers import Hits, Surfaces, corners_of, end_to_end, interpolate, interpolate4, surface_of
from pipeline.shading.local import ambient_light, choose_highlight, lamp_table, light_point
from pipeline.shading.surface import MaterialTable
from pipeline.shading.walkthrough import Walkthrough, unpack_rgbe


class LocalLighting(NamedTuple):
    lamps: Array
    ambient: Vec3
    highlight: Array  # (P,) index into HIGHLIGHTS, or -1 on a matte part
    baked: Array  # (V, 3): what unlit materials show
    per_pixel: bool
    flat: bool
    diffuse: Array  # (V, 3) lighting at the vertices
    specular: Array  # (V, 4): the last column is the Fresnel share


def local_lighting(walkthrough: Walkthrough, eye: Vec3, shading: str, highlight: str | None) -> LocalLighting:
    lamps, parts = lamp_table(walkthrough.lights), walkthrough.parts
    models, diffuse, specular = [], [], []
    for part in parts:
        material = walkthrough.materials[part.material]
        model = choose_highlight(material, highlight)
        models.append(model if material.glossy else -1)
        if shading != "pixel":
            diffuse.append(np.empty((len(part.positions), 3), np.float32))
            specular.append(np.empty((len(part.positions), 4), np.float32))
            vertices = np.hstack([part.positions, part.normals], dtype=np.float32)
            alpha = float(material.lobe_roughness) ** 2
            _light_vertices(lamps, models[-1], alpha, np.array(eye, float), vertices, diffuse[-1], specular[-1])
    return LocalLighting(
        lamps,
        ambient_light(walkthrough),
        np.array(models, np.int64),
        end_to_end([unpack_rgbe(part.light) for part in parts], 3),
        shading == "pixel",
        shading == "flat",
        end_to_end(diffuse, 3),
        end_to_end(specular, 4),
    )


def shade_local(hits: Hits, surfaces: Surfaces, table: MaterialTable, lighting: LocalLighting) -> Array:
    colors = np.empty((len(hits.ray), 3), np.float32)
    _shade(hits, surfaces, table, lighting, colors)
    return colors


@kernel
def _light_vertices(
    lamps: Array, model: int, alpha: float, eye: Array, vertices: Array, diffuse: Array, specular: Array
) -> None:
    for i in range(len(vertices)):
        point, normal = load(vertices[i]), normalize(load(vertices[i, 3:]))
        matte, glossy, specular[i, 3] = light_point(
            lamps, model, alpha, point, normal, normalize(sub(load(eye), point))
        )
        store(diffuse[i], matte)
        store(specular[i], glossy)


@kernel
def _shade(hits: Hits, surfaces: Surfaces, table: MaterialTable, lighting: LocalLighting, colors: Array) -> None:
    for i in range(len(colors)):
        triangle, u, v = hits.triangle[i], hits.uv[i, 0], hits.uv[i, 1]
        part, corners = surfaces.triangle_part[triangle], corners_of(surfaces, triangle)
        surface = surface_of(surfaces, table, triangle, u, v)
        if lighting.per_pixel:
            point = interpolate(surfaces.positions, corners, u, v)
            normal = normalize(interpolate(surfaces.normals, corners, u, v))
            diffuse, specular, fresnel = light_point(
                lighting.lamps, lighting.highlight[part], surface.alpha, point, normal, load(hits.to_eye[i])
            )
        else:
            s, t = (0.0, 1.0) if lighting.flat else (u, v)
            diffuse = interpolate(lighting.diffuse, corners, s, t)
            red, green, blue, fresnel = interpolate4(lighting.specular, corners, s, t)
            specular = (red, green, blue)
        light = add(lighting.ambient, diffuse)
        if table.materials[surfaces.part_material[part]].unlit:
            light = interpolate(lighting.baked, corners, u, v)
        gloss = mul(mix(surface.f0, (surface.f90, surface.f90, surface.f90), fresnel), specular)
        gloss = add(gloss, mul(surface.f0, lighting.ambient))
        store(colors[i], add(add(surface.emission, mul(surface.albedo, light)), gloss))
