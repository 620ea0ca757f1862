"""From the radiosity mesh to the parts that are drawn."""

from dataclasses import replace

import numpy as np

from pipeline._vector import Array, unit_rows
from pipeline.gather.plan import faces_by_object
from pipeline.mesh.attributes import COLOR, COLUMNS, UVS
from pipeline.mesh.sides import triangle_of
from pipeline.mesh.topology import area_normals, compact, distinct_rows
from pipeline.radiosity.patches import white_radiance
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Light, Scene
from pipeline.shading.display import Display
from pipeline.shading.surface import mean_surfaces
from pipeline.shading.walkthrough import Fit, Part, Walkthrough, pack_rgbe
from pipeline.tracing.traceable import interpolate_attributes

_MOST_STAND_INS = 16
_SEAM_STEPS = 4096  # UVs and colours that differ by less than one of these are the same


def matte_parts(
    scene: Scene, radiosity: Radiosity, display: Display, leans: Array | None = None
) -> dict[int, tuple[Part, Array]]:
    """By object: a part with no gloss, and the node of each of its vertices. `leans` are by node."""
    mesh, scene, result = radiosity.mesh, radiosity.proxy.of(scene), {}
    surfaces, positions = mean_surfaces(scene.materials, scene.images), mesh.node_positions
    tinted = np.zeros(len(scene.objects), bool)
    tinted[
        scene.geometry.triangle_object[(scene.geometry.colors != 1).any(axis=1)[scene.geometry.triangles].any(axis=1)]
    ] = True
    for index, (item, rows) in enumerate(zip(scene.objects, faces_by_object(scene, radiosity), strict=True)):
        if not len(rows):
            continue
        material, corners = scene.materials[item.material], mesh.faces[rows]
        if material.textured or tinted[index]:
            # A node's light is shared across seams in the UVs and colours, but a vertex cannot be.
            values = interpolate_attributes(scene, positions[corners], triangle_of(mesh.facet[rows])).reshape(
                -1, COLUMNS
            )
            uvs, colors = values[:, UVS] * material.textured, values[:, COLOR].clip(0, 1)
            steps = np.rint(np.hstack([uvs, colors]) * _SEAM_STEPS + 0.123)
            first, triangles = distinct_rows(np.column_stack([corners.ravel(), steps]))
            nodes, uvs, colors = corners.ravel()[first], uvs[first], colors[first]
        else:
            nodes, triangles = np.unique(corners, return_inverse=True)
            uvs, colors = np.zeros((len(nodes), 4), np.float32), np.ones((len(nodes), 4), np.float32)
        light = radiosity.irradiance[nodes] * white_radiance(surfaces[item.material])
        part = Part(
            item.name,
            item.material,
            bool(radiosity.solid[index]),
            positions[nodes].astype(np.float32),
            radiosity.normals[nodes],
            np.ascontiguousarray(uvs),
            colors,
            triangles.reshape(-1, 3).astype(np.int32),
            pack_rgbe(np.full_like(light, 1 / display.exposure) if material.unlit else light),
            lean=leans[nodes] if leans is not None and material.has_relief else None,
        )
        result[index] = (part, nodes)
    return result


def select_triangles(part: Part, triangles: Array) -> tuple[Part, Array]:
    """Some of a matte part, and which vertices that keeps."""
    kept, faces = compact(part.triangles[triangles], len(part.positions))
    return part.with_vertices(kept, faces.astype(np.int32)), kept


def select_vertices(fit: Fit, rows: Array) -> Fit:
    return replace(fit, base=fit.base[rows], weights=fit.weights[rows])


def stand_in_lights(scene: Scene) -> list[Light]:
    """For each of the brightest emissive objects, a lamp of the same flux."""
    geometry, surfaces, found = scene.geometry, mean_surfaces(scene.materials, scene.images), []
    starts = np.searchsorted(geometry.triangle_object, np.arange(len(scene.objects) + 1))
    for index, item in enumerate(scene.objects):
        material, emission = scene.materials[item.material], np.array(surfaces[item.material].emission)
        if material.unlit or not emission.any() or starts[index] == starts[index + 1]:
            continue
        corners = geometry.positions[geometry.triangles[starts[index] : starts[index + 1]]]
        normals = area_normals(corners)
        sizes = np.linalg.norm(normals, axis=1)
        center, facing = np.average(corners.mean(axis=1), axis=0, weights=sizes), normals.sum(axis=0)
        flux = np.pi * emission * sizes.sum() * (1 + material.two_sided)
        if material.two_sided or np.linalg.norm(facing) < 0.5 * sizes.sum():
            light = Light("point", tuple((flux / (4 * np.pi)).tolist()), tuple(center.tolist()), name=item.name)
        else:
            # A spot that opens to a hemisphere falls off as the cosine squared.
            intensity, direction = tuple((flux * 1.5 / np.pi).tolist()), tuple(unit_rows(facing).tolist())
            light = Light("spot", intensity, tuple(center.tolist()), direction, 0.0, np.pi / 2, item.name)
        found.append((flux.sum(), light))
    return [light for _, light in sorted(found, key=lambda pair: -pair[0])[:_MOST_STAND_INS]]


def assemble(scene: Scene, parts: list[Part], display: Display) -> Walkthrough:
    lights = (*scene.lights, *stand_in_lights(scene))
    contents = (tuple(parts), scene.materials, scene.images, scene.cameras, display, lights, scene.sky)
    return Walkthrough(scene.name, *contents, scene.origin, scene.guide)
