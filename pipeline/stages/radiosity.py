"""The radiosity stage: diffuse light at each vertex."""

from typing import TYPE_CHECKING

from pipeline.stages.base import Context, Stage

if TYPE_CHECKING:
    from pipeline.transport.radiosity import Radiosity


def compute(context: Context) -> "Radiosity":
    from pipeline.transport.radiosity import solve_radiosity

    scene, mesh, options = context.inputs["scene"], context.inputs["mesh"], context.job.options("radiosity")
    radiosity = solve_radiosity(scene, mesh, context.workers, quality=context.quality, **options)
    context.figures.update(vertices=radiosity.vertex_count, auto_exposure=radiosity.exposure)
    return radiosity


STAGE = Stage("radiosity", compute, needs=("scene", "mesh"), settings=("quality", "radiosity"))
