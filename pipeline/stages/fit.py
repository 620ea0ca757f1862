"""The fit stage: virtual lights for each glossy object."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from pipeline.runner.base import Context, Stage

if TYPE_CHECKING:
    from pipeline.fit.walkthrough import Fitted


def compute(context: Context) -> "Fitted":
    from pipeline.fit.exposure import with_exposures
    from pipeline.fit.relief import find_leans
    from pipeline.fit.walkthrough import fit_walkthrough
    from pipeline.shading.display import Display

    scene, mesh, radiosity, gathered = (context.inputs[name] for name in STAGE.needs)
    shown, options = context.job.options("display"), context.job.options("fit")
    display = Display(shown["exposure"] or radiosity.exposure, shown["tonemap"])
    # An exposure that the model file states comes on its cameras, and has become the radiosity's.
    fixed = shown["exposure"] or scene.cameras[0].exposure
    scene = replace(scene, cameras=tuple(replace(camera, exposure=None) for camera in scene.cameras))
    options |= {"leans": find_leans(scene, mesh, radiosity, context.workers, context.quality)}
    fitted = fit_walkthrough(scene, radiosity, gathered, display, context.workers, quality=context.quality, **options)
    if not fixed:
        fitted = replace(fitted, walkthrough=with_exposures(fitted.walkthrough))
    by_view = {camera.name: camera.exposure or display.exposure for camera in fitted.walkthrough.cameras}
    objects = [asdict(item) for item in fitted.objects]
    context.figures.update(exposure=display.exposure, view_exposures=by_view, objects=objects)
    return fitted


STAGE = Stage("fit", compute, needs=("scene", "mesh", "radiosity", "gather"), settings=("quality", "fit", "display"))
