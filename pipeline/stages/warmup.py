"""Compiles later stages' kernels in a second process, while a first run is busy with the earlier ones.

numba compiles under one lock, so threads cannot do this. Both processes share the folder of compiled kernels. Each
step here runs its kernels on next to nothing; the order is that in which a run comes to need them.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeline.shading.walkthrough import Walkthrough
    from pipeline.tracing.traceable import Traceable


def _triangle() -> "Traceable":
    import numpy as np

    from pipeline.scene.types import Camera, Geometry, Light, Material, Scene, SceneObject
    from pipeline.tracing.traceable import Traceable

    corners, ones = np.eye(3), np.ones((3, 4), np.float32)
    geometry = Geometry(corners, ones[:, :3] / 3**0.5, 0 * ones, ones, np.int32([[0, 1, 2]]), np.zeros(1, np.int32))  # type: ignore[arg-type]
    materials = (Material(model="ggx", roughness=0.5, emission=(1.0, 1.0, 1.0)),)
    lights, cameras = (Light("point", (1.0, 1.0, 1.0)),), (Camera("", (1.0, 1.0, 1.0), (0.0, 0.0, 0.0)),)
    return Traceable(Scene("", geometry, (SceneObject("", 0),), materials, lights=lights, cameras=cameras))


def _shadows() -> None:
    import numpy as np

    from pipeline._work import Workers
    from pipeline.radiosity.direct import DirectLight
    from pipeline.radiosity.lamp_light import Places

    light, places = DirectLight(_triangle(), 1.0, Workers(1), 0), Places(np.zeros((1, 3)), np.zeros(1, np.int64))
    light.soft(places, np.ones(1), np.ones(1), np.zeros(1, np.int64))


def _gather() -> None:
    from pipeline.gather.gather import rehearse

    rehearse(_triangle())


def _fit() -> None:
    import numpy as np

    from pipeline.fit.objects import rehearse

    rehearse(np.random.default_rng(0))


def _path_tracer() -> None:
    from pipeline._work import Workers
    from pipeline.render.pathtracer import path_trace

    scene = _triangle().scene
    path_trace(scene, scene.cameras[0], (1, 1), Workers(1), 1)


def _walkthrough() -> "Walkthrough":
    import numpy as np

    from pipeline.fit.parts import assemble
    from pipeline.shading.display import Display
    from pipeline.shading.walkthrough import Part

    scene = _triangle().scene
    shape = scene.geometry
    arrays = shape.positions.astype(np.float32), shape.normals, shape.uvs, shape.colors, shape.triangles
    return assemble(scene, [Part("", 0, False, *arrays, np.zeros((3, 4), np.uint8))], Display())


def _packing() -> None:
    from pipeline.export.packing.pack import pack

    pack(_walkthrough(), [])


def _renderer() -> None:
    from dataclasses import replace

    from pipeline._work import Workers
    from pipeline.render.baked import paint_for
    from pipeline.render.layers import render_layers
    from pipeline.shading.walkthrough import Probe

    walkthrough = replace(_walkthrough(), probes=(Probe((0.0, 0.0, 0.0), 16),))
    camera = walkthrough.cameras[0]
    paints = [paint_for(walkthrough, camera, "extended"), paint_for(walkthrough, camera, "local", "gouraud")]
    render_layers(walkthrough, camera, (1, 1), Workers(1), paints)


_STEPS: dict[str, tuple[Callable[[], None], ...]] = {
    "radiosity": (_shadows,),
    "gather": (_gather,),
    "fit": (_fit,),
    "export": (_packing,),
    "compare": (_renderer, _path_tracer),
}


def start_warmup(stages: Collection[str]) -> None:
    """For these stages. The process ends with this one. If it fails, the run compiles for itself."""
    if wanted := [stage for stage in _STEPS if stage in stages]:
        search = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *wanted],
            env=os.environ | {"PYTHONPATH": search},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(process.communicate)  # which closes its input


def _leave_with_parent() -> None:
    """Its input closes when the parent ends, however that happens."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    import gc
    import threading

    gc.disable()  # the compiler makes many objects and little garbage
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    for name in sys.argv[1:]:
        for step in _STEPS[name]:
            step()
