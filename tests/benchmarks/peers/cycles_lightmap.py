"""Bakes one lightmap with Cycles, denoises it, and draws it: cycles_lightmap.py FOLDER TEXELS SAMPLES REPEATS

Only the bake and the denoise are timed: not starting Blender, building the scene or unwrapping it.
"""

import json
import math
import statistics
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import pyoidn
from mathutils import Matrix, Vector
from scene_files import SceneFiles

_BOUNCES = 32  # Blender's default of 4 would lose light that the reference has
_GAP_TEXELS = 3  # between islands
_VIEW_SAMPLES = 64
_WRAPS = {"repeat": "REPEAT", "clamp": "EXTEND", "mirror": "MIRROR"}


def z_up(vectors):
    return np.asarray(vectors, np.float32)[..., [0, 2, 1]] * np.float32([1, -1, 1])


def new_image(pixels):
    """From (H, W, 4) floats, top row first."""
    image = bpy.data.images.new("image", pixels.shape[1], pixels.shape[0], alpha=True, float_buffer=True)
    image.alpha_mode = "CHANNEL_PACKED"
    image.pixels.foreach_set(np.ascontiguousarray(pixels[::-1], np.float32).ravel())
    return image


def add_object(data, matrix=None):
    item = bpy.data.objects.new(data.name, data)
    item.matrix_world = matrix or Matrix()
    bpy.context.scene.collection.objects.link(item)
    return item


class Graph:
    """Builds a node tree from nested calls."""

    def __init__(self, tree):
        self.tree = tree
        tree.nodes.clear()

    def node(self, kind, inputs=None, **properties):
        node = self.tree.nodes.new(f"ShaderNode{kind}")
        for name, value in properties.items():
            setattr(node, name, value)
        for name, value in (inputs or {}).items():
            if isinstance(value, bpy.types.NodeSocket):
                self.tree.links.new(value, node.inputs[name])
            else:
                node.inputs[name].default_value = value
        return node

    def __call__(self, kind, inputs=None, output=0, **properties):
        return self.node(kind, inputs, **properties).outputs[output]

    def mix(self, share, first, second):
        return self("MixShader", {0: share, 1: first, 2: second})

    def add(self, first, second):
        return self("AddShader", {0: first, 1: second})


def base_of(graph, files, item):
    """Sockets or values: colour, opacity."""
    pixels, texture = files.base_texture(item), item["base_color_texture"]
    if not texture:
        return (*pixels[0, 0, :3], 1), float(pixels[0, 0, 3])
    uvs = graph("UVMap", uv_map="texture")
    return graph.node("TexImage", {"Vector": uvs}, image=new_image(pixels), extension=_WRAPS[texture["wrap_u"]]).outputs


def thin_glass(graph, item, color):
    """Transparent rather than refracting, since Cycles sends no shadow rays through real glass."""
    head_on = 2 * max(item["f0"]) / (1 + max(item["f0"]))
    fresnel = graph("Math", {0: graph("LayerWeight", {"Blend": 0.5}, "Facing"), 1: 5}, operation="POWER")
    reflected = graph("Math", {0: fresnel, 1: item["f90"] - head_on, 2: head_on}, operation="MULTIPLY_ADD")
    mirror = graph("BsdfAnisotropic", {"Color": (1, 1, 1, 1), "Roughness": item["roughness"]})
    return graph.mix(reflected, graph("BsdfTransparent", {"Color": color}), mirror)


def set_material(material, files, item, lightmap, baked):
    """The scene's own material; or, once `baked`, one that shows its colour times the lightmap."""
    graph = Graph(material.node_tree)
    color, opacity = base_of(graph, files, item)
    target = graph.node("TexImage", {"Vector": graph("UVMap", uv_map="lightmap")}, image=lightmap, extension="EXTEND")
    material.node_tree.nodes.active = target
    if item["transmission"]:
        shader = thin_glass(graph, item, color)
    elif baked:
        tint = color[:3] if isinstance(color, tuple) else color
        shader = graph(
            "Emission", {"Color": graph("VectorMath", {0: tint, 1: target.outputs[0]}, operation="MULTIPLY")}
        )
    elif item["f90"] or item["metallic"]:
        metallic = min(item["metallic"], 0.99)  # with no diffuse lobe at all, the lightmap would be black
        gloss = {"Metallic": metallic, "Roughness": item["roughness"], "IOR": item["ior"]}
        shader = graph("BsdfPrincipled", {"Base Color": color, "Specular IOR Level": item["specular"] / 2, **gloss})
    else:
        shader = graph("BsdfDiffuse", {"Color": color})
    if any(item["emission"]):
        shader = graph.add(shader, graph("Emission", {"Color": (*item["emission"], 1)}))
    if not item["two_sided"] and not item["transmission"]:
        # Cycles reflects and emits from both sides unless told otherwise.
        shader = graph("MixShader", {0: graph("NewGeometry", output="Backfacing"), 1: shader})
    if item["alpha_mode"] != "opaque":
        shader = graph.mix(opacity, graph("BsdfTransparent"), shader)
    graph.node("OutputMaterial", {"Surface": shader})
    material.cycles.emission_sampling = "NONE" if baked else "FRONT_BACK" if item["two_sided"] else "FRONT"


