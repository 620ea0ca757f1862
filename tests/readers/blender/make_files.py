"""Run by Blender, with a folder as the last argument: builds the test scenes, saves them, and renders one."""

import math
import sys
from pathlib import Path

import bpy

FOLDER = Path(sys.argv[-1])


def start():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.world = bpy.data.worlds.new("world")
    scene.world.use_nodes = True
    return scene


def node(owner, kind, target=None, **inputs):
    made = owner.node_tree.nodes.new(f"ShaderNode{kind}")
    for name, value in inputs.items():
        made.inputs[name.replace("_", " ")].default_value = value
    if target:
        owner.node_tree.links.new(made.outputs[0], target)
    return made


def material(name, kind, **inputs):
    made = bpy.data.materials.new(name)
    made.use_nodes = True
    made.node_tree.nodes.remove(made.node_tree.nodes["Principled BSDF"])
    return made, node(made, kind, made.node_tree.nodes["Material Output"].inputs[0], **inputs)


def matte(name, *color):
    return material(name, "BsdfDiffuse", Color=(*color, 1))[0]


def shape(kind, name, surface=None, **options):
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**options)
    made = bpy.context.object
    made.name = name
    if surface:
        made.data.materials.append(surface)
    return made


def add(name, data, location=(0, 0, 0), degrees=(0, 0, 0)):
    made = bpy.data.objects.new(name, data)
    made.location, made.rotation_euler = location, [math.radians(angle) for angle in degrees]
    bpy.context.scene.collection.objects.link(made)
    return made


def lamp(name, kind, location, degrees=(0, 0, 0), **settings):
    light = bpy.data.lights.new(name, kind)
    for key, value in settings.items():
        setattr(light, key, value)
    return add(name, light, location, degrees)


def save(name):
    bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / name))
    bpy.ops.file.make_paths_relative()
    bpy.ops.wm.save_mainfile()


def room():
    """A room with no ceiling, with every kind of light in a colour of its own."""
    scene = start()
    shape("plane", "floor", matte("floor", 0.6, 0.6, 0.6), size=4)
    wall = matte("wall", 0.7, 0.6, 0.5)
    for x, y, turn in ((0, 2, 0), (-2, 0, 1), (2, 0, 1), (0, -2, 0)):
        shape("plane", "wall", wall, size=4, location=(x, y, 0.5), rotation=(math.pi / 2, 0, turn * math.pi / 2))
    shape("cube", "box", matte("box", 0.2, 0.4, 0.7), size=0.6, location=(0.2, 1, 0.3), rotation=(0, 0, 0.5))
    glow = material("glow", "Emission", Color=(0.2, 1, 1, 1), Strength=6)[0]
    shape("plane", "glow", glow, size=0.4, location=(1.7, 0.2, 0.6), rotation=(0, math.pi / 2, 0))
    lamp("bulb", "POINT", (-1.3, 1.2, 0.8), energy=12, color=(1, 0.3, 0.2), shadow_soft_size=0.01)
    lamp(
        "spot", "SPOT", (1, 1, 2), energy=60, color=(0.3, 1, 0.2), spot_size=1.0, spot_blend=0.5, shadow_soft_size=0.01
    )
    lamp("panel", "AREA", (-0.6, 0, 2.3), energy=15, color=(0.3, 0.3, 1), shape="RECTANGLE", size=1.5, size_y=2.5)
    lamp("sun", "SUN", (0, 0, 5), (35, 0, 20), energy=0.7, angle=0.001)
    background = scene.world.node_tree.nodes["Background"]
    background.inputs["Strength"].default_value = 0.5
    sky = node(scene.world, "TexEnvironment", background.inputs["Color"])
    sky.image = bpy.data.images.load(str(FOLDER / "sky.exr"))
    turned = node(scene.world, "Mapping", sky.inputs[0], Rotation=(0, 0, math.pi / 2))
    node(scene.world, "TexCoord", turned.inputs[0])
    scene.camera = add("eye", bpy.data.cameras.new("eye"), (0, -1.8, 1.5), (66, 0, 0))
    scene.camera.data.lens = 28
    scene.view_settings.exposure = 1
    render, cycles = scene.render, scene.cycles
    render.engine, render.resolution_x, render.resolution_y = "CYCLES", 48, 32
    render.image_settings.file_format, render.filepath = "OPEN_EXR", str(FOLDER / "cycles.exr")
    cycles.samples, cycles.use_denoising, cycles.use_adaptive_sampling = 128, False, False
    cycles.diffuse_bounces, cycles.sample_clamp_indirect, cycles.pixel_filter_type = 12, 0, "BOX"
    save("room.blend")
    bpy.ops.render.render(write_still=True)


