"""walkthrough.html: the web viewer and the walkthrough in one offline file. viewer/web/unpack.js reads the data."""

import base64
import html
import json
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._vector import Array
from pipeline.export.bundle import WEB_FOLDER, bundle
from pipeline.export.description import Json, describe_part, describe_scene
from pipeline.export.images import encode_image
from pipeline.scene.types import Material
from pipeline.shading.walkthrough import Part, Walkthrough, pack_rgbe

_NORMAL_STEPS = 2047  # a hundredth of the narrowest lobe's width
_MAX_SKY_WIDTH = 2048  # every WebGL2 device holds a texture this wide


class _Packer:
    """Lays arrays out for deflate: each column as differences between rows, split into planes of like bytes."""

    def __init__(self) -> None:
        self.planes: list[bytes] = []
        self.size = 0

    def store(self, key: str, values: Array) -> Json:
        if key == "normals":
            values = np.rint(values * _NORMAL_STEPS).astype(np.int16)
        elif key == "radiance":
            values = pack_rgbe(values)
        elif key == "triangles":
            values = values.reshape(-1, 1)
        size = values.itemsize
        # Floats go by their bits, so positions arrive exactly: no cracks open, and close layers stay apart.
        words = np.ascontiguousarray(values.T).view(f"i{size}")
        steps = np.diff(words, axis=1, prepend=words.dtype.type(0))
        folded = (steps << 1) ^ (steps >> (8 * size - 1))  # small negative steps get zero high bytes too
        self.planes.append(folded.view(np.uint8).reshape(-1, size).T.tobytes())
        packed = {"type": values.dtype.name, "rows": len(values), "columns": len(words), "start": self.size}
        self.size += values.nbytes
        return packed

    def deflated(self) -> bytes:
        compressor = zlib.compressobj(1, memLevel=9, strategy=zlib.Z_RLE)
        return compressor.compress(b"".join(self.planes)) + compressor.flush()


def write_page(walkthrough: Walkthrough, path: Path) -> None:
    packer = _Packer()
    described = describe_scene(replace(walkthrough, sky=_fit_sky(walkthrough.sky)), packer.store)
    parts = [_drawn(part, walkthrough.materials[part.material]) for part in walkthrough.parts if part.triangles.size]
    described["parts"] = [describe_part(part, packer.store) for part in parts]
    gloss_maps = {m.metallic_roughness_texture.image for m in walkthrough.materials if m.metallic_roughness_texture}
    described["images"] = [
        encode_image(image.pixels, exact=index in gloss_maps).url() for index, image in enumerate(walkthrough.images)
    ]
    slots = {
        "title": html.escape(walkthrough.name),
        "style": (WEB_FOLDER / "page.css").read_text(encoding="utf-8"),
        # With no "<" in it, no name can close the element.
        "description": json.dumps(described, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        "arrays": base64.b64encode(packer.deflated()).decode(),
        "script": bundle(WEB_FOLDER / "main.js"),
    }
    template = (WEB_FOLDER / "page.html").read_text(encoding="utf-8")
    path.write_bytes(re.sub(r"\{\{(\w+)\}\}", lambda slot: slots[slot[1]], template).encode(errors="replace"))


def _drawn(part: Part, material: Material) -> Part:
    """The part without what the page never reads."""
    used_sets = {texture.uv_set for texture in material.textures if texture is not None}
    fits = {name: fit for name, fit in part.fits.items() if name != "portable"}
    uvs = np.where([column // 2 in used_sets for column in range(4)], part.uvs, 0) if used_sets else part.uvs[:0]
    return replace(part, fits=fits, uvs=uvs, normals=part.normals if fits else part.normals[:0])


def _fit_sky(sky: Array | None) -> Array | None:
    while sky is not None and max(sky.shape[:2]) > _MAX_SKY_WIDTH:
        even = np.pad(sky, [(0, sky.shape[0] % 2), (0, sky.shape[1] % 2), (0, 0)], mode="edge")
        sky = (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 4
    return sky
