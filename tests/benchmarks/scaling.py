"""What ten times the triangles, objects or photons costs."""

import math

import numpy as np
import yaml

from tests.benchmarks.harness import Case

_TRIANGLES, _OBJECTS, _PHOTONS = 200_000, 100, 5_000_000  # the smaller of each pair
_CORNERS = 0.1 * np.indices((2, 2, 2)).reshape(3, -1).T - 0.05
_SIDES = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))


def _room(balls, triangles):
    """Balls on a grid, a fifth of them glossy, which cover the same share of the floor however many there are."""
    across = math.ceil(math.sqrt(balls))
    radius, segments = 1 / max(across, 1), max(8, round(math.sqrt(triangles / max(balls, 1))))
    shapes = [{"type": "box", "size": [4, 2.6, 4], "position": [0, 1.3, 0], "flip": True, "material": "matte"}]
    for index in range(balls):
        x, z = (3.2 * ((place + 0.5) / across - 0.5) for place in divmod(index, across))
        ball = {"type": "sphere", "radius": radius, "segments": segments, "position": [x, radius, z]}
        shapes.append(ball | {"name": f"ball {index}", "material": "glossy" if index % 5 == 4 else "matte"})
    return {
        "materials": {"matte": {"color": 0.6}, "glossy": {"color": [0.6, 0.2, 0.1], "roughness": 0.35}},
        "shapes": shapes,
        "lights": [{"type": "area", "position": [0, 2.58, 0], "intensity": 500}],
        "cameras": {"corner": {"position": [1.8, 1.8, 1.8], "target": [0, 0.3, 0], "fov": 60}},
    }


def _strewn(objects):
    """The same 4,800 glossy triangles, of 400 small boxes, as so many objects."""
    room, boxes = _room(0, 0), np.array_split(np.arange(400), objects)
    for number, some in enumerate(boxes):
        places = [(0.16 * (box % 20 - 9.5), 0.05, 0.16 * (box // 20 - 9.5)) for box in some.tolist()]
        vertices = [np.add(place, corner).tolist() for place in places for corner in _CORNERS]
        faces = [[8 * box + corner for corner in side] for box in range(len(some)) for side in _SIDES]
        room["shapes"].append(
            {"type": "mesh", "name": f"boxes {number}", "vertices": vertices, "faces": faces, "material": "glossy"}
        )
    return room


def _bake(bench, name, room, *flags):
    folder = bench.folder(Case(bench.root / name))
    (folder / "room.yaml").write_text(yaml.safe_dump(room))
    (folder / "config.yaml").write_text(yaml.safe_dump({"scene": {"file": "room.yaml"}}))
    case = Case(folder)
    run = bench.bake(case, *flags)
    scene = bench.metrics(case)["scene"]
    print(
        f"  {scene['triangles']:>9,} triangles {scene['objects']:>5,} objects {' '.join(flags[1:]):27}"
        f"{run.seconds:7.1f} s {run.peak_bytes / 1e9:5.2f} GB  ({bench.stage_times(case)})"
    )
    return run


def report(bench, _cases):
    triangles, objects, photons = (math.ceil(bench.options.scale * count) for count in (_TRIANGLES, _OBJECTS, _PHOTONS))
    trials = {
        "triangles": lambda times: (_room(9, times * triangles),),
        "objects": lambda times: (_room(times * objects, times * objects * 16**2),),
        "glossy objects, of the same triangles": lambda times: (_strewn(10 * times),),
        "photons": lambda times: (_room(4, 4000), "--set", f"radiosity.photons={times * photons}"),
    }
    for name, trial in trials.items():
        small, large = (_bake(bench, f"scaling-{name.split()[0]}-{times}", *trial(times)) for times in (1, 10))
        time, memory = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
        print(f"10 times the {name}: {time:.1f} times the time, {memory:.2f} times the memory")