def library():
    start()
    shape("cube", "stool", matte("stool", 0.1, 0.2, 0.3), size=1)
    save("library.blend")


def workshop():
    """In centimetres: modifiers, instances, hidden things, and materials of several kinds."""
    scene = start()
    scene.unit_settings.scale_length = 0.01
    scene.world.node_tree.nodes["Background"].inputs["Color"].default_value = (0.1, 0.2, 0.4, 1)
    tiles, shader = material("tiles", "BsdfPrincipled", Roughness=0.25)
    image = node(tiles, "TexImage", shader.inputs["Base Color"])
    image.image, image.interpolation = bpy.data.images.load(str(FOLDER / "tiles.png")), "Closest"
    shape("plane", "floor", tiles, size=400)

    checks, shader = material("checks", "BsdfPrincipled")
    node(checks, "TexChecker", shader.inputs["Base Color"], Color1=(0.8, 0, 0, 1), Color2=(0, 0, 0.4, 1), Scale=4)
    row = shape("cube", "row", checks, size=10, location=(0, 0, 5)).modifiers.new("array", "ARRAY")
    row.count, row.relative_offset_displace, row.show_viewport = 3, (2, 0, 0), False

    shape("cube", "cutter", size=10).hide_render = True
    shape("cube", "shy", material("pane", "BsdfGlass")[0], size=10, location=(0, 50, 5)).hide_viewport = True
    fog = matte("fog", 1, 1, 1)
    fog.node_tree.links.clear()
    shape("cube", "fog", fog, size=300)
    drafts = bpy.data.collections.new("drafts")
    drafts.hide_render = True
    scene.collection.children.link(drafts)
    drafts.objects.link(bpy.data.objects.new("draft", bpy.data.objects["cutter"].data))

    with bpy.data.libraries.load(str(FOLDER / "library.blend"), link=True) as (_, wanted):
        wanted.objects = ["stool"]
    seats = bpy.data.collections.new("seats")
    seats.objects.link(wanted.objects[0])
    for x in (100, 150):
        seat = add(f"seat {x}", None, (x, 0, 20))
        seat.instance_type, seat.instance_collection = "COLLECTION", seats
    add("sign", bpy.data.curves.new("sign", "FONT"), (0, 0, 100)).data.body = "I"
    lamp("bulb", "POINT", (0, 0, 200), energy=4e4 * math.pi)

    script = bpy.data.texts.new("on_load.py")
    script.write(f"open({str(FOLDER / 'script ran')!r}, 'w').close()")
    script.use_module = True
    save("workshop.blend")


def exchange():
    """For FBX: a textured floor, two instances of a metal box with one mirrored, a lamp and a camera."""
    scene = start()
    tiles, shader = material("tiles", "BsdfPrincipled", Roughness=0.25)
    node(tiles, "TexImage", shader.inputs["Base Color"]).image = bpy.data.images.load(str(FOLDER / "tiles.png"))
    shape("plane", "floor", tiles, size=4)
    brass = material("brass", "BsdfPrincipled", Base_Color=(0.8, 0.6, 0.2, 1), Metallic=1, Roughness=0.4)[0]
    box = shape("cube", "box", brass, size=1, location=(1, 1, 0.5))
    box.parent = add("furniture", None)
    add("twin", box.data, (-1, 1, 0.5)).scale = (-1, 1, 1)
    lamp("spot", "SPOT", (0, 1, 3), energy=40 * math.pi, spot_size=1.0)
    scene.camera = add("eye", bpy.data.cameras.new("eye"), (0, -3, 1.5), (90, 0, 0))
    scene.camera.data.lens, scene.render.resolution_x, scene.render.resolution_y = 18, 200, 100
    bpy.ops.export_scene.fbx(filepath=str(FOLDER / "embedded.fbx"), path_mode="COPY", embed_textures=True)
    bpy.ops.export_scene.fbx(filepath=str(FOLDER / "z-up.fbx"), path_mode="RELATIVE", axis_up="Z", axis_forward="Y")


for make in (room, library, workshop, exchange):
    make()
