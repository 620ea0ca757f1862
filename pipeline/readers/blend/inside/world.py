"""The world as one colour, or as a panorama that Cycles renders, so that any nodes will do."""

import math
from pathlib import Path
from typing import Any

import bpy

from pipeline.readers.blend.inside.nodes import active_output, source_of, unlink, upstream
from pipeline.readers.blend.inside.studio import new_studio, shoot

_WIDEST = 4096  # pixels; a wider image is averaged down
_GRADIENT = (256, 4)  # width and samples for nodes with no image
_WITH_SUN = (1024, 16)  # about 30 samples then fall on the disc of the Sky Texture's sun


def capture(world: Any, folder: Path) -> list[float] | None:
    """Its colour, or None once `sky.exr` is written."""
    output = world and active_output(world)
    if not output:
        return list(world.color) if world else [0.0, 0.0, 0.0]
    surface = source_of(output.inputs["Surface"])
    if not surface:
        return [0.0, 0.0, 0.0]
    if surface.type == "BACKGROUND" and not upstream(surface.inputs):
        color, strength = (surface.inputs[name].default_value for name in ("Color", "Strength"))
        return [value * strength for value in color[:3]]

    nodes = upstream([output.inputs["Surface"]])
    for node in nodes:
        if node.type == "LIGHT_PATH":  # take the sky that gives light, not a backdrop for the camera
            for target in [link.to_socket for link in node.outputs["Is Camera Ray"].links]:
                unlink(target)
                if target.type == "VALUE":
                    target.default_value = 0.0
    unlink(output.inputs["Volume"])
    width, samples = _size(nodes)
    scene = new_studio(width, width // 2, samples)
    scene.world, world.cycles.sampling_method, world.cycles_visibility.camera = world, "NONE", True
    camera = scene.camera
    camera.rotation_euler = (math.pi / 2, 0, -math.pi / 2)  # along +x, which is the middle of a sky
    camera.data.type = "PANO"
    (camera.data if bpy.app.version >= (4, 0) else camera.data.cycles).panorama_type = "EQUIRECTANGULAR"
    shoot(scene, folder / "sky.exr")
    return None


def _size(nodes: set[Any]) -> tuple[int, int]:
    """The width, and the samples in each pixel."""
    if any(node.type == "TEX_SKY" for node in nodes):
        return _WITH_SUN
    widest = max((node.image.size[0] for node in nodes if getattr(node, "image", None)), default=0)
    if widest < _GRADIENT[0]:
        return _GRADIENT
    return min(widest, _WIDEST), math.ceil(widest / _WIDEST) ** 2
