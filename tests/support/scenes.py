"""Variations on the sample walkthrough."""

from dataclasses import replace

import numpy as np

from pipeline.scene.types import Camera
from pipeline.shading.walkthrough import pack_rgbe
from tests.support.samples import sample_walkthrough

AWKWARD_NAME = '</script><img src=x onerror="document.title=1"> {{script}} <!-- \\ "é" ]]> & 茶'


def only(*names, **changes):
    """The sample's parts of those names, with no sky."""
    sample = sample_walkthrough()
    return replace(sample, parts=tuple(part for part in sample.parts if part.name in names), sky=None, **changes)


def awkwardly_named():
    scene = only("back wall", "sign <b>&\"'</script>", name=AWKWARD_NAME)
    return replace(scene, cameras=(scene.cameras[0], replace(scene.cameras[2], name=AWKWARD_NAME)))


def shiny_ball():
    """One light, straight ahead along +Z, on a dark ball at the origin. Cameras stand 60 degrees to each side."""
    scene = only("plastic ball")
    [part] = scene.parts

    def one_light(fit, color, columns):
        return replace(
            fit,
            positions=np.float32([[0, 0, 1, 0]]),
            colors=np.full((1, 3), color, np.float32),
            widths=np.zeros(1, np.float32),
            radii=np.zeros(1, np.float32),
            cards=np.zeros(1, bool),
            shininess=60.0,
            base=pack_rgbe(np.full(part.positions.shape, 0.05)),
            weights=np.full((len(part.positions), columns), 255, np.uint8),
        )

    fits = {"portable": one_light(part.fits["portable"], 0.9, 3), "extended": one_light(part.fits["extended"], 30, 1)}
    dark = np.zeros_like(part.light)
    ball = replace(part, positions=part.normals, light=dark, fits=fits)
    cameras = tuple(Camera(f"{side}", (side * 20 * 3**0.5, 0, 20), (0, 0, 0), fov=4) for side in (-1, 1))
    return replace(scene, parts=(ball,), cameras=cameras)


def highlight_offset(picture):
    """How far right of the ball's centre its highlight is, in radii. The half vector puts it at sin 30 degrees."""
    brightness = picture.sum(axis=2)
    columns = np.nonzero(brightness > 0.9 * brightness.max())[1]
    radius = len(picture) / 2 / (40 * np.tan(np.radians(2)))
    return (columns.mean() + 0.5 - picture.shape[1] / 2) / radius
