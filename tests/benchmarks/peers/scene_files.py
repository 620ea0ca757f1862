"""Reads what handover.py wrote. The scripts here run in the peers' Python, and import nothing of `pipeline`."""

import json

import numpy as np
import OpenEXR


class SceneFiles:
    """Metres, Y up, photometric units. Each object is its material's fields and its mesh's arrays."""

    def __init__(self, folder):
        described, self._arrays = json.loads((folder / "scene.json").read_text()), np.load(folder / "scene.npz")
        self.lights, self.cameras, self.size = described["lights"], described["cameras"], described["size"]
        self.sky = self._arrays.get("sky")
        self.objects = [
            material | {name: self._arrays[f"{name}{index}"] for name in ("positions", "normals", "uvs", "triangles")}
            for index, material in enumerate(described["materials"])
        ]

    def base_texture(self, item):
        """(H, W, 4) linear colour and opacity with the factors in, top row first; 1 x 1 if there is no texture."""
        texture = item["base_color_texture"]
        pixels = self._arrays[f"image{texture['image']}"] / 255 if texture else np.ones((1, 1, 4))
        stored, opacity = pixels[..., :3], pixels[..., 3] * item["opacity"]
        color = np.where(stored <= 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4) * item["base_color"]
        if item["alpha_mode"] != "blend":
            opacity = (opacity >= item["alpha_cutoff"]) | (item["alpha_mode"] == "opaque")
        return np.dstack([color, opacity]).astype(np.float32)


def write_exr(path, radiance):
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    OpenEXR.File(header, {"RGB": np.ascontiguousarray(radiance, np.float32)}).write(str(path))
