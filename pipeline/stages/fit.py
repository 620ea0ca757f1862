"""The fit stage: virtual lights for each glossy object."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from pipeline.runner.base import Context, Stage

if TYPE_CHECKING:
    from pipeline.fit.walkthrough import Fitted


def compute(context: Context) -> "Fitted":
    from pipeline.fit.walkthrough import fit_walkthrough
    from pipeline.shading.display import Display

    scene, radiosity, gathered = (context.inputs[name] for name in STAGE.needs)
    shown, options = context.job.options("display"), context.job.options("fit")
    display = Display(shown["exposure"] or radiosity.exposure, shown["tonemap"])
    fitted = fit_walkthrough(scene, radiosity, gathered, display, context.workers, quality=context.quality, **options)
    context.figures.update(exposure=display.exposure, objects=[asdict(item) for item in fitted.objects])
    return fitted


STAGE = Stage("fit", compute, needs=("scene", "radiosity", "gather"), settings=("quality", "fit", "display"))
