"""The scene stage: model files to plain data."""

from typing import TYPE_CHECKING

from pipeline.runner.base import Context, Stage
from pipeline.stages.memory import require_bake_memory

if TYPE_CHECKING:
    from pipeline.scene.types import Scene


def compute(context: Context) -> "Scene":
    from pipeline.assembly.assemble import load_scene
    from pipeline.readers.files import FileReader

    job, files = context.job, FileReader()
    scene = load_scene(job.scene, job.path.parent, job.read_description, files)
    context.files_read.update(files.touched)
    context.figures.update(
        triangles=len(scene.geometry.triangles),
        vertices=len(scene.geometry.positions),
        objects=len(scene.objects),
        texture_pixels=sum(image.pixels.size // 4 for image in scene.images),
        sky_pixels=0 if scene.sky is None else scene.sky.size // 3,
        cameras=[camera.name for camera in scene.cameras],
    )
    return scene


STAGE = Stage(
    "scene",
    compute,
    settings=("scene",),
    assets=("assembly", "readers"),
    reads_files=True,
    path_settings=("scene.file", "scene.sky"),
    admit=require_bake_memory,
    has_kernels=False,
)
