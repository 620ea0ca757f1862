"""Takes out of occlusion maps the shadows that the bake will cast itself."""

from dataclasses import replace

import numpy as np

from pipeline.assembly.flatten import without_unused_images
from pipeline.scene.types import Array, Image, Scene, Texture

_WIDEST_DETAIL = 0.04  # metres: a wider shadow on a large face was cast by another object
_FINE_TRIANGLES = 25  # percent: the mesh is taken to hold whatever is larger than these
_FAINTEST = 0.01  # a map that darkens less than this on average is dropped


def with_fine_occlusion(scene: Scene) -> Scene:
    """Only dark lines and spots that are narrower than the triangles are left: mortar, weave and grain."""
    materials, images = list(scene.materials), list(scene.images)
    mapped = {index: m.occlusion_texture for index, m in enumerate(materials) if m.occlusion_texture}
    for source in sorted({texture.image for texture in mapped.values()}):
        users = {index: texture for index, texture in mapped.items() if texture.image == source}
        width = min(_detail_width(scene, index, texture) for index, texture in users.items())
        pixels = _fine_detail(images[source].pixels, width)
        if pixels is not None:
            images.append(Image(images[source].name, pixels))
        for index, texture in users.items():
            material = materials[index]
            gloss = material.metallic_roughness_texture
            if pixels is not None and gloss and gloss.image == source:  # the two stay in one image
                material = replace(material, metallic_roughness_texture=replace(gloss, image=len(images) - 1))
            kept = None if pixels is None else replace(texture, image=len(images) - 1)
            materials[index] = replace(material, occlusion_texture=kept)
    if not mapped:
        return scene
    used_materials, used_images = without_unused_images(materials, images)
    return replace(scene, materials=used_materials, images=used_images)


def _detail_width(scene: Scene, material: int, texture: Texture) -> float:
    """In texels."""
    geometry, size = scene.geometry, scene.images[texture.image].pixels.shape[1::-1]
    owned = np.array([item.material == material for item in scene.objects])[geometry.triangle_object]
    a, b, c = geometry.triangles[owned].T
    places, points = texture.coordinates(geometry.uvs) * size, geometry.positions
    (u1, v1), (u2, v2) = (places[b] - places[a]).T, (places[c] - places[a]).T
    texels = np.abs(u1 * v2 - u2 * v1)
    if not texels.any():
        return np.inf if not len(texels) else 0.0
    metres = np.linalg.norm(np.cross(points[b] - points[a], points[c] - points[a]), axis=1)
    widest = _WIDEST_DETAIL * np.sqrt(texels.sum() / metres.sum())
    return float(min(np.sqrt(np.percentile(texels, _FINE_TRIANGLES)), widest))


def _fine_detail(pixels: Array, width: float) -> Array | None:
    """Red is divided by its closing, which fills what is narrow and, unlike a blur, leaves no halo along an edge."""
    from scipy.ndimage import grey_closing  # slow to import, and few scenes need it

    if not 2 <= width < np.inf:
        return None
    broad = grey_closing(pixels[..., 0], size=2 * int(min(width, max(pixels.shape)) / 2) + 1)
    fine = (pixels[..., 0] + np.float32(1)) / (broad + np.float32(1))
    if fine.mean() > 1 - _FAINTEST:
        return None
    return np.dstack([np.rint(255 * fine).astype(np.uint8), pixels[..., 1:]])
