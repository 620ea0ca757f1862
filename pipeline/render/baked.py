"""Pictures from a walkthrough's own numbers, with no ray but the camera's and its sharp reflections."""

from pipeline._errors import InputError
from pipeline._modes import BAKED_MODES
from pipeline._work import Workers
from pipeline.render.fitted import fitted_lighting, shade_toned
from pipeline.render.layered import layering_of, shade_layered
from pipeline.render.layers import SAMPLES, Paint, join_parts, render_layers
from pipeline.render.local import local_lighting, shade_local
from pipeline.render.picture import Picture
from pipeline.render.reflected import Mirrored, shade_reflecting
from pipeline.scene.types import Camera
from pipeline.shading.local import choose_shading
from pipeline.shading.walkthrough import FIXED_FUNCTION_FITS, Walkthrough


def paint_for(
    walkthrough: Walkthrough,
    camera: Camera,
    mode: str,
    shading: str | None = None,
    highlight: str | None = None,
    samples: int = SAMPLES,
) -> Paint:
    """`shading` applies to `local` and the fixed-function fits, `highlight` to `local` alone.

    `samples` must be the number that `render_layers` is given.
    """
    if mode not in BAKED_MODES:
        raise InputError(f"a walkthrough has no mode '{mode}'; choose from {', '.join(BAKED_MODES)}")
    shading = choose_shading(mode, shading)
    if mode == "local":
        return Paint(shade_local, (local_lighting(walkthrough, camera.position, shading, highlight),))
    lighting = fitted_lighting(walkthrough, mode, camera.position, shading)
    if mode in FIXED_FUNCTION_FITS:
        return Paint(shade_toned, (lighting, walkthrough.display), toned=True)
    layering = layering_of(walkthrough) if mode == "extended" else None
    if mode == "extended" and walkthrough.probes:
        return Paint(shade_reflecting, (lighting, Mirrored(walkthrough, join_parts(walkthrough)), layering, samples))
    return Paint(shade_layered, (lighting, layering))


def render_baked(
    walkthrough: Walkthrough,
    camera: Camera,
    mode: str,
    size: tuple[int, int],
    workers: Workers,
    shading: str | None = None,
    highlight: str | None = None,
) -> Picture:
    return render_layers(
        walkthrough, camera, size, workers, [paint_for(walkthrough, camera, mode, shading, highlight)]
    )[0]
