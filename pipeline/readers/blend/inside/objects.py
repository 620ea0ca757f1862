"""The meshes and lamps that a render would show, with modifiers, particles and instances worked out."""

import math
from typing import Any

import bpy

from pipeline.readers import limits
from pipeline.readers.blend.inside.nodes import active_output, source_of
from pipeline.readers.blend.inside.notes import Notes, Refusal
from pipeline.readers.blend.inside.swatches import Swatches

_NO_FACES = ("CURVES", "POINTCLOUD", "VOLUME", "GPENCIL", "GREASEPENCIL")


class Contents:
    def __init__(self, scene: Any, notes: Notes) -> None:
        self.meshes: list[Any] = []
        self.objects: list[dict[str, Any]] = []
        self.lamps: list[dict[str, Any]] = []
        self._notes = notes
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._placed: dict[tuple[Any, ...], dict[str, Any]] = {}
        self._instances = self._triangles = 0
        self._collections: dict[Any, list[str]] = {}
        for collection in scene.collection.children_recursive:
            for item in collection.all_objects:
                self._collections.setdefault(item, []).append(collection.name)

    def add(self, instance: Any) -> None:
        item = instance.object
        owner = (instance.parent if instance.is_instance else item).original
        matrix = [list(row) for row in instance.matrix_world]
        if item.type == "LIGHT":
            if not item.data.cycles.is_portal:
                self.lamps.append({"name": item.name, "matrix": matrix, **_lamp(item, self._notes)})
        elif item.type in _NO_FACES:
            self._notes.add("hair, point clouds, volumes and strokes are left out", owner.name)
        elif item.type == "MESH" and instance.show_self and _is_seen(item, owner) and len(item.data.polygons):
            self._count(item.data)
            number = self._mesh_number(item)
            if (key := (item.name, owner, number)) not in self._placed:
                groups = [*self._groups(owner), item.data.name]
                self._placed[key] = {"name": item.name, "mesh": number, "groups": groups, "matrices": []}
                self.objects.append(self._placed[key])
            self._placed[key]["matrices"].append(matrix)

    def _count(self, mesh: Any) -> None:
        self._instances += 1
        self._triangles += len(mesh.loops) - 2 * len(mesh.polygons)
        if self._instances > limits.INSTANCES:
            raise Refusal(f"its instances are over the limit of {limits.INSTANCES:,}")
        if self._triangles > limits.TRIANGLES:
            raise Refusal(f"its triangles are over the limit of {limits.TRIANGLES:,}")

    def _mesh_number(self, item: Any) -> int:
        materials = tuple(slot.material and slot.material.original for slot in item.material_slots)
        if (key := (item.data.as_pointer(), materials)) not in self._numbers:
            mesh = bpy.data.meshes.new_from_object(item)
            for index, material in enumerate(materials[: len(mesh.materials)]):
                mesh.materials[index] = material  # a slot may belong to the object, not its mesh
            self._numbers[key] = len(self.meshes)
            self.meshes.append(mesh)
        return self._numbers[key]

    def _groups(self, item: Any) -> list[str]:
        names = list(self._collections.get(item, ()))
        while item:
            names.append(item.name)
            item = item.parent
        return names


def as_rendered(scene: Any, notes: Notes) -> Contents:
    """Only a render engine is shown the scene as it is rendered, so this poses as one."""
    contents, failures = Contents(scene, notes), []

    class Collector(bpy.types.RenderEngine):
        bl_idname = bl_label = "COLLECTOR"

        def render(self, graph: Any) -> None:
            try:
                for instance in graph.object_instances:
                    contents.add(instance)
            except Exception as error:  # Blender would print it and go on
                failures.append(error)

    bpy.utils.register_class(Collector)
    render = scene.render
    render.engine = Collector.bl_idname
    render.use_compositing = render.use_sequencer = render.use_freestyle = render.use_border = False
    render.use_multiview = False
    render.resolution_x, render.resolution_y, render.resolution_percentage = 4, 4, 100
    if scene.camera is None:
        scene.camera = bpy.data.objects.new("stand-in", bpy.data.cameras.new("stand-in"))
        scene.collection.objects.link(scene.camera)
    layer = next((layer for layer in (bpy.context.view_layer, *scene.view_layers) if layer.use), bpy.context.view_layer)
    for other in scene.view_layers:
        other.use = other == layer
    bpy.ops.render.render()
    if failures:
        raise failures[0]
    return contents


def _is_seen(*items: Any) -> bool:
    """Boolean cutters are often hidden from every kind of ray, rather than from renders."""
    return all(item.visible_camera or item.visible_diffuse for item in items)


def _lamp(item: Any, notes: Notes) -> dict[str, Any]:
    """`power` is in watts for each of red, green and blue; for a sun, watts per square unit."""
    light = item.data
    watts = light.energy * 2 ** getattr(light, "exposure", 0.0)
    if not getattr(light, "normalize", True):
        watts *= light.area(matrix_world=item.matrix_world)
    tint = light.temperature_color if getattr(light, "use_temperature", False) else (1, 1, 1)
    lamp = {"kind": light.type, "data": light.original}
    if light.type == "SPOT":
        lamp.update(cone=light.spot_size, blend=light.spot_blend)
    elif light.type == "AREA":
        height = light.size_y if light.shape in ("RECTANGLE", "ELLIPSE") else light.size
        lamp.update(size=[light.size, height], round=light.shape in ("DISK", "ELLIPSE"))
        if bpy.app.version < (4, 0):  # Cycles then divided by 4 where it now divides by pi
            watts *= math.pi / 4
        if light.spread < math.radians(179):
            notes.add("the spread of area lamps is not kept; they shine over a hemisphere", item.name)
    if watts < 0:
        notes.add("lamps with negative power are left out", item.name)
    return {**lamp, "power": [max(watts, 0) * a * b for a, b in zip(light.color, tint, strict=True)]}


def apply_lamp_nodes(lamp: dict[str, Any], swatches: Swatches, notes: Notes) -> None:
    """In Cycles, a lamp's Emission node multiplies its power."""

    def multiply(color: Any) -> None:
        lamp["power"] = [a * b for a, b in zip(lamp["power"], color, strict=False)]

    light = lamp.pop("data")
    output = active_output(light)
    emission = output and source_of(output.inputs["Surface"])
    if not emission or emission.type != "EMISSION":
        return
    color, strength = emission.inputs["Color"], emission.inputs["Strength"]
    tint = source_of(color)
    if tint and tint.type == "BLACKBODY":
        swatches.add_blackbody(tint.inputs[0].default_value, multiply)
    else:
        multiply(color.default_value)
    multiply([strength.default_value] * 3)
    if strength.is_linked or (tint and tint.type != "BLACKBODY"):
        notes.add("IES profiles and other nodes of lamps are not read; they shine evenly", lamp["name"])
