"""Small buildings as OBJ and glTF files, so that nothing about them counts as said in a config."""

import numpy as np
import trimesh

from tests.support.writers import Gltf, load, write


def block(low, high):
    """(12, 3, 3) corners, facing outward."""
    return trimesh.creation.box(bounds=np.array([low, high], float)).triangles


def inward(corners):
    return corners[:, ::-1]


def ball(centre, radius):
    return trimesh.creation.icosphere(2, radius).triangles + centre


def shell(low=(-2, 0, -2), high=(2, 2.6, 2)):
    """A room of six one-sided sheets that face inward."""
    corners, names = inward(block(low, high)), ("east", "west", "ceiling", "floor", "south", "north")
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return {name: corners[normals[:, side // 2] * (-1) ** side < 0] for side, name in enumerate(names)}


TABLE = block((-0.6, 0, -0.9), (0.6, 0.75, 0.3))


def wall_along_x(z, x0, x1, opening, y=0.0):
    """0.2 m thick. The opening is (from x, to x, sill, head)."""
    left, right, sill, head = opening
    spans = [(x0, 0, left, 2.6), (right, 0, x1, 2.6), (left, head, right, 2.6), (left, 0, right, sill)]
    return np.vstack([block((a, y + b, z - 0.1), (c, y + d, z + 0.1)) for a, b, c, d in spans if d > b])


def house(storeys=1, roof=True):
    """On each storey, a 4 x 5 m room with a window to the north, and behind a door a 4 x 2 m room with none."""
    parts = {}
    for number in range(storeys):
        y = 2.8 * number
        parts |= {
            f"slab{number}": block((-2.2, y - 0.2, -5.2), (2.2, y, 2.2)),
            f"west{number}": block((-2.2, y, -5.2), (-2, y + 2.6, 2.2)),
            f"east{number}": block((2, y, -5.2), (2.2, y + 2.6, 2.2)),
            f"south{number}": block((-2, y, 2), (2, y + 2.6, 2.2)),
            f"north{number}": wall_along_x(-5.1, -2, 2, (-1.2, 1.2, 0.8, 2.2), y),
            f"partition{number}": wall_along_x(0, -2, 2, (0.8, 1.7, 0, 2.05), y),
            f"leaf{number}": block((0.8, y, -0.02), (1.7, y + 2.05, 0.02)),
            f"table{number}": TABLE + np.array([0, y, -2.5]),
        }
    if roof:
        parts["roof"] = block((-2.2, 2.8 * storeys - 0.2, -5.2), (2.2, 2.8 * storeys, 2.2))
    return parts


def moved(parts, matrix):
    return {name: corners @ np.transpose(matrix) for name, corners in parts.items()}


def as_obj(folder, parts, colors=None):
    """Each part has a material of its name."""
    lines, library = ["mtllib house.mtl"], []
    for name, corners in parts.items():
        library += [f"newmtl {name}", "Kd {0} {0} {0}".format((colors or {}).get(name, 0.7))]
        lines += [f"o {name}", f"usemtl {name}"]
        for triangle in corners:
            lines += [*("v {} {} {}".format(*corner) for corner in triangle), "f -3 -2 -1"]
    write(folder / "house.mtl", "\n".join(library))
    return write(folder / "house.obj", "\n".join(lines))


def glowing(luminance):
    return {
        "pbrMetallicRoughness": {"baseColorFactor": [0, 0, 0, 1], "metallicFactor": 0},
        "emissiveFactor": [1, 1, 1],
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": luminance}},
    }


def painted(reflectance):
    return {"pbrMetallicRoughness": {"baseColorFactor": [reflectance] * 3 + [1], "metallicFactor": 0}}


def as_glb(folder, parts, materials=None, lamps=()):
    """One-sided. `lamps` are pairs of a glTF light and its position."""
    model = Gltf()
    for name, corners in parts.items():
        material = model.add("materials", **{"name": name} | (materials or {}).get(name, painted(0.7)))
        model.node(name=name, mesh=model.mesh(np.array(corners, "f4").reshape(-1, 3), material=material))
    model.tree["extensions"] = {"KHR_lights_punctual": {"lights": [light for light, _ in lamps]}}
    for number, (_, position) in enumerate(lamps):
        model.node(translation=list(position), extensions={"KHR_lights_punctual": {"light": number}})
    return model.glb(folder)


def bare(file, **settings):
    """As `run FILE` loads it."""
    return load(file, **{"sky": None, "cameras": {}} | settings)


def names(scene):
    return [item.name for item in scene.objects]


def faces_of(scene, name):
    geometry = scene.geometry
    return geometry.positions[geometry.triangles[geometry.triangle_object == names(scene).index(name)]]


def told(scene, setting):
    """The notes that name this setting."""
    return [note for note in scene.notes if f"scene.{setting}" in note]