def add_meshes(files):
    """One object for all that takes a lightmap, since Cycles bakes object by object; glass stays apart."""
    materials, opaque = [], []
    for item in files.objects:
        # Welded, so that unwrapping makes few islands.
        points, welded = np.unique(z_up(item["positions"]), axis=0, return_inverse=True)
        corners, mesh = item["triangles"].ravel(), bpy.data.meshes.new(item["name"])
        mesh.from_pydata(points.tolist(), [], welded.ravel()[item["triangles"]].tolist(), shade_flat=False)
        mesh.normals_split_custom_set(z_up(item["normals"])[corners].tolist())
        flipped = item["uvs"][corners] * np.float32([1, -1]) + np.float32([0, 1])
        mesh.uv_layers.new(name="texture").data.foreach_set("uv", flipped.ravel())
        mesh.uv_layers.new(name="lightmap")
        materials.append(bpy.data.materials.new(item["name"]))
        mesh.materials.append(materials[-1])
        added = add_object(mesh)
        if not item["transmission"]:
            added.select_set(True)
            opaque.append(added)
    bpy.context.view_layer.objects.active = opaque[0]
    if len(opaque) > 1:
        bpy.ops.object.join()
    return materials


def unwrap(texels):
    layers = bpy.context.object.data.uv_layers
    layers.active = layers["lightmap"]
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(
        angle_limit=math.radians(66), margin_method="FRACTION", island_margin=_GAP_TEXELS / 2 / texels
    )
    bpy.ops.object.mode_set(mode="OBJECT")


def add_lights(files):
    for lamp in files.lights:
        light = bpy.data.lights.new("lamp", {"directional": "SUN"}.get(lamp["kind"], lamp["kind"].upper()))
        peak = max(lamp["intensity"])
        light.color = [value / (peak or 1) for value in lamp["intensity"]]
        if lamp["kind"] == "directional":
            light.energy, light.angle = peak, 0
        else:
            light.energy, light.shadow_soft_size = 4 * math.pi * peak, 0
        if lamp["kind"] == "spot":
            light.spot_size, light.spot_blend = 2 * lamp["outer_angle"], 1 - lamp["inner_angle"] / lamp["outer_angle"]
        turn = Vector(z_up(lamp["direction"])).to_track_quat("-Z", "Y")
        add_object(light, Matrix.LocRotScale(Vector(z_up(lamp["position"])), turn, None))
    if files.sky is not None:
        bpy.context.scene.world = bpy.data.worlds.new("sky")
        graph = Graph(bpy.context.scene.world.node_tree)
        pixels = np.dstack([files.sky, np.ones(files.sky.shape[:2])])
        color = tuple(pixels[0, 0]) if pixels.size == 4 else graph("TexEnvironment", image=new_image(pixels))
        graph.node("OutputWorld", {"Surface": graph("Background", {"Color": color})})


def bake(lightmap):
    """Leaves the denoised light in the image, and returns the seconds of the bake and of the denoise."""
    start = time.perf_counter()
    passes = {"type": "DIFFUSE", "pass_filter": {"DIRECT", "INDIRECT"}}
    bpy.ops.object.bake(**passes, margin=16, margin_type="EXTEND", uv_layer="lightmap")
    baked = time.perf_counter()
    pixels = np.empty((*lightmap.size, 4), np.float32)
    lightmap.pixels.foreach_get(pixels.ravel())
    pixels[..., :3] = pyoidn.denoise(pixels[..., :3], hdr=True, filter_type="RTLightmap")
    lightmap.pixels.foreach_set(pixels.ravel())
    return baked - start, time.perf_counter() - baked


def draw(files, folder):
    scene = bpy.context.scene
    scene.cycles.samples, scene.cycles.pixel_filter_type, scene.cycles.filter_width = _VIEW_SAMPLES, "BOX", 1
    scene.render.resolution_x, scene.render.resolution_y = files.size
    scene.render.image_settings.file_format, scene.render.image_settings.color_depth = "OPEN_EXR", "32"
    for index, view in enumerate(files.cameras):
        lens = bpy.data.cameras.new("camera")
        lens.sensor_fit, lens.clip_start, lens.clip_end = "VERTICAL", 1e-3, 1e5
        lens.angle_y = math.radians(view["fov"])
        eye = Vector(z_up(view["position"]))
        back = (eye - Vector(z_up(view["target"]))).normalized()
        right = Vector(z_up(view["up"])).cross(back).normalized()
        scene.camera = add_object(
            lens, Matrix.LocRotScale(eye, Matrix([right, back.cross(right), back]).transposed(), None)
        )
        scene.render.filepath = str(folder / f"cycles-{index}.exr")
        bpy.ops.render.render(write_still=True)


def main(folder, texels, samples, repeats):
    files = SceneFiles(folder)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.engine = "CYCLES"
    cycles = bpy.context.scene.cycles
    cycles.samples, cycles.use_denoising, cycles.sample_clamp_indirect = samples, False, 0
    cycles.max_bounces = cycles.diffuse_bounces = cycles.glossy_bounces = cycles.transparent_max_bounces = _BOUNCES
    materials, lightmap = add_meshes(files), new_image(np.zeros((texels, texels, 4)))
    unwrap(texels)
    add_lights(files)
    for material, item in zip(materials, files.objects, strict=True):
        set_material(material, files, item, lightmap, baked=False)
    seconds = [statistics.median(times) for times in zip(*(bake(lightmap) for _ in range(repeats)), strict=True)]
    for material, item in zip(materials, files.objects, strict=True):
        set_material(material, files, item, lightmap, baked=True)
    draw(files, folder)
    found = {"version": f"Blender {bpy.app.version_string}", "bake": seconds[0], "denoise": seconds[1]}
    (folder / "cycles.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
