"""The gather stage: outgoing radiance for each glossy vertex and direction."""

from typing import TYPE_CHECKING

from pipeline.runner.base import Context, Stage
from pipeline.runner.resources import require_disk

if TYPE_CHECKING:
    from pipeline.gather.gather import Gathered


def compute(context: Context) -> "Gathered":
    from pipeline.gather.gather import gather_bytes, gather_gloss

    scene, mesh, radiosity = (context.inputs[name] for name in STAGE.needs)
    options = context.job.options("gather")
    size = gather_bytes(scene, radiosity, quality=context.quality, detail=options["detail"])
    require_disk(context, 2 * size, "lower gather.detail, mesh.max_vertices or quality")  # with its checkpoints
    context.figures.update(bytes=size)
    return gather_gloss(scene, mesh, radiosity, context.workers, context.allocate, quality=context.quality, **options)


STAGE = Stage("gather", compute, needs=("scene", "mesh", "radiosity"), settings=("quality", "gather"))
