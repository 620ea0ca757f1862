"""The image files that nodes use."""

import os
from typing import Any

import bpy

from pipeline.readers.blend.inside.nodes import unlink
from pipeline.readers.blend.inside.notes import Notes


def locate(trees: list[Any], notes: Notes) -> None:
    """Notes each file, looks beside the .blend for one that has moved, and unplugs those that are missing."""
    waiting, seen = [tree for tree in trees if tree], set()
    while waiting:
        if (tree := waiting.pop()) in seen:
            continue
        seen.add(tree)
        for node in tree.nodes:
            if node.type == "GROUP" and node.node_tree:
                waiting.append(node.node_tree)
            elif node.type in ("TEX_IMAGE", "TEX_ENVIRONMENT") and not (node.image and _find(node.image, notes)):
                for output in node.outputs:
                    unlink(output)
    notes.files.sort()
    notes.omissions.sort()


def _find(image: Any, notes: Notes) -> bool:
    if image.packed_file or image.source == "GENERATED":
        return True
    path = os.path.normpath(bpy.path.abspath(image.filepath.replace("\\", "/"), library=image.library))
    if image.source == "TILED":
        notes.files += [path.replace("<UDIM>", str(tile.number)) for tile in image.tiles]
        return True
    folder, name = os.path.dirname(bpy.data.filepath), os.path.basename(path)
    nearby = (os.path.join(folder, *steps, name) for steps in ((), ("textures",), ("..", "textures")))
    for place in map(os.path.normpath, (path, *nearby)):
        notes.files.append(place)
        if os.path.isfile(place := bpy.path.resolve_ncase(place)):
            notes.files.append(place)
            if place != path:
                image.filepath = place
            return True
    notes.add("textures are missing; plain colours are used instead", image.filepath)
    return False
