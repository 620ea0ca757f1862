"""Cameras, with the angle that the scene's picture size gives them."""

import math
from typing import Any

from pipeline.readers.blend.inside.notes import Notes


def describe(scene: Any, notes: Notes) -> list[dict[str, Any]]:
    """The active one first. `aim` is in the camera's own frame."""
    views = []
    cameras = [item for item in scene.objects if item.type == "CAMERA"]
    for item in sorted(cameras, key=lambda item: (item != scene.camera, item.name)):
        aim, fov = [0.0, 0.0, -1.0], 50.0
        if item.data.type == "PERSP":
            corners = [corner / -corner.z for corner in item.data.view_frame(scene=scene)]
            aim = [sum(corner[axis] for corner in corners) / 4 for axis in range(3)]
            angles = [math.atan(corner.y) for corner in corners]
            fov = math.degrees(max(angles) - min(angles))
            if item.data.shift_x or item.data.shift_y:
                notes.add("cameras with a shifted lens are turned instead", item.name)
        else:
            notes.add("cameras are orthographic or panoramic; a 50 degree lens is used", item.name)
        views.append({"name": item.name, "matrix": [list(row) for row in item.matrix_world], "aim": aim, "fov": fov})
    return views
