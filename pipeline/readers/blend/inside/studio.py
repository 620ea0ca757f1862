"""An empty scene in which Cycles works out what shader nodes give."""

from pathlib import Path
from typing import Any

import bpy


def new_studio(width: int, height: int, samples: int) -> Any:
    """Its camera stands at the origin and looks down."""
    scene = bpy.data.scenes.new("studio")
    scene.camera = bpy.data.objects.new("studio", bpy.data.cameras.new("studio"))
    scene.collection.objects.link(scene.camera)
    render, cycles = scene.render, scene.cycles
    render.engine = "CYCLES"
    render.resolution_x, render.resolution_y, render.resolution_percentage = width, height, 100
    render.image_settings.file_format, render.image_settings.color_depth = "OPEN_EXR", "32"
    render.image_settings.exr_codec = "NONE"
    cycles.samples, cycles.max_bounces = samples, 0
    cycles.use_denoising = cycles.use_adaptive_sampling = False
    # A lone sample goes through the middle of its pixel; several cover it evenly.
    cycles.pixel_filter_type, cycles.filter_width = ("BOX", 1.0) if samples > 1 else ("GAUSSIAN", 0.01)
    return scene


def shoot(scene: Any, path: Path) -> None:
    scene.render.filepath = str(path)
    bpy.ops.render.render(write_still=True, scene=scene.name)
    bpy.data.scenes.remove(scene)
