"""A scene as plain files, which peers/scene_files.py reads in the peers' own Python."""

import json
from dataclasses import asdict

import numpy as np

from tests.benchmarks.harness import Failed


def _check_supported(scene):
    """The peers must render the same scene, so what their scripts would drop is refused."""
    found = {"vertex colours"} if (scene.geometry.colors != 1).any() else set()
    for material in (scene.materials[item.material] for item in scene.objects):
        features = {
            f"the {material.model} model": material.model not in ("lambert", "ggx"),
            "emission or roughness textures": material.emission_texture or material.metallic_roughness_texture,
            "unlit materials": material.unlit,
            "partial transmission": 0 < material.transmission < 1,
        }
        found |= {name for name, used in features.items() if used}
    if found:
        raise Failed(f"{scene.name}: the peers' scripts do not carry over {', '.join(sorted(found))}")


def hand_over(scene, cameras, size, folder):
    """Writes scene.json and scene.npz, with one mesh for each object and the base texture's own UVs."""
    _check_supported(scene)
    geometry, arrays, objects = scene.geometry, {}, []
    for index, item in enumerate(scene.objects):
        material = scene.materials[item.material]
        used, triangles = np.unique(geometry.triangles[geometry.triangle_object == index], return_inverse=True)
        if not len(used):
            continue
        uvs = geometry.uvs[used, :2]
        if texture := material.base_color_texture:
            transform = np.reshape(texture.transform, (2, 3))
            uvs = geometry.uvs[used].reshape(-1, 2, 2)[:, texture.uv_set] @ transform[:, :2].T + transform[:, 2]
        mesh = {"positions": geometry.positions[used], "normals": geometry.normals[used], "uvs": uvs}
        arrays |= {f"{name}{len(objects)}": values.astype(np.float32) for name, values in mesh.items()}
        arrays[f"triangles{len(objects)}"] = triangles.reshape(-1, 3).astype(np.int32)
        objects.append(asdict(material) | {"f0": material.dielectric_f0, "f90": material.dielectric_f90})
    arrays |= {f"image{index}": image.pixels for index, image in enumerate(scene.images)}
    if scene.sky is not None:
        arrays["sky"] = scene.sky
    described = {
        "materials": objects,
        "lights": [asdict(light) for light in scene.lights],
        "cameras": [asdict(camera) for camera in cameras],
        "size": size,
    }
    folder.mkdir(exist_ok=True)
    (folder / "scene.json").write_text(json.dumps(described, default=float))
    np.savez(folder / "scene.npz", **arrays)
