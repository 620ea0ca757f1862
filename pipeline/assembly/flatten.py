"""From placed parts to one clean list of triangles in world space."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._errors import InputError
from pipeline.readers import limits
from pipeline.readers.model import Part, Tally, distinct_names, unit, vec3, warn
from pipeline.readers.polygons import area_vectors, position_hashes
from pipeline.readers.transforms import normal_matrices
from pipeline.scene.types import Array, Geometry, Image, Material, Scene, SceneObject

_FAR = 8  # a model further than this many of its own diagonals from the origin is moved there
_SLIVER = 1e-10  # height over length, below which a triangle is a line


def flatten(parts: Sequence[Part], images: Sequence[Image], file: Path) -> tuple[Scene, list[Part]]:
    """A scene with as yet no lamps or cameras, and the part that each of its objects came from."""
    geometry = _concatenate(parts, file)
    degenerate = _degenerate(geometry)
    duplicate = _duplicate(geometry, [part.material for part in parts]) & ~degenerate
    keep = ~(degenerate | duplicate)
    if not keep.any():
        raise InputError(f"{file}: there are no triangles to bake" + (": all have zero area" if len(keep) else ""))
    if not keep.all():
        warn(f"{file}: dropped {degenerate.sum():,} degenerate and {duplicate.sum():,} duplicate triangles")
    used, owners = np.unique(geometry.triangle_object[keep], return_inverse=True)
    geometry = replace(geometry, triangles=geometry.triangles[keep], triangle_object=owners.astype(np.int32))
    geometry = _with_sound_normals(geometry)

    low, high = geometry.positions.min(axis=0), geometry.positions.max(axis=0)
    centre = (low + high) / 2
    origin = centre if np.linalg.norm(centre) > _FAR * np.linalg.norm(high - low) else np.zeros(3)
    geometry = replace(geometry, positions=geometry.positions - origin)

    parts = [parts[index] for index in used]
    numbers = {material: number for number, material in enumerate(dict.fromkeys(part.material for part in parts))}
    objects = tuple(SceneObject(name, numbers[part.material]) for name, part in zip(_names(parts), parts, strict=True))
    materials, used_images = without_unused_images(list(numbers), images)
    return Scene(file.stem, geometry, objects, materials, used_images, origin=vec3(origin)), parts


def _concatenate(parts: Sequence[Part], file: Path) -> Geometry:
    tally = Tally(file)
    for part in parts:
        tally.add(len(part.mesh.triangles), len(part.mesh.positions), len(part.transforms))
    positions, normals = np.empty((tally.vertices, 3)), np.zeros((tally.vertices, 3), np.float32)
    uvs, colors = np.zeros((tally.vertices, 4), np.float32), np.ones((tally.vertices, 4), np.float32)
    triangles, owners = np.empty((tally.triangles, 3), np.int32), np.empty(tally.triangles, np.int32)

    places = np.concatenate([np.zeros((0, 4, 4)), *(part.transforms for part in parts)])
    all_turns, all_mirrored = normal_matrices(places[:, :3, :3]), np.linalg.det(places[:, :3, :3]) < 0
    vertices = faces = instances = slice(0, 0)
    for number, part in enumerate(parts):
        mesh, copies = part.mesh, len(part.transforms)
        instances = slice(instances.stop, instances.stop + copies)
        vertices = slice(vertices.stop, vertices.stop + copies * len(mesh.positions))
        faces = slice(faces.stop, faces.stop + copies * len(mesh.triangles))
        moved = mesh.positions @ part.transforms[:, :3, :3].mT + part.transforms[:, None, :3, 3]
        if not np.abs(moved).max(initial=0) <= limits.COORDINATE:
            raise InputError(f"{file}: {part.name!r} has a coordinate that is NaN or beyond {limits.COORDINATE:g} m")
        positions[vertices] = moved.reshape(-1, 3)
        if mesh.normals is not None:
            normals[vertices] = unit(mesh.normals @ all_turns[instances].mT).reshape(-1, 3)
        if mesh.uvs is not None:
            uvs[vertices, : mesh.uvs.shape[1]] = np.tile(mesh.uvs, (copies, 1))
        if mesh.colors is not None:
            colors[vertices] = np.tile(mesh.colors, (copies, 1))
        wound = np.where(all_mirrored[instances, None, None], mesh.triangles[:, ::-1], mesh.triangles)
        firsts = vertices.start + len(mesh.positions) * np.arange(copies)
        triangles[faces], owners[faces] = (wound + firsts[:, None, None]).reshape(-1, 3), number

    if damaged := sum(int((~np.isfinite(values)).any(axis=1).sum()) for values in (normals, uvs, colors)):
        warn(f"{file}: {damaged:,} normals, UVs or colours are NaN or infinite; flat, zero or white is used")
        normals[~np.isfinite(normals).all(axis=1)] = 0
        uvs[~np.isfinite(uvs)], colors[~np.isfinite(colors)] = 0, 1
    return Geometry(positions, normals, uvs, colors.clip(0, 1), triangles, owners)


def _degenerate(geometry: Geometry) -> Array:
    first, second, third = (geometry.positions[corners] for corners in geometry.triangles.T)
    second -= first
    third -= first
    size = np.maximum(np.einsum("ij,ij->i", second, second), np.einsum("ij,ij->i", third, third))
    return np.linalg.norm(np.cross(second, third), axis=1) <= _SLIVER * size


def _duplicate(geometry: Geometry, materials: Sequence[Material]) -> Array:
    """Triangles with the corners and winding of another. A lamp outlives a plain surface; a decal is no duplicate."""
    corners = position_hashes(geometry.positions)[geometry.triangles]
    keys = corners.sum(axis=1)
    order = np.argsort(keys)
    same = keys[order[1:]] == keys[order[:-1]]
    suspects = np.union1d(order[1:][same], order[:-1][same])
    duplicate = np.zeros(len(keys), bool)
    if len(suspects):
        layers: dict[Material | None, int] = {}
        layer = np.array([layers.setdefault(m if m.alpha_mode != "opaque" else None, len(layers)) for m in materials])
        dark = np.array([not any(material.emission) for material in materials])
        suspects = suspects[np.argsort(dark[geometry.triangle_object[suspects]], kind="stable")]
        rotation = (corners[suspects].argmin(axis=1)[:, None] + np.arange(3)) % 3
        points = geometry.positions[np.take_along_axis(geometry.triangles[suspects], rotation, axis=1)]
        rows = np.column_stack([points.reshape(-1, 9) + 0.0, layer[geometry.triangle_object[suspects]]])
        _, firsts = np.unique(rows.view(f"V{rows.shape[1] * 8}"), return_index=True)
        duplicate[np.delete(suspects, firsts)] = True
    return duplicate


def _with_sound_normals(geometry: Geometry) -> Geometry:
    """Gives flat faces vertices of their own, turns normals to their faces' front, and drops unused vertices."""
    triangles = geometry.triangles
    face_normals = unit(area_vectors(geometry.positions, triangles)).astype(np.float32)
    flat = np.logical_not(geometry.normals.any(axis=1))[triangles].any(axis=1)
    smooth = triangles[~flat]
    used, agrees = np.zeros((2, len(geometry.positions)), bool)
    used[smooth] = True
    for corners in smooth.T:
        agrees[corners[np.einsum("ij,ij->i", geometry.normals[corners], face_normals[~flat]) >= 0]] = True
    shared = np.flatnonzero(used)
    sources = np.concatenate([shared, triangles[flat].ravel()])
    renumbered = (np.cumsum(used, dtype=np.int32) - 1)[triangles]
    renumbered[flat] = np.arange(len(shared), len(sources)).reshape(-1, 3)
    normals = np.where(agrees[shared, None], geometry.normals[shared], -geometry.normals[shared])
    return Geometry(
        geometry.positions[sources],
        np.concatenate([normals, face_normals[flat].repeat(3, axis=0)]),
        geometry.uvs[sources],
        geometry.colors[sources],
        renumbered,
        geometry.triangle_object,
    )


def _names(parts: Sequence[Part]) -> list[str]:
    materials = Counter(name for name, _ in {(part.name, part.material.name) for part in parts})
    return distinct_names(f"{p.name} ({p.material.name})" if materials[p.name] > 1 else p.name for p in parts)


def without_unused_images(
    materials: list[Material], images: Sequence[Image]
) -> tuple[tuple[Material, ...], tuple[Image, ...]]:
    numbers: dict[int, int] = {}
    for index, material in enumerate(materials):
        for key, texture in material.maps.items():
            renumbered: Any = replace(texture, image=numbers.setdefault(texture.image, len(numbers)))
            materials[index] = replace(materials[index], **{key: renumbered})
    return tuple(materials), tuple(images[index] for index in numbers)
