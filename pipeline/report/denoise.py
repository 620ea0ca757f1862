"""Open Image Denoise on a path-traced picture, guided by what each pixel sees first."""

import numpy as np

from pipeline._jit import kernel
from pipeline._vector import Array, add, load, store
from pipeline.scene.types import Camera
from pipeline.tracing.camera import pixel_directions
from pipeline.tracing.rays import intersect
from pipeline.tracing.traceable import Traceable
from pipeline.tracing.world import World, find_hit


@kernel
def _first_sight(world: World, eye: Array, directions: Array, albedo: Array, normals: Array) -> None:
    for i in range(len(directions)):
        index, _, u, v = intersect(world.handle, load(eye), load(directions[i]), 0.0, np.inf)
        if index >= 0:
            hit = find_hit(world, index, u, v, load(directions[i]))
            store(albedo[i], add(add(hit.surface.albedo, hit.surface.f0), hit.surface.through))
            store(normals[i], hit.normal)


def denoised(exposed: Array, source: Traceable, camera: Camera) -> Array:
    """(H, W, 3) radiance, in which 1 is about white."""
    import pyoidn

    albedo, normals = np.zeros((2, *exposed.shape), np.float32)
    directions = pixel_directions(camera, (exposed.shape[1], exposed.shape[0]))
    eye = np.array(camera.position, np.float64)
    _first_sight(source.world, eye, directions, albedo.reshape(-1, 3), normals.reshape(-1, 3))
    return pyoidn.denoise(
        exposed.astype(np.float32), albedo=albedo.clip(0, 1), normal=normals, hdr=True, quality="fast"
    )
