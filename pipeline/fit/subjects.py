"""From the gather's output to the `Samples` of each group of glossy objects."""

from dataclasses import dataclass

import numpy as np

from pipeline._vector import Array
from pipeline.fit.samples import Samples, bounding_sphere
from pipeline.gather.directions import grid_directions, vertex_frames
from pipeline.gather.gather import Gathered
from pipeline.gather.plan import faces_by_object
from pipeline.mesh.attributes import COLOR
from pipeline.mesh.sides import triangle_of
from pipeline.mesh.topology import areas, edge_lengths
from pipeline.radiosity.patches import white_radiance
from pipeline.radiosity.radiosity import Radiosity
from pipeline.scene.types import Scene
from pipeline.shading.display import Display, srgb_encode
from pipeline.shading.surface import mean_surfaces, mean_texel
from pipeline.tracing.traceable import interpolate_attributes

_UNSEEN_IMPORTANCE = 0.03


@dataclass(frozen=True)
class Subject:
    """One group, ready to fit."""

    samples: Samples  # at its sites
    faces: Array  # (T, 3) into the samples. With a site at every vertex, they are its objects' own, in order
    texel: Array | None  # the mean sRGB colour of its base-colour texture
    exposure: float
    matte: Array | None = None  # (V, 3) `Samples.matte`, at every vertex


def _spacing(positions: Array, faces: Array) -> Array:
    """The mean length of each vertex's edges; the usual one where it has none."""
    lengths = edge_lengths(positions[faces]).ravel()
    sums, counts = (np.bincount(faces.ravel(), weights, len(positions)) for weights in (lengths, None))
    return np.where(counts > 0, sums / counts.clip(1), np.median(lengths) if len(lengths) else 0)


def subjects(scene: Scene, radiosity: Radiosity, gathered: Gathered, display: Display) -> list[Subject]:
    """For the groups that `gathered.objects` are in, in their order."""
    mesh, by_object, result = radiosity.mesh, faces_by_object(scene, radiosity), []
    surfaces, node_positions = mean_surfaces(scene.materials, scene.images), mesh.node_positions
    baked, labels = radiosity.proxy.of(scene), np.zeros(len(node_positions), np.int64)
    for number in sorted({item.group for item in gathered.objects}):
        group = gathered.groups[number]
        index, rows = scene.objects[group.objects[0]].material, np.concatenate([by_object[i] for i in group.objects])
        surface, texture = surfaces[index], scene.materials[index].base_color_texture
        faces, positions = np.searchsorted(group.nodes, mesh.faces[rows]), node_positions[group.nodes]

        labels[mesh.faces[rows]] = mesh.facet[rows, None]
        tint = interpolate_attributes(baked, positions[:, None], triangle_of(labels[group.nodes]))[:, 0, COLOR][:, :3]
        reflected = white_radiance(surface) * tint.clip(0) * surface.albedo * radiosity.irradiance[group.nodes]
        matte = ((surface.emission + reflected) * display.exposure).astype(np.float32)
        area = np.bincount(faces.ravel(), np.repeat(areas(positions[faces]), 3))

        sites, nodes = group.sites, group.site_nodes
        views, solid_angles = grid_directions(group.grid)
        center, radius = bounding_sphere(positions)
        samples = Samples(
            positions=positions[sites.vertices],
            frames=vertex_frames(radiosity.normals[nodes], nodes),
            views=views.T[None].astype(np.float32),
            solid_angles=solid_angles.astype(np.float32),
            gloss=gathered.of(number),
            rows=np.arange(len(nodes)),
            unit=gathered.unit * display.exposure,
            matte=matte[sites.vertices],
            importance=sites.collect(area * np.where(radiosity.seen[group.nodes], 1, _UNSEEN_IMPORTANCE)) + 1e-300,
            spacing=_spacing(positions[sites.vertices], site_faces := sites.faces(faces)),
            tonemap=display.tonemap,
            alpha=group.lobe.alpha,
            f0=group.lobe.f0,
            f90=group.lobe.f90,
            center=center,
            radius=radius,
        )
        texel = srgb_encode(mean_texel(scene.images, texture)) if texture else None
        result.append(Subject(samples, site_faces, texel, display.exposure, matte))
    return result
