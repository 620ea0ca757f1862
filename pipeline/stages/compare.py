"""The compare stage: every fit beside the path tracer."""

from pipeline.runner.base import Context, Stage


def compute(context: Context) -> None:
    from pipeline.report.build import write_report

    scene, radiosity, gathered, fitted = (context.inputs[name] for name in STAGE.needs)
    options = context.job.options("compare")
    width, height = options["size"]
    figures = write_report(
        scene,
        radiosity,
        gathered,
        fitted,
        context.folder,
        context.workers,
        quality=context.quality,
        size=(width, height),
        samples=options["samples"],
    )
    context.figures.update(figures)


STAGE = Stage(
    "compare",
    compute,
    needs=("scene", "radiosity", "gather", "fit"),
    settings=("quality", "compare"),
    outputs=("report.html",),
    assets=("report",),
)
