"""The mesh stage: the mesh that photons land on."""

from typing import TYPE_CHECKING

from pipeline.runner.base import Context, Stage

if TYPE_CHECKING:
    from pipeline.meshing.meshing import BakeMesh


def compute(context: Context) -> "BakeMesh":
    from pipeline.meshing.meshing import build_mesh

    mesh = build_mesh(
        context.inputs["scene"], quality=context.quality, threads=context.workers.threads, **context.job.options("mesh")
    )
    context.figures.update(vertices=mesh.vertex_count, vertex_budget=mesh.vertex_budget)
    return mesh


STAGE = Stage("mesh", compute, needs=("scene",), settings=("quality", "mesh"))
