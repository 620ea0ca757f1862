"""The radiosity stage: diffuse light at each vertex."""

from typing import TYPE_CHECKING

from pipeline.runner.base import Context, Stage

if TYPE_CHECKING:
    from pipeline.radiosity.radiosity import Radiosity


def compute(context: Context) -> "Radiosity":
    from pipeline.radiosity.radiosity import solve_radiosity

    scene, mesh, options = context.inputs["scene"], context.inputs["mesh"], context.job.options("radiosity")
    radiosity = solve_radiosity(scene, mesh, context.workers, quality=context.quality, **options)
    context.figures.update(vertices=radiosity.vertex_count, auto_exposure=radiosity.exposure)
    return radiosity


STAGE = Stage("radiosity", compute, needs=("scene", "mesh"), settings=("quality", "radiosity"))
