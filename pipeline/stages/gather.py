"""The gather stage: outgoing radiance for each glossy vertex and direction."""

import math
from typing import TYPE_CHECKING, Any

from pipeline.runner.base import Context, Stage
from pipeline.runner.resources import require_disk

if TYPE_CHECKING:
    from pipeline.gather.gather import Gathered


def compute(context: Context) -> "Gathered":
    from pipeline.gather.gather import gather_gloss

    def allocate(shape: tuple[int, ...], dtype: type) -> Any:
        size = 2 * math.prod(shape)  # as half floats
        require_disk(context, 2 * size, "lower gather.detail, mesh.max_vertices or quality")  # with its checkpoints
        return context.allocate(shape, dtype)

    scene, mesh, radiosity = (context.inputs[name] for name in STAGE.needs)
    options = context.job.options("gather")
    gathered = gather_gloss(scene, mesh, radiosity, context.workers, allocate, quality=context.quality, **options)
    sites = sum(len(group.sites.vertices) for group in gathered.groups)
    context.figures.update(bytes=gathered.radiance.nbytes, groups=len(gathered.groups), sites=sites)
    return gathered


STAGE = Stage("gather", compute, needs=("scene", "mesh", "radiosity"), settings=("quality", "gather"))
