"""Writes `meshes.glb`, `sky.exr` if the world has a pattern, and last of all `scene.json`."""

import json
import os
from pathlib import Path
from typing import Any

import bpy

from pipeline.readers.blend.inside import cameras, materials, objects, textures, world
from pipeline.readers.blend.inside.notes import Notes, Refusal
from pipeline.readers.blend.inside.swatches import Swatches

_OLDEST = (3, 3)  # the first whose exporter keeps the strength of emission


def convert(file: str, folder: Path) -> None:
    notes = Notes()
    try:
        found = _describe(file, folder, notes)
    except Refusal as refusal:
        found = {"refusal": str(refusal)}
    (folder / "scene.json").write_text(json.dumps({**found, **vars(notes)}))


def _describe(file: str, folder: Path, notes: Notes) -> dict[str, Any]:
    swatches = Swatches()
    _open(file, notes)
    scene = bpy.context.scene
    found = {
        "units": scene.unit_settings.scale_length if scene.unit_settings.system != "NONE" else 1.0,
        "exposure": 2**scene.view_settings.exposure * scene.cycles.film_exposure,
        "cameras": cameras.describe(scene, notes),
    }
    contents = objects.as_rendered(scene, notes)
    if not contents.meshes:
        raise Refusal("no object with faces is visible in renders")
    used = {material for mesh in contents.meshes for material in mesh.materials if material}
    textures.locate([owner.node_tree for owner in (*used, scene.world) if owner], notes)
    for material in sorted(used, key=lambda material: material.name_full):
        materials.simplify(material, swatches, notes)
    for lamp in contents.lamps:
        objects.apply_lamp_nodes(lamp, swatches, notes)
    swatches.measure(folder)
    found["world"] = world.capture(scene.world, folder)
    _export(contents.meshes, scene, folder / "meshes.glb")
    return {**found, "objects": contents.objects, "lamps": contents.lamps}


def _open(file: str, notes: Notes) -> None:
    version = bpy.app.version_string
    if bpy.app.version < _OLDEST:
        raise Refusal(f"Blender {version} is too old; give the path of 3.3 or later as scene.blender")
    bpy.context.preferences.filepaths.use_scripts_auto_execute = False
    try:
        bpy.ops.wm.open_mainfile(filepath=file, load_ui=False, use_scripts=False)
    except RuntimeError:
        raise Refusal(
            f"truncated, damaged, or too new for Blender {version}; scene.blender can name a newer one"
        ) from None
    notes.may_be_outdated = tuple(bpy.data.version[:2]) > tuple(bpy.app.version[:2])
    if notes.may_be_outdated:
        notes.add(f"saved by a newer Blender than {version}, so parts may be lost; set scene.blender", "the file")
    if bpy.context.object and bpy.context.object.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for library in bpy.data.libraries:
        path = os.path.normpath(bpy.path.abspath(library.filepath))
        notes.files.append(path)
        if not library.packed_file and not os.path.isfile(path):
            notes.add("linked files are missing; what they hold is left out", library.filepath)


def _export(meshes: list[Any], scene: Any, path: Path) -> None:
    """Each mesh once, named by its number. The exporter's own idea of what is visible varies with its version."""
    collection = bpy.data.collections.new("export")
    scene.collection.children.link(collection)
    for item in list(bpy.data.objects):
        if item.name.isdigit() and not item.library:
            item.name = f"object {item.name}"
    for number, mesh in enumerate(meshes):
        collection.objects.link(bpy.data.objects.new(str(number), mesh))
    for child in list(scene.collection.children):
        if child != collection:
            scene.collection.children.unlink(child)
    for item in list(scene.collection.objects):
        scene.collection.objects.unlink(item)
    for other in list(bpy.data.scenes):
        if other != scene:
            bpy.data.scenes.remove(other)
    options = {"export_yup": False, "export_animations": False, "export_skins": False, "export_morph": False}
    if bpy.app.version < (4, 1):  # these would tint a mesh by colours that its material does not use
        options["export_colors"] = any(materials.uses_vertex_colors(x) for mesh in meshes for x in mesh.materials if x)
    bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLB", **options)
