"""walkthrough.x3d and walkthrough.wrl: the `portable` fit in standard nodes. docs/formats.md has the limits."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import PIL.Image

from pipeline._vector import Array
from pipeline.export.flat import FlatImage, FlatLook, FlatPart
from pipeline.export.images import encode_image
from pipeline.export.nodes import Node, as_vrml, as_xml
from pipeline.export.numbers import decimal_rows, face_rows
from pipeline.export.orientation import camera_axis_angle
from pipeline.scene.types import Texture
from pipeline.shading.display import srgb_encode
from pipeline.shading.walkthrough import Fit, Walkthrough, unpack_rgbe, unpack_weights

_X3D_HEAD = b'<?xml version="1.0" encoding="UTF-8"?>\n<X3D profile="Immersive" version="4.0">\n<Scene>\n'
_X3D_TAIL = b"</Scene>\n</X3D>\n"
_VRML_HEAD = b"#VRML V2.0 utf8\n"
_MAX_LIGHTS = 8
_SKY_BANDS = 16
_POSITION_DIGITS = 7  # as many as a float32 holds
_LUMA = np.array([0.299, 0.587, 0.114])  # how Pillow makes grey


class _Picture(NamedTuple):
    node: Node
    mean: Array  # displayed values, which the vertex colours are divided by


def write_x3d_and_vrml(walkthrough: Walkthrough, look: FlatLook, x3d_path: Path, vrml_path: Path) -> None:
    """Both at once, since they share the text of their numbers."""
    uses = {_use(flat.texture) for flat in look.parts.values() if flat.texture is not None}
    pictures = [{use: _picture(look.images[use.image], use, vrml) for use in uses} for vrml in (False, True)]
    reach = max((float(np.abs(flat.part.positions).max()) for flat in look.parts.values()), default=0.0) or 1.0
    # One grid for all parts, so that vertices which they share stay together.
    decimals = max(0, _POSITION_DIGITS - math.ceil(math.log10(reach)))
    x3d_labels: set[str] = set()
    vrml_labels: set[str] = set()
    with x3d_path.open("wb") as x3d_file, vrml_path.open("wb") as vrml_file:
        x3d_file.write(_X3D_HEAD)
        vrml_file.write(_VRML_HEAD)
        for node in _setting(walkthrough):
            x3d_file.writelines(as_xml(node, x3d_labels))
            vrml_file.writelines(as_vrml(node, vrml_labels))
        for flat in look.parts.values():
            geometry = _geometry(flat, decimals)
            group = _group(flat, geometry, look, pictures[0], vrml=False)
            x3d_file.writelines(as_xml(group, x3d_labels))
            if flat.texture is not None or flat.blended:
                group = _group(flat, geometry, look, pictures[1], vrml=True)
            vrml_file.writelines(as_vrml(group, vrml_labels))
        x3d_file.write(_X3D_TAIL)


def _setting(walkthrough: Walkthrough) -> list[Node]:
    nodes = [
        Node("WorldInfo", {"title": walkthrough.name}),
        Node("NavigationInfo", {"headlight": False, "type": ["EXAMINE", "ANY"], "avatarSize": b"0.05 1.6 0.3"}),
    ]
    for camera in walkthrough.cameras:
        pose = {"position": tuple(camera.position), "orientation": camera_axis_angle(camera)}
        nodes.append(Node("Viewpoint", {"description": camera.name, "fieldOfView": math.radians(camera.fov), **pose}))
    if (sky := walkthrough.sky) is not None:
        bands = np.array_split(walkthrough.display.toned(sky), min(len(sky), _SKY_BANDS))
        fields = {"skyColor": decimal_rows(srgb_encode(np.array([band.mean(axis=(0, 1)) for band in bands])), 3)}
        if len(bands) > 1:
            fields["skyAngle"] = decimal_rows(np.linspace(0, 3.141, len(bands))[1:, None], 3)
        nodes.append(Node("Background", fields))
    return nodes


def _use(texture: Texture) -> Texture:
    """Without what goes into the texture coordinates."""
    return Texture(texture.image, wrap_u=texture.wrap_u, wrap_v=texture.wrap_v)


def _picture(image: FlatImage, use: Texture, vrml: bool) -> _Picture:
    """Textures only repeat or clamp, so a mirrored one is stored beside its mirror image."""
    pixels, mean = image.pixels, _displayed(image.mean * image.gain)
    if vrml:
        pixels, mean = _grey(pixels, mean)
    for axis, wrap in enumerate((use.wrap_v, use.wrap_u)):
        if wrap == "mirror":
            pixels = np.concatenate([pixels, np.flip(pixels, axis)], axis)
    url = encode_image(pixels, exact=False).url()
    fields = {"url": [url], "repeatS": use.wrap_u != "clamp", "repeatT": use.wrap_v != "clamp"}
    return _Picture(Node("ImageTexture", fields, label=f"image{use.image}_{use.wrap_u}_{use.wrap_v}"), mean)


def _grey(pixels: Array, mean: Array) -> tuple[Array, Array]:
    """In VRML97 a colour texture replaces the vertex colours, and with them the light. A grey one multiplies them."""
    grey = np.asarray(PIL.Image.fromarray(pixels).convert("LA"))
    # Grey is darker than the strongest channel, so it is raised until the colours that it multiplies stay under 1.
    gain = min(mean.max() / (mean @ _LUMA), 255 / max(float(np.percentile(grey[::3, ::3, 0], 98)), 1))
    raised = np.minimum(np.arange(256) * gain + 0.5, 255).astype(np.uint8)[grey[..., 0]]
    return np.dstack([raised, grey[..., 1]]), gain * (mean @ _LUMA)


def _displayed(linear: Array) -> Array:
    """sRGB that carries on above 1, so that ratios of colours survive."""
    excess = np.maximum(linear, 1)
    return srgb_encode(linear) * excess ** (1 / 2.2)


def _geometry(flat: FlatPart, decimals: int) -> dict[str, Any]:
    part = flat.part
    fields: dict[str, Any] = {
        "coordIndex": face_rows(part.triangles),
        "coord": Node("Coordinate", {"point": decimal_rows(part.positions, decimals)}),
    }
    if "portable" in part.fits:
        fields["normal"] = Node("Normal", {"vector": decimal_rows(part.normals, 4)})
    if flat.texture is not None:
        tiles = [2 if wrap == "mirror" else 1 for wrap in (flat.texture.wrap_u, flat.texture.wrap_v)]
        upward = flat.texture.coordinates(part.uvs) / tiles * (1, -1) + (0, 1)
        fields["texCoord"] = Node("TextureCoordinate", {"point": decimal_rows(upward, 5)})
    return fields


def _group(
    flat: FlatPart, geometry: dict[str, Any], look: FlatLook, pictures: dict[Texture, _Picture], vrml: bool
) -> Node:
    """One part, in a group of its own, beyond which its directional lights do not reach."""
    # Glass keeps the flat look: transparency would fade its highlights with the rest of it.
    fit = flat.part.fits.get("portable") if flat.material.transmission == 0 else None
    appearance: dict[str, Any] = {}
    colors = _displayed(flat.shown) if fit is None else unpack_rgbe(fit.base)
    if flat.texture is not None:
        picture = pictures[_use(flat.texture)]
        if fit is not None and flat.texture == flat.material.base_color_texture:
            colors = colors * srgb_encode(look.images[flat.texture.image].mean)
        colors = colors / picture.mean
        appearance["texture"] = picture.node

    lights: list[Node] = []
    transparency = 1 - float(flat.alpha.mean()) if flat.blended else 0.0
    material: dict[str, Any] = {"ambientIntensity": 1, "transparency": transparency}
    if fit is not None:
        lights, illumination = _lights(fit, flat.part.normals, colors.max(axis=0))
        colors = colors / illumination
        specular = tuple(unpack_weights(fit.weights).mean(axis=0))
        appearance["material"] = Node(
            "Material", material | {"specularColor": specular, "shininess": fit.shininess / 128}
        )
    elif flat.blended:
        lights = [_ambient_light()]
        appearance["material"] = Node("Material", material)
    if not vrml and flat.material.alpha_mode == "mask" and not flat.blended and flat.texture is not None:
        appearance |= {"alphaMode": "MASK", "alphaCutoff": min(flat.material.alpha_cutoff, 1)}

    color = Node("Color", {"color": decimal_rows(np.minimum(colors, 1), 3 if fit is None else 4)})
    shape = {
        "appearance": Node("Appearance", appearance),
        "geometry": Node("IndexedFaceSet", geometry | {"color": color}),
    }
    return Node("Group", {"children": [*lights, Node("Shape", shape)]})


def _ambient_light() -> Node:
    return Node("DirectionalLight", {"intensity": 0, "ambientIntensity": 1})


def _lights(fit: Fit, normals: Array, brightest: Array) -> tuple[list[Node], Array]:
    """The lights, and the (V, 3) factor by which their ambient and diffuse terms multiply a vertex's colour.

    Neither term depends on the view, so the caller divides the factor out and only the highlights are left.
    The ambient term has to reach `brightest`, since a colour cannot exceed 1.
    """
    strengths = fit.colors.max(axis=1, initial=0)
    kept = np.argsort(-strengths, kind="stable")[: min(np.count_nonzero(strengths), _MAX_LIGHTS)]
    needed = np.maximum(brightest, 0.5)
    hues = fit.colors[kept] / strengths[kept, None]
    white = int((hues.sum(axis=0) < needed).any())  # one more light, in place of the weakest if there is no room
    kept, hues = kept[: _MAX_LIGHTS - white], hues[: _MAX_LIGHTS - white]
    ambient = 1.0 if white else float((needed / hues.sum(axis=0)).max())
    toward = fit.positions[kept, :3]
    lights = [
        Node(
            "DirectionalLight",
            {"direction": tuple(-way), "color": tuple(hue), "intensity": strength, "ambientIntensity": ambient},
        )
        for way, hue, strength in zip(toward, hues, strengths[kept], strict=True)
    ]
    illumination = white + ambient * hues.sum(axis=0) + np.maximum(normals @ toward.T, 0) @ fit.colors[kept]
    return lights + [_ambient_light()] * white, illumination
