"""What ten times the triangles, objects or photons costs."""

import math

import yaml

from tests.benchmarks.harness import Case

_TRIANGLES, _OBJECTS, _PHOTONS = 200_000, 100, 5_000_000  # the smaller of each pair


def _room(balls, triangles):
    """Balls on a grid, a fifth of them glossy, which cover the same share of the floor however many there are."""
    across = math.ceil(math.sqrt(balls))
    radius, segments = 1 / across, max(8, round(math.sqrt(triangles / balls)))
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
        "photons": lambda times: (_room(4, 4000), "--set", f"radiosity.photons={times * photons}"),
    }
    for name, trial in trials.items():
        small, large = (_bake(bench, f"scaling-{name}-{times}", *trial(times)) for times in (1, 10))
        time, memory = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
        print(f"10 times the {name}: {time:.1f} times the time, {memory:.2f} times the memory")
