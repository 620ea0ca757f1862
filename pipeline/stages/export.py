"""The export stage: the files that people open."""

from pipeline.runner.base import Context, Stage

OUTPUTS = ("walkthrough.html", "walkthrough.glb", "walkthrough.x3d", "walkthrough.wrl")


def compute(context: Context) -> None:
    from pipeline.export.files import write_walkthrough
    from pipeline.export.textures import TextureBudget

    settings = context.job.options("export")
    budget = TextureBudget(settings["texture_megabytes"], settings["texture_memory"])
    write_walkthrough(context.inputs["fit"].walkthrough, context.folder, budget)
    context.figures.update(bytes={name: (context.folder / name).stat().st_size for name in OUTPUTS})


STAGE = Stage("export", compute, needs=("fit",), settings=("export",), outputs=OUTPUTS, assets=("export", "viewer"))
