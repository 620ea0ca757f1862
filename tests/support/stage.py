"""Small scenes built in code, and a way to read their baked light at chosen points."""

from dataclasses import dataclass, replace

import numpy as np
import trimesh

from pipeline._vector import unit_rows
from pipeline._work import Workers
from pipeline.meshing.meshing import build_mesh
from pipeline.radiosity.radiosity import solve_radiosity
from pipeline.scene.types import Camera, Geometry, Material, Scene, SceneObject
from pipeline.tracing.rays import Tracer

GREY = Material(base_color=(0.5, 0.5, 0.5))
BLACK = Material(base_color=(0.0, 0.0, 0.0))
UP, DOWN = (0, 1, 0), (0, -1, 0)


@dataclass(frozen=True)
class Shape:
    corners: np.ndarray  # (T, 3, 3)
    material: Material = GREY
    uvs: np.ndarray | None = None  # (T, 3, 2)
    normals: np.ndarray | None = None


def lamp(radiance, **changes):
    return replace(BLACK, emission=tuple(np.broadcast_to(radiance, 3).astype(float)), **changes)


def quad(center, right, up, material=GREY):
    """It faces right x up, and reaches that far each way."""
    signs = np.array([[(-1, -1), (1, -1), (1, 1)], [(-1, -1), (1, 1), (-1, 1)]])
    return Shape(np.array(center) + signs @ np.array([right, up], float), material, (signs + 1) / 2)


def floor(size, material=GREY, center=(0, 0, 0)):
    return quad(center, (size, 0, 0), (0, 0, -size), material)


def ceiling(size, material=GREY, center=(0, 0, 0)):
    return quad(center, (size, 0, 0), (0, 0, size), material)


def box(low, high, material=GREY, inward=False):
    corners = trimesh.creation.box(bounds=np.array([low, high], float)).triangles
    return Shape(corners[:, ::-1] if inward else corners, material)


def ball(center, radius, material=GREY, subdivisions=3):
    normals = trimesh.creation.icosphere(subdivisions).triangles
    return Shape(np.array(center) + radius * normals, material, None, normals)


def make_scene(shapes, eye=(0, 1.5, 1.5), target=(0, 0, 0), **fields):
    corners = np.concatenate([shape.corners for shape in shapes])
    normals, uvs = [], []
    for shape in shapes:
        flat = unit_rows(np.cross(shape.corners[:, 1] - shape.corners[:, 0], shape.corners[:, 2] - shape.corners[:, 0]))
        normals.append(np.repeat(flat[:, None], 3, axis=1) if shape.normals is None else shape.normals)
        uvs.append(np.zeros((len(flat), 3, 2)) if shape.uvs is None else shape.uvs)
    geometry = Geometry(
        corners.reshape(-1, 3),
        np.concatenate(normals).reshape(-1, 3).astype(np.float32),
        np.tile(np.concatenate(uvs).reshape(-1, 2), 2).astype(np.float32),
        np.ones((corners.size // 3, 4), np.float32),
        np.arange(corners.size // 3, dtype=np.int32).reshape(-1, 3),
        np.repeat(np.arange(len(shapes), dtype=np.int32), [len(shape.corners) for shape in shapes]),
    )
    objects = tuple(SceneObject(f"shape {i}", i) for i in range(len(shapes)))
    cameras = (Camera("eye", tuple(map(float, eye)), tuple(map(float, target))),)
    return Scene("test", geometry, objects, tuple(shape.material for shape in shapes), cameras=cameras, **fields)


def uniform_sky(radiance):
    return np.full((1, 1, 3), radiance, np.float32)


class Bake:
    def __init__(self, scene, quality="normal", threads=None, **mesh_settings):
        self.scene, self.workers = scene, Workers(threads)
        self.mesh = build_mesh(scene, quality=quality, **mesh_settings)
        self.radiosity = solve_radiosity(scene, self.mesh, self.workers, quality=quality)

    def irradiance(self, points, normal=UP, reach=1e-4):
        """(N, 3) lux on the side that faces `normal`, interpolated as a viewer would."""
        mesh, normal = self.radiosity.mesh, np.array(normal, float)
        corners = mesh.corners
        facing = unit_rows(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) @ normal > 0.5
        faces = mesh.faces[facing]
        hit, distance, uv = Tracer(mesh.node_positions, faces).cast(np.atleast_2d(points) + reach * normal, -normal)
        assert (hit >= 0).all() and (distance < 2 * reach).all(), "a point is not on the surface"
        weights = np.column_stack([1 - uv.sum(axis=1), uv])
        return np.einsum("nk,nkc->nc", weights, self.radiosity.irradiance[faces[hit]])


def grid(xs, zs, y=0.0):
    return np.array([(x, y, z) for x in xs for z in zs])


def rectangle_irradiance(points, half_width, height, radiance):
    """Exact, under a square lamp centred above the origin (the form factor of a parallel rectangle)."""

    def corner(a, b):
        a, b = a / height, b / height
        return a / np.hypot(1, a) * np.arctan(b / np.hypot(1, a)) + b / np.hypot(1, b) * np.arctan(a / np.hypot(1, b))

    x, z = points[:, 0], points[:, 2]
    return radiance / 2 * sum(corner(half_width + i * x, half_width + j * z) for i in (-1, 1) for j in (-1, 1))
